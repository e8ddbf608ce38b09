"""Spike timing of cell pairs against their fields' distance (Guardamagna et al. 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

from nwb_theta.analyses.spatial.by_gamma.states import (
    STATES,
    GammaStateParameters,
    state_bounds,
    state_of,
)
from nwb_theta.analyses.spatial.fields.detection import FieldSpikes
from nwb_theta.analyses.spatial.fields.table import GROUPS, PlaceFields
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.analyses.theta.phase import ThetaPhase
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.circular import mean_vector, wrap
from nwb_theta.numerics.intervals import containing
from nwb_theta.numerics.jackknife import jackknife_error
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.surrogates import p_value
from nwb_theta.tables import Table, column, constant

PAIRINGS = ("all", *GROUPS, "across")
_STATES = ("all", *STATES)
_MIN_CELLS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class SpikePairs(Table):
    """The theta phase lag between two cells' first spikes in a cycle, by gamma state.

    Each cell takes part with its highest field in each direction.
    """

    name = "spike_pairs"
    nwb_type = "SpikePairTable"

    first_field: Ints = column("The field that the animal reaches first", refers_to="place_fields")
    second_field: Ints = column("The other field", refers_to="place_fields")
    gamma_state: Texts = column("all, medium, mixed or slow, by each cycle's coefficient")
    distance: Floats = column("Between the fields' centres of mass, along the track", "cm")
    phase_lag: Floats = column("The mean lag; positive if the second cell fires later", "rad")
    n_cycles: Ints = column("The theta cycles in which both fire")
    cut_phase: float = constant("Cycles are cut here, opposite the spikes' mean phase", "rad")


@dataclass(frozen=True, kw_only=True, eq=False)
class PairTiming(Table):
    """How the phase lag of cell pairs grows with the distance between their fields.

    Measures are NaN with too few pairs.
    """

    name = "pair_timing"
    nwb_type = "PairTimingTable"

    pairing: Texts = column(
        "all; both fields locking, intermediate or precessing; or across: locking with precessing"
    )
    gamma_state: Texts = column("all, medium, mixed or slow")
    n_pairs: Ints = column("The pairs in spike_pairs")
    slope: Floats = column("Of the line through the origin; positive for forward order", "rad/cm")
    slope_error: Floats = column("Its standard error, for pairs that share cells", "rad/cm")
    correlation: Floats = column("Of lag with distance, taking each pair in both orders")
    p_value: Floats = column(
        "Of the slope against 0, by a two-sided t-test with that error. The animal's movement "
        "within a cycle gives a small positive slope even without a theta code"
    )
    shuffled_slope: Floats = column("The mean slope with groups permuted among fields", "rad/cm")
    p_group: Floats = column("Of the slope against those permutations, two-sided")
    phase_lag: Floats = column("The mean lag at each distance", "rad", dims=("distance",))
    distances: Floats = constant("The centre of each distance bin", "cm", dims=("distance",))


def measure_spike_pairs(
    fields: PlaceFields,
    spikes: Sequence[FieldSpikes],
    track: Track,
    theta: ThetaPhase,
    coefficient_over: Callable[[Floats, Floats], Floats],
    parameters: GammaStateParameters,
) -> SpikePairs:
    """`spikes` are those of each field that have a theta phase. The result may have no rows."""
    main = np.flatnonzero(fields.field_rank == 1).tolist()
    times = np.concatenate([spikes[row].times for row in main])
    owner = np.repeat(main, [len(spikes[row]) for row in main])
    cut = float(wrap(np.nan_to_num(np.angle(-mean_vector(theta.at(times))))))
    cycle, cycle_states = _cycles_and_states(times, theta, cut, track, coefficient_over, parameters)
    first = (np.diff(cycle, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0)
    first &= cycle >= 0
    owner, cycle, phase = owner[first], cycle[first], wrap(theta.at(times[first]) - cut)

    centres = fields.centre_position
    ahead = fields.direction[:, None] * track.layout.displacement(centres[:, None], centres)
    # Ties, and forks where each field lies behind the other, must still give each pair once.
    ordered = (ahead > ahead.T) | np.triu(ahead == ahead.T, 1)
    ordered &= fields.direction[:, None] == fields.direction
    parts = []
    for state in range(len(_STATES)):
        chosen = (cycle_states[cycle] == state - 1) | (state == 0)
        fired, phases = (
            csr_array((values, (owner[chosen], cycle[chosen])), (len(fields), len(cycle_states)))
            for values in (np.ones(chosen.sum()), phase[chosen])
        )
        shared, summed = (fired @ fired.T).toarray(), (fired @ phases.T).toarray()
        a, b = np.nonzero(ordered & (shared >= parameters.min_shared_cycles))
        lags = (summed - summed.T)[a, b] / shared[a, b]
        parts.append((a, b, np.full(len(a), _STATES[state]), lags, shared[a, b].astype(int)))
    a, b, state_names, lags, n_cycles = map(np.concatenate, zip(*parts, strict=True))
    return SpikePairs(
        first_field=a,
        second_field=b,
        gamma_state=state_names,
        distance=np.abs(ahead[a, b]),
        phase_lag=lags,
        n_cycles=n_cycles,
        cut_phase=cut,
    )


def _cycles_and_states(
    times: Floats,
    theta: ThetaPhase,
    cut: float,
    track: Track,
    coefficient_over: Callable[[Floats, Floats], Floats],
    parameters: GammaStateParameters,
) -> tuple[Ints, Ints]:
    """Which whole cycle of running holds each time, or -1; and each such cycle's state."""
    starts, stops = theta.turns(cut)
    running = track.running.covers(starts, stops)
    starts, stops = starts[running], stops[running]
    means = coefficient_over(starts, stops)
    return containing(times, starts, stops), state_of(means, state_bounds(means, parameters.share))


