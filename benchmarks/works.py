"""symwave's side of each comparison, and the measures of error that both sides share."""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from benchmarks import references, textbook
from benchmarks.timing import Timed


def _symwave() -> Any:
    import symwave

    for name in ("Problem", "example", "solve", "Distributed"):  # names load on first use, and imports are not timed
        getattr(symwave, name)
    return symwave


def to_tolerance(name: str, tol: float) -> Timed:
    sw, times = _symwave(), references.TIMES
    truth = getattr(references, name)
    equation, start = {"relaxation": ("-u", 1), "riccati": ("1 - u^2", 0)}[name]

    def timed() -> Any:
        return sw.solve(
            sw.Problem(f"caputo(u, t, 1/2) = {equation}", {"t": (0, 1)}, {"t = 0": f"u = {start}"}), tol=tol
        )

    return timed, lambda found: np.abs(found(t=times) - truth(times)).max()


def example(name: str) -> Timed:
    """A bundled problem at the default tolerance. Its error is symwave's own estimate."""
    sw = _symwave()
    return lambda: sw.solve(sw.example(name), tol=1e-8), lambda found: found.error_estimate


def example_2() -> Timed:
    sw = _symwave()
    return lambda: sw.solve(sw.example("paper-2"), modes=12, nodes=20, digits=50), example_2_error


def example_2_error(solution: Callable[..., Any]) -> float:
    with mpmath.workdps(60):
        points = [mpmath.mpf(n) / 4 for n in range(5)]
        return float(max(abs(solution(x, t) - x**2 - t**2) for x in points for t in points))


def example_3(modes: int, digits: int | None = None) -> Timed:
    sw = _symwave()
    return (
        lambda: sw.solve(sw.example("paper-3"), modes=modes, nodes="auto", digits=digits),
        lambda found: found.errors().linf,
    )


def deep_times(name: str) -> list[mpmath.mpf]:
    end = 1 if name == "relaxation" else 5
    return [mpmath.mpf(end * n) / 1024 for n in range(25, 1025)]


def deep(name: str, digits: int) -> Timed:
    sw, times = _symwave(), deep_times(name)
    return lambda: sw.solve(sw.example(name), tol=f"1e-{digits}")(t=times), lambda found: deep_error(name, found)


def deep_error(name: str, values: Any) -> float:
    """At every tenth point, against another method of inversion at 40 digits."""
    with mpmath.workdps(40):
        pairs = list(zip(deep_times(name), values))[::10]
        truths = (mpmath.invertlaplace(lambda s: references.transform(name, s), t, method="cohen") for t, _ in pairs)
        return float(max(abs(value - truth) for (_, value), truth in zip(pairs, truths)))


def matrix(warm: bool) -> Timed:
    sw = _symwave()

    def timed() -> mpmath.matrix:
        return sw.Distributed("gamma(3 - alpha)", (0, 1)).matrix(sw.Wavelets(modes=32), digits=100)

    if warm:
        timed()
    return timed, matrix_error


def matrix_error(found: mpmath.matrix) -> float:
    """The last row against its closed form in logarithms, relative to its largest entry."""
    with mpmath.workdps(220):
        n = found.rows - 1

        # Gamma(3 - a) D^a t^k is k! t^(k - a) over the product of (i - a) for i from 3 to k; for k = 1, times (2 - a).
        def moment(k: int, j: int) -> mpmath.mpf:
            if k == 1:
                return 1 - j * mpmath.log(mpmath.mpf(j + 2) / (j + 1))
            poles = [*range(3, k + 1), k + j + 1]
            residues = (1 / mpmath.fprod(other - pole for other in poles if other != pole) for pole in poles)
            return mpmath.factorial(k) * mpmath.fdot(residues, (mpmath.log(mpmath.mpf(p) / (p - 1)) for p in poles))

        source = textbook.monomials(n)
        moments = [mpmath.fsum(source[k] * moment(k, j) for k in range(1, n + 1)) for j in range(n + 1)]
        row = [
            mpmath.sqrt((2 * n + 1) * (2 * m + 1)) * mpmath.fdot(textbook.monomials(m), moments) for m in range(n + 1)
        ]
        return float(max(abs(found[n, m] - entry) for m, entry in enumerate(row)) / max(map(abs, row)))


def million_points() -> np.ndarray:
    return np.random.default_rng(0).random((2, 10**6))


def evaluation(modes: int) -> Timed:
    sw = _symwave()
    solution, (x, t) = sw.solve(sw.example("paper-2"), modes=modes, nodes="auto"), million_points()
    return lambda: solution(x=x, t=t), lambda found: np.abs(found - x**2 - t**2).max()
