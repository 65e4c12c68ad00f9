"""Variance components for common kinds of noise. Times are in any one unit, ascending."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, finite_array, finite_number
from geoadj.adjustment.components import VarianceComponent
from geoadj.errors import InputError


def white_noise(size: int, variance: float = 1.0, name: str = "white") -> VarianceComponent:
    """Uncorrelated noise of one variance."""
    return VarianceComponent(name, np.ones(_checked_size(size)), variance)


def exponential_noise(
    times: Any, correlation_time: float, variance: float = 1.0, name: str = "exponential"
) -> VarianceComponent:
    """Stationary noise with correlation exp(−|Δt| / correlation_time).

    >>> exponential_noise([0, 2], correlation_time=2).cofactor.round(3)
    array([[1.   , 0.368],
           [0.368, 1.   ]])
    """
    if not finite_number(correlation_time, "correlation_time") > 0:
        raise InputError(f"correlation_time must be positive, not {correlation_time}")
    elapsed = _elapsed(times)
    lags = np.abs(elapsed[:, np.newaxis] - elapsed)
    return VarianceComponent(name, np.exp(-lags / correlation_time), variance)


def random_walk(times: Any, variance: float = 1.0, name: str = "random_walk") -> VarianceComponent:
    """Noise that is zero at the first time, and gains ``variance`` in each unit of time.

    >>> random_walk([5, 6, 8]).cofactor
    array([[0., 0., 0.],
           [0., 1., 1.],
           [0., 1., 3.]])
    """
    elapsed = _elapsed(times)
    return VarianceComponent(name, np.minimum.outer(elapsed, elapsed), variance)


def power_law_noise(
    times: Any, spectral_index: float, variance: float = 1.0, name: str = "power_law"
) -> VarianceComponent:
    """Noise whose power goes as frequency to the ``spectral_index``: −1 flicker, −2 random walk.

    White noise is integrated fractionally (Hosking 1981) on the regular grid of which the times
    are a part, and scaled by the grid interval as in Williams (2003). Gaps are therefore exact.

    >>> power_law_noise([0, 1, 3], spectral_index=-2).cofactor
    array([[1., 1., 1.],
           [1., 2., 2.],
           [1., 2., 4.]])
    """
    if not -3 <= finite_number(spectral_index, "spectral_index") <= 1:
        raise InputError(f"spectral_index must be from -3 to 1, not {spectral_index}")
    steps, interval = _grid_steps(_elapsed(times))
    order = np.arange(1, steps[-1] + 1)
    response = np.cumprod(np.r_[1.0, (order - 1 - spectral_index / 2) / order])
    lags = steps[:, np.newaxis] - np.arange(steps[-1] + 1)
    root = np.where(lags >= 0, response[np.maximum(lags, 0)], 0.0)
    return VarianceComponent(name, root @ root.T * interval ** (-spectral_index / 2), variance)


def group_variances(groups: Iterable[Any], variance: float = 1.0) -> list[VarianceComponent]:
    """One white component for each distinct label, named after it.

    >>> [(part.name, part.cofactor.tolist()) for part in group_variances(["a", "b", "a"])]
    [('a', [1.0, 0.0, 1.0]), ('b', [0.0, 1.0, 0.0])]
    """
    if not np.iterable(groups):
        raise InputError(f"groups must hold one label an observation, not {groups!r}")
    labels = np.array([str(group) for group in groups])
    return [
        VarianceComponent(name, (labels == name).astype(np.float64), variance)
        for name in dict.fromkeys(labels.tolist())
    ]


def epoch_variances(size: int, variance: float = 1.0) -> list[VarianceComponent]:
    """One white component for each observation, ``epoch0`` and so on. These need pooling."""
    return group_variances([f"epoch{index}" for index in range(_checked_size(size))], variance)


def _checked_size(size: Any) -> int:
    if not isinstance(size, int | np.integer) or size < 1:
        raise InputError(f"size must be the number of observations, not {size!r}")
    return int(size)


def _elapsed(times: Any) -> Array:
    values = finite_array(times, "times")
    if values.ndim != 1 or len(values) < 2 or (np.diff(values) <= 0).any():
        raise InputError("times must be a vector of two or more distinct, ascending numbers")
    return values - values[0]


def _grid_steps(elapsed: Array) -> tuple[Any, float]:
    """Whole steps on the coarsest grid that holds every time, to 1% of a step."""
    for division in range(1, 37):
        interval = np.diff(elapsed).min() / division
        steps = np.rint(elapsed / interval)
        if np.abs(elapsed / interval - steps).max() < 0.01 and steps[-1] * len(steps) < 1e8:
            return steps.astype(np.intp), float(interval)
    raise InputError(
        "power-law noise is defined on a regular grid, with or without gaps, and these times lie "
        "on none of a workable size; round them to a common interval"
    )
