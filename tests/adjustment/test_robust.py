import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import least_squares

from geoadj.adjustment import (
    BlockCovariance,
    GaussMarkovModel,
    InnerConstraints,
    LinearConstraints,
    NonlinearModel,
    ObservationEquations,
    robust_adjust,
)
from geoadj.errors import ConvergenceError, InputError

T = np.arange(14.0)
DESIGN = np.vander(T, 3)
DEVIATIONS = np.linspace(0.1, 0.4, 14)
Y = DESIGN @ [0.1, -1, 5] + np.random.default_rng(0).normal(scale=DEVIATIONS) + 9 * (T % 5 == 3)
LIMITS = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)


@pytest.mark.parametrize("blunder", [50.0, 1e9])
def test_l1_of_a_mean_is_the_median(blunder):
    y = np.append(np.random.default_rng(1).normal(size=100), blunder) + 1e6
    fit = robust_adjust(GaussMarkovModel(np.ones(101), 1.0), y, "l1")
    assert fit["x0"] == pytest.approx(np.median(y), abs=1e-8, rel=0)


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_l1_is_the_best_of_all_exact_fits(scale, is_sparse):
    triples = map(list, itertools.combinations(range(14), 3))
    fits = [np.linalg.solve(DESIGN[rows], Y[rows]) for rows in triples]
    best = min(fits, key=lambda x: abs((Y - DESIGN @ x) / DEVIATIONS).sum())
    model = GaussMarkovModel(DESIGN, scale * DEVIATIONS**2, sparse=is_sparse)
    assert_allclose(robust_adjust(model, Y, "l1").parameters, best, rtol=1e-10)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_huber_matches_scipy(correlation):
    covariance = np.outer(DEVIATIONS, DEVIATIONS) * correlation ** abs(T - T[:, None])
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    expected = least_squares(
        lambda x: whiten @ (Y - DESIGN @ x), [0, 0, 0], loss="huber", f_scale=1.345, **LIMITS
    )
    fit = robust_adjust(GaussMarkovModel(DESIGN, covariance), Y)
    assert_allclose(fit.parameters, expected.x, rtol=1e-6)
    assert fit.loss == pytest.approx(expected.cost)
    assert_allclose(fit.residuals, Y - DESIGN @ fit.parameters, atol=1e-12)
    reweighted = GaussMarkovModel(whiten @ DESIGN, 1 / fit.weights).adjust(whiten @ Y)
    assert_allclose(reweighted.parameters, fit.parameters, rtol=1e-9)


def test_huber_runs_from_least_squares_to_l1():
    model = GaussMarkovModel(DESIGN, DEVIATIONS**2)
    wide, narrow = (robust_adjust(model, Y, threshold=k).parameters for k in (1e3, 1e-6))
    assert_allclose(wide, model.adjust(Y).parameters)
    assert_allclose(narrow, robust_adjust(model, Y, "l1").parameters, atol=1e-5)


@pytest.mark.parametrize("method", ["huber", "l1"])
def test_sparse_free_networks_equal_dense_ones(method):
    generator = np.random.default_rng(2)
    design = np.array([a - b for a, b in itertools.combinations(np.eye(9), 2)])
    roots = generator.normal(size=(12, 3, 3))
    covariance = BlockCovariance(np.eye(3) + 0.1 * roots @ roots.mT)
    y = design @ generator.uniform(0, 1e4, 9) + generator.normal(size=36) + 60 * np.eye(36)[5]
    options = {
        "datum": InnerConstraints([0, 1, 2]),
        "constraints": LinearConstraints(design[7], y[7]),
    }
    dense, thin = (
        robust_adjust(
            GaussMarkovModel(sparse.csr_array(design), covariance, sparse=flag, **options),
            y,
            method,
        )
        for flag in (False, True)
    )
    assert_allclose(thin.parameters, dense.parameters, atol=1e-8, rtol=0)
    assert abs(thin.parameters[:3].sum()) < 1e-8 and abs(thin.residuals[7]) < 1e-8
    assert thin.weights.argmin() == 5


@pytest.mark.parametrize("method", ["huber", "l1"])
def test_exact_observations_and_perfect_fits(method):
    variances = np.where(T == 3, 0, DEVIATIONS**2)
    pinned = robust_adjust(GaussMarkovModel(DESIGN, variances), Y, method)
    assert abs(pinned.residuals[3]) < 1e-12 and pinned.weights[3] == 1
    curve = NonlinearModel(ObservationEquations(lambda x: DESIGN @ np.sinh(x)), variances)
    fit = robust_adjust(curve, Y, method, start=[0, 0, 1])
    assert_allclose(np.sinh(fit.parameters), pinned.parameters, rtol=1e-8)
    for x in ([0, 0, 0], [0.1, 0.2, 0.3]):
        perfect = robust_adjust(GaussMarkovModel(DESIGN, 1.0), DESIGN @ x, method)
        assert_allclose(perfect.parameters, x, atol=1e-13)


def test_unusable_requests():
    model = GaussMarkovModel(DESIGN, DEVIATIONS**2)
    with pytest.raises(InputError, match="choose from huber, l1"):
        robust_adjust(model, Y, "median")
    with pytest.raises(InputError, match="start must be given"):
        robust_adjust(model, Y, start=[0, 0, 0])
    with pytest.raises(InputError, match="positive"):
        robust_adjust(model, Y, threshold=0)
    with pytest.raises(InputError, match="strongly correlated"):
        robust_adjust(GaussMarkovModel([1, 1, 1], np.eye(3) - 1 / 3), [1, 2, 3])
    with pytest.raises(ConvergenceError, match="did not converge in 1 iterations"):
        robust_adjust(model, Y, max_iterations=1)
