import numpy as np
import pytest
from scipy import stats

from geoadj.quality.many_tests import effective_tests, limit_and_bias


@pytest.mark.parametrize("alpha", [0.2, 0.01])
def test_the_joint_rate_is_that_of_a_plain_simulation(alpha):
    steps = np.triu(np.ones((12, 12)))
    u = np.random.default_rng(0).standard_normal((200_000, 12))
    largest = np.abs(u @ steps.T / np.linalg.norm(steps, axis=1)).max(axis=1)
    limit = stats.norm.isf(alpha / effective_tests(steps, alpha) / 2)
    assert (largest > limit).mean() == pytest.approx(alpha, rel=0.07)


def test_the_bias_has_its_power_with_an_estimated_variance():
    (limit,), (bias,) = limit_and_bias([0.01], 0.8, [7])
    random = np.random.default_rng(1)
    noise, variances = random.standard_normal(200_000), random.chisquare(7, 200_000) / 7
    assert (noise**2 / variances > limit).mean() == pytest.approx(0.01, abs=0.001)
    assert ((noise + bias) ** 2 / variances > limit).mean() == pytest.approx(0.8, abs=0.005)
