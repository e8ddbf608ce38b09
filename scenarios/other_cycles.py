"""Cycles as another tool finds them, and how far components on them match our own."""

import numpy as np
from bycycle.features import compute_cyclepoints
from scipy.signal import butter, sosfiltfilt

from nwb_theta.analyses.components.step import component_strengths
from nwb_theta.analyses.components.tsc import counterparts
from nwb_theta.analyses.theta.step import theta_cycles
from nwb_theta.numerics.arrays import Floats
from nwb_theta.recording import Events, Lfp
from nwb_theta.step import Context


def bycycle_cycles(lfp: Lfp) -> Events:
    """Trough to trough, after a low-pass at 25 Hz."""

    rate_hz = lfp.grid.rate_hz
    smooth = sosfiltfilt(butter(4, 25, fs=rate_hz, output="sos"), lfp.channel(0).values[:])
    points = compute_cyclepoints(smooth, rate_hz, (4, 12))
    troughs = (points[f"sample_{which}_trough"].to_numpy() for which in ("last", "next"))
    return Events(*map(lfp.grid.times, troughs))


def strength_agreement(ours: Context, theirs: Context) -> Floats:
    """Each of our components' correlation with its counterpart, over the cycles that both have."""
    rows = theta_cycles(theirs).index(theta_cycles(ours).peak_time)
    both = (rows >= 0) & theta_cycles(ours).artefact_free & theta_cycles(theirs).artefact_free[rows]
    own = component_strengths(ours).tsc_strength[both]
    other = counterparts(own, component_strengths(theirs).tsc_strength[rows[both]])
    return np.array([np.corrcoef(*pair)[0, 1] for pair in zip(own.T, other.T, strict=True)])
