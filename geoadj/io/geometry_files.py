"""Reads the line and the surface model that go with several tracks."""

import csv
import re
import struct
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geoadj.errors import FileError, InputError
from geoadj.extras import require
from geoadj.io.source import FilePath
from geoadj.io.text.decoding import open_text

if TYPE_CHECKING:
    from geoadj.insar.geometry import Line, SurfaceModel

_AXES = {
    ("easting", "northing"): None,
    ("x", "y"): None,
    ("lon", "lat"): "EPSG:4326",
    ("longitude", "latitude"): "EPSG:4326",
}
_ANGLES = ("slope", "cant")
_DEGREES, _METRES = ("", "°", "deg", "degree", "degrees"), ("", "m", "metres", "meters")
_LINE_STRING, _MULTI_LINE_STRING = 2, 5
_MOST_CELLS = 400_000_000


def read_line(path: FilePath) -> "Line":
    """A CSV of vertices, with ``slope`` and ``cant`` if known; or a GIS file of one line."""
    from geoadj.insar.geometry import Line

    path = _existing(path)
    try:
        return Line(**(_csv_line(path) if path.suffix.lower() == ".csv" else _gis_line(path)))
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def read_surface(path: FilePath) -> "SurfaceModel":
    """The first band of a GeoTIFF, as heights in m."""
    from geoadj.insar.geometry import SurfaceModel

    path, rasterio = _existing(path), require("rasterio", "gis", "reading a surface model")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with rasterio.open(path, driver="GTiff") as raster:
                if raster.transform.is_identity:
                    raise InputError(f"{path} has no place on a map; give a geocoded GeoTIFF")
                if raster.width * raster.height > _MOST_CELLS:
                    raise InputError(f"{path} has over {_MOST_CELLS:,} cells; crop it")
                stored = raster.read(1, masked=True).astype(np.float64).filled(np.nan)
                heights = stored * raster.scales[0] + raster.offsets[0]
                crs = raster.crs.to_string() if raster.crs else None
                return SurfaceModel(heights, tuple(raster.transform)[:6], crs)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as a GeoTIFF ({error})") from None


def _existing(path: FilePath) -> Path:
    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise FileError(f"{path} cannot be opened ({error.strerror}); check the path") from None
    return Path(path).absolute()


def _csv_line(path: Path) -> dict[str, Any]:
    with open_text(path, None) as text:
        lines = b"".join(text.blocks(skip=0)).decode().splitlines()
    try:
        start, delimiter, axes = _header(lines)
        header, *rows = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"this is not a table ({error})") from None
    places = _places(header, axes)
    columns: dict[str, list[float]] = {name: [] for name in places}
    for number, row in enumerate(rows, start=start + 2):
        if not "".join(row).strip():
            continue
        if len(row) != len(header):
            raise InputError(f"line {number} has {len(row)} cells, and the header {len(header)}")
        for name, column in columns.items():
            cell = row[places[name]].replace("\u2212", "-")
            # Beside tabs, the comma of 1,234 may as well group thousands.
            is_decimal = delimiter == ";" or (
                delimiter != "," and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell.strip())
            )
            try:
                column.append(float(cell.replace(",", ".") if is_decimal else cell))
            except ValueError:
                raise InputError(
                    f"line {number}, column {name}: {cell!r} is no number; write it as 1234.5"
                ) from None
    vertices = np.column_stack([columns.pop(name) for name in axes])
    return {"vertices": vertices, "crs": _AXES[axes], **columns}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|[°%‰]", name.lower())


def _label(name: str) -> str:
    """The name without a unit of coordinates."""
    words = _words(name)
    return " ".join(words[:1] + [word for word in words[1:] if word not in _METRES + _DEGREES])


def _header(lines: list[str]) -> tuple[int, str, tuple[str, str]]:
    """Its place below any title, its delimiter, and the coordinates that it names."""
    for start, line in enumerate(lines[:20]):
        for delimiter in ";\t|,":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for axes in _AXES:
                if set(axes) <= set(map(_label, cells)):
                    return start, delimiter, axes
    raise InputError("the first row must name easting and northing, x and y, or lon and lat")


def _places(header: list[str], axes: tuple[str, str]) -> dict[str, int]:
    """A slope or cant that was passed over would count as zero, so an unclear name is refused."""
    found = {axis: [i for i, name in enumerate(header) if _label(name) == axis] for axis in axes}
    for angle in _ANGLES:
        named = {i: words for i, words in enumerate(map(_words, header)) if angle in words}
        found[angle] = [i for i, words in named.items() if set(words) <= {angle, *_DEGREES}]
        if named and not found[angle]:
            raise InputError(
                f"the column {header[min(named)]!r} may not be the {angle} in degrees; convert it "
                f"and name it {angle}, or remove it"
            )
    for name, places in found.items():
        if len(places) > 1:
            raise InputError(f"{len(places)} columns are named {name}; keep one")
    return {name: places[0] for name, places in found.items() if places}


def _gis_line(path: Path) -> dict[str, Any]:
    if path.suffix.lower() not in (".gpkg", ".shp", ".geojson"):
        raise InputError("a line must be a .csv, .gpkg, .shp or .geojson file")
    pyogrio = require("pyogrio", "gis", "reading a line from a GIS file")
    try:
        if len(pyogrio.list_layers(path)) != 1:
            raise InputError("the file must hold one layer; export the line by itself")
        about, _, shapes, _ = pyogrio.raw.read(path, columns=[], force_2d=True)
    except RuntimeError as error:
        raise InputError(f"this cannot be read as a GIS file ({error})") from None
    shape = shapes[0] if shapes is not None and len(shapes) == 1 else None
    # Well-known binary: a byte order, a type, a count, and then the parts or the vertices.
    while shape:
        order = "<" if shape[0] else ">"
        kind, count = struct.unpack_from(f"{order}II", shape, 1)
        if kind == _LINE_STRING:
            vertices = np.frombuffer(shape, f"{order}f8", 2 * count, 9).reshape(-1, 2)
            return {"vertices": vertices, "crs": about["crs"]}
        shape = shape[9:] if (kind, count) == (_MULTI_LINE_STRING, 1) else None
    raise InputError("the file must hold exactly one line; merge its parts, or export one")
