"""Results that are right to the last digit although their formula cancels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symwave.arithmetic.backend import Array, Backend
from symwave.errors import ConvergenceError

_ROUNDS = 7


def settle(compute: Callable[[Backend], Any], backend: Backend, depth: int = 0) -> Array:
    """Raise the precision until two results agree to `backend`'s, relative to the largest entry.

    A result that keeps shrinking with the round-off is zero. One that stays undefined is returned as it is.
    `depth` is the bits that may cancel without a trace, so that two precisions short of them agree on a wrong value.
    """
    previous, shrunk = None, 0
    for round_ in range(_ROUNDS + 1):
        with backend.finer(24 + depth + (backend.bits + 64) * (2**round_ - 1) // 2).working() as fine:
            values = fine.array(compute(fine))
            if not fine.finite(values).all():
                if round_ >= 3:
                    return backend.array(values)
                previous = None
                continue
            size = fine.magnitude(values)
            if previous is not None:
                change = fine.magnitude(np.asarray(values - previous))
                # Total cancellation gives zero at low precisions, so zero needs more evidence.
                if change <= size - backend.bits - 2 and (size > -np.inf or round_ >= 4):
                    return backend.array(values)
                shrunk += size < fine.magnitude(previous) - 24 or size == -np.inf
                if shrunk >= 5:
                    return backend.zeros(values.shape)
            previous = values
    raise ConvergenceError(
        f"A value did not settle even with {fine.digits} digits. Rewrite it so that it cancels less."
    )
