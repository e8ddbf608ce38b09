"""What a behavioural series measures, going by its name and its unit."""

import re

from nwb_theta.nwb.reading.sources.catalogue import words
from nwb_theta.nwb.reading.sources.nodes import Node

EYES = {"eye", "pupil", "gaze"}
TURNING = {"direction", "heading", "orientation", "rotation", "angle", "angular", "compass", "hd"}
SPEEDS = {"speed", "velocity", "vel"}
_NOT_RUNNING = {"stimulus", "stim", "visual", "flow", "wind", "whisker", "tongue", "paw", "times"}
_CM_PER = {
    **dict.fromkeys(["m", "meter", "metre"], 100.0),
    **dict.fromkeys(["cm", "centimeter", "centimetre"], 1.0),
    **dict.fromkeys(["mm", "millimeter", "millimetre"], 0.1),
    **dict.fromkeys(["in", "inch", "inche"], 2.54),
}
_PER_SECOND = re.compile(r"(\w+?)(?:[ _]*(?:/|per)[ _]*s(?:ec(?:ond)?s?)?|[ *.·]?s\^?(?:-1|⁻¹))")


def cm_per(unit: str) -> float | None:
    return _CM_PER.get(unit.lower().removesuffix("s"))


def length_of_speed(unit: str) -> str:
    """Take the "cm" of "cm/s"; empty if the unit is nothing per second."""
    found = _PER_SECOND.fullmatch(unit.lower())
    return found[1] if found else ""


def is_speed(series: Node) -> bool:
    """Test for a running speed. A wheel's turning must be named as one, and then needs a scale."""
    data = series.child("data")
    own, around = set(words(series.name)), set(words(series.parent_path.rpartition("/")[2]))
    has_unit = data is not None and cm_per(length_of_speed(data.text("unit"))) is not None
    return bool(has_unit or own & SPEEDS) and not (own | around) & (EYES | TURNING | _NOT_RUNNING)
