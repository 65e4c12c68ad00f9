"""GAGE's daily GNSS series, and found steps scored against the catalogues of GAGE and NGL."""

import csv
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np

from geoadj.io import read_series

LARGE_MM = 5.0
WINDOW = np.timedelta64(5, "D")


class Score(NamedTuple):
    """``found`` of the ``total`` large breaks. An ``uncatalogued`` step may still be real."""

    found: int
    total: int
    uncatalogued: int


def read_gage(data):
    """North and east of 21 stations, in mm, with ids such as ``P092_N``."""
    return read_series(data / "gnss_series" / "gage.csv.gz")


def score(data, ids, dates):
    """Score steps, each given by its series' id and the first date after it.

    A break of 5 mm or more is found if its own series has a step within 5 days. A step is
    uncatalogued if neither GAGE, in either component, nor NGL lists the station within 5 days.
    """
    steps = list(zip(map(str, ids), np.asarray(dates, dtype="datetime64[D]"), strict=True))
    breaks = _gage_breaks(data)
    large = [(name, date) for name, date, size in breaks if abs(size) >= LARGE_MM]
    by_series, catalogue = defaultdict(list), _ngl_dates(data)
    for name, date in steps:
        by_series[name].append(date)
    for name, date, _ in breaks:
        catalogue[_station(name)].append(date)
    return Score(
        found=sum(_is_near(date, by_series[name]) for name, date in large),
        total=len(large),
        uncatalogued=sum(not _is_near(date, catalogue[_station(name)]) for name, date in steps),
    )


def _station(name):
    return name.partition("_")[0]


def _is_near(date, others):
    return any(abs(date - other) <= WINDOW for other in others)


def _day(text, layout):
    return np.datetime64(datetime.strptime(text, layout), "D")


def _gage_breaks(data):
    with (data / "gnss_series" / "gage_breaks.csv").open(newline="") as file:
        return [
            (row["id"], _day(row["first_after"], "%Y%m%d"), float(row["gage_size"]))
            for row in csv.DictReader(file)
        ]


def _ngl_dates(data):
    """By station: changes of equipment, and earthquakes near enough to have moved it."""
    dates = defaultdict(list)
    for line in (data / "gnss_series" / "ngl_steps.txt").read_text().splitlines():
        station, date = line.split()[:2]
        dates[station].append(_day(date, "%y%b%d"))
    return dates
