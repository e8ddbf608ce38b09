"""Filling a template and saving the page."""

import base64
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from nwb_theta.analyses.findings.table import estimate_in_words
from nwb_theta.errors import ThetaError

_PIXELS_PER_INCH = 92


@dataclass(frozen=True)
class Picture:
    """A figure as the page shows it."""

    title: str
    how_to_read: str
    png: bytes
    width_inches: float

    @property
    def anchor(self) -> str:
        return slug(self.title)

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    @property
    def width(self) -> int:
        return round(self.width_inches * _PIXELS_PER_INCH)


def slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower().replace("'", "")).strip("-")


def require_page_name(path: Path) -> None:
    """A slip of the hand must not put a page in the place of a recording."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise ThetaError(f"A report's name must end in .html, and {path} does not.")
    if not path.parent.is_dir():
        raise ThetaError(f"There is no folder {path.parent}. Make it, or choose another with -o.")


def write_page(path: Path, template: str, values: dict[str, Any]) -> Path:
    """Every value is escaped, so text from a file stays text."""
    environment = Environment(
        loader=PackageLoader("nwb_theta.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["estimate"] = estimate_in_words
    page = environment.get_template(template).render(values)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        unfinished.write_text(page, "utf-8")
        unfinished.replace(path)
    except OSError as error:
        raise ThetaError(
            f"Cannot write {path}: {error.strerror}. Choose another with -o."
        ) from error
    finally:
        if unfinished.exists():
            unfinished.unlink()
    return path
