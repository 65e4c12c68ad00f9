"""Integer transformations z = Za that make float values less correlated."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, finite_array, read_only, real_array, require
from geoadj.adjustment.stochastic import StochasticModel, as_stochastic_model
from geoadj.errors import CovarianceError, InputError
from geoadj.integer.reduction import LARGEST_MULTIPLE, reduce_factors

Integers = NDArray[np.int64]

_VARIANCE_RANGE = 1e100
_LEVELS_WITH_OWN_BOUND = 128


@attrs.frozen(eq=False, repr=False)
class Decorrelation:
    """z = Za and its covariance ZQZ' = L D L', as `decorrelate` returns them.

    The ``transformation`` Z and its ``inverse`` are both integer. ``conditional_variances`` is
    the diagonal of D: the variance of each z, given those before it. ``unit_lower`` is L.
    """

    transformation: Integers
    inverse: Integers
    unit_lower: Array
    conditional_variances: Array

    @property
    def size(self) -> int:
        return len(self.conditional_variances)

    @property
    def root(self) -> Array:
        """The Cholesky factor of `covariance`."""
        return self.unit_lower * np.sqrt(self.conditional_variances)

    @property
    def covariance(self) -> Array:
        """ZQZ'."""
        return self.root @ self.root.T

    @cached_property
    def _bound_weights(self) -> Array:
        """Weights h for the search. With values 0 to i fixed, the others add at least Σ h[i, j] e²
        to the squared norm, where e is the distance of value j's estimate from an integer.

        That holds because their conditional covariance is at most diag(1 / h[i]).
        """
        weights, root = np.zeros((self.size, self.size)), self.root
        stride = 1 + (self.size // _LEVELS_WITH_OWN_BOUND) ** 2
        for first in range(1, self.size, stride):
            rest = root[first:, first:]
            variances = np.einsum("ij,ij->i", rest, rest)
            scaled = rest / np.sqrt(variances)[:, None]
            largest = np.linalg.eigvalsh(scaled @ scaled.T)[-1]
            weights[first - 1 : first - 1 + stride, first:] = (1 - 1e-6) / (largest * variances)
        return read_only(weights)

    def _leading(self, count: int) -> "Decorrelation":
        """The first ``count`` values of z, as a problem of their own."""
        identity = read_only(np.eye(count, dtype=np.int64))
        lower = self.unit_lower[:count, :count]
        return Decorrelation(identity, identity, lower, self.conditional_variances[:count])

    def __repr__(self) -> str:
        deviations = np.sqrt(self.conditional_variances)
        return (
            f"Decorrelation({self.size} values, conditional standard deviations "
            f"{deviations.min():.3g} to {deviations.max():.3g})"
        )


def decorrelate(covariance: Any, transformation: Any = None) -> Decorrelation:
    """Find Z for a positive definite covariance, with the most precise values of z first.

    The result can stand for the covariance in every function of this package. A given
    ``transformation`` is used as it is; the identity keeps the original values and their order.

    >>> found = decorrelate([[53.4, 38.4], [38.4, 28.0]])
    >>> found.covariance.round(1)
    array([[ 4.6, -1.2],
           [-1.2,  4.8]])
    """
    root = _cholesky(covariance)
    if transformation is None:
        Z, inverse_transposed = np.eye(len(root)), np.eye(len(root))
        if not reduce_factors(*_unit_factors(root), Z, inverse_transposed):
            raise CovarianceError(
                "the covariance is too badly conditioned to decorrelate: that takes integers "
                f"above {LARGEST_MULTIPLE:.0e}; check that all values are in cycles"
            )
        inverse = inverse_transposed.T
    else:
        Z, inverse = _with_inverse(transformation, len(root))
    # Factorising anew sheds the rounding of thousands of swaps.
    L, d = _unit_factors(np.transpose(np.linalg.qr((Z @ root).T, mode="r")))
    return Decorrelation(*map(read_only, (Z.astype(np.int64), inverse.astype(np.int64), L, d)))


def as_decorrelation(covariance: Any, size: int | None = None) -> Decorrelation:
    """The decorrelation of a covariance, which must have ``size`` values if that is given."""
    if not isinstance(covariance, Decorrelation):
        return decorrelate(covariance if size is None else as_stochastic_model(covariance, size))
    if size not in (None, covariance.size):
        raise InputError(f"there are {size} float values, but a covariance of {covariance.size}")
    return covariance


def _cholesky(covariance: Any) -> Array:
    if not isinstance(covariance, StochasticModel):
        size = len(np.atleast_1d(real_array(covariance, "covariance")))
        covariance = as_stochastic_model(covariance, size)
    if covariance.rank < covariance.size:
        raise CovarianceError(
            f"the covariance is singular (rank {covariance.rank} of {covariance.size}), but "
            "integer estimation needs a positive definite one; leave out the values that the "
            "others determine, or that are known exactly"
        )
    variances = covariance.variances
    usable = (variances > 1 / _VARIANCE_RANGE) & (variances < _VARIANCE_RANGE)
    require(usable, variances, "variance", "give it in squared cycles", CovarianceError)
    return np.linalg.cholesky(covariance.matrix).astype(np.float64, copy=False)


def _unit_factors(root: Array) -> tuple[Array, Array]:
    return np.ascontiguousarray(root / np.diag(root)), np.diag(root) ** 2


def _with_inverse(transformation: Any, size: int) -> tuple[Array, Array]:
    Z = finite_array(transformation, "transformation")
    if Z.shape == (size, size) and (np.rint(Z) == Z).all() and np.linalg.slogdet(Z)[0]:
        inverse = np.rint(np.linalg.inv(Z))
        if np.array_equal(Z @ inverse, np.eye(size)):
            return Z, inverse
    raise InputError(
        f"the transformation must be a {size} × {size} integer matrix with determinant 1 or -1"
    )
