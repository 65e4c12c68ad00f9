"""Acquisition dates: one representation and one length of year."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import real_array
from geoadj.errors import InputError
from geoadj.insar.date_text import bare_date, in_days_if_whole, parse_dates

DAYS_PER_YEAR = 365.25

Dates = NDArray[np.datetime64]


def as_dates(values: Any) -> Dates:
    """Convert to ``datetime64``: in days, or in seconds if any value has a time of day.

    Times with a zone are converted to UTC.

    >>> as_dates(["2020-01-03", "20200109"])
    array(['2020-01-03', '2020-01-09'], dtype='datetime64[D]')
    """
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError("dates must be a one-dimensional sequence, not a ragged one") from None
    if given.ndim != 1:
        raise InputError(f"dates must be a one-dimensional sequence, not of shape {given.shape}")
    if given.dtype.kind != "M":
        given = np.array([_as_date(value) for value in given.tolist()], dtype="datetime64[s]")
    if np.isnat(given).any():
        raise InputError(f"the date at position {np.isnat(given).argmax()} is missing (NaT)")
    return in_days_if_whole(given)


def _as_date(value: Any) -> np.datetime64:
    given = value.decode("ascii", "replace") if isinstance(value, bytes) else value
    problem = f"{value!r} is not a date; give datetime64 values, datetime.date or 'YYYY-MM-DD'"
    if isinstance(given, int | float | np.number):  # numpy would read it as a count of seconds
        raise InputError(problem)
    try:
        if isinstance(given, str):
            # A date by itself cannot show whether its day or its month comes first.
            if (text := bare_date(given)) is None or text.is_open:
                raise InputError(problem)
            return parse_dates([text], None)[0] - np.timedelta64(text.minutes_east, "m")
        if isinstance(given, datetime.datetime) and given.tzinfo:
            given = given.astimezone(datetime.UTC).replace(tzinfo=None)
        return np.datetime64(given, "s")
    except (TypeError, ValueError):
        raise InputError(problem) from None


def days_since(origin: np.datetime64, dates: Dates) -> NDArray[np.float64]:
    """Days from ``origin`` to each date."""
    return np.asarray((dates - origin) / np.timedelta64(1, "D"), dtype=np.float64)


class DatedValues(np.ndarray):
    """An array that knows the date of each value, so that no order has to be assumed.

    What is computed or sliced from it has ``dates`` None, and is a plain array.
    """

    dates: Dates | None = None

    @classmethod
    def of(cls, dates: Any, values: Any) -> "DatedValues":
        dated = np.array(real_array(values, "the values")).view(cls)
        dated.dates = as_dates(dates)
        return dated
