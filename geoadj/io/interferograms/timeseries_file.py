"""Writes an inversion in the layout of MintPy's ``timeseries.h5``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from geoadj.errors import InputError
from geoadj.io.interferograms.raster_stack import RasterStack
from geoadj.io.results.quiet_file import QuietFile

if TYPE_CHECKING:
    from geoadj.insar import Inversion

_STALE = ("REF_X", "REF_Y", "REF_LAT", "REF_LON", "NO_DATA_VALUE", "DATA_TYPE", "FILE_PATH")


class TimeseriesFile:
    """Takes blocks of whole rows. Beside MintPy's datasets go the deviations, marks and columns."""

    def __init__(self, raw: QuietFile, file: h5py.File, source: RasterStack) -> None:
        self._raw, self._file, self._source = raw, file, source

    def write(self, block: "Inversion") -> None:
        from geoadj.insar.stacks.tally import STATUSES  # which loads the kernels

        grid, file = self._source.grid, self._file
        layers = {
            "timeseries": block.series.displacement.T / 1000,
            "timeseriesStd": block.standard_deviations.T / 1000,
            "bridged": block.bridged.T,
            "ambiguous": block.ambiguous.T,
            **block.statistics,
            "status": (block["status"][:, None] == np.array(STATUSES)).argmax(1).astype(np.uint8),
        }
        rows = slice(block["row"][0], block["row"][-1] + 1)
        with self._raw.step():
            if "date" not in file:
                self._describe(block)
                for name, values in layers.items():
                    kind = np.float32 if values.dtype.kind == "f" else values.dtype
                    file.create_dataset(name, (*values.shape[:-1], grid.rows, grid.columns), kind)
                file["status"].attrs["meanings"] = ",".join(STATUSES)
                file.create_dataset(
                    "cycles", (0, 4), np.int32, maxshape=(None, 4), chunks=(4096, 4)
                )
                file["cycles"].attrs["columns"] = "row,column,row of pairDates,cycles taken off"
            for name, values in layers.items():
                file[name][..., rows, :] = values.reshape(*values.shape[:-1], -1, grid.columns)
            points, pairs = np.nonzero(block.cycles)
            record = (
                block["row"][points],
                block["column"][points],
                pairs,
                block.cycles[points, pairs],
            )
            done = len(file["cycles"])
            file["cycles"].resize(done + len(points), axis=0)
            file["cycles"][done:] = np.column_stack(record)

    def _describe(self, block: "Inversion") -> None:
        grid, where, setup = self._source.grid, block.series.georeference, block.setup
        dates = np.array([_compact(date) for date in block.series.dates], "S")
        self._file["date"], self._file["pairDates"] = dates, dates[block.network.graph.arcs]
        if setup.date_baselines is not None:
            self._file["bperp"] = setup.date_baselines.astype(np.float32)
        stated: dict[str, Any] = {k: v for k, v in self._source.metadata.items() if k not in _STALE}
        first, last = dates[0].decode(), dates[-1].decode()
        stated |= {"FILE_TYPE": "timeseries", "UNIT": "m", "WAVELENGTH": block.series.wavelength}
        stated |= {"LENGTH": grid.rows, "WIDTH": grid.columns}
        stated |= {"REF_DATE": first, "START_DATE": first, "END_DATE": last}
        if (points := setup.referencing.points) is not None and points.points == 1:
            row, column = points.coordinates["row"][0], points.coordinates["column"][0]
            stated |= {"REF_Y": row, "REF_X": column}
        if grid.transform and not self._source.metadata:
            across, _, left, _, down, top = grid.transform
            unit = "degrees" if where.x == "lon" else "meters"
            stated |= {"X_FIRST": left, "X_STEP": across, "Y_FIRST": top, "Y_STEP": down}
            stated |= {"X_UNIT": unit, "Y_UNIT": unit}
            if where.crs and where.crs.startswith("EPSG:"):
                stated["EPSG"] = where.crs.removeprefix("EPSG:")
        self._file.attrs.update({name: str(value) for name, value in stated.items()})


@contextmanager
def timeseries_file(path: Path, source: RasterStack) -> Iterator[TimeseriesFile]:
    if (transform := source.grid.transform) and (transform[1] or transform[3]):
        raise InputError("MintPy's layout cannot hold a rotated grid; write .parquet or .csv")
    with QuietFile(path, "r+") as raw:
        with raw.step():
            file = h5py.File(raw, "w", rdcc_nbytes=0)
        try:
            yield TimeseriesFile(raw, file, source)
        finally:
            with raw.step():
                file.close()


def _compact(date: np.datetime64) -> str:
    return str(date).replace("-", "").replace(":", "")
