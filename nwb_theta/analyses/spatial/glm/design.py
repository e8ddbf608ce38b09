"""The GLM's covariates and bases, and spikes counted on the grid that they span."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from nwb_theta.analyses.spatial.contrasts.controls import track_covariates
from nwb_theta.analyses.spatial.track.layout import Bins
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import TAU, bin_centres, bin_index, difference
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals, containing
from nwb_theta.parameters import Section

GammaAt = Callable[[Floats], Floats]
"""The gamma coefficient at these times; NaN where there is none."""

PHASE_BINS = 24
GAMMA_AXIS = 2
_GAMMA_BINS = 12
_SPEED_BINS = 8
_FOLD_BLOCK_S = 5.0
_BEHAVIOUR_STEP_S = 0.1


class GlmParameters(Section):
    """The model of spiking over position, theta phase and gamma balance.

    A basis function is exp(-distance² / width²).
    """

    section = "glm"

    bin_ms: float = Field(10.0, ge=1, le=25)
    """Each time bin either has a spike or has none."""
    position_spacing_cm: float = Field(5.0, ge=1)
    """Between basis functions: the paper has 20 on a track of 1 m."""
    position_width_cm: float = Field(8.0, ge=1)
    """Their width."""
    phase_bases: int = Field(6, ge=3, le=12)
    """Basis functions around the theta cycle."""
    phase_width_deg: float = Field(60.0, ge=15, le=180)
    """Their width."""
    gamma: Literal["cycle", "instantaneous", "none"] = "cycle"
    """The gamma coefficient of each time bin's theta cycle; its own, as in the paper, which itself
    varies with theta phase; or no gamma axis."""
    gamma_bases: int = Field(6, ge=2, le=8)
    """Basis functions from -1 to +1."""
    gamma_width: float = Field(0.4, ge=0.15)
    """Their width."""
    gamma_levels: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        (-0.6, 0.0, 0.6), min_length=1, max_length=21
    )
    """The gamma coefficients at which maps are stored."""
    speed: bool = False
    """Add speed as a fourth axis. Maps are then averaged over the same speeds at each level."""
    speed_bases: int = Field(4, ge=2, le=8)
    """Basis functions from the 5th to the 95th percentile of running speed."""
    speed_sd_cm_s: float = Field(6.0, gt=0)
    """Their SD. They are widened where they would not overlap."""
    penalty: float = Field(1.0, ge=1e-3)
    """The L2 penalty on weights in log odds: 1/C in scikit-learn."""
    min_spikes: int = Field(30, ge=5)
    """A unit is fitted in each direction in which this many time bins hold its spikes."""
    folds: int = Field(3, ge=2, le=10)
    """Of the cross-validation behind the held-out likelihoods."""
    select_basis: bool = False
    """Choose the position and phase bases by AIC over all units. About ten times as slow."""


@dataclass(frozen=True, eq=False)
class Axis:
    """One covariate: the grid's bins along it, and its basis."""

    name: str
    bins: Floats
    centres: Floats
    width: float
    distance: Callable[[Floats, Floats], Floats] = np.subtract

    def at(self, values: Floats) -> Floats:
        """Evaluate the basis as (value, function)."""
        return np.exp(-((self.distance(values[:, None], self.centres) / self.width) ** 2))

    @cached_property
    def basis(self) -> Floats:
        return self.at(self.bins)

    def index(self, values: Floats) -> Ints:
        """Find the nearest bin along a straight axis; -1 for NaN."""
        nearest = np.searchsorted((self.bins[1:] + self.bins[:-1]) / 2, values)
        return np.where(np.isnan(values), -1, nearest)


def make_axes(bins: Bins, track: Track, with_gamma: bool, parameters: GlmParameters) -> list[Axis]:
    """Build the axes of position and phase, then of gamma and speed if they are modelled."""
    layout, count = bins.layout, parameters.phase_bases
    places = layout.bins(parameters.position_spacing_cm).centres
    phases, width = np.arange(count) * TAU / count, np.deg2rad(parameters.phase_width_deg)
    axes = [
        Axis("position", bins.centres, places, parameters.position_width_cm, layout.distance),
        Axis("phase", bin_centres(PHASE_BINS), phases, width, difference),
    ]
    if with_gamma:
        levels = (2 * np.arange(_GAMMA_BINS) + 1) / _GAMMA_BINS - 1
        centres = np.linspace(-1, 1, parameters.gamma_bases)
        axes.append(Axis("gamma", levels, centres, parameters.gamma_width))
    if parameters.speed:
        speeds = np.abs(track.velocity_cm_s[track.running.contains(track.times)])
        low, high = np.percentile(speeds, [5, 95])
        centres = np.linspace(low, high, parameters.speed_bases)
        width = max(np.sqrt(2) * parameters.speed_sd_cm_s, centres[1] - centres[0])
        axes.append(Axis("speed", np.linspace(low, high, _SPEED_BINS), centres, width))
    return axes


