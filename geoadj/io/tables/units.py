"""Units as tables state them: in the name of a column, or in a row under the header."""

import re
from collections.abc import Collection, Sequence

import attrs

from geoadj.insar.date_text import as_label
from geoadj.io.tables.numbers import MISSING, is_number
from geoadj.io.tables.table import Table

_SPELLINGS = {
    "mm": r"mm|millimet(re|er)s?",
    "cm": r"cm|centimet(re|er)s?",
    "m": r"m|met(re|er)s?",
    # Known only so that values in them are refused, and not taken for mm.
    "degrees": r"deg|degrees?|dd",
    "radians": r"rad|radians?",
    "cycles": r"cycles?|fringes?",
    "inches": r"in|inch|inches",
    "feet": r"ft|foot|feet",
    "µm": r"[uµμ]m|microns?",
    "dm": r"dm",
    "km": r"km",
    "a unit of velocity": r"[cm]?m_(per_)?(a|y|yr|year|d|day)",
}


def unit_named(text: str) -> str | None:
    """The unit that ends a name.

    >>> unit_named("LOS [centimetres]"), unit_named("d_rad"), unit_named("sum")
    ('cm', 'radians', None)
    """
    label = as_label(text.replace("°", " deg "))
    ends = (unit for unit, words in _SPELLINGS.items() if re.search(f"(^|_)({words})$", label))
    return next(ends, None)


@attrs.frozen
class UnitsRow:
    """The line or row number of a row that is no point, and the ``units`` it gives by column."""

    place: int
    units: dict[int, str]


def find_units_row(
    table: Table, values: Sequence[int], others: Sequence[int], no_data: Collection[str]
) -> UnitsRow | None:
    """The first row, if it has units where ``values`` and ``others`` should be numbers."""
    first = table.first_cells([*values, *others])
    if first is None:
        return None
    place, cells = first
    filled = {i: cell for i, cell in cells.items() if cell.lower() not in {*MISSING, *no_data}}
    if any(map(is_number, filled.values())):
        return None
    # A number with its unit is a faulty value, and some producers write M for a missing one.
    plain = {i: cell for i, cell in filled.items() if cell != "M" and not re.search(r"\d", cell)}
    units = {i: unit for i, cell in plain.items() if (unit := unit_named(cell))}
    if not units:
        return None
    for column in values:
        if column in filled and column not in units:
            raise table.error(
                f"this row gives units, and {filled[column][:40]!r} is none that is known; "
                "write mm, cm or m, or remove the row and set --unit",
                place,
                column,
            )
    return UnitsRow(place, units)
