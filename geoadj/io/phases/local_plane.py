"""Coordinates in metres, in which arcs have a length."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, real_array, require
from geoadj.errors import InputError

_SEMI_MAJOR, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84


def local_metres(longitude: Any, latitude: Any) -> Array:
    """``(points, 2)``: east and north on the plane that touches the ellipsoid amid the points.

    Within 250 km of the middle, lengths are right to 0.1%.

    >>> np.diff(local_metres([179.995, -179.995], [0.0, 0.0])[:, 0]).round(1)
    array([1113.2])
    """
    lon, lat = real_array(longitude, "longitude"), real_array(latitude, "latitude")
    require(~(np.abs(lon) > 360), lon, "longitude", "give it in degrees")
    require(~(np.abs(lat) > 90), lat, "latitude", "give it in degrees")
    if not (placed := np.isfinite(lon + lat)).any():
        raise InputError("no point has both a longitude and a latitude; geocode the points")
    lon, lat = np.radians(lon), np.radians(lat)
    normals = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    radii = _SEMI_MAJOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * normals[:, 2:] ** 2)
    places = radii * normals * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    # Medians, since points that were not geocoded often lie at 0°, 0°.
    up = np.median(normals[placed], axis=0)
    meridian = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0.0])
    north = np.cross(up / np.linalg.norm(up), east)
    return (places - np.median(places[placed], axis=0)) @ np.c_[east, north]


def refuse_degrees(xy: Array, name: str, remedy: str) -> None:
    """For coordinates that are said to be metres. No radar resolves a scene of a few metres."""
    placed = xy[np.isfinite(xy).all(axis=1)]
    could_be = len(placed) > 1 and (np.abs(placed) <= 360).all()
    if could_be and 0 < np.ptp(placed, axis=0).max() < 4:
        raise InputError(f"{name} span less than 4 m, so they look like degrees; {remedy}")
