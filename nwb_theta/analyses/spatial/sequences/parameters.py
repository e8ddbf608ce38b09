"""The parameters of decoding, and of what is measured on its results."""

from typing import Literal, Self

from pydantic import Field, model_validator

from nwb_theta.parameters import Band, Section, Shuffles


class DecodingParameters(Section):
    """Theta sequences by Bayesian decoding (Zheng et al. 2016)."""

    section = "decoding"

    templates: Literal["rate_maps", "glm"] = "rate_maps"
    """What is decoded with: the rate maps, or the GLM's maps averaged over theta phase."""
    rate_floor_hz: float = Field(default=0.01, gt=0)
    """Lower rates are raised to this, so that one stray spike cannot rule a position out."""
    min_cells: int = Field(default=20, ge=1)
    """With fewer place cells, sequences are decoded with a warning."""
    min_active_cells: int = Field(default=3, ge=2)
    """The place cells that must fire in a cycle for it to be decoded."""
    min_speed_cm_s: float = Field(default=5.0, ge=0)
    """Slower cycles are not decoded."""
    min_theta_delta_ratio: float = Field(default=3.0, ge=0)
    """Cycles with less theta power over delta power are not decoded. It applies to LFP only."""
    cut_phase_deg: float | None = Field(default=None, ge=0, lt=360)
    """The theta phase at which sequences and sweeps begin. By default, that of least firing,
    unless a sweep that begins elsewhere fits the spikes clearly better."""
    cycle_ms: Band = (70.0, 220.0)
    """The shortest and the longest time from one cut to the next."""
    window_ms: float = Field(default=40.0, gt=0)
    """The length of a decoding window."""
    step_ms: float = Field(default=10.0, ge=1)
    """The time from one window to the next."""
    shuffles: Shuffles = 1000
    """Shuffles for each test of each sequence, and repeats of the mock gamma cycles."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The level of both rules of significance."""
    flat_fraction: float = Field(default=0.1, ge=0, le=1)
    """The share of sequences, those of lowest R², that are judged by their residuals."""
    error_window_ms: float = Field(default=250.0, gt=0)
    """The window in which the cross-validated decoding error is measured."""
    error_folds: int = Field(default=5, ge=2)
    """The number of parts into which running is dealt for that cross-validation."""
    slow_gamma_hz: Band = (25.0, 55.0)
    """The band of slow gamma."""
    fast_gamma_hz: Band = (60.0, 100.0)
    """The band of fast gamma."""
    gamma_cut: Literal["least_firing", "trough"] = "least_firing"
    """Where gamma cycles begin when spikes are sorted into them. In the paper both coincide."""

    @property
    def bands_hz(self) -> dict[str, tuple[float, float]]:
        return {"slow": self.slow_gamma_hz, "fast": self.fast_gamma_hz}

    @model_validator(mode="after")
    def _windows_fit(self) -> Self:
        if self.window_ms + 2 * self.step_ms > self.cycle_ms[1]:
            raise ValueError("three windows (window_ms, step_ms) must fit into cycle_ms")
        return self


class ScoreParameters(Section):
    """Local and non-local decoding scores (Guardamagna et al. 2023)."""

    section = "scores"

    window_ms: float = Field(default=30.0, gt=0)
    """The length of a decoding window."""
    step_ms: float = Field(default=10.0, ge=1)
    """The time from one window to the next."""
    min_spikes: int = Field(default=3, ge=1)
    """Windows with fewer spikes are ignored."""
    min_windows: int = Field(default=5, ge=1)
    """The windows that a cycle needs for a score from all cells."""
    min_group_windows: int = Field(default=3, ge=1)
    """The windows that a cycle needs for a score from one group of cells."""
    band_cm: float = Field(default=12.5, gt=0)
    """The width of the band around the animal, and around each line, that is summed."""
    slopes_cm_s: tuple[float, ...] = Field(
        default=(250.0, 300.0, 350.0, 400.0, 450.0, 500.0, 550.0, 600.0), min_length=1
    )
    """The slopes of the lines that are tried for the non-local score."""
    offsets_cm: tuple[float, ...] = Field(
        default=(-7.5, -5.0, -2.5, 0.0, 2.5, 5.0, 7.5), min_length=1
    )
    """How far ahead of the animal those lines may pass in the middle of the cycle."""
    high_share: float = Field(default=1 / 3, gt=0, lt=1)
    """The share of cycles, those that score highest, in which the shape of fields is measured."""
    regroupings: int = Field(default=10, ge=1)
    """How often the cells are dealt at random into groups of the same sizes, as a control."""
