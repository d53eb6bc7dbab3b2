"""True solutions that owe nothing to symwave, and the largest error of a solution against one."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath
import numpy as np
from scipy.special import erfcx

import symwave as sw

T, X = {"t": (0, 1)}, {"x": (0, 1)}
XT, XY = X | T, X | {"y": (0, 1)}
AT_REST, AT_ONE = {"t = 0": "u = 0"}, {"t = 0": "u = 1"}
ENDS = {"x = 0": "u = 0", "x = 1": "u = 0"}

# Both ends of a cell, where the error of a singular solution peaks, and an uneven spread between them.
_IN_A_CELL = np.array([0, 1e-4, 0.004, 0.02, 0.06, 0.13, 0.22, 0.34, 0.5, 0.63, 0.77, 0.9, 0.97, 0.996, 1])
_MOST_POINTS = {1: 4000, 2: 300, 3: 24, 4: 11}


@dataclass
class Case:
    """A problem with its solution as a numpy function. `manufactured` is the text from which f is derived."""

    equation: str
    domain: dict
    conditions: dict
    exact: object = None
    tol: float = 1e-8
    manufactured: str | None = None
    options: dict = field(default_factory=dict)

    def problem(self):
        define = {"f": "auto"} if self.manufactured else None
        return sw.Problem(self.equation, self.domain, self.conditions, define, self.manufactured)

    def solve(self, **options):
        return sw.solve(self.problem(), **self.options, **options)

    def assert_meets_tol(self):
        solution = self.solve(tol=self.tol)
        error, size = error_and_size(solution, self.exact)
        assert error <= self.tol * max(1, size)
        assert solution.error_estimate <= self.tol * max(1, size)


def relaxation(t):
    """The solution of D^(1/2) u = -u with u(0) = 1."""
    return erfcx(np.sqrt(t))


RELAXATION = Case("caputo(u, t, 1/2) = -u", T, AT_ONE, relaxation)
SUBDIFFUSION = Case(
    "caputo(u, t, 1/2) = diff(u, x, 2)",
    XT,
    {"t = 0": "u = sin(pi*x)", **ENDS},
    lambda x, t: np.sin(np.pi * x) * relaxation(np.pi**4 * t),
)


def mittag_leffler(alpha, beta, z):
    """E_(alpha, beta)(z) by its series, with digits to spare for the cancellation."""
    z = np.asarray(z, dtype=float)
    reach = float(np.abs(z).max()) ** (1 / alpha)  # the largest term is near exp(reach)
    with mpmath.workdps(20 + int(reach / 2)):
        alpha = mpmath.mpmathify(Fraction(alpha))
        series = [mpmath.rgamma(alpha * k + beta) for k in range(math.ceil((25 + 3 * reach) / alpha), -1, -1)]
        return np.reshape([float(mpmath.polyval(series, value)) for value in z.ravel().tolist()], z.shape)


def inverse_laplace(transform, t, initial):
    """Talbot's method on Weideman's contour, to about 1e-13. Singularities must lie on the negative real axis."""
    count = 28
    angles = np.pi * (2 * np.arange(count // 2) + 1) / count
    contour = count * (0.5017 * angles / np.tan(0.6407 * angles) - 0.6122 + 0.2645j * angles)
    slopes = count * (0.5017 * (1 / np.tan(0.6407 * angles) - 0.6407 * angles / np.sin(0.6407 * angles) ** 2) + 0.2645j)
    later = np.where(t > 0, t, 1)
    total = sum(np.exp(z) * slope * transform(z / later) for z, slope in zip(contour, slopes))
    return np.where(t > 0, 2 * total.imag / count / later, initial)


def relaxation_under(symbol):
    """The solution of D u = -u with u(0) = 1, where D multiplies the Laplace transform of u - 1 by symbol(s)."""
    return lambda t: inverse_laplace(lambda s: 1 / (s + s / symbol(s)), t, 1)


def sample_points(solution, name):
    """Points of an axis in every cell, however narrow, and spread over the whole axis."""
    breaks = np.array([float(point) for point in solution.bases[name].breaks])
    inside = breaks[:-1, None] + np.diff(breaks)[:, None] * _IN_A_CELL
    points = np.unique(np.concatenate([inside.ravel(), np.linspace(breaks[0], breaks[-1], 41)]))
    # The float next to an end may lie outside the domain, unless that end is an integer.
    low, high = solution.problem.domain[name]
    points = points[(points > breaks[0]) | (points == breaks[0]) & low.is_Integer]
    points = points[(points < breaks[-1]) | (points == breaks[-1]) & high.is_Integer]
    chosen = np.linspace(0, len(points) - 1, _MOST_POINTS[len(solution.bases)]).round().astype(int)
    return points[np.unique(chosen)]


def error_and_size(solution, exact, where=None):
    """The largest error and the largest |u|, in float64, at the sample points that `where` accepts."""
    grid = np.ix_(*(sample_points(solution, name) for name in solution.bases))
    computed = np.asarray(solution(*grid), dtype=float)
    with np.errstate(under="ignore"):
        expected = np.broadcast_to(exact(*grid), computed.shape)
    kept = np.broadcast_to(where(*grid) if where else True, computed.shape)
    return float(np.abs(computed - expected)[kept].max()), float(np.abs(expected).max())


def largest_error(solution, exact, where=None):
    return error_and_size(solution, exact, where)[0]


def precise_error(solution, exact, digits, count=40):
    """The largest error against an mpmath function, on an even grid."""
    with mpmath.workdps(digits + 10):
        lines = [
            [low + (high - low) * k / count for k in range(count + 1)] for low, high in solution.problem.domain.values()
        ]
        points = [np.array([Fraction(point.p, point.q) for point in line]) for line in lines]
        grid = np.ix_(*points)
        expected = np.frompyfunc(lambda *at: exact(*map(mpmath.mpmathify, at)), len(grid), 1)(*grid)
        return np.abs(solution(*grid) - expected).max()
