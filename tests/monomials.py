"""The oracle for operational matrices: the power rule, monomial by monomial, in ball arithmetic.

It shares no code and no formula with symwave. Its sums cancel badly, so the precision rises until the balls are small.
"""

from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise
from math import ceil, comb, factorial

import mpmath
import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_poly


def caputo(order):
    """An operator as the list of its terms (factor, k, nu), each standing for factor * I^nu D^k."""
    return [(1, ceil(Fraction(order)), ceil(Fraction(order)) - Fraction(order))]


def integral(order):
    return [(1, 0, Fraction(order))]


def matrix(terms, basis, digits=20):
    """The matrix as an array of mpf, each block right to `digits` digits of its largest entry."""
    breaks = [Fraction(point.p, point.q) for point in basis.breaks]
    cells = [(left, right, modes) for (left, right), modes in zip(pairwise(breaks), basis.modes)]
    return np.block([[block(terms, source, target, digits) for target in cells] for source in cells])


def block(terms, source, target, digits):
    zeros = np.full((source[2], target[2]), mpmath.mpf(0))
    terms = [term for term in terms if term[1] < source[2] and (term[2] != 0 or source == target)]
    if target[0] < source[0] or not terms:
        return zeros
    bits = 4 * digits + 3 * (source[2] + target[2]) + 64
    while True:
        with _precision(bits):
            balls = sum((_term(*term, source, target) for term in terms), arb_mat(*zeros.shape)).entries()
            if max(ball.rad() for ball in balls) * 10 ** (digits + 2) < max(abs(ball.mid()) for ball in balls):
                pairs = (ball.mid().man_exp() for ball in balls)
                with mpmath.workdps(digits + 5):
                    return np.reshape([mpmath.mpf((int(m), int(e))) for m, e in pairs], zeros.shape)
        bits *= 2


def worst_error(computed, expected, basis):
    """The largest error in any block, over the largest entry of that block."""
    computed = np.array(computed.tolist(), dtype=object)
    spans = [slice(*pair) for pair in pairwise(np.cumsum([0, *basis.modes]))]
    worst = 0
    for rows in spans:
        for columns in spans:
            error = np.abs(expected[rows, columns] - computed[rows, columns]).max()
            size = np.abs(expected[rows, columns]).max()
            worst = max(worst, error / size if size else mpmath.inf if error else 0)
    return worst


def _term(factor, derivatives, nu, source, target):
    """The source's polynomial is switched on at its left end and off at its right end."""
    total, nu = arb_mat(source[2], target[2]), _ball(nu)
    for sign, origin in ((1, source[0]), (-1, source[1])):
        if origin < target[1]:
            images = _monomials(source, origin, derivatives)
            for k in range(source[2]):
                rule = factorial(k) * (nu + k + 1).rgamma()
                for i in range(k, source[2]):
                    images[i, k] *= rule
            count = source[2] + target[2]
            moments = [sign * _area(target[0] - origin, target[1] - origin, nu + r) for r in range(count)]
            table = arb_mat([moments[k : k + target[2]] for k in range(source[2])])
            total += images * table * _monomials(target, origin, 0).transpose()
    return total * _ball(factor)


def _area(low, high, power):
    return (_ball(high) ** (power + 1) - (_ball(low) ** (power + 1) if low else 0)) / (power + 1)


def _monomials(cell, origin, derivatives):
    """Row n: a derivative of wavelet n in powers of t - origin."""
    left, right, modes = cell
    place = fmpq_poly([_rational((origin - left) / (right - left)), _rational(1 / (right - left))])
    table = arb_mat(modes, modes)
    for n in range(modes):
        polynomial = fmpq_poly([(-1) ** (n + k) * comb(n, k) * comb(n + k, k) for k in range(n + 1)])(place)
        for _ in range(derivatives):
            polynomial = polynomial.derivative()
        norm = _ball((2 * n + 1) / (right - left)).sqrt() / polynomial.denom()
        for k, coefficient in enumerate(polynomial.numer().coeffs()):
            table[n, k] = norm * coefficient
    return table


def _rational(value):
    return fmpq(value.numerator, value.denominator)


def _ball(value):
    return arb(value) if isinstance(value, mpmath.mpf) else arb(_rational(Fraction(value)))


@contextmanager
def _precision(bits):
    saved, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = saved
