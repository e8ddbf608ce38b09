"""From tracking to position along a track. Two dimensions are never flattened without evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from nwb_theta.analyses.spatial.track.infer_layout import infer_layout
from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.circular import TAU, bin_index, wrap
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.parameters import Section
from nwb_theta.recording import Position

MIN_RUNNING_S = 10.0
_MIN_LENGTH_CM = 30.0
_MAX_MEDIAN_OFFSET_CM = 6.0
_SAME_REACH = 0.15  # of the track's length


class TrackParameters(Section):
    """The shape of the track, and what counts as running on it."""

    section = "track"

    shape: Literal["auto", "straight", "circular", "open"] = "auto"
    """auto takes the graph below, else the file's linearised position, else a line or a circle
    if the path fits one. open gives 2-D maps only."""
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
        if self.edges and self.shape != "auto":
            raise ValueError("give either a shape, or nodes_cm and edges")
        if len(set(self.nodes_cm)) < len(self.nodes_cm):
            raise ValueError("two nodes of nodes_cm are at the same place")
        if len({frozenset(edge) for edge in self.edges if edge[0] != edge[1]}) < len(self.edges):
            raise ValueError("each edge must join two different nodes, and be listed once")
        for node in set(used):
            if used.count(node) == 2 and used[::2].count(node) != 1:
                raise ValueError(f"the two edges at node {node} must point the same way")
        return self


@dataclass(frozen=True, eq=False)
class _Projection:
    layout: Layout
    along_cm: Floats
    offset_cm: Floats
    evidence: str


def linearize(position: Position, parameters: TrackParameters | None = None) -> Track:
    """Position along the track. An open field, or a maze without a graph, is refused."""
    parameters = parameters or TrackParameters()
    if parameters.shape == "open":
        raise NotApplicableError("track.shape is open, so there is no position along a track.")
    running = require_running(position, parameters).contains(position.times)
    if parameters.edges:
        projection = _onto_graph(position.xy_cm, parameters)
    elif position.linear_cm is not None:
        projection = _from_file(position, position.linear_cm, parameters.shape)
    else:
        projection = _onto_shape(position.xy_cm, running, parameters)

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


def warn_of_several_tracks(track: Track, epochs: Mapping[str, Intervals]) -> None:
    """A shortened or shifted track, or a rest box on its line, fits the same line."""
    running, reach = track.running.contains(track.times), {}
    for tag, epoch in epochs.items():
        if (track.running & epoch).duration >= MIN_RUNNING_S:
            visited = track.position_cm[running & epoch.contains(track.times)]
            reach[tag] = np.quantile(visited, [0.01, 0.99])
    if reach and np.ptp(list(reach.values()), axis=0).max() > _SAME_REACH * track.length_cm:
        parts = ", ".join(f"{tag} {low:.0f}-{high:.0f} cm" for tag, (low, high) in reach.items())
        warn(
            f"The epochs cover different stretches of the track ({parts}), yet share their rate "
            "maps. If they are different environments, choose one with --epoch."
        )


def _onto_shape(xy: Floats, running: Bools, parameters: TrackParameters) -> _Projection:
    line, is_line = _onto_line(xy, running, parameters.max_offset_cm)
    if parameters.shape == "straight" or (parameters.shape == "auto" and is_line):
        return line
    circle, is_circle = _onto_circle(xy, running)
    if parameters.shape == "circular" or is_circle:
        return circle
    raise NotApplicableError(
        f"The path is neither a straight nor a circular track ({line.evidence}). For a maze, give "
        "track.nodes_cm and track.edges; for one of several environments, --epoch; or set "
        "track.shape."
    )


def _onto_line(xy: Floats, running: Bools, max_offset_cm: float) -> tuple[_Projection, bool]:
    fitted = running
    for _ in range(3):  # excursions from the track must not tilt it
        centre = xy[fitted].mean(axis=0)
        across, axis = np.linalg.eigh(np.cov(xy[fitted].T))[1].T
        offset = np.abs((xy - centre) @ across)
        fitted = running & (offset <= max(max_offset_cm, np.median(offset[running])))
    along = (xy - centre) @ (axis * np.sign(axis[np.argmax(np.abs(axis))]))
    low, high = np.quantile(along[fitted], [0.001, 0.999])
    length, clipped = high - low, np.clip(along, low, high)
    median, most = np.quantile(offset[running], [0.5, 0.9])
    fits = length >= _MIN_LENGTH_CM and median <= _MAX_MEDIAN_OFFSET_CM and most <= 0.12 * length
    evidence = f"90% of the movement is within {most:.0f} cm of a line of {length:.0f} cm"
    offset = np.hypot(offset, along - clipped)
    return _Projection(Layout.line(length), clipped - low, offset, evidence), bool(fits)


def _onto_circle(xy: Floats, running: Bools) -> tuple[_Projection, bool]:
    centred = xy - xy[running].mean(axis=0)
    design = np.c_[2 * centred[running], np.ones(running.sum())]
    x, y = (centred - np.linalg.lstsq(design, np.sum(centred[running] ** 2, axis=1))[0][:2]).T
    radius, angle = float(np.median(np.hypot(x, y)[running])), wrap(np.arctan2(y, x))
    offset = np.abs(np.hypot(x, y) - radius)
    median, most = np.quantile(offset[running], [0.5, 0.9])
    fits = (
        TAU * radius >= 2 * _MIN_LENGTH_CM
        and median <= min(0.07 * radius, _MAX_MEDIAN_OFFSET_CM)
        and most <= 0.2 * radius
        and len(np.unique(bin_index(angle[running], 12))) >= 10
    )
    evidence = f"90% of the movement is within {most:.0f} cm of a circle of radius {radius:.0f} cm"
    layout = Layout.line(TAU * radius, circular=True)
    return _Projection(layout, radius * angle, offset, evidence), bool(fits)


def _onto_graph(xy: Floats, parameters: TrackParameters) -> _Projection:
    from track_linearization import get_linearized_position, make_track_graph

    nodes, edges = np.array(parameters.nodes_cm), np.array(parameters.edges)
    lengths = np.hypot(*(nodes[edges[:, 1]] - nodes[edges[:, 0]]).T)
    layout = Layout(np.cumsum(lengths) - lengths, lengths, edges)
    # A spacing between edges tells the end of one from the start of the next.
    spaced = layout.starts + np.arange(len(edges))
    found = get_linearized_position(
        np.nan_to_num(xy), make_track_graph(nodes, edges), list(parameters.edges), edge_spacing=1.0
    )
    linear = found["linear_position"].to_numpy()
    edge = np.searchsorted(spaced, linear + 0.5) - 1
    along = layout.starts[edge] + np.clip(linear - spaced[edge], 0, lengths[edge] - 1e-6)
    offset = np.hypot(*(xy - found[["projected_x_position", "projected_y_position"]].to_numpy()).T)
    return _Projection(layout, along, offset, "the graph in track.nodes_cm and track.edges")


def _from_file(position: Position, linear: Floats, shape: str) -> _Projection:
    known = np.isfinite(linear) & position.valid.contains(position.times)
    values, times = linear[known], position.times[known]
    if not len(values) or np.ptp(values) == 0:
        raise NotApplicableError("The file's linearised position is empty or constant here.")
    if shape == "auto":
        layout = infer_layout(times, values)
    else:
        layout = Layout.line(float(np.ptp(values)), values.min(), circular=shape == "circular")
    return _Projection(layout, linear, np.where(known, 0, np.inf), "the file's linearised position")
