"""The precision of a design against a criterion matrix."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array, column_norms, distinct_names
from geoadj.adjustment.direct_blocks import unit_columns
from geoadj.adjustment.stochastic import as_stochastic_model
from geoadj.errors import CovarianceError, InputError
from geoadj.quality.hypothesis import solver_of

# A design that equals its criterion must not fail on rounding.
_SLACK = 1e-9


@attrs.frozen(eq=False)
class PrecisionComparison:
    """Generalised eigenvalues of (Qx, H), largest first.

    Each is the variance of a function f'x over the variance that the criterion allows it.
    ``functions`` holds those f, one a row, over the parameters ``names``.
    """

    names: tuple[str, ...]
    eigenvalues: Array
    functions: Array

    @property
    def largest(self) -> float:
        return float(self.eigenvalues[0])

    @property
    def satisfied(self) -> bool:
        """Whether every function of the parameters is as precise as the criterion demands."""
        return self.largest <= 1 + _SLACK


def criterion_matrix_test(
    model: GaussMarkovModel, criterion: Any, names: Iterable[str] | None = None
) -> PrecisionComparison:
    """Compare the covariance of the parameters, or of those in ``names``, with a criterion H.

    H is a variance, a vector of variances or a positive definite matrix.

    >>> comparison = criterion_matrix_test(GaussMarkovModel(np.ones(4), 1.0), 0.5)
    >>> comparison.satisfied, round(comparison.largest, 9)
    (True, 0.5)
    """
    solver = solver_of(model)
    chosen = model.names if names is None else distinct_names(names, "parameter")
    if not chosen:
        raise InputError("there are no parameters to compare; name at least one")
    if names is None:
        root = solver.root
    else:
        columns = np.array([model.design.index(name) for name in chosen])
        root = solver.function_roots(unit_columns(columns, len(model.names)).T)[0]
    try:
        allowed = as_stochastic_model(criterion, len(chosen))
    except InputError as error:
        raise type(error)(f"in the criterion matrix: {error}") from None
    if allowed.rank < allowed.size:
        raise CovarianceError(
            f"the criterion matrix has rank {allowed.rank} of {allowed.size}, so it allows some "
            "function no variance at all; make it positive definite, or name fewer parameters"
        )
    left, values, _ = np.linalg.svd(allowed.whiten(root), full_matrices=len(root) > root.shape[1])
    functions = allowed.whitening.apply_transposed(left)
    eigenvalues = np.concatenate([values**2, np.zeros(len(chosen) - len(values))])
    return PrecisionComparison(chosen, eigenvalues, (functions / column_norms(functions)).T)
