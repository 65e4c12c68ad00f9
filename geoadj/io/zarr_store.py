"""Zarr stores that xarray wrote, such as those of stmtools, and xarray datasets in memory."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.extras import require
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import Result, SeriesStream
from geoadj.insar.xarrays import Choices, DatasetStream
from geoadj.io.array_options import TEXT_OPTIONS, NoData, reading_from, refuse
from geoadj.io.description import Description, FileStream
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath

_MOST_LABELS = 500_000_000


def open_zarr(path: FilePath, options: ReadOptions | None = None) -> FileStream:
    """The displacement variable of a store. Its values are read as they are needed."""
    xarray = require("xarray", "dask", "reading a Zarr store")
    zarr = require("zarr", "dask", "reading a Zarr store")
    place, folder = os.fspath(path), Path(path).absolute()
    with reading_from(place), warnings.catch_warnings(action="ignore"):  # of stray files and types
        if not any((folder / name).is_file() for name in (".zgroup", "zarr.json")):
            raise InputError("this is no Zarr group; name the folder that Dataset.to_zarr wrote")
        # xarray loads each dimension's labels at once, however many the store claims.
        for name, array in zarr.open_group(folder, mode="r", use_consolidated=False).arrays():
            if array.ndim == 1 and array.shape[0] > _MOST_LABELS:
                raise InputError(f"{name} has over {_MOST_LABELS:,} values; split the store")
        dataset = xarray.open_dataset(folder, engine="zarr", cache=False, consolidated=False)
        return _opened(dataset, options or ReadOptions(), place, "Zarr store")


def open_dataset(dataset: Any, options: ReadOptions | None = None) -> FileStream:
    """An xarray ``Dataset`` or ``DataArray``, with the overrides that a file can be given."""
    return _opened(dataset, options or ReadOptions(), None, "xarray dataset")


@attrs.frozen(eq=False)
class StoreStream(FileStream):
    """``place`` is the store to name in errors, if there is one."""

    source: DatasetStream
    description: Description
    place: str | None

    @property
    def points(self) -> int:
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
        return self.source.map(function) if self.source.uses_dask else super().map(function)

    def _reading(self) -> AbstractContextManager[None]:
        return reading_from(self.place) if self.place else nullcontext()


def _opened(dataset: Any, options: ReadOptions, place: str | None, kind: str) -> StoreStream:
    refuse(options, TEXT_OPTIONS, place or kind, "arrays")
    choices = Choices(
        variable=options.layer,
        unit=options.unit,
        away=options.sign == "away",
        id_variable=options.id_column,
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
        format=kind,
        unit=reading.unit,
        sign=options.sign or "towards",
        id_column=reading.id_variable,
        ignored=tuple(str(n) for n in getattr(dataset, "data_vars", ()) if n not in source.dataset),
        layer=str(reading.variable),
    )
    return StoreStream(source, description, place)
