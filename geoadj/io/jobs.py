"""From input files to the selections of their blocks."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from geoadj.insar import Selection, SelectionOptions, select_blocks
from geoadj.io.options import ReadOptions
from geoadj.io.read import open_series
from geoadj.io.source import FilePath
from geoadj.io.temperature import read_temperature


@attrs.frozen(eq=False)
class Job:
    """How each input is read and analysed. With ``model``, that is fitted to every point."""

    reading: ReadOptions
    options: SelectionOptions
    model: Any = None
    temperature_file: FilePath | None = None

    def selections(self, path: FilePath) -> Iterator[Selection]:
        stream, options = open_series(path, self.reading), self.options
        if self.temperature_file is not None:
            reading = self.reading  # its other fields describe the series' file
            dates_as = ReadOptions(
                date_order=reading.date_order, encoding=reading.encoding, no_data=reading.no_data
            )
            celsius = read_temperature(self.temperature_file, stream.head().dates, dates_as)
            options = attrs.evolve(options, temperature=celsius)
        return select_blocks(stream, options, model=self.model)


def run_job(
    job: Job, paths: Sequence[FilePath], scheduler: str | None = None
) -> Iterator[tuple[int, Selection]]:
    """Each block's selection, in order, with the index of its file. Files are analysed apart."""
    for index, path in enumerate(paths):
        for selection in job.selections(path):
            yield index, selection
