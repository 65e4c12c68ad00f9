"""The exact constraints N'Ax = N'y that a singular covariance implies (Rao 1971)."""

import attrs
import numpy as np

from geoadj.adjustment.arrays import EPSILON, Array, column_norms, listing, scale_rows
from geoadj.adjustment.whitening import ExactDirections
from geoadj.errors import InputError

# The design rows of exact observations are used as given, so only arithmetic blurs their rank.
_ROW_TOLERANCE = 1e-13


@attrs.frozen(eq=False)
class ExactConstraints:
    """The constraints, split into what they fix, what they leave free and what they demand of y.

    The constraint matrix is ``diag(row_weights) N'A diag(scale)``. ``span`` is an orthonormal
    basis of its range, ``inverse`` takes coordinates in that basis to parameters, and ``free``
    is an orthonormal basis of its null space.
    """

    directions: ExactDirections
    row_weights: Array
    span: Array
    inverse: Array
    free: Array

    @classmethod
    def of(
        cls, design: Array, scale: Array, directions: ExactDirections, within: Array | None = None
    ) -> "ExactConstraints":
        """``within`` is an orthonormal basis of the changes that other constraints allow."""
        matrix = directions.apply(design * scale)
        # Each row is divided by its uncertainty, so that a singular value below 1 is rounding.
        uncertainty = np.full(len(matrix), directions.tolerance)
        norms = column_norms(matrix[: len(directions.rows)].T)
        uncertainty[: len(norms)] = np.where(norms > 0, _ROW_TOLERANCE * norms, 1.0)
        if within is not None:
            matrix = matrix @ within
        left, values, right = np.linalg.svd(
            scale_rows(1 / uncertainty, matrix), full_matrices=len(matrix) < matrix.shape[1]
        )
        if within is not None:
            right = right @ within.T
        rank = int(np.count_nonzero(values > 1))
        free = right[rank:].T.copy()
        free[column_norms(free.T) < 16 * EPSILON] = 0.0  # a fixed parameter has variance 0
        inverse = scale_rows(scale, right[:rank].T / values[:rank])
        return cls(directions, 1 / uncertainty, left[:, :rank], inverse, free)

    def solve(self, columns: Array) -> Array:
        """K times ``columns``: parameters that meet the constraints."""
        return self.inverse @ (self.span.T @ self._demanded(columns))

    def solve_transposed(self, values: Array) -> Array:
        """K' times a matrix with a row per parameter."""
        demanded = self.span @ (self.inverse.T @ values)
        return self.directions.apply_transposed(scale_rows(self.row_weights, demanded))

    def contradiction(self, columns: Array) -> tuple[Array, Array]:
        """The part of N' ``columns`` that no parameters explain, and what rounding allows."""
        demanded = self._demanded(columns)
        rounding = scale_rows(self.row_weights, self.directions.rounding(columns))
        allowed = rounding + np.abs(self.span) @ (np.abs(self.span.T) @ rounding)
        arithmetic = 64 * EPSILON * column_norms(self.span.T @ demanded)
        return demanded - self.span @ (self.span.T @ demanded), allowed + arithmetic

    def require_consistent(self, observations: Array, shift: Array | None = None) -> None:
        """Refuse observations, one vector a column, that the model gives probability zero.

        ``shift`` is the part of them that other constraints account for.
        """
        misfit, allowed = self.contradiction(observations)
        if shift is not None:
            accounted, rounding = self.contradiction(shift)
            misfit, allowed = misfit - accounted, allowed + rounding
        violated = np.abs(misfit) > allowed
        if not violated.any():
            return
        vector = int(violated.any(axis=0).argmax())
        worst = np.where(violated[:, vector], misfit[:, vector], 0.0)
        fixed = len(self.directions.rows)
        shares = np.abs(self.directions.combinations @ worst[fixed:])
        rows = np.union1d(
            self.directions.rows[violated[:fixed, vector]],
            np.flatnonzero(shares > 0.01 * shares.max()),
        )
        place = f" of vector {vector}" if observations.shape[1] > 1 else ""
        raise InputError(
            f"the observations contradict the singular covariance: rows {listing(rows)}{place} "
            "have no variance, alone or in combination, yet no parameters fit them exactly; "
            "correct them, give them a variance, or leave them out with subset(rows)"
        )

    def _demanded(self, columns: Array) -> Array:
        return scale_rows(self.row_weights, self.directions.apply(columns))
