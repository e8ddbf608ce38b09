"""A few seconds of the reference signal, kept so that the cycles can be judged by eye."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.signal import Signal
from nwb_theta.tables import Table, column

_DURATION_S = 3.0
_UNIT = "V, or spikes/s if the reference is spiking"


@dataclass(frozen=True, kw_only=True, eq=False)
class ExampleTrace(Table):
    """A few seconds of the reference signal around a typical theta cycle, one row per sample."""

    name = "example_trace"
    nwb_type = "ThetaExampleTrace"

    time: Floats = column("The time of the sample", "s")
    raw: Floats = column("The reference channel, or the pooled firing rate", _UNIT)
    theta: Floats = column("The theta signal; from spiking, it peaks at least firing", _UNIT)
    supra_theta: Floats | None = column("The supra-theta signal", "V", optional=True)


def example_trace(
    cycles: ThetaCycles, raw: Signal, theta: Signal, supra: Signal | None = None
) -> ExampleTrace:
    """Cut an example trace at the upper quartile of the cycles' density, not at the best."""
    peaks = cycles.peak_time[cycles.exploring] if cycles.exploring.any() else cycles.peak_time
    first, past = np.searchsorted(peaks, [peaks - _DURATION_S / 2, peaks + _DURATION_S / 2])
    centre = peaks[np.argsort(past - first, kind="stable")[3 * len(peaks) // 4]]
    grid = theta.grid
    segment = grid.segments[int(grid.intervals.index(centre))]
    size = round(_DURATION_S * grid.rate_hz)
    start = max(min(int(grid.index([centre])[0]) - size // 2, segment.stop - size), segment.start)
    samples = slice(start, min(start + size, segment.stop))
    return ExampleTrace(
        time=grid.times(samples),
        raw=raw.values[samples],
        theta=theta.values[samples],
        supra_theta=supra.values[samples] if supra else None,
    )
