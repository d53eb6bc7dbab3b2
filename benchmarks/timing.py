"""One timed run in a process of its own, so that no cache, on disk or in memory, is warm by accident."""

import gc
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

# A work sets itself up, and returns what is to be timed and a function that gives the error of its result.
Timed = tuple[Callable[[], Any], Callable[[Any], float]]
Work = Callable[[], Timed]


@dataclass(frozen=True)
class Run:
    seconds: float
    error: float
    mebibytes: float


def best(work: Work, repeats: int) -> Run:
    """The fastest of some runs. A slow work runs once."""
    runs = [_isolated(work)]
    while len(runs) < repeats and runs[0].seconds < 3:
        runs.append(_isolated(work))
    return min(runs, key=lambda run: run.seconds)


def _isolated(work: Work) -> Run:
    with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, work, cache).result()


def _run(work: Work, cache: str) -> Run:
    os.environ["SYMWAVE_CACHE"] = cache
    timed, error = work()
    gc.collect()  # the imports' garbage is not the work's
    start = time.perf_counter()
    result = timed()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(seconds, float(error(result)), peak)
