"""The probability that an integer estimate is right, for unbiased normal float values."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array, listing, whole_number
from geoadj.errors import InputError
from geoadj.integer.decorrelation import Decorrelation, as_decorrelation
from geoadj.integer.float_values import checked_count
from geoadj.integer.least_squares import (
    MAX_NODES_IN_BATCH,
    IntegerSolution,
    SearchLimitError,
    integer_least_squares_batch,
)
from geoadj.integer.rounding import integer_bootstrapping, integer_rounding

_SAMPLES_AT_ONCE = 10_000
_WITHOUT_SEARCH = {"rounding": integer_rounding, "bootstrapping": integer_bootstrapping}


@attrs.frozen
class SuccessRates:
    """Success rates after decorrelation (Teunissen 1998, 2000).

    ``bootstrapping`` is exact, and is also a lower bound for integer least squares.
    ``adop_approximation`` is an upper bound for bootstrapping after any decorrelation.
    """

    rounding_lower_bound: float
    bootstrapping: float
    adop_approximation: float
    least_squares_upper_bound: float


@attrs.frozen
class SimulatedRate:
    """The share of ``samples`` in which the estimate was right."""

    rate: float
    samples: int

    @property
    def interval(self) -> tuple[float, float]:
        """The exact 95% confidence interval, which has a width even if no sample failed."""
        right = round(self.rate * self.samples)
        wrong = self.samples - right
        return (
            float(special.betaincinv(right, wrong + 1, 0.025)) if right else 0.0,
            float(special.betaincinv(right + 1, wrong, 0.975)) if wrong else 1.0,
        )


def adop(covariance: Any) -> float:
    """The ambiguity dilution of precision, det(Q)^(1/2n), in cycles (Teunissen 1997).

    >>> round(adop([0.01, 0.16]), 12)
    0.2
    """
    return math.exp(np.log(as_decorrelation(covariance).conditional_variances).mean() / 2)


def rounding_rates(variances: Any) -> Array:
    """The probability that each error is below half a cycle."""
    return special.erf(1 / np.sqrt(8 * variances))


def success_rates(covariance: Any) -> SuccessRates:
    """The rates and bounds that have a closed form.

    >>> round(success_rates(0.25**2).bootstrapping, 4)
    0.9545
    """
    decorrelation = as_decorrelation(covariance)
    n, mean_variance = decorrelation.size, adop(decorrelation) ** 2
    # No region of volume 1 holds more probability than the ellipsoid of that volume.
    squared_radius = math.exp(2 / n * math.lgamma(n / 2 + 1)) / math.pi / mean_variance
    return SuccessRates(
        rounding_lower_bound=float(rounding_rates(np.diag(decorrelation.covariance)).prod()),
        bootstrapping=float(rounding_rates(decorrelation.conditional_variances).prod()),
        adop_approximation=float(rounding_rates(mean_variance) ** n),
        least_squares_upper_bound=float(special.chdtr(n, squared_radius)),
    )


def simulate_success_rate(
    covariance: Any,
    estimator: str = "least-squares",
    *,
    samples: int = 10_000,
    seed: int = 0,
    max_nodes: int = MAX_NODES_IN_BATCH,
) -> SimulatedRate:
    """The success rate of ``rounding``, ``bootstrapping`` or ``least-squares``, by simulation."""
    known = [*_WITHOUT_SEARCH, "least-squares"]
    if not isinstance(estimator, str) or estimator not in known:
        raise InputError(f"there is no estimator {estimator!r}; choose from {listing(known)}")
    decorrelation, samples = as_decorrelation(covariance), checked_count(samples, "samples")
    problem, wrong = decorrelation._leading(decorrelation.size), 0
    for errors in simulated_errors(problem, samples, seed):
        if estimator in _WITHOUT_SEARCH:
            estimates: Any = _WITHOUT_SEARCH[estimator](errors, problem)
        else:
            estimates = complete_search(errors, problem, 1, max_nodes).best
        wrong += int(estimates.any(axis=1).sum())
    return SimulatedRate(1 - wrong / samples, samples)


def simulated_errors(decorrelation: Decorrelation, samples: int, seed: int) -> Iterator[Array]:
    """Blocks of decorrelated float values whose true integers are zero."""
    generator, root = np.random.default_rng(whole_number(seed, "seed", 0)), decorrelation.root
    for first in range(0, samples, _SAMPLES_AT_ONCE):
        yield generator.normal(size=(min(_SAMPLES_AT_ONCE, samples - first), len(root))) @ root.T


def complete_search(
    errors: Array, problem: Decorrelation, candidates: int, max_nodes: int
) -> IntegerSolution:
    """Searches that are cut short are the hard ones, so leaving them out would bias a rate."""
    solution = integer_least_squares_batch(errors, problem, candidates, max_nodes=max_nodes)
    if not solution.complete.all():
        raise SearchLimitError(
            f"{(~solution.complete).sum():,} of {len(errors):,} simulated searches reached the "
            f"limit of {max_nodes:,} nodes; raise max_nodes, or use the bounds of success_rates"
        )
    return solution
