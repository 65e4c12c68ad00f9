import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from geoadj import BMethod, GaussMarkovModel, Hypothesis, Reliability
from geoadj.errors import InputError
from geoadj.quality import (
    ObservationReliability,
    criterion_matrix_test,
    data_snooping,
    hypothesis_test,
    overall_model_test,
)

TIMES = np.arange(12.0)
STEP = Hypothesis("step", TIMES >= 7)
WAVE = Hypothesis("wave", np.column_stack([np.sin(TIMES), 5 * np.cos(TIMES)]))
METHOD = BMethod(0.01, 0.7)
regular = pytest.mark.parametrize("model", ["diagonal", "correlated"], indirect=True)


@pytest.mark.parametrize(("hypothesis", "unit"), [(STEP, [1.0]), (WAVE, [0.6, -0.8])])
def test_a_bias_of_the_mdv_is_found_with_the_stated_power(
    model, simulate, assert_rate, hypothesis, unit
):
    reliability = Reliability(model, hypothesis, METHOD)
    bias = hypothesis.matrix @ unit * reliability.mdv(np.multiply(unit, 9))
    fit = model.adjust(simulate(30_000) + bias)
    assert_rate(hypothesis_test(fit, hypothesis, METHOD).rejected, 0.7)
    assert_rate(overall_model_test(fit, METHOD).rejected, 0.7)
    assert_allclose(reliability.external(unit), model.adjust(bias).parameters)


def test_snooping_has_the_stated_power(model, simulate, assert_rate):
    for row, mdv in enumerate(ObservationReliability(model, METHOD).mdv()):
        fit = model.adjust(simulate(10_000) + mdv * (row == TIMES))
        assert_rate(data_snooping(fit, METHOD).rejected[:, row], 0.7)


def test_all_observations_at_once_equal_one_at_a_time(model):
    together = pickle.loads(pickle.dumps(ObservationReliability(model)))
    single = [Reliability(model, Hypothesis.outlier(row, 12)) for row in range(12)]
    for name in ("mdv", "external", "bias_to_noise"):
        expected = [getattr(one, name)() for one in single]
        assert_allclose(getattr(together, name)(), expected, atol=1e-12)


@pytest.mark.parametrize("model", ["diagonal"], indirect=True)
def test_baardas_formulas_for_uncorrelated_observations(model):
    reliability, r = ObservationReliability(model, METHOD), model.redundancy_numbers
    assert_allclose(reliability.mdv() ** 2, METHOD.noncentrality * model.covariance.variances / r)
    assert_allclose(reliability.bias_to_noise() ** 2, METHOD.noncentrality * (1 - r) / r)


@regular
def test_bias_to_noise_ratio(model):
    reliability = Reliability(model, WAVE)
    shift = reliability.external([1, 2])
    expected = shift @ np.linalg.solve(model.parameter_covariance, shift)
    assert reliability.bias_to_noise([1, 2]) ** 2 == pytest.approx(expected)


def test_the_ellipsoid_is_the_scaled_covariance_of_the_biases(model):
    ellipsoid = Reliability(model, WAVE, METHOD).ellipsoid()
    axes = ellipsoid.directions.T * ellipsoid.semi_axes
    covariance = model.extended(WAVE.matrix, ["sine", "cosine"]).parameter_covariance[2:, 2:]
    assert_allclose(axes @ axes.T, METHOD.noncentrality * covariance)
    assert_allclose(ellipsoid.directions @ ellipsoid.directions.T, np.eye(2), atol=1e-12)
    assert ellipsoid.semi_axes[0] > ellipsoid.semi_axes[1]


def test_an_undetectable_bias_is_infinite_and_harms_only_what_it_reaches(model):
    both = Reliability(model, Hypothesis("both", np.column_stack([-TIMES, STEP.matrix])))
    assert both.mdv([1, 0]) == both.bias_to_noise([1, 0]) == np.inf
    assert both.external([1, 0]).tolist() == [0, -np.inf]
    ellipsoid = both.ellipsoid()
    assert_allclose(ellipsoid.semi_axes, [np.inf, Reliability(model, STEP).mdv()])
    assert_allclose(np.abs(ellipsoid.directions), np.eye(2), atol=1e-12)


def test_a_bias_that_contradicts_exact_observations_is_always_detected():
    model = GaussMarkovModel(np.ones(4), [0, 0, 1, 1])
    observations, mdv = ObservationReliability(model), np.sqrt(BMethod().noncentrality)
    assert_allclose(observations.mdv(), [0, 0, mdv, mdv])
    assert not observations.bias_to_noise().any()
    pair = Reliability(model, Hypothesis("pair", np.eye(4)[:, :2]))
    assert pair.mdv([1, 0]) == 0
    assert pair.mdv([1, 1]) == pytest.approx(mdv)
    assert_allclose(pair.ellipsoid().semi_axes, [mdv, 0])


def test_criterion_matrix(model):
    criterion, Qx = np.array([[4.0, -0.1], [-0.1, 0.02]]), model.parameter_covariance
    comparison = criterion_matrix_test(model, criterion)
    expected = scipy.linalg.eigvalsh(Qx, criterion)[::-1]
    assert_allclose(comparison.eigenvalues, expected, atol=1e-12)
    worst = comparison.functions[0]
    assert worst @ Qx @ worst / (worst @ criterion @ worst) == pytest.approx(comparison.largest)
    assert criterion_matrix_test(model, Qx[1, 1], ["rate"]).satisfied
    assert not criterion_matrix_test(model, 0.999 * Qx[1, 1], ["rate"]).satisfied


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: Reliability(model, WAVE).mdv(), "direction of 2 numbers"),
        (lambda model: Reliability(model, WAVE).mdv([0, 0]), "not all zero"),
        (lambda model: Reliability(model, STEP, 0.05), "needs a BMethod"),
        (lambda model: criterion_matrix_test(model, np.ones((2, 2))), "rank 1 of 2"),
        (lambda model: criterion_matrix_test(model, np.eye(3)), "criterion matrix.*size 3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(GaussMarkovModel(np.vander(TIMES, 2), 1))
