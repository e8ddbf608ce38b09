"""The reference channel: the most gamma among good CA1 channels with clear theta."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from nwb_theta.analyses.theta.rhythm import (
    EXCERPT_S,
    ThetaPeak,
    excerpt_spectra,
    excerpts,
    theta_peak,
)
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.parameters import Band, Section
from nwb_theta.recording import Electrodes, Lfp, Position
from nwb_theta.tables import Table, column

_MAINS_HZ = (50, 60)
_MAINS_REACH_HZ = 3
_FLOOR_HZ = (300, 450)
_THETA_HZ = slice(5, 12)
_ABOVE_HZ, _DELTA_HZ = slice(6, 11), slice(1, 5)
_AMPLE_RATIO = 6.0  # of theta to delta: nearly every cycle is found, so more gains nothing
_MORE_BRIDGED = 0.005  # of the time, in clips of a millisecond, touches half of the cycles
_MANY_CHANNELS = 16
_NOISY = 5.0  # times the usual gamma/theta power of the other channels


class ChannelParameters(Section):
    """How the reference channel is chosen."""

    section = "channel"

    gamma_band_hz: Band = (30.0, 100.0)
    """Of the channels with theta, the one with the most power here is taken."""
    min_theta_peak: NonNegativeFloat = 2.0
    """A channel has theta if its spectral peak is this many times the valleys; 0 accepts any."""
    min_relative_theta: Annotated[float, Field(ge=0, le=1)] = 0.6
    """A channel with little theta over delta loses cycles, so it needs this share of the best
    channel's ratio. 0: the paper's rule, by gamma alone."""
    excerpts: Annotated[int, Field(ge=4, le=1000)] = 60
    """How many stretches of 4 s the channels are judged on."""


def choose_channel(
    lfp: Lfp, parameters: ChannelParameters | None = None, position: Position | None = None
) -> tuple[int, str]:
    """Choose a channel by the paper's rule, among those fit for cycles, and give the evidence."""
    parameters = parameters or ChannelParameters()
    spectra = _spectra(lfp, range(len(lfp.electrodes)), parameters, position)
    usual = np.median(spectra.mean(axis=1), axis=0).astype(float)
    theta = usual[:, _THETA_HZ].sum(axis=1)
    gamma = _gamma_power(usual, parameters.gamma_band_hz, lfp.bandwidth_hz)
    good = ~lfp.electrodes.bad & (theta > 0)
    if not good.any():
        raise NotApplicableError(
            "Every LFP channel is flat or marked bad, so there is no theta. Use --series for "
            "another series, or --electrode to insist on a channel."
        )
    peak = theta_peak(spectra)
    has_theta = good & peak.stands_out(parameters.min_theta_peak)
    if not has_theta.any():
        raise _no_theta("The LFP", peak, int(np.argmax(peak.height * good)), parameters)
    eligible, region = _nearest_ca1(lfp.electrodes, has_theta)
    band, power = "theta", theta
    if gamma[eligible].any():
        band, power = "gamma", gamma
        noise = gamma[eligible] / theta[eligible]
        eligible[eligible] = noise <= _NOISY * np.quantile(noise[noise > 0], 0.5, method="lower")
    ratio = usual[:, _ABOVE_HZ].sum(axis=1) / (usual[:, _DELTA_HZ].sum(axis=1) + 1e-30)
    needed = min(parameters.min_relative_theta * ratio[eligible].max(), _AMPLE_RATIO)
    clear = eligible & (ratio >= needed)
    bridged_s = np.array([lfp.bridged_on([channel]).duration for channel in range(len(clear))])
    clear &= bridged_s <= bridged_s[clear].min() + _MORE_BRIDGED * lfp.grid.intervals.duration
    channel, papers = (int(np.argmax(np.where(among, power, -1))) for among in (clear, eligible))
    kind = "theta" if clear.sum() == eligible.sum() else "clear theta"
    rule = f"the strongest in {band} of {clear.sum()} good {region}channels with {kind}"
    if clear.sum() == 1:
        rule = f"the only good {region}channel with {kind}"
    rule += f" ({peak.evidence(channel)})"
    if papers != channel:
        fault = f"its theta is {ratio[papers]:.1f} times its delta, against {ratio[channel]:.1f}"
        if ratio[papers] >= needed:
            fault = f"{bridged_s[papers]:.1f} s of it are clipped or lost"
        rule += f". Electrode {lfp.electrodes.ids[papers]} has more {band}, but {fault}"
    return channel, rule


