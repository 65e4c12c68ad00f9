"""The temperature file: a column of dates and one of degrees Celsius."""

import re
from typing import Any

import attrs
import numpy as np

from geoadj.insar.date_text import as_label
from geoadj.insar.dates import DatedValues, Dates, as_dates
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.io.tables.numbers import Floats
from geoadj.io.tables.table import Indices, Table
from geoadj.io.text.dated_column import DatedColumn, numeric_columns
from geoadj.settings import with_settings

# A lone t is left out, because it is as often a time.
_TEMPERATURE = re.compile(r"(^|_)(temp(erat[a-z]+)?|celsius|t(2m|avg|mean|min|max|air))(_|$)|_c$")
_OTHER_SCALE = re.compile(r"(^|_)(kelvin|fahrenheit|(deg)?[kf])$")
_COLDEST, _HOTTEST, _HOTTEST_MEDIAN = -90.0, 70.0, 45.0


def read_temperature(
    path: FilePath, dates: Any, options: ReadOptions | None = None, **settings: Any
) -> Floats:
    """The temperature in °C on each of ``dates``, in their order.

    The file may hold more dates, in any order. Dates match by calendar day, unless the file has
    the very time of day that is asked for. Nothing is interpolated.
    """
    options, wanted = with_settings(ReadOptions, options, settings), as_dates(dates)
    example = "2019-01-05,3.5 with the temperature in °C"
    record = _Record.read(path, options, _value_column, example)
    return DatedValues.of(wanted, record.celsius_on(wanted))


def _value_column(table: Table, date_column: int) -> int:
    header = table.header
    labels = dict(enumerate(map(as_label, header.names)))
    named = [i for i, label in labels.items() if i != date_column and _TEMPERATURE.search(label)]
    columns = named or numeric_columns(table, date_column)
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
class _Record(DatedColumn):
    """The rows of the file. Only those on the dates asked for have to be sound."""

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
            raise self.error(f"{day} has no temperature; fill it in", rows[0])
        first = filled[0]
        for row in filled[self.values[filled] != self.values[first]][:1]:
            raise self.error(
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
            raise self.error(f"{self.values[row]:g} on {self.dates[row]} {problem}", row)
        if rows.size and np.median(values) > _HOTTEST_MEDIAN:
            raise self.error("the values look like Fahrenheit; convert them to °C", rows[0])
