"""The map plane in which tracks meet: metres, in one coordinate system."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError, MissingExtraError
from geoadj.extras import require

# Known without pyproj, so that EGMS products need no extra.
_EGMS, _WGS_84 = "EPSG:3035", "EPSG:4326"
_LARGEST_SCALE_ERROR = 0.1


def _pyproj() -> Any:
    return require("pyproj", "gis", "working with coordinate systems")


def _system(crs: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"the coordinate system {crs[:60]!r} is not known; give a code such as EPSG:32633"
        ) from None


def same_system(one: str | None, other: str | None) -> bool:
    if one == other or one is None or other is None:
        return one == other
    try:
        return bool(_system(one).equals(_system(other), ignore_axis_order=True))
    except MissingExtraError:
        return False


def reproject(xy: Array, source: str, target: str) -> Array:
    if same_system(source, target):
        return xy
    change = _pyproj().Transformer.from_crs(_system(source), _system(target), always_xy=True)
    return np.column_stack(change.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def require_metres(xy: Array, crs: str | None, name: str) -> None:
    """``xy`` are the points that have a position."""
    remedy = "name a projected system for the result with --metric-crs"
    if crs is None:
        if (np.abs(xy) <= 360).all() and 0 < np.ptp(xy, axis=0).max() < 4:
            raise InputError(
                f"{name}: the coordinates look like degrees; give their system with --crs, "
                f"and {remedy}"
            )
    elif crs == _WGS_84 or (crs != _EGMS and _system(crs).is_geographic):
        longitude, latitude = np.median(xy, axis=0)
        zone = (32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)
        raise InputError(
            f"{name}: the coordinates are degrees, and cells and distances need metres; "
            f"{remedy}, such as EPSG:{zone} (UTM)"
        )
    elif crs != _EGMS:
        scales = np.linalg.svd(ground_axes(np.median(xy, axis=0)[np.newaxis], crs))[1]
        if np.abs(scales - 1).max() > _LARGEST_SCALE_ERROR:
            raise InputError(
                f"{name}: a metre on the ground is {scales.max():.2f} units of {crs[:60]}; "
                f"{remedy}, such as the UTM zone"
            )


def ground_axes(xy: Array, crs: str | None) -> Array:
    """``(points, 2, 2)``: as columns, a metre to the true east and north on the map.

    Headings count from true north, from which a map's north can differ by tens of degrees.
    """
    if crs is None:
        return np.broadcast_to(np.eye(2), (len(xy), 2, 2))
    longitude, latitude = reproject(xy, crs, _WGS_84).T.tolist()
    earth, count = _pyproj().Geod(ellps="WGS84"), len(xy)
    # Both ends make the same round trip, so that its error cancels.
    start, east, north = (
        reproject(
            np.column_stack(earth.fwd(longitude, latitude, [azimuth] * count, [step] * count)[:2]),
            _WGS_84,
            crs,
        )
        for azimuth, step in ((0.0, 0.0), (90.0, 1.0), (0.0, 1.0))
    )
    if not np.isfinite([start, east, north]).all():
        raise InputError(f"coordinates such as {xy[0]} lie outside {crs[:60]}; check the system")
    return np.stack([east - start, north - start], axis=-1)
