"""How angles depend on a linear variable, and whether they cluster."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU, mean_vector, wrap

_SLOPES_PER_TURN = 20  # the resultant's lobes are about one turn per range of x wide
_NEWTON_STEPS = 3
_TINY = 1e-12


@dataclass(frozen=True)
class CircularLine:
    """angle = offset + 2π · slope · x. All NaN if the data cannot define a line."""

    slope: float = np.nan
    """Cycles per unit of x."""
    offset: float = np.nan
    rho: float = np.nan
    """Kempter's signed correlation."""
    p_value: float = np.nan
    """Kempter's large-sample test of `rho`. It ignores that the slope was fitted."""


def rayleigh(angles: Floats) -> tuple[float, float]:
    """Return the resultant length and the p-value of Rayleigh's test (Zar 2010, eq. 27.4)."""
    n, length = len(angles), abs(mean_vector(angles))
    log_p = np.sqrt(1 + 4 * n + 4 * n**2 * (1 - length**2)) - (1 + 2 * n)
    return length, float(np.minimum(np.exp(log_p), 1.0))


def circular_linear_correlation(x: Floats, angles: Floats) -> tuple[float, float]:
    """Compute Mardia's (1976) correlation, in [0, 1], and its large-sample p-value."""
    if len(x) < 4 or np.ptp(x) == 0:
        return np.nan, np.nan
    design = np.c_[np.cos(angles), np.sin(angles)]
    design, centred = design - design.mean(axis=0), x - x.mean()
    explained = design @ np.linalg.lstsq(design, centred)[0]
    r2 = float(explained @ explained / (centred @ centred))
    return float(np.sqrt(r2)), float(np.exp(-len(x) * r2 / 2))


def candidate_slopes(x: Floats, max_slope: float) -> Floats:
    """List slopes within ±`max_slope`, close enough together to miss no lobe of the resultant."""
    steps = int(np.ceil(max_slope * np.ptp(x) * _SLOPES_PER_TURN))
    return np.linspace(-max_slope, max_slope, 2 * max(steps, 1) + 1)


def circular_linear_regression(x: Floats, angles: Floats, max_slope: float = 2.0) -> CircularLine:
    """Fit the line that leaves the most concentrated residuals (Kempter et al. 2012).

    `max_slope`, in cycles per unit of x, bounds the search: a steep enough line fits anything.
    """
    if len(x) < 3 or np.ptp(x) == 0:
        return CircularLine()

    slopes, radians = candidate_slopes(x, max_slope), TAU * (x - x.mean())
    # Single precision finds the lobe many times faster, and Newton's method then finds its top.
    left = angles.astype(np.float32) - np.outer(np.float32(slopes), np.float32(radians))
    best = int(np.argmax(np.hypot(np.cos(left).sum(axis=1), np.sin(left).sum(axis=1))))
    low, slope, high = slopes[[max(best - 1, 0), best, min(best + 1, len(slopes) - 1)]]
    powers = np.array([np.ones(len(x)), -1j * radians, -(radians**2)])
    for _ in range(_NEWTON_STEPS):
        total, first, second = powers @ np.exp(1j * (angles - slope * radians))
        bend = abs(first) ** 2 + (total.conjugate() * second).real
        if bend < 0:
            slope = min(max(slope - (total.conjugate() * first).real / bend, low), high)
    slope = float(slope)
    rho, p_value = _circular_correlation(angles, TAU * abs(slope) * x)
    fit = mean_vector(angles - TAU * slope * x)
    return CircularLine(slope, float(wrap(np.angle(fit))), rho, p_value)


def _circular_correlation(first: Floats, second: Floats) -> tuple[float, float]:
    a, b = (np.sin(angles - np.angle(mean_vector(angles))) for angles in (first, second))
    if min(np.abs(a).max(), np.abs(b).max()) < _TINY:
        return 0.0, 1.0
    rho = np.mean(a * b) / np.sqrt(np.mean(a**2) * np.mean(b**2))
    z = np.sqrt(len(a)) * np.mean(a * b) / np.sqrt(np.mean(a**2 * b**2))
    return float(rho), float(erfc(abs(z) / np.sqrt(2)))
