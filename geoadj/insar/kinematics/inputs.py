"""A user's per-epoch and per-point arguments, checked and put in the order of the series."""

from typing import Any

import numpy as np

from geoadj.adjustment import as_stochastic_model
from geoadj.adjustment.arrays import real_array
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.kinematics.batch import FEWEST_EPOCHS
from geoadj.insar.kinematics.kernels.state import LARGEST_VALUE
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries


def timeline_of(series: TimeSeries, options: SelectionOptions) -> tuple[Timeline, bool]:
    """The timeline, and whether its origin is a reference date that is left out."""
    celsius = options.temperature
    if celsius is not None:
        celsius = real_array(celsius, "temperature")
        if celsius.shape == (series.epochs,):
            celsius = celsius[series.input_order]
    reference = None if options.offset else _reference_epoch(series)
    return Timeline(series.dates, celsius, reference or 0), reference is not None


def _reference_epoch(series: TimeSeries) -> int | None:
    """The date on which every usable series that has it is zero; of several, the best observed."""
    candidates, zeros = np.arange(series.epochs), np.zeros(series.epochs, dtype=np.int64)
    for start in range(0, series.points, 4096):
        rows = series.displacement[start : start + 4096]
        block = rows[:, candidates]
        moved = np.abs(block) > 0
        objecting = np.flatnonzero(moved.any(axis=1))
        moved[objecting[_gets_no_result(rows[objecting])]] = False
        zeros[candidates] += (block == 0).sum(axis=0)
        candidates = candidates[~moved.any(axis=0)]
    return int(candidates[zeros[candidates].argmax()]) if zeros[candidates].any() else None


def _gets_no_result(rows: Any) -> Any:
    """Series that are too short, constant or damaged. They must not affect the others."""
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    short = (~np.isnan(rows)).sum(axis=1) < FEWEST_EPOCHS[True]
    return short | (low == high) | (np.maximum(-low, high) > LARGEST_VALUE)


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
    if not per_point and sigma.ndim:
        raise InputError(
            f"sigma has shape {sigma.shape}; give one number, one for each of the {series.points} "
            f"points or of the {series.epochs} dates, or a matrix as covariance="
        )
    wrong = np.flatnonzero(~_usable(sigma))
    if per_point:  # a σ computed from the data is zero or NaN for just those series
        wrong = wrong[~_gets_no_result(series.displacement[wrong])]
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
