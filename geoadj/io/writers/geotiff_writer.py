"""GeoTIFF output for points that are the cells of a raster: one float32 band a column."""

import json
import tempfile
import warnings
import zlib
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj._version import __version__
from geoadj.errors import InputError
from geoadj.extras import require
from geoadj.io.writers.writer import BLOCK_CELLS, Block, Legends, Writer, is_coded, kind_of


class GeoTiffWriter(Writer):
    """Cells come in any order, so they wait in a nameless file, sorted into strips of rows."""

    needs_georeference = True
    holds_one_input = True
    has_one_row_a_point = True

    @classmethod
    def check(cls, block: Block, path: Path) -> tuple[str, ...]:
        where = block.georeference
        if where.grid is None or not {"row", "column"} <= block.columns.keys():
            raise InputError(
                f"{path}: a GeoTIFF needs gridded input, as from MintPy or LiCSBAS, and these "
                "rows are not cells of a raster; write .gpkg, .csv or .parquet"
            )
        system = _system(where.crs)
        if where.grid.transform is None:
            return (f"{path}: the input is not geocoded, so the raster has no place on a map",)
        return (
            () if system else (f"{path}: the coordinate system is undefined; name it with --crs",)
        )

    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        where = first.georeference
        assert where.grid is not None
        self._path, self._grid, self._crs = path, where.grid, where.crs
        self._meanings, self._shown = first.meanings, first.rows(slice(0))
        self._sign, self._legends = first.sign, Legends()
        self._bands = [
            name
            for name, column in first.columns.items()
            if name not in ("id", "row", "column", where.x, where.y)
            and (is_coded(column) or kind_of(column) in ("number", "integer", "truth"))
        ]
        if not self._bands:
            raise InputError("a GeoTIFF needs a column of numbers, and there is none; write .csv")
        row_cells = self._grid.columns * len(self._bands)
        self._height = int(np.clip(BLOCK_CELLS // row_cells, 1, self._grid.rows))
        self._waiting = resources.enter_context(tempfile.TemporaryFile(dir=path.parent))  # noqa: SIM115
        self._runs: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by strip: place, cells

    def write(self, block: Block) -> None:
        grid = self._grid
        for columns in self._legends.recoded(block).pieces():
            row, column = columns["row"], columns["column"]
            if not ((row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)).all():
                raise InputError(
                    f"a point lies outside the grid of {grid.rows} rows and {grid.columns} "
                    "columns; correct its row and column, or the grid"
                )
            cells = row.astype(np.int64) * grid.columns + column.astype(np.int64)
            strips, cells = np.divmod(cells, self._height * grid.columns)
            with np.errstate(over="ignore"):
                values = np.array([_as_band(columns[name]) for name in self._bands], np.float32)
            for strip in np.unique(strips).tolist():
                own = np.flatnonzero(strips == strip)
                self._runs[strip].append((self._waiting.tell(), len(own)))
                self._waiting.write(cells[own].tobytes() + values[:, own].tobytes())

    def finish(self) -> None:
        rasterio, grid = _rasterio(), self._grid
        profile = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "bigtiff": "if_safer"}
        profile |= {"width": grid.columns, "height": grid.rows, "count": len(self._bands)}
        profile |= {"interleave": "band", "blockysize": self._height, "compress": "deflate"}
        if grid.transform is not None:
            profile |= {"transform": rasterio.Affine(*grid.transform), "crs": _system(self._crs)}
        windows = [
            ((top, min(top + self._height, grid.rows)), (0, grid.columns))
            for top in range(0, grid.rows, self._height)
        ]
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=1 << 26, GDAL_PAM_ENABLED=False):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            warnings.simplefilter("ignore", PendingDeprecationWarning)
            sums = []
            with rasterio.open(self._path, "w", zlevel=1, **profile) as raster:
                self._describe(raster)
                for strip, window in enumerate(windows):
                    values = self._strip(strip, window[0][1] - window[0][0])
                    raster.write(values, window=window)
                    sums.append(zlib.crc32(values.data))
            # GDAL only logs a failure while it closes a file, so the file is read back.
            with rasterio.open(self._path) as raster:
                if sums != [zlib.crc32(raster.read(window=window)) for window in windows]:
                    raise OSError("the raster came out incomplete")

    def _strip(self, strip: int, height: int) -> NDArray[np.float32]:
        bands = len(self._bands)
        values = np.full((bands, height * self._grid.columns), np.nan, np.float32)
        for place, count in self._runs[strip]:
            self._waiting.seek(place)
            cells = np.frombuffer(self._waiting.read(8 * count), np.int64)
            run = np.frombuffer(self._waiting.read(4 * count * bands), np.float32)
            values[:, cells] = run.reshape(bands, count)
        values[np.isnan(values)] = np.nan  # of the many bit patterns, the one that GDAL gives back
        return values.reshape(bands, height, -1)

    def _describe(self, raster: Any) -> None:
        raster.update_tags(TIFFTAG_SOFTWARE=f"geoadj {__version__}", sign=self._sign)
        for band, name in enumerate(self._bands, start=1):
            unit, description = self._meanings.get(name, ("", ""))
            raster.set_band_description(band, str(name))
            raster.set_band_unit(band, unit)
            raster.update_tags(band, meaning=description)
            if _has_legend(self._shown[name]):
                legend = dict(enumerate(self._legends.labels[name].astype(str).tolist()))
                raster.update_tags(band, legend=json.dumps(legend))


def _has_legend(column: Any) -> bool:
    return is_coded(column) and kind_of(column) != "number"


def _as_band(column: Any) -> NDArray[Any]:
    if _has_legend(column):
        return np.where(column.codes < 0, np.nan, column.codes)
    return column.values() if is_coded(column) else column


def _rasterio() -> Any:
    return require("rasterio", "gis", "writing a GeoTIFF")


def _system(crs: str | None) -> Any:
    rasterio = _rasterio()
    try:
        with rasterio.Env():
            return None if crs is None else rasterio.CRS.from_user_input(crs)
    except ValueError:
        raise InputError(
            f"the coordinate system {crs!r} is not known; give --crs a code such as EPSG:4326"
        ) from None
