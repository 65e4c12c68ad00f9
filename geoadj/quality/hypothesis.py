"""Alternative hypotheses E{y} = Ax + C∇, and what their tests need of a model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from geoadj.adjustment import Adjustment, GaussMarkovModel
from geoadj.adjustment.arrays import (
    Array,
    column_matrix,
    column_norms,
    distinct_names,
    finite_array,
    read_only,
    scale_rows,
    square_sums,
    whole_number,
)
from geoadj.adjustment.solver import ABSORBED_BELOW, Solver
from geoadj.adjustment.whitening import ROUNDING
from geoadj.errors import InputError, RankDefectError

if TYPE_CHECKING:
    from geoadj.adjustment.sparse.solver import SparseSolver


@attrs.frozen(eq=False, init=False)
class Hypothesis:
    """A model error C∇ of unknown size ∇. ``matrix`` is C: ``(m,)`` or ``(m, q)``.

    >>> Hypothesis("step", [0, 0, 1, 1]).dimension
    1
    >>> Hypothesis("pair", np.eye(4)[:, :2]).parameter_names
    ('pair[0]', 'pair[1]')
    """

    name: str
    matrix: Array = attrs.field(repr=False)

    def __init__(self, name: str, matrix: Any) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a hypothesis needs a name before its matrix, not {name!r}")
        columns = column_matrix(matrix, f"the matrix of {name!r}")
        if columns.shape[1] == 0:
            raise InputError(f"the matrix of {name!r} has no columns; give at least one")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "matrix", columns)

    @classmethod
    def outlier(cls, row: int, size: int) -> "Hypothesis":
        """An error in observation ``row`` alone, counted from 0, of ``size`` observations."""
        size = whole_number(size, "size")
        if not isinstance(row, int | np.integer) or not 0 <= row < size:
            raise InputError(f"row must be an integer from 0 to {size - 1}, not {row!r}")
        return cls(outlier_name(row), np.arange(size) == row)

    @property
    def dimension(self) -> int:
        """The number of columns, q."""
        return self.matrix.shape[1]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The names that the biases get in an adapted model."""
        if self.dimension == 1:
            return (self.name,)
        return tuple(f"{self.name}[{column}]" for column in range(self.dimension))

    def prepare(self, model: GaussMarkovModel) -> "PreparedHypothesis":
        """Compute once all that the test against ``model`` needs besides observations."""
        solver = solver_of(model)
        if len(self.matrix) != model.size:
            raise InputError(
                f"hypothesis {self.name!r} has {len(self.matrix)} rows; "
                f"give one for each of the model's {model.size} observations"
            )
        lengths = _lengths(solver, self.matrix)
        columns = self.matrix / lengths
        certain, others = _split_by_contradiction(solver, columns)
        image = solver.unexplained(solver.unexplained(solver.reduce(columns @ others.T)))
        left, values, right = np.linalg.svd(image, full_matrices=False)
        tolerance = _tolerance(solver, columns)
        rank = min(int(np.count_nonzero(values > tolerance)), solver.redundancy)
        basis, sensitivity = left[:, :rank], scale_rows(values[:rank], right[:rank] @ others)
        if sensitivity.shape == (1, 1) and sensitivity[0, 0] < 0:
            basis, sensitivity = -basis, -sensitivity  # w gets the sign of the bias
        arrays = (basis, sensitivity * lengths, certain, lengths)
        return PreparedHypothesis(self, model, tolerance, *map(read_only, arrays))


