"""From tracking to position along a track. Two dimensions are never flattened without evidence."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, PositiveInt, model_validator

from nwb_theta.analyses.spatial.track.graph import Graph
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.analyses.spatial.track.projection import (
    Projection,
    from_file,
    onto_circle,
    onto_graph,
    onto_line,
    planar,
)
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.parameters import Section
from nwb_theta.recording import Position

MIN_RUNNING_S = 10.0
_SIDE_ARM_CM = 15.0


class TrackParameters(Section):
    """The shape of the track, and what counts as running on it."""

    section = "track"

    shape: Literal["auto", "straight", "circular", "maze", "open"] = "auto"
    """auto takes the graph below, else the file's linearised position, else a line, a circle or a
    maze if the path fits one. maze takes the nearest graph even if it fits badly. open gives 2-D
    maps only."""
    environment: PositiveInt | Literal["all"] = 1
    """Which environment to analyse, if the recording has several; 1 is the main one. all pools
    them."""
    remapped_s: tuple[FiniteFloat, ...] | None = None
    """When the cells change their maps; [] for never. Default: found from the cells."""
    nodes_cm: tuple[tuple[float, float], ...] = ()
    """A maze's corners, junctions and ends, as [x, y] in the coordinates of the tracking."""
    edges: tuple[tuple[int, int], ...] = ()
    """A maze's arms, as [from, to] node numbers from 0. They are laid end to end in this order,
    and direction +1 runs from `from` to `to`."""
    max_offset_cm: float = Field(default=20.0, gt=0)
    """Farther than this from the midline, the animal is off the track."""
    min_speed_cm_s: float = Field(default=5.0, ge=0)
    """Slower movement is left out of maps, fields and decoding."""

    @model_validator(mode="after")
    def _is_a_graph(self) -> Self:
        used = [node for edge in self.edges for node in edge]
        if set(used) != set(range(len(self.nodes_cm))):
            raise ValueError("edges must use every node of nodes_cm, numbered from 0, and no other")
        if self.edges and self.shape not in ("auto", "maze"):
            raise ValueError("give either a shape, or nodes_cm and edges")
        if len(set(self.nodes_cm)) < len(self.nodes_cm):
            raise ValueError("two nodes of nodes_cm are at the same place")
        if len({frozenset(edge) for edge in self.edges if edge[0] != edge[1]}) < len(self.edges):
            raise ValueError("each edge must join two different nodes, and be listed once")
        for node in set(used):
            if used.count(node) == 2 and used[::2].count(node) != 1:
                raise ValueError(f"the two edges at node {node} must point the same way")
        return self

    @property
    def graph(self) -> Graph | None:
        """The maze that `nodes_cm` and `edges` give, if they give one."""
        return Graph(np.array(self.nodes_cm), np.array(self.edges)) if self.edges else None


def linearize(position: Position, parameters: TrackParameters | None = None) -> Track:
    """Find the track, and the animal's position along it.

    The track is the graph in `parameters`, else that of the file's linearised position, else the
    line, circle or maze that fits the path.

    Parameters
    ----------
    position
        Tracking in cm, of one environment.
    parameters
        The shape or graph, if known, and the speed that counts as running.

    Returns
    -------
    Track
        Linear position, direction, running and laps.

    Raises
    ------
    NotApplicableError
        For an open field, or if the animal runs for under 10 s.

    Examples
    --------
    >>> from nwb_theta.simulate import lifelike, simulate
    >>> recording = simulate(lifelike(shape="W", cells=0, lfp=False)).recording
    >>> track = linearize(recording.position)
    >>> track.shape, track.kind
    ('maze', 'W')
    """
    parameters = parameters or TrackParameters()
    if parameters.shape == "open":
        raise NotApplicableError("track.shape is open, so there is no position along a track.")
    running = require_running(position, parameters).contains(position.times)
    if graph := parameters.graph:
        projection = onto_graph(position, graph, "the graph in track.nodes_cm and track.edges")
    elif position.linear_cm is not None and not (parameters.shape == "maze" and planar(position)):
        projection = from_file(position, position.linear_cm, parameters.shape)
    else:
        projection = _onto_shape(position, running, parameters)

    on_track = projection.offset_cm <= parameters.max_offset_cm
    if (share := 1 - on_track[running].mean()) > 0.1:
        warn(
            f"{share:.0%} of the movement is off the track and is left out. Check track.nodes_cm "
            "and track.max_offset_cm, or choose the run with --epoch."
        )
    track = Track.follow(
        projection.layout,
        position.times,
        np.where(on_track, projection.along_cm, np.nan),
        position.valid,
        parameters.min_speed_cm_s,
        projection.evidence,
    )
    track = replace(track, midlines=projection.midlines, kind=projection.kind)
    if track.running.duration < MIN_RUNNING_S:
        raise NotApplicableError(
            f"The animal runs along the track for only {track.running.duration:.0f} s. Check "
            "track.nodes_cm, track.shape and --cm-per-unit."
        )
    return track


def require_running(position: Position, parameters: TrackParameters) -> Intervals:
    running = position.faster_than(parameters.min_speed_cm_s)
    if running.duration < MIN_RUNNING_S:
        raise NotApplicableError(
            f"The animal moves faster than {parameters.min_speed_cm_s:g} cm/s for only "
            f"{running.duration:.0f} s. Check --epoch, --cm-per-unit and track.min_speed_cm_s."
        )
    return running


def _onto_shape(position: Position, running: Bools, parameters: TrackParameters) -> Projection:
    xy, shape = position.xy_cm, parameters.shape
    line, is_line = onto_line(xy, running, parameters.max_offset_cm)
    aside_cm = np.quantile(line.offset_cm[running], 0.97)
    if shape == "straight" or (shape == "auto" and is_line and aside_cm < _SIDE_ARM_CM):
        return line
    circle, is_circle = onto_circle(xy, running)
    if shape == "circular" or (shape == "auto" and is_circle):
        return circle

    from nwb_theta.analyses.spatial.track.infer_graph import infer_maze  # slow to import

    maze = infer_maze(position, position.faster_than(parameters.min_speed_cm_s))
    if maze and (maze.fits or shape == "maze"):
        has_side_arms = np.quantile(maze.graph.nearest(xy[running])[2], 0.97) < aside_cm / 2
        if shape == "maze" or not is_line or has_side_arms:
            return onto_graph(position, maze.graph, maze.evidence)
    if shape == "auto" and is_line:
        return line
    raise NotApplicableError(
        f"The path is neither a straight or circular track nor a maze "
        f"({maze.evidence if maze else line.evidence}), so it is taken for an open field. If it is "
        "a maze, give track.nodes_cm and track.edges; or set track.shape."
    )
