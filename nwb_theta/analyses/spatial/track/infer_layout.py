"""The track behind a file's linearised position, which jumps wherever the track was cut."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nwb_theta.analyses.spatial.track.layout import Layout
from nwb_theta.numerics.arrays import Floats

_JUMP_CM = 20.0
_FAST_CM_S = 100.0
_JUMP_S = 0.5
_SAME_PLACE_CM = 10.0
_MARGIN_CM = 3.0
_MIN_JUMPS = 3


def infer_layout(times: Floats, values: Floats) -> Layout:
    """Infer a layout: straight without jumps, circular if they go from end to end, else a maze."""
    low, length, elapsed = float(values.min()), float(np.ptp(values)), np.diff(times)
    jumped = (np.abs(np.diff(values)) > _JUMP_CM + _FAST_CM_S * elapsed) & (elapsed < _JUMP_S)
    jumps = np.c_[values[:-1][jumped], values[1:][jumped]]
    if len(jumps) < _MIN_JUMPS:
        return Layout.line(length, low)
    if np.mean(np.ptp(jumps, axis=1) > length - 2 * _SAME_PLACE_CM) > 0.9:
        return Layout.line(length, low, circular=True)
    sides = np.sort(np.r_[low, low + length, jumps.ravel()])
    places = np.split(sides, np.flatnonzero(np.diff(sides) > _SAME_PLACE_CM) + 1)
    cuts = np.array([np.median(place) for place in places[1:-1] if len(place) >= _MIN_JUMPS])
    return _joined(times, values, cuts) if len(cuts) else Layout.line(length, low)


def _joined(times: Floats, values: Floats, cuts: Floats) -> Layout:
    """Build edges between the cuts. Two ends are one node if the animal passes between them."""
    piece = np.searchsorted(cuts, values)
    clear = np.abs(values[:, None] - cuts).min(axis=1) > _MARGIN_CM
    # A piece that is never entered is the spacing that the file leaves between two arms.
    arms, edge = np.unique(piece[clear], return_inverse=True)
    starts, stops = np.array([np.quantile(values[piece == arm], [0, 1]) for arm in arms]).T
    end = 2 * edge + (values[clear] > (starts + stops)[edge] / 2)
    stretch = np.cumsum(np.diff(times, prepend=times[0]) > _JUMP_S)[clear]
    passes = np.flatnonzero((np.diff(edge) != 0) & (np.diff(stretch) == 0))
    size = 2 * len(arms)
    links = coo_array((np.ones(len(passes)), (end[passes], end[passes + 1])), shape=(size, size))
    nodes = connected_components(links + links.T > 1, directed=False)[1]
    return Layout(starts, stops - starts, nodes.reshape(-1, 2).astype(np.int64))
