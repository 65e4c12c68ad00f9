"""Series that come a block of points at a time, so that they need not fit in memory."""

import abc
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import attrs

from geoadj.blocks import prefetched
from geoadj.insar.series import TimeSeries

Result = TypeVar("Result")


class SeriesStream(abc.ABC):
    """Points in a fixed order, which can be gone through any number of times.

    There is at least one block, and all share their dates, wavelength, georeference and column
    names. The notes of the last block are those of the whole.
    """

    @abc.abstractmethod
    def blocks(self) -> Iterator[TimeSeries]: ...

    @property
    def points(self) -> int | None:
        """The number of points, if it is known without reading them."""
        return None

    def parts(self) -> Sequence["SeriesStream"]:
        """Consecutive pieces of bounded size that can be pickled and read apart; or none."""
        return ()

    def head(self) -> TimeSeries:
        """A series without points, for what the blocks share."""
        blocks = self.blocks()
        try:
            return next(blocks).take(slice(0))
        finally:
            getattr(blocks, "close", lambda: None)()

    def map(self, function: Callable[[TimeSeries], Result]) -> Iterator[Result]:
        """The function's result for each block, in order.

        All work on a stream goes through here, and the function can be pickled, so a subclass
        may run it elsewhere. Here the next block is read while one is worked on.
        """
        return prefetched(function(block) for block in prefetched(self.blocks()))

    def load(self) -> TimeSeries:
        """All points, in memory."""
        return TimeSeries.concatenate(self.blocks())


@attrs.frozen(eq=False)
class OneBlock(SeriesStream):
    """A series in memory, as a stream."""

    series: TimeSeries

    def blocks(self) -> Iterator[TimeSeries]:
        yield self.series

    @property
    def points(self) -> int:
        return self.series.points

    def map(self, function: Callable[[TimeSeries], Result]) -> Iterator[Result]:
        return map(function, self.blocks())
