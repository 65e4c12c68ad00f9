"""The noise of an interferogram, and each pixel's tests against it."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array
from geoadj.insar.stacks.batch import BatchSolver, FreeFit, Observations
from geoadj.quality import critical_value

_COHERENCE_RANGE = 0.05, 0.999
LEAST_SCALE = 1e-8
"""Keeps the rounding errors of noise-free phases from being tested as noise."""


def phase_variance(coherence: Any, looks: float = 1.0) -> Array:
    """The Cramér–Rao bound in rad², which is optimistic at low coherence. NaN counts as lowest.

    >>> print(np.degrees(np.sqrt(phase_variance(0.3, looks=25))).round(1))
    25.8
    """
    values = np.array(coherence, dtype=np.float64)  # worked on in place, as blocks are large
    np.fmin(np.fmax(values, _COHERENCE_RANGE[0], out=values), _COHERENCE_RANGE[1], out=values)
    values *= values
    np.divide(0.5 / looks, values, out=values)
    values -= 0.5 / looks
    return values


def common_scale(solver: BatchSolver, sample: Observations) -> float | None:
    """The variance factor of the median pixel, whole cycles aside; None without any loop."""
    fit = solver.adjust(sample)
    if (np.abs(fit.residuals) > np.pi * fit.redundancy_numbers).any():
        fit = solver.adjust(sample.less(2 * np.pi * solver.repair(sample)[0]))
    if not (checked := fit.redundancy > 0).any():
        return None
    degrees, places = np.unique(fit.redundancy[checked], return_inverse=True)
    factors = fit.square_sums[checked] / critical_value(0.5, degrees)[places]
    return max(float(np.median(factors)), LEAST_SCALE)


def variance_ratio(fit: FreeFit, alpha: float) -> Array:
    """The overall model test over its critical value; NaN without redundancy."""
    degrees, places = np.unique(fit.redundancy, return_inverse=True)
    limits = np.where(degrees > 0, critical_value(alpha, np.maximum(degrees, 1)), np.nan)
    return fit.square_sums / limits[places]


def normality_ratio(contrasts: Array, alpha: float) -> Array:
    """The Kolmogorov–Smirnov distance of each row from N(0, 1), over its critical value."""
    counts = np.isfinite(contrasts).sum(axis=1)
    shares = special.ndtr(np.sort(contrasts, axis=1))
    step = 1 / np.maximum(counts, 1)[:, None]
    above = shares - step * np.arange(contrasts.shape[1])
    distances = np.fmax.reduce(np.maximum(above, step - above), axis=1)
    sizes, places = np.unique(counts, return_inverse=True)
    return distances / np.array([_critical_distance(alpha, int(size)) for size in sizes])[places]


@cache
def _critical_distance(alpha: float, size: int) -> float:
    from scipy.stats import kstwo  # slow to import

    return float(kstwo.isf(alpha, size)) if size else np.nan
