import numpy as np
import pytest
from scipy import linalg, special

from geoadj.adjustment import (
    epoch_variances,
    exponential_noise,
    group_variances,
    power_law_noise,
    random_walk,
    white_noise,
)
from geoadj.errors import InputError

STEPS = np.array([0, 2, 5, 7, 10, 14, 17])


def test_exponential_noise_is_a_first_order_autoregression():
    recursion = np.eye(18) - np.exp(-1 / 4) * np.eye(18, k=-1)
    shocks = np.diag([1.0] + [1 - np.exp(-2 / 4)] * 17)
    inverse = np.linalg.inv(recursion)
    expected = (inverse @ shocks @ inverse.T)[np.ix_(STEPS, STEPS)]
    np.testing.assert_allclose(exponential_noise(STEPS + 2020, 4).cofactor, expected)


def test_a_random_walk_has_independent_increments():
    differences = np.diff(np.eye(len(STEPS)), axis=0)
    increments = differences @ random_walk(STEPS + 5).cofactor @ differences.T
    np.testing.assert_allclose(increments, np.diag(np.diff(STEPS)))


@pytest.mark.parametrize("index", [0, -0.6, -1, -2])
def test_power_law_noise_is_the_binomial_series_on_a_grid_with_gaps(index):
    interval, order = 6 / 365.25, -index / 2
    response = special.poch(order, np.arange(18)) / special.factorial(np.arange(18))
    root = np.tril(linalg.toeplitz(response))[STEPS]
    cofactor = power_law_noise(2020 + interval * STEPS, index).cofactor
    np.testing.assert_allclose(cofactor, root @ root.T * interval**order, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "arguments", "cause"),
    [
        (white_noise, [-1], "number of observations"),
        (white_noise, [3, -1.0], "variance of 'white'"),
        (epoch_variances, [2.5], "number of observations"),
        (group_variances, [3], "one label an observation"),
        (exponential_noise, [STEPS, 0], "correlation_time must be positive"),
        (random_walk, [[0, 2, 1]], "ascending"),
        (random_walk, [[0, np.nan]], "finite"),
        (power_law_noise, [STEPS, 2], "spectral_index"),
        (power_law_noise, [np.sqrt(np.arange(30)), -1], "regular grid"),
    ],
)
def test_bad_input(make, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make(*arguments)
