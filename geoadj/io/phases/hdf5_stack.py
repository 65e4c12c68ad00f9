"""The HDF5 layout of a stack of phases, which docs/arcs-files.md gives."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

import attrs
import h5py
import numpy as np
from numpy.typing import NDArray

from geoadj._version import __version__
from geoadj.errors import InputError
from geoadj.insar import Georeference, Grid, PhaseStack
from geoadj.io.arrays.hdf5_grid import attributes, dataset, number, opened
from geoadj.io.phases.local_plane import local_metres, refuse_degrees
from geoadj.io.phases.options import PhaseReadOptions
from geoadj.io.results.quiet_file import new_hdf5
from geoadj.io.results.result_tree import append, load_array
from geoadj.io.source import FilePath

FORMAT, FORMAT_VERSION = "geoadj phase stack", 1
_APPLICABLE = ("crs", "needs_baselines", "date_order", "encoding")


def read_hdf5_stack(path: FilePath, options: PhaseReadOptions) -> PhaseStack:
    with opened(path) as file:
        about = attributes(file)
        _check_format(file, about)
        for name, value in attrs.asdict(options, recurse=False).items():
            if value is not None and name not in _APPLICABLE:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} is for space-time matrices, not this file; leave it out")
        xy, places, georeference = _position(file, about)
        notes = stored_values(file, "notes").tolist() if "notes" in file else ()
        return PhaseStack(
            stored_values(file, "phase"),
            _pairs(file),
            stored_values(file, "baselines"),
            xy,
            *(_constant(file, about, name) for name in ("wavelength", "slant_range", "incidence")),
            phase_std=stored_values(file, "phase_std") if "phase_std" in file else None,
            ids=stored_values(file, "ids") if "ids" in file else None,
            places=places,
            georeference=attrs.evolve(georeference, crs=options.crs or georeference.crs),
            notes=tuple(map(str, notes)),
        )


def fill_hdf5_stack(path: Path, stack: PhaseStack) -> None:
    where = stack.georeference
    texts = {"format": FORMAT, "geoadj_version": __version__}
    texts |= {name: value for name in ("x", "y", "crs") if (value := getattr(where, name))}
    arrays = {name: getattr(stack, name) for name in ("phase", "baselines", "coordinates", "ids")}
    arrays |= {"pairs": stack.pairs.astype("S19"), "notes": np.array(stack.notes, str)}
    if stack.phase_std is not None:
        arrays["phase_std"] = stack.phase_std
    if where.grid:
        arrays["grid"] = np.array([where.grid.rows, where.grid.columns])
        arrays["transform"] = np.array(where.grid.transform or (), float)
    with new_hdf5(path) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name, text in texts.items():  # of fixed width, which HDF5's checksums cover
            file.attrs[name] = np.bytes_(text.encode())
        for name in ("wavelength", "slant_range", "incidence"):
            (arrays if np.ndim(getattr(stack, name)) else file.attrs)[name] = getattr(stack, name)
        for name, values in arrays.items():
            append(file, name, values)
        places = file.create_group("places", track_order=True)
        for name, values in stack.places.items():
            append(places, name, values)


def _check_format(file: h5py.File, about: dict[str, str]) -> None:
    if (stated := about.get("format", "")) != FORMAT:
        if stated == "geoadj image stack":
            raise InputError("this holds images, not points; run geoadj scatterers on it first")
        if stated.startswith("geoadj") and "series" in file:
            raise InputError("this is a result, not a stack of phases; it can go to geoadj select")
        raise InputError(
            f"this is no stack of wrapped phases: it holds {', '.join(file)[:200] or 'nothing'}, "
            f"and its attribute format is not {FORMAT!r}; see docs/arcs-files.md for the layout"
        )
    check_version(about, FORMAT_VERSION)


def check_version(about: dict[str, str], newest: int) -> None:
    if "format_version" not in about:
        raise InputError(f"the attribute format_version is missing; set it to {newest}")
    if (version := number(about["format_version"], "format_version")) > newest:
        raise InputError(
            f"this has format version {version:g}, and this geoadj reads up to {newest}; "
            "update it with: pip install --upgrade geoadj"
        )


def stored_values(group: Any, name: str) -> NDArray[Any]:
    found = dataset(group, name)
    if "numpy_type" in found.attrs:
        return load_array(found)
    if h5py.check_string_dtype(found.dtype):
        return np.array(found.asstr("utf-8", "replace")[()], object)
    values = np.asarray(found[()])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _pairs(file: h5py.File) -> NDArray[Any]:
    pairs = stored_values(file, "pairs")
    return pairs.astype(str) if pairs.dtype.kind in "iu" else pairs  # as 20200103


def _constant(file: h5py.File, about: dict[str, str], name: str) -> Any:
    if name in file and name in about:
        raise InputError(f"{name} is both an attribute and a dataset; keep one")
    if name in file:
        values = stored_values(file, name)
        return values.item() if values.size == 1 else values
    if name not in about:
        raise InputError(f"there is no attribute {name}; add it, as docs/arcs-files.md shows")
    return number(about[name], name)


def _position(file: h5py.File, about: dict[str, str]) -> tuple[Any, Any, Georeference]:
    """The coordinates in m, the named places, and their system."""
    if "places" in file and not isinstance(file.get("places", getlink=True), h5py.HardLink):
        raise InputError("places is a link, and those are not followed; make it a plain group")
    group = file.get("places", ())
    places = {unquote(name): stored_values(group, name) for name in group}
    in_degrees = {"lon", "lat"} <= places.keys()
    if "coordinates" in file:
        xy = stored_values(file, "coordinates")
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise InputError(f"coordinates must have shape (points, 2), not {xy.shape}")
        refuse_degrees(xy, "the coordinates", "store them as places/lon and places/lat instead")
    elif in_degrees:
        xy = local_metres(places["lon"], places["lat"])
    else:
        raise InputError("there are no coordinates in m, and no places/lon and places/lat")
    x, y, crs = (about.get(name) for name in ("x", "y", "crs"))
    if not (x or y):
        if in_degrees and not (crs and "coordinates" in file):
            x, y, crs = "lon", "lat", crs or "EPSG:4326"
        elif "geoadj_version" not in about:  # what geoadj wrote names all the places it had
            x, y, places = "x", "y", {"x": xy[:, 0], "y": xy[:, 1]} | places
    elif not {x, y} <= places.keys():
        raise InputError(f"the attributes x and y are {x} and {y}, and must name two places")
    grid = None
    if "grid" in file:
        rows, columns = stored_values(file, "grid").tolist()
        grid = Grid(rows, columns, tuple(stored_values(file, "transform").tolist()) or None)
    return xy, places, Georeference(x, y, PhaseReadOptions(crs=crs).crs, grid)
