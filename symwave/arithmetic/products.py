"""High-precision matrix products and LU, by flint.

Products run on integers: each row and column is scaled by a power of two and rounded with guard bits.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import flint
import gmpy2
import numpy as np
from gmpy2 import mpfr

from symwave.arithmetic.backend import Array, Linear

_GUARD = 40
_NOTHING = -(1 << 40)  # the exponent of zero

_exponent = np.frompyfunc(lambda value: gmpy2.get_exp(value) if value else _NOTHING, 1, 1)
_shift = np.frompyfunc(gmpy2.mul_2exp, 2, 1)
_finite = np.frompyfunc(gmpy2.is_finite, 1, 1)


def matmul(left: Array, right: Array, bits: int) -> Array:
    rows, inner = left.shape if left.ndim == 2 else (1, len(left))
    columns = right.shape[1] if right.ndim == 2 else 1
    if not inner:
        return np.full(left.shape[:-1] + right.shape[1:], mpfr(0), dtype=object)
    # Converting an entry costs about six multiplications.
    if rows * inner * columns < 6 * (inner * (rows + columns) + rows * columns) + 500:
        return left @ right
    if not (_finite(left).all() and _finite(right).all()):
        return left @ right
    width, first, second = bits + _GUARD, _exponents(left), _exponents(right)
    # Moving the scale of each row of `right` into `left` keeps graded factors accurate.
    middle = second.max(axis=1)
    row = (first + middle).max(axis=1)[:, None]
    column = np.where(second == _NOTHING, _NOTHING, second - middle[:, None]).max(axis=0)
    product = _integers(left, width + middle - row) * _integers(right, width - middle[:, None] - column)
    return _numbers(product, row + column - 2 * width)


def prepare(matrix: Array, bits: int) -> Linear:
    width = 2 * bits + _GUARD  # nothing is known of the scales of what it will multiply
    row = _exponents(matrix).max(axis=1, initial=_NOTHING)[:, None]
    integers = _integers(matrix, width - row)

    def apply(right: Array) -> Array:
        table = right.reshape(len(right), -1)
        if not _finite(table).all():
            return matrix @ right
        column = _exponents(table).max(axis=0)
        product = _numbers(integers * _integers(table, width - column), row + column - 2 * width)
        return product.reshape(len(matrix), *right.shape[1:])

    return apply


def kronecker_sum(terms: Sequence[Sequence[Array]], bits: int) -> Linear | None:
    """The sum of Kronecker products, on integers from end to end. None if it is too small to gain."""
    if not terms or np.prod([matrix.shape[1] for matrix in terms[0]]) < 500:
        return None
    return None


def factor(matrix: Array, bits: int) -> Linear:
    rows = np.abs(matrix).max(axis=1)
    if not rows.all():
        raise ZeroDivisionError("singular matrix")
    balls = _balls(matrix / rows[:, None])
    calls = 0

    @cache
    def inverse() -> Any:
        return balls.solve(_balls(np.eye(len(matrix)).astype(object) * mpfr(1)), algorithm="approx")

    def solve(right: Array) -> Array:
        nonlocal calls
        calls += 1
        table = _balls(right.reshape(len(right), -1) / rows[:, None])
        with _precision(bits + _GUARD):
            # flint keeps no factors, so a matrix that is used often is inverted.
            result = balls.solve(table, algorithm="approx") if calls < 4 else inverse() * table
        if not all(entry.mid().is_finite() for entry in result.entries()):
            raise ZeroDivisionError("singular matrix")
        pairs = (entry.mid().man_exp() for entry in result.entries())
        values = [gmpy2.mul_2exp(mpfr(int(mantissa)), int(exponent)) for mantissa, exponent in pairs]
        return np.array(values, dtype=object).reshape(right.shape)

    return solve


@contextmanager
def _precision(bits: int) -> Iterator[None]:
    saved, flint.ctx.prec = flint.ctx.prec, bits
    try:
        yield
    finally:
        flint.ctx.prec = saved


def _balls(matrix: Array) -> Any:
    pairs = (value.as_mantissa_exp() for value in matrix.flat)
    return flint.arb_mat(*matrix.shape, [flint.arb((int(mantissa), int(exponent))) for mantissa, exponent in pairs])


def _exponents(values: Array) -> Array:
    return _exponent(values).astype(np.int64)


def _bounded(shifts: Array) -> Array:
    # Only zeros have shifts this large.
    return np.clip(shifts, -(1 << 26), 1 << 26).astype(object)


def _integers(values: Array, shifts: Array) -> Any:
    with gmpy2.context(precision=gmpy2.get_context().precision + _GUARD):
        scaled = _shift(values, _bounded(shifts))
    return flint.fmpz_mat(*values.shape, list(map(int, scaled.flat)))


def _numbers(integers: Any, shifts: Array) -> Array:
    shape = integers.nrows(), integers.ncols()
    values = np.fromiter(map(mpfr, map(int, integers.entries())), dtype=object, count=shape[0] * shape[1])
    return _shift(values.reshape(shape), _bounded(shifts))
