"""What kind of source something is, and what to call it."""

import os
from typing import Any
from urllib.parse import urlsplit


def is_url(source: Any) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def label_of(source: Any) -> str:
    """A name to print and store. A URL loses its password and query, which may be secret."""
    if is_url(source):
        parts = urlsplit(source)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return f"{type(source).__name__} {getattr(source, 'identifier', 'in memory')}"
