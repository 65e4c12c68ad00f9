import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj import FunctionalModel, GaussMarkovModel, GeoadjError, Hypothesis, Reliability
from geoadj.adjustment import update_adjustment
from geoadj.quality import hypothesis_test

T = np.arange(14.0)
DESIGN = np.column_stack([np.ones(14), T, np.sin(T)])
CORRELATED = 0.6 * np.exp(-abs(T - T[:, None]) / 3) + np.diag(0.2 + T / 20)
Y = np.random.default_rng(0).normal(size=(3, 14))


def assert_equal_adjustments(recursive, batch):
    assert recursive.redundancy == batch.redundancy
    for name in "parameters", "covariance", "weighted_square_sum", "variance_factor":
        assert_allclose(getattr(recursive, name), getattr(batch, name), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("y", [Y[0], Y])
@pytest.mark.parametrize("exact", [None, 1, 9])
def test_one_observation_at_a_time_equals_the_batch(y, exact):
    variances = (1 + T / 10) * (exact != T)
    fit = GaussMarkovModel(DESIGN[:4], variances[:4]).adjust(y[..., :4])
    for row in range(4, 14):
        fit = update_adjustment(fit, DESIGN[[row]], variances[row], y[..., [row]])
    assert_equal_adjustments(fit, GaussMarkovModel(DESIGN, variances).adjust(y))


def test_correlated_observations_have_the_estimates_tests_and_mdvs_of_the_batch():
    earlier = GaussMarkovModel(DESIGN[:9], CORRELATED[:9, :9]).adjust(Y[0, :9])
    later = update_adjustment(
        earlier, DESIGN[9:], CORRELATED[9:, 9:], Y[0, 9:], cross_covariance=CORRELATED[9:, :9]
    )
    batch = GaussMarkovModel(DESIGN, CORRELATED).adjust(Y[0])
    assert_equal_adjustments(later, batch)
    own, whole = Hypothesis("step", later.padded(T[9:] > 10)), Hypothesis("step", T > 10)
    assert_allclose(
        hypothesis_test(later.step, own).statistic, hypothesis_test(batch, whole).statistic
    )
    assert_allclose(Reliability(later.step.model, own).mdv(), Reliability(batch.model, whole).mdv())


def test_predicted_residuals_have_their_stated_covariance():
    y = np.random.default_rng(1).multivariate_normal(DESIGN @ [3, 2, 1], CORRELATED, 40_000)
    earlier = GaussMarkovModel(DESIGN[:9], CORRELATED[:9, :9]).adjust(y[:, :9])
    later = update_adjustment(
        earlier, DESIGN[9:], CORRELATED[9:, 9:], y[:, 9:], cross_covariance=CORRELATED[9:, :9]
    )
    residuals = later.predicted_residuals
    assert_allclose(residuals.T @ residuals / len(y), later.predicted_covariance, rtol=0.04)


def test_bad_input_is_named():
    fit = GaussMarkovModel(DESIGN, 1.0).adjust(Y[0])
    once = update_adjustment(fit, DESIGN[:1], 1.0, [0.0])
    for message, arguments, cross in [
        ("3 parameters", (fit, DESIGN[0], 1.0, [0.0]), None),
        ("has the parameters", (fit, FunctionalModel(DESIGN[:1], list("abc")), 1.0, [0.0]), None),
        ("observations has shape", (fit, DESIGN[:2], 1.0, [0.0]), None),
        ("new observations by earlier", (fit, DESIGN[:1], 1.0, [0.0]), np.zeros((14, 1))),
        ("does not keep", (once, DESIGN[:1], 1.0, [0.0]), np.zeros((1, 15))),
    ]:
        with pytest.raises(GeoadjError, match=message):
            update_adjustment(*arguments, cross_covariance=cross)