class GridCounts(NamedTuple):
    """Some time bins, counted on the grid."""

    whole: Floats
    """Over every axis."""
    by_fold: Floats
    """(fold, every axis but gamma)."""
    residual: Floats
    """The sum of `Design.residual` over the same; `squares` is that of its square."""
    squares: Floats


@dataclass(frozen=True, eq=False)
class Design:
    """The time bins of one running direction."""

    starts: Floats
    stops: Floats
    cells: Ints
    """Where each falls in a flattened array of `shape`, which has the bins of each axis."""
    shape: tuple[int, ...]
    fold_cells: Ints
    """The same for `fold_shape`, which has the folds first and no gamma axis."""
    fold_shape: tuple[int, ...]
    residual: Floats
    """The gamma coefficient less what speed, place, time and phase predict, in SD; or 0."""
    controls: tuple[str, ...] = ()
    """The names of those predictors."""

    @classmethod
    def of(
        cls,
        during: Intervals,
        track: Track,
        bins: Bins,
        phase: ThetaPhase,
        gamma_at: GammaAt | None,
        parameters: GlmParameters,
    ) -> "Design":
        bin_s = parameters.bin_ms / 1000
        starts = Grid.covering(during, 1 / bin_s).times()
        times = starts + bin_s / 2
        axes = make_axes(bins, track, gamma_at is not None, parameters)
        indices = [bins.index(track.position_at(times)), bin_index(phase.at(times), PHASE_BINS)]
        if gamma_at:
            indices.append(axes[GAMMA_AXIS].index(gamma := gamma_at(times)))
        if parameters.speed:
            indices.append(axes[-1].index(np.abs(track.velocity_at(times))))
        known = np.min(indices, axis=0) >= 0
        indices, sizes = [index[known] for index in indices], [len(axis.bins) for axis in axes]
        shape, cells = tuple(sizes), np.ravel_multi_index(indices, sizes)
        residual: Floats = np.zeros(len(cells))
        held: tuple[str, ...] = ()
        if gamma_at:
            del indices[GAMMA_AXIS], sizes[GAMMA_AXIS]
            if known.any():
                step = round(_BEHAVIOUR_STEP_S / bin_s)
                residual, held = _gamma_residual(
                    gamma[known], times[known], indices[1], track, step
                )
        # Blocks, because neighbouring bins are alike; in short data, still two to each fold.
        block = max(min(round(_FOLD_BLOCK_S / bin_s), len(cells) // (2 * parameters.folds)), 1)
        folds = np.arange(len(cells)) // block % parameters.folds
        fold_shape = (parameters.folds, *sizes)
        fold_cells = np.ravel_multi_index((folds, *indices), fold_shape)
        starts = starts[known]
        return cls(starts, starts + bin_s, cells, shape, fold_cells, fold_shape, residual, held)

    def counts(self, train: Floats, observed: Intervals) -> tuple[GridCounts, GridCounts]:
        """Count the time bins with a spike, and those that were observed."""
        spiking = np.unique(containing(train, self.starts, self.stops))
        spiking = spiking[spiking >= 0]
        if observed.covers(self.starts[:1], self.stops[-1:]).all():
            return self._counted(spiking), self._all
        seen = observed.covers(self.starts, self.stops)
        return self._counted(spiking[seen[spiking]]), self._counted(seen)

    @cached_property
    def _all(self) -> GridCounts:
        return self._counted(np.arange(len(self.cells)))

    def _counted(self, chosen: Ints | Bools) -> GridCounts:
        cells, residual = self.fold_cells[chosen], self.residual[chosen]
        return GridCounts(
            _count(self.cells[chosen], None, self.shape),
            *(_count(cells, each, self.fold_shape) for each in (None, residual, residual**2)),
        )


def _count(cells: Ints, weights: Floats | None, shape: tuple[int, ...]) -> Floats:
    return np.bincount(cells, weights, math.prod(shape)).reshape(shape).astype(np.float32)


def _gamma_residual(
    gamma: Floats, times: Floats, phase_bins: Ints, track: Track, step: int
) -> tuple[Floats, tuple[str, ...]]:
    """Take behaviour and theta phase out of gamma, and name what was taken out.

    Behaviour changes slowly, so its share is fitted to the mean of every `step` bins.
    """
    stretch = np.arange(len(gamma)) // step
    sizes = np.bincount(stretch)
    means = np.bincount(stretch, gamma) / sizes
    held = track_covariates(track, times[np.cumsum(sizes) - 1 - sizes // 2]).with_changes_of(means)
    residual = gamma - (means - held.residuals(means))[stretch]
    by_phase = np.bincount(phase_bins, residual) / np.maximum(np.bincount(phase_bins), 1)
    residual -= by_phase[phase_bins]
    return residual / max(residual.std(), 1e-6), (*held.names, "theta phase")
