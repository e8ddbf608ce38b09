"""A file on a web server, streamed by range requests."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import remfile
import requests

from nwb_theta.errors import ThetaError

TIMEOUT_S = (10, 30)
_CACHE_BYTES = 256 * 2**20


def open_url(url: str, label: str) -> "RemoteFile":
    if urlsplit(url).path.rstrip("/").endswith(".zarr"):
        raise ThetaError(f"{label} is a Zarr store, which cannot be streamed. Download it first.")
    return RemoteFile(url, label)


class RemoteFile(remfile.File):
    """remfile follows redirects anew for each request, so signed links cannot expire on the way.

    It retries eight times within half a minute, and then raises a bare Exception. `link` is a URL,
    or has `get_url` and `renew`.
    """

    def __init__(self, link: Any, label: str, size: int | None = None) -> None:
        self._link, self._label = link, label
        try:
            caching = {"_max_cache_size": _CACHE_BYTES, "_max_chunk_size": 2**24}
            super().__init__(link, timeout=TIMEOUT_S, size=size, **caching)
            ignores_ranges = _ignores_ranges(link if isinstance(link, str) else link.get_url())
        except Exception as error:
            raise self._failure(error) from error
        if ignores_ranges:
            raise ThetaError(f"The server of {label} cannot send parts of a file. Download it.")

    def read(self, size: Any = -1) -> bytes:
        try:
            return super().read(size)
        except Exception as error:
            if isinstance(self._link, str):
                raise self._failure(error) from error
        self._link.renew()  # it may have expired early
        try:
            return super().read(size)
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> ThetaError:
        # The text of a requests error repeats the whole URL, with any secret in it.
        cause = type(error).__name__ if isinstance(error, requests.RequestException) else error
        return ThetaError(
            f"{self._label} cannot be fetched ({cause}). Check the address and your connection, "
            "or download the file."
        )


def _ignores_ranges(url: str) -> bool:
    """Ask for one byte, and tell whether the server answers with the whole file.

    A request that fails tells nothing; those that follow are retried, and checked for length.
    """
    with (
        suppress(requests.RequestException),
        requests.get(url, headers={"Range": "bytes=0-0"}, stream=True, timeout=TIMEOUT_S) as answer,
    ):
        return answer.status_code == requests.codes.ok
    return False
