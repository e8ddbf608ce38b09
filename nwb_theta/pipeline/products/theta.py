"""The reference channel, its sift, and theta cycles and phase."""

from dataclasses import replace

import numpy as np

from nwb_theta.analyses.theta.channel import ChannelParameters, choose_channel, require_theta
from nwb_theta.analyses.theta.cycle_table import ThetaCycles
from nwb_theta.analyses.theta.cycles import CycleParameters, DetectedCycles, find_cycles
from nwb_theta.analyses.theta.decomposition import Decomposition
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.analyses.theta.rhythm import EXCERPT_S, long_enough
from nwb_theta.analyses.theta.spiking import PooledSpiking, find_spiking_cycles, pool_spikes
from nwb_theta.errors import NotApplicableError, ThetaError, warn
from nwb_theta.numerics.signal import Signal
from nwb_theta.pipeline.products.probe import layers, shanks
from nwb_theta.pipeline.products.sifting import decomposed
from nwb_theta.pipeline.step import Context, if_possible, shared
from nwb_theta.recording import Electrodes


@shared
def reference_channel(context: Context) -> int:
    """The LFP channel that theta is taken from."""
    lfp, position = context.recording.require_lfp(), context.recording.position
    parameters = context.parameters(ChannelParameters)
    _warn_of_running_without_lfp(context)
    if context.electrode_id is not None:
        channel = _named_channel(lfp.electrodes, context.electrode_id)
        reason = f"Named with --electrode ({require_theta(lfp, channel, parameters, position)})."
    else:
        if (pyramidal := _pyramidal_channel(context)) is not None:
            evidence = require_theta(lfp, pyramidal, parameters, position)
            channel, rule = pyramidal, f"the probe's pyramidal layer ({evidence})"
        else:
            channel, rule = choose_channel(lfp, parameters, position)
        reason = f"It is {rule}. --electrode ID takes another."
    context.choose("electrode", str(lfp.electrodes.ids[channel]), reason)
    return channel


def _named_channel(electrodes: Electrodes, electrode_id: int) -> int:
    ids = electrodes.ids
    if electrode_id not in ids:
        listed = ", ".join(map(str, ids)) if len(ids) <= 16 else f"{ids.min()} to {ids.max()}"
        raise ThetaError(
            f"The LFP has no electrode {electrode_id}. Give --electrode one of {listed}."
        )
    channel = int(np.argmax(ids == electrode_id))
    if electrodes.bad[channel]:
        warn(f"Electrode {electrode_id} is marked bad, and is used because you named it.")
    return channel


def _pyramidal_channel(context: Context) -> int | None:
    """On a probe gamma is strongest far below the cell layer, where theta is upside down."""
    found = if_possible(layers, context)
    if found and found.pyramidal is not None:
        return found.pyramidal
    if if_possible(shanks, context):
        warn(
            "The probe's pyramidal layer was not found, so theta comes from the channel with the "
            "most gamma, whose phase may differ by up to 180°. Name the layer with --electrode."
        )
    return None


def _warn_of_running_without_lfp(context: Context) -> None:
    recording = context.recording
    if recording.position is None:
        return
    moving = recording.position.faster_than(context.parameters(CycleParameters).moving_cm_s)
    missed = moving - recording.require_lfp().grid.intervals
    if missed.duration > moving.duration / 2:
        remedy = " To take theta there from pooled spiking, choose that time alone with --epoch."
        warn(
            f"{missed.duration:.0f} s of the {moving.duration:.0f} s of movement have no LFP, and "
            f"so no theta cycles.{remedy if recording.units else ''}"
        )


@shared
def reference_signal(context: Context) -> Signal:
    """The reference channel, read once, without the segments that are too short to sift."""
    lfp, channel = context.recording.require_lfp(), reference_channel(context)
    usable = long_enough(lfp.grid)
    if short := lfp.grid.intervals - usable:
        warn(
            f"{short.duration:.1f} s of LFP, in stretches shorter than {EXCERPT_S:g} s, is too "
            "short to sift and has no cycles."
        )
        lfp = lfp.within(usable)
    return lfp.channel(channel).transformed(lambda values: values, label="Reading the LFP")


@shared
def decomposition(context: Context) -> Decomposition:
    """The reference channel's IMFs and its low, theta and supra-theta signals."""
    return decomposed(context, reference_signal(context))


def from_spikes(context: Context) -> bool:
    reference, recording = context.parameters(CycleParameters).reference, context.recording
    if reference != "auto":
        return reference == "spikes"
    return recording.lfp is None and recording.units is not None and context.electrode_id is None


@shared
def pooled_spiking(context: Context) -> PooledSpiking:
    recording = context.recording
    cause = "Set by cycles.reference." if recording.lfp else recording.missing.get("lfp", "No LFP.")
    try:
        spiking = pool_spikes(recording.require_units(), recording.position)
    except NotApplicableError as error:
        raise NotApplicableError(str(error) if recording.lfp else f"{cause} {error}") from None
    context.choose(
        "theta reference",
        "pooled spiking",
        f"{cause} The units' summed firing has {spiking.evidence}. Phase 0 is the firing minimum. "
        "This is a weaker reference than an LFP; cycles.reference overrides it.",
    )
    return spiking


@shared
def detected_cycles(context: Context) -> DetectedCycles:
    parameters, position = context.parameters(CycleParameters), context.recording.position
    if from_spikes(context):
        return find_spiking_cycles(pooled_spiking(context), parameters, position)
    found = find_cycles(decomposition(context), parameters, position)
    cycles, channels = found.cycles, [reference_channel(context)]
    seconds = context.recording.require_lfp().bridged_s(
        cycles.start_time, cycles.stop_time, channels
    )
    return replace(found, cycles=replace(cycles, bridged=seconds > 0))


@shared
def theta_cycles(context: Context) -> ThetaCycles:
    """The cycles of the LFP, or of pooled spiking where there is none."""
    return detected_cycles(context).cycles


@shared
def theta_phase(context: Context) -> ThetaPhase:
    """The phase that goes with `theta_cycles`."""
    return detected_cycles(context).phase
