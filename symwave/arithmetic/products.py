"""High-precision matrix products.

Each row and column is scaled by a power of two and rounded to integers with guard bits. Long integers are multiplied
by flint. Short ones are cut into 16-bit limbs, which BLAS multiplies exactly: handing them to flint and back would
take longer than that.
"""

from typing import Any

import flint
import gmpy2
import numpy as np
from gmpy2 import mpfr

from symwave.arithmetic.backend import Array

_GUARD = 32
_NOTHING = -(1 << 40)  # the exponent of zero
_MOST_LIMBS = 40


def matmul(left: Array, right: Array, bits: int) -> Array:
    rows, inner = left.shape if left.ndim == 2 else (1, len(left))
    columns = right.shape[1] if right.ndim == 2 else 1
    if rows * inner > 64:
        used = right.astype(bool).reshape(inner, columns).any(axis=1)
        if 2 * used.sum() < inner:  # as for the first residual of a cell, whose unknowns are mostly zero
            return matmul(left[..., used], right[used], bits)
    if not inner:
        return np.full(left.shape[:-1] + right.shape[1:], mpfr(0), dtype=object)
    # Converting an entry costs about four multiplications. Many matrices are banded, and need few of those.
    converting = 4 * (inner * (rows + columns) + rows * columns) + 1000
    if left.ndim == 2 and rows * inner > 64:
        filled = left.astype(bool)
        if filled.sum() * columns < min(converting, rows * inner * columns / 2):
            return _sparse(left, filled, right)
    if rows * inner * columns < converting or min(left.ndim, right.ndim) == 1:
        return left @ right
    width, first, second = bits + _GUARD, _exponents(left), _exponents(right)
    # Moving the scale of each row of `right` into `left` keeps graded factors accurate.
    middle = second.max(axis=1)
    row = (first + middle).max(axis=1)[:, None]
    column = np.where(second == _NOTHING, _NOTHING, second - middle[:, None]).max(axis=0)
    try:
        factors = _integers(left, middle - row, width), _integers(right, -middle[:, None] - column, width)
    except (ValueError, OverflowError):  # NaN or infinity
        return left @ right
    return _product(*factors, row + column, width)


class FixedPoint:
    """A matrix whose entries are at most 1, converted once and kept down to 2^-bits."""

    def __init__(self, matrix: Array, bits: int) -> None:
        self._width, self._columns = bits + _GUARD, matrix.shape[1]
        self._transposed = _integers(matrix.T, np.zeros((1, 1), dtype=int), self._width)

    def times(self, right: Array) -> Array:
        if isinstance(self._transposed, np.ndarray):
            return self._apply(self._transposed[:, : len(right)].swapaxes(1, 2), right)
        padding = np.full((self._columns - len(right), right.shape[1]), mpfr(0))
        return self._apply(self._transposed.transpose(), np.concatenate([right, padding]))

    def transposed_times(self, right: Array, columns: int) -> Array:
        limbs = isinstance(self._transposed, np.ndarray)
        return self._apply(self._transposed[:, :columns] if limbs else self._transposed, right)[:columns]

    def _apply(self, left: Any, right: Array) -> Array:
        column = _exponents(right).max(axis=0, keepdims=True)
        return _product(left, _integers(right, -column, self._width), column, self._width)


def _sparse(left: Array, filled: Array, right: Array) -> Array:
    rows, inner = np.nonzero(filled)
    result = np.full(left.shape[:1] + right.shape[1:], mpfr(0), dtype=object)
    if len(rows):
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        result[rows[starts]] = np.add.reduceat((left[rows, inner] * right[inner].T).T, starts)
    return result


def _exponents(values: Array) -> Array:
    exponents = np.fromiter(map(gmpy2.get_exp, values.flat), np.int64, values.size).reshape(values.shape)
    return np.where(values.astype(bool), exponents, _NOTHING)


def _scaled(values: Array, shifts: Array) -> Array:
    """values * 2^shifts, as mpfr. Multiplying is ten times faster than gmpy2's own shift and conversion."""
    # Only zeros have shifts beyond the clip.
    distinct, which = np.unique(np.clip(shifts, -(1 << 23), 1 << 23), return_inverse=True)
    return values * (mpfr(2) ** distinct.astype(object))[which.reshape(shifts.shape)]


def _integers(values: Array, shifts: Array, width: int) -> Any:
    """values * 2^(shifts + width), which are at most 2^width: as limbs from the lowest up, or as a flint matrix."""
    with gmpy2.context(gmpy2.get_context(), precision=width):
        integers = list(map(int, _scaled(values, shifts + width).flat))
    count = width // 16 + 2 if width % 16 > 13 else width // 16 + 1
    if count > _MOST_LIMBS:
        return flint.fmpz_mat(*values.shape, integers)
    zero = bytes(2 * count)
    data = b"".join([integer.to_bytes(2 * count, "little", signed=True) if integer else zero for integer in integers])
    limbs = np.frombuffer(data, "<u2").reshape(-1, count).T.astype(float, order="C")
    limbs[-1] -= 65536 * (limbs[-1] >= 32768)
    return limbs.reshape(count, *values.shape)


def _product(left: Any, right: Any, shifts: Array, width: int) -> Array:
    integers: Any
    if isinstance(left, np.ndarray):
        count, shape = len(left), (left.shape[1], right.shape[2])
        dropped = count - 4  # the limbs of the product below these are under the guard bits
        sums = np.zeros((2 * count + 2 - dropped, shape[0], shape[1]), dtype=np.int64)
        beside = right.swapaxes(0, 1).reshape(right.shape[1], -1)
        for i, limb in enumerate(left):
            first = max(0, dropped - i)
            terms = (limb @ beside[:, first * shape[1] :]).reshape(shape[0], count - first, shape[1])
            sums[i + first - dropped : i + count - dropped] += terms.swapaxes(0, 1).astype(np.int64)
        for low, high in zip(sums, sums[1:], strict=False):
            high += low >> 16
        data = sums.reshape(len(sums), -1).T.astype("<u2", order="C").view(f"V{2 * len(sums)}").ravel().tolist()
        integers, shifts = (int.from_bytes(each, "little", signed=True) for each in data), shifts + 16 * dropped
    else:
        product = left * right
        integers, shape = map(int, product.entries()), (product.nrows(), product.ncols())
    return _scaled(np.fromiter(integers, dtype=object, count=shape[0] * shape[1]).reshape(shape), shifts - 2 * width)
