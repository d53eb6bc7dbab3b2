"""Whether a cell is too wide for a mode that grows.

The test modes damp whatever a cell cannot resolve, unstable modes too, and a solution that starts near an unstable
state then looks smooth and converged. So the equation itself is asked: frozen at a few times of the cell and reduced
to the smoothest shape along the other axes, it is a sum of powers of the Laplace variable, whose zeros are the rates.
"""

import math
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from symwave.arithmetic.backend import Array
from symwave.arithmetic.double import DOUBLE
from symwave.basis.legendre import polynomials
from symwave.formula.numeric import constant
from symwave.solver.march import Slab
from symwave.solver.scheme import Line

_TIMES = np.array([0.2, 0.55, 0.9])
_ANGLE = 0.495 * math.pi  # the edge must pass undamped oscillations by more than its own step
_SHAPES: WeakKeyDictionary[Line, tuple[Array, Array]] = WeakKeyDictionary()


def hides_growth(slab: Slab, axis: int) -> bool:
    line, chains = slab.lines[axis], slab.system.blocks[-1].linearised
    modes, degree = line.cells[0].modes, line.axis.order
    if not chains or len({chain.orders[axis] for chain in chains}) < 2:
        return False
    pairs = [_along_time(line) if other is line else _smoothest(other) for other in slab.lines]
    trial, tests = [pair[0][:, None] for pair in pairs], [pair[1] for pair in pairs]
    coefficients: dict[float, Array] = {}
    for chain in chains:
        order = float(chain.orders[axis])
        values = chain.on(trial).then(tests, DOUBLE).apply(np.ones([1] * len(pairs)), DOUBLE).ravel()
        coefficients[order] = coefficients.get(order, 0) + values * math.gamma(degree + 1 - order) * _TIMES**order
    table = np.array(list(coefficients.values()))
    one_sign = ((table >= 0).all(axis=0) | (table <= 0).all(axis=0)).all()
    if not np.isfinite(table).all() or (one_sign and (max(coefficients) - min(coefficients)) * _ANGLE < math.pi):
        return False
    logarithms = _contour() + math.log(max(3, modes / 2))
    exponents = np.multiply.outer(logarithms, np.array(list(coefficients)))
    symbol = np.exp(exponents - exponents.real.max(axis=1, keepdims=True)) @ table
    # The upper half of the sector's edge turns the symbol by pi for each zero inside.
    return bool((np.abs(np.angle(symbol[1:] / symbol[:-1]).sum(axis=0)) > 2).any())


@lru_cache(maxsize=1)
def _contour() -> Array:
    """The logarithms of points that go round the upper half of a sector, from radius 1 to 1e20."""
    arc, ray = np.linspace(0, _ANGLE, 200), np.linspace(0, 46, 4600)
    return np.concatenate([1j * arc, ray + 1j * _ANGLE, ray[-1] + 1j * arc[::-1]])


def _along_time(line: Line) -> tuple[Array, Array]:
    """The unknowns of t^order on the cell, and the rows that take a tested residual to its values."""
    modes = line.cells[0].modes
    return np.eye(modes)[line.fixed], _values(modes - line.fixed)


@lru_cache(maxsize=256)
def _values(modes: int) -> Array:
    return polynomials(modes, _TIMES).T


def _smoothest(line: Line) -> tuple[Array, Array]:
    """The unknowns of the lowest mode that meets the axis's conditions, and the row that tests against it."""
    if line not in _SHAPES:
        order, frame = line.axis.order, line.tested
        rows = DOUBLE.array(frame.rows)
        mass, stiff = (rows @ frame.rounded(j)[:, line.fixed :] for j in (0, order))
        stiff *= (-1) ** (order // 2) * constant(line.axis.high - line.axis.low, DOUBLE) ** order
        kept = [np.arange(cell.modes - order) for cell in line.cells]
        tested = np.concatenate(kept) == 0
        try:
            solve = DOUBLE.factor(stiff + 0.73 * mass)
        except ZeroDivisionError:
            solve = np.zeros_like
        for _ in range(3):
            shape = solve(tested * 1.0)
            tested = mass @ shape
        volumes = np.concatenate([constant(cell.width, DOUBLE) / (2 * n + 1) for cell, n in zip(line.cells, kept)])
        _SHAPES[line] = np.concatenate([np.zeros(line.fixed), shape]), (tested * volumes)[None]
    return _SHAPES[line]
