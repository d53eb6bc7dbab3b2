"""Solvers of the linearised tau system. None returns a solution that it has not converged to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from symwave import limits
from symwave.arithmetic.backend import Array, Backend, Linear
from symwave.arithmetic.double import DOUBLE
from symwave.solver.block import Block
from symwave.solver.chain import Chain, merged
from symwave.solver.preconditioner import approximate_inverse

DENSE = 700  # unknowns up to which LU is faster than iteration
_MOST_FLOAT, _MOST_PRECISE, _QUICK_PRECISE = 8000, 1200, 150  # unknowns of a dense solve
_RESTART, _CYCLES = 60, 5


class Unsolved(Exception):
    """This solver cannot solve this system; another may."""


class Singular(Unsolved):
    """The system is singular to the precision of the solver."""


@dataclass(frozen=True)
class System:
    """The blocks that together decide the unknowns in `region`."""

    blocks: Sequence[Block]
    region: tuple[slice, ...]
    influence: Array  # how much each unknown moves u
    backend: Backend
    thorough: bool = True  # whether a large LU in high precision is worth its time

    @property
    def weights(self) -> Array:
        return self.influence[self.region]

    def residual(self, unknowns: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].residual(unknowns)
        residual = self.backend.zeros(self.weights.shape)
        for block in self.blocks:
            residual[block.where] = block.residual(unknowns)
        return residual

    def chains(self, backend: Backend) -> list[list[Chain]]:
        return [[chain.restricted(self.region) for chain in block.jacobian(backend)] for block in self.blocks]

    def matrix(self, backend: Backend) -> Array:
        count = self.weights.size
        limits.check("the memory for the dense tau system, in bytes", 24 * count**2, limits.MEMORY)
        matrix, rows = backend.zeros((count, count)), np.arange(count).reshape(self.weights.shape)
        for block, chains in zip(self.blocks, self.chains(backend), strict=True):
            if chains:
                matrix[rows[block.where].ravel()] = sum(chain.dense(backend) for chain in chains)
        return matrix


@dataclass(frozen=True)
class Inverse:
    solve: Linear
    error: float  # log2 of the relative error that one solve is known to keep under


def inverses(system: System, accuracy: float) -> Iterator[Inverse | Unsolved]:
    """Ever surer and costlier inverses of the linearisation, or for each the reason why there is none."""
    count = system.weights.size
    attempts = []
    if count > DENSE and system.weights.ndim > 1:
        attempts.append(lambda: _iterative(system, accuracy))
    if count <= _MOST_FLOAT:
        attempts.append(lambda: _direct(system, DOUBLE))
    if system.backend != DOUBLE and count <= (_MOST_PRECISE if system.thorough else _QUICK_PRECISE):
        attempts.append(lambda: _direct(system, system.backend))
    for attempt in attempts:
        try:
            yield attempt()
        except Unsolved as reason:
            yield reason


def _direct(system: System, backend: Backend) -> Inverse:
    matrix, weights = system.matrix(backend), system.weights.ravel()
    if not backend.finite(matrix).all():
        raise Unsolved("its entries are beyond the range of float64")
    probe = backend.array(np.cos(np.arange(1, len(matrix) + 1) ** 2))
    try:
        factored = backend.factor(matrix)
        # A known solution shows what round-off does to u, which a condition number of these unknowns overstates.
        error = backend.magnitude((factored(matrix @ probe) - probe) * weights) - np.log2(weights.max())
    except ZeroDivisionError:
        raise Singular from None
    if not error < -min(8, backend.bits / 8):
        raise Singular

    def solve(right: Array) -> Array:
        return factored(right.ravel()).reshape(right.shape)

    return Inverse(
        _in_range(solve, system.backend) if backend != system.backend else solve, max(error, -backend.bits) + 5
    )


def _iterative(system: System, accuracy: float) -> Inverse:
    shape, weights, chains = system.weights.shape, system.weights, system.chains(DOUBLE)
    initial = [axis.initial for axis in system.blocks[0].scheme.analysis.axes]
    try:
        own = [
            approximate_inverse([chain.restricted(block.where) for chain in terms], initial)
            for block, terms in zip(system.blocks, chains, strict=True)
        ]
    except (np.linalg.LinAlgError, ValueError, IndexError):
        raise Unsolved("its preconditioner is singular") from None
    parts = list(zip(system.blocks, map(merged, chains), own, strict=True))

    def product(unknowns: Array) -> Array:
        result = np.empty(shape)
        for block, terms, _ in parts:
            result[block.where] = sum(chain.apply(unknowns, DOUBLE) for chain in terms)
        return result

    def sweep(right: Array) -> Array:
        """The conditions decide the faces, and the equation then decides the inside."""
        unknowns = np.zeros(shape)
        for block, terms, solve in parts:
            known = sum(chain.apply(unknowns, DOUBLE) for chain in terms) if unknowns.any() else 0
            unknowns[block.where] = solve(right[block.where] - known)
        return (unknowns * weights).ravel()

    operator = LinearOperator((weights.size,) * 2, lambda y: sweep(product(y.reshape(shape) / weights)), dtype=float)
    tolerance = 2 ** max(accuracy, -30 if system.backend == DOUBLE else -40)

    def solve(right: Array) -> Array:
        start = sweep(right)
        if not np.isfinite(start).all():
            raise Unsolved("its preconditioner is singular")
        restart = min(_RESTART, max(10, limits.MEMORY // (64 * weights.size)))
        result = gmres(operator, start, rtol=tolerance, restart=restart, maxiter=_CYCLES)[0]
        if not np.linalg.norm(operator @ result - start) <= 1e-4 * np.linalg.norm(start):
            raise Unsolved("GMRES did not converge")
        return result.reshape(shape) / weights

    # The preconditioned residual is only a guide to the error, so every solve is checked by another.
    return Inverse(_in_range(solve, system.backend), 0)


def _in_range(solve: Linear, backend: Backend) -> Linear:
    """A float64 solver, for right sides of any precision and size."""

    def scaled(right: Array) -> Array:
        scale = backend.largest(right)
        return backend.array(solve(DOUBLE.array(right / scale))) * scale if scale else right

    return scaled
