"""Constraints and a datum, as corrections of low rank to a sparse factorisation.

Everything here is in scaled parameters, x / scale.
"""

import attrs
import numpy as np
from scipy import sparse

from geoadj.adjustment.arrays import Array, Indices, require_room
from geoadj.adjustment.datum import InnerConstraints, STransformation
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.linear_constraints import LinearConstraints, independent_rows
from geoadj.adjustment.null_space import NullSpace
from geoadj.adjustment.sparse.rank import RevealedRank
from geoadj.errors import InputError


@attrs.frozen(eq=False)
class SplitConstraints:
    """Parameters ``fixed`` outright, orthonormal ``rows`` for the rest, and one ``solution``."""

    fixed: Indices
    rows: Array
    solution: Array

    @classmethod
    def of(cls, linear: LinearConstraints | None, scale: Array) -> "SplitConstraints":
        solution = np.zeros(len(scale))
        if linear is None:
            return cls(np.zeros(0, np.intp), np.zeros((0, len(scale))), solution)
        matrix = sparse.csr_array(linear.matrix) @ sparse.diags_array(scale)
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        fixed, first = np.unique(matrix.indices[matrix.indptr[single]], return_index=True)
        single = single[first]
        solution[fixed] = linear.values[single] / matrix.data[matrix.indptr[single]]
        others = np.setdiff1d(np.arange(matrix.shape[0]), single)
        remedy = "substitute constraints between parameters into the design"
        require_room(len(others), 4 * len(scale), "the work space of the constraints", remedy)
        part = matrix[others]
        used = np.setdiff1d(part.indices, fixed)
        values, sizes = linear.values[others] - part @ solution, abs(part) @ np.abs(solution)
        spanning, solution[used] = independent_rows(part[:, used].toarray(), values, others, sizes)
        rows = np.zeros((len(spanning), len(scale)))
        rows[:, used] = spanning
        return cls(fixed.astype(np.intp), rows, solution)


@attrs.frozen(eq=False)
class Restrictions:
    """With A = QR and the orthonormal ``blocked`` Z, the estimator is S R⁻¹ (I − ZZ') Q'.

    Z holds the constraints that strain the observations. S, ``settling``, moves a solution along
    the null space of A until it meets the other constraints and the datum.
    """

    blocked: Array
    settling: STransformation
    null: NullSpace
    offset: Array

    @classmethod
    def of(
        cls,
        rank: RevealedRank,
        split: SplitConstraints,
        datum: InnerConstraints | None,
        functional: FunctionalModel,
        scale: Array,
    ) -> "Restrictions":
        unconstrained = NullSpace(rank.null, scale, rank.gap, rank.defect)
        if datum is None and not len(split.rows) and rank.defect:
            raise unconstrained.undetermined(functional)
        unconstrained.require_clear(rank.null_values, functional)
        left, values, right = np.linalg.svd(split.rows @ rank.null)
        stopped = int(np.count_nonzero(values > unconstrained.blur))
        null = NullSpace(rank.null @ right[stopped:].T, scale, rank.gap, rank.defect - stopped)
        if rank.null.shape[1] < rank.defect:
            if datum is None and null.basis.size:
                raise null.undetermined(functional)
            if datum is not None and null.basis.size:
                null.require_at_most(datum.max_defect, functional)
            raise InputError(
                f"a rank defect of {rank.defect:,} is too large to settle in a model of this "
                "size; fix a parameter in each disconnected part, or adjust the parts one by one"
            )
        inner = STransformation._of(null, datum, functional)
        motions, conditions = inner.motions / scale[:, None], inner.conditions * scale
        offset = split.solution - motions @ (conditions @ split.solution)
        # Motions that the constraints stop must not disturb the datum.
        stopping = rank.null @ right[:stopped].T / values[:stopped]
        stopping -= motions @ (conditions @ stopping)
        settling = STransformation(
            np.hstack([stopping, motions]),
            np.vstack([left[:, :stopped].T @ split.rows, conditions]),
        )
        blocked = np.zeros((rank.factor.rank, 0))
        if stopped < len(split.rows):
            straining = split.rows.T @ left[:, stopped:]
            blocked = np.linalg.qr(rank.factor.solve_transposed(straining))[0]
        return cls(blocked, settling, null, offset)

    def allowed(self, coordinates: Array) -> Array:
        """(I − ZZ') times a vector or a matrix."""
        if not self.blocked.size:
            return coordinates
        return coordinates - self.blocked @ (self.blocked.T @ coordinates)
