"""Non-linear adjustment of free and constrained distance networks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from geoadj.adjustment import (
    InnerConstraints,
    LinearConstraints,
    NonlinearModel,
    ObservationEquations,
    robust_adjust,
)
from geoadj.errors import InputError, RankDefectError

SIGMA = 0.002


def network(count, offset=0.0, seed=0, wrong_by=3.0):
    """Equations, observations and starting values, for distances to seven neighbours."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100 * count**0.5, (count, 2))
    neighbours = KDTree(points).query(points, 8)[1][:, 1:].ravel()
    ends = np.column_stack([np.repeat(np.arange(count), 7), neighbours])
    a, b = np.unique(np.sort(ends), axis=0).T

    def vectors(x):
        return x.reshape(-1, 2)[b] - x.reshape(-1, 2)[a]

    def predict(x):
        return np.hypot(*vectors(x).T)

    def jacobian(x):
        unit = vectors(x) / predict(x)[:, None]
        columns = np.column_stack([2 * a, 2 * a + 1, 2 * b, 2 * b + 1]).ravel()
        rows = np.repeat(np.arange(len(a)), 4)
        return sparse.coo_array((np.hstack([-unit, unit]).ravel(), (rows, columns)))

    y = predict(points.ravel()) + generator.normal(scale=SIGMA, size=len(a))
    start = points.ravel() + generator.normal(scale=wrong_by, size=2 * count) + offset
    return ObservationEquations(predict, jacobian), y, start


def nearest_congruent(x, start):
    """Procrustes: the shift and rotation of x that lie nearest to start."""
    points, target = x.reshape(-1, 2) @ [1, 1j], start.reshape(-1, 2) @ [1, 1j]
    points, centre = points - points.mean(), target.mean()
    moved = centre + points * np.exp(1j * np.angle(np.vdot(points, target - centre)))
    return np.column_stack([moved.real, moved.imag]).ravel()


@pytest.mark.parametrize("offset", [0.0, 6e6])
@pytest.mark.parametrize("numerical", [False, True])
def test_a_free_network_has_the_least_total_corrections(numerical, offset):
    equations, y, start = network(10, offset)
    shape = least_squares(lambda x: y - equations.predict(x), start - offset, gtol=1e-14).x
    if numerical:
        equations = ObservationEquations(equations.predict)
    fit = NonlinearModel(equations, SIGMA**2, datum=InnerConstraints()).adjust(y, start)
    assert_allclose(fit.parameters - offset, nearest_congruent(shape, start - offset), atol=2e-8)
    assert_allclose(fit.origin + fit.linearised.parameters, fit.parameters)
    assert fit.redundancy == len(y) - 17


@pytest.mark.parametrize("offset", [0.0, 6e6])
def test_numerical_derivatives_do_not_hide_a_rank_defect(offset):
    for seed in range(4):
        equations, y, start = network(9, offset, seed)
        numerical = ObservationEquations(equations.predict)
        with pytest.raises(RankDefectError, match="rank defect 3"):
            NonlinearModel(numerical, SIGMA**2).adjust(y, start)


def test_a_large_free_network_takes_the_sparse_path():
    equations, y, start = network(200, 6e6, wrong_by=0.3)
    fit = NonlinearModel(equations, SIGMA**2, datum=InnerConstraints()).adjust(y, start)
    assert fit.linearised.model.is_sparse and len(fit.history) < 12
    assert_allclose(fit.parameters, nearest_congruent(fit.parameters, start), rtol=0, atol=2e-8)
    gradient = equations.jacobian(fit.parameters).T @ (y - equations.predict(fit.parameters))
    assert abs(gradient).max() < 2e-8


@pytest.mark.parametrize("offset", [0.0, 6e6])
def test_constraints_hold_for_the_parameters_themselves(offset):
    equations, y, start = network(10, offset)
    held = start[:4] + np.array([0.31, -0.27, 0.13, 0.21])
    rows = np.vstack([np.eye(20)[:4], np.eye(20)[:4].sum(axis=0) / 3])  # the last is dependent
    constraints = LinearConstraints(rows, rows[:, :4] @ held)
    fit = NonlinearModel(equations, SIGMA**2, constraints=constraints).adjust(y, start)
    assert_allclose(fit.parameters[:4], held, rtol=0, atol=1e-8)
    gradient = equations.jacobian(fit.parameters).T @ (y - equations.predict(fit.parameters))
    assert abs(gradient[4:]).max() < 2e-8
    again = fit.linearised.model.adjust(fit.linearised.observations)
    assert_allclose(again.parameters, fit.parameters, rtol=0, atol=1e-6)
    contradictory = LinearConstraints(rows, constraints.values + np.eye(5)[4])
    with pytest.raises(InputError, match="no parameters meet"):
        NonlinearModel(equations, SIGMA**2, constraints=contradictory).adjust(y, start)


@pytest.mark.parametrize("offset", [0.0, 6e6])
@pytest.mark.parametrize("method", ["huber", "l1"])
def test_a_robust_free_network_exposes_a_blunder(method, offset):
    equations, y, start = network(10, offset)
    y[11] += 0.5
    model = NonlinearModel(equations, SIGMA**2, datum=InnerConstraints())
    fit = robust_adjust(model, y, method, start=start)
    assert fit.residuals[11] == pytest.approx(0.5, abs=0.01) and fit.weights.argmin() == 11
    assert_allclose(fit.parameters, nearest_congruent(fit.parameters, start), rtol=0, atol=1e-7)
    if method == "l1":
        assert np.count_nonzero(abs(fit.residuals) < 1e-8) == 17
    else:
        slopes = np.clip(fit.residuals, -1.345 * SIGMA, 1.345 * SIGMA)
        assert abs(equations.jacobian(fit.parameters).T @ slopes).max() < 2e-8
