"""Least squares by whitening and QR, refined when the design is ill-conditioned."""

import math

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    EPSILON,
    Array,
    Indices,
    column_norms,
    dense_matrix,
    listing,
    read_only,
    scale_rows,
    square_sums,
    unit_scale,
)
from geoadj.adjustment.constraints import ExactConstraints
from geoadj.adjustment.datum import InnerConstraints, STransformation
from geoadj.adjustment.direct_blocks import direct_blocks
from geoadj.adjustment.double_double import accurate_product
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.adjustment.null_space import REGULAR_ABOVE, NullSpace
from geoadj.adjustment.whitening import Whitening
from geoadj.errors import RankDefectError

# The error of plain QR grows with the square of the condition when residuals are large.
_REFINE_ABOVE_CONDITION = 300.0
_VALUES_REFINED_AT_ONCE = 2**15

# A bias that leaves less than this share of its length in the residuals leaves only rounding.
ABSORBED_BELOW = 1e-11


@attrs.frozen(eq=False)
class Solver:
    """All that depends only on A and Q. Matrices of observations hold one vector a column.

    With K the solution of the exact constraints (zero for a regular Q) and S = T(I − AK),

        x̂ = Ky + F U'Sy,    Qx = FF',    Tê = (I − UU') Sy,

    where F is ``root`` and the orthonormal U = TAF is ``basis``. ``scale`` holds the powers
    of two that bring the whitened columns near unit length. Under `LinearConstraints` all this
    holds for x̂ − x0 and y − Ax0, where x0 is ``offset``.
    """

    design: Array
    whitening: Whitening
    constraints: ExactConstraints | None
    scale: Array
    basis: Array
    root: Array
    refinements: int
    _null: NullSpace | None
    offset: Array | None

    @classmethod
    def of(
        cls,
        functional: FunctionalModel,
        whitening: Whitening,
        datum: InnerConstraints | None = None,
        linear: LinearConstraints | None = None,
    ) -> "Solver":
        design, exact = dense_matrix(functional.design, "the design"), whitening.exact
        whitened = whitening.apply(design)
        if exact is None:
            norms = column_norms(whitened)
        else:
            # Whitening can leave nothing but rounding of a column, which must not be scaled up.
            norms = column_norms(exact.standardise(design))
            norms = np.where(norms > 0, norms, column_norms(design))
        scale = unit_scale(norms)
        whitened = whitened * scale
        offset, free = (None, None) if linear is None else linear._solutions(scale)
        constraints = None if exact is None else ExactConstraints.of(design, scale, exact, free)
        free = free if constraints is None else constraints.free

        basis, triangle = np.linalg.qr(whitened if free is None else whitened @ free)
        magnitude = max(1.0, math.sqrt(np.vdot(whitened, whitened)))
        noise = 4 * EPSILON * magnitude * math.sqrt(len(design))
        values = np.linalg.svd(triangle, compute_uv=False)
        null = None
        if datum is not None and np.count_nonzero(values > REGULAR_ABOVE) < triangle.shape[1]:
            null, free = _split(functional, triangle, free, scale)
            basis, triangle = np.linalg.qr(whitened @ free)
            values = np.linalg.svd(triangle, compute_uv=False)
        if np.count_nonzero(values > noise) < triangle.shape[1]:
            raise _rank_defect(functional, triangle, free, noise)
        inverse = np.linalg.inv(triangle)
        root = scale_rows(scale, inverse if free is None else free @ inverse)

        refinements = _refinements(values[0] / values[-1]) if values.size else 0
        if refinements:
            # TAF is nearly orthonormal, so a second QR recovers the digits that the first lost.
            image = accurate_product(design, root)
            if constraints is not None:
                drift = constraints.solve(image)
                root, image = root - drift, image - design @ drift
            basis, triangle = np.linalg.qr(whitening.apply(image))
            root = root @ np.linalg.inv(triangle)
        if null is not None:
            to_datum = STransformation._of(null, datum, functional)._apply
            root, offset = to_datum(root), None if offset is None else to_datum(offset)
            if constraints is not None:
                constraints = attrs.evolve(constraints, inverse=to_datum(constraints.inverse))
        basis, root = read_only(basis), read_only(root)
        return cls(design, whitening, constraints, scale, basis, root, refinements, null, offset)

    @property
    def redundancy(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    @property
    def null(self) -> NullSpace:
        return self._null or NullSpace.empty(self.scale)

    @property
    def variances(self) -> Array:
        """The diagonal of Qx."""
        return square_sums(self.root.T)

    @property
    def adjusted_variances(self) -> Array:
        return square_sums(self.whitening.colour(self.basis).T)

    @property
    def explained_weights(self) -> Array:
        """The diagonal of W Qŷ W."""
        return square_sums(self.reduce_transposed(self.basis).T)

    @property
    def redundancy_numbers(self) -> Array:
        whitening, basis = self.whitening, self.basis
        leverage = np.einsum("ij,ij->i", whitening.colour(basis), whitening.apply_transposed(basis))
        return 1 - (0.0 if whitening.exact is None else whitening.exact.shares) - leverage

    def residual_variances(self, variances: Array) -> Array:
        """The diagonal of Qê, given that of Q."""
        return np.maximum(variances - self.adjusted_variances, 0.0)

    def covariance_blocks(self, indices: Indices) -> Array:
        rows = self.root[indices]
        return rows @ rows.mT

    def residual_weight_blocks(self, rows: Indices) -> Array:
        return direct_blocks(lambda c: self.unexplained(self.reduce(c)), rows, len(self.design))

    def function_roots(self, functions: Array) -> tuple[Array, Array]:
        """K'F for functions K' of the parameters, one a row, and its lengths if nothing cancels."""
        return functions @ self.root, column_norms((np.abs(functions) @ np.abs(self.root)).T)

    def explained_norms(self, whitened: Array) -> Array:
        """The length of each column of UU' times a matrix."""
        return column_norms(self.basis.T @ whitened)

    def reduce(self, columns: Array) -> Array:
        """S times ``columns``: whitened, after removing what the constraints determine."""
        if self.constraints is not None:
            columns = columns - self.design @ self.constraints.solve(columns)
        return self.whitening.apply(columns)

    def reduce_transposed(self, whitened: Array) -> Array:
        """S' times a matrix."""
        columns = self.whitening.apply_transposed(whitened)
        if self.constraints is None:
            return columns
        return columns - self.constraints.solve_transposed(self.design.T @ columns)

    def unexplained(self, whitened: Array) -> Array:
        """(I − UU') times a matrix."""
        return whitened - self.basis @ (self.basis.T @ whitened)

    def estimate(self, columns: Array) -> Array:
        """The linear estimator applied to ``columns``, unchecked and unrefined."""
        parameters = self.root @ (self.basis.T @ self.reduce(columns))
        if self.constraints is None:
            return parameters
        return parameters + self.constraints.solve(columns)

    def estimator(self) -> Array:
        """The matrix of `estimate`, shape (n, m)."""
        transposed = self.reduce_transposed(self.basis) @ self.root.T
        if self.constraints is not None:
            transposed += self.constraints.solve_transposed(np.eye(len(self.root)))
        return transposed.T

    def solve(self, observations: Array) -> tuple[Array, Array]:
        """The parameters and the residuals."""
        shift = None if self.offset is None else self.design @ self.offset[:, None]
        if self.constraints is not None:
            self.constraints.require_consistent(observations, shift)
        if shift is not None:
            observations = observations - shift
        parameters = self.estimate(observations)
        residuals = observations - (parameters.T @ self.design.T).T
        if self.refinements:
            step = max(1, _VALUES_REFINED_AT_ONCE // len(observations))
            for first in range(0, observations.shape[1], step):
                block = np.s_[:, first : first + step]
                parameters[block], residuals[block] = self._refined(
                    observations[block], parameters[block]
                )
        if self.offset is not None:
            parameters += self.offset[:, None]
        return parameters, residuals

    def _refined(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Björck's (1967) refinement of the system u + SAx = Sy, A'S'u = 0.

        Its misfits use the unwhitened design, since whitening rounds the design.
        """
        residuals = accurate_product(self.design, -x, y)
        u = self.unexplained(self.reduce(residuals))
        for _ in range(self.refinements):
            misfit = self.reduce(residuals) - u
            gradient = accurate_product(self.design.T, self.reduce_transposed(u))
            correction = self.basis.T @ misfit + self.root.T @ gradient
            x = x + self.root @ correction
            if self.constraints is not None:
                x += self.constraints.solve(residuals)
            u += misfit - self.basis @ correction
            residuals = accurate_product(self.design, -x, y)
        return x, residuals


def _refinements(condition: float) -> int:
    """Steps to full precision. They do not depend on y, so neither on the vectors beside it."""
    if condition <= _REFINE_ABOVE_CONDITION:
        return 0
    contraction = min(10 * condition * EPSILON, 0.1)
    return math.ceil(math.log(EPSILON) / math.log(contraction)) - 1


def _split(
    functional: FunctionalModel, triangle: Array, free: Array | None, scale: Array
) -> tuple[NullSpace, Array]:
    """The null space, and an orthonormal basis of the directions that are determined."""
    _, values, right = np.linalg.svd(triangle)
    rank = int(np.count_nonzero(values > REGULAR_ABOVE))
    directions = right.T if free is None else free @ right.T
    gap = values[rank - 1] if rank else 1.0
    null = NullSpace(directions[:, rank:], scale, gap, len(right) - rank)
    null.require_clear(np.pad(values, (0, len(right) - len(values)))[rank:], functional)
    return null, directions[:, :rank]


def _rank_defect(
    functional: FunctionalModel, triangle: Array, free: Array | None, noise: float
) -> RankDefectError:
    _, values, right = np.linalg.svd(triangle)
    rank = int(np.count_nonzero(values > noise))
    null = right[rank:].T if free is None else free @ right[rank:].T
    # The null space is known only to the noise over the gap that separates it from the rest.
    blur = min(10 * noise / values[rank - 1], 1e-3) if rank else noise
    involved = tuple(
        name
        for name, share in zip(functional.names, column_norms(null.T), strict=True)
        if share > blur
    )
    defect, count = null.shape[1], len(functional.names)
    cause = "their columns of the weighted design are zero or linearly dependent"
    if functional.size < count:
        cause = f"there are only {functional.size} observations for {count} parameters"
    return RankDefectError(
        f"the observations do not determine {listing(involved)} (rank defect {defect}): {cause}; "
        f"remove or fix {defect} of these parameters, or add observations that separate them",
        involved,
    )
