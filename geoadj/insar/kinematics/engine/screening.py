"""The first stage: which series can be analysed, and where their observations are."""

import numpy as np

from geoadj.insar.kinematics.engine.lanes import stage
from geoadj.insar.kinematics.engine.records import (
    CONSTANT,
    EMPTY,
    LARGEST_VALUE,
    NOT_FINITE,
    OK,
    POINT,
    REFERENCE,
    TOO_SHORT,
    Basis,
    Floats,
    Points,
    Records,
    records,
)

_RESOLUTION = 1e-13
"""A given σ² is raised to this share of y'y, below which rounding would pass for signal."""


def screen(values: Floats, basis: Basis, sigma: Floats | float, fewest: int) -> Points:
    """A POINT for every row. ``sigma`` is NaN where it is to be estimated."""
    values = np.require(values, np.float64, ["C", "A"]).view()
    values.flags.writeable = False  # one type for every input, so that it is compiled once
    about = records(len(values), POINT)
    about["variance"] = np.square(sigma)
    _screen(values, basis.reference, bool(basis.bases[0, 0]), fewest, about)
    return Points(values, about)


@stage
def _screen(values: Floats, reference: int, offset: bool, fewest: int, about: Records) -> None:
    for row in range(len(values)):
        series, point = values[row], about[row]
        count = wild = 0
        for i in range(len(series)):
            count += series[i] == series[i]
            wild += abs(series[i]) > LARGEST_VALUE
        count -= reference >= 0 and series[reference] == series[reference]
        point.row, point.count = row, count
        point.status = EMPTY if not count else NOT_FINITE if wild else TOO_SHORT
        if wild or count < fewest:
            continue
        first, middle, last = 0, len(series) // 2, len(series) - 1
        seen = 0
        for i in range(len(series) if count < len(series) else 0):
            if series[i] == series[i] and i != reference:
                first, middle = first if seen else i, i if seen == count // 2 else middle
                last, seen = i, seen + 1
        a, b, c = series[first], series[middle], series[last]
        # A large offset would cost digits. Unlike the mean, this median is safe from a wild value.
        point.level = level = max(min(a, b), min(max(a, b), c)) if offset else 0.0
        differing, largest = 0, np.int64(0)
        for i in range(len(series)):
            known = (series[i] == series[i]) & (i != reference)
            differing += known & (series[i] != a)
            # Positive floats order as their bits do, and only a maximum of integers vectorises.
            largest = max(largest, np.float64(abs(series[i] - level)).view(np.int64) * known)
        point.status = OK if differing else CONSTANT if a else REFERENCE
        least = _RESOLUTION * count * np.int64(largest).view(np.float64) ** 2 / 4
        point.variance = least if point.variance < least else point.variance
        anchor = reference if reference >= 0 else middle
        point.first, point.middle, point.last = min(first, anchor), middle, max(last, anchor)
