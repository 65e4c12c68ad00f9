"""Exact linear constraints on the parameters, Bx = c."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    EPSILON,
    Array,
    Indices,
    column_norms,
    dense_matrix,
    finite_array,
    is_sparse,
    listing,
    read_only,
    scale_rows,
    sparse_matrix,
)
from geoadj.errors import InputError

_DEPENDENT_BELOW = 1e-13
_CONTRADICTION_ABOVE = 1e-11


@attrs.frozen(eq=False, init=False)
class LinearConstraints:
    """``matrix @ x = values``, exactly. The matrix is dense or sparse, with a row a constraint.

    A constraint that follows from the others is allowed, and adds no redundancy.

    >>> from geoadj import GaussMarkovModel
    >>> triangle = GaussMarkovModel(np.eye(3), 1.0, constraints=LinearConstraints([1, 1, 1], 180))
    >>> triangle.adjust([61, 61, 61]).parameters, triangle.redundancy
    (array([60., 60., 60.]), 1)
    """

    matrix: Any
    values: Array

    def __init__(self, matrix: Any, values: Any = 0.0) -> None:
        what = "the matrix of the constraints"
        if is_sparse(matrix):
            rows = sparse_matrix(matrix, what)
        else:
            rows = np.atleast_2d(finite_array(matrix, what))
        if rows.ndim != 2 or rows.shape[0] == 0:
            raise InputError(f"{what} must have shape (constraints, parameters), not {rows.shape}")
        given, count = finite_array(values, "the values of the constraints"), rows.shape[0]
        if given.shape not in ((), (count,)):
            raise InputError(f"{count} constraints need one value or {count}, not {given.shape}")
        self.__attrs_init__(rows, read_only(np.full(count, given)))

    def _extended(self, count: int) -> "LinearConstraints":
        """The same constraints in a model with ``count`` further parameters."""
        if not is_sparse(self.matrix):
            return LinearConstraints(np.pad(self.matrix, ((0, 0), (0, count))), self.values)
        matrix = self.matrix.copy()
        matrix.resize(matrix.shape[0], matrix.shape[1] + count)
        return LinearConstraints(matrix, self.values)

    def _solutions(self, scale: Array) -> tuple[Array, Array]:
        """One x that meets them, and an orthonormal basis of the changes allowed in x / scale."""
        matrix = dense_matrix(self.matrix, "the matrix of the constraints")
        rows, solution = independent_rows(matrix * scale, self.values, np.arange(len(matrix)))
        free = np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :].copy()
        free[column_norms(free.T) < 16 * EPSILON] = 0.0  # a fixed parameter has variance 0
        return scale * solution, free


def independent_rows(
    matrix: Array, values: Array, numbers: Indices, sizes: Any = 0.0
) -> tuple[Array, Array]:
    """Orthonormal rows that span the constraints, and the solution of least norm.

    ``numbers`` name the constraints, and ``sizes`` are those of terms already moved to ``values``.
    """
    norms = column_norms(matrix.T)
    weights = 1 / np.where(norms > 0, norms, 1.0)
    matrix, values = scale_rows(weights, matrix), weights * values
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.count_nonzero(singular > _DEPENDENT_BELOW))
    solution = np.zeros(matrix.shape[1])
    for _ in range(2):
        misfit = values - matrix @ solution
        solution += right[:rank].T @ (left[:, :rank].T @ misfit / singular[:rank])
    terms = np.abs(matrix) @ np.abs(solution) + np.abs(values) + weights * sizes
    allowed = _CONTRADICTION_ABOVE * terms + 64 * EPSILON * terms.max(initial=0.0)
    violated = np.abs(values - matrix @ solution) > allowed
    if violated.any():
        raise InputError(
            f"no parameters meet constraints {listing(numbers[violated])} together with the "
            "others; correct them, or leave out those that follow from the others"
        )
    return right[:rank], solution
