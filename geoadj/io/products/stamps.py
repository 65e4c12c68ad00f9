"""Exports of StaMPS: the row of the reference point holds the dates, as day numbers."""

import re
from collections.abc import Sequence
from datetime import date

import attrs

from geoadj.errors import InputError
from geoadj.io.products.product import Having, Product
from geoadj.io.tables.numbers import MISSING, is_number
from geoadj.io.tables.table import Header

# MATLAB counts from the year 0, which has 366 days, and the export takes one day off.
_DAYS_BEFORE_YEAR_ONE = 365
_DAY_NUMBER = re.compile(r"(7[1-6]\d{4})(?:[.,]0+)?")
_NAMES = ("longitude", "latitude", "stamps_velocity")

STAMPS = Product("stamps", "a StaMPS export", Having(set(_NAMES)), unit="mm")


def stamps_header(name: str, rows: Sequence[Header]) -> Header | None:
    """The row of the dates, with the names that its columns would have in a wide table."""
    for row in rows:
        cells = list(row.names)
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) < 5 or not all(is_number(c) or c.lower() in MISSING for c in cells[:3]):
            continue
        days = [_DAY_NUMBER.fullmatch(cell) for cell in cells[3:]]
        if not all(days) and rows[0].names[0].startswith("export_res"):
            column = 3 + days.index(None)
            raise InputError(
                f"{name}, line {row.line}, column {column + 1}: {cells[column][:40]!r} is no day "
                "number; a StaMPS export has its dates in this row, such as 735928"
            )
        if not all(days):
            return None  # the data has begun
        dates = [date.fromordinal(int(day[1]) - _DAYS_BEFORE_YEAR_ONE) for day in days if day]
        return attrs.evolve(row, names=[*_NAMES, *map(str, dates)])
    return None
