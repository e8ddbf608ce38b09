"""The main environment, and the track in it."""

from nwb_theta.analyses.spatial.track.linearization import (
    TrackParameters,
    linearize,
    require_running,
    warn_of_several_tracks,
)
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.pipeline.step import Context, shared
from nwb_theta.recording import Position


def main_position(context: Context) -> Position:
    """The position, valid only in the environment that this run analyses."""
    return context.recording.require_position()


def running_time(context: Context) -> Intervals:
    position = context.recording.require_position()
    return require_running(position, context.parameters(TrackParameters))


@shared
def track(context: Context) -> Track:
    running_time(context)
    parameters = context.parameters(TrackParameters)
    try:
        found = linearize(context.recording.require_position(), parameters)
    except NotApplicableError as error:
        context.choose("track", "none, so maps are 2-D", str(error))
        raise
    context.choose(
        "track",
        f"{found.shape}, {found.length_cm:.0f} cm, {len(found.laps)} laps",
        f"{found.evidence}; override with track.shape, or track.nodes_cm and track.edges",
    )
    warn_of_several_tracks(found, context.recording.epochs)
    return found
