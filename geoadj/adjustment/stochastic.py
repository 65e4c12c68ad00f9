"""Stochastic models, D{y} = Q."""

from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    EPSILON,
    SINGLE_EPSILON,
    Array,
    finite_array,
    finite_number,
    read_only,
    real_array,
    require,
    row_indices,
)
from geoadj.adjustment.whitening import ROUNDING, DenseWhitening, DiagonalWhitening, Whitening
from geoadj.errors import CovarianceError, InputError


class StochasticModel(ABC):
    """The covariance Q of the observations. It may be singular."""

    __slots__ = ()

    @property
    @abstractmethod
    def variances(self) -> Array:
        """The diagonal of Q."""

    @property
    @abstractmethod
    def matrix(self) -> Array:
        """Q as a dense matrix, built on request."""

    @property
    @abstractmethod
    def whitening(self) -> Whitening:
        """The factorisation of Q that the solver works with."""

    @abstractmethod
    def subset(self, rows: Any) -> "StochasticModel":
        """The model of some observations, chosen by a mask, a slice or indices."""

    @property
    def size(self) -> int:
        """The number of observations, m."""
        return len(self.variances)

    @property
    def rank(self) -> int:
        return self.whitening.rank

    def whiten(self, columns: Any) -> Array:
        """T times ``columns``, ``(m,)`` or ``(m, k)``, where TQT' = I: it has ``rank`` rows.

        >>> DiagonalCovariance([4.0, 0.0, 0.25]).whiten([1.0, 1.0, 1.0])
        array([0.5, 2. ])
        """
        values = real_array(columns, "the columns")
        if values.ndim not in (1, 2) or len(values) != self.size:
            raise InputError(
                f"the columns must have shape ({self.size},) or ({self.size}, k), "
                f"not {values.shape}"
            )
        return self.whitening.apply(values)

    def weight(self, columns: Any) -> Array:
        """W times ``columns``, where W = T'T is the inverse of Q, or a generalised inverse.

        >>> ScalarCovariance(4.0, 2).weight([1.0, 2.0])
        array([0.25, 0.5 ])
        """
        return self.whitening.apply_transposed(self.whiten(columns))


def checked_variance(variance: Any, what: str = "the variance") -> float:
    value = finite_number(variance, what, CovarianceError)
    if value < 0:
        raise CovarianceError(f"{what} is {value:g}; it must not be negative")
    return value


def checked_variances(variances: Any, what: str = "variances") -> Array:
    values = finite_array(variances, what, CovarianceError)
    if values.ndim != 1 or values.size == 0:
        raise CovarianceError(f"{what} must be a non-empty vector, not of shape {values.shape}")
    require(values >= 0, values, what, "a variance must not be negative", CovarianceError)
    return values


def checked_symmetric(matrix: Any, what: str = "covariance") -> Array:
    """A square matrix that was symmetric up to rounding, made exactly so."""
    values = finite_array(matrix, what, CovarianceError)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or values.size == 0:
        raise CovarianceError(f"{what} must be a square matrix, not of shape {values.shape}")
    deviations = np.sqrt(np.abs(np.diag(values)))
    allowed = ROUNDING * np.maximum(np.outer(deviations, deviations), np.abs(values))
    remedy = "its mirror image differs, but the matrix must be symmetric"
    require(np.abs(values - values.T) <= allowed, values, what, remedy, CovarianceError)
    return read_only((values + values.T) / 2)


def precision_of(values: Any) -> float:
    """The relative rounding that the type of an array implies."""
    return SINGLE_EPSILON if getattr(values, "dtype", None) == np.float32 else EPSILON


@attrs.frozen(eq=False)
class ScalarCovariance(StochasticModel):
    """Uncorrelated observations of equal variance: Q = variance · I.

    >>> ScalarCovariance(9.0, size=2).matrix
    array([[9., 0.],
           [0., 9.]])
    """

    variance: float = attrs.field(converter=checked_variance)
    size: int = attrs.field()
    whitening: Whitening = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.size, int | np.integer) or self.size < 1:
            raise InputError(f"size must be the number of observations, not {self.size!r}")
        object.__setattr__(self, "whitening", DiagonalWhitening.of(self.variances))

    @property
    def variances(self) -> Array:
        return np.full(self.size, self.variance)

    @property
    def matrix(self) -> Array:
        return np.diag(self.variances)

    def subset(self, rows: Any) -> "ScalarCovariance":
        return ScalarCovariance(self.variance, len(row_indices(rows, self.size)))


@attrs.frozen(eq=False)
class DiagonalCovariance(StochasticModel):
    """Uncorrelated observations with a variance each. Variance zero makes one exact.

    >>> DiagonalCovariance([1.0, 0.0, 4.0]).rank
    2
    """

    variances: Array = attrs.field(converter=checked_variances)
    whitening: Whitening = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "whitening", DiagonalWhitening.of(self.variances))

    @property
    def matrix(self) -> Array:
        return np.diag(self.variances)

    def subset(self, rows: Any) -> "DiagonalCovariance":
        return DiagonalCovariance(self.variances[row_indices(rows, self.size)])


@attrs.frozen(eq=False, init=False)
class FullCovariance(StochasticModel):
    """Any symmetric positive semi-definite matrix.

    Rank and definiteness are judged on the correlation matrix, so units may be mixed.
    ``precision`` is the relative rounding of the elements; by default, that of their type.

    >>> FullCovariance([[1e-12, 0.5], [0.5, 1e12]]).rank
    2
    >>> FullCovariance([[1.0, -1.0], [-1.0, 1.0]]).rank
    1
    """

    matrix: Array
    precision: float
    whitening: Whitening = attrs.field(repr=False)

    def __init__(self, matrix: Any, precision: float | None = None) -> None:
        values = checked_symmetric(matrix)
        random = checked_variances(np.diag(values), "the covariance's diagonal") > 0
        remedy = "it must be 0, as the variance in its row is"
        require(random[:, None] | (values == 0), values, "covariance", remedy, CovarianceError)
        precision = finite_number(
            precision_of(matrix) if precision is None else precision, "precision"
        )
        if not 0 <= precision <= 0.01:
            raise InputError(f"precision is {precision:g}; give a relative rounding, 0 to 0.01")
        object.__setattr__(self, "matrix", values)
        object.__setattr__(self, "precision", precision)
        object.__setattr__(self, "whitening", DenseWhitening.of(values, precision))

    @property
    def variances(self) -> Array:
        return np.diag(self.matrix)

    def subset(self, rows: Any) -> "FullCovariance":
        kept = row_indices(rows, self.size)
        return FullCovariance(self.matrix[np.ix_(kept, kept)], self.precision)


def as_stochastic_model(covariance: Any, size: int) -> StochasticModel:
    """The model for a variance, a vector of variances, a matrix or a model, of this size.

    >>> as_stochastic_model(4.0, 3)
    ScalarCovariance(variance=4.0, size=3)
    """
    model = covariance
    if not isinstance(covariance, StochasticModel):
        values = real_array(covariance, "covariance")
        if values.ndim == 0:
            return ScalarCovariance(values, size)
        model = DiagonalCovariance(values) if values.ndim == 1 else FullCovariance(covariance)
    if model.size != size:
        raise InputError(
            f"the covariance has size {model.size} where {size} is needed; give one variance, "
            f"{size} variances, or a {size} × {size} matrix"
        )
    return model
