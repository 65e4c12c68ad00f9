"""Any stream, with an account of how it is read and errors that name its file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import attrs

from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import Result, SeriesStream
from geoadj.io.arrays.array_options import reading_from
from geoadj.io.description import Description, FileStream


@attrs.frozen(eq=False)
class DescribedStream(FileStream):
    """``path`` is None for data that the caller has opened, which may be computed elsewhere."""

    source: SeriesStream
    description: Description
    path: Path | None

    @property
    def points(self) -> int | None:
        return self.source.points

    def head(self) -> TimeSeries:
        with self._reading():
            return self.source.head()

    def blocks(self) -> Iterator[TimeSeries]:
        with self._reading():
            yield from self.source.blocks()

    def parts(self) -> Sequence[SeriesStream]:
        return [attrs.evolve(self, source=part) for part in self.source.parts()]

    def map(self, function: Callable[[TimeSeries], Result]) -> Iterator[Result]:
        return super().map(function) if self.path else self.source.map(function)

    def _reading(self) -> AbstractContextManager[None]:
        return reading_from(self.path) if self.path else nullcontext()
