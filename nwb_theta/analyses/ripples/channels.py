"""Where to look for ripples, and which channels can tell them from artefacts."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nwb_theta.analyses.ripples.table import RippleParameters
from nwb_theta.analyses.theta.states import band_ratio
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.filters import analytic_block, settling_samples
from nwb_theta.numerics.grid import Block
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import thread_map
from nwb_theta.recording import Electrodes, Lfp, Position

_PIECE_S, _SURVEY_S = 4.0, 240.0
_TAIL = 0.998
_SUSTAINED_S, _STEP = 0.012, 4
BROADBAND = 0.5
"""An event is no ripple if its amplitude in `band_above` is this share of that in the band."""
_CLEAR_OF_RIPPLES_HZ = 50.0
_DISTANT_UM = 150.0
_MAX_WITNESSES = 8
_THETA_DELTA_HZ = (6.0, 10.0), (2.0, 4.0)
_THETA_WINDOW_S, _THETA_STEP_S = 2.0, 0.2
_SHORTEST_REST_S = 10.0


@dataclass(frozen=True)
class RippleChannels:
    """The channels in which ripples are sought, as positions among the LFP's channels.

    Attributes
    ----------
    detection : tuple of int
        Their power is summed. The first gives amplitude and frequency.
    reference : int, optional
        A channel that is free of ripples, which is subtracted from the others.
    """

    detection: tuple[int, ...] = (0,)
    reference: int | None = None


def immobility(lfp: Lfp, position: Position | None, max_speed_cm_s: float) -> Intervals:
    """Find the clean LFP in which the animal is not known to move, as sleep goes untracked."""
    still = lfp.grid.intervals - lfp.artefacts
    if position:
        still = still - (position.valid - position.slower_than(max_speed_cm_s))
    if not still.at_least(0.5):
        raise NotApplicableError(
            f"The animal is never slower than {max_speed_cm_s:g} cm/s for half a second while "
            "there is LFP. Check the position's scale, or raise ripples.max_speed_cm_s."
        )
    return still


def without_untracked_theta(
    still: Intervals, lfp: Lfp, channel: int, position: Position | None, max_ratio: float
) -> Intervals:
    """Remove untracked time with theta, which is then the sign that the animal is not at rest."""
    untracked = (still - position.valid if position else still).at_least(_THETA_WINDOW_S)
    if not untracked:
        return still
    ratio = band_ratio(lfp.within(untracked).channel(channel), *_THETA_DELTA_HZ, _THETA_WINDOW_S)
    times = ratio.grid.decimated(round(_THETA_STEP_S * ratio.rate_hz)).times()
    theta = Intervals.where(ratio.at(times) > max_ratio, times).widened(_THETA_STEP_S)
    still = still - (theta & untracked)
    if still.duration < _SHORTEST_REST_S:
        raise NotApplicableError(
            "The LFP has theta nearly throughout, and no tracking shows the animal at rest. To "
            "search it all the same, raise ripples.max_theta_delta_ratio."
        )
    return still


def candidate_channels(electrodes: Electrodes, reference: int | None = None) -> list[int]:
    """List the good channels; only those in CA1 if the file places any there."""
    good = [int(channel) for channel in np.flatnonzero(~electrodes.bad) if channel != reference]
    if not good:
        raise NotApplicableError("No good channel is left for ripples; name one with --electrode.")
    return [c for c in good if "ca1" in electrodes.location[c].lower()] or good


def clearest_channel(
    lfp: Lfp, position: Position | None, reference: int | None, parameters: RippleParameters
) -> tuple[int, str]:
    """Choose the channel whose ripples stand out most, and the evidence for it."""
    candidates = candidate_channels(lfp.electrodes, reference)
    in_ca1 = "ca1" in lfp.electrodes.location[candidates[0]].lower()
    kind = "good channel" + ("" if len(candidates) == 1 else "s") + (" in CA1" if in_ca1 else "")
    if len(candidates) == 1:
        return candidates[0], f"the only {kind}"
    still = immobility(lfp, position, parameters.max_speed_cm_s)
    prominence = ripple_prominence(lfp, candidates, still, parameters.band_hz)
    return candidates[int(np.argmax(prominence))], (
        f"of {len(candidates)} {kind}, its ripple-band peaks stand out most "
        f"({prominence.max():.1f} times the median)"
    )


def band_above(lfp: Lfp, band_hz: tuple[float, float]) -> tuple[float, float] | None:
    """Choose an equally wide band above that of ripples, which muscle and spikes fill, if any."""
    low, high = (
        band_hz[1] + _CLEAR_OF_RIPPLES_HZ,
        2 * band_hz[1] - band_hz[0] + _CLEAR_OF_RIPPLES_HZ,
    )
    return (low, high) if high <= lfp.bandwidth_hz else None


def ripple_prominence(
    lfp: Lfp, channels: list[int], still: Intervals, band_hz: tuple[float, float]
) -> Floats:
    """Divide each channel's largest sustained ripple-band amplitudes by its median.

    Power itself would favour a channel with noise or large spikes. Chewing is left out. It reads a
    few minutes, spread over `still`.
    """
    rate_hz = lfp.grid.rate_hz
    quiet = lfp.within(still.at_least(0.5))
    pieces = quiet.grid.blocks(int(_PIECE_S * rate_hz))
    pieces = pieces[:: int(np.ceil(quiet.grid.size / rate_hz / _SURVEY_S))]
    signal, pad = quiet.channels(channels), settling_samples(band_hz, rate_hz)

    bands = [band for band in (band_hz, band_above(lfp, band_hz)) if band]

    def sustained(piece: Block) -> Floats:
        values = signal.padded(piece, pad)
        envelopes = [
            np.abs(analytic_block(values, rate_hz, band)[pad:-pad:_STEP]) for band in bands
        ]
        return gaussian_filter1d(envelopes, _SUSTAINED_S * rate_hz / _STEP, axis=1)[:, ::2]

    amplitudes = np.hstack(list(thread_map(sustained, pieces)))
    median = np.median(amplitudes[0], axis=0)
    broadband = np.any(amplitudes[1:] > BROADBAND * amplitudes[0], axis=0)
    tail = np.quantile(np.where(broadband, median, amplitudes[0]), _TAIL, axis=0)
    # On a nearly dead channel, any glitch would stand out.
    return tail / np.maximum(median, max(np.median(median) / 4, 1e-12))


def witnesses(electrodes: Electrodes, channels: RippleChannels) -> list[int]:
    """List good channels that are not known to be so close as to share each ripple's waveform."""
    own = channels.detection[0]
    distance_um = np.abs(electrodes.depth_um - electrodes.depth_um[own])
    same_group = (electrodes.group == electrodes.group[own]) & (electrodes.group != "")
    distant = (~same_group & ((electrodes.group != "") | np.isnan(distance_um))) | (
        distance_um >= _DISTANT_UM
    )
    found = [
        int(channel)
        for channel in np.flatnonzero(distant & ~electrodes.bad)
        if channel not in (own, channels.reference)
    ]
    return found[:: max(-(-len(found) // _MAX_WITNESSES), 1)]
