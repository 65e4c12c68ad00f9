"""Opening a GeoTIFF, and the grid that it is on."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geoadj.extras import require
from geoadj.insar.georeference import Grid
from geoadj.io.arrays.array_options import reading_from

_WARNING_FILTERS = threading.Lock()  # all threads share them


@contextmanager
def opened_geotiff(path: Path) -> Iterator[Any]:
    rasterio = require("rasterio", "gis", "Reading GeoTIFFs")
    # Otherwise every opening lists the whole folder.
    with reading_from(path), rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
        with _WARNING_FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(path.absolute(), driver="GTiff")
        with raster:
            try:
                yield raster
            except rasterio.errors.RasterioIOError as error:  # it only says to see its cause
                raise (error.__cause__ or error) from None


def grid_of(raster: Any) -> Grid:
    transform = None if raster.transform.is_identity else tuple(raster.transform[:6])
    return Grid(raster.height, raster.width, transform)


def is_moved(grid: Grid, other: Grid) -> bool:
    """Whether the corners of ``other`` are more than a hundredth of a pixel off."""
    expected, found = (np.array(own.transform or (1, 0, 0, 0, 1, 0)) for own in (grid, other))
    corners = np.array([[0, grid.columns], [0, grid.rows], [1, 1]])
    shifts = (found - expected).reshape(2, 3) @ corners
    return bool(np.abs(shifts).max() > 0.01 * np.abs(expected[:2]).max())
