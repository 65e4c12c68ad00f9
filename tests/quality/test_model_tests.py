import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geoadj import BMethod, GaussMarkovModel, Hypothesis
from geoadj.errors import InputError, RankDefectError
from geoadj.quality import (
    data_snooping,
    hypothesis_test,
    overall_model_test,
    parameter_tests,
    significance_test,
    w_test,
)

TIMES = np.arange(12.0)
STEP = Hypothesis("step", TIMES >= 7)
WAVE = Hypothesis("wave", np.column_stack([np.sin(TIMES), 1e6 * np.cos(TIMES)]))


@pytest.mark.parametrize("hypothesis", [STEP, WAVE])
def test_equals_an_explicit_fit_of_the_alternative(model, simulate, hypothesis):
    y, q = simulate(3), hypothesis.dimension
    fit = model.adjust(y)
    extended = model.extended(hypothesis.matrix, hypothesis.parameter_names).adjust(y)
    drop = fit.weighted_square_sum - extended.weighted_square_sum
    ready = hypothesis.prepare(model)
    assert_allclose(hypothesis_test(fit, ready).statistic, drop)
    assert_allclose(((fit.residuals @ ready.dense) * fit.residuals).sum(axis=1), drop)
    assert_allclose(y @ ready.projected_factor, fit.residuals @ ready.factor)
    assert_allclose(ready.biases(fit), extended.parameters[:, 2:])
    assert_allclose(ready.bias_covariance, extended.covariance[2:, 2:])
    assert_allclose(significance_test(extended, hypothesis.parameter_names).statistic, drop)
    for decision in (
        hypothesis_test(fit, hypothesis, known_variance=False),
        significance_test(extended, hypothesis.parameter_names, known_variance=False),
    ):
        assert_allclose(decision.statistic, drop / q / extended.variance_factor)
        assert decision.degrees_of_freedom == (q, extended.redundancy)


@pytest.mark.parametrize("model", ["diagonal", "correlated"], indirect=True)
def test_dense_form_is_the_textbook_formula(model):
    WC = np.linalg.solve(model.covariance.matrix, WAVE.matrix)
    M = WC.T @ model.residual_covariance @ WC
    ready = WAVE.prepare(model)
    assert_allclose(ready.normal_matrix, M)
    assert_allclose(ready.dense, WC @ np.linalg.solve(M, WC.T), atol=1e-12)


@pytest.mark.parametrize("known_variance", [True, False])
def test_snooping_is_the_significance_of_each_outlier(model, simulate, known_variance):
    y, options = simulate(12), {"known_variance": known_variance}
    fit = model.adjust(y)
    snooped = data_snooping(fit, **options).statistic
    assert_allclose(data_snooping(model.adjust(y[5]), **options).statistic, snooped[5])
    for row in range(12):
        outlier = Hypothesis.outlier(row, 12)
        extended = model.extended(outlier.matrix, "outlier").adjust(y)
        assert_allclose(snooped[:, row], parameter_tests(extended, **options).statistic[:, -1])
        assert_allclose(snooped[:, row], w_test(fit, outlier, **options).statistic)


@pytest.mark.parametrize("known_variance", [True, False])
def test_false_alarm_rates(model, simulate, assert_rate, known_variance):
    method, options = BMethod(0.02, 0.7), {"known_variance": known_variance}
    fit = model.adjust(simulate(30_000) * (1 if known_variance else 17))
    decisions = [
        (w_test(fit, STEP, method, **options), 0.02),
        (data_snooping(fit, method, **options), 0.02),
        (hypothesis_test(fit, WAVE, method, **options), method.level(2)),
        (hypothesis_test(fit, WAVE, 0.1, **options), 0.1),
        (significance_test(fit, "rate", 0, method, **options), 0.02),
    ]
    if known_variance:
        decisions.append((overall_model_test(fit, method), method.level(10)))
    for decision, alpha in decisions:
        assert decision.alpha == pytest.approx(alpha)
        assert_rate(decision.rejected, alpha)
        assert (decision.rejected == (decision.p_value < alpha)).all()


def test_student_forms_equal_scipys():
    y = np.random.default_rng(3).normal(size=12)
    line = GaussMarkovModel(np.vander(TIMES, 2), 5.0).adjust(y)
    slope = parameter_tests(line, known_variance=False)
    assert slope.p_value[0] == pytest.approx(stats.linregress(TIMES, y).pvalue)
    step = w_test(GaussMarkovModel(np.ones(12), 5.0).adjust(y), STEP, known_variance=False)
    assert (step.statistic, step.p_value) == pytest.approx(tuple(stats.ttest_ind(y[7:], y[:7])))


