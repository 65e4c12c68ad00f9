"""Finds the header among the first rows of a text or a sheet, which may start with a title."""

from collections.abc import Sequence

from geoadj.errors import InputError
from geoadj.insar.date_text import as_label, match_date
from geoadj.io.limits import MAX_COLUMNS
from geoadj.io.options import ReadOptions
from geoadj.io.products.stamps import stamps_header
from geoadj.io.tables.numbers import is_number
from geoadj.io.tables.table import Header

DATE_NAMES = (
    "date", "acquisition_date", "acq_date", "datetime", "date_time", "timestamp", "time", "epoch",
    "dates", "day", "datum", "fecha", "data",
)  # fmt: skip

NO_DATES = (
    "no date columns were found ({}); a table needs one column a date, named like 20190105, "
    "D20190105 or 2019-01-05, or the columns id, date and value (--date-column)"
)
TOO_WIDE = f"the table has more than {MAX_COLUMNS:,} columns; it needs one row a point"


def find_header(name: str, readings: Sequence[Sequence[Header]], options: ReadOptions) -> Header:
    """The header, given the first rows as each possible separator cuts them."""
    if any(len(row.names) > MAX_COLUMNS for rows in readings for row in rows):
        raise InputError(f"{name}: {TOO_WIDE}")
    wide, dates = _most_dates(readings)
    # One or two dates may as well be in a title, or in a row of a long table.
    if wide and dates > 2 and not options.wants_long:
        return wide
    for rows in readings:
        if found := stamps_header(name, rows) or _long_header(rows, options.date_column):
            return found
    if wide:
        return wide
    # A long table with unreadable dates gets as far as the error that names the cell.
    for row in (rows[0] for rows in readings if rows):
        if len(row.names) > 2 and as_label(options.date_column or "date") in map(
            as_label, row.names
        ):
            return row
    first = next((rows[0].separator.join(rows[0].names) for rows in readings if rows), "")
    raise InputError(f"{name}: " + NO_DATES.format(f"it starts with {first[:60]!r}"))


def _most_dates(readings: Sequence[Sequence[Header]]) -> tuple[Header | None, int]:
    best, most = None, 0
    for rows in readings:
        for row in rows:
            spaced = row.separator == " "
            if spaced and most > 1 and best and best.separator != " ":
                break
            if len(row.names) < 2:
                continue
            others = [name for name in row.names if not match_date(name)]
            score = len(row.names) - len(others) - sum(map(is_number, others))
            if score > max(most, spaced):
                best, most = row, score
            elif score < 0 and most > 2:  # the data has begun
                break
    return best, most


def _long_header(rows: Sequence[Header], date_column: str | None) -> Header | None:
    """A row that names a column of dates, above one that has a date in it."""
    wanted = DATE_NAMES if date_column is None else [as_label(date_column)]
    for position, row in enumerate(rows):
        named = [index for index, name in enumerate(row.names) if as_label(name) in wanted]
        if not named or len(row.names) < 2 or any(map(match_date, row.names)):
            continue
        for below in rows[position + 1 : position + 4]:
            if any(match_date(below.names[i]) for i in named if i < len(below.names)):
                return row
    return None
