"""Ridge logistic regression on a grid, with a basis that is a product of one basis per axis.

The design matrix is a Kronecker product, so it is applied one axis at a time and never formed
(Currie et al. 2006). The cost does not grow with the length of the recording.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nwb_theta.numerics.arrays import Floats

_MAX_STEPS = 100
_SETTLED_NATS = 1e-3
_STEP_ACCURACY = 0.1  # a rough Newton step does nearly as well as an exact one


@dataclass(frozen=True, eq=False)
class Fit:
    weights: Floats
    """With one axis per basis."""
    bias: float
    log_likelihood: float = np.nan
    degrees_of_freedom: float = np.nan
    """The effective number of parameters under the penalty, from a separable Hessian."""

    def log_odds(self, bases: Sequence[Floats]) -> Floats:
        return expand(self.weights, bases) + self.bias


def expand(weights: Floats, bases: Sequence[Floats]) -> Floats:
    """From weights to the grid. Each basis is (bin, function)."""
    for basis in bases:
        weights = weights.reshape(basis.shape[1], -1).T @ basis.T
    return weights.reshape([len(basis) for basis in bases])


def _project(values: Floats, bases: Sequence[Floats]) -> Floats:
    """The transpose of `expand`."""
    for basis in reversed(bases):
        values = basis.T @ values.reshape(-1, len(basis)).T
    return values.reshape([basis.shape[1] for basis in bases])


def softplus(log_odds: Floats) -> Floats:
    return np.log1p(np.exp(np.minimum(log_odds, 500)))


def log_likelihood(log_odds: Floats, hits: Floats, trials: Floats) -> float:
    return float(np.vdot(hits, log_odds) - np.vdot(trials, softplus(log_odds)))


def fit_logistic(
    hits: Floats, trials: Floats, bases: Sequence[Floats], penalty: float, start: Fit | None = None
) -> Fit:
    """Maximise the log likelihood minus penalty/2 · |weights|², by Newton's method.

    `hits` of `trials` are counted on the grid, and must be neither none nor all of them.
    """
    if start is None:
        flat = np.log(hits.sum() / (trials.sum() - hits.sum()))
        start = Fit(np.zeros([basis.shape[1] for basis in bases]), flat)
    weights, bias, log_odds = start.weights, start.bias, start.log_odds(bases)

    def objective(log_odds: Floats, weights: Floats) -> float:
        return log_likelihood(log_odds, hits, trials) - penalty / 2 * float(np.sum(weights**2))

    best = objective(log_odds, weights)
    for _ in range(_MAX_STEPS):
        probability = 1 / (1 + np.exp(-log_odds))
        expected = trials * probability
        curvature = _Curvature(expected * (1 - probability), bases, penalty)
        step, bias_step = curvature.newton_step(hits - expected, weights)
        change, size = expand(step, bases) + bias_step, 1.0
        while (value := objective(log_odds + size * change, weights + size * step)) < best - 1e-6:
            size /= 2
        weights, bias = weights + size * step, bias + size * bias_step
        log_odds, gain, best = log_odds + size * change, value - best, value
        if gain < _SETTLED_NATS:
            break
    fitted = best + penalty / 2 * float(np.sum(weights**2))
    return Fit(weights, float(bias), fitted, curvature.degrees_of_freedom)


class _Curvature:
    """The Hessian, and a separable stand-in for it whose inverse is cheap."""

    def __init__(self, variance: Floats, bases: Sequence[Floats], penalty: float) -> None:
        self.variance, self.bases, self.penalty = variance, bases, penalty
        self.total = float(variance.sum())
        rest, values, self.vectors = variance, [], []
        for basis in bases:
            rest = rest.reshape(len(basis), -1)
            margin, rest = rest.sum(axis=1) / self.total, rest.sum(axis=0)
            value, vector = np.linalg.eigh(basis.T * margin @ basis)
            values.append(np.maximum(value, 0))
            self.vectors.append(vector)
        self.spectrum = self.total * reduce(np.multiply.outer, values)

    @property
    def degrees_of_freedom(self) -> float:
        return 1 + float(np.sum(self.spectrum / (self.spectrum + self.penalty)))

    def newton_step(self, residuals: Floats, weights: Floats) -> tuple[Floats, float]:
        """The unpenalised bias is eliminated first, since the basis nearly contains a constant."""
        means = _project(self.variance, self.bases) / self.total
        surplus = float(residuals.sum())

        def hessian(x: Floats) -> Floats:
            raw = _project(self.variance * expand(x, self.bases), self.bases)
            return raw - self.total * np.vdot(means, x) * means + self.penalty * x

        def rough_inverse(x: Floats) -> Floats:
            return expand(_project(x, self.vectors) / (self.spectrum + self.penalty), self.vectors)

        gradient = _project(residuals, self.bases) - self.penalty * weights - surplus * means
        step = _conjugate_gradients(hessian, rough_inverse, gradient)
        return step, surplus / self.total - float(np.vdot(means, step))


def _conjugate_gradients(
    matrix: Callable[[Floats], Floats], rough_inverse: Callable[[Floats], Floats], target: Floats
) -> Floats:
    solution, residual = np.zeros_like(target), target
    direction = rough_inverse(residual)
    first = error = np.vdot(residual, direction)
    for _ in range(target.size):
        if error <= _STEP_ACCURACY**2 * first:
            break
        image = matrix(direction)
        length = error / np.vdot(direction, image)
        solution, residual = solution + length * direction, residual - length * image
        guess = rough_inverse(residual)
        error, previous = np.vdot(residual, guess), error
        direction = guess + error / previous * direction
    return solution
