"""Elements of Qx on the sparse path."""

from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices, read_only
from geoadj.adjustment.direct_blocks import direct_blocks
from geoadj.adjustment.sparse.estimator import Estimator
from geoadj.adjustment.sparse.selected import SelectedElements

# Below this share of its terms, a variance has lost too many digits and is computed by itself.
_CANCELLATION = 1e-7
_ROUNDING = 1e-28


@attrs.frozen(eq=False)
class ParameterPrecision:
    """Qx, scaled, is (R'R)⁻¹ plus a correction of low rank for the constraints and the datum."""

    estimator: Estimator

    @cached_property
    def _inverse(self) -> SelectedElements:
        return SelectedElements.inverse(self.estimator.factor)

    @cached_property
    def _correction(self) -> tuple[Array, Array]:
        """Two matrices, L and M, such that it is LM'."""
        factor, restrictions = self.estimator.factor, self.estimator.restrictions
        motions, conditions = restrictions.settling.motions, restrictions.settling.conditions
        if not motions.size and not restrictions.blocked.size:
            return motions, motions
        roots = restrictions.allowed(factor.solve_transposed(conditions.T))
        blocked, cross = factor.solve(restrictions.blocked), factor.solve(roots)
        left = np.hstack([blocked, motions, cross, motions])
        return left, np.hstack([-blocked, -cross, -motions, motions @ (roots.T @ roots)])

    @cached_property
    def _diagonal(self) -> tuple[Array, Array]:
        """The variances, and the size of the terms that they are the sum of."""
        (left, right), squares = self._correction, self.estimator.scale**2
        every = np.arange(len(squares))
        plain, terms = self._inverse.at(every, every), left * right
        return squares * (plain + terms.sum(axis=1)), squares * (plain + np.abs(terms).sum(axis=1))

    @cached_property
    def variances(self) -> Array:
        variances, sizes = self._diagonal
        variances, delicate = variances.copy(), np.flatnonzero(variances < _CANCELLATION * sizes)
        variances[delicate] = self._direct(delicate[:, None]).ravel()
        return read_only(np.where(variances > _ROUNDING * sizes, variances, 0.0))

    def blocks(self, indices: Indices) -> Array:
        count, width = indices.shape
        (left, right), (variances, sizes) = self._correction, self._diagonal
        rows, columns = np.triu_indices(width)
        upper = self._inverse.at(indices[:, rows].ravel(), indices[:, columns].ravel())
        upper = upper.reshape(count, len(rows))
        upper += (left[indices] @ right[indices].mT)[:, rows, columns]
        blocks = np.empty((count, width, width))
        blocks[:, rows, columns] = blocks[:, columns, rows] = upper
        scale = np.where(self.variances > 0, self.estimator.scale, 0.0)[indices]
        blocks *= scale[:, :, None] * scale[:, None, :]
        delicate = ((variances < _CANCELLATION * sizes) & (self.variances > 0))[indices].any(axis=1)
        blocks[delicate] = self._direct(indices[delicate])
        return blocks

    def _direct(self, indices: Indices) -> Array:
        return direct_blocks(self.estimator.root_transposed, indices, len(self.estimator.scale))
