"""A connection to a Dask cluster, and streams whose blocks are worked on there."""

import logging
import pickle
import pkgutil
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from typing import Any

import attrs

from geoadj._version import __version__
from geoadj.errors import ClusterError, GeoadjError
from geoadj.extras import require
from geoadj.insar import slabs, tasks
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock, Result, SeriesStream

CONNECT_SECONDS = 10.0
WORKER_SECONDS = 30.0
"""How long a cluster may be without workers: they may be starting, or being replaced."""

_SAME_VERSION = f"install geoadj {__version__} on the scheduler and on every worker"


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """The cluster of the scheduler at ``address``, once it has workers that can run geoadj."""
    distributed = require("distributed", "dask", "--scheduler")
    with ExitStack() as stack:
        stack.enter_context(_silenced("distributed", "distributed.client"))
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # a malformed address can raise nearly any kind
            raise ClusterError(
                f"no Dask scheduler answers at {address!r} ({error}); start one with "
                "`dask scheduler`, and give --scheduler its address, such as tcp://10.0.0.5:8786"
            ) from None
        stack.callback(client.close)
        cluster = Cluster(client, address)
        cluster.check_workers()
        yield cluster


@attrs.frozen(eq=False)
class Cluster:
    client: Any
    address: str

    def check_workers(self) -> None:
        with self._failures():
            self._await_workers()
            # A function of the standard library, so that a worker without geoadj can answer.
            answers = self.client.run(
                pkgutil.resolve_name, "geoadj._version:__version__", on_error="return"
            )
        for worker, answer in answers.items():
            if isinstance(answer, ImportError):
                raise ClusterError(f"the worker {worker} has no geoadj; {_SAME_VERSION}")

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """The function's result for each item, in order. Dask repeats a lost worker's tasks."""
        futures = (self._submit(partial(function, item)) for item in items)
        with self._failures():
            yield from tasks.gathered(self.client, futures, self._result)

    def _submit(self, work: Callable[[], Any]) -> Any:
        # As bytes, so that the scheduler does not unpack it, and a worker can check its version.
        packed = require("cloudpickle", "dask", "--scheduler").dumps(work)
        # Blocks travel in their tasks on purpose: scattered data would die with its worker.
        limit = {"distributed.admin.large-graph-warning-threshold": 2 * len(packed) + 10**7}
        with require("dask", "dask", "--scheduler").config.set(limit):
            return self.client.submit(_run, __version__, packed, pure=False)

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if future.status == "error":
                    return future.result()
                self._await_workers()

    def _await_workers(self) -> None:
        deadline = time.monotonic() + WORKER_SECONDS
        while not self.client.nthreads():
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"the Dask scheduler at {self.address} has had no workers for "
                    f"{WORKER_SECONDS:g} s; start some with `dask worker {self.address}`"
                )
            time.sleep(0.1)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        killed = require("distributed", "dask", "--scheduler").KilledWorker
        try:
            yield
        except GeoadjError:
            raise
        except killed:
            raise ClusterError(
                "one task has killed several workers, most likely for lack of memory; "
                "give them a higher --memory-limit or fewer --nthreads"
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self.client.status != "running":
                raise ClusterError(
                    f"the connection to the Dask cluster at {self.address} was lost "
                    f"({type(error).__name__}); check that it still runs, and start again"
                ) from None
            if "deserializ" in str(error):
                raise ClusterError(f"the cluster cannot load its tasks; {_SAME_VERSION}") from None
            raise


@attrs.frozen(eq=False)
class ClusterStream(SeriesStream):
    """Workers read the parts of ``source``. If it has none, its blocks are sent to them."""

    source: SeriesStream
    cluster: Cluster

    @property
    def points(self) -> int | None:
        return self.source.points

    def head(self) -> TimeSeries:
        return self.source.head()

    def blocks(self) -> Iterator[TimeSeries]:
        return self.source.blocks()

    def map(self, function: Callable[[TimeSeries], Result]) -> Iterator[Result]:
        parts = self.source.parts() or map(OneBlock, self._bounded_blocks())
        return chain.from_iterable(self.cluster.map(partial(_map_part, function), parts))

    def _bounded_blocks(self) -> Iterator[TimeSeries]:
        """A format that is read whole comes as one block, which would busy one worker only."""
        for block in self.source.blocks():
            size = slabs.BLOCK_BYTES // (block.epochs * block.displacement.itemsize)
            for rows in slabs.cut(range(block.points), size) or [range(0)]:
                yield block.take(slice(rows.start, rows.stop))


def _map_part(function: Callable[[TimeSeries], Result], part: SeriesStream) -> list[Result]:
    return [function(block) for block in part.blocks()]


def _run(version: str, packed: bytes) -> Any:
    if version != __version__:
        return ClusterError(
            f"a worker has geoadj {__version__}, and this is {version}; install the same everywhere"
        )
    return tasks.outcome(pickle.loads(packed))


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    """Dask logs a traceback for what is reported here in a line."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
