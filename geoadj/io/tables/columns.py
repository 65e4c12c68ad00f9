"""The columns of a table that describe a point: its id, its place and what else is carried."""

import re
from collections.abc import Sequence
from contextlib import suppress

import attrs

from geoadj.insar.date_text import as_label
from geoadj.insar.georeference import Georeference
from geoadj.io.options import ReadOptions
from geoadj.io.products.product import Product
from geoadj.io.tables.table import Table

# In order of preference: fid and objectid are row numbers that a GIS adds.
_IDS = (
    "pid", "id", "pointid", "pntid", "psid", "code", "point", "pointname", "name", "station",
    "fid", "objectid",
)  # fmt: skip
_COORDINATE = re.compile(
    r"(pnt_|point_)?"
    r"(?P<axis>lat|latitude|lon|long|lng|longitude|east|easting|north|northing|[xyzh]|elevation"
    r"|altitude|(dem_?|ortho_|ellipsoidal_)?height(_ortho|_ellipse|_ellipsoid|_wgs84)?)"
    r"(_?coord)?(_(m|deg|degrees|dd|wgs84|utm))?"
)
_LINE_OF_SIGHT = re.compile(
    r"(pnt_)?(los_(east|north|up)|(incidence|inc|heading|track)_?angle|incidence|heading)(_deg)?"
)
_DEGREES = (("lon", "long", "lng", "longitude"), ("lat", "latitude"))
_PROJECTED = (("east", "easting"), ("north", "northing"))
_PLAIN = (("x",), ("y",))
_GEOGRAPHIC = re.compile(r"EPSG:4\d{3}$|.*CRS84$|GEOG|\+proj=longlat", re.IGNORECASE)

Names = dict[int, str]


@attrs.frozen
class PointColumns:
    """Column indices. The content of those ``kept`` shows whether they are numbers or text."""

    id: int | None
    coordinates: list[int]
    line_of_sight: list[int]
    kept: list[int]
    kept_text: list[int]
    georeference: Georeference
    assumes_degrees: bool

    @property
    def attributes(self) -> list[int]:
        return sorted({*self.line_of_sight, *self.kept, *self.kept_text})

    @property
    def used(self) -> list[int]:
        return [*([] if self.id is None else [self.id]), *self.coordinates, *self.attributes]


def find_point_columns(
    table: Table, names: Names, options: ReadOptions, product: Product
) -> PointColumns:
    id_column = _find_id(table, names, options.id_column)
    others = {index: as_label(name) for index, name in names.items() if index != id_column}
    axes = {i: m["axis"] for i, label in others.items() if (m := _COORDINATE.fullmatch(label))}
    pair, crs, assumed = _find_position(table, names, axes, options, product.crs)
    coordinates = sorted({*axes, *(pair or ())} - {*(table.geometry or ())} | {*(pair or ())})
    kept: dict[bool, list[int]] = {False: [], True: []}
    for name in options.keep:
        spelt = _in_this_release(name.removesuffix(":text"), names, product)
        index = named_column(table, names, spelt, "--keep")
        if index in others and index not in coordinates:
            kept[name.endswith(":text")].append(index)
    taken = {*coordinates, *kept[False], *kept[True]}
    angles = [i for i in others if i not in taken and _LINE_OF_SIGHT.fullmatch(others[i])]
    x, y = (names[index] for index in pair) if pair else (None, None)
    columns = PointColumns(
        id_column, coordinates, angles, kept[False], kept[True], Georeference(x, y, crs), assumed
    )
    used = {names[index] for index in columns.used}
    _check_distinct(table, [index for index, name in names.items() if name in used])
    return columns


def named_column(table: Table, names: Names, given: str, flag: str) -> int:
    """The column that an option names, in any letter case if that is needed."""
    matches = [index for index, name in names.items() if name == given] or [
        index for index, name in names.items() if name.lower() == given.strip().lower()
    ]
    if not matches:
        listed = ", ".join([name for name in names.values() if name][:60]) or "none"
        raise table.header_error(
            f"there is no column {given!r}; the columns that {flag} can name are: {listed}"
        )
    return matches[0]


def plain_name(name: str) -> str:
    """One spelling for names that mean the same in any table.

    >>> plain_name("LAT"), plain_name("Latitude"), plain_name("VEL")
    ('lat', 'lat', 'vel')
    """
    name = name.lower()
    return next((spellings[0] for spellings in _DEGREES if name in spellings), name)


def _in_this_release(given: str, names: Names, product: Product) -> str:
    """So that one --keep serves files from before and after a column was renamed."""
    present = {name.lower() for name in names.values()}
    other = {**product.renamed, **{new: old for old, new in product.renamed.items()}}
    if given.lower() not in present and other.get(given.lower()) in present:
        return other[given.lower()]
    return given


def is_geographic(crs: str) -> bool:
    """A code does not show it: EPSG:4647 is projected, and EPSG:7844 is in degrees."""
    with suppress(ImportError):
        import pyproj

        with suppress(pyproj.exceptions.CRSError):
            return bool(pyproj.CRS(crs).is_geographic)
    return bool(_GEOGRAPHIC.match(crs))


def _find_id(table: Table, names: Names, given: str | None) -> int | None:
    if given is not None:
        return named_column(table, names, given, "--id-column")
    plain = {index: as_label(name).replace("_", "") for index, name in names.items()}
    matches = [index for wanted in _IDS for index, name in plain.items() if name == wanted]
    matches += [index for index, name in names.items() if as_label(name).endswith("_id")]
    if not matches:
        table.notes.append("No id column was found: ids are row numbers from 0 (--id-column).")
        return None
    table.notes.append(f"Ids are from the column {names[matches[0]]} (--id-column).")
    return matches[0]


def _find_position(
    table: Table, names: Names, axes: Names, options: ReadOptions, product_crs: str | None
) -> tuple[tuple[int, int] | None, str | None, bool]:
    """The columns of x and y, their system, and whether that is only assumed."""
    degrees, projected, plain = (_pair(axes, kind) for kind in (_DEGREES, _PROJECTED, _PLAIN))
    stated = _pair(names, ([table.georeference.x], [table.georeference.y]))
    if options.x_column and options.y_column:
        pair: tuple[int, int] | None = (
            named_column(table, names, options.x_column, "--x-column"),
            named_column(table, names, options.y_column, "--y-column"),
        )
    elif stated:
        pair = stated
    elif not is_geographic(options.crs) if options.crs else product_crs:
        pair = projected or plain
        if options.crs and degrees and not pair:
            raise table.header_error(
                f"the table has only longitude and latitude, and --crs {options.crs[:40]} does not "
                "seem to be in degrees; leave it out, or name the columns with --x-column and "
                "--y-column"
            )
    else:
        pair = degrees or plain or projected if options.crs else degrees or projected or plain
    known = {projected: product_crs, stated: table.georeference.crs}.get(pair) if pair else None
    if options.crs or known or not pair or pair != degrees:
        return pair, options.crs or known, False
    return pair, "EPSG:4326", True


def _pair(axes: Names, spellings: Sequence[Sequence[str | None]]) -> tuple[int, int] | None:
    x, y = ([index for index, axis in axes.items() if axis in wanted] for wanted in spellings)
    return (x[0], y[0]) if x and y else None


def _check_distinct(table: Table, columns: Sequence[int]) -> None:
    names = [table.header.names[index] for index in columns]
    for position, index in enumerate(columns):
        if names[position] in names[:position]:
            raise table.header_error(
                "an earlier column has the same name; rename or remove one of the two", index
            )
