"""The ratio test, which accepts the best candidate if the second best is much worse."""

import math
from typing import Any

import numpy as np

from geoadj.adjustment.arrays import finite_number, require_type
from geoadj.errors import InputError
from geoadj.integer.decorrelation import as_decorrelation
from geoadj.integer.float_values import checked_count
from geoadj.integer.least_squares import MAX_NODES_IN_BATCH, IntegerSolution
from geoadj.integer.success import complete_search, simulated_errors, success_rates
from geoadj.quality.b_method import one_probability

_FAILURES_SIMULATED = 100
_FEWEST_FAILURES = 10


def ratio_test(solution: IntegerSolution, critical_value: float) -> Any:
    """Whether ``solution.ratio`` reaches the critical value; never for an incomplete search.

    It tells how clearly the candidates differ, not whether the model is right.
    """
    require_type(solution, IntegerSolution, "solution")
    if finite_number(critical_value, "critical_value") < 1:
        raise InputError(
            f"critical_value is {critical_value:g}, but the ratio is second best over best, "
            "which is at least 1; give the reciprocal"
        )
    return solution.ratio >= critical_value


def ratio_critical_value(
    covariance: Any,
    failure_rate: float = 0.001,
    *,
    samples: int | None = None,
    seed: int = 0,
    max_nodes: int = MAX_NODES_IN_BATCH,
) -> float:
    """The critical value at which wrong integers are accepted with this probability.

    This is the fixed failure-rate test (Teunissen and Verhagen 2009), by simulation. The default
    of 100 / ``failure_rate`` samples gives that rate to about a tenth of itself. The value is 1
    if the model is so strong that no test is needed.
    """
    rate = one_probability(failure_rate, "failure_rate")
    if samples is None:
        samples = math.ceil(_FAILURES_SIMULATED / rate)
    samples = checked_count(samples, "samples")
    allowed = int(rate * samples)
    if allowed < _FEWEST_FAILURES:
        raise InputError(
            f"{samples:,} samples cannot show a failure rate of {rate:g}; "
            f"take at least {math.ceil(_FEWEST_FAILURES / rate):,}"
        )
    decorrelation = as_decorrelation(covariance)
    if 1 - success_rates(decorrelation).bootstrapping <= rate:
        return 1.0
    problem, of_wrong = decorrelation._leading(decorrelation.size), []
    for errors in simulated_errors(problem, samples, seed):
        solution = complete_search(errors, problem, 2, max_nodes)
        of_wrong.append(solution.ratio[solution.best.any(axis=1)])
    ratios = np.sort(np.concatenate(of_wrong))
    return float(ratios[-allowed]) if len(ratios) > allowed else 1.0
