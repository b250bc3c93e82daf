"""The process's thread budget, and a map whose results do not depend on it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_limit: int | None = None
_local = threading.local()


def thread_count() -> int:
    """The limit that was set, else the CPUs that the scheduler and Slurm allow."""
    if _limit is not None:
        return _limit
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpus, int(slurm)) if slurm.isdecimal() and int(slurm) > 0 else cpus


def limit_threads(count: int | None) -> None:
    """Bound every pool. Polars and BLAS read their limits once, so call this before importing them."""
    global _limit
    _limit = count
    os.environ["POLARS_MAX_THREADS"] = str(thread_count())
    # Chunks are spread over our own threads; a threaded BLAS would also change the last digits.
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))


def _mark_worker() -> None:
    _local.is_worker = True


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork copies no threads."""
    return ThreadPoolExecutor(threads, initializer=_mark_worker)


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Yield `function(item)` in order, with few items in flight. Nested calls run inline."""
    threads = thread_count()
    if threads == 1 or hasattr(_local, "is_worker"):
        yield from map(function, items)
        return
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2:
        yield from map(function, first)
        return
    pool = _pool(threads, os.getpid())
    pending: deque[Future[R]] = deque()
    try:
        for item in chain((first.pop(0) for _ in range(2)), items):
            pending.append(pool.submit(function, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def interruptibly(function: Callable[[], R]) -> R:
    """Make a long native call on another thread, so that this one can still handle a signal."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(function).result()
    finally:
        pool.shutdown(wait=False)


def slices(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))
