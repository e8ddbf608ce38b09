"""Firing in each component's strong cycles, by time from the peak and by theta phase."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array

from nwb_theta.analyses.population.activity import CycleActivity, lagged_spikes
from nwb_theta.analyses.population.controlled_firing import LANDMARKS, LandmarkFiring
from nwb_theta.analyses.population.firing_tables import (
    FiringContrasts,
    FiringParameters,
    PopulationFiring,
    UnitFiring,
)
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.numerics.circular import bin_centres
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.numerics.ragged import Ragged
from nwb_theta.stats.estimate import Estimate
from nwb_theta.stats.surrogates import p_value

_LAGS = np.arange(-250, 251) * 0.0008
_LANDMARK_REACH_S = 0.01
_PHASE_BINS = 60
_FIRST_BIN = 3 * _PHASE_BINS // 4  # cycles start at the rising zero crossing
_SHIFTS_AT_ONCE = 100
_DECILES = 10
_MIN_CELLS_TO_TEST = 6


def firing_by_component(
    activity: CycleActivity,
    parameters: FiringParameters | None = None,
    seed: int = 0,
) -> tuple[PopulationFiring, UnitFiring, FiringContrasts]:
    """Compare firing in each spectral component's strong cycles with that in all cycles.

    Parameters
    ----------
    activity
        From `cycle_activity`.
    parameters, seed
        The smoothing and the circular shifts, and the seed of those.

    Returns
    -------
    PopulationFiring
        A row per component: the mean over cells, by time from theta's peak and by theta phase.
    UnitFiring
        A row per cell and component.
    FiringContrasts
        A row per pair of components, at theta's peak and at its trough.
    """
    parameters = parameters or FiringParameters()
    strong, n_cells = activity.strong, len(activity.units)
    components = np.arange(strong.shape[1])
    triggered, at_peak, at_trough = _triggered_rates(activity, parameters)
    change = _PhaseChange(activity, parameters)
    slices = [np.stack(list(activity.slices(c).values()), axis=1) for c in components.tolist()]
    deciles = _DECILES * activity.strength.argsort(axis=0).argsort(axis=0) // len(strong)
    shifts = random_stream(seed, "firing").integers(1, len(strong), parameters.shifts)
    controlled = LandmarkFiring(activity)
    peak, trough = (
        Estimate.stack([controlled.change(at, c) for c in components.tolist()]) for at in LANDMARKS
    )
    population = PopulationFiring(
        component=components,
        n_cycles=strong.sum(axis=0),
        peak_triggered_rate=triggered[1:],
        spike_probability_change=change.of_population(strong),
        p_phase=np.array([change.p_values(strong[:, c], shifts) for c in components]),
        change_by_slice=np.array([change.of_population(masks) for masks in slices]),
        change_by_decile=np.array(
            [change.of_population(decile[:, None] == np.arange(_DECILES)) for decile in deciles.T]
        ),
        peak_change=peak.estimate,
        peak_interval=peak.interval,
        p_peak=peak.p_value,
        trough_change=trough.estimate,
        trough_interval=trough.interval,
        p_trough=trough.p_value,
        controls=np.full(len(components), ", ".join(peak.controls)),
        overall_triggered_rate=triggered[0],
        lags=_LAGS,
        phases=bin_centres(_PHASE_BINS),
        n_units=n_cells,
    )
    per_unit = UnitFiring(
        unit=np.repeat(activity.units, len(components)),
        component=np.tile(components, n_cells),
        rate_at_peak=at_peak.ravel(),
        rate_at_trough=at_trough.ravel(),
        spike_probability_change=change.of_cells(strong).reshape(-1, _PHASE_BINS),
        phases=population.phases,
    )
    return population, per_unit, _contrasts({"peak": at_peak, "trough": at_trough}, controlled)


def _triggered_rates(
    activity: CycleActivity, parameters: FiringParameters
) -> tuple[Floats, Floats, Floats]:
    """Z-score the mean rate curve of all cycles and of each component's; then (cell, component)."""
    chosen = np.c_[np.ones(len(activity.rows)), activity.strong]
    any_chosen = chosen.any(axis=0)
    shares = chosen / np.where(any_chosen, chosen.sum(axis=0), np.nan)
    near = np.abs(_LAGS) <= _LANDMARK_REACH_S + 1e-9

    def average(triggers: Floats, lags: Floats, train: Floats) -> Floats:
        trigger, lag = lagged_spikes(train, triggers, lags)
        counts = csr_array((np.ones(len(lag)), (lag, trigger)), (len(lags), len(triggers)))
        return np.where(any_chosen, counts @ shares, np.nan).T

    troughs = activity.cycles.stop_time[activity.rows]
    curves, at_trough = (
        np.array([*thread_map(partial(average, *around), activity.trains)])
        for around in ((activity.peak_times, _LAGS), (troughs, _LAGS[near]))
    )
    mean, sd = (f(curves[:, :1], axis=-1, keepdims=True) for f in (np.mean, np.std))
    curves, at_trough = (curves - mean) / sd, (at_trough - mean) / sd
    sigma = parameters.lag_smoothing_ms / 1000 / (_LAGS[1] - _LAGS[0])
    smooth = gaussian_filter1d(curves.mean(axis=0), sigma)
    return smooth, curves[:, 1:, near].mean(axis=-1), at_trough[:, 1:].mean(axis=-1)


