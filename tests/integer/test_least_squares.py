import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj.errors import CovarianceError, InputError
from geoadj.integer import (
    SearchLimitError,
    decorrelate,
    integer_bootstrapping,
    integer_least_squares,
    integer_least_squares_batch,
    integer_rounding,
    partial_fix,
    ratio_test,
)


def random_covariance(size, generator, scale=0.3):
    root = generator.normal(size=(size, size))
    return scale**2 * (root @ root.T / size + 0.02 * np.eye(size))


def squared_norms(differences, covariance):
    return np.einsum("ij,ji->i", differences, np.linalg.solve(covariance, differences.T))


def brute_force(values, covariance, count, radius):
    """Every integer vector in the box around the ellipsoid of this squared radius."""
    reach = np.sqrt(radius * np.diag(covariance)) + 1e-6
    ends = zip(np.ceil(values - reach), np.floor(values + reach), strict=True)
    grid = np.array(list(itertools.product(*(np.arange(low, high + 1) for low, high in ends))))
    norms = squared_norms(grid - values, covariance)
    order = np.argsort(norms)[:count]
    return grid[order], norms[order]


@pytest.mark.parametrize("scale", [1e-3, 0.1, 30.0])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 6])
def test_the_best_candidates_are_those_of_brute_force(size, scale):
    generator = np.random.default_rng(size)
    for count in (1, 2, 7) * 4:
        covariance = random_covariance(size, generator, scale)
        values = generator.uniform(-50, 50, size)
        fixed = integer_least_squares(values, covariance, count)
        candidates, norms = brute_force(values, covariance, count, fixed.squared_norms[-1])
        assert_array_equal(fixed.candidates, candidates)
        assert_allclose(fixed.squared_norms, norms, rtol=1e-9)


@pytest.mark.parametrize("size", [30, 140])
def test_a_large_scrambled_problem_has_the_answer_of_the_plain_one(size):
    generator = np.random.default_rng(3)
    variances = generator.uniform(0.005, 0.02, size)
    plain = generator.normal(scale=variances**0.5)
    mixing = np.eye(size, dtype=int)
    for _ in range(2 * size):
        to, source = generator.choice(size, 2, replace=False)
        mixing[to] += generator.choice([-1, 1]) * mixing[source]
    best = np.rint(plain)
    second, weakest = best.copy(), ((1 - 2 * abs(plain - best)) / variances).argmin()
    second[weakest] += np.sign(plain - best)[weakest]
    fixed = integer_least_squares(mixing @ plain, mixing * variances @ mixing.T)
    assert_array_equal(fixed.candidates, [mixing @ best, mixing @ second])


def test_decorrelation_is_an_integer_change_of_basis():
    covariance = random_covariance(12, np.random.default_rng(4)) + 500.0
    found = decorrelate(covariance)
    Z = found.transformation
    assert_array_equal(Z @ found.inverse, np.eye(12))
    assert_allclose(found.covariance, Z @ covariance @ Z.T, atol=1e-9)
    assert abs(np.tril(found.unit_lower, -1)).max() <= 0.5 + 1e-9
    assert np.linalg.cond(found.covariance) < np.linalg.cond(covariance) / 50


def test_bootstrapping_is_sequential_conditional_rounding():
    generator = np.random.default_rng(5)
    covariance, vectors = random_covariance(5, generator), generator.uniform(-9, 9, (20, 5))
    expected = np.zeros((20, 5))
    for i in range(5):
        gain = np.linalg.solve(covariance[:i, :i], covariance[:i, i])
        expected[:, i] = np.rint(vectors[:, i] - (vectors - expected)[:, :i] @ gain)
    assert_array_equal(integer_bootstrapping(vectors, decorrelate(covariance, np.eye(5))), expected)


def test_huge_values_shift_the_answer_and_nothing_else():
    covariance = random_covariance(4, np.random.default_rng(6))
    values, shift = np.array([0.25, -0.375, 0.125, 0.75]), np.array([10**15, -(10**14), 0, 10**9])
    near, far = (integer_least_squares(values + offset, covariance) for offset in (0, shift))
    assert_array_equal(far.candidates - shift, near.candidates)
    assert_array_equal(far.squared_norms, near.squared_norms)
    for estimator in (integer_rounding, integer_bootstrapping):
        assert_array_equal(
            estimator(values + shift, covariance) - shift, estimator(values, covariance)
        )


def test_one_value_ties_and_exact_integers():
    assert integer_least_squares(2.3, 0.1, 3).candidates.tolist() == [[2], [3], [1]]
    tied = integer_least_squares([0.5, 0.5], 1e-4, 4)
    assert sorted(tied.candidates.tolist()) == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert tied.ratio == 1
    assert integer_least_squares([4.0, 5.0], 0.1).ratio == np.inf


