"""How much of a cycle's posterior stays with the animal, and how much sweeps past it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numba import njit

from nwb_theta.analyses.spatial.fields.table import GROUPS
from nwb_theta.analyses.spatial.sequences.decoder import Windows, posterior
from nwb_theta.analyses.spatial.sequences.parameters import ScoreParameters
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.spatial.sequences.templates import Templates, View
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.parallel import random_stream, thread_map
from nwb_theta.numerics.ragged import Ragged

SCORES = ("local", "nonlocal")


def score_columns(
    templates: Templates,
    track: Track,
    starts: Floats,
    stops: Floats,
    groupings: Sequence[Texts],
    parameters: ScoreParameters,
) -> list[dict[str, Any]]:
    """The score columns of all cells, then those of each way to sort the cells into GROUPS."""
    members = [np.ones(len(templates.units), bool)]
    members += [labels == group for labels in groupings for group in GROUPS]
    middles = (starts + stops) / 2
    positions, heard = track.position_at(middles), templates.heard(middles)
    scores = np.empty((len(members), len(SCORES), len(starts)))

    def score(item: tuple[View, Ints]) -> None:
        view, rows = item
        windows = Windows.sliding(
            starts[rows], stops[rows], parameters.window_ms, parameters.step_ms
        )
        counts = templates.spikes.counts(windows.starts, windows.stops).toarray()
        cycle, edge = windows.layout.rows, view.rearmost_cm - view.step_cm / 2
        animal = view.ahead(track.position_at(windows.centres)) - edge
        middle = view.ahead(positions[rows]) - edge
        since = windows.centres - middles[rows][cycle]
        for index, cells in enumerate(members):
            used = counts[:, cells].sum(axis=1) >= parameters.min_spikes
            listened = heard[rows[cycle[used]]] & cells
            decoded = posterior(counts[used] * cells, view.rates_hz, windows.length_s, listened)
            layout = Ragged.of_rows(cycle[used], len(rows))
            path = view.straightened(decoded), view.step_cm, animal[used], middle, since[used]
            needed = parameters.min_group_windows if index else parameters.min_windows
            found = score_posteriors(*path, layout, parameters)
            scores[index][:, rows] = np.where(layout.lengths >= needed, found, np.nan)

    list(thread_map(score, templates.views(positions, track.direction_at(middles))))
    return [{f"{name}_score": values for name, values in zip(SCORES, scores[0], strict=True)}] + [
        {
            f"{name}_score_{group}": grouping[row, column]
            for row, group in enumerate(GROUPS)
            for column, name in enumerate(SCORES)
        }
        for grouping in scores[1:].reshape(-1, len(GROUPS), *scores.shape[1:])
    ]


def regroup(
    sequences: DecodedSequences,
    templates: Templates,
    track: Track,
    unit_groups: Texts,
    parameters: ScoreParameters,
    seed: int = 0,
) -> list[DecodedSequences]:
    """`sequences` as they score each time that the groups are shuffled among their cells."""
    rng, labels = random_stream(seed, "regrouping"), unit_groups[templates.units]
    grouped = np.isin(labels, GROUPS)
    groupings = np.tile(labels, (parameters.regroupings, 1))
    groupings[:, grouped] = rng.permuted(groupings[:, grouped], axis=1)
    spans = sequences.start_time, sequences.stop_time
    _, *shuffled = score_columns(templates, track, *spans, list(groupings), parameters)
    return [replace(sequences, **columns) for columns in shuffled]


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
    lines = list(product(parameters.slopes_cm_s, parameters.offsets_cm))
    cumulative = np.zeros((len(posteriors), posteriors.shape[1] + 1))
    np.cumsum(posteriors, axis=1, dtype=float, out=cumulative[:, 1:])
    local, beyond = _scores(
        cumulative,
        animal_cm / bin_cm,
        middle_cm / bin_cm,
        from_middle_s,
        layout.bounds,
        np.array(lines) / bin_cm,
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
