"""Saving one figure, as a file for a paper."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from nwb_theta.errors import ThetaError
from nwb_theta.report.chapter import Panel
from nwb_theta.report.drawing import drawn
from nwb_theta.report.output import replacing


def format_of(path: Path) -> Literal["svg", "pdf"] | None:
    """Choose the vector format by the file's name; None for a PNG."""
    match path.suffix.lower():
        case ".svg":
            return "svg"
        case ".pdf":
            return "pdf"
        case ".png":
            return None
    raise ThetaError(f"A figure's name must end in .svg, .pdf or .png, and {path.name} does not.")


def save_panels(panels: Sequence[Panel], inches: tuple[float, float], path: Path) -> None:
    """Write the figure. It replaces only one of ours that has not been edited."""
    drawing = drawn(panels, inches, format_of(path))
    with replacing(path) as draft:
        (draft / path.name).write_bytes(drawing.vector or drawing.png)
