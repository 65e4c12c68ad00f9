"""The atmosphere as what is rough in time and smooth in space."""

from typing import Any, NamedTuple

import numpy as np
from scipy import spatial

from geoadj.adjustment.arrays import Array, finite_number, real_array, require
from geoadj.errors import InputError
from geoadj.insar.arcs.variogram import Variogram, fit_variogram
from geoadj.insar.dates import as_dates, days_since
from geoadj.network.triangulation import plane_coordinates

_POINTS_AT_LEAST = 20
_BLOCK_VALUES = 2_000_000


class AtmosphereEstimate(NamedTuple):
    """The ``screen`` ``(points, dates)`` in mm, and the ``variogram`` in mm² that made it."""

    screen: Array
    variogram: Variogram


def estimate_atmosphere(
    residuals: Any, dates: Any, coordinates: Any, window_days: float = 300.0, neighbours: int = 32
) -> AtmosphereEstimate:
    """High-pass ``residuals`` in time, and smooth them in space by ordinary kriging.

    Motion that is as quick and as widespread as the atmosphere cannot be told from it, and slow
    changes of the atmosphere are not found.

    Parameters
    ----------
    residuals
        ``(points, dates)`` in mm: displacement less the modelled motion. The screen is NaN where
        they are, and at points without coordinates.
    coordinates
        ``(points, 2)`` in m.
    window_days
        The whole width of the triangular window whose mean is taken to be motion.
    neighbours
        How many of the nearest points, itself included, give a point's screen.
    """
    values, xy = real_array(residuals, "residuals"), plane_coordinates(coordinates)
    dates = as_dates(dates)
    if values.shape != (len(xy), len(dates)) or not len(dates):
        raise InputError(
            f"residuals have shape {values.shape}, but must be "
            f"({len(xy)} points, {len(dates)} dates)"
        )
    require(~np.isinf(values), values, "residuals", "mark a missing value with NaN")
    if not isinstance(neighbours, int | np.integer) or neighbours < 2:
        raise InputError(f"neighbours must be a whole number from 2 up, not {neighbours!r}")
    window = _triangular_window(days_since(dates[0], dates), window_days)
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1) & np.isfinite(values).any(axis=1))
    if len(rows) < _POINTS_AT_LEAST:
        raise InputError(
            f"the atmosphere filter needs {_POINTS_AT_LEAST} or more points with coordinates and "
            f"values, not {len(rows)}"
        )
    # Sorted, so that samples and ties do not depend on the order of the points.
    rows = rows[np.lexsort((np.nansum(values, axis=1)[rows], *xy[rows].T))]
    rough, places = values[rows], xy[rows] - xy[rows].min(axis=0)
    for block in _blocks(len(rows), len(dates)):
        rough[block] -= _running_mean(rough[block], window)
    variogram, tree = fit_variogram(rough, places), spatial.KDTree(places)
    screen, count = np.full(values.shape, np.nan), min(neighbours, len(rows))
    for block in _blocks(len(rows), count * max(count, len(dates))):
        distances, near = tree.query(places[block], k=count)
        weights = _kriging_weights(variogram, places[near], np.asarray(distances))
        smooth = _weighted_sum(weights, rough[near])
        screen[rows[block]] = np.where(np.isnan(rough[block]), np.nan, smooth)
    return AtmosphereEstimate(screen, variogram)


def _blocks(points: int, values_each: int) -> list[slice]:
    size = max(_BLOCK_VALUES // values_each, 1)
    return [slice(start, start + size) for start in range(0, points, size)]


def _triangular_window(days: Array, window_days: float) -> Array:
    width, shortest = finite_number(window_days, "window_days"), np.diff(np.sort(days))
    if not len(shortest) or width <= 2 * shortest.min():
        raise InputError(
            f"a window of {width:g} days holds only one date at a time, so nothing would be "
            "filtered; make window_days several times the interval between dates"
        )
    return np.maximum(1 - np.abs(days - days[:, np.newaxis]) / (width / 2), 0)


def _running_mean(values: Array, window: Array) -> Array:
    valid = np.isfinite(values)
    return (np.where(valid, values, 0) @ window) / np.where(valid, valid @ window, 1)


def _kriging_weights(variogram: Variogram, near: Array, distances: Array) -> Array:
    """For the shared signal alone: the nugget is on the diagonal, and not on the right."""
    points, count = distances.shape
    unit = variogram.nugget + variogram.sill or 1.0
    upper, lower = np.triu_indices(count, 1)
    x, y = near[..., 0], near[..., 1]
    between = np.sqrt((x[:, upper] - x[:, lower]) ** 2 + (y[:, upper] - y[:, lower]) ** 2)
    system, target = np.ones((points, count + 1, count + 1)), np.ones((points, count + 1, 1))
    system[:, upper, lower] = system[:, lower, upper] = -variogram.shared(between) / unit
    diagonal = np.arange(count)
    system[:, diagonal, diagonal] = max(variogram.nugget / unit, 1e-9)  # points may coincide
    system[:, count, count] = 0
    target[:, :count, 0] = -variogram.shared(distances) / unit
    return np.linalg.solve(system, target)[:, :count, 0]


def _weighted_sum(weights: Array, values: Array) -> Array:
    """A gap takes the mean of the other neighbours, since weights of both signs do not rescale."""
    if (missing := np.isnan(values)).any():
        present = np.maximum((~missing).sum(axis=1, keepdims=True), 1)
        values = np.where(missing, np.nansum(values, axis=1, keepdims=True) / present, values)
    return (weights[:, np.newaxis] @ values)[:, 0]
