"""The method as papers print it: sums over monomials, mpmath.quad and mpmath.lu_solve."""

from collections.abc import Callable
from math import comb

import mpmath
from mpmath import mpf

Rule = list[tuple[mpf, mpf]]  # orders and their weights


def gauss(count: int, low: int) -> Rule:
    points, weights = mpmath.mp.gauss_quadrature(count, "legendre")
    return [(low + (point + 1) / 2, weight / 2) for point, weight in zip(points, weights)]


def monomials(n: int) -> list[int]:
    return [(-1) ** (n + k) * comb(n, k) * comb(n + k, k) for k in range(n + 1)]


def wavelet(n: int, x: mpf) -> mpf:
    return mpmath.sqrt(2 * n + 1) * mpmath.polyval(monomials(n)[::-1], x)


def matrix(modes: int, rule: Rule, lowest: int) -> mpmath.matrix:
    """Row n holds the coefficients of the weighted Caputo derivatives of wavelet n, by the power rule."""
    result, table = mpmath.zeros(modes), [list(map(mpf, monomials(n))) for n in range(modes)]
    for order, weight in rule:
        powers = {k: weight * mpmath.gamma(k + 1) / mpmath.gamma(k + 1 - order) for k in range(lowest, modes)}
        integrals = {k: [power / (k + j + 1 - order) for j in range(modes)] for k, power in powers.items()}
        for n in range(modes):
            for m in range(modes):
                terms = ((table[n][k], mpmath.fdot(table[m], integrals[k])) for k in range(lowest, n + 1))
                result[n, m] += mpmath.sqrt((2 * n + 1) * (2 * m + 1)) * mpmath.fdot(terms)
    return result


def distributed(modes: int, nodes: int, low: int) -> mpmath.matrix:
    """The matrix of the weight Gamma(3 - order) on (low, low + 1)."""
    return matrix(modes, [(order, weight * mpmath.gamma(3 - order)) for order, weight in gauss(nodes, low)], low + 1)


def project(function: Callable[[mpf], mpf], modes: int) -> list[mpf]:
    return [mpmath.quad(lambda x, n=n: function(x) * wavelet(n, x), [0, 1]) for n in range(modes)]


def example_2(modes: int, nodes: int) -> Callable[[mpf, mpf], mpf]:
    """The tau solution of the paper's Example 7.2."""
    half, every = mpf(1) / 2, range(modes)
    time, space = distributed(modes, nodes, 0), distributed(modes, nodes, 1)
    second, abel = matrix(modes, [(mpf(2), mpf(1))], 2), matrix(modes, [(-half, mpmath.gamma(half))], 0)
    in_t = project(lambda t: 2 * t * (t - 1) / mpmath.log(t) + t**2 - 4 * mpmath.sqrt(t), modes)
    in_x = project(lambda x: x**2 - 2 * (x - 1) / mpmath.log(x), modes)
    rows, right = [], []
    for p in range(modes - 1):
        for q in range(modes - 2):
            rows.append(
                [
                    (time[i, p] + (i == p)) * (j == q) - (i == p) * space[j, q] - abel[i, p] * second[j, q]
                    for i in every
                    for j in every
                ]
            )
            right.append(in_t[p] * (q == 0) + in_x[q] * (p == 0))
    points = [(x, mpf(0)) for x, _ in gauss(modes, 0)] + [(mpf(x), t) for t, _ in gauss(modes - 1, 0) for x in (0, 1)]

    def at(x: mpf, t: mpf) -> list[mpf]:
        across = [wavelet(j, x) for j in every]
        return [value * other for value in (wavelet(i, t) for i in every) for other in across]

    rows += [at(x, t) for x, t in points]
    right += [x**2 + t**2 for x, t in points]
    coefficients = mpmath.lu_solve(mpmath.matrix(rows), mpmath.matrix(right))
    return lambda x, t: mpmath.fdot(coefficients, at(x, t))
