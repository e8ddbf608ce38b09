"""The shapes of mazes, and a forager's path through a box. Points are complex numbers, in cm."""

import cmath

import numpy as np
from numpy.typing import NDArray

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.simulate.noise import drifting

Points = NDArray[np.complex128]

# The corners of the route to one side, which is 1 long. The other route is its mirror image.
_ROUTES = {
    "L": (0, 0.55j, 0.45 + 0.55j),
    "T": (0, 0.6j, 0.4 + 0.6j),
    "W": (0, 0.4j, 0.2 + 0.4j, 0.2),
    "figure8": (0, 0.15j, 0.2 + 0.15j, 0.2 - 0.15j, -0.15j, 0),
}
MAZES = tuple(_ROUTES)
_WALL_CM = 3.0


def fork_share(shape: str) -> float:
    """Give the share of a route's length at which the two routes part."""
    return abs(_ROUTES[shape][1])


def along_route(shape: str, shares: Floats, sides: Ints) -> Points:
    """Place points on a maze whose routes are 1 long. Past an end, the route goes straight on."""
    corners = np.array(_ROUTES[shape], complex)
    steps = np.diff(corners)
    reached = np.r_[0, np.cumsum(np.abs(steps))]
    leg = np.searchsorted(reached[1:-1], shares)
    points = corners[leg] + (shares - reached[leg]) * (steps / np.abs(steps))[leg]
    return sides * points.real + 1j * points.imag


def choose_sides(shape: str, n_trials: int, rng: np.random.Generator) -> Ints:
    """Draw the side, +1 or -1, of each trial. The animal alternates, and errs in 15% of trials."""
    if shape == "L":
        return np.ones(n_trials, int)
    return np.cumprod(np.where(rng.random(n_trials) < 0.15, 1, -1))


def foraging_speeds(
    size: int, rate_hz: float, speed_cm_s: float, rng: np.random.Generator
) -> Floats:
    """Draw speeds in bouts of a few seconds, with stops that take about a sixth of the time."""
    pace = drifting(rng, size + int(rate_hz), np.exp(-1 / (2 * rate_hz)))
    window = np.hanning(int(rate_hz) + 1)
    return speed_cm_s * np.maximum(1 + np.convolve(pace, window / window.sum(), "valid"), 0)


def forage(steps_cm: Floats, side_cm: float, rng: np.random.Generator) -> tuple[Points, Floats]:
    """Simulate a path through a square centred on 0, and the unwrapped heading along it."""
    curvature = 0.05 * drifting(rng, len(steps_cm), 0.97)
    half, point, heading = side_cm / 2, 0j, rng.uniform(0, 7)
    path, headings, inwards, turning_cm = [], [], 0.0, 0.0
    for step, bend in zip(steps_cm.tolist(), curvature.tolist(), strict=True):
        way = cmath.exp(1j * heading)
        ahead = point + 8 * way
        if max(abs(ahead.real), abs(ahead.imag)) > half - _WALL_CM:
            inwards = 0.2 if (way.conjugate() * point).imag < 0 else -0.2
            turning_cm = 50 * abs(bend)  # some turns end along the wall, others lead away from it
        if turning_cm > 0:
            bend, turning_cm = inwards, turning_cm - step
        heading += bend * step
        point += step * cmath.exp(1j * heading)
        point = complex(min(max(point.real, -half), half), min(max(point.imag, -half), half))
        path.append(point)
        headings.append(heading)
    return np.array(path), np.array(headings)
