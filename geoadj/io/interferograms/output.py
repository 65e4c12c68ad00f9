"""Writes the blocks of an inversion as they come."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from geoadj.errors import FileError, InputError
from geoadj.io.destination import Inputs, whole_files, writing
from geoadj.io.interferograms.raster_stack import RasterStack
from geoadj.io.interferograms.timeseries_file import timeseries_file
from geoadj.io.source import FilePath
from geoadj.io.write import check_outputs, open_outputs
from geoadj.io.writers.output_tables import SeriesTable
from geoadj.io.writers.writer import Block

if TYPE_CHECKING:
    from geoadj.insar import Inversion

_HDF5 = (".h5", ".hdf5")
_SUFFIXES = {
    "series": (*_HDF5, ".csv", ".parquet", ".gpkg"),
    **dict.fromkeys(("std", "corrections", "pairs"), (".csv", ".parquet")),
}


def write_inversion(
    blocks: Iterable["Inversion"],
    source: RasterStack,
    paths: Mapping[str, FilePath],
    inputs: Inputs = (),
) -> str:
    """``paths`` names ``series``, and any of ``std``, ``corrections`` and ``pairs``.

    They are checked before the first block is asked for, and none takes its place until all are
    complete. Returns the summary of the run.
    """
    for table, path in paths.items():
        if Path(path).suffix.lower() not in _SUFFIXES[table]:
            raise FileError(f"{path}: write the {table} to one of {', '.join(_SUFFIXES[table])}")
    check_outputs(list(paths.values()), inputs)
    tables = {n: path for n, path in paths.items() if Path(path).suffix.lower() not in _HDF5}
    series, deviations, tally, cube = SeriesTable(), SeriesTable(), None, None
    with ExitStack() as files:
        temporaries = files.enter_context(whole_files([paths[n] for n in paths.keys() - tables]))
        opened = files.enter_context(open_outputs(list(tables.values())))
        outputs = dict(zip(tables, opened, strict=True))
        if temporaries:
            files.enter_context(writing(paths["series"]))
            cube = files.enter_context(timeseries_file(temporaries[0], source))
        for block in blocks:
            tally = block.tally if tally is None else tally + block.tally
            if cube:
                cube.write(block)
            else:
                dated = series.block(block.series)
                outputs["series"].write(
                    Block({**block.table, **dated.columns}, dated.georeference, dated.meanings)
                )
            if "std" in outputs:
                spread = block.series.replace(displacement=block.standard_deviations)
                outputs["std"].write(deviations.block(spread))
            if "corrections" in outputs:
                outputs["corrections"].write(Block(block.corrections))
        if tally is None:
            raise InputError(
                f"{paths['series']}: there is nothing to write; give at least one block"
            )
        if "pairs" in outputs:
            outputs["pairs"].write(Block(tally.pair_table(block.setup)))
    notes = [note for output in opened for note in output.notes]
    return "\n".join([tally.summary(block.setup, block.series.notes), *notes])
