"""Recognises the format of an input and hands it to its reader."""

import importlib
import os
from pathlib import Path
from typing import Any

from geoadj.errors import InputError
from geoadj.insar.series import TimeSeries
from geoadj.io.area import AreaStream
from geoadj.io.description import FileStream
from geoadj.io.options import ReadOptions
from geoadj.io.recognise import recognise_file
from geoadj.io.tables.frame_table import FrameTable
from geoadj.io.tables.layout import find_layout
from geoadj.io.tables.long import LongStream
from geoadj.io.tables.table import Table
from geoadj.io.tables.wide import WideStream
from geoadj.io.text.text_table import open_text_table
from geoadj.settings import with_settings


def open_series(source: Any, options: ReadOptions | None = None, **settings: Any) -> FileStream:
    """A file, folder, data frame or xarray object as blocks of displacement in mm.

    The format is recognised from the content and the dates are sorted. ``description`` and the
    blocks' ``notes`` say what was assumed; where the input is ambiguous, the error names the
    option that settles it. An error in a later row is raised when its block is read.
    """
    options = with_settings(ReadOptions, options, settings)
    if options.area:
        return AreaStream(open_series(source, options, area=None), options.area)
    if isinstance(source, str | os.PathLike):
        return _open_file(Path(source), options)
    # By name, so that neither pandas nor xarray has to be imported.
    kinds = {f"{kind.__module__.split('.')[0]}.{kind.__name__}" for kind in type(source).__mro__}
    if kinds & {"xarray.Dataset", "xarray.DataArray"}:
        return _reader("arrays.zarr_store").open_dataset(source, options)
    if kinds & {"polars.DataFrame", "polars.LazyFrame", "pandas.DataFrame"}:
        return _stream(FrameTable(source), options)
    raise InputError(
        f"time series cannot be read from a {type(source).__name__}; give a path, a polars or "
        "pandas data frame or an xarray object, or put arrays in TimeSeries(displacement, dates)"
    )


def read_series(source: Any, options: ReadOptions | None = None, **settings: Any) -> TimeSeries:
    """All points of an input that `open_series` takes, in memory.

    >>> import polars as pl
    >>> frame = pl.DataFrame({"id": ["007"], "D20190117": [0.2], "D20190105": [0.0]})
    >>> read_series(frame, unit="cm").displacement
    array([[0., 2.]])
    """
    return open_series(source, options, **settings).load()


def _open_file(path: Path, options: ReadOptions) -> FileStream:
    kind, member = recognise_file(path, options)
    if options.layer is not None and kind in ("csv", "parquet"):
        raise InputError(f"{path} holds one table, so --layer does not apply; leave it out")
    match kind:
        case "hdf5":
            return _reader("arrays.hdf5").open_hdf5(path, options)
        case "zarr":
            return _reader("arrays.zarr_store").open_zarr(path, options)
        case "parquet":
            table = _reader("tables.parquet_table").ParquetTable(path)
        case "xlsx":
            table = _reader("tables.xlsx_table").open_sheet(path, options)
        case "shapefile":
            table = _reader("tables.vector_table").VectorTable(path, "shapefile", options, member)
        case "geopackage":
            table = _reader("tables.vector_table").VectorTable(path, "GeoPackage", options, member)
        case _:
            table = open_text_table(path, options)
    return _stream(table, options)


def _reader(module: str) -> Any:
    """A format's module, imported on first use because its library is slow to load."""
    return importlib.import_module(f"geoadj.io.{module}")


def _stream(table: Table, options: ReadOptions) -> FileStream:
    layout = find_layout(table, options)
    return (WideStream if layout.date_column is None else LongStream)(table, layout, options)
