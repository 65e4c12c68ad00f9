"""A variance factor for each group of observations, from its share of the redundancy.

The iteration is Förstner's (1979). It ends at the restricted maximum likelihood estimate, as
`estimate_components` does, but needs only redundancy numbers and so suits a sparse network.
"""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import Indices, listing
from geoadj.errors import ConvergenceError
from geoadj.survey.solution import Solution, solve

_TOLERANCE = 1e-6
_MOST_ITERATIONS = 500
# With less redundancy than this, a group's residuals say next to nothing about its variance.
_LEAST_REDUNDANCY = 0.1
_LEAST_FACTOR = 1e-10


@attrs.frozen
class Group:
    """``applied`` is the factor on the group's given variances in the adjustment."""

    name: str
    observations: int
    redundancy: float
    weighted_square_sum: float
    applied: float

    @property
    def variance_factor(self) -> float:
        """Estimated, against the given variances; NaN without redundancy."""
        if self.redundancy < 1e-6:
            return np.nan
        return self.applied * self.weighted_square_sum / self.redundancy

    @property
    def variance_factor_std(self) -> float:
        """As if the other groups' factors were known, so at least this."""
        return self.variance_factor * (2 / max(self.redundancy, 1e-6)) ** 0.5


def groups_of(solution: Solution) -> tuple[Group, ...]:
    names, members = _membership(solution)
    redundancy, squares = _shares(solution.fit, members)
    counts = np.bincount(members)
    applied = np.bincount(members, solution.factors[solution.layout.active]) / counts
    columns = (column.tolist() for column in (counts, redundancy, squares, applied))
    return tuple(Group(*row) for row in zip(names, *columns, strict=True))


def reweighted(solution: Solution) -> tuple[Solution, list[str]]:
    """The solution under estimated factors, and the groups that had to keep their variances."""
    names, members = _membership(solution)
    layout, fit = solution.layout, solution.fit
    factors, held = np.ones(len(names)), np.zeros(len(names), bool)
    by_row = np.ones(len(layout.active))
    for _ in range(_MOST_ITERATIONS):
        by_row[layout.active] = factors[members]
        covariance = layout.network.rows.covariance(layout.active, by_row)
        fit = attrs.evolve(fit.model, covariance=covariance).adjust(fit.observations)
        redundancy, squares = _shares(fit, members)
        estimates = factors * squares / np.maximum(redundancy, _LEAST_REDUNDANCY)
        # A factor on its way to zero would make its group exact, and the results too certain.
        held |= (redundancy < _LEAST_REDUNDANCY) | (estimates < _LEAST_FACTOR)
        estimates[held] = 1.0
        moving = np.abs(estimates / factors - 1) > _TOLERANCE
        if not moving.any():
            return solve(solution.equations, by_row), [names[i] for i in np.flatnonzero(held)]
        factors = estimates
    raise ConvergenceError(
        f"the variance factors of {listing(names[i] for i in np.flatnonzero(moving))} did not "
        f"settle in {_MOST_ITERATIONS} iterations; the groups check each other too little, "
        "so join some or keep the given variances"
    )


def _membership(solution: Solution) -> tuple[list[str], Indices]:
    numbers: dict[str, int] = {}
    groups = solution.layout.network.rows.groups[solution.layout.active]
    members = np.array([numbers.setdefault(name, len(numbers)) for name in groups])
    return list(numbers), members


def _shares(fit: Adjustment, members: Indices) -> tuple[Any, Any]:
    """Each group's part of the redundancy and of ê'Wê."""
    squares = fit.residuals * fit.model.covariance.weight(fit.residuals)
    return np.bincount(members, fit.redundancy_numbers), np.bincount(members, squares)
