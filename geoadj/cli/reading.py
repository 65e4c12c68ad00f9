"""The flags that settle how an input is read. Each is named as its field of ``ReadOptions``."""

from typing import Annotated, Any

from geoadj.cli.flags import option


def _flag(name: str, metavar: str, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, option(name, metavar, text, "Reading the input")]


READING = {
    "format": _flag("--format", "NAME", "The format, if it is not recognised."),
    "layer": _flag("--layer", "NAME", "Which sheet, layer or variable to read."),
    "unit": _flag("--unit", "mm|cm|m", "Unit of the values."),
    "sign": _flag("--sign", "towards|away", "Which way from the satellite is positive."),
    "wavelength": _flag("--wavelength", "M", "Radar wavelength, for coherence and repair.", float),
    "crs": _flag("--crs", "CODE", "The coordinate system, such as EPSG:32633."),
    "date_order": _flag("--date-order", "dmy|mdy|ymd", "For dates such as 05/01/2019."),
    "date_prefix": _flag("--date-prefix", "TEXT", "Which block of date columns to read."),
    "id_column": _flag("--id-column", "NAME", "The points' labels."),
    "x_column": _flag("--x-column", "NAME", "The longitude or easting."),
    "y_column": _flag("--y-column", "NAME", "The latitude or northing."),
    "date_column": _flag("--date-column", "NAME", "The dates of a long table."),
    "value_column": _flag("--value-column", "NAME", "The displacement of a long table."),
    "area": _flag("--area", "W,S,E,N", "Only the points in this box: degrees, or the x and y."),
    "keep": _flag("--keep", "A,B", "Further columns to carry into the result."),
    "separator": _flag("--separator", "MARK", "comma, semicolon, tab, space or |."),
    "decimal": _flag("--decimal", "point|comma", "The decimal mark."),
    "encoding": _flag("--encoding", "NAME", "Such as cp1250."),
    "no_data": _flag("--no-data", "VALUE", "A code for missing; may be repeated.", list[str]),
}
