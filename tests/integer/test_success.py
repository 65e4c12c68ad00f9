import numpy as np
import pytest
from scipy import stats

from geoadj.errors import InputError
from geoadj.integer import (
    SearchLimitError,
    adop,
    integer_least_squares_batch,
    ratio_critical_value,
    ratio_test,
    simulate_success_rate,
    success_rates,
)

COVARIANCE = np.array([[0.31, -0.13, -0.09], [-0.13, 0.17, 0.10], [-0.09, 0.10, 0.11]]) / 2


def test_adop_is_a_root_of_the_determinant():
    assert adop(COVARIANCE) == pytest.approx(np.linalg.det(COVARIANCE) ** (1 / 6))


def test_all_rates_agree_for_one_value():
    rates, exact = success_rates(0.3**2), 2 * stats.norm.cdf(0.5 / 0.3) - 1
    assert rates.bootstrapping == pytest.approx(exact)
    assert rates.rounding_lower_bound == pytest.approx(exact)
    assert rates.least_squares_upper_bound == pytest.approx(exact)


def test_simulation_meets_the_exact_rate_and_lies_between_the_bounds():
    rates = success_rates(COVARIANCE)
    rounding, bootstrapping, best = (
        simulate_success_rate(COVARIANCE, name, samples=45_000)
        for name in ("rounding", "bootstrapping", "least-squares")
    )
    assert bootstrapping.rate == pytest.approx(rates.bootstrapping, abs=0.005)
    assert rates.rounding_lower_bound < rounding.rate < bootstrapping.rate < best.rate
    assert best.rate < rates.least_squares_upper_bound
    assert best == simulate_success_rate(COVARIANCE, samples=45_000)
    exact = stats.binomtest(round(best.rate * 45_000), 45_000).proportion_ci()
    assert best.interval == pytest.approx(tuple(exact))


def test_the_critical_value_gives_the_failure_rate_on_other_samples():
    critical = ratio_critical_value(COVARIANCE, 0.01, samples=50_000)
    values = np.random.default_rng(1).multivariate_normal(np.zeros(3), COVARIANCE, 50_000)
    batch = integer_least_squares_batch(values, COVARIANCE)
    failures = ratio_test(batch, critical) & batch.best.any(axis=1)
    assert failures.mean() == pytest.approx(0.01, abs=0.002)
    assert ratio_critical_value(COVARIANCE / 100) == 1


def test_simulations_that_cannot_answer_are_refused():
    with pytest.raises(InputError, match="at least 10,000"):
        ratio_critical_value(COVARIANCE, 0.001, samples=500)
    with pytest.raises(SearchLimitError, match="simulated searches"):
        simulate_success_rate(COVARIANCE, samples=10, max_nodes=2)
    with pytest.raises(InputError, match="choose from"):
        simulate_success_rate(COVARIANCE, "lambda")
