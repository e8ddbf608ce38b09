"""Cross-validated least squares for many circular shifts at once.

The folds stay with the features while the targets move past them, so each fold's Gram matrix is
inverted once. A shift then costs one matrix product, and the accuracy follows from sums of
products without any prediction being formed.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.numerics.parallel import thread_map

_SHIFTS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class _Sums:
    """Sums of products of the features x, the targets y and the covariate z, over some samples.

    Each is (shift, target or 1, feature or 1). Feature 0 is the constant 1.
    """

    yx: Floats
    zx: Floats
    yy: Floats
    yz: Floats
    zz: Floats


class ShiftedRegression:
    """Linear models of (sample, target) values, tested on contiguous folds."""

    def __init__(self, features: Floats | Ints, n_folds: int) -> None:
        self._x = np.c_[np.ones(len(features)), features]
        edges = np.linspace(0, len(features), n_folds + 1).astype(int)
        self.folds = [slice(*pair) for pair in pairwise(edges)]
        self._grams = np.array([self._x[fold].T @ self._x[fold] for fold in self.folds])
        training = self._grams.sum(axis=0) - self._grams
        self._inverses = np.linalg.pinv(training, rtol=1e-11, hermitian=True)

    def weights(self, targets: Floats) -> Floats:
        """Standardised coefficients as (feature, target), averaged over the training sets."""
        moments = np.array([self._x[fold].T @ targets[fold] for fold in self.folds])
        raw = np.mean(self._inverses @ (moments.sum(axis=0) - moments), axis=0)
        return (raw * self._x.std(axis=0)[:, None] / targets.std(axis=0))[1:]

    def accuracy(
        self,
        targets: Floats,
        shifts: Ints,
        covariate: Floats | None = None,
        covariate_shifts: Ints | None = None,
    ) -> Floats:
        """Pearson's r of each target's model with each target, as (shift, model, target).

        Under shift s, the features of sample i meet the targets of sample i + s. A covariate is
        one more feature; it moves with the targets unless it has shifts of its own. Predictions
        are in standard deviations of each training set.
        """
        y = _twice(targets - targets.mean(axis=0))
        z = None if covariate is None else _twice((covariate - covariate.mean())[:, None])
        z_shifts = shifts if covariate_shifts is None else covariate_shifts

        def of_some(first: int) -> Floats:
            some = slice(first, first + _SHIFTS_AT_ONCE)
            sums = [self._sums(fold, y, shifts[some], z, z_shifts[some]) for fold in self.folds]
            shape = (len(shifts[some]), len(y), len(y))
            return np.broadcast_to(self._correlations(sums), shape)

        firsts = range(0, len(shifts), _SHIFTS_AT_ONCE)
        return np.concatenate(list(thread_map(of_some, firsts, "Shifted models")))

    def _sums(
        self, fold: slice, y: Floats, shifts: Ints, z: Floats | None, z_shifts: Ints
    ) -> _Sums:
        x = self._x[fold]
        y = _shifted(y, fold, shifts)
        z = np.zeros((1, 1, len(x))) if z is None else _shifted(z, fold, z_shifts)
        return _Sums(_times(y, x), _times(z, x), _dot(y, y), _dot(y, z), _dot(z, z))

    def _correlations(self, sums: list[_Sums]) -> Floats:
        total = _Sums(
            *(reduce(np.add, (vars(part)[key] for part in sums)) for key in vars(sums[0]))
        )
        n = len(self._x)
        tested = (self._tested(fold, part, total) for fold, part in enumerate(sums))
        p, pp, py = map(sum, zip(*tested, strict=True))
        with np.errstate(divide="ignore", invalid="ignore"):  # the targets are centred
            return py / np.sqrt((pp - p**2 / n) * total.yy.swapaxes(1, 2))

    def _tested(self, fold: int, test: _Sums, total: _Sums) -> tuple[Floats, Floats, Floats]:
        """Sums over one fold of the prediction p, of p², and of p times each target."""
        train = _Sums(*(whole - vars(test)[key] for key, whole in vars(total).items()))
        gram, inverse = self._grams[fold], self._inverses[fold]
        # The covariate enters by what the features leave of it (Frisch-Waugh).
        explained = _times(train.zx, inverse)
        spare = train.zz - _dot(explained, train.zx)
        spare = np.where(spare > 1e-10 * train.zz, spare, np.inf)
        slope = (train.yz - _dot(explained, train.yx)) / spare
        weights = _times(train.yx, inverse) - slope * explained

        n_train = len(self._x) - gram[0, 0]
        mean = train.yx[..., :1] / n_train
        sd = np.sqrt(train.yy / n_train - mean**2)
        weights[..., :1] -= mean
        weights, slope = weights / sd, slope / sd

        px = _times(weights, gram) + slope * test.zx
        pz = _dot(weights, test.zx) + slope * test.zz
        py = weights @ test.yx.swapaxes(1, 2) + slope * test.yz.swapaxes(1, 2)
        return px[..., :1], _dot(weights, px) + slope * pz, py


def _twice(values: Floats) -> Floats:
    """As (column, sample), and repeated so that every circular shift is a plain slice."""
    return np.ascontiguousarray(np.tile(values.T, 2), dtype=float)


def _shifted(twice: Floats, fold: slice, shifts: Ints) -> Floats:
    """(shift, column, sample), with one entry for all shifts if they are equal."""
    windows = sliding_window_view(twice, fold.stop - fold.start, axis=1).swapaxes(0, 1)
    distinct = shifts if np.ptp(shifts) else shifts[:1]
    return windows[(fold.start + distinct) % (twice.shape[1] // 2)]


def _times(stack: Floats, matrix: Floats) -> Floats:
    """`stack @ matrix` as one large product, which is much faster than many small ones."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.vecdot(first, second)[..., None]
