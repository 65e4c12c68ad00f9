"""Least squares with a sparse design. It answers what the dense `Solver` answers."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from geoadj.adjustment.arrays import (
    Array,
    Indices,
    column_norms,
    require_room,
    scale_rows,
    unit_scale,
)
from geoadj.adjustment.block_covariance import BlockWhitening
from geoadj.adjustment.datum import InnerConstraints
from geoadj.adjustment.direct_blocks import VALUES_AT_ONCE
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.adjustment.null_space import NullSpace
from geoadj.adjustment.sparse.estimator import Estimator
from geoadj.adjustment.sparse.parameter_precision import ParameterPrecision
from geoadj.adjustment.sparse.rank import RevealedRank
from geoadj.adjustment.sparse.residual_precision import ResidualPrecision
from geoadj.adjustment.sparse.restrictions import Restrictions, SplitConstraints
from geoadj.adjustment.sparse.tree import FrontTree
from geoadj.adjustment.whitening import Whitening
from geoadj.errors import InputError

_USE_BLOCKS = "use standard_deviations, covariance_blocks or the reliability of one hypothesis"


@attrs.frozen(eq=False)
class SparseSolver:
    """All that depends only on A and a regular, diagonal or block-diagonal Q.

    ``root``, ``basis`` and ``estimator()`` are dense, and built only on request.
    """

    design: Any
    whitening: Whitening
    blocks: BlockWhitening
    operators: Estimator
    constraints: None = None  # the exact observations of a singular Q

    @classmethod
    def of(
        cls,
        functional: FunctionalModel,
        whitening: Whitening,
        datum: InnerConstraints | None = None,
        linear: LinearConstraints | None = None,
    ) -> "SparseSolver":
        if not functional.names:
            raise InputError("the sparse path needs at least one parameter; use sparse=False")
        design, blocks = sparse.csr_array(functional.design), _as_blocks(whitening)
        whitened = blocks.matrix @ design
        scale = unit_scale(np.sqrt(whitened.power(2).sum(axis=0)))
        whitened = (whitened @ sparse.diags_array(scale)).tocsr()
        split = SplitConstraints.of(linear, scale)
        whole = datum is not None or len(split.rows) > 0
        rank = RevealedRank.of(whitened, FrontTree.of(whitened), split.fixed, whole)
        restrictions = Restrictions.of(rank, split, datum, functional, scale)
        return cls(design, whitening, blocks, Estimator(rank.factor, restrictions, scale))

    @cached_property
    def _parameters(self) -> ParameterPrecision:
        return ParameterPrecision(self.operators)

    @cached_property
    def _residuals(self) -> ResidualPrecision:
        return ResidualPrecision(self.operators, self.blocks)

    @property
    def scale(self) -> Array:
        return self.operators.scale

    @property
    def null(self) -> NullSpace:
        return self.operators.restrictions.null

    @property
    def redundancy(self) -> int:
        straining = self.operators.restrictions.blocked.shape[1]
        return self.design.shape[0] - self.operators.factor.rank + straining

    @property
    def variances(self) -> Array:
        return self._parameters.variances

    @property
    def adjusted_variances(self) -> Array:
        return self._residuals.explained(self.blocks.root)

    @property
    def explained_weights(self) -> Array:
        return self._residuals.explained(self.blocks.matrix.T)

    @property
    def residual_weights(self) -> Array:
        """The diagonal of W Qê W: exactly 0 for an observation that nothing checks."""
        return self._residuals.weights

    @property
    def redundancy_numbers(self) -> Array:
        return self._residuals.redundancy_numbers

    def residual_variances(self, variances: Array) -> Array:
        return np.minimum(self._residuals.variances, variances)

    def covariance_blocks(self, indices: Indices) -> Array:
        return self._parameters.blocks(indices)

    def residual_weight_blocks(self, rows: Indices) -> Array:
        return self._residuals.weight_blocks(rows)

    def function_roots(self, functions: Array) -> tuple[Array, Array]:
        lengths = np.abs(functions) @ np.sqrt(self.variances)
        roots = self.operators.root_transposed(functions.T).T
        return scale_rows((lengths > 0).astype(np.float64), roots), lengths

    def explained_norms(self, whitened: Array) -> Array:
        return column_norms(self.operators.coordinates(whitened))

    def absorbed_below(self, columns: Array) -> float:
        """The length up to which the residuals of these unit biases can be rounding."""
        return float(self._residuals.rounding(self.reduce(columns).T).max())

    def reduce(self, columns: Array) -> Array:
        return self.whitening.apply(columns)

    def reduce_transposed(self, whitened: Array) -> Array:
        return self.whitening.apply_transposed(whitened)

    def unexplained(self, whitened: Array) -> Array:
        return self.operators.unexplained(whitened)

    def estimate(self, columns: Array) -> Array:
        """The linear estimator applied to ``columns``, unchecked and unrefined."""
        return self.operators.root(self.operators.coordinates(self.reduce(columns)))

    def solve(self, observations: Array) -> tuple[Array, Array]:
        """The parameters and the residuals."""
        offset = self.scale * self.operators.restrictions.offset
        parameters = np.repeat(offset[:, None], observations.shape[1], axis=1)
        residuals = np.empty(observations.shape)
        step = max(16, VALUES_AT_ONCE // len(observations))
        for first in range(0, observations.shape[1], step):
            block = np.s_[:, first : first + step]
            y, x = np.ascontiguousarray(observations[block]), parameters[block]
            # The second pass removes the rounding that observations far above their noise leave.
            for _ in range(2):
                x += self.estimate(y - self.design @ x)
            residuals[block] = y - self.design @ x
        return parameters, residuals

    @property
    def root(self) -> Array:
        """F, with Qx = FF'."""
        count = self.design.shape[1]
        require_room(count, count, "the covariance of all parameters", _USE_BLOCKS)
        return self.operators.root(np.eye(self.operators.factor.rank))

    @property
    def basis(self) -> Array:
        """U = TAF."""
        size, count = self.design.shape
        require_room(size, count, "the influence of all observations", _USE_BLOCKS)
        factor = self.operators.factor
        return factor.expand(self.operators.restrictions.allowed(np.eye(factor.rank)))

    def estimator(self) -> Array:
        """The matrix of `estimate`, shape (n, m)."""
        return self.operators.root(self.reduce_transposed(self.basis).T)


def _as_blocks(whitening: Whitening) -> BlockWhitening:
    if isinstance(whitening, BlockWhitening):
        return whitening
    ones = np.ones(whitening.rank)
    matrix, root = (
        sparse.diags_array(diagonal, format="csr")
        for diagonal in (whitening.apply(ones), whitening.colour(ones))
    )
    return BlockWhitening(matrix, root, np.arange(whitening.rank))
