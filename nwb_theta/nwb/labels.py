"""What kind of source something is, and what to call it."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from nwb_theta.errors import ThetaError


def is_dandi(source: Any) -> bool:
    return isinstance(source, str) and source.lower().startswith("dandi://")


def is_url(source: Any) -> bool:
    """Test whether a source is on a web server, or on DANDI."""
    schemes = ("http://", "https://", "dandi://")
    return isinstance(source, str) and source.lower().startswith(schemes)


def as_path(name: str | os.PathLike[str]) -> Path:
    """Expand ~, which a shell leaves as it is within quotes and after =, and Python always does."""
    try:
        return Path(name).expanduser()
    except RuntimeError:
        raise ThetaError(f"{name} is in no known home folder. Yours is written ~/.") from None


def is_zarr(path: Path) -> bool:
    # Path.exists raises in a forbidden folder.
    return any(os.path.exists(path / name) for name in (".zgroup", "zarr.json"))  # noqa: PTH110


def label_of(source: Any) -> str:
    """Name a source to print and store. A URL loses its password and query, which may be secret."""
    if is_url(source) and not is_dandi(source):
        parts = urlsplit(source)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    name = getattr(source, "identifier", None) or getattr(source, "name", None)
    is_pynwb = hasattr(source, "neurodata_type")
    return f"{type(source).__name__} {name if is_pynwb else 'in memory'}"
