"""The terms of a linear system: Kronecker products, with a multiplication on a grid between them where needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from symwave.arithmetic.backend import Array, Backend, Scalar


@dataclass(frozen=True, eq=False)
class Chain:
    """number * (Kronecker product of factors), applied to the unknowns, or to field * inner(unknowns)."""

    number: Scalar
    factors: tuple[Array, ...]
    orders: tuple[float, ...]  # of differentiation along each axis, to guide the preconditioner
    field: Array | None = None
    inner: "Chain | None" = None

    def then(self, matrices: Sequence[Array | None], backend: Backend, number: Scalar = 1) -> "Chain":
        pairs = zip(matrices, self.factors, strict=True)
        factors = tuple(factor if matrix is None else backend.matmul(matrix, factor) for matrix, factor in pairs)
        return Chain(self.number * number, factors, self.orders, self.field, self.inner)

    def through(
        self, to_grid: Sequence[Array | None], field: Array, back: Sequence[Array | None], backend: Backend
    ) -> "Chain":
        """This chain, multiplied by a function that is given on the grid."""
        inner = self.then(to_grid, backend)
        factors = (
            backend.eye(len(f)) if matrix is None else matrix for matrix, f in zip(back, inner.factors, strict=True)
        )
        return Chain(backend.number(1), tuple(factors), self.orders, field, inner)

    def restricted(self, columns: Sequence[slice]) -> "Chain":
        if self.inner is not None:
            return replace(self, inner=self.inner.restricted(columns))
        return replace(self, factors=tuple(factor[:, part] for factor, part in zip(self.factors, columns, strict=True)))

    def on(self, columns: Sequence[Array]) -> "Chain":
        """The chain for unknowns that are combinations of these columns along each axis."""
        if self.inner is not None:
            return replace(self, inner=self.inner.on(columns))
        return Chain(self.number, tuple(factor @ matrix for factor, matrix in zip(self.factors, columns)), self.orders)

    def apply(self, unknowns: Array, backend: Backend) -> Array:
        values = unknowns if self.inner is None else self.inner.apply(unknowns, backend) * self.field
        return backend.transform(values, self.factors) * self.number

    def dense(self, backend: Backend) -> Array:
        if self.inner is None or self.field is None:
            return reduce(np.kron, self.factors[1:], self.factors[0] * self.number)
        field = np.broadcast_to(self.field, [factor.shape[1] for factor in self.factors]) * self.number
        if self.inner.inner is not None or field.ndim == 1:
            return backend.matmul(reduce(np.kron, self.factors) * field.ravel(), self.inner.dense(backend))
        # Summing over the grid one axis at a time is far cheaper than two Kronecker products.
        pairs = [outer[:, None, :] * inner.T for outer, inner in zip(self.factors, self.inner.factors, strict=True)]
        table = backend.transform(field * self.inner.number, [pair.reshape(-1, pair.shape[2]) for pair in pairs])
        table = table.reshape([count for pair in pairs for count in pair.shape[:2]])
        table = table.transpose(*range(0, table.ndim, 2), *range(1, table.ndim, 2))
        return table.reshape(np.prod(table.shape[: field.ndim]), -1)

    def separable(self) -> list[Array]:
        """One Kronecker product that is near the chain: each field is replaced by a product of one line an axis."""
        if self.inner is None or self.field is None:
            return [self.factors[0] * self.number, *self.factors[1:]]
        lines = [np.ones(count) for count in self.field.shape]
        for _ in range(3):
            for axis in range(len(lines)):
                others = [line[None] / max(line @ line, 1e-300) for line in lines]
                others[axis] = np.eye(len(lines[axis]))
                line = self.field
                for other in others:
                    line = np.tensordot(line, other, (0, 1))
                lines[axis] = line.ravel()
        lines[0] = lines[0] * self.number
        return [(f * line) @ inner for f, line, inner in zip(self.factors, lines, self.inner.separable(), strict=True)]


def merged(chains: Sequence[Chain]) -> list[Chain]:
    """The same sum in fewer chains: those that differ along one axis only are added there."""
    result: list[Chain] = []
    for new in chains:
        for place, old in enumerate(result):
            if old.inner is None and new.inner is None:
                differing = [n for n, pair in enumerate(zip(old.factors, new.factors)) if not np.array_equal(*pair)]
                if len(differing) < 2:
                    axis, factors = max(differing, default=0), list(old.factors)
                    factors[axis] = old.number * old.factors[axis] + new.number * new.factors[axis]
                    result[place] = Chain(1.0, tuple(factors), old.orders)
                    break
        else:
            result.append(new)
    return result
