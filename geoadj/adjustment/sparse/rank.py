"""A sparse factorisation whose dropped columns are exactly the rank defect."""

from typing import Any

import attrs
import numpy as np
from scipy import linalg

from geoadj.adjustment.arrays import DENSE_VALUES_AT_MOST, Array, Indices
from geoadj.adjustment.null_space import REGULAR_ABOVE
from geoadj.adjustment.sparse.factor import SparseQR
from geoadj.adjustment.sparse.tree import FrontTree

_PROBES = 4
_SAMPLED_DIRECTIONS = 24
# Holding parameters that barely take part in the defect inflates every variance by this, squared.
_LEVERAGE_AT_MOST = 1e3


@attrs.frozen(eq=False)
class RevealedRank:
    """``null`` spans the ``defect`` orthonormally, or a random part of it if that is too large.

    ``null_values`` are its singular values, and ``gap`` estimates the smallest of the others.
    """

    factor: SparseQR
    null: Array
    null_values: Array
    defect: int
    gap: float

    @classmethod
    def of(cls, matrix: Any, tree: FrontTree, fixed: Indices, whole: bool) -> "RevealedRank":
        """Without the ``fixed`` columns. Unless ``whole``, a sample of the null space will do."""
        held, rechosen = fixed, False
        while True:
            factor = SparseQR.of(matrix, tree, held)
            # Small pivots do not show every dependence, but inverse iteration does.
            directions, values = _weakest(factor)
            if (values < REGULAR_ABOVE).any():
                hidden = _most_involved(directions[:, values < REGULAR_ABOVE])
                held = np.union1d(held, hidden)
                continue
            loose = np.setdiff1d(factor.dropped, fixed)
            room = len(loose) * max(matrix.shape) <= DENSE_VALUES_AT_MOST // 4
            sampled = len(loose) > _SAMPLED_DIRECTIONS and not (whole and room)
            null = _null_vectors(matrix, factor, loose, sampled)
            if sampled or rechosen or np.abs(null).max(initial=0) <= _LEVERAGE_AT_MOST:
                break
            held, rechosen = np.union1d(fixed, _most_involved(np.linalg.qr(null)[0])), True
        null = np.linalg.qr(null)[0]
        null[fixed] = 0.0
        image = np.linalg.qr(matrix @ null, mode="r")
        _, found, right = np.linalg.svd(image)
        found = np.pad(found, (0, len(right) - len(found)))
        return cls(factor, null @ right.T, found, len(loose), float(values.min(initial=1.0)))


def _weakest(factor: SparseQR) -> tuple[Array, Array]:
    """Estimates of the smallest singular values of R, and their right vectors."""
    shape = (len(factor.tree.column_fronts), min(_PROBES, factor.rank))
    start = np.random.default_rng(0).standard_normal(shape)
    left = np.linalg.qr(factor.solve_transposed(start))[0]
    directions, growth, _ = np.linalg.svd(factor.solve(left), full_matrices=False)
    return directions, 1 / np.maximum(growth, 1e-3)


def _most_involved(directions: Array) -> Indices:
    """A parameter for each direction, such that holding them stops all directions best."""
    order = linalg.qr(directions.T, mode="r", pivoting=True)[1]
    return order[: directions.shape[1]].astype(np.intp)


def _null_vectors(matrix: Any, factor: SparseQR, loose: Indices, sampled: bool) -> Array:
    """Move the dropped columns, and let the others follow."""
    count = _SAMPLED_DIRECTIONS if sampled else len(loose)
    null = np.zeros((matrix.shape[1], count))
    random = np.random.default_rng(0)
    null[loose] = random.standard_normal((len(loose), count)) if sampled else np.eye(count)
    for _ in range(2 if count else 0):
        null -= factor.solve(factor.project(matrix @ null))
    return null
