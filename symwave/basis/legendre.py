"""Legendre polynomials on [0, 1]. Matrices act on columns of coefficients of the plain P_n(2x - 1)."""

from functools import lru_cache
from math import comb, perm

import numpy as np

from symwave.arithmetic.backend import Array, Backend, Scalar
from symwave.arithmetic.rules import gauss


def polynomials(modes: int, points: Array) -> Array:
    """P_n at points of [0, 1], one row for each n."""
    z = 2 * points - 1
    rows = [z * 0 + 1, z]
    one = rows[0].flat[0] if z.size else 1
    for n in range(1, modes - 1):
        product = z * rows[n]
        rows.append(product + (product - rows[n - 1]) * (one * n / (n + 1)))
    return np.array(rows[:modes], dtype=points.dtype).reshape(modes, *points.shape)


@lru_cache(maxsize=256)
def synthesis(count: int, backend: Backend) -> Array:
    """From `count` coefficients to values at `count` Gauss points. Leading columns serve fewer modes."""
    with backend.working():
        # A recurrence on the differences of P_n(1 - 2x) keeps the accuracy that the points have near an end.
        twice, one = 2 * gauss(count, backend)[0][: (count + 1) // 2], backend.number(1)
        rows, step = [twice * 0 + one], twice * 0
        for n in range(count - 1):
            step = step * (one * n / (n + 1)) - twice * rows[n] * (one * (2 * n + 1) / (n + 1))
            rows.append(rows[n] + step)
        half = np.array(rows).T
        return np.concatenate([half * (-1) ** np.arange(count), half[: count // 2][::-1]])


@lru_cache(maxsize=256)
def analysis(count: int, backend: Backend) -> Array:
    """The inverse of `synthesis`. Leading rows give fewer modes."""
    with backend.working():
        return synthesis(count, backend).T * gauss(count, backend)[1] * (2 * np.arange(count) + 1)[:, None]


@lru_cache(maxsize=256)
def end_derivatives(modes: int) -> Array:
    """[n, k]: the kth derivative of P_n at 1, in exact integers. At 0 it has the sign (-1)^(n + k)."""
    return np.array([[comb(n + k, k) * perm(n, k) for k in range(modes)] for n in range(modes)], dtype=object)


def integrated(columns: Array, width: Scalar, backend: Backend) -> Array:
    """The integrals from the left end of a cell of this width, cut to the same number of modes."""
    scaled = columns * (width / backend.array(4 * np.arange(len(columns)) + 2))[:, None]
    result = np.concatenate([scaled[:1], scaled[:-1]])
    result[:-1] -= scaled[1:]
    return result
