"""The works of the tools that symwave is measured beside."""

import mpmath
import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

from benchmarks import references, textbook, works
from benchmarks.timing import Timed


def pycaputo(name: str, steps: int, grading: float) -> Timed:
    """The implicit trapezoidal rule on a graded mesh. Only the points of its own mesh count toward its error."""
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepAccepted
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve

    start, source, slope = {
        "relaxation": (1.0, lambda t, u: -u, lambda t, u: -np.ones_like(u)),
        "riccati": (0.0, lambda t, u: 1 - u**2, lambda t, u: -2 * u),
    }[name]

    def timed() -> np.ndarray:
        control = make_graded_controller(0.0, 1.0, nsteps=steps, r=grading)
        method = Trapezoidal((CaputoDerivative(0.5),), control, source, (np.array([start]),), slope)
        events = evolve(method, dtinit=control.timesteps[0])
        return np.array([(event.t, event.y[0]) for event in events if isinstance(event, StepAccepted)]).T

    return timed, lambda found: np.abs(found[1] - getattr(references, name)(found[0])).max()


def textbook_example_2() -> Timed:
    mpmath.mp.dps = 50
    return lambda: textbook.example_2(12, 20), works.example_2_error


def dense_example_3(modes: int) -> Timed:
    """LU of the system that symwave solves by iteration. Assembling it is not timed."""
    import symwave as sw
    from symwave.arithmetic.double import DOUBLE
    from symwave.solver.march import March
    from symwave.solver.scheme import Scheme

    problem, cells = sw.example("paper-3"), sw.Wavelets(modes)._cells
    with DOUBLE.working():
        slab = March(Scheme(problem._analysis, DOUBLE, paper=True), [cells] * 3).attempt(cells[0])
        matrix = slab.system.matrix(DOUBLE)
    matrix /= np.abs(matrix).max(axis=1, keepdims=True)
    truth = slab.unknowns[slab.system.region].ravel()
    right = matrix @ truth
    return lambda: scipy.linalg.lu_solve(
        scipy.linalg.lu_factor(matrix), right
    ), lambda found: 2 ** slab.system.norm((found - truth).reshape(slab.system.shape))


def laplace(name: str, digits: int) -> Timed:
    def timed() -> list[mpmath.mpf]:
        with mpmath.workdps(digits):
            return [mpmath.invertlaplace(lambda s: references.transform(name, s), t) for t in works.deep_times(name)]

    return timed, lambda found: works.deep_error(name, found)


def monomial_matrix() -> Timed:
    """With the 48 digits that the sums cancel, and the Gauss nodes that 100 digits need."""
    mpmath.mp.dps = 148
    return lambda: textbook.distributed(32, 66, 0), works.matrix_error


def legval2d(modes: int) -> Timed:
    x, t = works.million_points()
    coefficients = np.zeros((modes, modes))
    coefficients[0, 0], coefficients[0, 1:3], coefficients[1:3, 0] = 2 / 3, (1 / 2, 1 / 6), (1 / 2, 1 / 6)
    return lambda: legendre.legval2d(2 * x - 1, 2 * t - 1, coefficients), lambda found: abs(found - x**2 - t**2).max()
