import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj import FunctionalModel, GaussMarkovModel
from geoadj.adjustment import InnerConstraints, LinearConstraints
from geoadj.errors import InputError
from geoadj.integer import fixed_solution

GEOMETRY = np.random.default_rng(0).normal(size=(8, 3))
AMBIGUITIES = [f"n{i}" for i in range(8)]
DESIGN = FunctionalModel(
    np.block([[GEOMETRY, np.zeros((8, 8))], [GEOMETRY, 0.19 * np.eye(8)]]),
    ["x", "y", "z", *AMBIGUITIES],
)
CYCLES = np.arange(8) * 100_003 - 5
VARIANCES = np.repeat([0.2**2, 0.002**2], 8)
Y = DESIGN.design @ [1, 2, 3, *CYCLES] + np.random.default_rng(1).normal(scale=VARIANCES**0.5)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_the_fixed_solution_is_the_adjustment_with_known_integers(is_sparse):
    fit = GaussMarkovModel(DESIGN, VARIANCES, sparse=is_sparse).adjust(Y)
    fixed = fixed_solution(fit, AMBIGUITIES).adjustment
    real, whole = np.hsplit(DESIGN.design, [3])
    known = GaussMarkovModel(real, VARIANCES).adjust(Y - whole @ CYCLES)
    assert_allclose(fixed.parameters, [*known.parameters, *CYCLES], rtol=0, atol=1e-8)
    assert_allclose(fixed.standard_deviations, [*known.standard_deviations, *[0] * 8], atol=1e-12)
    assert fixed.redundancy == known.redundancy
    assert fixed.variance_factor == pytest.approx(known.variance_factor)


def test_a_partial_fix_keeps_earlier_constraints():
    variances = np.where(np.arange(16) == 15, 0.5**2, VARIANCES)
    height = LinearConstraints(np.eye(11)[2], 3.0)
    fit = GaussMarkovModel(DESIGN, variances, constraints=height).adjust(Y)
    solution = fixed_solution(fit, AMBIGUITIES, success_rate=0.999)
    fixed = solution.adjustment
    assert solution.fix.count == 7 and fixed.redundancy == fit.redundancy + 7
    assert fixed["z"] == pytest.approx(3)
    assert_allclose(fixed.parameters[3:], solution.fix.values, rtol=0, atol=1e-7)
    assert_allclose(fixed.covariance[3:, 3:], solution.fix.covariance, atol=1e-10)


def test_a_weak_model_stays_float():
    fit = GaussMarkovModel(DESIGN, 1e4 * VARIANCES).adjust(Y)
    assert fixed_solution(fit, AMBIGUITIES, success_rate=0.99).adjustment is fit


def test_what_cannot_be_fixed():
    free = GaussMarkovModel([[1, -1]], 0.01, datum=InnerConstraints())
    with pytest.raises(InputError, match="x0 depend on the datum"):
        fixed_solution(free.adjust([3.0]), ["x0"])
    with pytest.raises(InputError, match="one vector"):
        fixed_solution(free.adjust([[3.0], [4.0]]), ["x0"])