def test_significance_of_functions():
    fit = GaussMarkovModel(np.vander(TIMES, 3), 2.0).adjust(np.sin(TIMES))
    K, values = np.array([[1.0, -1, 0], [0, 2, 1]]), [0.1, 0.4]
    misfit = K @ fit.parameters - values
    expected = misfit @ np.linalg.solve(K @ fit.covariance @ K.T, misfit)
    assert significance_test(fit, K, values).statistic == pytest.approx(expected)


def test_absorbed_hypotheses(model, simulate):
    fit, tilt = model.adjust(simulate()), 1e7 * (0.3 - TIMES / 7)
    for column in (tilt, np.ones(12), np.zeros(12)):
        ready = Hypothesis("tilt", column).prepare(model)
        assert ready.absorbed
        assert ready.factor.shape == (12, 0)
        for decision in (
            w_test(fit, ready),
            hypothesis_test(fit, ready),
            hypothesis_test(fit, ready, known_variance=False),
        ):
            assert not (decision.testable or decision.rejected or decision.accepted)
    partly = Hypothesis("both", np.column_stack([tilt, STEP.matrix])).prepare(model)
    assert (partly.absorbed, partly.degrees_of_freedom) == (False, 1)
    assert partly.statistic(fit) == pytest.approx(w_test(fit, STEP).statistic ** 2)
    assert partly.adapted_model().names == ("offset", "rate", "both[1]")
    with pytest.raises(RankDefectError, match="absorbs all or part of hypothesis 'both'"):
        partly.biases(fit)


def test_absorption_is_recognised_in_an_ill_conditioned_model():
    model = GaussMarkovModel(np.vander(2020 + TIMES, 4), 0.3)
    assert Hypothesis("cubic", TIMES**3).prepare(model).absorbed
    assert not Hypothesis("quartic", TIMES**4).prepare(model).absorbed


def test_a_very_precise_observation_is_still_snooped_accurately():
    y = np.sin(TIMES)
    w = data_snooping(GaussMarkovModel(np.ones(12), np.where(TIMES == 1, 1e-14, 1)).adjust(y))
    assert w.statistic[1] == pytest.approx((y[1] - np.delete(y, 1).mean()) * np.sqrt(11))


def test_nothing_is_decided_without_redundancy_or_without_noise():
    fit = GaussMarkovModel(np.vander(TIMES[:2], 2), 1).adjust([1, 5])
    assert not overall_model_test(fit).testable
    assert not data_snooping(fit).testable.any()
    perfect = GaussMarkovModel(np.vander(TIMES, 2), 1).adjust(0.1 + TIMES / 3)
    assert not data_snooping(perfect, known_variance=False).testable.any()


def test_prepared_hypotheses_pickle(model, simulate):
    fit = model.adjust(simulate())
    ready, copy = pickle.loads(pickle.dumps((WAVE.prepare(model), fit)))
    assert ready.statistic(copy) == pytest.approx(hypothesis_test(fit, WAVE).statistic)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: w_test(fit, WAVE), "use hypothesis_test"),
        (lambda fit: w_test(fit, TIMES), "expected a Hypothesis"),
        (lambda fit: w_test(fit, Hypothesis("short", [1, 0])), "'short' has 2 rows"),
        (lambda fit: overall_model_test(fit, 5), "level is 5"),
        (lambda fit: overall_model_test(fit.model), r"model.adjust\(y\)"),
        (lambda fit: STEP.prepare(fit), "fit.model"),
        (lambda fit: STEP.prepare(fit.model.subset(slice(None))).statistic(fit), "another model"),
        (lambda fit: significance_test(fit, "speed"), "no parameter 'speed'"),
        (lambda fit: significance_test(fit, [[1, 1], [2, 2]]), "linearly dependent"),
        (lambda fit: significance_test(fit, [1, 2, 3]), r"shape \(functions, 2\)"),
        (lambda fit: significance_test(fit, "x0", [1, 2]), "values must be"),
        (
            lambda fit: data_snooping(
                fit.model.subset([0, 1, 2]).adjust([0, 1, 0]), known_variance=False
            ),
            "redundancy of 1 leaves none",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(GaussMarkovModel(np.vander(TIMES, 2), 1).adjust(np.sin(TIMES)))
