"""True values that owe nothing to symwave or its peers."""

import mpmath
import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import erfcx

TIMES = np.linspace(0, 1, 1001) ** 2


def relaxation(t: np.ndarray) -> np.ndarray:
    """The solution of D^(1/2) u = -u, u(0) = 1."""
    return erfcx(np.sqrt(t))


def riccati(t: np.ndarray) -> np.ndarray:
    """The solution of D^(1/2) u = 1 - u^2, u(0) = 0, on [0, 1]: a Pade sum of its series in sqrt(t)."""
    with mpmath.workdps(120):
        series = [mpmath.mpf(0)]
        for n in range(100):
            right = (n == 0) - mpmath.fdot(series, reversed(series))
            series.append(right * mpmath.gamma(1 + mpmath.mpf(n) / 2) / mpmath.gamma(mpmath.mpf(n + 3) / 2))
        top, bottom = (part[::-1] for part in mpmath.pade(series, 50, 50))

        def values(roots: np.ndarray) -> np.ndarray:
            return np.array([float(mpmath.polyval(top, root) / mpmath.polyval(bottom, root)) for root in roots])

        return Chebyshev.interpolate(values, 40, domain=(0, 1))(np.sqrt(t))


def transform(name: str, s: mpmath.mpc) -> mpmath.mpc:
    """The Laplace transform of the solution of a bundled relaxation problem."""
    if name == "relaxation":
        return 1 / (s + mpmath.sqrt(s))
    log = mpmath.log(s)
    symbol = 6 * ((s + 1) * log - 2 * (s - 1)) / log**3  # the integral of 6 a (1 - a) s^a
    return symbol / (s * (symbol + mpmath.mpf(1) / 10))
