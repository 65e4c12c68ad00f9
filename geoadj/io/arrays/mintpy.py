"""MintPy's ``timeseries.h5``: metres, positive towards the satellite, with attributes as text."""

import math
import re
from collections.abc import Mapping

import h5py

from geoadj.errors import InputError
from geoadj.io.arrays.hdf5_grid import GridProduct, attributes, number
from geoadj.io.options import MILLIMETRES, ReadOptions

_GEOCODING = ("X_FIRST", "X_STEP", "Y_FIRST", "Y_STEP")


def describe_mintpy(file: h5py.File, options: ReadOptions) -> GridProduct:
    stated = attributes(file)
    stated = {name: value for name, value in stated.items() if value.lower() not in ("", "none")}

    def numbers(*names: str) -> list[float]:
        complete = all(name in stated for name in names)
        return [number(stated[name], f"the attribute {name}") for name in names if complete]

    unit = options.unit or stated.get("UNIT", "m").lower()
    if unit not in MILLIMETRES:
        raise InputError(
            f"its UNIT is {unit!r}, which is no displacement; if that is wrong, set --unit"
        )
    transform, geographic, crs, notes = None, True, None, []
    if corner := numbers(*_GEOCODING):
        left, across, top, down = corner  # of the first pixel's outer corner
        transform = (across, 0.0, left, 0.0, down, top)
        geographic, crs = _system(stated, left, top)
    elif missing := any(name in stated for name in _GEOCODING) and set(_GEOCODING) - set(stated):
        raise InputError(f"it is geocoded, but lacks the attribute {min(missing)}; add that")
    line_of_sight = {}
    if angles := numbers("CENTER_INCIDENCE_ANGLE", "HEADING"):
        line_of_sight = _line_of_sight(
            angles[0], angles[1], looks_left=numbers("ANTENNA_SIDE") == [1]
        )
        notes.append("The line of sight is that of the scene's centre.")
    reference = numbers("REF_Y", "REF_X")
    wavelength = numbers("WAVELENGTH") if options.wavelength is None else []
    codes = numbers("NO_DATA_VALUE") if stated.get("NO_DATA_VALUE", "").lower() != "nan" else []
    return GridProduct(
        name="MintPy time series",
        values="timeseries",
        dates="date",
        unit=unit,
        transform=transform,
        geographic=geographic,
        crs=crs,
        wavelength=wavelength[0] if wavelength else None,
        constants=line_of_sight,
        no_data=tuple(filter(None, codes)),  # a zero on the reference date is a value
        zero_is_empty=True,
        reference=(reference[0], reference[1]) if reference else None,
        notes=tuple(notes),
    )


def _system(stated: Mapping[str, str], left: float, top: float) -> tuple[bool, str | None]:
    """Whether coordinates are degrees, and their system."""
    zone = re.fullmatch(r"(\d\d?)([NS])", stated.get("UTM_ZONE", "").upper())
    in_degrees = stated.get("X_UNIT", "degrees").lower().startswith("deg")
    geographic = in_degrees and not zone and abs(left) <= 360 and abs(top) <= 91
    if "EPSG" in stated:
        return geographic, f"EPSG:{number(stated['EPSG'], 'the attribute EPSG'):.0f}"
    if zone:
        return False, f"EPSG:{(32600 if zone[2] == 'N' else 32700) + int(zone[1])}"
    return geographic, "EPSG:4326" if geographic else None


def _line_of_sight(incidence: float, heading: float, *, looks_left: bool) -> dict[str, float]:
    """The unit vector from the ground to the satellite. Heading is clockwise from north."""
    tilt, bearing = math.radians(incidence), math.radians(heading + (90 if looks_left else -90))
    return {
        "los_east": math.sin(tilt) * math.sin(bearing),
        "los_north": math.sin(tilt) * math.cos(bearing),
        "los_up": math.cos(tilt),
    }
