"""Sharing independent jobs among the processor's cores."""

import math
import mmap
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context, parent_process
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray
from threadpoolctl import threadpool_limits

from firesteer.core.errors import ComputationError, InputError
from firesteer.core.progress import Advance, showing

Result = TypeVar("Result")

_MOST_CORES = 8
_LEAST_JOBS = 3
_jobs: Sequence[Callable[[], Any]] = ()
"""Set in a worker only."""


def cores(*variables: str) -> int:
    """``FIRESTEER_THREADS``, else the first of these ``variables`` that is set, else the cores, up to eight."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    name = next((name for name in ("FIRESTEER_THREADS", *variables) if os.environ.get(name)), None)
    if name is not None and not os.environ[name].isdecimal():
        raise InputError(f"{name} must be a whole number, not {os.environ[name]!r}")
    return (int(os.environ[name]) if name else 0) or min(available, _MOST_CORES)


def side_by_side(
    jobs: Sequence[Callable[[], Result]], sizes: Sequence[float], advance: Advance = lambda _: None, apart: bool = True
) -> list[Result]:
    """Each job's result. Jobs of the greatest ``sizes`` start first, and each that ends makes the progress ``advance``.

    If they may run ``apart``, on Linux they do so in forked processes, which share the caller's arrays without a copy.
    A job's changes are then lost but in `shared_zeros`, and it must not use MPI. Elsewhere forking is unsafe.
    """
    count, results = min(cores(), len(jobs)) * apart, []
    if count < 2 or len(jobs) < _LEAST_JOBS or sys.platform != "linux" or parent_process() is not None:
        for job in jobs:
            results.append(job())
            advance(1)
        return results
    pool = ProcessPoolExecutor(count, get_context("fork"), _begin, (jobs,))
    try:
        with warnings.catch_warnings():
            # The other threads draw progress bars and serve pages. No job needs a lock of theirs.
            warnings.filterwarnings("ignore", ".*is multi-threaded, use of fork", DeprecationWarning)
            futures = {k: pool.submit(_work, k) for k in sorted(range(len(jobs)), key=lambda k: -sizes[k])}
        for future in as_completed(futures.values()):
            future.result()
            advance(1)
        return [futures[k].result() for k in range(len(jobs))]
    except BrokenProcessPool:
        raise ComputationError(
            "a worker process was killed, perhaps for lack of memory; set FIRESTEER_THREADS=1 to use none"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def shared_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array in which the caller and its workers see each other's changes."""
    return np.ndarray(shape, dtype, mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize))


def _begin(jobs: Sequence[Callable[[], Any]]) -> None:
    global _jobs
    _jobs = jobs
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_DFL)
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := parent_process()) is not None:
        parent.join()
        os._exit(1)


def _work(index: int) -> Any:
    with showing(None):
        return _jobs[index]()
