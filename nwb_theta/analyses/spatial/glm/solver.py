"""Ridge logistic regression on a grid, with a basis that is a product of one basis per axis.

The design matrix is a Kronecker product, so it is applied one factor at a time and never formed
(Currie et al. 2006). The cost does not grow with the length of the recording. Counts may have
leading axes, for many models that are fitted at once, and their precision is that of the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nwb_theta.numerics.arrays import Bools, Floats

_MAX_STEPS = 100
_STEP_ACCURACY = 0.1  # a rough Newton step does nearly as well as an exact one
_LARGEST_LOG_ODDS = 50
_TINY = 1e-30
_NEGLIGIBLE = 1e-6  # products of smaller numbers become subnormal, which is slow


@dataclass(frozen=True, eq=False)
class Fit:
    weights: Floats
    """With one axis per basis, after those of the models."""
    bias: Floats
    log_likelihood: Floats | float = np.nan
    degrees_of_freedom: Floats | float = np.nan
    """The effective number of parameters under the penalty, from a separable Hessian."""
    modes: Floats | None = None
    """The Hessian's eigenvectors along the first basis. They are costly, and serve a later fit."""

    def log_odds(self, bases: Sequence[Floats]) -> Floats:
        """Evaluate the log odds of a spike on the grid. Each basis is (bin, function)."""
        product = Product.of(bases, self.weights.dtype)
        values = product.expand(self.weights.reshape(-1, *product.functions))
        values += np.reshape(self.bias, (-1, 1, 1))
        return values.reshape(*np.shape(self.bias), *map(len, bases))

    def extended(self, bases: Sequence[Floats]) -> "Fit":
        """Extend the model by further axes, along which it is nearly flat, as a start for a fit."""
        weights = self.weights
        for basis in bases:
            weights = weights[..., None] * np.full(basis.shape[1], len(basis) / basis.sum())
        return Fit(weights.astype(self.weights.dtype), self.bias, modes=self.modes)


@dataclass(frozen=True, eq=False)
class Product:
    """The first basis, and the Kronecker product of the rest. Arrays are (model, first, rest)."""

    first: Floats
    rest: Floats

    @classmethod
    def of(cls, bases: Sequence[Floats], dtype: np.dtype) -> "Product":
        rest: Floats = np.ones((1, 1))
        for basis in bases[1:]:
            rest = np.kron(rest, basis)
        factors = bases[0], rest
        return cls(*(np.where(each > _NEGLIGIBLE, each, 0).astype(dtype) for each in factors))

    @property
    def bins(self) -> tuple[int, int]:
        return len(self.first), len(self.rest)

    @property
    def functions(self) -> tuple[int, int]:
        return self.first.shape[1], self.rest.shape[1]

    def expand(self, weights: Floats) -> Floats:
        """Expand weights of the basis functions into values on the grid."""
        flat = (self.first @ weights).reshape(-1, self.rest.shape[1]) @ self.rest.T
        return flat.reshape(-1, *self.bins)

    def project(self, values: Floats) -> Floats:
        """Project values on the grid onto the basis functions: the transpose of `expand`."""
        flat = values.reshape(-1, len(self.rest)) @ self.rest
        return self.first.T @ flat.reshape(len(values), len(self.first), -1)


def softplus(log_odds: Floats) -> Floats:
    return np.log1p(np.exp(np.minimum(log_odds, _LARGEST_LOG_ODDS)))


def probability(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(-log_odds, _LARGEST_LOG_ODDS)))


def log_likelihood(log_odds: Floats, hits: Floats, trials: Floats, n_axes: int) -> Floats:
    """Sum the binomial log likelihood over the grid, which is the last `n_axes`."""
    terms = hits * log_odds - trials * softplus(log_odds)
    return terms.reshape(*terms.shape[: terms.ndim - n_axes], -1).sum(axis=-1).astype(float)


