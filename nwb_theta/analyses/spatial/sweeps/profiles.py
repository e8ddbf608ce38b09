"""Where the code lies at each theta phase, with no shape assumed, and the shapes that fit it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from nwb_theta.analyses.spatial.sweeps.lattices import Lattice
from nwb_theta.analyses.spatial.sweeps.model import Likelihood, Path
from nwb_theta.analyses.spatial.sweeps.running_cycles import SHARES, SLICES, RunningCycles
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.circular import TAU
from nwb_theta.numerics.parallel import with_progress
from nwb_theta.stats.estimate import Estimate

STEPS = 6 * SLICES
"""Shapes are drawn in this many steps of phase, and each step is tried as a sweep's start."""
SAW_TOOTH = (np.arange(STEPS) + 0.5) / STEPS - 0.5
_SMOOTHING_CM = 7.0
_ROUNDS = 4
_LONGEST_STEP_CM = 12.0
_SETTLED = 0.1  # of the profile: the rounds after such a step change it by about 2%


def triangle(forward_share: float) -> Floats:
    """Draw a sweep of 1 cm that runs forward for this share of a cycle, and back in the rest."""
    back = (0.5 - np.abs(SAW_TOOTH)) / max(1 - forward_share, 1e-9)
    return np.sign(SAW_TOOTH) * np.minimum(np.abs(SAW_TOOTH) / forward_share, back)


SHAPES = np.array([triangle(share) for share in (1, 11 / 12, 5 / 6, 3 / 4, 2 / 3)])
"""The shapes that a sweep may have, as (shape, step)."""


@dataclass(frozen=True, eq=False)
class Profile:
    """The maximum-likelihood distance ahead in each slice of phase, up to a constant."""

    ahead_cm: Floats
    precision: Floats
    """(slice, slice): the inverse of its covariance, per cm²."""

    @classmethod
    def measure(cls, cycles: RunningCycles, lattice: Lattice) -> "Profile":
        """Fit the distances and the held-out maps in turn, by Fisher scoring from no sweep.

        A cell's map absorbs the mean distance at its spikes, so scores count from that mean.
        """
        shares = cycles.counts / np.maximum(cycles.counts.sum(axis=0), 1)
        ahead, sensitivity = np.zeros(SLICES), 0.0

        for _ in with_progress(range(_ROUNDS)):
            path = Path(cycles, lattice, ahead)
            likelihood = Likelihood(path, path.maps(_SMOOTHING_CM))
            scores = likelihood.scores
            squares = np.bincount(cycles.spike_cell, scores**2, cycles.n_cells) + 1e-12
            sensitivity = sensitivity or likelihood.sensitivity.sum() / squares.sum()
            weights = shares * squares * sensitivity
            information = np.diag(weights.sum(axis=1)) - weights @ shares.T
            by_slice = _by_pass(cycles, scores, cycles.spike_slice, SLICES)
            totals = (
                by_slice - _by_pass(cycles, scores, cycles.spike_cell, cycles.n_cells) @ shares.T
            )
            step = np.linalg.pinv(information, 1e-8) @ totals.sum(axis=0)
            ahead = ahead + np.clip(step, -_LONGEST_STEP_CM, _LONGEST_STEP_CM)
            if step @ information @ step < max(_SETTLED**2 * ahead @ information @ ahead, 1):
                break
        return cls(ahead, information / _dispersion(totals, information))

    @classmethod
    def joined(cls, each: Sequence["Profile"]) -> "Profile":
        """Put profiles of the same spikes end to end, so that those count once in all."""
        precision = block_diag(*(x.precision for x in each)) / len(each)
        return cls(np.concatenate([x.ahead_cm for x in each]), precision)

    def fit(self, *shapes: Floats) -> Estimate:
        """Fit (..., step) shapes by generalised least squares, for a start at each step.

        A joined profile takes shapes for each of its parts.
        """
        steps = np.arange(STEPS)
        shifted = np.concatenate([x[..., steps - steps[:, None]] for x in shapes], axis=-1)
        shifted = shifted.reshape(*shapes[0].shape, len(self.ahead_cm), -1).mean(axis=-1)
        information = np.maximum(np.vecdot(shifted @ self.precision, shifted), 1e-12)
        return Estimate(shifted @ self.precision @ self.ahead_cm / information, information**-0.5)

    def log_likelihoods(self, fits: Estimate) -> Floats:
        """Compute the gain of each fit over no sweep.

        No real sweep has just such a shape. What the best fit leaves therefore counts as noise, or
        a long recording would make any slight difference between two fits seem certain.
        """
        explained = (fits.estimate / fits.error) ** 2
        left = self.ahead_cm @ self.precision @ self.ahead_cm - explained.max()
        return explained / 2 / max(left / (SLICES - 3), 1)


def _by_pass(cycles: RunningCycles, scores: Floats, groups: Ints, count: int) -> Floats:
    """Sum the spikes' scores as (pass, group)."""
    index, size = cycles.passes[cycles.spike_cycle] * count + groups, cycles.passes.max() + 1
    return np.bincount(index, scores, size * count).astype(float).reshape(size, count)


def _dispersion(totals: Floats, information: Floats) -> float:
    """Compare the scatter of (pass, slice) scores with the model's, in the first harmonic.

    Bursts and drifting fields raise it, and most of all there.
    """
    waves = np.c_[np.cos(TAU * SHARES), np.sin(TAU * SHARES)]
    scatter = len(totals) * np.var(totals @ waves, axis=0, ddof=1).sum()
    return float(max(scatter / max(np.trace(waves.T @ information @ waves), 1e-12), 1))
