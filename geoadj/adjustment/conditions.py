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
    """B'E{y} = c and D{y} = Q.

    ``parametric`` is the same model as a `GaussMarkovModel`, for reliability: its parameters are
    E{y} itself, constrained by the conditions.

    Parameters
    ----------
    B
        Shape ``(observations, conditions)``, dense or scipy.sparse. A vector is one condition.
        Conditions that follow from the others add no redundancy.
    covariance
        As in `GaussMarkovModel`.
    c
        One value, or one a condition.
    names
        One an observation; ``y0``, ``y1``, ... by default.

    Examples
    --------
    >>> triangle = ConditionModel([1, 1, 1], [1.0, 1.0, 4.0], 180)
    >>> triangle.adjust([62, 61, 63]).adjusted
    array([61., 60., 59.])
    """

    B: Any
    c: Array
    parametric: GaussMarkovModel

    def __init__(
        self, B: Any, covariance: Any, c: Any = 0.0, *, names: Iterable[str] | None = None
    ) -> None:
        from scipy import sparse

        matrix = sparse_matrix(B, "B") if is_sparse(B) else column_matrix(B, "B")
        size, conditions = matrix.shape[0], LinearConstraints(matrix.T, c)
        design = FunctionalModel(
            sparse.eye_array(size) if is_sparse(B) else np.eye(size),
            [f"y{row}" for row in range(size)] if names is None else names,
        )
        parametric = GaussMarkovModel(design, covariance, constraints=conditions)
        self.__attrs_init__(matrix, conditions.values, parametric)

    @property
    def covariance(self) -> StochasticModel:
        return self.parametric.covariance

    @property
    def redundancy(self) -> int:
        return self.parametric.redundancy

    def misclosures(self, y: Any) -> Array:
        """B'y − c."""
        return self.parametric._checked(y) @ self.B - self.c

    def adjust(self, y: Any) -> Adjustment:
        """An ordinary `Adjustment`, whose parameters are the adjusted observations."""
        return self.parametric.adjust(y)

    def __repr__(self) -> str:
        return f"ConditionModel({self.B.shape[0]} observations, {len(self.c)} conditions)"