@attrs.frozen(eq=False)
class PreparedHypothesis:
    """A hypothesis against one model, from `Hypothesis.prepare`. Its statistic is T = |G'ê|².

    ``basis`` spans, orthonormally, what a bias can do to the whitened residuals, and
    ``sensitivity`` takes a bias to the mean of G'ê.

    >>> mean = GaussMarkovModel(np.ones(4), 1.0)
    >>> step = Hypothesis("step", [0, 0, 1, 1]).prepare(mean)
    >>> step.factor.T
    array([[0., 0., 1., 1.]])
    >>> print(step.statistic(mean.adjust([0, 0, 3, 3])).round(9))
    9.0
    >>> Hypothesis("shift", np.ones(4)).prepare(mean).absorbed
    True
    """

    hypothesis: Hypothesis
    model: GaussMarkovModel
    _tolerance: float = attrs.field(repr=False)
    basis: Array = attrs.field(repr=False)
    sensitivity: Array = attrs.field(repr=False)
    # Rows that span the biases which contradict a singular covariance, in units of 1 / _lengths.
    _certain: Array = attrs.field(repr=False)
    _lengths: Array = attrs.field(repr=False)

    @property
    def degrees_of_freedom(self) -> int:
        """q, less the directions that the model absorbs or that exact observations rule out."""
        return self.basis.shape[1]

    @property
    def absorbed(self) -> bool:
        """Whether the model's own parameters can take up every bias of this kind."""
        return self.degrees_of_freedom == 0 and len(self._certain) == 0

    @cached_property
    def factor(self) -> Array:
        """G = WC M^(-1/2), up to a rotation, of shape (m, degrees of freedom). For residuals."""
        solver = self.model.solver
        signatures = self.hypothesis.matrix @ self._bias_root()
        return read_only(solver.reduce_transposed(solver.reduce(signatures)))

    @cached_property
    def projected_factor(self) -> Array:
        """WQê G, which is orthogonal to the design: it gives G'ê from y as well as from ê."""
        return read_only(self.model.solver.reduce_transposed(self.basis))

    @property
    def dense(self) -> Array:
        """L = GG' = WC (C'WQêWC)⁻¹ C'W, an m × m matrix built on each request."""
        return self.factor @ self.factor.T

    @property
    def normal_matrix(self) -> Array:
        """M = C'WQêWC: a bias ∇ gives T the non-centrality ∇'M∇."""
        return self.sensitivity.T @ self.sensitivity

    def normalised(self, fit: Adjustment) -> Array:
        """G'ê: independent standard normal values if the model holds."""
        return residuals_of(fit, self.model) @ self.projected_factor

    def statistic(self, fit: Adjustment) -> Any:
        """T, the drop in ê'Wê when the model is extended with this hypothesis."""
        return square_sums(self.normalised(fit).T)

    def biases(self, fit: Adjustment) -> Array:
        """The estimate of ∇ in the extended model."""
        self._require_estimable()
        return self.normalised(fit) @ self._bias_root().T

    @property
    def bias_covariance(self) -> Array:
        self._require_estimable()
        root = self._bias_root()
        return root @ root.T

    def detectability(self, bias: Any) -> float:
        """The root of ∇'M∇: 0 if the bias is absorbed, infinite if it contradicts Q."""
        bias = np.atleast_1d(finite_array(bias, "bias"))
        if bias.shape != self._lengths.shape:
            raise InputError(f"bias must have shape {self._lengths.shape}, not {bias.shape}")
        scaled = bias * self._lengths
        length = column_norms(scaled)
        if column_norms(self._certain @ scaled) > ROUNDING * length:
            return np.inf
        shift = float(column_norms(self.sensitivity @ bias))
        return shift if shift > self._tolerance * length else 0.0

    def _contradicting_directions(self) -> Array:
        """Rows X such that a bias with X∇ ≠ 0 contradicts a singular covariance."""
        return self._certain * self._lengths

    def adapted_model(self) -> GaussMarkovModel:
        """The model with the biases as parameters, but for those that it could not determine."""
        seen, kept = self._seen(), []
        for _ in range(len(seen)):
            # Gram–Schmidt that prefers early columns, unless they are nearly dependent.
            norms = column_norms(seen)
            kept.append(int(np.argmax(norms >= 0.1 * norms.max())))
            unit = seen[:, kept[-1]] / norms[kept[-1]]
            seen = seen - np.outer(unit, unit @ seen)
        kept.sort()
        names = [self.hypothesis.parameter_names[column] for column in kept]
        return self.model.extended(self.hypothesis.matrix[:, kept], names)

    def _seen(self) -> Array:
        return np.vstack([self.sensitivity / self._lengths, self._certain])

    def _bias_root(self) -> Array:
        inverse: Any = np.linalg.pinv(self._seen(), rcond=0.0)
        return scale_rows(1 / self._lengths, inverse[:, : self.degrees_of_freedom])

    def _require_estimable(self) -> None:
        hypothesis = self.hypothesis
        if len(self._seen()) < hypothesis.dimension:
            raise RankDefectError(
                f"the model absorbs all or part of hypothesis {hypothesis.name!r}, so its size "
                "cannot be estimated; adapted_model() keeps the part that can",
                hypothesis.parameter_names,
            )


