"""Jumps that show without any model, from which a search can start.

Adding one event at a time can miss a flight of steps: a wrong slope or a season fits the first few
better, and no single change then leads away from it.
"""

import numpy as np
from scipy import ndimage

from geoadj.insar.kinematics.engine.records import Floats, Integers

_CLEAR = 3.5
"""By so many standard deviations of the white noise, a jump shifts the mean of its neighbours."""

_SIDE = 4


def clear_jumps(values: Floats, years: Floats, most: int) -> tuple[Integers, Integers]:
    """The first displaced epochs of each series' clearest jumps, ascending and then −1; and how
    many it has, which may be more than ``most``."""
    epochs = np.argsort(np.isnan(values), axis=1, kind="stable")  # gaps go to the end
    values, times = np.take_along_axis(values, epochs, axis=1), years[epochs]
    counts = (~np.isnan(values)).sum(axis=1, keepdims=True)

    def median(rows: Floats) -> Floats:
        return np.take_along_axis(np.sort(rows, axis=1), (counts - 1) // 2, axis=1)

    values = values - median(np.diff(values) / np.diff(times)) * times
    noise = 1.05 * median(np.abs(np.diff(values)))
    before, here, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    tame = np.maximum(np.minimum(before, after), np.minimum(np.maximum(before, after), here))
    sums = np.cumsum(tame - tame[:, :1], axis=1)
    change = sums[:, 2 * _SIDE :] - 2 * sums[:, _SIDE:-_SIDE] + sums[:, : -2 * _SIDE]
    sizes = np.nan_to_num(np.abs(change) / _SIDE)
    peaks = (sizes == ndimage.maximum_filter1d(sizes, 2 * _SIDE + 1)) & (sizes > _CLEAR * noise)
    places = np.argsort(np.where(peaks, -sizes, 0.0), axis=1, kind="stable")[:, :most]
    found = np.take_along_axis(epochs, places + _SIDE + 2, axis=1)
    found = np.sort(np.where(np.take_along_axis(peaks, places, axis=1), found, len(years)), axis=1)
    return np.where(found < len(years), found, -1), peaks.sum(axis=1)
