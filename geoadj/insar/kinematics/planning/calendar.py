"""The dates of a plan, and the temperatures to expect on them."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import finite_array, finite_number
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, as_dates, days_since
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream

MOST_DATES, LONGEST_YEARS = 3000, 100.0
DEFAULT_START = "2030-01-01"

_SECONDS_PER_DAY = 86_400
_WARMEST_DAY = np.datetime64("2000-07-20")


def named(option: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{option} (--{option.replace('_', '-')})"


def positive(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if not 1e-12 < number < 1e12:
        raise InputError(f"{what} must be a positive number of ordinary size, not {number:g}")
    return number


def dates_of(source: Any) -> Dates:
    """The dates of a list, a series, a stream or a selection, in the order given."""
    if isinstance(source, Selection):
        source = source.series
    if isinstance(source, SeriesStream):
        source = source.head()
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        raise InputError("dates must be a list of dates; read a file with geoadj.io.read_dates")
    dates = source.dates if isinstance(source, TimeSeries) else as_dates(source)
    if not 2 <= len(dates) <= MOST_DATES:
        raise InputError(f"a plan takes from 2 to {MOST_DATES:,} dates, not {len(dates):,}")
    distinct, counts = np.unique(dates, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"the date {distinct[counts.argmax()]} is given twice; keep one")
    return dates


def planned_dates(dates: Any, interval: Any, span: Any, start: Any) -> Dates:
    """The dates given, or one every ``interval`` days for ``span`` years."""
    regular = {"interval": interval, "span": span, "start": start}
    given = [name for name, value in regular.items() if value is not None]
    if dates is not None:
        if given:
            raise InputError(f"both dates and {named(given[0])} are given; leave one out")
        return dates_of(dates)
    if interval is None or span is None:
        raise InputError(f"give the dates, or both {named('interval')} and {named('span')}")
    days, years = checked_interval(interval), positive(span, named("span"))
    if years > LONGEST_YEARS:
        raise InputError(f"{named('span')} is in years, at most {LONGEST_YEARS:g}, not {years:g}")
    count = int(years * DAYS_PER_YEAR / days + 1e-9) + 1
    if not 2 <= count <= MOST_DATES:
        raise InputError(
            f"an {named('interval')} of {days:g} days over a {named('span')} of {years:g} years "
            f"makes {count:,} dates, and a plan takes from 2 to {MOST_DATES:,}"
        )
    return regular_dates(first_date(start), days, count)


def checked_interval(interval: Any) -> float:
    days = positive(interval, named("interval"))
    if not 1 / 1440 <= days <= 1000:
        raise InputError(f"{named('interval')} is in days, from a minute to 1000, not {days:g}")
    return days


def first_date(start: Any) -> np.datetime64:
    try:
        return as_dates([DEFAULT_START if start is None else start])[0]
    except InputError:
        raise InputError(f"{named('start')} must be a date as YYYY-MM-DD, not {start!r}") from None


def regular_dates(first: np.datetime64, days: float, count: int) -> Dates:
    seconds = np.round(np.arange(count) * days * _SECONDS_PER_DAY).astype("timedelta64[s]")
    return as_dates(first + seconds)


def climate_celsius(climate: Any, dates: Dates) -> Floats:
    """An annual wave and seeded weather. Dates added at the end leave the others as they were."""
    values = finite_array(climate, named("climate"))
    if values.shape != (2,) or not values.any() or (values < 0).any() or (values > 50).any():
        raise InputError(
            f"{named('climate')} is the annual amplitude and the scatter around it, each from 0 "
            f"to 50 K, such as 8,3; not {climate!r}"
        )
    wave = np.cos(2 * np.pi * days_since(_WARMEST_DAY, dates) / DAYS_PER_YEAR)
    weather = np.random.default_rng(0).standard_normal(len(dates))[dates.argsort().argsort()]
    return 10 + values[0] * wave + values[1] * weather
