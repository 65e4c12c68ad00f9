"""Running tasks with Dask: in order, and with a bounded number of results in flight."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from geoadj.blocks import as_task, available_threads
from geoadj.errors import GeoadjError
from geoadj.extras import require


def outcome(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the error to raise in the client: a worker would log its traceback."""
    try:
        with as_task():
            return work(*arguments)
    except GeoadjError as error:
        return error


def raised(result: Any) -> Any:
    if isinstance(result, GeoadjError):
        raise result
    return result


def gathered(client: Any, futures: Iterator[Any], wait: Callable[[Any], Any]) -> Iterator[Any]:
    """Each future's outcome. Taking a future submits it, so just enough are taken to stay busy."""
    pending: deque[Any] = deque()
    while True:
        in_flight = 2 * max(sum(client.nthreads().values()), 1)
        pending.extend(islice(futures, max(in_flight - len(pending), 0)))
        if not pending:
            return
        yield raised(wait(pending.popleft()))


def computed(tasks: Iterator[Any]) -> Iterator[Any]:
    """The outcomes of delayed tasks, on the scheduler that dask is set to use."""
    dask = require("dask", "dask", "a dataset in chunks")
    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    if hasattr(client, "nthreads"):
        yield from gathered(client, map(client.compute, tasks), lambda future: future.result())
        return
    threads = dask.config.get("num_workers", None) or available_threads()
    while wave := list(islice(tasks, 2 * threads)):
        yield from map(raised, dask.compute(*wave))
