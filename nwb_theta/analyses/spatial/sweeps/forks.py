"""Which arm a sweep enters where a maze forks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.rows import columns_of
from nwb_theta.analyses.spatial.sweeps.fitting import SweepFit
from nwb_theta.analyses.spatial.sweeps.grounds import RUN_OUT_CM, Routes
from nwb_theta.analyses.spatial.sweeps.running_cycles import MIN_PASSES
from nwb_theta.analyses.spatial.sweeps.scores import phase_gains
from nwb_theta.analyses.spatial.sweeps.tables import SweepForks
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.stats.jackknife import jackknife_error

_JUNCTION_CM = 10.0
_FIRST_STRETCH_CM = 20.0
_LONGEST_CHOICE_S = 10.0
_SHARE_ROUNDS = 100
_GROUPS = 20


@dataclass(frozen=True, eq=False)
class Fork:
    """One way into a junction, and the cycles whose sweep reaches past it."""

    approach: int
    arms: Ints
    """Edges of the layout."""
    rows: Ints
    taken: Bools
    """(cycle, arm): whether the animal went that way next."""
    probabilities: Floats
    """(cycle, arm): that the sweep did, if all arms were equally likely beforehand."""
    observed: Bools
    """Whether any cell fired in the part of the sweep that lies past the junction."""


def find_forks(fit: SweepFit) -> Iterator[Fork]:
    """Yield each fork that sweeps reach past. Only arms that the animal runs out along have
    maps."""
    if not isinstance(routes := fit.ground, Routes):
        return
    running = fit.turns
    lanes, along = running.places[:, 0].imag.astype(int), running.places.real - RUN_OUT_CM
    beyond = along + fit.ahead_cm - routes.lengths_cm[lanes, None]
    setting_out = along[:, 0] < _FIRST_STRETCH_CM
    previous, following = _settled_lanes(
        lanes, along[:, 0], routes.lengths_cm[lanes], running.starts
    )
    for lane in range(len(routes.lanes)):
        exits = [
            each
            for each in routes.exits(lane)
            if len(np.unique(running.passes[setting_out & (lanes == each)])) >= MIN_PASSES
        ]
        chosen = (lanes == lane) & (previous == lane) & (beyond > 0).any(axis=1)
        if len(exits) > 1 and len(np.unique(running.passes[chosen])) >= MIN_PASSES:
            yield Fork(
                routes.lanes[lane].edges[-1],
                np.array([routes.lanes[each].edges[0] for each in exits]),
                np.flatnonzero(chosen),
                following[chosen, None] == exits,
                *_probabilities(fit, chosen, beyond[chosen], exits),
            )


def _settled_lanes(
    lanes: Ints, along_cm: Floats, lengths_cm: Floats, times: Floats
) -> tuple[Ints, Ints]:
    """Find the lane that the animal was last well into, and the next other one; -1 for none soon.

    At the junction itself, a linear position flickers between the arms.
    """
    clear = np.minimum(_JUNCTION_CM, lengths_cm / 3)
    settled = np.flatnonzero((along_cm > clear) & (along_cm < lengths_cm - clear))
    entries = settled[np.diff(lanes[settled], prepend=-1) != 0]
    after = np.searchsorted(entries, np.arange(len(lanes)), "right")
    entered = np.r_[lanes[entries], -1]
    soon = np.r_[times[entries], np.inf][after] - times < _LONGEST_CHOICE_S
    return entered[after - 1], np.where(soon, entered[after], -1)


def _probabilities(
    fit: SweepFit, chosen: Bools, beyond_cm: Floats, exits: list[int]
) -> tuple[Floats, Bools]:
    running, lattice, past = fit.turns[chosen], fit.ground.lattice, beyond_cm > 0
    counts = np.zeros((*past.shape, running.n_cells))
    np.add.at(counts, (running.spike_cycle, running.spike_slice, running.spike_cell), 1)
    counts *= past[..., None]
    exposure = (
        (running.seconds * past)[..., None] * phase_gains(fit.reading) * running.observed[:, None]
    )
    likelihoods = []
    for lane in exits:
        nodes, weights, _ = lattice.stencil(RUN_OUT_CM + beyond_cm + 1j * lane, np.ones(1, complex))
        corners = fit.reading.maps[nodes + lattice.size * running.folds[:, None]]
        rates = np.sum(weights[..., None] * corners, axis=0)
        likelihoods.append(np.sum(counts * np.log(rates) - exposure * rates, axis=(1, 2)))
    odds = np.exp((likelihoods - np.max(likelihoods, axis=0)) / fit.evidence.dispersion).T
    return odds / odds.sum(axis=1, keepdims=True), counts.sum(axis=(1, 2)) > 0


def sweep_forks(fit: SweepFit) -> SweepForks | None:
    """Estimate the share of sweeps that enter each arm of each fork.

    The part of a sweep that lies past a junction is read with the maps of each arm in turn. The
    shares are those of the likeliest mixture, which needs no verdict on any one cycle.

    Parameters
    ----------
    fit
        From `fit_sweeps`.

    Returns
    -------
    SweepForks or None
        None where the animal has no choice of arms that it has run along five times each.
    """
    rows = []
    for fork in find_forks(fit):
        passes = fit.turns.passes[fork.rows]
        shares, errors = _shares(fork.probabilities, passes)
        for arm, taken in enumerate(fork.taken.T):
            if_taken, errors_if_taken = _shares(fork.probabilities[taken], passes[taken])
            rows.append(
                {
                    "approach": fork.approach,
                    "arm": fork.arms[arm],
                    "n_cycles": len(taken),
                    "taken": taken.mean(),
                    "share": shares[arm],
                    "share_se": errors[arm],
                    "share_if_taken": if_taken[arm],
                    "share_if_taken_se": errors_if_taken[arm],
                }
            )
    return SweepForks(**columns_of(rows)) if rows else None


def _shares(probabilities: Floats, passes: Ints) -> tuple[Floats, Floats]:
    """Estimate the mixture's weights by expectation-maximisation, and their errors.

    One made-up sweep into each arm keeps them off 0 and 1. Where the spikes say little, that
    steadies them too, so an error is never less than what the likelihood's curvature allows.
    """
    count = probabilities.shape[1]
    labels, order = np.unique(passes, return_inverse=True)
    if len(labels) < MIN_PASSES:
        return np.full(count, np.nan), np.full(count, np.nan)
    kept = order % _GROUPS != np.arange(-1, min(len(labels), _GROUPS))[:, None]  # all, then fewer
    shares = np.full((len(kept), count), 1 / count)
    for _ in range(_SHARE_ROUNDS):
        entering = shares * (kept / (shares @ probabilities.T) @ probabilities) + 1
        shares = entering / entering.sum(axis=1, keepdims=True)
    slopes = (probabilities / (probabilities @ shares[0])[:, None] - 1) / (1 - shares[0])
    least = (np.sum(slopes**2, axis=0) + 12) ** -0.5  # 1/12 is the variance of a flat prior
    return shares[0], np.maximum(jackknife_error(shares[1:]), least)
