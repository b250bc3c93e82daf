"""How far the current stage has come. Long loops on any thread report here, and the command line listens."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from csmgmm_cli.base.parallel import in_batches

T = TypeVar("T")
R = TypeVar("R")
Listener = Callable[[float, str], None]

_QUIET_SECONDS = 0.1
_listener: Listener | None = None
_last = 0.0


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """`listener` gets the share that is done, and a few words on it."""
    global _listener
    before, _listener = _listener, listener
    try:
        yield
    finally:
        _listener = before


def report(share: float, detail: str, final: bool = False) -> None:
    global _last
    if _listener and (final or time.monotonic() > _last + _QUIET_SECONDS):
        _last = time.monotonic()
        _listener(min(max(share, 0), 1), detail)


def report_step(step: int, change: float, tol: float) -> None:
    """An EM's progress is how many digits its change has fallen, from 1 toward the tolerance."""
    if threading.current_thread() is threading.main_thread():  # groups are fitted on others, and counted instead
        report(math.log(max(change, tol)) / math.log(tol) if 0 < tol < 1 and change < 1 else 0, f"EM step {step:,}")


def counting(items: Iterable[T], total: int, what: str) -> Iterator[T]:
    """Pass items on, and count them if there are several."""
    for done, item in enumerate(items, 1):
        if total > 1:
            report(done / total, f"{done:,} of {total:,} {what}", final=done == total)
        yield item


def for_each_group(work: Callable[[T], R], groups: Sequence[T], done: str) -> list[R]:
    """Work on the groups side by side, and show how many are `done`."""
    results = in_batches(work, groups)
    return list(counting(results, len(groups), f"groups {done}"))
