"""BLAS on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

_CONTROLLER = ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """A solve makes many small calls to numpy's BLAS and to scipy's, whose idle threads spin and starve each other."""
    with _CONTROLLER.limit(limits=1, user_api="blas"):
        yield
