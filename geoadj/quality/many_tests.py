"""Many one-dimensional tests at one joint false-alarm rate."""

from typing import Any

import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array, column_norms
from geoadj.quality.b_method import checked_probability, critical_value, noncentrality_for

_SEED, _DRAWS = 1997, 3000


def effective_tests(directions: Array, alpha: float) -> float:
    """The N for which some test rejects with probability ``alpha`` if each has level alpha / N.

    Test j is w = ``directions[j]``·u for standard normal u, normalised. Each draw is made on
    condition that one test rejects, and counts for less the more do, so that a small ``alpha``
    takes no more draws than a large one.

    >>> round(effective_tests(np.array([[1.0, 0], [2.0, 0], [0, 1.0]]), 1e-6), 1)
    2.0
    """
    alpha, random = float(checked_probability(alpha, "alpha")), np.random.default_rng(_SEED)
    units = directions / column_norms(directions.T)[:, np.newaxis]
    given = np.resize(random.permutation(len(units)), _DRAWS)
    statistics, tail = random.standard_normal((_DRAWS, units.shape[1])), random.random(_DRAWS)
    statistics, correlations = statistics @ units.T, units[given] @ units.T
    statistics -= correlations * statistics[np.arange(_DRAWS), given, np.newaxis]
    count = float(len(units))
    for _ in range(4):
        limit = -special.ndtri(alpha / count / 2 * np.r_[1.0, 1 - tail])
        forced = np.abs(statistics + correlations * limit[1:, np.newaxis])
        count = len(units) * float(np.mean(1 / np.maximum((forced >= limit[0]).sum(axis=1), 1)))
    return count


def limit_and_bias(alpha: Any, power: float, redundancy: Any) -> tuple[Array, Array]:
    """The critical w², and the √λ that exceeds it with ``power``.

    The variance is estimated with this ``redundancy``, or known where that is infinite.

    >>> np.round(limit_and_bias(0.001, 0.8, [np.inf, 20]), 2)
    array([[10.83, 14.82],
           [ 4.13,  4.78]])
    """
    alpha, redundancy = np.broadcast_arrays(alpha, np.asarray(redundancy, np.float64))
    known, limit = np.isinf(redundancy), np.array(critical_value(alpha, 1), ndmin=1)
    bias = np.array(noncentrality_for(limit, power, 1))
    limit[~known] = special.stdtrit(redundancy[~known], alpha[~known] / 2) ** 2
    bias[~known] = special.ncfdtrinc(1, redundancy[~known], 1 - power, limit[~known])
    return limit, np.sqrt(bias)
