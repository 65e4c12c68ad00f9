"""Many small adjustments at once: from lines of sight to three components.

Each equals ``GaussMarkovModel`` with one more observation: the middle component, north or
longitudinal, is zero with a given variance. Eliminating it last allows that variance to be 0.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array

MAIN, NEGLECTED = (0, 2), 1
DEAD_BAND = 3.0
"""A component is unresolved if its standard deviation is this many times a line of sight's."""

_SINGULAR = 1e-10
_LEAST_VARIANCE = 1e-8


@attrs.frozen(eq=False)
class Solution:
    """By place; NaN where the lines of sight do not span the two main components.

    ``gain`` takes the observations to ``values``, and ``leak`` is the error of each component
    for one unit of the neglected one. ``dilution`` is the standard deviation that a component
    would have if every line of sight had 1, and ``misfit`` is ê'Wê.
    """

    values: Array
    covariance: Array
    gain: Array
    leak: Array
    dilution: Array
    misfit: Array

    @property
    def std(self) -> Array:
        return np.sqrt(np.einsum("pii->pi", self.covariance))

    @property
    def resolved(self) -> NDArray[np.bool_]:
        return np.less_equal(self.dilution, DEAD_BAND)


def solve(design: Array, observed: Array, variances: Array, neglected_variance: float) -> Solution:
    """``design`` is ``(places, tracks, 3)``. A track with NaN in ``observed`` is absent."""
    seen = np.isfinite(observed + variances)
    A, y = np.where(seen[..., np.newaxis], design, 0.0), np.where(seen, observed, 0.0)
    weights = np.where(seen, 1 / np.maximum(variances, _LEAST_VARIANCE), 0.0)
    main = A[..., MAIN]
    spanned = np.linalg.det(main.mT @ main) > _SINGULAR
    weights[~spanned] = np.nan
    gain, covariance = _estimator(A, weights, neglected_variance)
    # The geometry alone: what is assumed of the third component does not resolve the others.
    _, geometric = _estimator(A, np.where(spanned[:, np.newaxis], 1.0, np.nan) * seen, 0.0)
    values = np.einsum("pik,pk->pi", gain, y)
    misfit = (weights * (y - np.einsum("pki,pi->pk", A, values)) ** 2).sum(axis=1)
    if neglected_variance:
        misfit += values[:, NEGLECTED] ** 2 / neglected_variance
    leak = np.einsum("pik,pk->pi", gain, A[..., NEGLECTED]) - np.eye(3)[NEGLECTED]
    dilution = np.sqrt(np.einsum("pii->pi", geometric))
    return Solution(values, covariance, gain, leak, dilution, misfit)


def _estimator(A: Array, weights: Array, neglected_variance: float) -> tuple[Array, Array]:
    main, third = A[..., MAIN], A[..., NEGLECTED]
    weighted = main.mT * weights[:, np.newaxis]
    (a, b), (_, d) = np.moveaxis(weighted @ main, 0, -1)
    inverse = np.moveaxis(np.array([[d, -b], [-b, a]]) / (a * d - b * b), -1, 0)
    embed = np.eye(3)[:, MAIN]
    gain, covariance = embed @ inverse @ weighted, embed @ inverse @ embed.T
    shift = np.eye(3)[NEGLECTED] - np.einsum("pik,pk->pi", gain, third)
    visible = np.einsum("pki,pi->pk", A, shift)
    variance = neglected_variance / (1 + neglected_variance * (weights * visible**2).sum(axis=1))
    scaled = (variance[:, np.newaxis] * shift)[..., np.newaxis]
    return (
        gain + scaled * (weights * visible)[:, np.newaxis],
        covariance + scaled * shift[:, np.newaxis],
    )