def outlier_name(row: int) -> str:
    return f"observation {row}"


def prepared(hypothesis: Any, model: GaussMarkovModel) -> PreparedHypothesis:
    """A hypothesis, prepared against ``model`` unless it already is."""
    if isinstance(hypothesis, PreparedHypothesis):
        if hypothesis.model is model:
            return hypothesis
        hypothesis = hypothesis.hypothesis
    if not isinstance(hypothesis, Hypothesis):
        raise InputError(f"expected a Hypothesis(name, matrix), not {type(hypothesis).__name__}")
    return hypothesis.prepare(model)


def prepared_set(hypotheses: Any, model: GaussMarkovModel) -> tuple[PreparedHypothesis, ...]:
    """One or more distinctly named hypotheses, prepared against ``model``."""
    given = hypotheses if np.iterable(hypotheses) else [hypotheses]
    members = tuple(prepared(hypothesis, model) for hypothesis in given)
    distinct_names([member.hypothesis.name for member in members], "hypothesis")
    return members


def solver_of(model: GaussMarkovModel) -> "Solver | SparseSolver":
    if not isinstance(model, GaussMarkovModel):
        raise InputError(
            f"expected a GaussMarkovModel, such as fit.model, not {type(model).__name__}"
        )
    return model.solver


def model_of(fit: Adjustment) -> GaussMarkovModel:
    if not isinstance(fit, Adjustment):
        raise InputError(f"expected the result of model.adjust(y), not {type(fit).__name__}")
    return fit.model


def residuals_of(fit: Adjustment, model: GaussMarkovModel) -> Array:
    if model_of(fit) is not model:
        raise InputError("this was prepared for another model object; prepare it for fit.model")
    return fit.residuals


def _tolerance(solver: "Solver | SparseSolver", columns: Array) -> float:
    if not isinstance(solver, Solver):
        return max(ABSORBED_BELOW, solver.absorbed_below(columns))
    exact = solver.whitening.exact
    return exact.tolerance if exact is not None and exact.combinations.size else ABSORBED_BELOW


def _lengths(solver: "Solver | SparseSolver", columns: Array) -> Array:
    """A positive length of each column, to judge what remains of it independently of units."""
    lengths = column_norms(solver.reduce(columns))
    if solver.whitening.exact is not None:
        lengths = np.maximum(lengths, column_norms(solver.whitening.exact.standardise(columns)))
        lengths = np.where(lengths > 0, lengths, column_norms(columns))
    return np.where(lengths > 0, lengths, 1.0)


def _split_by_contradiction(solver: "Solver | SparseSolver", columns: Array) -> tuple[Array, Array]:
    """Orthonormal rows for the biases that contradict the exact constraints, and for the rest."""
    count = columns.shape[1]
    if solver.constraints is None:
        return np.zeros((0, count)), np.eye(count)
    misfit, allowed = solver.constraints.contradiction(columns)
    allowed = allowed.max(axis=1)
    relative = scale_rows(1 / np.where(allowed > 0, allowed, 1.0), misfit)
    _, values, right = np.linalg.svd(relative, full_matrices=len(relative) < count)
    rank = int(np.count_nonzero(values > 1))
    return right[:rank], right[rank:]
