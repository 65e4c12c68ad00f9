"""Adjustment by condition equations."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, column_matrix, is_sparse, sparse_matrix
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.gauss_markov import GaussMarkovModel
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.adjustment.result import Adjustment
from geoadj.adjustment.stochastic import StochasticModel


@attrs.frozen(eq=False, init=False, repr=False)
class ConditionModel:
    """B'E{y} = c and D{y} = Q, with ``conditions`` B and ``values`` c.

    ``parametric`` is the same model as a `GaussMarkovModel`, for reliability: its parameters are
    E{y} itself, constrained by the conditions.

    Parameters
    ----------
    conditions
        Shape ``(observations, conditions)``, dense or scipy.sparse. A vector is one condition.
        Conditions that follow from the others add no redundancy.
    covariance
        As in `GaussMarkovModel`.
    values
        One value, or one a condition.
    names
        One an observation; ``y0``, ``y1``, ... by default.

    Examples
    --------
    >>> triangle = ConditionModel([1, 1, 1], [1.0, 1.0, 4.0], 180)
    >>> triangle.adjust([62, 61, 63]).adjusted
    array([61., 60., 59.])
    """

    conditions: Any
    values: Array
    parametric: GaussMarkovModel

    def __init__(
        self,
        conditions: Any,
        covariance: Any,
        values: Any = 0.0,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        from scipy import sparse

        as_matrix = sparse_matrix if is_sparse(conditions) else column_matrix
        matrix = as_matrix(conditions, "conditions")
        size, constraints = matrix.shape[0], LinearConstraints(matrix.T, values)
        design = FunctionalModel(
            sparse.eye_array(size) if is_sparse(conditions) else np.eye(size),
            [f"y{row}" for row in range(size)] if names is None else names,
        )
        parametric = GaussMarkovModel(design, covariance, constraints=constraints)
        self.__attrs_init__(matrix, constraints.values, parametric)

    @property
    def covariance(self) -> StochasticModel:
        return self.parametric.covariance

    @property
    def redundancy(self) -> int:
        return self.parametric.redundancy

    def misclosures(self, observations: Any) -> Array:
        """B'y − c."""
        return self.parametric._checked(observations) @ self.conditions - self.values

    def adjust(self, observations: Any) -> Adjustment:
        """An ordinary `Adjustment`, whose parameters are the adjusted observations."""
        return self.parametric.adjust(observations)

    def __repr__(self) -> str:
        return f"ConditionModel({self.parametric.size} observations, {len(self.values)} conditions)"
