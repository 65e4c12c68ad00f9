"""What a reader found out about its input."""

import attrs

from geoadj.insar.stream import SeriesStream


@attrs.frozen(kw_only=True)
class Description:
    """How an input is read. Dates, coordinates and notes are those of its series.

    ``unit`` and ``sign`` are the file's own, before conversion. ``ignored`` names the columns or
    variables that are left out, and ``layer`` the sheet, layer or variable that is read.
    """

    format: str
    unit: str = "mm"
    sign: str = "towards"
    id_column: str | None = None
    ignored: tuple[str, ...] = ()
    layer: str | None = None


class FileStream(SeriesStream):
    """The series of an input, with an account of how it is read."""

    description: Description
