"""The one loop over blocks of points."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

import attrs

from geoadj.errors import InputError

_Result = TypeVar("_Result")

_BLOCK_COST = 1 << 18
"""Values in a block: enough to hide Python's overhead, few enough to share out and interrupt."""


def _positive_or_none(_: Any, attribute: "attrs.Attribute[Any]", value: Any) -> None:
    if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
        raise InputError(f"{attribute.name} must be a whole number from 1 up, not {value!r}")


@attrs.frozen
class Schedule:
    """How work is shared out. Results do not depend on it.

    ``threads`` defaults to ``NUMBA_NUM_THREADS``, or else to the cores that the process may use.
    """

    threads: int | None = attrs.field(default=None, validator=_positive_or_none)
    block_size: int | None = attrs.field(default=None, validator=_positive_or_none)

    def for_row_cost(self, values: int) -> "Schedule":
        """With a block size, if none was given, for rows that cost as much as so many values."""
        return Schedule(self.threads, self.block_size or max(_BLOCK_COST // values, 1))


_IN_TASK = ContextVar("in_task", default=False)


@contextmanager
def as_task() -> Iterator[None]:
    """For work that a scheduler has already shared out: the default is then one thread."""
    token = _IN_TASK.set(True)
    try:
        yield
    finally:
        _IN_TASK.reset(token)


def available_threads() -> int:
    if _IN_TASK.get():
        return 1
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    if limit.isdecimal() and int(limit) > 0:
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prefetched(items: Iterator[_Result]) -> Iterator[_Result]:
    """The same items, each made on another thread while the one before is being used.

    >>> list(prefetched(iter("abc")))
    ['a', 'b', 'c']
    """
    end: Any = object()
    try:
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(next, items, end)
            while (item := coming.result()) is not end:
                coming = pool.submit(next, items, end)
                yield item
    finally:
        getattr(items, "close", lambda: None)()  # a generator may hold a file open


_BLAS_LOCK = threading.RLock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small matrices, where BLAS threads spin against each other on a busy machine.

    The limit is the process's, so callers take turns, and each restores what it found.
    """
    from threadpoolctl import threadpool_limits

    with _BLAS_LOCK, threadpool_limits(1, user_api="blas"):
        yield


_IDLE: dict[tuple[int, int], ThreadPoolExecutor] = {}
"""The last pool that has finished its work, by process and number of threads."""


@contextmanager
def _mapping(threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A ``map`` over so many threads, which serve no other caller meanwhile.

    They are kept for the next call, since new threads get other heaps, which all grow to full size.
    """
    if threads <= 1:
        yield map
        return
    key = os.getpid(), threads
    pool = _IDLE.pop(key, None) or ThreadPoolExecutor(threads)
    try:
        yield pool.map
    except BaseException:  # on Ctrl-C, wait for the running blocks only
        pool.shutdown(cancel_futures=True)
        raise
    _IDLE.clear()  # the threads of a pool that is dropped end by themselves
    _IDLE[key] = pool


def for_each_block(
    rows: int,
    work: Callable[[slice], _Result],
    schedule: Schedule,
    progress: Callable[[int], None] | None = None,
) -> list[_Result]:
    """Call ``work`` on consecutive slices, and ``progress`` with the number of rows done.

    >>> for_each_block(5, lambda rows: (rows.start, rows.stop), Schedule(block_size=2))
    [(0, 2), (2, 4), (4, 5)]
    """
    size = schedule.block_size or _BLOCK_COST
    blocks = [slice(start, min(start + size, rows)) for start in range(0, rows, size)]
    threads = (schedule.threads or available_threads()) if len(blocks) > 1 else 1
    results = []
    with _mapping(threads) as mapped:
        for block, result in zip(blocks, mapped(work, blocks), strict=True):
            results.append(result)
            if progress:
                progress(block.stop)
    return results
