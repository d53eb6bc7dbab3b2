"""Errors, measured against better solutions.

The error of a linear problem obeys the same equation with the residual as its source, so solving that in a richer
basis is the same as solving the problem there and subtracting. A richer basis has more modes in every cell and is
graded further, its order integral is converged, and its round-off is different or smaller.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from symwave.arithmetic.backend import Backend, Scalar
from symwave.arithmetic.double import DOUBLE
from symwave.arithmetic.multiple import Multiple
from symwave.errors import NotIntegrableError, OutOfRangeError
from symwave.operators.kernel import Spread
from symwave.problem.split import Analysis
from symwave.problem.terms import Convolved, walk
from symwave.solver.decay import last_modes
from symwave.solver.expansion import Expansion, distance
from symwave.solver.failures import Exhausted, NeedsDigits
from symwave.solver.linear import Singular
from symwave.solver.refine import Refiner
from symwave.solver.scheme import Scheme

ROUNDS = 10
SAFETY = 1.25  # for the error of the better solution, and for peaks between the sampling points
_STEP = 5  # bits by which each solution is to beat the last
_SMALL = 8000  # coefficients up to which round-off is measured in a higher precision

_SIZES = Multiple(53)  # holds sizes of any magnitude


@dataclass(frozen=True)
class Measured:
    """A solution, a better one, and log2 of the distance between them and of max(1, |u|)."""

    solution: Expansion
    nodes: dict[str, int | None]
    better: Expansion
    gap: float
    scale: float


class Unreached(Exception):
    def __init__(self, reason: str, best: Measured | None, latest: Expansion | None) -> None:
        super().__init__(reason)
        self.best, self.latest = best, latest


def as_error(gap: float, backend: Backend) -> Scalar:
    with _SIZES.working():
        return backend.number(_SIZES.number(2) ** gap * SAFETY)


def divergent_axes(analysis: Analysis) -> set[str]:
    """The axes with a weight that is not integrable, whose matrices exist only for a given number of nodes."""
    names = set()
    for term in walk(analysis.equation):
        if isinstance(term, Convolved) and isinstance(term.kernel, Spread):
            try:
                term.kernel.rule(DOUBLE, 16)
            except NotIntegrableError:
                names.add(analysis.axes[term.axis].name)
    return names


def converge(refiner: Refiner, allowed: Callable[[Measured], float], raise_digits: bool, raise_nodes: bool) -> Measured:
    """Refine until a solution is within `allowed` (log2) of the next."""
    best, stalled = None, 0
    previous: tuple[Expansion, Scheme, float] | None = None
    for _ in range(ROUNDS):
        current, missing = _resolved(refiner, raise_digits, best), 0.0
        backend = refiner.scheme.backend
        if previous is not None:
            scale = max(refiner.unit, _log2(previous[0].largest()))
            found = Measured(previous[0], previous[1].nodes, current, _gap(previous[0], current, refiner), scale)
            close = found.gap > allowed(found) - 6 or current.coefficients.size <= _SMALL
            if close and allowed(found) >= found.gap > scale + max(previous[2], refiner.floor + 8) + 2:
                found = _confirmed(found, refiner, raise_digits, best)
            missing = found.gap - allowed(found)
            if missing <= 0 or found.gap == -math.inf:
                return found
            improved = best is None or found.gap - found.scale < best.gap - best.scale - 1
            best, stalled = (found, 0) if improved else (best, stalled + 1)
            if stalled > 2:
                break
            cheap = raise_digits and backend == DOUBLE and current.coefficients.size <= _SMALL
            if refiner.target - missing < refiner.floor or (
                stalled and (cheap or found.gap - scale < -backend.bits / 3)
            ):
                if raise_digits:
                    # Round-off is most of what is wrong. Truncation grows with it, but far less.
                    refiner.target -= min(6, missing / 6)
                    refiner.use(Multiple.of(math.ceil((backend.bits + missing) * math.log10(2)) + 4))
                    previous = None
                    continue
                if stalled:
                    precision = f"{backend.digits} digits" if backend.digits else "float64"
                    raise Unreached(f"that is what round-off leaves in {precision}. Allow more digits", best, current)
        previous = current, refiner.scheme, refiner.worst
        refiner.tighten(min(max(_STEP, missing + 2), 16), raise_nodes)
    raise Unreached("finer solutions do not agree with one another", best, refiner.latest)


def _confirmed(found: Measured, refiner: Refiner, raise_digits: bool, best: Measured | None) -> Measured:
    """A gap far above the tails means that errors grow. Two round-offs may then agree by chance; three hardly do."""
    refiner.scheme = replace(refiner.scheme, jitter=refiner.scheme.jitter + 1)
    return replace(found, gap=max(found.gap, _gap(found.solution, _resolved(refiner, raise_digits, best), refiner)))


def _resolved(refiner: Refiner, raise_digits: bool, best: Measured | None) -> Expansion:
    try:
        return refiner.resolve()
    except (NeedsDigits, OutOfRangeError, Singular) as reason:
        if raise_digits and refiner.scheme.backend == DOUBLE:
            refiner.use(Multiple.of(max(24, math.ceil(8 - refiner.target * math.log10(2)))))
            return _resolved(refiner, raise_digits, best)
        if not isinstance(reason, NeedsDigits) and best is None:
            raise
        raise Unreached(str(reason) or "the system is singular", best, refiner.latest) from None
    except Exhausted as reason:
        raise Unreached(str(reason), best, refiner.latest) from None


def measure(scheme: Scheme, expansion: Expansion) -> tuple[float, Expansion]:
    """log2 of the largest error of a solution, and the better solution that it was measured against."""
    divergent, bits = divergent_axes(scheme.analysis), expansion.backend.bits
    nodes: dict[str, int | None] = {
        name: 2 * count for name, count in scheme.nodes.items() if count and name in divergent
    }
    scale = _log2(expansion.largest())
    unit = min(0, scale) if scale > -math.inf else 0
    rounding = scale - bits + 0.5  # of computing a value from the coefficients
    precise = expansion.coefficients.size <= _SMALL or expansion.backend != DOUBLE
    # First a reference that beats the solution's own tail; then, if that sees only its own noise, a finer one.
    first = min(-6, max(_tail(expansion) - scale - 4, -bits - 2)) if scale > -math.inf else -10
    stages = [(DOUBLE if first > -40 or not precise else Multiple(math.ceil(24 - first)), first)]
    if precise and stages[0][0].bits < bits + 16:
        stages.append((Multiple(bits + 24), -bits - 2))
    for backend, target in stages:
        refiner = Refiner(
            Scheme(scheme.analysis, backend, nodes, scheme.guess, jitter=1), target, unit, expansion.meshes
        )

        def error(found: Measured, refiner: Refiner = refiner) -> float:
            return max(_gap(expansion, found.better, refiner), rounding)

        def noise(found: Measured, refiner: Refiner = refiner) -> float:
            return found.scale + refiner.floor + 3

        try:
            found = converge(refiner, lambda found: max(error(found) - 1, noise(found)), precise, True)
        except Unreached as failure:
            if failure.best is None:
                return math.inf, failure.latest or expansion
            return max(error(failure.best), failure.best.gap), failure.best.better
        if (measured := error(found)) > noise(found) + 1:
            break
    return measured, found.better


def _tail(expansion: Expansion) -> float:
    with expansion.backend.working() as backend:
        sizes = backend.log2(expansion.coefficients)
    return max(last_modes(sizes, axis, cells) for axis, cells in enumerate(expansion.meshes))


def _gap(first: Expansion, second: Expansion, refiner: Refiner) -> float:
    return _log2(distance(first, second, refiner.zones))


def _log2(value: Scalar) -> float:
    with _SIZES.working():
        return float(_SIZES.log2(_SIZES.number(value)))
