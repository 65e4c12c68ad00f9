"""The Gauss–Markov model."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    Array,
    Indices,
    is_sparse,
    read_only,
    real_array,
    require,
    require_room,
)
from geoadj.adjustment.block_covariance import BlockWhitening
from geoadj.adjustment.datum import InnerConstraints, STransformation, checked_indices
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.adjustment.result import Adjustment
from geoadj.adjustment.solver import Solver
from geoadj.adjustment.stochastic import StochasticModel, as_stochastic_model
from geoadj.adjustment.whitening import DiagonalWhitening
from geoadj.errors import InputError

if TYPE_CHECKING:
    from geoadj.adjustment.sparse.solver import SparseSolver

# Below this m n², a dense factorisation takes less time than importing the sparse one.
_SPARSE_FROM_WORK = 2e7


@attrs.frozen(eq=False, init=False, repr=False)
class GaussMarkovModel:
    """E{y} = Ax and D{y} = Q. It is factorised once, on first use.

    Parameters
    ----------
    design
        A matrix, dense or scipy.sparse, or a `FunctionalModel`; the attribute is always the latter.
    covariance
        A variance, a vector of variances, a matrix, or a `StochasticModel`; the attribute is
        always the latter. Directions without variance act as exact constraints.
    datum
        `InnerConstraints`, for a design that does not determine all parameters.
    constraints
        `LinearConstraints` that the parameters meet exactly.
    sparse
        Whether to take the sparse path. By default a large sparse design does, if its covariance
        is regular and diagonal or block-diagonal.

    Examples
    --------
    >>> line = FunctionalModel([[1, 0], [1, 1], [1, 2]], ["offset", "rate"])
    >>> model = GaussMarkovModel(line, 0.25)
    >>> model.redundancy_numbers.round(3)
    array([0.167, 0.667, 0.167])
    >>> model.adjust([1.0, 3.3, 5.0]).parameters
    array([1.1, 2. ])
    """

    design: FunctionalModel
    covariance: StochasticModel
    datum: InnerConstraints | None
    constraints: LinearConstraints | None
    sparse: bool | None

    def __init__(
        self,
        design: Any,
        covariance: Any,
        *,
        datum: InnerConstraints | None = None,
        constraints: LinearConstraints | None = None,
        sparse: bool | None = None,
    ) -> None:
        functional = design if isinstance(design, FunctionalModel) else FunctionalModel(design)
        object.__setattr__(self, "design", functional)
        object.__setattr__(self, "covariance", as_stochastic_model(covariance, functional.size))
        object.__setattr__(self, "datum", datum)
        object.__setattr__(self, "constraints", constraints)
        object.__setattr__(self, "sparse", sparse)
        if datum is not None:
            _checked_datum(datum)._columns(functional)
        if constraints is not None:
            _require_fitting(constraints, len(functional.names))
        if not isinstance(sparse, bool | np.bool_ | None):
            raise InputError(f"sparse must be True, False or None, not {sparse!r}")
        if sparse and not self._has_sparse_weights:
            raise InputError(
                "the sparse path needs a variance, a vector of variances or a BlockCovariance, "
                "and none that is singular; give what is exact as LinearConstraints"
            )

    @property
    def _has_sparse_weights(self) -> bool:
        whitening = self.covariance.whitening
        return isinstance(whitening, DiagonalWhitening | BlockWhitening) and not whitening.exact

    @property
    def is_sparse(self) -> bool:
        """Whether the model takes the sparse path."""
        if self.sparse is not None:
            return bool(self.sparse)
        if not is_sparse(self.design.design):
            return False
        return self.size * len(self.names) ** 2 >= _SPARSE_FROM_WORK and self._has_sparse_weights

    @cached_property
    def solver(self) -> "Solver | SparseSolver":
        """The factorisation, on which tests and reliability build."""
        parts = (self.design, self.covariance.whitening, self.datum, self.constraints)
        if not self.is_sparse:
            return Solver.of(*parts)
        from geoadj.adjustment.sparse.solver import SparseSolver  # loads scipy.sparse

        return SparseSolver.of(*parts)

    @property
    def size(self) -> int:
        """The number of observations, m."""
        return self.design.size

    @property
    def names(self) -> tuple[str, ...]:
        return self.design.names

    @property
    def redundancy(self) -> int:
        """For a regular Q, m − n plus the defect and the number of independent constraints."""
        return self.solver.redundancy

    @property
    def defect(self) -> int:
        """The number of directions of the parameters that only the datum settles, d."""
        return self.solver.null.defect

    @cached_property
    def null_space(self) -> Array:
        """An orthonormal basis of those directions, shape (n, d)."""
        return read_only(np.linalg.qr(self.solver.null.unscaled)[0])

    def s_transformation(self, datum: InnerConstraints) -> STransformation:
        """What takes this model's parameters and their covariance, in any datum, to ``datum``."""
        return STransformation._of(self.solver.null, _checked_datum(datum), self.design)

    @cached_property
    def parameter_covariance(self) -> Array:
        """Qx = (A'WA)⁻¹."""
        return read_only(self.solver.root @ self.solver.root.T)

    @property
    def standard_deviations(self) -> Array:
        """Of the parameters: the roots of the diagonal of Qx."""
        return np.sqrt(self.solver.variances)

    def covariance_blocks(self, indices: Any) -> Array:
        """Qx for k groups of b parameters: ``indices`` of shape (k, b) give (k, b, b)."""
        return self.solver.covariance_blocks(_groups(indices, len(self.names), "parameters"))

    def residual_weight_blocks(self, rows: Any) -> Array:
        """W Qê W, the covariance of Wê, for k groups of b ``rows``: (k, b) gives (k, b, b)."""
        return self.solver.residual_weight_blocks(_groups(rows, self.size, "observations"))

    @cached_property
    def adjusted_variances(self) -> Array:
        """The diagonal of Qŷ."""
        return read_only(self.solver.adjusted_variances)

    @cached_property
    def residual_variances(self) -> Array:
        """The diagonal of Qê."""
        return read_only(self.solver.residual_variances(self.covariance.variances))

    @property
    def adjusted_covariance(self) -> Array:
        """Qŷ = A Qx A', an m × m matrix built on each request."""
        if self.is_sparse:
            remedy = "use adjusted_variances, residual_variances or residual_weight_blocks"
            require_room(self.size, self.size, "this covariance", remedy)
        root = self.solver.whitening.colour(self.solver.basis)
        return root @ root.T

    @property
    def residual_covariance(self) -> Array:
        """Qê = Q − Qŷ, an m × m matrix built on each request."""
        explained = self.adjusted_covariance
        return self.covariance.matrix - explained

    @cached_property
    def redundancy_numbers(self) -> Array:
        """The diagonal of Qê W, which sums to the redundancy.

        They lie between 0 and 1 if the observations are uncorrelated.
        """
        return read_only(self.solver.redundancy_numbers)

    def subset(self, rows: Any) -> "GaussMarkovModel":
        """The model of some observations, chosen by a mask, a slice or indices."""
        design, covariance = self.design.subset(rows), self.covariance.subset(rows)
        return attrs.evolve(self, design=design, covariance=covariance)

    def extended(self, columns: Any, names: Iterable[str]) -> "GaussMarkovModel":
        """The model with further parameters, which take no part in the datum or constraints."""
        design, datum, constraints = self.design.extended(columns, names), self.datum, None
        if datum is not None:
            datum = attrs.evolve(datum, parameters=datum._columns(self.design))
        if self.constraints is not None:
            constraints = self.constraints._extended(len(design.names) - len(self.names))
        return attrs.evolve(self, design=design, datum=datum, constraints=constraints)

    def adjust(self, observations: Any) -> Adjustment:
        """The best linear unbiased estimates, from shape ``(m,)`` or ``(vectors, m)``."""
        observations = self._checked(observations)
        parameters, residuals = self.solver.solve(observations.reshape(-1, self.size).T)
        if observations.ndim == 1:
            parameters, residuals = parameters[:, 0], residuals[:, 0]
        return Adjustment(self, observations, read_only(parameters.T), read_only(residuals.T))

    def _checked(self, observations: Any) -> Array:
        values, size = real_array(observations, "observations"), self.size
        if values.ndim not in (1, 2) or values.shape[-1] != size:
            hint = "; transpose it" if values.ndim == 2 and len(values) == size else ""
            raise InputError(
                f"observations has shape {values.shape} but the model has {size} observations: "
                f"it must be ({size},) or (vectors, {size}){hint}"
            )
        remedy = "leave missing observations out with model.subset(rows).adjust(y[..., rows])"
        require(np.isfinite(values), values, "observations", remedy)
        return values

    def __repr__(self) -> str:
        return f"GaussMarkovModel({self.size} observations, {len(self.names)} parameters)"


def _checked_datum(datum: Any) -> InnerConstraints:
    if not isinstance(datum, InnerConstraints):
        raise InputError(f"datum must be InnerConstraints(parameters), not {datum!r}")
    return datum


def _require_fitting(constraints: Any, count: int) -> None:
    if not isinstance(constraints, LinearConstraints):
        raise InputError("constraints must be LinearConstraints(matrix, values)")
    if constraints.matrix.shape[1] != count:
        raise InputError(
            f"the matrix of the constraints has {constraints.matrix.shape[1]} columns; "
            f"give one for each of the {count} parameters"
        )


def _groups(indices: Any, count: int, what: str) -> Indices:
    try:
        groups = np.asarray(indices)
    except ValueError:
        raise InputError(f"the groups of {what} differ in size; ask for each size apart") from None
    if groups.ndim != 2:
        raise InputError(f"groups of {what} must have shape (groups, size), not {groups.shape}")
    return checked_indices(groups, count, what)
