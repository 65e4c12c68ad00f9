"""Curves in time and DEM errors, fitted to the pairs; and gaps that only an assumption bridges."""

from typing import NamedTuple

import numpy as np

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array
from geoadj.adjustment.batched import solve_rows
from geoadj.insar.stacks.batch import FreeFit, Observations
from geoadj.insar.stacks.network import PairNetwork

_SINGULAR = 1e-10


class TermFit(NamedTuple):
    """``(points, terms)`` and ``(points, terms, terms)``; NaN where they are not determined."""

    parameters: Array
    covariance: Array

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.einsum("pii->pi", self.covariance))


def curves(model: str, years: Array) -> dict[str, Array]:
    """The displacement in mm of a unit of each parameter, zero at the first date."""
    terms = {"velocity": years}
    if model == "seasonal":
        angle = 2 * np.pi * years
        terms |= {"seasonal_sine": np.sin(angle), "seasonal_cosine": np.cos(angle) - 1}
    return terms


def fit_terms(
    network: PairNetwork, A: Array, observations: Observations, free: FreeFit, factors: Array
) -> TermFit:
    """Weighted least squares of every pixel with the design ``A``, which has a row a pair.

    The weights, scaled by ``factors``, know only noise that shows in loops. Atmosphere belongs to
    dates and is usually far larger. Its variance is estimated from how much worse the curve fits
    than ``free`` dates do, and is propagated too.
    """
    y, w = observations
    terms = A.shape[1]
    N = np.einsum("pj,jab->pab", w, A[:, :, None] * A[:, None, :])
    sizes = np.sqrt(np.maximum(np.einsum("pii->pi", N), 1e-100))
    singular = np.linalg.eigvalsh(N / sizes[:, :, None] / sizes[:, None, :])[:, 0] < _SINGULAR
    x, Q = solve_rows(A, y, singular[:, None] * (1 + sizes**2), w)
    misfit = (w * (y - np.einsum("pa,ja->pj", x, A)) ** 2).sum(axis=1) - free.square_sums

    transposed = network.graph.incidence.T
    by_date = np.stack([(transposed @ (w * column).T).T for column in A.T], axis=1)
    gain = Q @ by_date
    spare = free.rank - terms
    trace = np.where(spare > 0, 2 * w.sum(axis=1) - (gain * by_date).sum(axis=(1, 2)), np.nan)
    trace[singular] = np.nan
    date_variance = np.maximum(misfit - factors * spare, 0) / trace
    covariance = factors[:, None, None] * Q + date_variance[:, None, None] * (gain @ gain.mT)
    x[singular] = np.nan
    return TermFit(x, covariance)


def bridge(free: FreeFit, years: Array) -> Array:
    """The phases with each separate part shifted so that the velocities have the least norm."""
    values, broken = free.values.copy(), np.flatnonzero(free.roots.any(axis=1) & (free.rank > 0))
    groups: dict[bytes, list[int]] = {}
    for row in broken.tolist():
        groups.setdefault(free.roots[row].tobytes(), []).append(row)
    for rows in groups.values():
        roots = free.roots[rows[0]]
        parts = (roots[:, None] == np.unique(roots)[1:]).astype(float)
        model = GaussMarkovModel(np.diff(parts, axis=0), np.diff(years) ** 2)
        values[rows] -= model.adjust(np.diff(values[rows])).parameters @ parts.T
    return values
