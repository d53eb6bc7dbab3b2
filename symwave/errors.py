"""The errors and the warning that symwave raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class SymwaveError(Exception):
    """The base of every error that symwave raises on purpose.

    >>> import symwave as sw
    >>> issubclass(sw.InputError, sw.SymwaveError)
    True
    """


class InputError(SymwaveError, ValueError):
    """Input that cannot be used. The message names the place, the cause and the mend.

    >>> import symwave as sw
    >>> try:
    ...     sw.Wavelets(modes=0)
    ... except sw.InputError as error:
    ...     print("modes" in str(error))
    True
    """


class ConvergenceError(SymwaveError):
    """An accuracy that was not reached. `solution` is the best one found, or None.

    >>> import symwave as sw
    >>> try:
    ...     sw.solve(sw.example("relaxation"), modes=4, tol=1e-8)
    ... except sw.ConvergenceError as error:
    ...     print(error.solution.error_estimate > 1e-8)
    True
    """

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class NotIntegrableError(InputError):
    """An integral that diverges at an end of its interval."""


class OutOfRangeError(InputError):
    """A value that float64 cannot hold, although the high-precision backend can."""


class SymwaveWarning(UserWarning):
    """Something that the user should know about a result that is still right."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name closest to a mistyped one, or lists them all."""
    names = sorted(known)
    close = get_close_matches(name, names, n=1) or [other for other in names if other.lower() == name.lower()]
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
