"""Integer estimation: from float values and their covariance to integers, and how sure they are.

Rounding, bootstrapping and integer least squares work on decorrelated values. Success rates
say beforehand whether fixing is safe, and the ratio test says so afterwards. Importing this
package loads numba.
"""

from geoadj.integer.decorrelation import Decorrelation, decorrelate
from geoadj.integer.least_squares import (
    IntegerSolution,
    SearchLimitError,
    integer_least_squares,
    integer_least_squares_batch,
)
from geoadj.integer.mixed import FixedSolution, fixed_solution
from geoadj.integer.partial import PartialFix, partial_fix
from geoadj.integer.ratio import ratio_critical_value, ratio_test
from geoadj.integer.rounding import integer_bootstrapping, integer_rounding
from geoadj.integer.success import (
    SimulatedRate,
    SuccessRates,
    adop,
    simulate_success_rate,
    success_rates,
)

__all__ = [
    "Decorrelation",
    "FixedSolution",
    "IntegerSolution",
    "PartialFix",
    "SearchLimitError",
    "SimulatedRate",
    "SuccessRates",
    "adop",
    "decorrelate",
    "fixed_solution",
    "integer_bootstrapping",
    "integer_least_squares",
    "integer_least_squares_batch",
    "integer_rounding",
    "partial_fix",
    "ratio_critical_value",
    "ratio_test",
    "simulate_success_rate",
    "success_rates",
]
