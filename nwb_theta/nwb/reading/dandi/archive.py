"""Asking an archive, through the dandi client, for its files and for links to their bytes."""

import logging
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urljoin

import requests
from requests.adapters import HTTPAdapter

from nwb_theta.errors import ThetaError
from nwb_theta.nwb.reading.sources.catalogue import listed
from nwb_theta.nwb.reading.sources.remote import TIMEOUT_S, RemoteFile

_ADDRESS = re.compile(
    r"dandi://(?P<instance>[-\w.]+)/(?P<dandiset>\d{6})(?:@(?P<version>[\w.]+))?(?:/(?P<path>.*))?",
    re.IGNORECASE,
)
_LINK_LIFE_S = 600  # signed links last an hour or more
_REFUSED = (401, 403)

# The client logs each retry, and a traceback with each failure that is reported here anyway.
logging.getLogger("dandi").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Asset:
    """An NWB file in one version of a dandiset."""

    dandiset: str
    """The address of that version."""
    path: str
    identifier: str
    size: int
    is_zarr: bool
    client: Any = field(compare=False, repr=False)

    @property
    def address(self) -> str:
        return f"{self.dandiset}/{self.path}"

    def open(self) -> RemoteFile:
        if self.is_zarr:
            raise ThetaError(
                f"{self.address} is a Zarr store, which cannot be streamed. Fetch it with "
                f"dandi download {self.address} and give the folder's path."
            )
        link = _Link(self)
        link.renew()
        return RemoteFile(link, self.address, self.size)


@dataclass
class _Link:
    """To an asset's bytes. It is signed, so the store that holds them never sees the API key."""

    asset: Asset
    _url: str = ""
    _made: float = 0.0

    def get_url(self) -> str:
        if time.monotonic() - self._made > _LINK_LIFE_S:
            self.renew()
        return self._url

    def renew(self) -> None:
        client, path = self.asset.client, f"/assets/{self.asset.identifier}/download/"
        with _refusals(self.asset.address, client):
            options = {"json_resp": False, "allow_redirects": False, "stream": True}
            with client.request("GET", path, **options) as response:
                self._url = urljoin(response.url, response.headers.get("Location", ""))
        self._made = time.monotonic()


@dataclass(frozen=True)
class Listing:
    """What an address leads to."""

    assets: list[Asset]
    """The one file, or every NWB file in the folder or dandiset."""
    neighbours: list[Asset]
    """Those, and the other NWB files in their folders."""
    names_a_file: bool


def look_up(address: str) -> Listing:
    """List the NWB files at an address.

    Without a version, the latest published one is taken, or else the draft.
    """
    if not (parts := _ADDRESS.fullmatch(address)):
        raise ThetaError(f"{address} is not of the form dandi://dandi/ID[@VERSION][/PATH].")
    instance, path = parts["instance"].lower(), (parts["path"] or "").strip("/")
    client = _client(instance)
    with _refusals(address, client):
        dandiset = _dandiset(client, parts["dandiset"], parts["version"])
        pinned = f"dandi://{instance}/{dandiset.identifier}@{dandiset.version_id}"
        names_a_file = path.lower().endswith((".nwb", ".zarr"))
        folder = path.rpartition("/")[0] if names_a_file else path
        prefix = f"{folder}/" if folder else ""
        found = [
            Asset(pinned, one.path, one.identifier, one.size, hasattr(one, "zarr"), client)
            for one in dandiset.get_assets_with_path_prefix(prefix, order="path")
            if one.path.lower().endswith((".nwb", ".nwb.zarr")) and ".." not in one.path.split("/")
        ]
    # The archive's filter ignores letter case, and sub-a may be another animal than sub-A.
    neighbours = [one for one in found if one.path.startswith(prefix)]
    assets = [one for one in neighbours if one.path == path] if names_a_file else neighbours
    if not assets:
        near = f" The nearest are: {listed(one.path for one in found)}." * bool(found)
        raise ThetaError(f"There is no NWB file at {pinned}/{path}. Check the address.{near}")
    return Listing(assets, neighbours, names_a_file)


def _client(instance: str) -> Any:
    try:
        from dandi.consts import known_instances
        from dandi.dandiapi import DandiAPIClient
    except ImportError:
        raise ThetaError(
            'dandi:// addresses need the dandi client: pip install "nwb-theta[dandi]".'
        ) from None
    if instance not in known_instances:
        raise ThetaError(
            f"There is no archive {instance}. The dandi client knows: {listed(known_instances)}."
        )
    os.environ.setdefault("DANDI_NO_ET", "1")  # or the client reports its use to a third party
    client = DandiAPIClient(dandi_instance=known_instances[instance])
    for scheme in ("http://", "https://"):
        client.session.mount(scheme, _TimeoutAdapter())
    return client


class _TimeoutAdapter(HTTPAdapter):
    """Gives each request a timeout, without which the client would wait for ever.

    The client retries a failed connection, so an answer that is late or breaks off counts as one.
    """

    def send(self, request: Any, *arguments: Any, **options: Any) -> Any:
        options["timeout"] = TIMEOUT_S
        try:
            response = super().send(request, *arguments, **options)
            _ = options.get("stream") or response.content
        except (requests.ReadTimeout, requests.exceptions.ChunkedEncodingError) as error:
            raise requests.ConnectionError(error) from error
        return response


def _dandiset(client: Any, identifier: str, version: str | None) -> Any:
    """Fetch a dandiset, sending the API key only if the archive will not answer without it."""
    from dandi.exceptions import NotFoundError

    try:
        return client.get_dandiset(identifier, version, lazy=False)
    except (requests.HTTPError, NotFoundError) as error:
        key = os.environ.get(client.api_key_env_var)
        if not key or _status(error) not in (*_REFUSED, None):
            raise
    client.authenticate(key)
    return client.get_dandiset(identifier, version, lazy=False)


def _status(error: Exception) -> int | None:
    response = getattr(error, "response", None)
    return None if response is None else response.status_code


@contextmanager
def _refusals(address: str, client: Any) -> Iterator[None]:
    from dandi.exceptions import NotFoundError

    try:
        yield
    except NotFoundError as error:
        raise ThetaError(f"{address} was not found. {error}".strip()) from error
    except (requests.RequestException, ValueError, KeyError) as error:
        if _status(error) in _REFUSED:
            raise ThetaError(
                f"{address} is under embargo. Put the API key of an account that may read it in "
                f"the environment variable {client.api_key_env_var}."
            ) from error
        cause = _status(error) or type(error).__name__
        raise ThetaError(
            f"The archive did not answer for {address} ({cause}). Check your connection, or try "
            "again later."
        ) from error
