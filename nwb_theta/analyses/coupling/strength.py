"""How strong the coupling in a comodulogram is, and whether chance or a mimic explains it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_theta.analyses.coupling.modulation import modulation_index, modulation_vector
from nwb_theta.analyses.coupling.swaps import Versions, recombined
from nwb_theta.numerics.arrays import Bools, Complexes, Floats
from nwb_theta.numerics.circular import bin_centres, wrap
from nwb_theta.stats.held_out import held_out_length
from nwb_theta.stats.surrogates import gaussian_threshold, sequential_p_value

_HARMONIC_MARGIN = 0.1  # of the modulation's depth; errors in phase hide much of the locking
_SLIGHT_LEAK = 0.02  # a depth that leaves a frequency worth testing
_PILOT = 100  # surrogates that give each cell's spread
_MOST_SURROGATES = 999
_AT_ONCE = 100
_HARMONICS = np.arange(1, 4)  # a band 30 Hz wide cannot vary faster within a theta cycle


@dataclass(frozen=True, eq=False)
class Strength:
    """Of one signal's gamma on one signal's theta."""

    columns: dict[str, Any]
    """Of the coupling table."""
    peak: tuple[int, int]
    gamma_column: int
    """The most deeply modulated of the amplitude frequencies that are `sound`."""
    sound: Bools
    """Those whose modulation neither harmonics nor leaked spikes can explain."""


def strength(
    versions: Versions,
    depths: Complexes,
    locked: Floats,
    leaked: Floats,
    passed: Callable[[int], float],
    margin: float,
    surrogates: int,
    rng: np.random.Generator,
) -> Strength:
    """Describe and test one comodulogram.

    `depths` are the (group, column) vectors of modulation, and `passed` gives the share of it that
    a column's filter passes. `locked` is the part of each cell's power that is locked to the theta
    wave, and `leaked` the swing in each column's power that spikes could give. `margin` is the
    depth that clipping could give. Only what exceeds both is tested.
    """
    means, shares = versions.observed, versions.shares
    indices, vectors = modulation_index(means), modulation_vector(means)
    # Noise has 4/π times its mean amplitude squared as power, which swings twice as deeply.
    leaks = np.nan_to_num(leaked * np.pi / 8 / np.fmax.reduce(means.mean(axis=-1)) ** 2)
    p_values = _corrected_p_values(shares, margin + leaks, max(surrogates, _MOST_SURROGATES), rng)
    # A harmonic is one in every phase band, but shows its locking only in those that hold theta.
    row, peak = int(np.nansum(locked, axis=1).argmax()), _highest(indices)
    harmonic = locked[row] > _HARMONIC_MARGIN * means[row].std(axis=-1) / means[row].mean(axis=-1)
    sizes = np.abs(versions.sizes @ depths) / versions.sizes.sum()
    sound = ~harmonic & (leaks < np.maximum(sizes, _SLIGHT_LEAK))
    gamma = int(np.argmax(np.where(sound, sizes - leaks, -np.inf)))
    p_gamma = np.fmin.reduce(p_values[:, gamma])
    depth = held_out_length(depths, versions.sizes, p_gamma, sound, margin + leaks[gamma])
    all_cut, batches = shares[:, 1:].copy(), np.diff(np.r_[0:surrogates:_AT_ONCE, surrogates])
    papers = np.concatenate([modulation_index(recombined(all_cut, n, rng)) for n in batches])
    known, scale = (1.0 if sound.any() else np.nan), 1 / passed(gamma)
    columns = {
        "modulation_index": indices[peak],
        "p_value": p_values[peak],
        "vector_length": np.abs(vectors[peak]),
        "preferred_phase": wrap(np.angle(vectors[peak])),
        "amplitude_by_phase": means[peak],
        "harmonic_share": locked[row, peak[1]],
        "maybe_harmonic": harmonic[peak[1]],
        "modulation_depth": known * scale * depth.estimate,
        "depth_interval": known * scale * depth.interval,
        "clipping_depth": scale * margin,
        "leak_depth": scale * leaks[gamma],
        "p_gamma": known * depth.p_value,
        "comodulogram": indices,
        "comodulogram_p_values": p_values,
        "comodulogram_threshold": gaussian_threshold(papers),
        "vector_length_map": np.abs(vectors),
    }
    return Strength(columns, peak, gamma if sound.any() else peak[1], sound)


def _highest(values: Floats) -> tuple[int, int]:
    row, column = np.unravel_index(np.nan_to_num(values).argmax(), values.shape)
    return int(row), int(column)


def _corrected_p_values(
    shares: Floats, margins: Floats, most: int, rng: np.random.Generator
) -> Floats:
    """Test each standardised cell against the most extreme cell of each surrogate map.

    Cells are compared by the size of their first harmonics over phase. That is what the root of
    the index measures too, at a tenth of the cost.
    """
    angles = np.outer(_HARMONICS, bin_centres(shares.shape[-1]))
    waves = np.r_[np.cos(angles), np.sin(angles)].astype(np.float32)
    flat = shares.reshape(*shares.shape[:2], -1, shares.shape[-1])
    harmonics = waves @ flat.swapaxes(2, 3)

    def sizes(sums: Floats) -> Floats:
        return np.sqrt(np.einsum("...hc,...hc->...c", sums, sums))

    pilot = sizes(recombined(harmonics, _PILOT, rng))
    centre, spread = pilot.mean(axis=0), pilot.std(axis=0)

    def scores(sums: Floats, less: Floats | float = 0.0) -> Floats:
        return (sizes(sums) - less - centre) / np.where(spread > 0, spread, np.inf)

    def extremes(count: int) -> Floats:
        return np.fmax.reduce(scores(recombined(harmonics, count, rng)), axis=1)

    mimicked = margins * shares[:, 0].sum(axis=(0, 3)) / 2
    observed = scores(harmonics[:, 0].sum(axis=0), mimicked.ravel())
    return sequential_p_value(observed, extremes, most).reshape(shares.shape[2:4])
