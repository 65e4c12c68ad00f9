"""Writes tables, block by block, in the format that the extension names."""

import importlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from geoadj.errors import FileError, InputError
from geoadj.insar.series import TimeSeries
from geoadj.io.destination import Inputs, check_destination, whole_files, writing
from geoadj.io.source import FilePath
from geoadj.io.writers.output_tables import SeriesTable
from geoadj.io.writers.writer import Block, Writer, kind_of

# By name, since each format's library is slow to import.
_WRITERS = {
    ".csv": "writers.csv_writer.CsvWriter",
    ".parquet": "writers.parquet_writer.ParquetWriter",
    ".gpkg": "writers.geopackage_writer.GeoPackageWriter",
    **dict.fromkeys((".tif", ".tiff"), "writers.geotiff_writer.GeoTiffWriter"),
    **dict.fromkeys((".h5", ".hdf5"), "results.result_writer.ResultWriter"),
}


def writer_for(path: FilePath) -> type[Writer]:
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise FileError(
            f"{path}: the extension sets the output format, and must be .csv, .parquet, .gpkg, "
            ".tif or .h5"
        )
    module, name = _WRITERS[suffix].rsplit(".", 1)
    return getattr(importlib.import_module(f"geoadj.io.{module}"), name)


def check_output(path: FilePath, inputs: Inputs = ()) -> None:
    """Raise now, before a long run, whatever a writer would raise about ``path`` itself."""
    check_destination(path, inputs)
    writer_for(path)


def check_outputs(paths: Sequence[FilePath], inputs: Inputs = ()) -> None:
    inputs = list(inputs) if isinstance(inputs, Iterator) else inputs
    resolved = []
    for path in paths:
        check_output(path, inputs)
        if Path(path).resolve() in resolved:
            raise FileError(f"{path} is named for two outputs; give each its own file")
        resolved.append(Path(path).resolve())


class Output:
    """A file that is being written. ``notes`` says what its format could not hold."""

    def __init__(self, path: FilePath, temporary: Path, resources: ExitStack) -> None:
        self.path, self._temporary, self._resources = Path(path), temporary, resources
        self.notes: tuple[str, ...] = ()
        self._writer: Writer | None = None
        self._kinds: list[tuple[str, str]] = []

    def write(self, block: Block) -> None:
        kinds = [(name, kind_of(column)) for name, column in block.columns.items()]
        with writing(self.path):
            if self._writer is None:
                writer = writer_for(self.path)
                self.notes, self._kinds = writer.check(block, self.path), kinds
                self._writer = writer(self._temporary, self.path.stem, block, self._resources)
            if kinds != self._kinds:
                odd = ", ".join(f"{n} ({k})" for n, k in sorted(set(kinds) ^ set(self._kinds)))
                raise InputError(
                    f"{self.path}: the blocks differ in their columns: {odd or 'the order'}; "
                    "write them to separate files"
                )
            self._writer.write(block)

    def finish(self) -> None:
        if self._writer is None:
            raise InputError(f"{self.path}: there is nothing to write; give at least one block")
        with writing(self.path):
            self._writer.finish()


@contextmanager
def open_outputs(paths: Sequence[FilePath], inputs: Inputs = ()) -> Iterator[list[Output]]:
    """Files to write side by side. None takes its place until all are complete."""
    check_outputs(paths, inputs)
    with whole_files(paths) as temporaries:
        resources = ExitStack()
        try:
            outputs = [Output(*pair, resources) for pair in zip(paths, temporaries, strict=True)]
            yield outputs
            for output in outputs:
                output.finish()
        finally:
            with suppress(OSError):  # closing a broken file must not hide what broke it
                resources.close()


def write_table(columns: Mapping[str, Any], path: FilePath, *, inputs: Inputs = ()) -> None:
    """Write named columns of equal length. NaN, NaT and None are missing values."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    shapes = {array.shape: name for name, array in arrays.items()}
    if [len(shape) for shape in shapes] != [1]:
        found = ", ".join(f"{name} has shape {shape}" for shape, name in shapes.items())
        raise InputError(
            f"a table needs one-dimensional columns of one length, but {found or 'has none'}"
        )
    write_blocks([Block(arrays)], path, inputs)


def write_series(series: TimeSeries, path: FilePath, *, inputs: Inputs = ()) -> None:
    """Write ids, coordinates and one column a date, in mm, as `read_series` reads them."""
    write_blocks([SeriesTable().block(series)], path, inputs)


def write_blocks(blocks: Iterable[Block], path: FilePath, inputs: Inputs) -> tuple[str, ...]:
    with open_outputs([path], inputs) as (output,):
        for block in blocks:
            output.write(block)
    return output.notes
