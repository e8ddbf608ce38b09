"""Opening the inputs of a stored run again, as that run read them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nwb_theta.nwb.reading import SECTIONS, Selection, open_recording
from nwb_theta.parameters import Section
from nwb_theta.pipeline.config import load_sections, parameter_names
from nwb_theta.step import Context

_SELECTED = ("series", "position", "cm_per_unit", "others", "epoch", "start", "stop")


@contextmanager
def reopened(
    source: Any,
    asked: Mapping[str, Any],
    kinds: Sequence[type[Section]] = SECTIONS,
    config: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Iterator[Context]:
    """Open what `recorded_run` gave, with its parameters of these kinds. The LFP is not cleaned."""
    known = parameter_names(kinds)
    recorded = {key: value for key, value in asked["parameters"].items() if key in known}
    sections = load_sections(kinds, config, overrides or {}, recorded)
    selection = Selection(**{key: asked[key] for key in _SELECTED}, as_recorded=True)
    with open_recording(source, selection, sections) as recording:
        yield Context(recording, sections, asked["seed"] or 0)
