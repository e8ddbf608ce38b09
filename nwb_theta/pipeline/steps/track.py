"""The step `track`: the environments, the track's geometry, linear position and laps."""

from collections.abc import Iterator

from nwb_theta.analyses.spatial.track.linearization import TrackParameters
from nwb_theta.analyses.spatial.track.tables import Environments, TrackEdges, linear_position
from nwb_theta.pipeline.products.track import environment, environments, running_time, track
from nwb_theta.pipeline.step import Context, Step, if_possible
from nwb_theta.tables import Stored


def _check(context: Context) -> None:
    if context.recording.lfp is None:
        context.recording.require_units()  # a position alone is nothing to annotate
    running_time(context)


def _run(context: Context) -> Iterator[Stored]:
    if (found := if_possible(track, context)) is not None:
        yield found.laps
        yield TrackEdges.of(found)
        yield linear_position(found)
    position, epochs = context.recording.require_position(), context.recording.epochs
    yield Environments.of(environments(context), environment(context), position, epochs)


STEP = Step("track", (), (TrackParameters,), _check, _run, supporting=True)