def require_theta(
    lfp: Lfp, channel: int, parameters: ChannelParameters, position: Position | None = None
) -> str:
    """Check that a given channel has theta, and return the evidence. No other channel is read."""
    spectra, name = _spectra(lfp, [channel], parameters, position), lfp.electrodes.ids[channel]
    if not spectra.any():
        raise NotApplicableError(f"Electrode {name} is flat. Name another with --electrode.")
    peak = theta_peak(spectra)
    if not peak.stands_out(parameters.min_theta_peak)[0]:
        raise _no_theta(f"Electrode {name}", peak, 0, parameters)
    return peak.evidence(0)


def _spectra(
    lfp: Lfp, channels: Sequence[int], parameters: ChannelParameters, position: Position | None
) -> Floats:
    lfp.require_bandwidth(20, "finding theta cycles")
    # Files are read in blocks longer than an excerpt, so neighbouring excerpts come almost free.
    together = 1 if len(channels) <= _MANY_CHANNELS else 5
    blocks = excerpts(lfp.grid, position, parameters.excerpts, together)
    if not blocks:
        raise NotApplicableError(
            f"The LFP has no unbroken stretch of {EXCERPT_S:g} s, which finding theta needs. "
            f"{lfp.why_brief}"
        )
    return excerpt_spectra(lfp.channels(channels), blocks)


def _nearest_ca1(electrodes: Electrodes, eligible: Bools) -> tuple[Bools, str]:
    locations = np.char.lower(electrodes.location.astype(str))
    for word, region in (("ca1", "CA1 "), ("hippocamp", "hippocampal ")):
        if (named := eligible & (np.char.find(locations, word) >= 0)).any():
            return named, region
    return eligible, ""


def _no_theta(
    subject: str, peak: ThetaPeak, channel: int, parameters: ChannelParameters
) -> NotApplicableError:
    verdict = "has no theta rhythm"
    if peak.height[channel] >= parameters.min_theta_peak:
        verdict += " that can be told from chance in so little time"
    return NotApplicableError(
        f"{subject} {verdict}: {peak.shortfall(channel, parameters.min_theta_peak)}. "
        "Choose a time with running or REM (--epoch, --start, --stop), or insist with "
        "--set channel.min_theta_peak=0."
    )


def _gamma_power(spectra: Floats, band_hz: tuple[float, float], bandwidth_hz: float) -> Floats:
    hz = np.arange(spectra.shape[1])
    clean = hz < bandwidth_hz
    for mains in _MAINS_HZ:
        clean &= np.abs(hz - mains * np.round(hz / mains)) > _MAINS_REACH_HZ
    gamma, top = (clean & (hz >= low) & (hz <= high) for low, high in (band_hz, _FLOOR_HZ))
    floor = np.median(spectra[:, top], axis=1, keepdims=True) if top.any() else 0
    return np.maximum(np.sum(spectra[:, gamma] - floor, axis=1), 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class ThetaReference(Table):
    """The electrode whose LFP gave the theta cycles, and every theta phase in this module.

    It is no column of `cycles`, where pynwb would copy the electrode's row for each cycle.
    """

    name = "theta_reference"
    nwb_type = "ThetaReferenceTable"

    electrode: Ints = column("The electrode that theta was taken from", refers_to="electrodes")
    location: Texts = column("Its brain area; unknown if the file does not say")

    @classmethod
    def of(cls, channel: int, electrodes: Electrodes) -> "ThetaReference":
        location = electrodes.location[channel] or "unknown"
        return cls(electrode=np.array([channel]), location=np.array([location]))
