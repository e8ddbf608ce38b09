"""Compiled FastICA for surrogates, of which a test unmixes a thousand (see docs/speed.md)."""

import numpy as np
from numba import njit

from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.compiling import compiled

_TOLERANCE = 1e-4
_TANH_REACH = np.float32(4.97)  # where the approximation reaches 1
_TANH_ABOVE = tuple(np.array([135135, 17325, 378], np.float32))
_TANH_BELOW = tuple(np.array([135135, 62370, 3150, 28], np.float32))


def quick_rotation(white: Floats, start: Floats, iterations: int) -> Floats:
    """Run symmetric FastICA with the log cosh contrast, on whitened (row, source) data."""
    turn = np.array(start, float, order="C")
    columns = np.ascontiguousarray(white.T, np.float32)
    _iterate(columns, turn, iterations, np.empty((2, *turn.shape)), np.empty_like(columns[0]))
    return turn


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
def _make_orthogonal(matrix: Floats, spare: Floats) -> None:
    """Replace a matrix by the nearest orthogonal one, by the Newton-Schulz iteration."""
    size, squares = len(matrix), 0.0
    for value in matrix.flat:
        squares += float(value * value)
    scale = 1 / np.sqrt(squares)
    for _ in range(100):
        for i in range(size):
            for k in range(size):
                spare[i, k] = scale * matrix[i, k]
                matrix[i, k] = 1.5 * spare[i, k]
        scale, shortfall = 1.0, float(size)
        for i in range(size):
            for j in range(size):
                overlap = 0.0
                for k in range(size):
                    overlap += spare[i, k] * spare[j, k]
                for k in range(size):
                    matrix[i, k] -= 0.5 * overlap * spare[j, k]
                shortfall -= overlap * (i == j)
        if shortfall < 1e-9:
            return


@compiled(fastmath=True, error_model="numpy")
def _iterate(columns: Floats, turn: Floats, iterations: int, work: Floats, bent: Floats) -> None:
    (size, count), last, spare = columns.shape, work[0], work[1]
    (a0, a1, a2), (b0, b1, b2, b3) = _TANH_ABOVE, _TANH_BELOW
    _make_orthogonal(turn, spare)
    for _ in range(iterations):
        for i in range(size):
            for n in range(count):
                bent[n] = 0
            for j in range(size):
                last[i, j], weight = turn[i, j], np.float32(turn[i, j])
                for n in range(count):
                    bent[n] += weight * columns[j, n]
            squares = np.float32(0)
            for n in range(count):
                x = min(max(bent[n], -_TANH_REACH), _TANH_REACH)
                s = x * x
                bent[n] = x * (a0 + s * (a1 + s * (a2 + s))) / (b0 + s * (b1 + s * (b2 + s * b3)))
                squares += bent[n] * bent[n]
            for j in range(size):
                total = np.float32(0)
                for n in range(count):
                    total += bent[n] * columns[j, n]
                turn[i, j] = total - (count - squares) * last[i, j]
        _make_orthogonal(turn, spare)
        least = 1.0
        for i in range(size):
            agreement = 0.0
            for j in range(size):
                agreement += turn[i, j] * last[i, j]
            least = min(least, abs(agreement))
        if least > 1 - _TOLERANCE:
            return
