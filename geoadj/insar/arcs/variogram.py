"""How the difference between two points grows with their distance."""

from itertools import product

import attrs
import numpy as np
from scipy import spatial

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError

_SAMPLED_POINTS = 2000
_CLASSES = 16
_EXPONENTS = (2 / 3, 1.0, 4 / 3, 5 / 3)


@attrs.frozen
class Variogram:
    """Half the mean squared difference: nugget + sill·(1 − exp(−(distance / range)^exponent)).

    ``nugget`` is a point's own noise and ``sill`` the variance that neighbours share, both in the
    square of the values' unit. ``range`` is in m. Far beyond the scene it means a power law.
    """

    nugget: float
    sill: float
    range: float
    exponent: float

    def shared(self, distance: Array) -> Array:
        """The variogram without its nugget."""
        return -self.sill * np.expm1(-((distance / self.range) ** self.exponent))


def fit_variogram(values: Array, coordinates: Array) -> Variogram:
    """One variogram for all columns of ``values``, which has a row a point and may hold NaN."""
    distance, semivariance, counts = _empirical(values, coordinates)
    if len(distance) < 4:
        raise InputError(
            "a variogram needs points at many different distances that have values on the same "
            f"dates, but these {len(values)} points give only {len(distance)} classes of distance"
        )
    if not semivariance.any():
        return Variogram(0.0, 0.0, float(distance[-1]), 1.0)
    # Long differences are many, but the scene holds only a few independent ones a date.
    independent = np.minimum(counts, values.shape[1] * (distance[-1] / distance.clip(1e-3)) ** 2)
    variances = np.maximum(semivariance, 1e-6 * semivariance.max()) ** 2 / independent
    ranges = np.geomspace(np.quantile(distance, 0.25), 10 * distance[-1], 14)
    candidates = []
    for reach, exponent in product(ranges, _EXPONENTS):
        shape = Variogram(0.0, 1.0, reach, exponent).shared(distance)
        design = np.column_stack([np.ones(len(shape)), shape])
        # The best fit without a negative variance is among these three.
        for free in [0, 1], [0], [1]:
            fit = GaussMarkovModel(design[:, free], variances).adjust(semivariance)
            if (fit.parameters >= 0).all():
                parts = np.zeros(2)
                parts[free] = fit.parameters
                variogram = Variogram(float(parts[0]), float(parts[1]), float(reach), exponent)
                candidates.append((fit.weighted_square_sum, variogram))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _empirical(values: Array, coordinates: Array) -> tuple[Array, Array, Array]:
    """Mean distance, semivariance and number of differences, in classes of growing width."""
    count = len(values)
    sample = np.arange(0, count, -(-count // _SAMPLED_POINTS))
    ranks = [rank for rank in (2, 3, 4, 5, 7, 10, 16, 32, 64, 128, 256) if rank <= count]
    near = spatial.KDTree(coordinates).query(coordinates[sample], k=ranks)[1]
    far = np.random.default_rng(0).integers(count, size=(len(sample), 4))
    sums = []
    for others in np.hstack([near, far]).T:
        start, end = sample[sample != others], others[sample != others]
        squares = (values[start] - values[end]) ** 2
        lengths = np.hypot(*(coordinates[start] - coordinates[end]).T)
        sums.append([lengths, np.nansum(squares, axis=1) / 2, np.isfinite(squares).sum(axis=1)])
    lengths, halves, numbers = np.concatenate(sums, axis=1)
    positive = lengths[lengths > 0] if lengths.any() else np.ones(1)
    shortest, longest = np.quantile(positive, [0.005, 0.95])
    edges = np.geomspace(shortest, longest, _CLASSES - 1)
    classes = np.searchsorted(edges, lengths)
    totals = np.array([np.bincount(classes, x) for x in (lengths * numbers, halves, numbers)])
    distance, semivariance, counts = totals[:, totals[2] > 0]
    return distance / counts, semivariance / counts, counts
