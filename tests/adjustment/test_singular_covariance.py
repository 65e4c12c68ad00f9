import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj import GaussMarkovModel
from geoadj.errors import InputError, RankDefectError

TIMES = np.arange(6.0)
LINE = np.column_stack([np.ones(6), TIMES])
CENTRING = np.eye(6) - 1 / 6


@pytest.mark.parametrize("seed", range(60))
def test_equals_raos_unified_least_squares(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(8, rng.integers(0, 8)))
    A = rng.normal(size=(8, 3))
    root[: seed % 3] = 0
    if seed % 2 and root.shape[1] > 2:
        A[:, 0] = root[:, 0]  # a parameter that the constraints say nothing about
    Q, y = root @ root.T, A @ rng.normal(size=3) + root @ rng.normal(size=root.shape[1])

    W = np.linalg.pinv(Q + A @ A.T, rcond=1e-12, hermitian=True)
    inverse = np.linalg.inv(A.T @ W @ A)
    x, Qx = inverse @ A.T @ W @ y, inverse - np.eye(3)
    redundancy = np.linalg.matrix_rank(np.hstack([Q, A])) - 3

    units = 10.0 ** rng.integers(-6, 7, size=8)
    fit = GaussMarkovModel(A * units[:, None], Q * np.outer(units, units)).adjust(y * units)
    assert_allclose(fit.parameters, x, atol=1e-7)
    assert_allclose(fit.covariance, Qx, atol=1e-7)
    assert_allclose(fit.adjusted_covariance / np.outer(units, units), A @ Qx @ A.T, atol=1e-7)
    assert fit.weighted_square_sum == pytest.approx((y - A @ x) @ W @ (y - A @ x), abs=1e-7)
    assert fit.redundancy == redundancy
    assert fit.redundancy_numbers.sum() == pytest.approx(redundancy)


def test_an_exact_observation_is_the_limit_of_a_precise_one():
    y = [0.3, 1.1, 1.9, 3.4, 3.8, 5.2]
    exact = GaussMarkovModel(LINE, [0, 1, 1, 2, 1, 1]).adjust(y)
    precise = GaussMarkovModel(LINE, [1e-20, 1, 1, 2, 1, 1]).adjust(y)
    for name in ("parameters", "covariance", "redundancy_numbers", "variance_factor"):
        assert_allclose(getattr(exact, name), getattr(precise, name), atol=1e-10)
    assert exact.standard_deviations[0] == 0


def test_exact_observations_close_together_still_fix_a_line():
    design = np.column_stack([np.ones(3), [2020.0, 2020.001, 2021.0]])
    fit = GaussMarkovModel(design, [0, 0, 1]).adjust([0.0, 0.002, 5.0])
    assert_allclose(fit.parameters, [-4040, 2], rtol=1e-8)


def test_a_reference_epoch_without_variance_adds_nothing():
    fit = GaussMarkovModel(TIMES, TIMES).adjust(TIMES**2)
    without = GaussMarkovModel(TIMES[1:], TIMES[1:]).adjust(TIMES[1:] ** 2)
    assert fit.redundancy == without.redundancy
    assert_allclose(fit.parameters, without.parameters)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_to_float32_is_neither_a_constraint_nor_a_contradiction(dtype):
    times, y = np.random.default_rng(0).normal(size=(2, 6)) @ CENTRING
    fit = GaussMarkovModel(np.float32(times), CENTRING.astype(dtype)).adjust(np.float32(y))
    assert fit.redundancy == 4
    assert_allclose(fit.parameters, times @ y / (times @ times), rtol=1e-5)


def test_contradictions_are_located():
    model = GaussMarkovModel(LINE, [0, 1, 0, 1, 0, 1])
    assert_allclose(model.adjust(np.float32(0.1 + TIMES / 3)).parameters, [0.1, 1 / 3], rtol=1e-6)
    with pytest.raises(InputError, match=r"contradict.*rows 0, 2, 4 of vector 1"):
        model.adjust([TIMES, TIMES + 1e-4 * (TIMES == 2)])
    with pytest.raises(InputError, match=r"contradict.*rows 0, 1, 2, 3, 4, 5 have"):
        GaussMarkovModel(TIMES - 2.5, CENTRING).adjust(TIMES - 2.499)


def test_rank_defect_in_what_only_the_constraints_see():
    design = np.column_stack([np.ones(6), TIMES - 2.5, np.full(6, 3.0)])
    with pytest.raises(RankDefectError) as caught:
        GaussMarkovModel(design, CENTRING).adjust(TIMES)
    assert caught.value.parameters == ("x0", "x2")
