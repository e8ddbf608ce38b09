"""Tracking projected onto a line, a circle, a graph, or the file's own linear axis."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.spatial.track.graph import Graph
from nwb_theta.analyses.spatial.track.infer_layout import infer_layout
from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.circular import TAU, bin_index, wrap
from nwb_theta.recording import Position

_MIN_LENGTH_CM = 30.0
_MAX_MEDIAN_OFFSET_CM = 6.0
_MIDLINE_STEP_CM = 5.0


@dataclass(frozen=True, eq=False)
class Projection:
    layout: Layout
    along_cm: Floats
    offset_cm: Floats
    evidence: str
    midlines: tuple[Floats, ...]
    kind: str = ""


def onto_line(xy: Floats, running: Bools, max_offset_cm: float) -> tuple[Projection, bool]:
    fitted = running
    for _ in range(3):  # excursions from the track must not tilt it
        centre = xy[fitted].mean(axis=0)
        across, axis = np.linalg.eigh(np.cov(xy[fitted].T))[1].T
        offset = np.abs((xy - centre) @ across)
        fitted = running & (offset <= max(max_offset_cm, np.median(offset[running])))
    axis = axis * np.sign(axis[np.argmax(np.abs(axis))])
    along = (xy - centre) @ axis
    low, high = np.quantile(along[fitted], [0.001, 0.999])
    length, clipped = high - low, np.clip(along, low, high)
    median, most = np.quantile(offset[running], [0.5, 0.9])
    fits = length >= _MIN_LENGTH_CM and median <= _MAX_MEDIAN_OFFSET_CM and most <= 0.12 * length
    evidence = f"90% of the movement is within {most:.0f} cm of a line of {length:.0f} cm"
    offset = np.hypot(offset, along - clipped)
    ends = centre + np.outer([low, high], axis)
    return Projection(Layout.line(length), clipped - low, offset, evidence, (ends,)), bool(fits)


def onto_circle(xy: Floats, running: Bools) -> tuple[Projection, bool]:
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
    around = np.linspace(0, TAU, 73)
    first = np.argmax(running)
    ring = xy[first] - [x[first], y[first]] + radius * np.c_[np.cos(around), np.sin(around)]
    return Projection(layout, radius * angle, offset, evidence, (ring,)), bool(fits)


def onto_graph(position: Position, graph: Graph, evidence: str) -> Projection:
    """Project each position onto the nearest edge of the graph."""
    edge, along, offset = graph.nearest(position.xy_cm)
    layout = graph.layout
    along = layout.starts[edge] + np.clip(along, 0, layout.lengths[edge] - 1e-6)
    return Projection(
        layout, along, offset, evidence, tuple(graph.nodes_cm[graph.edges]), graph.kind
    )


def from_file(position: Position, linear: Floats, shape: str) -> Projection:
    known = np.isfinite(linear) & position.valid.contains(position.times)
    values, times = linear[known], position.times[known]
    if not len(values) or np.ptp(values) == 0:
        raise NotApplicableError("The file's linearised position is empty or constant here.")
    evidence = "the file's linearised position"
    if shape in ("auto", "maze"):
        layout = infer_layout(times, values)
        if layout.circular and not planar(position):
            evidence += ", which jumps from end to end (a corridor needs track.shape=straight)"
        elif layout.circular and not _ends_meet(position.xy_cm[known], values):
            layout = Layout.line(layout.length_cm, layout.starts[0])
    else:
        layout = Layout.line(float(np.ptp(values)), values.min(), circular=shape == "circular")
    midlines = _midlines(layout, values, position.xy_cm[known]) if planar(position) else ()
    return Projection(layout, linear, np.where(known, 0, np.inf), evidence, midlines)


def planar(position: Position) -> bool:
    return bool(np.ptp(position.xy_cm[:, 1]) > 0)


def _ends_meet(xy: Floats, values: Floats) -> bool:
    low, high = np.quantile(values, [0.01, 0.99])
    apart = np.median(xy[values <= low], axis=0) - np.median(xy[values >= high], axis=0)
    return bool(np.hypot(*apart) < np.hypot(*np.ptp(xy, axis=0)) / 2)


def _midlines(layout: Layout, values: Floats, xy: Floats) -> tuple[Floats, ...]:
    """Compute where in the plane the animal was, on average, at each linear position."""
    lines = []
    for start, length in zip(layout.starts, layout.lengths, strict=True):
        steps = int(np.clip(length / _MIDLINE_STEP_CM, 1, 1000))
        on_edge = (values >= start) & (values <= start + length)
        point = np.rint((values[on_edge] - start) / max(length, 1e-9) * steps).astype(int)
        counts = np.bincount(point, minlength=steps + 1)
        sums = np.transpose([np.bincount(point, axis, steps + 1) for axis in xy[on_edge].T])
        lines.append(sums / np.where(counts, counts, np.nan)[:, None])
    return tuple(lines)