def relate_lag_to_distance(
    pairs: SpikePairs, fields: PlaceFields, parameters: GammaStateParameters, seed: int = 0
) -> PairTiming:
    groups = np.select([fields.groups == group for group in GROUPS], range(len(GROUPS)), -1)
    permuted = np.tile(groups.astype(np.int8), (1 + parameters.shuffles, 1))  # row 0 is observed
    main = (fields.field_rank == 1) & (groups >= 0)
    permuted[1:, main] = random_stream(seed, "pair groups").permuted(permuted[1:, main], axis=1)
    distance_bin = (pairs.distance // parameters.distance_bin_cm).astype(np.int64)
    n_bins = distance_bin.max() + 1

    rows = list(product(PAIRINGS, _STATES))
    measures = np.full((len(rows), 6), np.nan)
    n_pairs, curves = np.zeros(len(rows), int), np.full((len(rows), n_bins), np.nan)
    for row, (pairing, state) in enumerate(rows):
        index = np.flatnonzero(pairs.gamma_state == state)
        ends = np.c_[pairs.first_field, pairs.second_field][index]
        x, y = pairs.distance[index], pairs.phase_lag[index]
        own = _paired(pairing, permuted[0, ends])
        n_pairs[row] = own.sum()
        if n_pairs[row] < parameters.min_pairs:
            continue
        measures[row, :4] = _fit(x[own], y[own], fields.unit[ends[own]])
        if pairing != "all":
            slopes = [_slope(x, y, _paired(pairing, labels[ends])) for labels in permuted]
            measures[row, 4:] = _against_shuffles(slopes[0], np.array(slopes[1:]))
        bins = distance_bin[index[own]]
        counts = np.bincount(bins, minlength=n_bins)
        enough = np.where(counts >= parameters.min_pairs, counts, np.nan)
        curves[row] = np.bincount(bins, y[own], n_bins) / enough
    slope, error, correlation, p, shuffled_slope, p_group = measures.T
    return PairTiming(
        pairing=np.array([pairing for pairing, _ in rows]),
        gamma_state=np.array([state for _, state in rows]),
        n_pairs=n_pairs,
        slope=slope,
        slope_error=error,
        correlation=correlation,
        p_value=p,
        shuffled_slope=shuffled_slope,
        p_group=p_group,
        phase_lag=curves,
        distances=(np.arange(n_bins) + 0.5) * parameters.distance_bin_cm,
    )


def _paired(pairing: str, groups: Ints) -> Bools:
    """Which pairs, given as (pair, 2) positions in GROUPS, belong to a pairing."""
    first, second = groups.T
    if pairing == "all":
        return np.ones(len(groups), bool)
    if pairing == "across":
        return ((first == 0) & (second == 2)) | ((first == 2) & (second == 0))
    return (first == GROUPS.index(pairing)) & (first == second)


def _slope(x: Floats, y: Floats, chosen: Bools) -> float:
    spread = (x * x) @ chosen
    return float((x * y) @ chosen / spread) if spread > 0 else np.nan


def _fit(x: Floats, y: Floats, units: Ints) -> tuple[float, float, float, float]:
    """Pairs that share a cell are not independent, so the jackknife leaves out cells.

    That leaves out each pair twice, so the variance from pairs alone is taken off once.
    """
    slope = _slope(x, y, np.ones(len(x), bool))
    correlation = slope * float(np.sqrt((x @ x) / (y @ y)))
    without = np.array([_slope(x, y, (units != unit).all(axis=1)) for unit in np.unique(units)])
    if len(without) < _MIN_CELLS:
        return slope, np.nan, correlation, np.nan
    by_pairs = np.sum((x * (y - slope * x) / (x @ x - x * x)) ** 2)
    error = np.sqrt(np.maximum(jackknife_error(without) ** 2 - by_pairs, by_pairs))
    return slope, float(error), correlation, 2 * stats.t.sf(abs(slope) / error, len(without) - 1)


def _against_shuffles(slope: float, shuffled: Floats) -> tuple[float, float]:
    tail = min(p_value(slope, shuffled), p_value(-slope, -shuffled), key=float)
    return float(np.nanmean(shuffled)), float(np.minimum(2 * tail, 1))
