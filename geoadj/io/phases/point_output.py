"""Writes the result of arc processing, in the format that the extension names."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from geoadj.errors import FileError, InputError
from geoadj.io.destination import Inputs, whole_files, writing
from geoadj.io.phases.stack_files import HDF5_SUFFIXES
from geoadj.io.source import FilePath
from geoadj.io.write import check_outputs, open_outputs, writer_for
from geoadj.io.writers.writer import Block

if TYPE_CHECKING:
    from geoadj.insar import PhaseStack, PointEstimates

Paths = Mapping[str, FilePath]
"""By table: ``points``, ``arcs`` or ``arc_series``."""


def write_arcs(
    estimates: "PointEstimates", path: FilePath, *, inputs: Inputs = ()
) -> tuple[str, ...]:
    """A row for every arc that was tried, with its status and estimates."""
    return write_tables(estimates, {"arcs": path}, inputs)


def check_tables(paths: Paths, inputs: Inputs, stack: "PhaseStack | None" = None) -> None:
    """Raise now what writing would raise after a long run."""
    check_outputs(list(paths.values()), inputs)
    for table, path in paths.items():
        if table == "arcs" and _is_hdf5(path):
            raise FileError(f"{path}: HDF5 is for series; write arcs to .csv, .parquet or .gpkg")
        if table != "points" and Path(path).suffix.lower().startswith(".tif"):
            raise FileError(f"{path}: arcs are no raster; write them to .csv, .parquet or .gpkg")
        if stack and (writer := writer_for(path)).needs_georeference:
            writer.check(Block(stack.places, stack.georeference), Path(path))


def write_tables(estimates: "PointEstimates", paths: Paths, inputs: Inputs) -> tuple[str, ...]:
    """No file takes its place until all are complete."""
    # These load numba and h5py.
    from geoadj.insar import PointEstimates
    from geoadj.io.phases import point_tables
    from geoadj.io.phases.point_file import fill_point_file

    if not isinstance(estimates, PointEstimates):
        raise InputError(f"give the result of estimate_points, not {type(estimates).__name__}")
    check_tables(paths, inputs)
    makers = {
        "points": point_tables.point_table,
        "arcs": point_tables.arc_table,
        "arc_series": point_tables.arc_series_table,
    }
    hdf5 = {table: path for table, path in paths.items() if _is_hdf5(path)}
    plain = {table: path for table, path in paths.items() if table not in hdf5}
    with whole_files(list(hdf5.values())) as files, open_outputs(list(plain.values())) as outputs:
        for (table, path), file in zip(hdf5.items(), files, strict=True):
            head, series = makers[table](estimates)
            assert series is not None
            with writing(path):
                fill_point_file(file, head, series, estimates.notes)
        for table, output in zip(plain, outputs, strict=True):
            output.write(makers[table](estimates).block())
    return tuple(note for output in outputs for note in output.notes)


def _is_hdf5(path: FilePath) -> bool:
    return Path(path).suffix.lower() in HDF5_SUFFIXES
