"""Marching with cells that are chosen on the way: graded away from each singular start, and as wide as is safe."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy

from symwave import limits
from symwave.arithmetic.backend import Array
from symwave.arithmetic.double import DOUBLE
from symwave.basis.cell import Cell
from symwave.formula.numeric import constant, log2
from symwave.problem.corners import Zone
from symwave.solver.decay import Decay, along, enough, last_modes, most_modes, relevance, resolving
from symwave.solver.failures import Breakdown, Exhausted, NeedsDigits
from symwave.solver.growth import hides_growth
from symwave.solver.linear import Unsolved
from symwave.solver.march import March, Slab
from symwave.solver.newton import Diverged

_FIRST_MODES = 10
_RETRIES = 3
_NARROWEST = -4000  # log2 of a cell's width over its segment's
_NARROWEST_INSIDE = -36  # the same away from the ends, where only a singularity of the solution asks for less
_FLOAT_WIDTH = -700


class Stepper:
    """One march whose cells each have a tail under `target`.

    `depths` holds for each segment how narrow its first cell had to be. It is updated, and the next march starts there.
    """

    def __init__(
        self,
        march: March,
        target: float,
        unit: float,
        extra: int,
        zones: Sequence[Zone],
        depths: dict[int, int],
        spend: Callable[[Slab], None],
    ) -> None:
        self.march, self._target, self._extra, self._zones, self._depths, self._spend = (
            march,
            target,
            extra,
            zones,
            depths,
            spend,
        )
        self._unit = unit
        self._analysis, self._backend = march.scheme.analysis, march.scheme.backend
        self._number = march.axis or 0
        self._axis = self._analysis.axes[self._number]
        # Ratios from 4 to 16 take about as many modes in all. Where modes are cheap, fewer cells are faster.
        # A wider next cell magnifies the error of the jth derivative by ratio^j.
        self._ratio = (
            4 if len(self._analysis.axes) > 1 or self._axis.order > 2 else 16 if self._backend == DOUBLE else 8
        )
        self._least, self._most = (
            self._axis.order + 4 + extra,
            most_modes(target, self._axis.order, self._ratio) + extra,
        )
        self._noise = 4.0 - self._backend.bits
        self._unsolved, self._cause = 0, ""
        self._others = -math.inf  # the largest tail of the other axes in the last attempt
        self._size = self._closing = -math.inf  # the largest coefficient of the last attempt, and when cells closed in
        self._seen = -math.inf  # the largest change within a cell, over all attempts
        self.scale = -math.inf  # the largest coefficient of the accepted cells
        self.worst = -math.inf  # their largest tail

    def run(self, breaks: Sequence[sympy.Expr]) -> None:
        for segment, (start, end) in enumerate(pairwise(breaks)):
            self._start, self._length = start, end - start
            self._cross(segment)

    def _cross(self, segment: int) -> None:
        done, modes = self._first_cell(segment)
        width, graded = (self._ratio - 1) * done, True
        while done < 1:
            if width * 5 >= (1 - done) * 4:
                width = 1 - done
            narrowed, width, needed = self._next_cell(done, width, modes)
            done += width
            graded = graded and not narrowed
            if graded:
                width, modes = (self._ratio - 1) * done, needed + self._ratio // 4 + 2
            elif not narrowed and needed < 0.7 * self._most and 2 * width <= 3 * done:
                width, modes = 2 * width, math.ceil(1.4 * needed)
            else:
                modes = needed + 1

    def _first_cell(self, segment: int) -> tuple[Fraction, int]:
        """Narrow the cell at a start until it hides the singularity, at the rate that the last two tries show."""
        depth, modes = self._depths.get(segment, 0), _FIRST_MODES + self._axis.order + self._extra
        before: tuple[int, float] | None = None
        while True:
            width = Fraction(1, self._ratio**depth)
            slab, sizes, target = self._attempt(Fraction(0), width, modes)
            decay = Decay.of(sizes)
            if slab and decay.tail > target and decay.rate > 1.2 and decay.needed(target) <= self._most:
                slab, sizes, target = self._attempt(Fraction(0), width, math.ceil(decay.needed(target)) + 1)
            if not slab and width < Fraction(1, 2**200):
                raise self._breakdown(Fraction(0))
            tail, levels = Decay.of(sizes).tail, 1
            if before is not None and before[1] > 1e8:  # the last try gave no solution, so no rate is known
                levels = 1 if slab else 1 + depth // 2
            elif before is not None and tail > target:
                gain = (before[1] - decay.tail) / (depth - before[0])
                levels = 3 * (depth - before[0]) + 2
                if gain < 0.5 and tail < self._others + 8:
                    target = tail  # the initial values miss the boundary conditions by what the other axes leave
                elif gain > 0.02:
                    levels = min(levels * (4 if before[0] else 1), math.ceil((decay.tail - target) / gain + 0.2))
                elif self._is_noise(tail) and self._ratio ** (depth - before[0]) > 2**16:
                    target = tail
            if slab and tail <= target:
                self._accept(slab, tail, width)
                self._depths[segment] = depth and depth + 1
                return width, enough(sizes, target) + 2 if decay.rate > 1.2 else self._least + self._ratio // 2
            before, depth = (depth, decay.tail), depth + max(1, levels)

    def _next_cell(self, done: Fraction, width: Fraction, modes: int) -> tuple[bool, Fraction, int]:
        """Add modes or halve the cell until it is resolved. Returns whether it was halved, its width and its need."""
        narrowed, before = False, math.inf
        modes += self._extra
        while True:
            modes = min(max(modes, self._least), self._most)
            slab, sizes, target = self._attempt(done, width, modes)
            decay = Decay.of(sizes)
            if decay.tail > max(target, before - 1) and decay.rate < 0.5 and self._is_noise(decay.tail):
                self._noise = decay.tail + 1 - self.scale
                target = decay.tail
            if slab and decay.tail <= target:
                self._accept(slab, decay.tail, done + width)
                return narrowed, width, enough(sizes, target)
            if slab and modes < self._most and (decay.needed(target) <= self._most + 1 or 2 * modes < self._most):
                modes = math.ceil(min(decay.needed(target) + 1, 2 * modes)) + self._extra
                continue
            narrowed, before, width = True, decay.tail, _half(width)
            if width > done * Fraction(2) ** (_NARROWEST_INSIDE // 2):
                self._closing = self.scale
            elif width < done * Fraction(2) ** _NARROWEST_INSIDE and (1 - done > 8 * width or self._blowing_up):
                raise self._breakdown(done)

    def _attempt(self, done: Fraction, width: Fraction, modes: int) -> tuple[Slab | None, Array, float]:
        """The slab, the size of each of its modes along the axis, and the size that its tail may have."""
        cell = Cell(self._point(done), self._point(done + width), modes)
        if log2(cell.width) - log2(self._length) < _NARROWEST:
            raise self._breakdown(done)
        if self._backend == DOUBLE and abs(log2(cell.width)) * (max(1, self._axis.order) + 0.5) > -_FLOAT_WIDTH * 1.5:
            raise NeedsDigits("its cells are too narrow for float64")
        try:
            slab = self.march.attempt(cell, thorough=self._unsolved >= _RETRIES)
        except Unsolved:
            # A solution that grows fast makes a wide cell ill-conditioned.
            self._unsolved += 1
            if self._unsolved > _RETRIES:
                raise
            return None, np.full(modes, 1e9), 0
        except Diverged as failure:
            self._cause = f"Newton's method fails: {failure}"
            return None, np.full(modes, 1e9), 0
        self._spend(slab)
        self._unsolved *= self._unsolved >= _RETRIES
        if hides_growth(slab, self._number):
            self._cause = "the equation lets errors grow without bound"
            return None, np.full(modes, 1e9), 0
        self._cause = "no cell is narrow enough to resolve the solution"
        sizes = self._backend.log2(slab.coefficients)
        self._size = float(sizes.max())
        self._seen, scale = max(self._seen, along(sizes, self._number)[1:].max()), max(self.scale, self._size)
        target = self._target + max(scale, self._unit)
        if width > 1e-4:
            target = resolving(target, self._seen, scale + self._noise + 4)
        if self._zones:
            sizes = sizes + relevance([line.cells for line in slab.lines], self._analysis.axes, self._zones)
        # No cell of this axis can mend what the others leave unresolved.
        self._others = max(
            (last_modes(sizes, line.number, line.cells) for line in slab.lines if line.number != self._number),
            default=-math.inf,
        )
        return slab, along(sizes, self._number), max(target, scale + self._noise, min(self._others - 4, scale - 6))

    def _accept(self, slab: Slab, tail: float, done: Fraction) -> None:
        if len(self.march.cells) >= 2 * limits.CELLS:
            raise Exhausted(f"{self._axis.name} needs more than {2 * limits.CELLS:,} cells")
        self.march.accept(slab, last=done == 1 and self._point(done) == self._axis.high)
        self.scale, self.worst = max(self.scale, self._size), max(self.worst, tail)

    @property
    def _blowing_up(self) -> bool:
        """Whether u has gone on growing while the cells closed in on a point."""
        return self.scale > self._closing + 0.7 > -math.inf

    def _is_noise(self, tail: float) -> bool:
        return tail < max(self.scale, self._size) - 0.65 * self._backend.bits

    def _point(self, fraction: Fraction) -> sympy.Expr:
        return _between(self._start, self._length, fraction)

    def _breakdown(self, done: Fraction) -> Breakdown:
        where = f"{self._axis.name} = {float(constant(self._point(done), DOUBLE)):.6g}"
        reached = self.march.expansion() if self.march.cells else None
        if self._blowing_up:
            return Breakdown(
                f"The solution blows up near {where}, where it passes {2 ** min(self.scale, 1000):.1e}", reached
            )
        return Breakdown(f"The solution cannot be continued past {where}: {self._cause}", reached)


@lru_cache(maxsize=1024)
def _between(start: sympy.Expr, length: sympy.Expr, fraction: Fraction) -> sympy.Expr:
    return start + length * sympy.Rational(fraction.numerator, fraction.denominator)


def _half(width: Fraction) -> Fraction:
    """The next width down of the form 3 * 2^n. Cells of those widths share their tables."""
    exponent = math.floor(math.log2(width.numerator) - math.log2(width.denominator) - math.log2(4.4))
    return 3 * Fraction(2) ** exponent
