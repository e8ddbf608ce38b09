"""A winding midline as a few straight edges."""

import numpy as np
from skimage.measure import approximate_polygon

from nwb_theta.analyses.spatial.track.skeleton import SHORTEST_ARM_CM
from nwb_theta.numerics.arrays import Floats

_BEND_CM = 9.0
_ROUNDING_CM = 12.0  # how far inside a corner a midline may pass


def corners_of(points: Floats) -> Floats:
    """Find the ends and corners of a (point, 2) line, which may be closed."""
    far = int(np.argmax(np.hypot(*(points - points[0]).T)))
    if np.array_equal(points[0], points[-1]) and far:
        out, back = (approximate_polygon(h, _BEND_CM) for h in (points[: far + 1], points[far:]))
        corners = np.vstack([out[:-1], back])
    else:
        corners = approximate_polygon(points, _BEND_CM)
    for simplify in (_without_a_stub, _without_a_straight, _without_a_rounding):
        while len(corners) > 2 and (fewer := simplify(corners)) is not None:
            corners = fewer
    return corners


def _without_a_stub(corners: Floats) -> Floats | None:
    lengths = np.hypot(*np.diff(corners, axis=0).T)
    if lengths[k := int(np.argmin(lengths))] >= SHORTEST_ARM_CM:
        return None
    if 0 < k < len(lengths) - 1:
        return np.vstack([corners[:k], corners[k : k + 2].mean(axis=0), corners[k + 2 :]])
    return np.delete(corners, max(k, 1), axis=0)


def _without_a_straight(corners: Floats) -> Floats | None:
    """Drop a corner on a straight, since a side parallel to the chord may have been cut
    anywhere."""
    chords = corners[2:] - corners[:-2]
    bends = np.abs(_cross(chords, corners[1:-1] - corners[:-2])) / (np.hypot(*chords.T) + 1e-9)
    return np.delete(corners, 1 + np.argmin(bends), axis=0) if bends.min() < _BEND_CM else None


def _without_a_rounding(corners: Floats) -> Floats | None:
    """Replace an edge that cuts a corner by the point at which its neighbours meet."""
    steps = np.diff(corners, axis=0)
    for k in range(1, len(steps) - 1):
        if turn := _cross(steps[k - 1], steps[k + 1]):
            meeting = corners[k] + steps[k - 1] * _cross(steps[k], steps[k + 1]) / turn
            if np.hypot(*(meeting - corners[k : k + 2].mean(axis=0))) < _ROUNDING_CM:
                return np.vstack([corners[:k], meeting, corners[k + 2 :]])
    return None


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
