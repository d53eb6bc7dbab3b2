"""What a solution was asked for, beyond its bases and its precision."""

from dataclasses import dataclass, field

import sympy


@dataclass(frozen=True)
class Settings:
    nodes: dict[str, int | None] = field(default_factory=dict)  # None: the order integral is converged
    tol: sympy.Expr | None = None
    guess: sympy.Expr | None = None
