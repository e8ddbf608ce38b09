"""Whether a component is more than noise.

The null hypothesis is this recording's theta on Gaussian noise with this recording's spectrum. The
sift adds skew of its own, so the surrogate is sifted again; and ICA seeks out skew, so it is fitted
again to each draw of the surrogate's cycles.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, stats

from nwb_theta.analyses.components.signatures import SignatureParameters, spectral_signatures
from nwb_theta.analyses.components.tsc import SpectralComponents, counterparts, unmix
from nwb_theta.analyses.theta.decomposition import Decomposition
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.grid import Block, Grid
from nwb_theta.numerics.ica import principal_axes, project
from nwb_theta.numerics.parallel import random_stream
from nwb_theta.numerics.signal import Signal
from nwb_theta.numerics.surrogates import p_value

_EXCERPT_S = 20.0
_EDGE_S = 0.25
_POOL_CYCLES = 3000
_MOST_EXCERPTS = 40
_CYCLES_PER_DRAW = 4  # neighbours share their slowest wavelets, so they are drawn together
_KEPT_AXES = 30


def burst_free_signatures(
    parts: Decomposition,
    starts: Floats,
    stops: Floats,
    decompose: Callable[[Signal], Decomposition],
    wavelets: SignatureParameters,
    seed: int = 0,
) -> Floats:
    """Signatures of some of these cycles, after the supra-theta signal's phases are scrambled."""
    grid, rng = parts.supra.grid, random_stream(seed, "burst-free")
    excerpts = _excerpts(grid, starts, stops)
    lengths = np.array([len(block) for block, _ in excerpts])
    placed = Grid(grid.rate_hz, 2 * _EXCERPT_S * np.arange(len(excerpts)), lengths)
    pieces, windows = [], []
    for (block, rows), placed_at in zip(excerpts, placed.starts, strict=True):
        slow = parts.low.values[block.samples] + parts.theta.values[block.samples]
        pieces.append(slow + _scrambled(parts.supra.values[block.samples], rng))
        shift = placed_at - grid.times(np.array([block.start]))
        windows.append(np.stack([starts[rows], stops[rows]]) + shift)
    surrogate = decompose(Signal(np.concatenate(pieces), placed))
    placed_starts, placed_stops = np.concatenate(windows, axis=1)
    return spectral_signatures(surrogate.supra, placed_starts, placed_stops, wavelets)


def _excerpts(grid: Grid, starts: Floats, stops: Floats) -> list[tuple[Block, Ints]]:
    """Stretches rich in cycles, with their rows. A short recording is used more than once."""
    found = []
    for block in grid.blocks(round(_EXCERPT_S * grid.rate_hz)):
        first, last = grid.times(np.array([block.start, block.stop - 1]))
        inside = np.searchsorted(starts, first + _EDGE_S), np.searchsorted(stops, last - _EDGE_S)
        found.append((block, np.arange(*inside)))
    found.sort(key=lambda excerpt: -len(excerpt[1]))
    rich = [excerpt for excerpt in found if 2 * len(excerpt[1]) >= len(found[0][1])]
    chosen = (rich * _MOST_EXCERPTS)[:_MOST_EXCERPTS]
    wanted = min(_POOL_CYCLES, 2 * len(starts))
    return chosen[: np.searchsorted(np.cumsum([len(rows) for _, rows in chosen]), wanted) + 1]


def _scrambled(values: Floats, rng: np.random.Generator) -> Floats:
    spectrum = fft.rfft(values)
    turned = spectrum * np.exp(1j * rng.uniform(0, TAU, len(spectrum)))
    return fft.irfft(turned, len(values)).astype(np.float32)


def burst_p_values(
    components: SpectralComponents, burst_free: Floats, draws: int = 99, seed: int = 0
) -> Floats:
    """Each fitted component's skewness against that of its counterpart in burst-free cycles."""
    if components.skewness is None or components.n_fitted is None:
        raise ValueError("These components carry no skewness. Take them from fit_components.")
    rng = random_stream(seed, "burst test")
    mean, axes, _ = principal_axes(burst_free, _KEPT_AXES)
    pool = project(burst_free, mean, axes)
    size = min(components.n_fitted, len(pool))
    null = np.empty((draws, len(components)))
    for row in null:
        # The first resampling stands for the pool's own error, the second for the recording's.
        draw = _resampled(_resampled(pool, len(pool), rng), size, rng)
        _, weights, _ = unmix(draw, len(components), restarts=1, rng=rng, iterations=40)
        row[:] = stats.skew(counterparts(draw @ (axes @ components.weights.T), draw @ weights.T))
    return p_value(components.skewness, null)


def _resampled(rows: Floats, size: int, rng: np.random.Generator) -> Floats:
    firsts = rng.integers(len(rows), size=-(-size // _CYCLES_PER_DRAW))
    return rows[(firsts[:, None] + np.arange(_CYCLES_PER_DRAW)).ravel()[:size] % len(rows)]
