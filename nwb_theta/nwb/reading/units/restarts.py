"""Telling spike times that restart from ones that are merely out of order."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import median_filter

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Floats
from nwb_theta.nwb.reading.options import Request, UnitParameters
from nwb_theta.nwb.reading.sources.catalogue import listed

_SHORTEST_STEP_S = 1.0
_FEWEST_SPIKES = 10
_SHUFFLED_SHARE = 0.3  # of steps that go backwards; in a random order it is half
_ADDED_SHARE = 0.2


def restart_of(train: Floats) -> tuple[float, float] | None:
    """Find the times from and to which a train, in its stored order, jumps back to start again.

    Stray spikes, a shuffled train, and parts that are stored in the wrong order but share no
    time, are all put right by sorting, and are no restart.
    """
    if not 0 < np.sum(np.diff(train) < 0) < _SHUFFLED_SHARE * len(train):
        return None
    steady = median_filter(train, 5, mode="nearest")
    if not np.any(steady < np.maximum.accumulate(steady) - _SHORTEST_STEP_S):
        return None
    starts = np.flatnonzero(np.diff(steady) < -_SHORTEST_STEP_S) + 1
    runs = np.split(steady, starts)
    main = runs.pop(int(np.argmax([len(run) for run in runs])))
    rest = np.concatenate([np.empty(0), *runs])
    added = rest[(rest > main.min()) & (rest < main.max())]
    if len(added) < _FEWEST_SPIKES:
        return None
    if len(added) < _ADDED_SHARE * np.sum((main >= added.min()) & (main <= added.max())):
        return None
    around = train[max(starts[0] - 3, 0) : starts[0] + 3]
    return float(around.max()), float(around.min())


def check_restarts(
    restarts: Mapping[int, tuple[float, float]], counts: list[int], label: str, request: Request
) -> None:
    """Check trains that restart. `restarts` is by unit id; `counts` has every unit's spike count.

    In a few units it is what merging two clusters leaves. In most, it is the clock.
    """
    if not restarts:
        return
    before, after = np.median(list(restarts.values()), axis=0)
    judged = sum(count >= 4 * _FEWEST_SPIKES for count in counts)
    if len(restarts) > judged / 2 and not request.parameters(UnitParameters).sort_restarts:
        raise NotApplicableError(
            f"The spike times of {len(restarts)} of the {len(counts)} units in {label} restart, "
            f"from about {before:.0f} s back to {after:.0f} s, as when recordings are joined "
            "without adding their start times. Sorted together they would inflate every rate. "
            "Put them on one clock; if they are on one, use --set units.sort_restarts=true."
        )
    warn(
        f"The spike times of the units {listed(map(str, restarts))} restart, and were sorted "
        "together. That is right for merged clusters, and inflates rates if their clock restarted."
    )
