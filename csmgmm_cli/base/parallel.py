"""The process's thread budget, and a map whose results do not depend on it."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_SPARE_WORKERS = 2
_limit: int | None = None
_local = threading.local()


def thread_count() -> int:
    """The limit that was set, else what the scheduler, the cgroup, Slurm and POLARS_MAX_THREADS all allow."""
    if _limit is not None:
        return _limit
    limits = _scheduled_cpus(), cgroup_cpus(), _variable("SLURM_CPUS_PER_TASK"), _variable("POLARS_MAX_THREADS")
    return min(filter(None, limits))


def _scheduled_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _variable(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None


@cache
def cgroup_cpus(root: Path = Path("/sys/fs/cgroup"), memberships: Path = Path("/proc/self/cgroup")) -> int | None:
    """The tightest CPU quota on this process's cgroup or one above it, in whole CPUs."""
    quotas = []
    with suppress(OSError, ValueError):
        for line in memberships.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(group.lstrip("/"))
                # The kernel may list version 1's controllers in another order than their folder's name has.
                mounts = (controllers, "cpu,cpuacct", "cpuacct,cpu", "cpu") if controllers else ("",)
                quotas += [_quota(root / mount / folder) for mount in mounts for folder in (own, *own.parents)]
    return min(filter(None, quotas), default=None)


def _quota(folder: Path) -> int | None:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # version 2, then version 1
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            return math.ceil(quota / period) if quota > 0 else None
    return None


def limit_threads(count: int | None) -> None:
    """Bound every pool. Polars and BLAS read their limits once, so call this before importing them."""
    global _limit
    _limit = count
    threads = thread_count()
    os.environ["POLARS_MAX_THREADS"] = str(min(threads, _variable("POLARS_MAX_THREADS") or threads))
    # Chunks are spread over our own threads; a threaded BLAS would also change the last digits.
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))


def _workers() -> int:
    """A worker often waits for the interpreter's lock. Spare ones fill those gaps, if they can take no further CPU."""
    threads = thread_count()
    return threads + _SPARE_WORKERS if threads == _scheduled_cpus() else threads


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
    pool = _pool(_workers(), os.getpid())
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


def in_batches(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like `ordered_map`, for what may be thousands of small jobs."""
    batches = (items[part] for part in slices(len(items), 1 + len(items) // 500))
    return chain.from_iterable(ordered_map(lambda batch: list(map(function, batch)), batches))


def in_background(function: Callable[[], R]) -> Future[R]:
    """Start a job beside the caller's own. With one thread, the caller waits for it."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function)
    pool.shutdown(wait=False)
    if thread_count() == 1:
        wait([future])
    return future


def side_by_side(function: Callable[[T, threading.Event], R], items: list[T]) -> Iterator[R]:
    """Like `ordered_map`, for long jobs that may use it themselves. They should return once the event is set."""
    abandoned = threading.Event()
    if thread_count() == 1 or len(items) == 1:
        yield from (function(item, abandoned) for item in items)
        return
    pool = ThreadPoolExecutor(_workers())
    try:
        pending = deque(pool.submit(function, item, abandoned) for item in items)
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def slices(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))
