"""What is left to flint's balls: LU, and the way between them and mpfr."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import flint
import numpy as np
from gmpy2 import mpfr

from symwave.arithmetic.backend import Array, Linear

_GUARD = 40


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
        with precision(bits + _GUARD):
            # flint keeps no factors, so a matrix that is used often is inverted.
            result = balls.solve(table, algorithm="approx") if calls < 4 else inverse() * table
        if not all(entry.mid().is_finite() for entry in result.entries()):
            raise ZeroDivisionError("singular matrix")
        return midpoints(result.entries()).reshape(right.shape)

    return solve


@contextmanager
def precision(bits: int) -> Iterator[None]:
    saved, flint.ctx.prec = flint.ctx.prec, bits
    try:
        yield
    finally:
        flint.ctx.prec = saved


def midpoints(balls: Iterable[Any]) -> Array:
    two = mpfr(2)
    return np.array([int(man) * two ** int(exp) for man, exp in (ball.mid().man_exp() for ball in balls)], dtype=object)


def _balls(matrix: Array) -> Any:
    pairs = (value.as_mantissa_exp() for value in matrix.flat)
    return flint.arb_mat(*matrix.shape, [flint.arb((int(mantissa), int(exponent))) for mantissa, exponent in pairs])
