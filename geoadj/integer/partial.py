"""Fixing only those integer combinations that are precise enough."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, read_only
from geoadj.errors import InputError
from geoadj.integer.decorrelation import Integers, as_decorrelation
from geoadj.integer.float_values import split_vector
from geoadj.integer.least_squares import MAX_NODES, IntegerSolution, integer_least_squares
from geoadj.integer.success import rounding_rates
from geoadj.quality.b_method import one_probability


@attrs.frozen(eq=False)
class PartialFix:
    """The combinations ``functions @ a`` are fixed to ``integers``.

    ``values`` and ``covariance`` are those of a, given that. ``success_rate`` is a lower bound
    for the probability that all the integers are right. ``solution`` holds the candidates for
    the combinations, for the ratio test; it is None if nothing is fixed.
    """

    functions: Integers
    integers: Integers
    values: Array
    covariance: Array = attrs.field(repr=False)
    success_rate: float
    solution: IntegerSolution | None = attrs.field(repr=False)

    @property
    def count(self) -> int:
        """The number of combinations that are fixed."""
        return len(self.integers)


def partial_fix(
    float_values: Any,
    covariance: Any,
    success_rate: float | None = 0.999,
    *,
    max_nodes: int = MAX_NODES,
) -> PartialFix:
    """Fix as many decorrelated values as bootstrapping gets right with this probability.

    They are fixed by integer least squares (Teunissen, Joosten and Tiberius 1999). With None,
    all are fixed.

    >>> part = partial_fix([3.1, 0.4], [0.01, 1.0])
    >>> part.count, part.values
    (1, array([3. , 0.4]))
    """
    whole, fractions = split_vector(float_values)
    decorrelation = as_decorrelation(covariance, len(whole))
    Z, inverse, L = decorrelation.transformation, decorrelation.inverse, decorrelation.unit_lower
    rates = np.cumprod(rounding_rates(decorrelation.conditional_variances))
    required = 0.0 if success_rate is None else one_probability(success_rate, "success_rate")
    count = int(np.count_nonzero(rates >= required))
    free_root = inverse[:, count:] @ decorrelation.root[count:, count:]
    remaining = read_only(free_root @ free_root.T)
    if count == 0:
        return PartialFix(Z[:0], whole[:0], read_only(whole + fractions), remaining, 1.0, None)

    if (np.abs(Z[:count]) @ np.abs(whole).astype(np.float64)).max() > 2.0**62:
        raise InputError("the fixed combinations exceed 64 bits; subtract approximate integers")
    z = Z @ fractions
    solution = integer_least_squares(z[:count], decorrelation._leading(count), max_nodes=max_nodes)
    errors = np.linalg.solve(L[:count, :count], z[:count] - solution.best)
    free = z[count:] - L[count:, :count] @ errors
    values = whole + inverse[:, :count] @ solution.best + inverse[:, count:] @ free
    candidates = read_only(solution.candidates + Z[:count] @ whole)
    solution = attrs.evolve(solution, candidates=candidates)
    rate = float(rates[count - 1])
    return PartialFix(Z[:count], candidates[0], read_only(values), remaining, rate, solution)
