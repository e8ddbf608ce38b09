"""The parameters of gamma basins."""

from typing import Literal

from pydantic import Field

from nwb_theta.analyses.laminar.basin_regions import Curvature
from nwb_theta.parameters import Band, Section, Shuffles

MIN_CYCLES = 200


class BasinParameters(Section):
    """Gamma basins along a probe.

    The wavelets, thresholds and bands are those of Guardamagna et al. 2023. Each addition of ours
    says which value turns it off.
    """

    section = "basins"

    state: Literal["auto", "moving", "still", "REM", "all"] = "auto"
    """The cycles to use. auto: the exploring ones, or else those in a theta state."""
    max_cycles: int = Field(10_000, ge=MIN_CYCLES)
    """At most this many are used, in runs spread evenly over the recording."""
    frequencies_hz: Band = (15.0, 250.0)
    """The range of the wavelets, as far as the LFP reaches."""
    voices_per_octave: int = Field(10, ge=2, le=48)
    """Wavelets per octave."""
    wavelet_cycles: float = Field(6.0, ge=3, le=20)
    """σt = wavelet_cycles / (2πf). 6 is MATLAB's analytic Morlet, which the paper uses."""
    remove_harmonics: bool = True
    """Subtract theta's 2nd to 4th harmonics first, which mimic slow gamma. The paper does not."""
    phase_bins: int = Field(32, ge=8, le=128)
    """Bins per theta cycle."""
    smoothing_bins: float = Field(1.5, gt=0, le=10)
    """The SD of the Gaussian that smooths over frequency and phase."""
    threshold_sd: float = Field(1.0, ge=0)
    """A bin must exceed its frequency's mean over phase by this many SDs."""
    min_z: float = Field(2.0, ge=0)
    """And by this many SDs of the surrogates. With 0, as in the paper, basins spread through
    contacts that hold only noise, and can join there."""
    curvature: Curvature = "laplacian"
    """What must be negative: the Laplacian, as in the paper, or the curvature along both axes."""
    split_below: float = Field(0.5, ge=0, lt=1)
    """Cut a basin where its height over frequency dips below this share of the peaks on each side.
    0 never cuts, as in the paper."""
    min_bins: int = Field(40, ge=1)
    """Smaller basins are dropped."""
    gain_error: float = Field(0.03, ge=0, le=0.5)
    """The SD of the contacts' gains. A basin that such gains could make out of gamma from other
    layers is dropped. 0 keeps all, as in the paper."""
    surrogates: Shuffles = 999
    """The most time-shifted surrogates behind `p_value`. Drawing stops once it is clearly large."""
    slow_hz: Band = (20.0, 45.0)
    """Slow gamma."""
    medium_hz: Band = (60.0, 90.0)
    """Medium gamma."""
    fast_hz: Band = (120.0, 180.0)
    """Fast gamma."""

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        return {"slow": self.slow_hz, "medium": self.medium_hz, "fast": self.fast_hz}