def test_a_batch_equals_single_searches_however_it_is_shared_out():
    generator = np.random.default_rng(7)
    covariance = random_covariance(8, generator)
    values = generator.uniform(-9, 9, (30, 8)).astype(np.float32)
    values[3, 2], values[4, 0], values[5, 1] = np.nan, 1e20, 4e4
    batch = integer_least_squares_batch(values, covariance, dtype=np.int16, threads=2, block_size=4)
    assert batch.status[2:7].tolist() == ["ok", "not finite", "out of range", "out of range", "ok"]
    assert np.isnan(batch.squared_norms[3:6]).all() and not ratio_test(batch, 1)[3:6].any()
    for row in np.flatnonzero(batch.complete):
        single = integer_least_squares(values[row], covariance)
        assert_array_equal(batch.candidates[row], single.candidates)
        assert_array_equal(batch.squared_norms[row], single.squared_norms)
    assert integer_least_squares_batch(values[:0], covariance).candidates.shape == (0, 2, 8)


def test_a_search_that_is_cut_short_says_so():
    generator = np.random.default_rng(8)
    covariance, values = random_covariance(20, generator), generator.uniform(-9, 9, (50, 20))
    full = integer_least_squares_batch(values, covariance)
    limit = int(np.sort(full.nodes)[25])
    cut = integer_least_squares_batch(values, covariance, max_nodes=limit)
    assert_array_equal(cut.status, np.where(full.nodes > limit, "limit reached", "ok"))
    assert_array_equal(cut.candidates[cut.complete], full.candidates[cut.complete])
    assert_array_equal(ratio_test(cut, 1.0), cut.complete)
    assert_allclose(cut.squared_norms[:, 0], squared_norms(cut.best - values, covariance))
    with pytest.raises(SearchLimitError, match="limit of 1 nodes") as caught:
        integer_least_squares(values[0], covariance, max_nodes=1)
    kept = pickle.loads(pickle.dumps(caught.value)).solution
    assert kept.status == "limit reached" and np.isfinite(kept.squared_norms).all()


def test_partial_fixing_conditions_on_the_precise_combinations():
    generator = np.random.default_rng(9)
    covariance = random_covariance(6, generator, 0.05) + np.diag([0, 2.0, 0, 0, 3.0, 0]) + 40
    truth = np.array([5, -700, 3, 12, 9, 1000])
    values = generator.multivariate_normal(truth, covariance)
    part = partial_fix(values, covariance, 0.999)
    F = part.functions
    assert part.count == 3 and part.success_rate >= 0.999
    assert_array_equal(part.integers, F @ truth)
    gain = covariance @ F.T @ np.linalg.inv(F @ covariance @ F.T)
    assert_allclose(part.values, values - gain @ (F @ values - part.integers))
    assert_allclose(part.covariance, covariance - gain @ F @ covariance, atol=1e-9)
    everything = partial_fix(values, covariance, None)
    assert_array_equal(everything.values, integer_least_squares(values, covariance).best)
    nothing = partial_fix(values, 1e4 * covariance)
    assert nothing.count == 0 and nothing.values.tolist() == values.tolist()


@pytest.mark.parametrize(
    ("values", "covariance", "error", "message"),
    [
        ([0.1, np.nan], 1.0, InputError, r"float_values\[1\] is nan"),
        ([0.1, 1e17], 1.0, InputError, "skip integers"),
        ([], 1.0, InputError, "shape"),
        ([[0.1, 0.2]], 1.0, InputError, "one vector"),
        ([0.1, 0.2], np.eye(3), InputError, "size 3"),
        ([0.1, 0.2], [[1, 0.5], [0.1, 1]], CovarianceError, "symmetric"),
        ([0.1, 0.2], [[1, 1], [1, 1]], CovarianceError, "singular"),
        ([0.1, 0.2], [1, 0], CovarianceError, "singular"),
        ([0.1, 0.2], [[1, 2], [2, 1]], CovarianceError, "not positive"),
        ([0.1, 0.2], [[1, np.nan], [np.nan, 1]], CovarianceError, "finite"),
        ([0.1, 0.2], [[1e-20, 0.5], [0.5, 1e20]], CovarianceError, "badly conditioned"),
        ([0.1, 0.2], 1e-310, CovarianceError, "squared cycles"),
    ],
)
def test_unusable_problems(values, covariance, error, message):
    with pytest.raises(error, match=message):
        integer_least_squares(values, covariance)


def test_unusable_options():
    with pytest.raises(InputError, match="candidates must be a whole number"):
        integer_least_squares([0.1], 1.0, 0)
    with pytest.raises(InputError, match="candidates=2"):
        ratio_test(integer_least_squares([0.1], 1.0, 1), 2)
    with pytest.raises(InputError, match="reciprocal"):
        ratio_test(integer_least_squares([0.1], 1.0), 0.5)
    with pytest.raises(InputError, match="determinant"):
        decorrelate(np.eye(2), [[2, 0], [0, 1]])
