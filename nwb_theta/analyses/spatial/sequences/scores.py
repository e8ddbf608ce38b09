"""How much of a cycle's posterior stays with the animal, and how much sweeps past it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from nwb_theta.analyses.spatial.fields.table import GROUPS
from nwb_theta.analyses.spatial.sequences.decoder import Windows, posterior
from nwb_theta.analyses.spatial.sequences.parameters import ScoreParameters
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.analyses.spatial.sequences.templates import Templates, View
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Floats, Ints, Texts
from nwb_theta.numerics.compiling import compiled
from nwb_theta.numerics.parallel import random_stream, slices, thread_map
from nwb_theta.numerics.ragged import Ragged

SCORES = ("local", "nonlocal")
_CYCLES_AT_ONCE = 64


def score_columns(
    templates: Templates,
    track: Track,
    starts: Floats,
    stops: Floats,
    groupings: Sequence[Texts],
    parameters: ScoreParameters,
) -> list[dict[str, Any]]:
    """Score the cycles with all cells, and then with each way to sort the cells into GROUPS."""
    everyone = np.ones(len(templates.units), bool)
    members = np.array([everyone, *(labels == group for labels in groupings for group in GROUPS)])
    needed = np.r_[parameters.min_windows, np.full(len(members) - 1, parameters.min_group_windows)]
    middles = (starts + stops) / 2
    positions, observed = track.position_at(middles), templates.observed_at(middles)
    scores = np.full((len(members), len(SCORES), len(starts)), np.nan)

    def score(item: tuple[View, Ints]) -> None:
        """Decode, in one call, every window of every set of cells that will have a score."""
        view, rows = item
        windows = Windows.sliding(
            starts[rows], stops[rows], parameters.window_ms, parameters.step_ms
        )
        counts, cycle = templates.spikes.counts(windows.starts, windows.stops), windows.layout.rows
        member, window = np.nonzero(parameters.min_spikes <= (counts @ members.T).T)
        slot = member * len(rows) + cycle[window]
        kept = np.bincount(slot)[slot] >= needed[member]
        if not kept.any():
            return
        member, window = member[kept], window[kept]
        slots, lengths = np.unique(slot[kept], return_counts=True)
        own = counts[window]
        own.data *= members[np.repeat(member, np.diff(own.indptr)), own.indices]
        own.eliminate_zeros()
        changes = np.r_[True, (observed[rows[1:]] != observed[rows[:-1]]).any(axis=1)]
        observed_members = (observed[rows[changes], None] & members).reshape(-1, len(everyone))
        mask_rows = (np.cumsum(changes) - 1)[cycle[window]] * len(members) + member
        decoded = posterior(own, view.rates_hz, windows.length_s, observed_members, mask_rows)
        edge, (scored, at) = view.rearmost_cm - view.step_cm / 2, np.divmod(slots, len(rows))
        animal = view.ahead(track.position_at(windows.centres)) - edge
        middle = view.ahead(positions[rows]) - edge
        since = windows.centres - middles[rows][cycle]
        path = view.straightened(decoded), view.step_cm, animal[window], middle[at], since[window]
        scores[scored, :, rows[at]] = np.transpose(
            score_posteriors(*path, Ragged(lengths), parameters)
        )

    parts = [
        (view, rows[some])
        for view, rows in templates.views(positions, track.direction_at(middles))
        for some in slices(len(rows), _CYCLES_AT_ONCE)
    ]
    list(thread_map(score, parts, "Scoring sequences"))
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
    """Score the sequences again for each shuffle of the groups among their cells."""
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
    """Compute the local and the non-local score of each cycle (Guardamagna et al. 2023).

    `posteriors` is (window, bin) with bins in the direction of travel, and centimetres count from
    the first bin's lower edge. `animal_cm` is the animal's place in each window, `middle_cm` its
    place in the middle of each cycle, and `from_middle_s` each window's time since then.
    """
    slopes, offsets = np.transpose(list(product(parameters.slopes_cm_s, parameters.offsets_cm)))
    local, beyond = np.zeros((2, len(layout)))
    _score(
        posteriors,
        np.nan_to_num(animal_cm / bin_cm),
        np.nan_to_num(middle_cm / bin_cm),
        from_middle_s,
        layout.bounds,
        slopes / bin_cm,
        offsets / bin_cm,
        parameters.band_cm / 2 / bin_cm,
        np.zeros(posteriors.shape[1] + 2),
        np.zeros(len(slopes)),
        local,
        beyond,
    )
    return local, beyond


@compiled(fastmath=True)
def _below(cumulative: Floats, place: float) -> float:
    """Compute the probability below a place, in bins, with each bin's spread evenly across it."""
    place = min(max(place, 0.0), len(cumulative) - 2.0)
    whole = np.uint32(place)
    lower, upper = cumulative[whole], cumulative[whole + np.uint32(1)]
    return lower + (place - whole) * (upper - lower)


@compiled(fastmath=True)
def _score(
    posteriors: Floats,
    animal: Floats,
    middle: Floats,
    times: Floats,
    bounds: Ints,
    slopes: Floats,
    offsets: Floats,
    reach: float,
    cumulative: Floats,
    along: Floats,
    local: Floats,
    beyond: Floats,
) -> None:
    for cycle in range(len(middle)):
        for window in range(bounds[cycle], bounds[cycle + 1]):
            total = 0.0
            for place_bin in range(posteriors.shape[1]):
                total += posteriors[window, place_bin]
                cumulative[place_bin + 1] = total
            near_low = _below(cumulative, animal[window] - reach)
            near_high = _below(cumulative, animal[window] + reach)
            local[cycle] += near_high - near_low
            for line in range(len(slopes)):
                place = middle[cycle] + slopes[line] * times[window] + offsets[line]
                low, high = _below(cumulative, place - reach), _below(cumulative, place + reach)
                along[line] += high - low - max(min(high, near_high) - max(low, near_low), 0.0)
        for line in range(len(slopes)):
            beyond[cycle], along[line] = max(beyond[cycle], along[line]), 0.0
