import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from geoadj import GaussMarkovModel, dia
from geoadj.adjustment import ConditionModel
from geoadj.errors import InputError
from geoadj.quality import ObservationReliability, data_snooping, overall_model_test

# Six levelled lines between a benchmark and three points, and four loops, one of them dependent.
DESIGN = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, 1, 0], [0, -1, 1], [1, 0, -1]])
LOOPS = np.array(
    [[1, -1, 0, 1, 0, 0], [0, 1, -1, 0, 1, 0], [-1, 0, 1, 0, 0, 1], [0, 0, 0, 1, 1, 1]]
).T
Y = DESIGN @ [10, 20, 15] + np.array([0.1, -0.2, 0.05, 3.0, 0.1, -0.1])
COVARIANCE = 0.01 * (np.diag([1, 2, 3, 1, 2, 3]) + 0.3)


@pytest.mark.parametrize("B", [LOOPS[:, :3], LOOPS, sparse.csr_array(LOOPS)])
def test_conditions_equal_the_parametric_model(B):
    model = ConditionModel(B, COVARIANCE)
    fit, expected = model.adjust(Y), GaussMarkovModel(DESIGN, COVARIANCE).adjust(Y)
    assert model.redundancy == 3
    assert_allclose(fit.residuals, expected.residuals)
    assert_allclose(fit.covariance, expected.adjusted_covariance, atol=1e-15)
    for test in (overall_model_test, data_snooping):
        assert_allclose(test(fit).statistic, test(expected).statistic)
    assert_allclose(
        ObservationReliability(model.parametric).mdv(), ObservationReliability(expected.model).mdv()
    )
    assert dia(fit).adapted == ("observation 3",)


@pytest.mark.parametrize("covariance", [COVARIANCE, np.diag([0.0, 1, 2, 3, 4, 5])])
def test_the_textbook_formula_for_many_vectors(covariance):
    B, c, vectors = LOOPS[:, :3], np.array([1.0, -2.0, 0.5]), np.array([Y, 2 * Y])
    model = ConditionModel(B, covariance, c)
    gain = covariance @ B @ np.linalg.inv(B.T @ covariance @ B)
    fit = model.adjust(vectors)
    assert_allclose(fit.residuals, (vectors @ B - c) @ gain.T, atol=1e-12)
    assert_allclose(model.misclosures(fit.adjusted), 0, atol=1e-12)


def test_unusable_conditions():
    with pytest.raises(InputError, match="no parameters meet constraints"):
        ConditionModel(LOOPS, 1.0, [0, 0, 0, 1]).adjust(Y)
    with pytest.raises(InputError, match="observations has shape"):
        ConditionModel(LOOPS.T, 1.0).adjust(Y)
