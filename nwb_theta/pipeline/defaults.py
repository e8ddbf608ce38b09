"""Every parameter as a config file, with its meaning, its limits and its default."""

import textwrap
from collections.abc import Iterator

from nwb_theta.parameters import Section
from nwb_theta.pipeline.config import choices, limits
from nwb_theta.pipeline.plan import all_sections
from nwb_theta.pipeline.toml_text import literal

FOR_A_LAB = {
    "lfp.invert": "the voltage was recorded upside down",
    "lfp.volts_per_unit": "the file's voltage scale is wrong",
    "lfp.line_noise": "mains hum is missed, or should stay",
    "lfp.skip_artefacts": "knocks and chewing should be left out of theta too",
    "clock.skip_s": "some stretches of time should be left out",
    "units.ignore_labels": "some units are noise or unsorted",
    "cycles.reference": "theta should come from the spikes",
    "cycles.moving_cm_s": "your animals count as moving at another speed",
    "probe.bad_electrodes": "a contact is bad, and the file does not say so",
    "layers.pyramidal": "histology tells you the layers",
    "layers.radiatum": "the same",
    "layers.lacunosum": "the same",
    "tsc.components": "you want more or fewer than five components",
    "tsc.from_file": "sessions should share one set of components",
    "track.shape": "the track is not recognised",
    "track.nodes_cm": "you know the maze's corners",
    "cells.interneuron_ids": "you have typed the cells yourself",
    "ripples.table": "you have detected the ripples yourself",
    "stages.periods": "the task's stages are not the file's epochs",
    "stages.baseline": "another stage is the baseline",
}
"""The parameters that a lab would set, and when. The rest reproduce or vary a paper's method."""

_HEADER = """\
# Every parameter of nwb-theta at its default, as `nwb-theta defaults` prints it.
# Keep the lines that you change, and pass the file with --config; or use --set section.key=value.
#
# Most recordings need none of them. These are the ones that a lab would set, and when.
# Below they are marked with (*).
#
"""


def default_config() -> str:
    first = (f"#   {name:<26} {when}" for name, when in FOR_A_LAB.items())
    rest = (line for kind in all_sections() for line in _lines(kind))
    return _HEADER + "".join(f"{line}\n" for line in (*first, *rest))


def _lines(kind: type[Section]) -> Iterator[str]:
    yield from ("", f"[{kind.section}]", *_comment((kind.__doc__ or "").split("\n\n")[0]), "")
    for key, value in kind().model_dump(mode="json").items():
        field = kind.model_fields[key]
        allowed = limits(field) or " or ".join(map(literal, choices(field)))
        mark = "(*) " if f"{kind.section}.{key}" in FOR_A_LAB else ""
        yield from _comment(f"{mark}{field.description}" + (f" ({allowed})" if allowed else ""))
        yield f"# {key} =" if value is None else f"{key} = {literal(value)}"


def _comment(text: str | None) -> list[str]:
    words = " ".join((text or "").split())
    return textwrap.wrap(words, 100, initial_indent="# ", subsequent_indent="# ")
