"""A user's per-epoch and per-point arguments, checked and put in the order of the series."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from geoadj.adjustment.arrays import real_array
from geoadj.adjustment.stochastic import as_stochastic_model
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.dates import DatedValues
from geoadj.insar.kinematics.analysis import gets_no_result
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream


def timeline_of(
    stream: SeriesStream, head: TimeSeries, options: SelectionOptions
) -> tuple[Timeline, bool]:
    """The timeline, and whether its origin is a reference date that is left out."""
    reference = None if options.offset else _reference_epoch(stream)
    celsius = None if options.temperature is None else celsius_on_dates(options.temperature, head)
    return Timeline(head.dates, celsius, reference or 0), reference is not None


def celsius_on_dates(temperature: Any, head: TimeSeries) -> Floats:
    if isinstance(temperature, Mapping):
        temperature = DatedValues.of(list(temperature), list(temperature.values()))
    celsius = real_array(temperature, "temperature")
    if isinstance(temperature, DatedValues) and temperature.dates is not None:
        place = {date: index for index, date in enumerate(temperature.dates.astype("M8[s]"))}
        places = np.array([place.get(date, -1) for date in head.dates.astype("M8[s]")])
        return np.append(celsius, np.nan)[places]
    return celsius[head.input_order] if celsius.shape == (head.epochs,) else celsius


def _reference_epoch(stream: SeriesStream) -> int | None:
    """The date on which every usable series that has it is zero; of several, the best observed."""
    zeros = reduce(np.add, stream.map(_count_zeros))
    return int(zeros.argmax()) if zeros.max() > 0 else None


def _count_zeros(series: TimeSeries) -> Floats:
    """The zeros of each date; −∞ if a usable series has another value on it."""
    candidates, zeros = np.arange(series.epochs), np.zeros(series.epochs)
    for start in range(0, series.points, 4096):
        rows = series.displacement[start : start + 4096]
        block = rows[:, candidates]
        moved = np.abs(block) > 0
        objecting = np.flatnonzero(moved.any(axis=1))
        moved[objecting[gets_no_result(rows[objecting])]] = False
        zeros[candidates] += np.where(moved.any(axis=0), -np.inf, (block == 0).sum(axis=0))
        candidates = candidates[~moved.any(axis=0)]
    return zeros


def given_noise(
    series: TimeSeries, options: SelectionOptions, unobserved: int | None
) -> tuple[NoiseModel | None, Any]:
    """The noise model and σ as far as they are given: None and NaN for what is to be estimated."""
    if options.noise is not None and not np.array_equal(options.noise.dates, series.dates):
        raise InputError("the noise model is for other dates than those of the series")
    if options.covariance is not None:
        covariance = as_stochastic_model(options.covariance, series.epochs)
        matrix = covariance.matrix[np.ix_(series.input_order, series.input_order)]
        variances = np.diag(matrix)
        if np.count_nonzero(matrix) == np.count_nonzero(variances):
            return _per_epoch(series, np.sqrt(variances), unobserved)
        variance = variances.mean()
        return NoiseModel(series.dates, matrix=matrix / variance), np.sqrt(variance)
    if options.sigma is None:
        return options.noise, np.nan
    sigma = real_array(options.sigma, "sigma")
    per_point = sigma.shape in ((series.points,), (series.points, 1))
    per_epoch = sigma.shape in ((series.epochs,), (1, series.epochs))
    if per_point and per_epoch:
        raise InputError(
            f"there are {series.points} points and as many dates, so sigma could be for either; "
            "give shape (points, 1) or (1, epochs)"
        )
    if per_epoch:
        return _per_epoch(series, sigma.ravel()[series.input_order], unobserved)
    if not per_point and sigma.ndim and not series.points:
        raise InputError(
            f"for a stream, sigma is one number or one for each of {series.epochs} dates"
        )
    if not per_point and sigma.ndim:
        raise InputError(
            f"sigma has shape {sigma.shape}; give one number, one for each of the {series.points} "
            f"points or of the {series.epochs} dates, or a matrix as covariance="
        )
    wrong = np.flatnonzero(~_usable(sigma))
    if per_point:  # a σ computed from the data is zero or NaN for just those series
        wrong = wrong[~gets_no_result(series.displacement[wrong])]
    if wrong.size:
        place = f" for point {series.ids[wrong[0]]}" if per_point else ""
        raise CovarianceError(
            f"sigma must be a positive number of mm, not {sigma.flat[wrong[0]]:g}{place}"
        )
    return NoiseModel(series.dates), np.where(_usable(sigma), sigma, 1.0).reshape(
        -1 if per_point else ()
    )


def _per_epoch(
    series: TimeSeries, sigma: Floats, unobserved: int | None
) -> tuple[NoiseModel, float]:
    observed = np.arange(series.epochs) != unobserved
    wrong = np.flatnonzero(observed & ~_usable(sigma))
    if wrong.size:
        raise CovarianceError(
            f"the standard deviation on {series.dates[wrong[0]]} is {sigma[wrong[0]]:g}, "
            "but must be a positive number of mm"
        )
    typical = float(np.sqrt(np.mean(sigma[observed] ** 2)))
    relative = np.where(observed, (sigma / typical) ** 2, 1.0)
    return NoiseModel(series.dates, date_variances=relative), typical


def _usable(sigma: Floats) -> Any:
    return (sigma > 1e-100) & (sigma < 1e100)
