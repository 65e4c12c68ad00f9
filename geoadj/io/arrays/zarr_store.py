"""Zarr stores that xarray wrote, such as those of stmtools, and xarray datasets in memory."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geoadj.errors import InputError
from geoadj.extras import require
from geoadj.insar.xarrays import Choices, DatasetStream
from geoadj.io.arrays.array_options import ARRAY_OPTIONS, NoData, reading_from, refuse_all_but
from geoadj.io.described_stream import DescribedStream
from geoadj.io.description import Description, FileStream
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath

_MOST_LABELS = 500_000_000


def open_zarr(path: FilePath, options: ReadOptions | None = None) -> FileStream:
    """The displacement variable of a store. Its values are read as they are needed."""
    with opened_store(path) as dataset:
        return _opened(dataset, options or ReadOptions(), Path(path).absolute())


@contextmanager
def opened_store(path: FilePath) -> Iterator[Any]:
    """A store as a lazy dataset. Errors within the block name it."""
    xarray = require("xarray", "dask", "reading a Zarr store")
    zarr = require("zarr", "dask", "reading a Zarr store")
    folder = Path(path).absolute()
    with reading_from(path), warnings.catch_warnings(action="ignore"):  # of stray files and types
        if not any((folder / name).is_file() for name in (".zgroup", "zarr.json")):
            raise InputError("this is no Zarr group; name the folder that Dataset.to_zarr wrote")
        # xarray loads each dimension's labels at once, however many the store claims.
        for name, array in zarr.open_group(folder, mode="r", use_consolidated=False).arrays():
            if array.ndim == 1 and array.shape[0] > _MOST_LABELS:
                raise InputError(f"{name} has over {_MOST_LABELS:,} values; split the store")
        yield xarray.open_dataset(folder, engine="zarr", cache=False, consolidated=False)


def open_dataset(dataset: Any, options: ReadOptions | None = None) -> FileStream:
    """An xarray ``Dataset`` or ``DataArray``, with the overrides that a file can be given."""
    return _opened(dataset, options or ReadOptions(), None)


def _opened(dataset: Any, options: ReadOptions, folder: Path | None) -> FileStream:
    refuse_all_but((*ARRAY_OPTIONS, "id_column", "x_column", "y_column"), options, "arrays")
    choices = Choices(
        variable=options.layer,
        unit=options.unit,
        away=options.sign == "away",
        id_variable=options.id_column,
        axes=(options.x_column, options.y_column) if options.x_column else (),
        keep=options.keep,
        crs=options.crs,
        wavelength=options.wavelength,
        screen=NoData.of(options),
        variable_remedy="choose with --layer",
        unit_remedy="set --unit",
    )
    source = DatasetStream.of(dataset, choices)
    reading = source.reading
    description = Description(
        format="Zarr store" if folder else "xarray dataset",
        unit=reading.unit,
        sign=options.sign or "towards",
        id_column=reading.id_variable,
        ignored=tuple(str(n) for n in getattr(dataset, "data_vars", ()) if n not in source.dataset),
        layer=str(reading.variable),
    )
    return DescribedStream(source, description, folder)
