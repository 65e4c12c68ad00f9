"""The dates of images: from their names, or from a list that must not contradict those."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from geoadj.adjustment.arrays import listing
from geoadj.errors import InputError
from geoadj.insar.date_text import DateError, match_date, parse_dates
from geoadj.insar.dates import Dates, as_dates
from geoadj.io.date_list import read_listed_dates
from geoadj.io.images.options import ImageReadOptions
from geoadj.io.images.sources import is_path

# Not six digits, since the number of an orbit often passes for such a date.
_DATE = re.compile(
    r"(?<!\d)(\d{8}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}|\d\d[a-z]{3}\d{4})"
    r"(?:\d{6})?(?!\d)",
    re.IGNORECASE,
)

Days = set[np.datetime64]


def days_in(name: str, order: str | None = None) -> Days:
    """
    >>> [str(day) for day in days_in("S1A_20200103T053012_20200103T053040_030624.tif")]
    ['2020-01-03']
    """
    days: Days = set()
    for text in map(match_date, _DATE.findall(name)):
        # One name at a time cannot tell whether the day or the month comes first.
        if text and (order in ("dmy", "mdy") or not text.is_open):
            with suppress(DateError):
                days.update(parse_dates([text], order))
    return days


def given_dates(options: ImageReadOptions, images: int) -> Dates | None:
    if options.dates is None:
        return None
    listed = is_path(options.dates)
    dates = read_listed_dates(options.dates, options.of_text) if listed else as_dates(options.dates)
    if len(dates) != images:
        raise InputError(
            f"there are {images} images, but {len(dates)} dates in "
            f"{options.dates if listed else '--dates'}; give one for each image, in their order"
        )
    return dates


def settled_dates(
    labels: Sequence[str], named: Sequence[Days], given: Dates | None
) -> tuple[Dates | None, str]:
    """From the days that each image names; or None, and why not."""
    unclear = [index for index, days in enumerate(named) if len(days) != 1]
    own = None if unclear else as_dates([min(days) for days in named])
    if given is None:
        if not unclear:
            return own, ""
        label, days = labels[unclear[0]], sorted(named[unclear[0]])
        if days:
            return None, (
                f"{label} names several dates, {listing(days)}: if it is an interferogram, give "
                "the images instead"
            )
        return None, f"{label} names no date such as 20200103; for other orders, set --date-order"
    days_given = given.astype("datetime64[D]")
    if own is not None and sorted(own) == sorted(days_given):
        return own, ""  # the names tell the order better than a list does
    common = set.intersection(*named)  # that of a mother, or of the processing
    for label, stated, day in zip(labels, named, days_given, strict=True):
        if stated - common and day not in stated:
            raise InputError(
                f"{label} names {listing(sorted(stated))}, but --dates gives it {day}; list the "
                "dates in the order of the images, or leave --dates out"
            )
    return given, ""


def date_order(labels: Sequence[str], dates: Dates) -> list[int]:
    """The images by ascending date, which must not repeat."""
    order, days = np.argsort(dates, kind="stable"), dates.astype("datetime64[D]")
    for index in np.flatnonzero(days[order][1:] == days[order][:-1])[:1]:
        one, other = order[index : index + 2]
        raise InputError(
            f"{labels[one]} and {labels[other]} have the same date, {days[one]}; keep one image "
            "of each date, all of one polarisation"
        )
    return order.tolist()
