"""The parameters of coupling, synchrony and spectra."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Floats
from nwb_theta.parameters import Band, Section, Shuffles

_PAPERS_WIDTH_HZ = 20.0
_WIDTH_IN_THETAS = 3.0  # a sideband on each side, and room for theta's frequency to vary


class CouplingParameters(Section):
    """Theta-gamma coupling and its direction (López-Madrona et al. 2020).

    The defaults are the paper's, except for delta and the width of the amplitude bands. Give any
    field by keyword, as in `CouplingParameters(amplitude_range_hz=(30, 120))`.
    """

    section = "coupling"

    delta_band_hz: Band = (2.0, 4.0)
    """The band that theta power is compared with. The paper's 1-4 Hz drops theta on slow waves."""
    theta_band_hz: Band = (6.0, 10.0)
    """The band that gives theta's power and zero crossings."""
    waveform_band_hz: Band = (1.0, 25.0)
    """The broad band that gives theta's peaks and troughs."""
    slow_gamma_hz: Band = (30.0, 60.0)
    """The gamma band of the Schaffer generator."""
    medium_gamma_hz: Band = (60.0, 100.0)
    """The gamma band of the lacunosum-moleculare generator."""
    fast_gamma_hz: Band = (100.0, 150.0)
    """The gamma band of the perforant path generator."""
    min_theta_delta_ratio: float = Field(default=4.0, ge=0)
    """A cycle is used if theta power is this many times delta power in every signal."""
    phase_range_hz: Band = (4.0, 12.0)
    """The first and last phase frequency of the maps."""
    phase_step_hz: float = Field(default=1.0, ge=0.25)
    """The spacing of the phase frequencies."""
    phase_width_hz: float = Field(default=4.0, ge=1)
    """The width of each phase band."""
    amplitude_range_hz: Band = (30.0, 250.0)
    """The first and last amplitude frequency of the maps, as far as the LFP reaches."""
    amplitude_step_hz: float = Field(default=5.0, ge=1)
    """The spacing of the amplitude frequencies."""
    amplitude_width_hz: float | None = Field(default=None, ge=4)
    """The width of each amplitude band; the paper's is 20. Default: three times theta's frequency,
    and at least 20, since a narrower band cuts off the sidebands that carry the coupling."""
    phase_bins: int = Field(default=20, ge=4, le=120, multiple_of=4)
    """Bins per theta cycle, a quarter of them in each quadrant."""
    surrogates: Shuffles = 100
    """Cut-and-swap surrogates behind the paper's thresholds. The p-values of coupling draw up to
    999, or this many if it is more."""
    profile_surrogates: Shuffles = 1000
    """Surrogates of gamma amplitude by theta phase."""
    segment_s: float = Field(default=2.0, ge=0.5, le=10)
    """The Hann segments of directionality, which overlap by half."""
    slope_width_hz: float = Field(default=2.0, gt=0)
    """The band over which directionality takes the phase slope."""
    max_duration_s: float = Field(default=1200.0, ge=10)
    """Maps and spectra use at most about this much theta, spread evenly over the recording."""
    max_generators: int = Field(default=3, ge=0)
    """How many generators are analysed: the labelled ones first, then the largest."""

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        if self.phase_range_hz[0] <= max(self.phase_width_hz, self.slope_width_hz) / 2:
            raise ValueError("phase_range_hz must start above half of each width around it")
        if self.amplitude_range_hz[0] <= self._least_width_hz / 2:
            raise ValueError("amplitude_range_hz must start above half of amplitude_width_hz")
        if max(self.phase_range_hz[1] + self.phase_width_hz / 2, self.theta_band_hz[1]) > 30:
            raise ValueError("the phase bands must end by 30 Hz")
        if self.waveform_band_hz[1] > 60:
            raise ValueError("waveform_band_hz must end by 60 Hz")
        if self.slope_width_hz * self.segment_s < 2:
            raise ValueError("slope_width_hz must be at least 2 / segment_s")
        return self

    def phase_frequencies(self) -> Floats:
        return _axis(*self.phase_range_hz, self.phase_step_hz)

    def amplitude_frequencies(self, bandwidth_hz: float) -> Floats:
        """List the amplitude frequencies whose whole band lies below `bandwidth_hz`."""
        low, high = self.amplitude_range_hz
        axis = _axis(
            low, min(high, bandwidth_hz - self._least_width_hz / 2), self.amplitude_step_hz
        )
        if not len(axis):
            raise _too_slow(bandwidth_hz, "amplitude_range_hz")
        return axis

    def amplitude_widths(self, theta_hz: float, bandwidth_hz: float) -> Floats:
        """Compute the width of the band at each amplitude frequency, in Hz.

        No band is widened beyond the LFP's bandwidth, or below the lowest band's own edge, where
        it would take in theta's harmonics.
        """
        centres, least = self.amplitude_frequencies(bandwidth_hz), self._least_width_hz
        wanted = self.amplitude_width_hz or max(least, round(_WIDTH_IN_THETAS * theta_hz))
        room = np.minimum(least + 2 * (centres - centres[0]), 2 * (bandwidth_hz - centres))
        return np.minimum(wanted, room)

    @property
    def _least_width_hz(self) -> float:
        return self.amplitude_width_hz or _PAPERS_WIDTH_HZ

    def gamma_bands(self, bandwidth_hz: float) -> dict[str, tuple[float, float]]:
        """Name the gamma bands that lie at least half below `bandwidth_hz`, cut off there."""
        bands = {
            "slow": self.slow_gamma_hz,
            "medium": self.medium_gamma_hz,
            "fast": self.fast_gamma_hz,
        }
        reached = {
            name: (low, min(high, bandwidth_hz))
            for name, (low, high) in bands.items()
            if (low + high) / 2 <= bandwidth_hz
        }
        if not reached:
            raise _too_slow(bandwidth_hz, "slow_gamma_hz")
        return reached


