"""A user's per-epoch and per-point arguments, checked and put in the order of the series."""

from typing import Any

import numpy as np

from geoadj.adjustment import as_stochastic_model
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries


def timeline_of(series: TimeSeries, options: SelectionOptions) -> tuple[Timeline, bool]:
    """The timeline, and whether its origin is a reference date that is left out."""
    celsius = options.temperature
    if celsius is not None:
        celsius = _numbers(celsius, "temperature")
        if celsius.shape == (series.epochs,):
            celsius = celsius[series.input_order]
    reference = None if options.offset else _reference_epoch(series)
    return Timeline(series.dates, celsius, reference or 0), reference is not None


def _reference_epoch(series: TimeSeries) -> int | None:
    """The date on which every series that has it is zero."""
    candidates, seen = np.arange(series.epochs), np.zeros(series.epochs, dtype=bool)
    for start in range(0, series.points, 4096):
        block = series.displacement[start : start + 4096, candidates]
        seen[candidates] |= (block == 0).any(axis=0)
        candidates = candidates[~(np.abs(block) > 0).any(axis=0)]
    candidates = candidates[seen[candidates]]
    return int(candidates[0]) if len(candidates) else None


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
    sigma = _numbers(options.sigma, "sigma")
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
    if wrong.size:
        place = f" for point {series.ids[wrong[0]]}" if per_point else ""
        raise CovarianceError(
            f"sigma must be a positive number of mm, not {sigma.flat[wrong[0]]:g}{place}"
        )
    return NoiseModel(series.dates), sigma.ravel() if per_point else float(sigma)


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


def _numbers(values: Any, what: str) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a number or an array of numbers: {error}") from None
