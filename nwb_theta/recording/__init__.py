"""What the analyses see of a recording, in volts, centimetres and seconds."""

from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording.lfp import LFP_RATE_HZ, Electrodes, Lfp
from nwb_theta.recording.origin import Choice, Origin, Session
from nwb_theta.recording.position import Position
from nwb_theta.recording.recording import Events, Recording
from nwb_theta.recording.units import Units

__all__ = [
    "LFP_RATE_HZ",
    "Choice",
    "Electrodes",
    "Events",
    "Intervals",
    "Lfp",
    "Origin",
    "Position",
    "Recording",
    "Session",
    "Signal",
    "Units",
]
