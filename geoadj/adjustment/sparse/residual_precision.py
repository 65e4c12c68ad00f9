"""Elements of Qê, Qŷ and W Qê W on the sparse path, from those of the projector H = UU'."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from geoadj.adjustment.arrays import EPSILON, Array, Indices, read_only
from geoadj.adjustment.block_covariance import BlockWhitening
from geoadj.adjustment.direct_blocks import VALUES_AT_ONCE, direct_blocks
from geoadj.adjustment.solver import ABSORBED_BELOW
from geoadj.adjustment.sparse.estimator import Estimator
from geoadj.adjustment.sparse.selected import SelectedElements

# Below this share, I − H has lost too many digits, and the observation is computed by itself.
_CANCELLATION = 1e-9
_PROBES = 8


@attrs.frozen(eq=False)
class ResidualPrecision:
    """With Q = CC' and T = C⁻¹: Qŷ = CHC', Qê = C(I − H)C' and W Qê W = T'(I − H)T."""

    estimator: Estimator
    blocks: BlockWhitening

    @cached_property
    def _projector(self) -> SelectedElements:
        return SelectedElements.projector(self.estimator.factor)

    @cached_property
    def _blocked(self) -> Array:
        return self.estimator.factor.expand(self.estimator.restrictions.blocked)

    def _elements(self, pattern: Any) -> Any:
        """H where the symmetric ``pattern`` has elements."""
        upper = sparse.triu(pattern, format="coo")
        first, second = upper.row.astype(np.intp), upper.col.astype(np.intp)
        values = self._projector.at(first, second)
        if self.estimator.restrictions.blocked.size:
            step = max(1, VALUES_AT_ONCE // self._blocked.shape[1])
            for part in (slice(start, start + step) for start in range(0, len(first), step)):
                left, right = self._blocked[first[part]], self._blocked[second[part]]
                values[part] -= np.einsum("ij,ij->i", left, right)
        values[first == second] /= 2
        half = sparse.csr_array((values, (first, second)), shape=pattern.shape)
        return half + half.T

    @cached_property
    def _within_blocks(self) -> Any:
        groups = self.blocks.groups
        members = sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
        return self._elements(members @ members.T)

    def explained(self, left: Any) -> Array:
        """The diagonal of left H left', for a matrix with the blocks of Q."""
        return np.maximum(_diagonal(left @ self._within_blocks, left), 0.0)

    def _unexplained(self, left: Any) -> Array:
        """The diagonal of left (I − H) left', with its digits however small it is."""
        whole = _diagonal(left, left)
        values = whole - self.explained(left)
        delicate = np.flatnonzero(values < _CANCELLATION * whole)
        if delicate.size:
            floor = np.maximum(ABSORBED_BELOW**2 * whole, self.rounding(left) ** 2)
            # Residuals of random data show cheaply which of them nothing checks at all.
            seen = np.mean((left @ self._random_residuals) ** 2, axis=1)
            values[delicate] = 0.0
            delicate = delicate[seen[delicate] > 0.01 * floor[delicate]]
            values[delicate] = self._direct(left, delicate[:, None]).ravel()
            values[values <= floor] = 0.0
        return read_only(values)

    def rounding(self, biases: Any) -> Array:
        """The error in the residuals of whitened ``biases``, one a row.

        It grows with the shift of the parameters that a bias causes.
        """
        return 16 * EPSILON * np.sqrt(np.mean((biases @ self._random_influence) ** 2, axis=1))

    @cached_property
    def _random_influence(self) -> Array:
        factor, count = self.estimator.factor, len(self.estimator.scale)
        functions = np.random.default_rng(1).standard_normal((count, _PROBES))
        return factor.expand(factor.solve_transposed(functions))

    @cached_property
    def _random_residuals(self) -> Array:
        noise = np.random.default_rng(0).standard_normal((self.blocks.rank, _PROBES))
        return self.estimator.unexplained(self.estimator.unexplained(noise))

    def _direct(self, left: Any, rows: Indices) -> Array:
        unexplained = self.estimator.unexplained
        return direct_blocks(lambda units: unexplained(left.T @ units), rows, self.blocks.rank)

    @cached_property
    def weights(self) -> Array:
        return self._unexplained(self.blocks.matrix.T)

    @cached_property
    def variances(self) -> Array:
        return self._unexplained(self.blocks.root)

    @property
    def redundancy_numbers(self) -> Array:
        blocks = self.blocks
        numbers = 1 - _diagonal(blocks.root @ self._within_blocks, blocks.matrix.T)
        alone = np.bincount(blocks.groups)[blocks.groups] == 1
        return np.where(alone | (self.weights == 0), self.weights / blocks.weights, numbers)

    def weight_blocks(self, rows: Indices) -> Array:
        count, width = rows.shape
        if rows.size == 0:
            return np.zeros((count, width, width))
        whitening, size = self.blocks.matrix, self.blocks.rank
        first, second = np.repeat(rows, width, axis=1).ravel(), np.tile(rows, width).ravel()
        wanted = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
        projector = self._elements(abs(whitening) @ wanted @ abs(whitening).T)
        weights = (whitening.T @ (whitening - projector @ whitening)).tocsr()
        weights.sort_indices()
        blocks = weights[first, second].reshape(count, width, width)
        checked = self.weights > 0
        delicate = (checked & (self.weights < _CANCELLATION * self.blocks.weights))[rows].any(
            axis=1
        )
        blocks[delicate] = self._direct(whitening.T, rows[delicate])
        return (blocks + blocks.mT) / 2 * (checked[rows][:, :, None] & checked[rows][:, None, :])


def _diagonal(left: Any, right: Any) -> Array:
    """Of left right'."""
    return left.multiply(right).sum(axis=1)
