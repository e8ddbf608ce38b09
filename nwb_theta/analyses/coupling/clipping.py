"""What clipping does to gamma by theta phase, and what leaving it out does."""

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.intervals import Intervals

_RINGING_S = 0.04
_DEPTH_PER_LOG_LOSS = 0.07  # half as much again as simulated clipping gave, at its worst near 30 Hz


def clear_of(bridged: Intervals, starts: Floats, stops: Floats) -> Bools:
    """Test whether each span is further from all bridged samples than a gamma filter rings."""
    return bridged.time_in(starts - _RINGING_S, stops + _RINGING_S) == 0


def selection_depth(kept: Bools) -> float:
    """Compute the modulation, as a share of the mean, that keeping only unclipped cycles can make.

    The cycles that escape clipping are partly those whose fast activity happened to be small at
    theta's extremes.
    """
    return float(_DEPTH_PER_LOG_LOSS * np.log(max(len(kept), 1) / max(kept.sum(), 1)))
