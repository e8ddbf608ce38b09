"""Decoding the text files that users write: configs and sheets."""

from pathlib import Path

from nwb_theta.errors import ThetaError, warn

_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def decode(content: bytes, path: Path) -> str:
    """Decode the content of a file in Unicode or Windows-1252, as chardet identifies it."""
    import chardet

    found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    encoding = found["encoding"] or "undefined"  # a codec that refuses everything
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise ThetaError(
            f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
        ) from None
    if encoding.endswith("1252"):
        letters = " ".join(sorted({letter for letter in text if not letter.isascii()}))
        warn(
            f"{path} is not Unicode, and is read as Windows-1252, which gives the characters "
            f"{letters}. If those are wrong, save it as UTF-8."
        )
    return text.rstrip("\x1a")  # the end-of-file mark of DOS