class _PhaseChange:
    """Equation 2 for any sets of cycles, which are given as (cycle, set)."""

    def __init__(self, activity: CycleActivity, parameters: FiringParameters) -> None:
        self._sigma = parameters.phase_smoothing_deg / 360 * _PHASE_BINS
        self._seconds = np.diff(activity.times_at(np.linspace(0, 1, _PHASE_BINS + 1)))
        self._population, in_all = np.zeros_like(self._seconds), self._seconds.sum(axis=0)
        # A spike counts for the time in which its cell fires once, at that phase, on average.
        self._cells, fires = [], []
        for _, cycle, phase in activity.spikes(_PHASE_BINS):
            counts = np.bincount(phase, minlength=_PHASE_BINS)
            worth = in_all[phase] / counts[phase]
            self._cells.append(csr_array((worth, (phase, cycle)), self._seconds.T.shape))
            np.add.at(self._population, (cycle, phase), worth)
            fires.append(counts > 0)
        self._fires = np.array(fires)
        self._population /= np.maximum(self._fires.sum(axis=0), 1)

    def of_cells(self, sets: Bools) -> Floats:
        """Compute the spike probability change as (cell, set, phase)."""
        worth = np.array([(cell @ sets).T for cell in self._cells])
        return self._change(worth, sets.T @ self._seconds, self._fires[:, None])

    def of_population(self, sets: Bools) -> Floats:
        return self._of_rows(csr_array(sets.T))

    def p_values(self, chosen: Bools, shifts: Ints) -> Floats:
        """Test each phase against the shifted set's largest standardised change at any phase."""
        rows = np.flatnonzero(chosen)

        def shifted(some: Ints) -> Floats:
            moved = (rows + some[:, None]) % len(chosen)
            return self._of_rows(Ragged.even(*moved.shape).summing(moved.ravel(), len(chosen)))

        parts = np.array_split(np.r_[0, shifts], len(shifts) // _SHIFTS_AT_ONCE + 1)
        changes = np.concatenate(list(thread_map(shifted, parts, "Firing by theta phase")))
        with np.errstate(invalid="ignore"):
            scores = np.abs(changes - changes.mean(axis=0)) / changes.std(axis=0)
        return p_value(scores[0], np.fmax.reduce(scores[1:], axis=1, keepdims=True))

    def _of_rows(self, sets: csr_array) -> Floats:
        return self._change(sets @ self._population, sets @ self._seconds, self._fires.max(axis=0))

    def _change(self, worth: Floats, seconds: Floats, defined: Bools) -> Floats:
        """Compute the change in %, from phase 0, smoothed over the phases with any firing."""
        with np.errstate(invalid="ignore"):
            change, weight = (
                gaussian_filter1d(values * defined, self._sigma, mode="wrap")
                for values in (100 * (worth / seconds - 1), 1.0)
            )
            return np.roll(change / weight, _FIRST_BIN, axis=-1)


def _contrasts(rates: dict[str, Floats], controlled: LandmarkFiring) -> FiringContrasts:
    from scipy.stats import wilcoxon

    pairs = np.array(list(combinations(range(rates["peak"].shape[1]), 2)), int).reshape(-1, 2)
    differences = np.vstack([rate.T[pairs[:, 0]] - rate.T[pairs[:, 1]] for rate in rates.values()])
    testable = np.sum(np.abs(differences) > 0, axis=1) >= _MIN_CELLS_TO_TEST
    p_values = np.full(len(differences), np.nan)
    p_values[testable] = [wilcoxon(row, method="approx").pvalue for row in differences[testable]]
    change = Estimate.stack([controlled.change(at, *pair) for at in rates for pair in pairs])
    return FiringContrasts(
        component=np.tile(pairs[:, 0], len(rates)),
        other_component=np.tile(pairs[:, 1], len(rates)),
        landmark=np.repeat(list(rates), len(pairs)),
        difference=differences.mean(axis=1),
        p_value=p_values,
        controlled_difference=change.estimate,
        controlled_interval=change.interval,
        p_controlled=change.p_value,
        controls=np.full(len(differences), ", ".join(change.controls)),
    )
