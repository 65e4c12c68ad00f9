"""Writes what comes of several tracks, in the format that the extension names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from geoadj.errors import FileError, InputError
from geoadj.insar.georeference import Grid
from geoadj.io.destination import Inputs
from geoadj.io.source import FilePath
from geoadj.io.write import check_outputs, open_outputs
from geoadj.io.writers.writer import Block

_TABLES, _RASTERS = (".csv", ".parquet", ".gpkg"), (".tif", ".tiff")
_MOST_CELLS = 100_000_000


def check_formats(paths: Sequence[FilePath], inputs: Inputs, rasters: Sequence[FilePath]) -> None:
    """``rasters`` are those of ``paths`` that will hold the velocities of square cells."""
    for path in paths:
        if Path(path).suffix.lower() not in _TABLES + _RASTERS * (path in rasters):
            raise FileError(
                f"{path}: write .csv, .parquet or .gpkg; or .tif, for velocities in square cells"
            )
    check_outputs(paths, inputs)


def write_results(results: Mapping[Any, Any], inputs: Inputs) -> tuple[str, ...]:
    """By path. No file takes its place until all are complete."""
    from geoadj.insar import Decomposition
    from geoadj.insar.geometry import ComponentSeries, Profile

    for result in results.values():
        if not isinstance(result, ComponentSeries | Decomposition | Profile):
            raise InputError(f"give a decomposition or its series, not {type(result).__name__}")
    rasters = [
        path
        for path, result in results.items()
        if isinstance(result, Decomposition) and result.options.cell and not result.options.line
    ]
    check_formats(list(results), inputs, rasters)
    with open_outputs(list(results)) as outputs:
        for output, result in zip(outputs, results.values(), strict=True):
            block = Block(result.to_dict(), result.georeference, sign=_sign(result.components))
            if output.path.suffix.lower() in _RASTERS:
                block = _as_raster(block, result.options.cell, output.path)
            output.write(block)
    return tuple(note for output in outputs for note in output.notes)


def _sign(components: Sequence[str]) -> str:
    if "normal" in components:
        return "positive to the right of the line, along it and upwards"
    return "positive to the east, to the north and upwards"


def _as_raster(block: Block, cell: float, path: Path) -> Block:
    from geoadj.insar.table import Coded

    x, y = block.columns["easting"], block.columns["northing"]
    row, column = (np.rint(offset / cell).astype(np.int64) for offset in (y.max() - y, x - x.min()))
    transform = (cell, 0.0, x.min() - cell / 2, 0.0, -cell, y.max() + cell / 2)
    grid = Grid(int(row.max()) + 1, int(column.max()) + 1, transform)
    if grid.rows * grid.columns > _MOST_CELLS:
        raise InputError(f"{path} would have {grid.rows} by {grid.columns} cells; write .gpkg")
    labels, codes = np.unique(block.columns["status"], return_inverse=True)
    columns = {**block.columns, "status": Coded(codes, labels, ""), "row": row, "column": column}
    where = attrs.evolve(block.georeference, grid=grid)
    return attrs.evolve(block, columns=columns, georeference=where)
