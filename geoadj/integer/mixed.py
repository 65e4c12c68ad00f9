"""The fixed solution of a model in which some parameters are integers."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from geoadj.adjustment import Adjustment, LinearConstraints
from geoadj.adjustment.arrays import distinct_names, listing
from geoadj.errors import InputError
from geoadj.integer.least_squares import MAX_NODES
from geoadj.integer.partial import PartialFix, partial_fix

_MOVED_BY_DATUM = 1e-8


@attrs.frozen(eq=False)
class FixedSolution:
    """``adjustment`` is the float model's, constrained by the integers that ``fix`` holds.

    Its covariance and its tests take those integers as certain. That is fair only if
    ``fix.success_rate`` is close to 1.
    """

    adjustment: Adjustment
    fix: PartialFix


def fixed_solution(
    fit: Adjustment,
    names: Iterable[str],
    *,
    success_rate: float | None = None,
    max_nodes: int = MAX_NODES,
) -> FixedSolution:
    """Fix the parameters with these ``names`` by integer least squares, and adjust again.

    With a ``success_rate``, only as many combinations are fixed as reach it.

    >>> from geoadj import FunctionalModel, GaussMarkovModel
    >>> code_and_phase = FunctionalModel([[1, 0], [1, 1]], ["range", "cycles"])
    >>> fit = GaussMarkovModel(code_and_phase, [0.1**2, 0.001**2]).adjust([10.1, 17.02])
    >>> fixed_solution(fit, ["cycles"]).adjustment.parameters.round(3)
    array([10.02,  7.  ])
    """
    if not isinstance(fit, Adjustment) or fit.parameters.ndim != 1:
        raise InputError(
            "fit must be the Adjustment of one vector; of a non-linear one, give fit.linearised"
        )
    model = fit.model
    columns = np.array([model.design.index(name) for name in distinct_names(names, "parameter")])
    if len(columns) == 0:
        raise InputError("names is empty; name the parameters that are integers")
    moved = columns[np.linalg.norm(model.null_space[columns], axis=1) > _MOVED_BY_DATUM]
    if len(moved):
        raise InputError(
            f"{listing(model.names[column] for column in moved)} depend on the datum, so their "
            "estimates are not near integers; use differences that the observations determine"
        )
    covariance = model.covariance_blocks(columns[None])[0]
    fix = partial_fix(fit.parameters[columns], covariance, success_rate, max_nodes=max_nodes)
    if fix.count == 0:
        return FixedSolution(fit, fix)
    matrix: Any = sparse.eye_array(len(fit.names)).tocsr()[columns]
    values = fix.values
    if fix.count < len(columns):
        matrix, values = sparse.csr_array(fix.functions) @ matrix, fix.integers.astype(np.float64)
    if model.constraints is not None:
        matrix = sparse.vstack([sparse.csr_array(model.constraints.matrix), matrix])
        values = np.concatenate([model.constraints.values, values])
    fixed = attrs.evolve(model, constraints=LinearConstraints(matrix, values))
    return FixedSolution(fixed.adjust(fit.observations), fix)
