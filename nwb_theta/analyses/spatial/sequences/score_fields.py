"""Place fields in cycles of local or non-local coding (Guardamagna et al. 2023, Figure 7E)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from nwb_theta.analyses.spatial.fields.detection import FieldSpikes
from nwb_theta.analyses.spatial.fields.occupancy import tick_times
from nwb_theta.analyses.spatial.fields.shape import (
    PART_CENTRES,
    field_shapes,
    shape_column,
)
from nwb_theta.analyses.spatial.fields.table import FIELD_PARTS, GROUPS, PlaceFields
from nwb_theta.analyses.spatial.sequences.parameters import ScoreParameters
from nwb_theta.analyses.spatial.sequences.score_summary import MIN_CYCLES
from nwb_theta.analyses.spatial.sequences.scores import SCORES
from nwb_theta.analyses.spatial.sequences.table import DecodedSequences
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.intervals import Intervals, containing
from nwb_theta.tables import Table, column


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldsByScore(Table):
    """The shape of each place field in the cycles with the highest local or non-local scores.

    The same spikes make the score and the shape, so the two are not independent evidence.
    """

    name = "fields_by_score"
    nwb_type = "FieldByScoreTable"

    field: Ints = column("The place field", refers_to="place_fields")
    group: Texts = column("The field's group")
    score: Texts = column("The score that chose the cycles: local or nonlocal")
    decoded_from: Texts = column("The cells behind it: locking, intermediate, precessing or all")
    occupancy: Floats = column("Time spent running through the field in those cycles", "s")
    n_phase_spikes: Ints = column("The spikes behind the shape")
    field_shape: Floats = shape_column()
    spread: Floats = column("The SD of that shape along the field; 0.29 if it is flat", "fraction")


def compare_fields_by_score(
    sequences: DecodedSequences,
    fields: PlaceFields,
    spikes: Sequence[FieldSpikes],
    running: Intervals,
    occupancy: Callable[[Floats, Bools], Floats],
    parameters: ScoreParameters,
) -> FieldsByScore | None:
    """Compare field shapes between cycles with high local and high non-local scores.

    `occupancy` is `field_occupancy` of these fields. The result is None if too few cycles have a
    score.
    """
    highest = {
        (score, cells): rows
        for cells, score in product(("all", *GROUPS), SCORES)
        if (rows := _highest(sequences.scores(score, cells), parameters.high_share)).any()
    }
    if not highest:
        return None
    by_row = np.pad(list(highest.values()), ((0, 0), (0, 1)))  # the last is for no sequence

    def chosen_at(times: Floats) -> Bools:
        return by_row[:, containing(times, sequences.start_time, sequences.stop_time)]

    ticks = tick_times(running)
    seconds = occupancy(ticks, chosen_at(ticks)).reshape(-1, FIELD_PARTS)
    used = [each.where(kept) for each in spikes for kept in chosen_at(each.times)]
    shape = field_shapes(used, seconds)
    from_centre = PART_CENTRES - (shape @ PART_CENTRES)[:, None]
    scores, decoded_from = np.tile(np.transpose(list(highest)), len(fields))
    return FieldsByScore(
        field=np.repeat(np.arange(len(fields)), len(highest)),
        group=np.repeat(fields.groups, len(highest)),
        score=scores,
        decoded_from=decoded_from,
        occupancy=seconds.sum(axis=1),
        n_phase_spikes=np.array([len(each) for each in used]),
        field_shape=shape,
        spread=np.sqrt(np.sum(shape * from_centre**2, axis=1)),
    )


def _highest(scores: Floats, share: float) -> Bools:
    """Select the cycles in the highest `share` of scores; none if those would be too few."""
    known = np.isfinite(scores)
    if known.sum() * share < MIN_CYCLES:
        return np.zeros(len(scores), bool)
    return scores > np.quantile(scores[known], 1 - share)