def _axis(first: float, last: float, step: float) -> Floats:
    return np.arange(first, last + 1e-6 * step, step)


def _too_slow(bandwidth_hz: float, key: str) -> NotApplicableError:
    return NotApplicableError(
        f"The LFP holds nothing above {bandwidth_hz:.0f} Hz, which leaves no gamma band. "
        f"Use --series for a faster series, or lower coupling.{key}."
    )


class SynchronyParameters(Section):
    """Inter-cycle phase clustering (ICPC) between theta rhythms (López-Madrona et al. 2020)."""

    section = "synchrony"

    electrodes: tuple[int, ...] = ()
    """The ids of two or more electrodes to compare. By default the generators are compared."""
    surrogates: Shuffles = 1000
    """Surrogates of ICPC over the whole recording."""
    max_lag_cycles: int = Field(default=16, ge=1, le=1000)
    """The longest lag at which the change in ICPC is measured."""
    levels: int = Field(default=10, ge=3, le=100)
    """The number of equal ICPC bins that cycles are sorted into."""
    lowest_level: float = Field(default=0.75, ge=0, lt=1)
    """Where the bins start. They end at 1."""
    min_level_cycles: int = Field(default=80, ge=10)
    """A bin with fewer cycles is left out."""
    level_surrogates: Shuffles = 100
    """Surrogates of each correlation with the ICPC level."""

    @model_validator(mode="after")
    def _makes_pairs(self) -> Self:
        if len(self.electrodes) == 1 or len(set(self.electrodes)) < len(self.electrodes):
            raise ValueError("electrodes must list two or more different ids")
        return self


class SpectraParameters(Section):
    """Spectra and coherence of the generators and electrodes (López-Madrona et al. 2020)."""

    section = "spectra"

    window_s: float = Field(default=2.0, ge=0.5, le=10)
    """The length of each window, also around events."""
    time_bandwidth: float = Field(default=2.0, ge=1, le=20)
    """Of the Slepian tapers: spectra are smoothed over ± this / window_s."""
    max_frequency_hz: float = Field(default=250.0, ge=20)
    """Where the spectra end."""
    surrogates: Shuffles = 1000
    """Surrogates of coherence."""
    low_icpc: float = Field(default=0.8, ge=0, le=1)
    """Windows with a mean ICPC below this count as desynchronised."""
    high_icpc: float = Field(default=0.95, ge=0, le=1)
    """Windows with a mean ICPC above this count as synchronised."""
    events: str = ""
    """The name of an intervals table, such as light stimulation, to take spectra around."""
