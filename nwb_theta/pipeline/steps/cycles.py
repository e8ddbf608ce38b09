"""The step `cycles`: theta cycles and theta phase."""

from collections.abc import Iterator

import numpy as np

from nwb_theta.analyses.theta.channel import ChannelParameters
from nwb_theta.analyses.theta.cycles import CycleParameters
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.reference_table import ThetaReference
from nwb_theta.analyses.theta.trace import example_trace
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.grid import Grid
from nwb_theta.pipeline.products.probe import PROBE_SECTIONS
from nwb_theta.pipeline.products.theta import (
    decomposition,
    detected_cycles,
    from_lfp,
    reference_channel,
    reference_signal,
    spiking_reference,
    usable_bounds,
)
from nwb_theta.pipeline.step import Context, Step
from nwb_theta.tables import Series, Stored

_PHASE_RATE_HZ = 125.0
_ZERO_AT = {
    "lfp": "the peak of the reference LFP",
    "spikes": "the least pooled firing",
    "table": "each cycle's peak_time",
}


def _phase_series(phase: ThetaPhase, reference: str) -> Series:
    below_a_turn = np.nextafter(np.float32(TAU), np.float32(0))
    samples = phase.on(Grid.covering(phase.valid, _PHASE_RATE_HZ))
    zero = _ZERO_AT[reference]
    return Series(
        "theta_phase",
        f"Theta phase in [0, 2π), 0 at {zero}, linear between peaks, zero crossings and troughs. "
        "It also covers waves that are not in the cycles table.",
        "radians",
        samples.transformed(lambda values: np.minimum(values.astype(np.float32), below_a_turn)),
    )


def _check(context: Context) -> object:
    bounds = usable_bounds(context)
    if from_lfp(context):
        return reference_channel(context)
    return bounds or spiking_reference(context)


def _run(context: Context) -> Iterator[Stored]:
    detected = detected_cycles(context)
    cycles = detected.cycles
    yield cycles
    yield _phase_series(detected.phase, cycles.reference)
    yield detected.rejections
    if cycles.reference == "spikes":
        spiking = spiking_reference(context)
        theta = spiking.theta(context.parameters(CycleParameters).theta_band_hz)
        yield example_trace(cycles, spiking.rate, theta)
    elif cycles.reference == "lfp":
        parts = decomposition(context)
        yield parts.summary
        electrodes = context.recording.require_lfp().electrodes
        yield ThetaReference.of(reference_channel(context), electrodes)
        yield example_trace(cycles, reference_signal(context), parts.theta, parts.supra)


_SECTIONS = (ChannelParameters, SiftParameters, CycleParameters, *PROBE_SECTIONS)


STEP = Step("cycles", (), _SECTIONS, _check, _run)
