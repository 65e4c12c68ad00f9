"""Factorisations of a covariance Q: a whitening T with TQT' = I, and what has no variance."""

from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    EPSILON,
    SINGLE_EPSILON,
    Array,
    Indices,
    column_norms,
    listing,
    scale_rows,
    square_sums,
)
from geoadj.errors import CovarianceError

# Relative size below which a contradiction can come from storage as float32.
ROUNDING = 4 * SINGLE_EPSILON
_LOOSEST_TOLERANCE = 1e-3
# A covariance computed as a difference is indefinite by much more than one rounding.
_CANCELLATION = 1e-10


@attrs.frozen(eq=False)
class ExactDirections:
    """The functions N'y of the observations that have no variance.

    First come the ``rows`` with variance zero, then the orthonormal ``combinations`` (one a
    column) of the standardised other observations, which are known to ``tolerance``.
    """

    rows: Indices
    combinations: Array
    inverse_deviations: Array
    tolerance: float = ROUNDING

    @property
    def shares(self) -> Array:
        """How far each observation lies in these directions, from 0 to 1."""
        shares = square_sums(self.combinations.T)
        shares[self.rows] = 1.0
        return shares

    def standardise(self, columns: Array) -> Array:
        return scale_rows(self.inverse_deviations, columns)

    def apply(self, columns: Array) -> Array:
        """N' times a matrix."""
        return np.vstack([columns[self.rows], self.combinations.T @ self.standardise(columns)])

    def apply_transposed(self, values: Array) -> Array:
        """N times a matrix."""
        columns = self.standardise(self.combinations @ values[len(self.rows) :])
        columns[self.rows] = values[: len(self.rows)]
        return columns

    def rounding(self, columns: Array) -> Array:
        """A bound on the part of `apply` that rounding of the input can explain."""
        combined = self.tolerance * column_norms(self.standardise(columns))
        repeated = np.tile(combined, (self.combinations.shape[1], 1))
        return np.vstack([ROUNDING * np.abs(columns[self.rows]), repeated])


class Whitening(ABC):
    """T, of shape (rank, m). ``exact`` is None when Q is regular."""

    __slots__ = ()

    @property
    @abstractmethod
    def exact(self) -> ExactDirections | None: ...

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @property
    @abstractmethod
    def weights(self) -> Array:
        """The diagonal of W = T'T."""

    @abstractmethod
    def apply(self, columns: Array) -> Array:
        """T times a vector or a matrix."""

    @abstractmethod
    def apply_transposed(self, whitened: Array) -> Array:
        """T' times a vector or a matrix."""

    @abstractmethod
    def colour(self, whitened: Array) -> Array:
        """QT' times a vector or a matrix, which undoes `apply`."""


@attrs.frozen(eq=False)
class DiagonalWhitening(Whitening):
    """Division by the standard deviations, leaving out those that are zero."""

    deviations: Array
    inverse_deviations: Array
    exact: ExactDirections | None

    @classmethod
    def of(cls, variances: Array) -> "DiagonalWhitening":
        deviations = np.sqrt(variances)
        if deviations.all():
            return cls(deviations, 1 / deviations, None)
        inverse, rows = _reciprocal(deviations), np.flatnonzero(deviations == 0)
        return cls(deviations, inverse, ExactDirections(rows, np.zeros((len(inverse), 0)), inverse))

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.deviations))

    @property
    def weights(self) -> Array:
        return self.inverse_deviations**2

    def apply(self, columns: Array) -> Array:
        whitened = scale_rows(self.inverse_deviations, columns)
        return whitened if self.exact is None else whitened[self.deviations > 0]

    def apply_transposed(self, whitened: Array) -> Array:
        return scale_rows(self.inverse_deviations, self._padded(whitened))

    def colour(self, whitened: Array) -> Array:
        return scale_rows(self.deviations, self._padded(whitened))

    def _padded(self, whitened: Array) -> Array:
        return whitened if self.exact is None else _spread(whitened, self.deviations)


@attrs.frozen(eq=False)
class MatrixWhitening(Whitening):
    """T as a ``matrix``, and the ``root`` QT' of the covariance, dense or sparse."""

    matrix: Any
    root: Any

    @property
    def rank(self) -> int:
        return self.matrix.shape[0]

    def apply(self, columns: Array) -> Array:
        return self.matrix @ columns

    def apply_transposed(self, whitened: Array) -> Array:
        return self.matrix.T @ whitened

    def colour(self, whitened: Array) -> Array:
        return self.root @ whitened


@attrs.frozen(eq=False)
class DenseWhitening(MatrixWhitening):
    """Of any covariance matrix, regular or not."""

    exact: ExactDirections | None

    @classmethod
    def of(cls, covariance: Array, precision: float) -> "DenseWhitening":
        """Factorise the correlation matrix, whose rank does not depend on the units."""
        deviations = np.sqrt(np.diag(covariance))
        inverse = _reciprocal(deviations)
        random = np.flatnonzero(deviations)
        correlation = (covariance * inverse * inverse[:, None])[np.ix_(random, random)]
        noise = max(2 * precision, 16 * len(random) * EPSILON)
        root, inverse_root, null, tolerance = _cholesky(correlation, noise) or _spectral(
            correlation, noise, random
        )
        exact = None
        if root.shape[1] < len(covariance):
            rows = np.flatnonzero(deviations == 0)
            exact = ExactDirections(rows, _spread(null, deviations), inverse, tolerance)
        return cls(
            matrix=_spread(inverse_root.T, deviations).T * inverse,
            root=scale_rows(deviations, _spread(root, deviations)),
            exact=exact,
        )

    @property
    def weights(self) -> Array:
        return square_sums(self.matrix)


# A root of the correlation matrix, its left inverse, the null space and the accuracy of that.
_Factors = tuple[Array, Array, Array, float]


def _cholesky(correlation: Array, noise: float) -> _Factors | None:
    """The cheap factorisation, if it proves that the matrix is regular."""
    try:
        root = np.linalg.cholesky(correlation).astype(np.float64, copy=False)
        inverse = np.linalg.inv(root.T).T.astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        return None
    condition_bound = np.abs(correlation).sum(axis=0).max(initial=0) * square_sums(inverse).sum()
    if not condition_bound * noise < 1:
        return None
    return root, inverse, np.zeros((len(root), 0)), ROUNDING


def _spectral(correlation: Array, noise: float, observations: Indices) -> _Factors:
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -max(noise, _CANCELLATION) * values[-1]:
        shares = np.abs(vectors[:, 0])
        raise CovarianceError(
            "the covariance is not positive semi-definite: its correlation matrix has the "
            f"eigenvalue {values[0]:.3g}, mainly in rows "
            f"{listing(observations[shares > 0.3 * shares.max()])}; check the covariances "
            "between those, and give a singular matrix unrounded"
        )
    # A negative eigenvalue shows how large a positive one can be and still be rounding.
    floor = max(noise * values[-1], -10 * values[0])
    kept = values > floor
    roots = np.sqrt(values[kept])
    tolerance = float(np.clip(floor / values[kept][0], ROUNDING, _LOOSEST_TOLERANCE))
    return vectors[:, kept] * roots, (vectors[:, kept] / roots).T, vectors[:, ~kept], tolerance


def _reciprocal(deviations: Array) -> Array:
    return np.divide(1.0, deviations, out=np.zeros(len(deviations)), where=deviations > 0)


def _spread(rows: Array, deviations: Array) -> Array:
    """Insert a row of zeros for every observation without variance."""
    padded = np.zeros((len(deviations), *rows.shape[1:]))
    padded[deviations > 0] = rows
    return padded