def fit_logistic(
    hits: Floats,
    trials: Floats,
    bases: Sequence[Floats],
    penalty: float,
    start: Fit | None = None,
    settled_nats: float = 1e-4,
) -> Fit:
    """Maximise the log likelihood minus penalty/2 · |weights|², by Newton's method.

    `hits` of `trials` are counted on the grid, and must be neither none nor all of them. A model
    is done after a step that gains less than `settled_nats`; what then remains is far less.
    """
    product, models = Product.of(bases, hits.dtype), hits.shape[: -len(bases)]
    shape = (*models, *(basis.shape[1] for basis in bases))
    hits, trials = (counts.reshape(-1, *product.bins) for counts in (hits, trials))
    if start is None:
        start = Fit(np.zeros(1), np.log(_total(hits) / _total(trials - hits)).reshape(models))
    weights = np.broadcast_to(start.weights, shape).astype(hits.dtype, order="C")
    weights = weights.reshape(-1, *product.functions)
    bias = np.broadcast_to(start.bias, models).astype(hits.dtype, order="C").reshape(-1, 1, 1)
    likelihood, freedom = np.empty((2, len(hits)))
    square = (product.functions[0],) * 2
    modes = np.empty((*models, *square), hits.dtype)
    modes[...] = 0 if start.modes is None else start.modes
    modes = modes.reshape(-1, *square)
    active, log_odds, rough = np.arange(len(hits)), product.expand(weights) + bias, None
    for steps_left in reversed(range(_MAX_STEPS)):
        chance = probability(log_odds)
        expected = trials * chance
        variance = expected - expected * chance
        if rough is None:
            known = None if start.modes is None else modes[active]
            rough = RoughCurvature.of(variance, product, penalty, known)
            modes[active] = rough.first
        step, bias_step, gain = newton_step(hits - expected, variance, weights[active], rough)
        change = product.expand(step) + bias_step
        # The curvature changes by a factor of about exp(reach) along the step. Shortening a long
        # one like this needs no line search (Sun and Tran-Dinh 2019).
        reach = np.max(change * (1 - 2 * chance), axis=(1, 2), keepdims=True)
        size = np.where(reach > 1, np.log1p(np.abs(reach)) / np.maximum(reach, 1), 1)
        weights[active] += size * step
        bias[active] += size * bias_step
        log_odds += size * change
        done = (gain.ravel() < settled_nats) | (steps_left == 0)
        if done.any():
            likelihood[active[done]] = log_likelihood(log_odds[done], hits[done], trials[done], 2)
            freedom[active[done]] = rough.degrees_of_freedom[done]
            active = active[~done]
            hits, trials, log_odds = hits[~done], trials[~done], log_odds[~done]
            if not len(active):
                break
        rough = None if reach.max() > 1 else rough[~done]
    return Fit(
        weights.reshape(shape),
        bias.reshape(models),
        likelihood.reshape(models),
        freedom.reshape(models),
        modes.reshape(*models, *square),
    )


@dataclass(frozen=True, eq=False)
class RoughCurvature:
    """A separable stand-in for each model's Hessian, whose inverse is cheap."""

    product: Product
    penalty: float
    first: Floats
    """The eigenvectors along the first factor; `rest` has the other's."""
    rest: Floats
    spectrum: Floats

    @classmethod
    def of(
        cls, variance: Floats, product: Product, penalty: float, first: Floats | None = None
    ) -> "RoughCurvature":
        along = variance @ np.ones(len(product.rest), variance.dtype)
        across = variance.sum(axis=1) / (along.sum(axis=1, keepdims=True) + _TINY)
        first = _modes(product.first, along) if first is None else first
        rest = _modes(product.rest, across)
        first_values = along[:, None] @ (product.first @ first) ** 2
        rest_values = across[:, None] @ (product.rest @ rest) ** 2
        return cls(product, penalty, first, rest, first_values.swapaxes(1, 2) * rest_values)

    def __getitem__(self, models: Bools) -> "RoughCurvature":
        parts = (each[models] for each in (self.first, self.rest, self.spectrum))
        return RoughCurvature(self.product, self.penalty, *parts)

    @property
    def degrees_of_freedom(self) -> Floats:
        return 1 + np.sum(self.spectrum / (self.spectrum + self.penalty), axis=(1, 2))

    def solve(self, target: Floats) -> Floats:
        turned = self.first.swapaxes(1, 2) @ target @ self.rest / (self.spectrum + self.penalty)
        return self.first @ turned @ self.rest.swapaxes(1, 2)


def newton_step(
    residuals: Floats, variance: Floats, weights: Floats | float, rough: RoughCurvature
) -> tuple[Floats, Floats, Floats]:
    """Compute a Newton step of the weights and of the bias, and the gain that it promises.

    The unpenalised bias is eliminated first, since the basis nearly contains a constant. The rest
    is solved by conjugate gradients.
    """
    product, penalty = rough.product, rough.penalty
    total, surplus = _total(variance) + _TINY, _total(residuals)
    means = product.project(variance) / total
    gradient = product.project(residuals) - penalty * weights - surplus * means
    step, left = np.zeros_like(gradient), gradient
    direction = rough.solve(left)
    first = error = _total(left * direction)
    for _ in range(gradient[0].size):
        unsettled = error > _STEP_ACCURACY**2 * first + 1e-12
        if not unsettled.any():
            break
        on_grid = product.expand(direction)
        on_grid *= variance
        image = product.project(on_grid) - total * _total(means * direction) * means
        image += penalty * direction
        length = unsettled * error / (_total(direction * image) + _TINY)
        step, left = step + length * direction, left - length * image
        guess = rough.solve(left)
        error, previous = _total(left * guess), error
        direction = guess + unsettled * error / (previous + _TINY) * direction
    gain = (_total(gradient * step) + surplus**2 / total) / 2
    return step, surplus / total - _total(means * step), gain


def _modes(basis: Floats, margin: Floats) -> Floats:
    vectors = np.linalg.eigh(basis.T * margin[:, None] @ basis)[1]
    return np.where(np.abs(vectors) > _NEGLIGIBLE, vectors, 0)


def _total(values: Floats) -> Floats:
    return values.sum(axis=(1, 2), keepdims=True)
