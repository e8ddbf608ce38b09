"""TOML as people save and type it, and values as TOML literals."""

import json
import re
import tomllib
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from nwb_theta.errors import ThetaError
from nwb_theta.text_files import decode

_LARGEST_BYTES = 2**20
_DEEPEST = 8
_MOST_CHARACTERS = 1000
"""In a key or a number."""
_STRING_OR_COMMENT = r""""(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#.*"""
_WORD_PROCESSED = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "−": "-", "\xa0": " "})


def load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise ThetaError(f"Cannot read the config file {path}: {error.strerror}.") from error
    if len(raw) > _LARGEST_BYTES:
        raise ThetaError(f"{path} is over 1 MB, so it is no config file. Check --config.")
    text = re.sub(r"\r\n?", "\n", decode(raw, path))
    try:
        return _parse(text)
    except ThetaError as error:
        raise ThetaError(f"{path}: {error}") from None
    except tomllib.TOMLDecodeError as error:
        raise ThetaError(
            f"{path} is not valid TOML: {error}. It should hold [section] lines, each followed by "
            "key = value lines, with text in quotes."
        ) from error


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML. Only if that fails are curly quotes and capitalised booleans repaired."""
    _require_modest(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        repaired = re.sub(
            rf"{_STRING_OR_COMMENT}|\b(?i:(true|false))\b",
            lambda match: match[0].lower() if match[1] else match[0],
            text.translate(_WORD_PROCESSED),
        )
        return tomllib.loads(repaired)


def _require_modest(text: str) -> None:
    """Refuse deep brackets and endless keys, on which the parser overflows or takes minutes."""
    bare = re.sub(_STRING_OR_COMMENT, "_", text)
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    if max(accumulate(steps), default=0) > _DEEPEST:
        raise ThetaError(f"Brackets may be nested {_DEEPEST} deep at most. Check for stray ones.")
    if any(len(word.strip()) > _MOST_CHARACTERS for word in re.split(r"[\[\]{},=\n]", bare)):
        raise ThetaError(f"A key or number may have {_MOST_CHARACTERS:,} characters at most.")


def value_of(text: str) -> Any:
    """Parse a typed value. Shells eat quotes and brackets, so both may be missing."""
    text = text.strip()
    if not text:
        return None
    for candidate in (text, f"[{text}]"):
        try:
            return _parse(f"value = {candidate}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    if "," in text or text.startswith("["):
        return [value_of(part) for part in text.strip("[]").split(",")]
    return text


def literal(value: Any) -> str:
    """Write a value as `value_of` reads it. TOML has no null, so None is empty text."""
    if value is None:
        return ""
    if isinstance(value, Mapping):
        pairs = (f"{literal(str(k))} = {literal(v)}" for k, v in value.items() if v is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
