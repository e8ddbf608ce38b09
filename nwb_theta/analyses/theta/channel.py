"""The reference channel: the most gamma among good CA1 channels with theta."""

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
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.parameters import Band, Section
from nwb_theta.recording import Electrodes, Lfp, Position

_MAINS_HZ = (50, 60)
_MAINS_REACH_HZ = 3
_FLOOR_HZ = (300, 450)
_THETA_HZ = slice(5, 12)
_NOISY = 5.0  # times the usual gamma/theta power of the other channels


class ChannelParameters(Section):
    """How the reference channel is chosen."""

    section = "channel"

    gamma_band_hz: Band = (30.0, 100.0)
    """Of the channels with theta, the one with the most power here is taken."""
    min_theta_peak: NonNegativeFloat = 2.0
    """A channel has theta if its spectral peak is this many times the valleys; 0 accepts any."""
    excerpts: Annotated[int, Field(ge=4, le=1000)] = 60
    """How many stretches of 4 s the channels are judged on."""


@dataclass(frozen=True, eq=False)
class ChannelSurvey:
    """What excerpts show of each channel."""

    electrodes: Electrodes
    peak: ThetaPeak
    has_theta: Bools
    theta_power: Floats
    gamma_power: Floats
    """Without mains harmonics and the white noise floor; 0 if the LFP is too slow for gamma."""
    parameters: ChannelParameters

    def evidence(self, channel: int) -> str:
        hz, height = self.peak.frequency_hz[channel], self.peak.height[channel]
        return f"theta peak at {hz:.0f} Hz, {height:.1f} times the spectrum beside it"

    def require_theta(self, channel: int) -> None:
        if self.theta_power[channel] == 0:
            raise NotApplicableError(
                f"Electrode {self.electrodes.ids[channel]} is flat. Name another with --electrode."
            )
        if not self.has_theta[channel]:
            raise self._no_theta(f"Electrode {self.electrodes.ids[channel]} has", channel)

    def best(self) -> tuple[int, str]:
        """The paper's choice, and the reason for it."""
        good = ~self.electrodes.bad & (self.theta_power > 0)
        if not good.any():
            raise NotApplicableError(
                "Every LFP channel is flat or marked bad, so there is no theta. Use --series for "
                "another series, or --electrode to insist on a channel."
            )
        if not (good & self.has_theta).any():
            raise self._no_theta("The LFP has", int(np.argmax(self.peak.height * good)))
        eligible, region = self._nearest_ca1(good & self.has_theta)
        if not self.gamma_power[eligible].any():
            band, power = "theta", self.theta_power
        else:
            band, power = "gamma", self.gamma_power
            noise = power[eligible] / self.theta_power[eligible]
            usual = np.quantile(noise[noise > 0], 0.5, method="lower")
            eligible[eligible] = noise <= _NOISY * usual
        channel = int(np.argmax(np.where(eligible, power, -1)))
        rule = f"the most {band} power of {eligible.sum()} good {region}channels with theta"
        return channel, rule if eligible.sum() > 1 else f"the only good {region}channel with theta"

    def _nearest_ca1(self, eligible: Bools) -> tuple[Bools, str]:
        locations = np.char.lower(self.electrodes.location.astype(str))
        for word, region in (("ca1", "CA1 "), ("hippocamp", "hippocampal ")):
            if (named := eligible & (np.char.find(locations, word) >= 0)).any():
                return named, region
        return eligible, ""

    def _no_theta(self, subject: str, channel: int) -> NotApplicableError:
        needed = self.peak.needed(self.parameters.min_theta_peak)[channel]
        return NotApplicableError(
            f"{subject} no theta rhythm: its best spectral peak at 5-11 Hz is "
            f"{self.peak.height[channel]:.1f} times the spectrum beside it, and {needed:.1f} is "
            "needed. Choose a time with running or REM (--epoch, --start, --stop), or insist with "
            "--set channel.min_theta_peak=0."
        )


def survey_channels(
    lfp: Lfp, parameters: ChannelParameters | None = None, position: Position | None = None
) -> ChannelSurvey:
    """Measure theta and gamma on every channel, in excerpts."""
    parameters = parameters or ChannelParameters()
    lfp.require_bandwidth(20, "finding theta cycles")
    blocks = excerpts(lfp.grid, position, parameters.excerpts)
    if not blocks:
        raise NotApplicableError(
            f"The LFP has no unbroken stretch of {EXCERPT_S:g} s, which finding theta needs. "
            "Analyse a longer time."
        )
    spectra = excerpt_spectra(lfp.channels(range(len(lfp.electrodes))), blocks)
    peak = theta_peak(spectra)
    usual = np.median(spectra.mean(axis=1), axis=0).astype(float)
    return ChannelSurvey(
        lfp.electrodes,
        peak,
        peak.stands_out(parameters.min_theta_peak),
        usual[:, _THETA_HZ].sum(axis=1),
        _gamma_power(usual, parameters.gamma_band_hz, lfp.bandwidth_hz),
        parameters,
    )


def _gamma_power(spectra: Floats, band_hz: tuple[float, float], bandwidth_hz: float) -> Floats:
    hz = np.arange(spectra.shape[1])
    clean = hz < bandwidth_hz
    for mains in _MAINS_HZ:
        clean &= np.abs(hz - mains * np.round(hz / mains)) > _MAINS_REACH_HZ
    gamma, top = (clean & (hz >= low) & (hz <= high) for low, high in (band_hz, _FLOOR_HZ))
    floor = np.median(spectra[:, top], axis=1, keepdims=True) if top.any() else 0
    return np.maximum(np.sum(spectra[:, gamma] - floor, axis=1), 0)
