"""The size on the ground of the pixels of a map."""

import numpy as np

from geoadj.errors import InputError
from geoadj.extras import require
from geoadj.insar.georeference import Grid
from geoadj.io.phases.local_plane import local_metres


def map_spacing(grid: Grid, crs: str | None) -> tuple[float, float] | None:
    """Metres between rows and between columns, amid the raster. None if it is not on a map."""
    if grid.transform is None or crs is None:
        return None
    rasterio = require("rasterio", "gis", "Taking the spacing from a map transform")
    warp = require("rasterio.warp", "gis", "Taking the spacing from a map transform")
    columns, rows = grid.columns / 2 + np.array([0, 0, 1]), grid.rows / 2 + np.array([0, 1, 0])
    x, y = np.reshape(grid.transform, (2, 3)) @ [columns, rows, np.ones(3)]
    try:
        with rasterio.Env():
            system = rasterio.crs.CRS.from_user_input(crs)
            if not (system.is_projected or system.is_geographic):
                return None
            places = local_metres(*warp.transform(system, "EPSG:4326", x, y))
    except Exception as error:  # GDAL's errors have no public base class
        raise InputError(
            f"the middle of the images, at {x[0]:g}, {y[0]:g}, is no place in {crs[:60]} "
            f"({str(error)[:100]}); set --crs to the system of their transform"
        ) from None
    ground = np.hypot(*(places[1:] - places[0]).T)
    if system.is_projected:
        nominal = np.hypot(x[1:] - x[0], y[1:] - y[0]) * system.linear_units_factor[1]
        # The metres of most projections are nearly true, but those of Web Mercator are not.
        ground = nominal if np.allclose(nominal, ground, rtol=0.01) else ground
    return float(ground[0]), float(ground[1])
