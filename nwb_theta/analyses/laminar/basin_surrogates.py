"""What a map of gamma by theta phase would hold by chance, or through unequal gains alone."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from nwb_theta.analyses.laminar.basin_regions import Modulation
from nwb_theta.analyses.laminar.phase_amplitude import PhaseSums
from nwb_theta.numerics.arrays import Bools, Floats
from nwb_theta.numerics.circular import TAU
from nwb_theta.stats.surrogates import sequential_p_value

_AT_ONCE = 60
_NEGLIGIBLE = 1e-3  # of the power of the excess
_ENOUGH = 10  # surrogates as high as a basin settle its p-value
_GAIN_SDS = 3.0


def shares_of_excess(sums: PhaseSums, smoothing_bins: float) -> Floats:
    """Compute each stretch of cycles' part of the excess, as (stretch, depth, frequency, phase)."""
    mean, per_bin = sums.mean().mean(axis=-1, keepdims=True), sums.counts.sum(axis=0)
    return np.stack(
        [
            Modulation.of((stretch - counts * mean) / per_bin, smoothing_bins).excess
            for stretch, counts in zip(sums.sums, sums.counts, strict=True)
        ]
    )


def surrogate_sd(shares: Floats) -> Floats:
    """Compute the SD of the excess over all possible shifts, as (depth, frequency, 1).

    In these units a strong basin's surrogates do not drown out a weak basin elsewhere.
    """
    squares = sum(np.mean(share.astype(float) ** 2, axis=-1, keepdims=True) for share in shares)
    return np.sqrt(squares + 1e-30).astype(np.float32)


def gain_floor(lfp: Modulation, csd_weights: Floats, gain_error: float) -> Floats:
    """Bound the excess that unequal gains could give the CSD, as (depth, frequency, 1).

    A contact whose gain is off by a fraction passes that fraction of its voltage into the CSD,
    with all the gamma that reaches it from other layers.
    """
    leaks = csd_weights**2 @ lfp.excess.max(axis=-1) ** 2
    return _GAIN_SDS * gain_error * np.sqrt(leaks)[..., None]


def basin_p_values(
    z_scores: Floats,
    shares: Floats,
    scale: Floats,
    in_a_basin: Callable[[Floats], Bools],
    most: int,
    rng: np.random.Generator,
) -> Floats:
    """Rank each basin's top among the highest tops of surrogates that are searched alike."""
    shifted, tops = _shifted(shares, scale, rng), [0.0] * _ENOUGH

    def top() -> float:
        excess = next(shifted)
        z = excess / scale
        unsettled = z_scores[z_scores > sorted(tops)[-_ENOUGH]]
        # The search is slow, and needless if no bin comes up to a basin that is still in question.
        # The highest bin then stands for the top, which it cannot be below.
        matters = z.max() >= unsettled.min(initial=np.inf)
        tops.append(float(np.max(z, where=in_a_basin(excess) if matters else True, initial=0)))
        return tops[-1]

    def draw(count: int) -> Floats:
        return np.array([top() for _ in range(count)])

    return sequential_p_value(z_scores, draw, most, _ENOUGH)


def _shifted(shares: Floats, scale: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Draw the excess after shifting each stretch of cycles by its own random part of a cycle.

    All contacts and frequencies shift together, which keeps the correlations that shape regions.
    A shift turns each harmonic over phase, so many surrogates are one matrix product.
    """
    n_stretches, n_bins = len(shares), shares.shape[-1]
    harmonics = fft.rfft(shares / scale).reshape(n_stretches, -1, n_bins // 2 + 1)
    power = np.sum(np.abs(harmonics) ** 2, axis=0)
    orders = np.flatnonzero(power.max(axis=0) > _NEGLIGIBLE * power.sum(axis=1).max())
    harmonics = np.ascontiguousarray(harmonics[..., orders].transpose(2, 0, 1))
    angles = np.outer(orders, np.arange(n_bins) * TAU / n_bins)
    weights = np.where(2 * orders == n_bins, 1, 2)[:, None] / n_bins
    waves = np.stack([weights * np.cos(angles), -weights * np.sin(angles)], axis=1)
    waves = waves.reshape(-1, n_bins).astype(np.float32)
    while True:
        shifts = rng.integers(n_bins, size=(_AT_ONCE, n_stretches)) * (TAU / n_bins)
        turned = np.exp(1j * np.multiply.outer(orders, shifts)).astype(np.complex64) @ harmonics
        for surrogate in turned.transpose(1, 2, 0):
            pairs = np.ascontiguousarray(surrogate).view(np.float32)
            yield (pairs @ waves).reshape(shares.shape[1:]) * scale
