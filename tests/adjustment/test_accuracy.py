"""Ill-conditioned problems against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj import GaussMarkovModel
from geoadj.adjustment.double_double import accurate_product

rational = np.frompyfunc(Fraction, 1, 1)


def exact_inverse(matrix):
    size = len(matrix)
    table = np.hstack([matrix, rational(np.eye(size))])
    for k in range(size):
        table[k] /= table[k, k]
        others = np.arange(size) != k
        table[others] -= np.outer(table[others, k], table[k])
    return table[:, size:]


@pytest.mark.parametrize("degree", [3, 6, 9])
@pytest.mark.parametrize("first_variance", [0.7, 0.0])
def test_polynomial_far_from_the_origin(degree, first_variance):
    rng = np.random.default_rng(degree)
    design = np.vander(np.linspace(5, 9, 25), degree + 1)
    variances, y = rng.uniform(0.1, 3, 25), rng.normal(size=25)
    variances[0] = first_variance
    weighted = rational(design).T / rational(np.maximum(variances, 2.0**-200))
    Qx = exact_inverse(weighted @ rational(design))
    fit = GaussMarkovModel(design, variances).adjust(y)
    assert_allclose(fit.parameters, (Qx @ (weighted @ rational(y))).astype(float), rtol=1e-11)
    assert_allclose(fit.standard_deviations**2, np.diag(Qx).astype(float), rtol=1e-11)


def test_refinement_covers_every_block_of_vectors():
    design = np.vander(np.arange(30.0), 8)
    truth = np.random.default_rng(0).integers(1, 9, size=(2500, 8))
    assert_allclose(GaussMarkovModel(design, 0.3).adjust(truth @ design.T).parameters, truth, 1e-12)


@pytest.mark.parametrize("shape", [(3, 7, 2), (40, 45, 30), (1, 1, 1)])
def test_accurate_product_recovers_the_rounding_error_of_a_plain_one(shape):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=shape[:2]), rng.normal(size=shape[1:])
    plain = left @ right
    error = (rational(left) @ rational(right) - rational(plain)).astype(float)
    assert_allclose(accurate_product(left, right, -plain), error, rtol=0, atol=1e-28)
