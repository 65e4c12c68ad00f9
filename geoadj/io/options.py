"""What a user can say about a file when its content does not settle it."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.insar.plausibility import MILLIMETRES
from geoadj.insar.series import checked_wavelength

DATE_ORDERS = ("dmy", "mdy", "ymd")
# The kind of file that each format implies. A layout of columns may come in any kind of table.
FORMATS: dict[str, str | None] = {
    **dict.fromkeys(("wide", "long", "egms", "stamps", "stmtools", "sarproz")),
    **dict.fromkeys(("squeesar", "sarvey")),
    **{kind: kind for kind in ("csv", "parquet", "xlsx", "shapefile", "geopackage", "zarr")},
    **dict.fromkeys(("hdf5", "mintpy", "licsbas", "geoadj"), "hdf5"),
}
_MARKS = {"comma": ",", "point": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def one_of(choices: Collection[str]) -> Any:
    def check(_: object, field: Any, value: object) -> None:
        if value not in (None, *choices):
            flag = "--" + field.name.replace("_", "-")
            listed = ", ".join(name if name.isalnum() else repr(name) for name in choices)
            raise InputError(f"{flag} must be one of {listed}, not {value!r}")

    return check


def _known_encoding(_: object, __: object, encoding: str | None) -> None:
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is unknown; use a name such as utf-8, utf-16 or cp1250"
        ) from None


def _as_words(values: Iterable[str | float] | str | float | None) -> tuple[str, ...]:
    if values is None:
        return ()
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    return tuple(str(value).strip().lower() for value in values)


def _as_names(names: Iterable[str] | str | None) -> tuple[str, ...]:
    listed = names.split(",") if isinstance(names, str) else names or ()
    return tuple(name.strip() for name in listed if name.strip())


def _as_mark(mark: str | None) -> str | None:
    return _MARKS.get(str(mark).lower(), mark)


def _as_lower(name: str | None) -> str | None:
    return None if name is None else str(name).lower()


def as_crs(crs: str | int | None) -> str | None:
    if crs is None:
        return None
    text = str(crs).strip()
    if code := re.fullmatch(r"(?:epsg\W*)?(\d+)", text, re.IGNORECASE):
        return f"EPSG:{code[1]}"
    if not re.match(r"\w+:\S+$|\w+\[|\+proj=|\{", text):
        raise InputError(f"--crs must be a code such as EPSG:32633, or WKT, not {text[:60]!r}")
    return text


def as_wavelength(wavelength: float | None) -> float | None:
    return None if wavelength is None else checked_wavelength(wavelength)


def _as_area(area: Any) -> tuple[float, ...] | None:
    if area is None:
        return None
    try:
        west, south, east, north = map(float, area.split(",") if isinstance(area, str) else area)
    except (TypeError, ValueError):
        west = south = east = north = 0.0
    if not (west < east and south < north):
        raise InputError(
            f"--area takes west, south, east and north, as in 13.15,38.69,13.2,38.72, not {area!r}"
        )
    return west, south, east, north


@attrs.frozen(kw_only=True)
class ReadOptions:
    """Overrides for the readers. Whatever is left unset is taken from the file.

    Parameters
    ----------
    unit
        Unit of the displacement in the file: ``"mm"``, ``"cm"`` or ``"m"``.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates that do not start with a four-digit year.
    date_prefix
        Which of several blocks of date columns to read, such as ``"d_"``; ``"none"`` or ``""``
        for bare dates.
    id_column
        Name of the column that labels the points.
    encoding
        Encoding of a file that has no byte-order mark.
    no_data
        Further numbers or words that mean a missing value. ``"none"`` says that numbers such
        as -999 are measurements.
    format
        The format, instead of recognising it from the content.
    layer
        Which sheet, layer or variable to read, of a file that has several.
    sign
        Whether the file's values are positive ``"towards"`` or ``"away"`` from the satellite.
    crs
        The coordinate system, such as ``"EPSG:32633"``.
    wavelength
        The radar wavelength in m.
    keep
        Further columns to carry along. ``"name:text"`` keeps digits as text.
    area
        (west, south, east, north): only these points are read. It is in degrees if it can be and
        the input has longitude and latitude, and else in the input's x and y.
    x_column, y_column
        The columns that place a point on a map.
    date_column, value_column
        The columns of a long table, which has one row a point and date.
    separator, decimal
        What parts the cells of a text table, and the decimal mark of its numbers.

    Examples
    --------
    >>> ReadOptions(unit="m", no_data=[-9999, "Void"]).no_data
    ('-9999', 'void')
    """

    unit: str | None = attrs.field(default=None, validator=one_of(MILLIMETRES))
    date_order: str | None = attrs.field(default=None, validator=one_of(DATE_ORDERS))
    date_prefix: str | None = None
    id_column: str | None = None
    encoding: str | None = attrs.field(default=None, validator=_known_encoding)
    no_data: tuple[str, ...] = attrs.field(default=(), converter=_as_words)
    format: str | None = attrs.field(default=None, converter=_as_lower, validator=one_of(FORMATS))
    layer: str | None = None
    sign: str | None = attrs.field(default=None, validator=one_of(("towards", "away")))
    crs: str | None = attrs.field(default=None, converter=as_crs)
    wavelength: float | None = attrs.field(default=None, converter=as_wavelength)
    keep: tuple[str, ...] = attrs.field(default=(), converter=_as_names)
    area: tuple[float, ...] | None = attrs.field(default=None, converter=_as_area)
    x_column: str | None = None
    y_column: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    separator: str | None = attrs.field(
        default=None, converter=_as_mark, validator=one_of(tuple("\t;|, "))
    )
    decimal: str | None = attrs.field(
        default=None, converter=_as_mark, validator=one_of((".", ","))
    )

    def __attrs_post_init__(self) -> None:
        if (self.x_column is None) != (self.y_column is None):
            raise InputError("--x-column and --y-column go together; give both")

    @property
    def wants_long(self) -> bool:
        return self.format == "long" or bool(self.date_column or self.value_column)
