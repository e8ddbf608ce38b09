"""How much of a cycle's posterior stays with the animal, and how much sweeps past it."""

import numpy as np
from numba import njit

from nwb_theta.analyses.spatial.sequences.parameters import ScoreParameters
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.ragged import Ragged


def score_posteriors(
    posteriors: Floats,
    bin_cm: float,
    animal_cm: Floats,
    middle_cm: Floats,
    from_middle_s: Floats,
    layout: Ragged,
    parameters: ScoreParameters,
) -> tuple[Floats, Floats]:
    """The local and the non-local score of each cycle (Guardamagna et al. 2023).

    `posteriors` is (window, bin) with bins in the direction of travel, and centimetres count from
    the first bin's lower edge. `animal_cm` is the animal's place in each window, `middle_cm` its
    place in the middle of each cycle, and `from_middle_s` each window's time since then.
    """
    slopes, offsets = np.meshgrid(parameters.slopes_cm_s, parameters.offsets_cm)
    local, beyond = _scores(
        np.cumsum(np.pad(posteriors, [(0, 0), (1, 0)]), axis=1, dtype=float),
        animal_cm / bin_cm,
        middle_cm / bin_cm,
        from_middle_s,
        layout.bounds,
        np.c_[slopes.ravel(), offsets.ravel()] / bin_cm,
        parameters.band_cm / 2 / bin_cm,
    )
    return local, beyond


@njit(cache=True, nogil=True)
def _below(cumulative: Floats, window: int, place: float) -> float:
    """The probability below a place, in bins, with each bin's spread evenly across it."""
    place = min(max(place, 0.0), cumulative.shape[1] - 1 - 1e-9)
    whole = int(place)
    lower, upper = cumulative[window, whole], cumulative[window, whole + 1]
    return lower + (place - whole) * (upper - lower)


@njit(cache=True, nogil=True)
def _scores(
    cumulative: Floats,
    animal: Floats,
    middle: Floats,
    times: Floats,
    bounds: Ints,
    lines: Floats,
    reach: float,
) -> Floats:
    scores = np.zeros((2, len(middle)))
    along = np.empty(len(lines))
    for cycle in range(len(middle)):
        along[:] = 0
        for window in range(bounds[cycle], bounds[cycle + 1]):
            near_low = _below(cumulative, window, animal[window] - reach)
            near_high = _below(cumulative, window, animal[window] + reach)
            scores[0, cycle] += near_high - near_low
            for line in range(len(lines)):
                place = middle[cycle] + lines[line, 0] * times[window] + lines[line, 1]
                low = _below(cumulative, window, place - reach)
                high = _below(cumulative, window, place + reach)
                local = max(min(high, near_high) - max(low, near_low), 0.0)
                along[line] += high - low - local
        scores[1, cycle] = along.max()
    return scores
