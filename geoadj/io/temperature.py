"""The temperature file: a column of dates and one of degrees Celsius."""

import re
from typing import Any

import attrs
import numpy as np

from geoadj.insar.dates import DatedValues, Dates, as_dates
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.io.tables.dates import DateError, as_label, bare_date, parse_date_cells
from geoadj.io.tables.numbers import Floats, NumberReader, is_number
from geoadj.io.tables.table import Header, Indices, Request, Table
from geoadj.io.text.decoding import TextFile, open_text
from geoadj.io.text.delimited import SEPARATORS, head_rows
from geoadj.io.text.text_table import TextTable

# A lone t is left out, because it is as often a time.
_TEMPERATURE = re.compile(r"(^|_)(temp(erat[a-z]+)?|celsius|t(2m|avg|mean|min|max|air))(_|$)|_c$")
_OTHER_SCALE = re.compile(r"(^|_)(kelvin|fahrenheit|(deg)?[kf])$")
_COLDEST, _HOTTEST, _HOTTEST_MEDIAN = -90.0, 70.0, 45.0


def read_temperature(path: FilePath, dates: Any, options: ReadOptions | None = None) -> Floats:
    """The temperature in °C on each of ``dates``, in their order.

    The file may hold more dates, in any order. Dates match by calendar day, unless the file has
    the very time of day that is asked for. Nothing is interpolated.
    """
    options, wanted = options or ReadOptions(), as_dates(dates)
    with open_text(path, options.encoding) as text:
        header, date_column = _find_table(text)
        table = TextTable(path, options.encoding, text, header)
    column = _value_column(table, date_column)
    numbers = NumberReader.settled_by(table, table.sample([column]), [column], options)
    batches = list(table.batches(Request(texts=[date_column, column])))
    lines = np.concatenate([batch.places for batch in batches])
    values = np.concatenate([numbers.read(table, batch, [column]) for batch in batches])
    numbers.blank_no_data(values)
    try:
        cells = [cell for batch in batches for cell in batch[date_column]]
        recorded = parse_date_cells(cells, options.date_order)
    except DateError as error:
        raise table.error(str(error), lines[error.index], date_column) from None
    record = _Record(table, column, recorded, values[:, 0], lines)
    return DatedValues.of(wanted, record.celsius_on(wanted))


def _find_table(text: TextFile) -> tuple[Header, int]:
    """The header, with empty names if the file has none, and the column of the dates."""
    for separator in SEPARATORS:
        above: list[Header] = []
        for row in head_rows(text, separator):
            dated = [index for index, cell in enumerate(row.names) if bare_date(cell)]
            if len(dated) == 1 and sum(map(is_number, row.names)) > is_number(row.names[dated[0]]):
                return _header_above(row, above, dated[0]), dated[0]
            above.append(row)
    raise text.error(
        "no row with one date and a number was found; "
        "the file needs rows such as 2019-01-05,3.5 with the temperature in °C"
    )


def _header_above(row: Header, above: list[Header], date_column: int) -> Header:
    width = len(row.names)
    # The first rows of the record may have no value.
    while above and len(above[-1].names) == width and bare_date(above[-1].names[date_column]):
        row = above.pop()
    names = above[-1].names if above else []
    # Spaces also part the words of a title, or of one name.
    fits = len(names) == width if row.separator == " " else sum(map(bool, names)) > 1
    # The dates may have no name, as under a row of units, while a title fills the first cell.
    fits = fits or (len(names) == width and bool(names[-1]))
    if fits and not any(map(is_number, names)):
        return above[-1]
    return Header([""] * width, row.separator, row.line - 1)


def _value_column(table: Table, date_column: int) -> int:
    header = table.header
    others = [index for index in range(len(header.names)) if index != date_column]
    batches = list(table.batches(Request(others)))
    columns = [
        i for i in others if any(any(map(is_number, b.text(i).str.strip_chars())) for b in batches)
    ]
    labels = dict(enumerate(map(as_label, header.names)))
    named = [i for i, label in labels.items() if i != date_column and _TEMPERATURE.search(label)]
    columns = named or columns
    if len(columns) != 1:
        found = ", ".join(map(header.column, columns)) or "none"
        raise table.error(
            f"it is not clear which column holds the temperature (candidates: {found}); "
            "keep only the dates and one column in °C"
        )
    if _OTHER_SCALE.search(labels.get(columns[0], "")):
        raise table.header_error(
            "the name says kelvin or Fahrenheit; convert the column to °C", columns[0]
        )
    return columns[0]


@attrs.frozen
class _Record:
    """The rows of the file. Only those on the dates asked for have to be sound."""

    table: Table
    column: int
    dates: Dates
    values: Floats
    lines: Indices

    def celsius_on(self, wanted: Dates) -> Floats:
        days, wanted_days = self.dates.astype("datetime64[D]"), wanted.astype("datetime64[D]")
        lacking = wanted_days[~np.isin(wanted_days, days)].astype(str)
        if lacking.size:
            more = f" and {lacking.size - 5} more" if lacking.size > 5 else ""
            raise self.table.error(
                f"there is no temperature for {', '.join(lacking[:5])}{more}; "
                "add a row for each acquisition date"
            )
        rows = []
        for date, day in zip(wanted, wanted_days, strict=True):
            matches = days == day
            # A bare date is not a request for the reading at midnight.
            if date != day and (self.dates == date).any():
                matches = self.dates == date
            rows.append(self._only_value(np.flatnonzero(matches), day))
        self._check_celsius(np.array(rows, dtype=np.intp))
        return self.values[rows]

    def _only_value(self, rows: Indices, day: np.datetime64) -> int:
        filled = rows[~np.isnan(self.values[rows])]
        if not filled.size:
            raise self._error(f"{day} has no temperature; fill it in", rows[0])
        first = filled[0]
        for row in filled[self.values[filled] != self.values[first]][:1]:
            raise self._error(
                f"{day} has {self.values[row]:g} here and {self.values[first]:g} on line "
                f"{self.lines[first]}; keep one temperature a date",
                row,
            )
        return first

    def _check_celsius(self, rows: Indices) -> None:
        values = self.values[rows]
        for row in rows[(values < _COLDEST) | (values > _HOTTEST)][:1]:
            problem = (
                "looks like kelvin; subtract 273.15 to get °C"
                if 170 < self.values[row] < 350
                else "is no temperature in °C; convert the column, or fill in a missing value"
            )
            raise self._error(f"{self.values[row]:g} on {self.dates[row]} {problem}", row)
        if rows.size and np.median(values) > _HOTTEST_MEDIAN:
            raise self._error("the values look like Fahrenheit; convert them to °C", rows[0])

    def _error(self, problem: str, row: int) -> Exception:
        return self.table.error(problem, self.lines[row], self.column)
