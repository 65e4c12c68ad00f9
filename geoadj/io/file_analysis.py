"""From input files to the selections of their blocks."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.insar import (
    Monitoring,
    Selection,
    SelectionOptions,
    SeriesStream,
    select_blocks,
)
from geoadj.io.arrays.array_options import NeedlessOptionError
from geoadj.io.cluster import Cluster, ClusterStream, connect
from geoadj.io.options import ReadOptions
from geoadj.io.read import open_series
from geoadj.io.results.result_file import read_result_blocks
from geoadj.io.source import FilePath
from geoadj.io.temperature import read_temperature

_ALSO_FOR_TEMPERATURE = ("date_order", "encoding", "no_data")


@attrs.frozen(eq=False)
class FileAnalysis:
    """How each input is read and analysed. With ``model``, that is fitted to every point."""

    reading: ReadOptions
    options: SelectionOptions
    model: Any = None
    temperature_file: FilePath | None = None

    def selections(self, path: FilePath, cluster: Cluster | None = None) -> Iterator[Selection]:
        stream = self.open(path)
        return self._select(ClusterStream(stream, cluster) if cluster else stream, path)

    def _select(self, stream: SeriesStream, path: FilePath) -> Iterator[Selection]:
        options = self.options
        if self.temperature_file is not None:
            options = attrs.evolve(options, temperature=self._celsius(stream.head().dates))
        with _naming(path):
            return select_blocks(stream, options, model=self.model)

    def updates(self, result: FilePath, path: FilePath) -> Iterator[Monitoring]:
        """The blocks of a stored result, tested on the later dates of an input."""
        # Selecting does without these, and their kernels.
        from geoadj.insar import UpdateOptions, update_blocks
        from geoadj.insar.kinematics.monitoring.arrivals import new_dates

        stream, first = self.open(path), next(read_result_blocks(result))
        known = first.dates if isinstance(first, Monitoring) else first.series.dates
        settings = {name: getattr(self.options, name) for name in ("alpha", "power", "threads")}
        with _naming(path):
            dates = new_dates(known, stream.head().dates)
        if self.temperature_file is not None:
            settings["temperature"] = self._celsius(dates)
        options = UpdateOptions(**settings)
        with _naming(path, result):
            return update_blocks(partial(read_result_blocks, result), stream, options)

    def _celsius(self, dates: Any) -> Any:
        assert self.temperature_file is not None
        shared = {name: getattr(self.reading, name) for name in _ALSO_FOR_TEMPERATURE}
        return read_temperature(self.temperature_file, dates, ReadOptions(**shared))

    def open(self, path: FilePath) -> SeriesStream:
        try:
            return open_series(path, self.reading)
        except NeedlessOptionError:
            if self.temperature_file is None:
                raise
        return open_series(path, attrs.evolve(self.reading, date_order=None, encoding=None))

    def _as_one_task(self, path: FilePath) -> list[Selection] | None:
        """None for a file that is in parts, which may be too large for one worker."""
        stream = self.open(path)
        return None if len(stream.parts()) > 1 else list(self._select(stream, path))


@contextmanager
def _naming(*paths: FilePath) -> Iterator[None]:
    """The analysis does not know its files, so an error that names none gets the first."""
    try:
        yield
    except InputError as error:
        if not any(Path(path).name in str(error) for path in paths):
            error.args = (f"{paths[0]}: {error}",)
        raise


def analyse_files(
    analysis: FileAnalysis, paths: Sequence[FilePath], scheduler: str | None = None
) -> Iterator[tuple[int, Selection]]:
    """Each block's selection, in order, with the index of its file. Files are analysed apart.

    With the address of a Dask ``scheduler``, its workers do the work, with the same results.
    """
    with ExitStack() as stack:
        cluster = None
        finished: Iterable[list[Selection] | None] = [None] * len(paths)
        if scheduler is not None:
            cluster = stack.enter_context(connect(scheduler))
            paths = [Path(path).absolute() for path in paths]
            if analysis.temperature_file is not None:
                analysis = attrs.evolve(
                    analysis, temperature_file=Path(analysis.temperature_file).absolute()
                )
            if len(paths) > 1:
                finished = cluster.map(analysis._as_one_task, paths)
        for index, selections in enumerate(finished):
            for selection in selections or analysis.selections(paths[index], cluster):
                yield index, selection
