"""What a user can say about a file when its content does not settle it."""

from collections.abc import Collection, Iterable
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.insar.plausibility import MILLIMETRES

DATE_ORDERS = ("dmy", "mdy", "ymd")


def _one_of(choices: Collection[str]) -> Any:
    def check(_: object, field: Any, value: object) -> None:
        if value not in (None, *choices):
            flag = "--" + field.name.replace("_", "-")
            raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r}")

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
        Further columns to carry along.

    Examples
    --------
    >>> ReadOptions(unit="m", no_data=[-9999, "Void"]).no_data
    ('-9999', 'void')
    """

    unit: str | None = attrs.field(default=None, validator=_one_of(MILLIMETRES))
    date_order: str | None = attrs.field(default=None, validator=_one_of(DATE_ORDERS))
    date_prefix: str | None = None
    id_column: str | None = None
    encoding: str | None = attrs.field(default=None, validator=_known_encoding)
    no_data: tuple[str, ...] = attrs.field(default=(), converter=_as_words)
    format: str | None = None
    layer: str | None = None
    sign: str | None = attrs.field(default=None, validator=_one_of(("towards", "away")))
    crs: str | None = None
    wavelength: float | None = None
    keep: tuple[str, ...] = attrs.field(default=(), converter=_as_names)
