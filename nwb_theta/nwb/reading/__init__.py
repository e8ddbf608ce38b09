"""Turning any lab's NWB file into a `Recording`."""

from nwb_theta.nwb.reading.opening import open_recording
from nwb_theta.nwb.reading.options import SECTIONS, Selection

__all__ = ["SECTIONS", "Selection", "open_recording"]
