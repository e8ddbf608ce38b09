"""Gamma states, and each place field's precession and shape in them (Guardamagna et al. 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from nwb_theta.analyses.spatial.fields.detection import FieldSpikes
from nwb_theta.analyses.spatial.fields.occupancy import TICKS_PER_S, tick_times
from nwb_theta.analyses.spatial.fields.precession import (
    PrecessionParameters,
    fit_precession,
    phase_spikes,
)
from nwb_theta.analyses.spatial.fields.shape import PART_CENTRES, field_shapes, shape_column
from nwb_theta.analyses.spatial.fields.table import FIELD_PARTS, PlaceFields
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.circular import mean_vector
from nwb_theta.numerics.circular_linear import circular_linear_correlation
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.parameters import Section, Shuffles
from nwb_theta.tables import Table, column, constant

STATES = ("medium", "mixed", "slow")
"""By rising gamma coefficient."""
SLOW_MINUS_MEDIUM = "slow minus medium gamma"
_MIN_SECONDS = 10.0


class GammaStateParameters(Section):
    """Spiking by gamma state."""

    section = "gamma_state"

    timing: Literal["cycle", "instantaneous"] = "cycle"
    """A spike takes the gamma coefficient of its theta cycle, or that of its own moment as in
    the paper. The latter varies with theta phase, so each state then favours some phases."""
    share: float = Field(default=1 / 3, gt=0, lt=0.5)
    """The share of running with the lowest coefficient that is medium, and with the highest
    that is slow. The rest is mixed."""
    phase_bins: int = Field(default=18, ge=6, le=72)
    """For the phase distributions of single spikes and bursts."""
    shuffles: Shuffles = 1000
    """For those distributions, and for the groups of cell pairs."""
    min_shared_cycles: int = Field(default=5, ge=1)
    """The fewest theta cycles in which both cells of a pair fire."""
    min_pairs: int = Field(default=10, ge=3)
    """The fewest pairs behind a slope, or behind a mean at one distance."""
    distance_bin_cm: float = Field(default=5.0, ge=1)
    """For the mean phase lag by distance between fields."""


@dataclass(frozen=True, eq=False)
class GammaStates:
    """Running, divided by the gamma coefficient."""

    coefficient_at: Callable[[Floats], Floats]
    bounds: Floats
    ticks: Floats
    """Evenly spaced times that cover the running whose state is known."""
    tick_states: Ints

    def at(self, times: Floats) -> Ints:
        """Give the state at each time as a position in STATES; -1 where it is unknown."""
        return state_of(self.coefficient_at(times), self.bounds)

    @property
    def ticks_by_state(self) -> Bools:
        """(state, tick)"""
        return self.tick_states == np.arange(len(STATES))[:, None]


def state_bounds(coefficients: Floats, share: float) -> Floats:
    return np.nanquantile(coefficients, [share, 1 - share])


def state_of(coefficients: Floats, bounds: Floats) -> Ints:
    return np.where(np.isnan(coefficients), -1, np.digitize(coefficients, bounds))


def extreme_states(coefficients: Floats, share: float) -> tuple[Ints, Bools]:
    """Select the rows that are medium or slow, and which of those are slow."""
    if not np.isfinite(coefficients).any():
        return np.zeros(0, np.int64), np.zeros(0, bool)
    states = state_of(coefficients, state_bounds(coefficients, share))
    rows = np.flatnonzero(np.isin(states, [STATES.index("medium"), STATES.index("slow")]))
    return rows, states[rows] == STATES.index("slow")


def find_gamma_states(
    coefficient_at: Callable[[Floats], Floats], running: Intervals, parameters: GammaStateParameters
) -> GammaStates:
    ticks = tick_times(running)
    values = coefficient_at(ticks)
    known = np.isfinite(values)
    if known.sum() < _MIN_SECONDS * TICKS_PER_S:
        raise NotApplicableError(
            f"Only {known.sum() / TICKS_PER_S:.0f} s of running has theta cycles and a "
            "gamma coefficient. Check --epoch, and that the LFP covers the run."
        )
    bounds = state_bounds(values, parameters.share)
    return GammaStates(coefficient_at, bounds, ticks[known], state_of(values[known], bounds))


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldsByGamma(Table):
    """The precession and shape of each place field in each gamma state.

    Measures of phase are NaN with too few spikes.
    """

    name = "fields_by_gamma"
    nwb_type = "FieldByGammaTable"

    field: Ints = column("The place field", refers_to="place_fields")
    gamma_state: Texts = column("medium, mixed or slow")
    group: Texts = column("The field's group")
    occupancy: Floats = column("Time spent running through the field in this state", "s")
    n_phase_spikes: Ints = column("The spikes behind the other columns")
    burst_fraction: Floats = column("The share of all spikes that belong to bursts", "fraction")
    precession_slope: Floats = column("Negative when precessing", "cycles per field")
    precession_rho: Floats = column("Kempter's signed correlation")
    locking: Floats = column("The resultant length of the spikes' theta phases")
    theta_score: Floats = column("The circular-linear correlation minus the locking")
    field_shape: Floats = shape_column()
    centre_of_mass: Floats = column("Of that shape, from 0 at the entry to 1", "fraction")
    coefficient_bounds: Floats = constant(
        "The gamma coefficients that divide medium from mixed, and mixed from slow", dims=("bound",)
    )


def compare_fields_by_gamma(
    fields: PlaceFields,
    spikes: Sequence[FieldSpikes],
    seconds: Floats,
    theta: ThetaPhase,
    states: GammaStates,
    parameters: PrecessionParameters,
) -> FieldsByGamma:
    """Measure each field's shape and precession in each gamma state.

    `seconds` is from `field_occupancy`.
    """
    in_state = [
        each.where(state_at_spike == state)
        for each, state_at_spike in zip(spikes, spike_states(spikes, states), strict=True)
        for state in range(len(STATES))
    ]
    used = [phase_spikes(each, theta, parameters) for each in in_state]
    lines = [fit_precession(each, theta, parameters) for each in with_progress(used)]
    fitted = np.where([np.isfinite(line.slope) for line in lines], 1.0, np.nan)
    phases = [theta.at(each.times) for each in used]
    locking = fitted * [abs(mean_vector(each)) for each in phases]
    correlation = [
        circular_linear_correlation(each.progress, phase)[0]
        for each, phase in zip(used, phases, strict=True)
    ]
    seconds = seconds.reshape(-1, FIELD_PARTS)
    shape = field_shapes(used, seconds)
    return FieldsByGamma(
        field=np.repeat(np.arange(len(fields)), len(STATES)),
        gamma_state=np.tile(STATES, len(fields)),
        group=np.repeat(fields.groups, len(STATES)),
        occupancy=seconds.sum(axis=1),
        n_phase_spikes=np.array([len(each) for each in used]),
        burst_fraction=np.array([each.in_burst.mean() if each else np.nan for each in in_state]),
        precession_slope=np.array([line.slope for line in lines]),
        precession_rho=np.array([line.rho for line in lines]),
        locking=locking,
        theta_score=correlation - locking,
        field_shape=shape,
        centre_of_mass=shape @ PART_CENTRES,
        coefficient_bounds=states.bounds,
    )


def spike_states(spikes: Sequence[FieldSpikes], states: GammaStates) -> list[Ints]:
    """Find the state at each spike of each field, from one pass over the coefficient."""
    together = states.at(np.concatenate([each.times for each in spikes]))
    return np.split(together, np.cumsum([len(each) for each in spikes])[:-1])
