"""What the variables of an xarray dataset mean, judged by their names and attributes."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.georeference import Georeference, Grid

_TIMES = ("time", "date", "dates", "epoch")
_DISPLACEMENT = re.compile(r"disp|defo|^(cum|timeseries|los)$")
_OTHER_QUANTITY = re.compile(
    r"phase|complex|h2ph|(^|_)(amp|amplitude|coh|coherence|std|sigma|var|variance|mask|residuals?"
    r"|temperature|bperp|baseline)($|_)"
)
_IDS = ("pid", "id", "point_id", "pnt_id", "ps_id")
_AXES = (
    ("easting", "northing"),
    ("x", "y"),
    ("lon", "lat"),
    ("longitude", "latitude"),
    ("pnt_lon", "pnt_lat"),
)
_PLACES = {"height", "pnt_height", "elevation", "z", "azimuth", "range"}.union(*_AXES)
_UNITS = {"mm": "(mm|millimet(re|er)s?)", "cm": "(cm|centimet(re|er)s?)", "m": "(m|met(re|er)s?)"}


def listed(names: Iterable[Any]) -> str:
    return ", ".join(map(str, names)) or "none"


def time_dimension(dataset: Any, array: Any) -> Any:
    """The only dimension of a 2-D or 3-D array that is dated or named like time; or None."""
    dated = [dim for dim in array.dims if dim in dataset and dataset[dim].dtype.kind == "M"]
    found = dated or [dim for dim in array.dims if str(dim).lower() in _TIMES]
    return found[0] if len(found) == 1 and array.ndim in (2, 3) else None


def find_displacement(dataset: Any, variable: str | None, remedy: str) -> Any:
    """The name of the variable to read."""
    arrays = dataset.data_vars
    series = [name for name in arrays if time_dimension(dataset, arrays[name]) is not None]
    if not series:
        raise InputError(
            "no variable has the dimensions (space, time) or (time, y, x); the dimensions are "
            f"{listed(dataset.dims)}, and the one of time must hold dates or be named time"
        )
    if variable is not None:
        if variable not in series:
            raise InputError(f"there is no series {variable!r}; {remedy} among {listed(series)}")
        return variable
    possible = [name for name in series if not _OTHER_QUANTITY.search(str(name).lower())]
    candidates = [name for name in possible if _DISPLACEMENT.search(str(name).lower())] or possible
    if not candidates:
        undated = dataset[time_dimension(dataset, arrays[series[0]])].dtype.kind in "iuf"
        raise InputError(
            f"there is no displacement, only {listed(series)}{', and no dates' * undated}; "
            f"phases must first be unwrapped and converted. If one is displacement, {remedy}"
        )
    if len(candidates) > 1:
        raise InputError(f"each of {listed(candidates)} could be the displacement; {remedy}")
    return candidates[0]


def find_dates(dataset: Any, time: Any) -> Dates:
    labels = dataset[time].values
    if labels.dtype.kind in "iu" and ((labels > 19000000) & (labels < 30000000)).all():
        labels = labels.astype(str)
    if labels.dtype.kind in "iufm":
        raise InputError(
            f"there are no dates: {time} only numbers the epochs; give it the dates, as in "
            f"dataset.assign_coords({time}=dates)"
        )
    return as_dates(labels)


def stated_unit(array: Any, remedy: str) -> str | None:
    stated = str(array.attrs.get("units", array.attrs.get("unit", ""))).strip()
    for unit, spellings in _UNITS.items():
        if re.fullmatch(spellings, stated.lower()):
            return unit
    if stated:
        raise InputError(
            f"{array.name} is in {stated!r}, and displacement must be in mm, cm or m; "
            f"convert it, or if that unit is wrong, {remedy}"
        )
    return None


def space_dimensions(array: Any, time: Any) -> tuple[Any, ...]:
    """The dimension of the points, or those of the rows and the columns."""
    space = tuple(dim for dim in array.dims if dim != time)
    return space[::-1] if tuple(str(dim).lower() for dim in space) in _AXES else space


def find_id(dataset: Any, columns: list[Any], space: tuple[Any, ...]) -> Any:
    by_name = {str(name).lower(): name for name in columns}
    named = [by_name[name] for name in _IDS if name in by_name]
    index = [dim for dim in space if len(space) == 1 and dim in dataset.coords]
    return next(iter(named + index), None)


def is_place(name: Any) -> bool:
    return str(name).lower() in _PLACES


def find_georeference(
    dataset: Any, array: Any, places: Iterable[Any], space: tuple[Any, ...], axes: tuple[Any, ...]
) -> Georeference:
    by_name = {str(name).lower(): name for name in places}
    pairs = [(by_name[x], by_name[y]) for x, y in _AXES if x in by_name and y in by_name]
    crs = _stated_crs(dataset, array)
    if crs in (None, "EPSG:4326"):  # a bare x and y may be pixel numbers
        pairs.sort(key=lambda pair: "lon" not in pair[0].lower())
    x, y = axes or (pairs[0] if pairs else (None, None))
    if str(x).lower() in ("lon", "longitude", "pnt_lon"):
        crs = crs or "EPSG:4326"
    if len(space) == 1:
        return Georeference(x, y, crs)
    transform = None
    if (y, x) == space and (across := _even(dataset[x])) and (down := _even(dataset[y])):
        transform = (across[1], 0.0, across[0], 0.0, down[1], down[0])
    return Georeference(x, y, crs, Grid(array.sizes[space[0]], array.sizes[space[1]], transform))


def _stated_crs(dataset: Any, array: Any) -> str | None:
    mapping = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping", "spatial_ref"))
    described = dataset[mapping].attrs if mapping in dataset else {}
    crs = array.attrs.get("crs") or dataset.attrs.get("crs") or described.get("crs_wkt")
    return f"EPSG:{crs}" if str(crs).isdecimal() else crs and str(crs)


def _even(axis: Any) -> tuple[float, float] | None:
    """The outer edge and the step of evenly spaced cell centres."""
    centres = np.asarray(axis, np.float64)
    if len(centres) < 2 or not np.isfinite(centres).all():
        return None
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    if np.abs(centres - even).max() < 0.05 * abs(step):  # single precision rounds that much
        return float(centres[0] - step / 2), float(step)
    return None
