"""Datums, S-transformations and linear constraints on a network small enough to check by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from geoadj import FunctionalModel, GaussMarkovModel
from geoadj.adjustment import (
    ComponentCovariance,
    InnerConstraints,
    LinearConstraints,
    estimate_components,
    update_adjustment,
    white_noise,
)
from geoadj.errors import InputError, RankDefectError

DESIGN = np.array(
    [[-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1], [1, 0, 0, -1], [-1, 0, 1, 0]], float
)
LINES = FunctionalModel(DESIGN, ["A", "B", "C", "D"])
VARIANCES = np.array([1.0, 2.0, 1.5, 3.0, 0.5])
Y = np.array([1.2, 0.7, -3.1, 1.0, 2.3])

both_paths = pytest.mark.parametrize("path", [False, True], ids=["dense", "sparse"])


def free(path, *parameters):
    return GaussMarkovModel(LINES, VARIANCES, datum=InnerConstraints(*parameters), sparse=path)


@both_paths
def test_the_datum_of_all_points_gives_the_pseudo_inverse(path):
    fit = free(path).adjust(Y)
    inverse = np.linalg.pinv(DESIGN.T / VARIANCES @ DESIGN, rcond=1e-10)
    assert_allclose(fit.covariance, inverse, atol=1e-13)
    assert_allclose(fit.parameters, inverse @ DESIGN.T @ (Y / VARIANCES))
    assert_allclose(np.abs(fit.model.null_space), np.full((4, 1), 0.5))
    assert (fit.model.defect, fit.redundancy) == (1, 2)


@both_paths
@pytest.mark.parametrize("choice", [["D", "B"], [1, -1], [False, True, False, True]])
def test_an_s_transformation_equals_adjusting_in_the_other_datum(path, choice):
    fit, other = free(path).adjust(Y), free(path, choice).adjust(Y)
    change = fit.model.s_transformation(InnerConstraints(choice))
    assert other["B"] == pytest.approx(-other["D"])
    assert_allclose(change.parameters(fit.parameters), other.parameters)
    assert_allclose(change.covariance(fit.covariance), other.covariance, atol=1e-13)


@both_paths
def test_fixed_free_and_weighted_datums_agree(path):
    without = GaussMarkovModel(DESIGN[:, 1:], VARIANCES).adjust(Y)
    constraints = LinearConstraints(sparse.csr_array([[2.0, 0, 0, 0]]), 200.0)
    fixed = GaussMarkovModel(LINES, VARIANCES, constraints=constraints, sparse=path).adjust(Y)
    observed = np.vstack([DESIGN, [1, 0, 0, 0]])
    weighted = GaussMarkovModel(observed, [*VARIANCES, 9.0], sparse=path).adjust([*Y, 100.0])
    covariance = np.pad(without.covariance, (1, 0))
    for fit, height, variance in (
        (free(path, "A").adjust(Y), 0, 0),
        (fixed, 100, 0),
        (weighted, 100, 9),
    ):
        assert_allclose(fit.parameters, height + np.r_[0, without.parameters])
        assert_allclose(fit.covariance, covariance + variance)
        assert_allclose(fit.standard_deviations**2, np.diag(covariance) + variance)
        assert_allclose(fit.residuals[:5], without.residuals)
        assert fit.redundancy == 2


@both_paths
def test_a_weak_point_does_not_cost_the_others_their_digits(path):
    spur = np.vstack([np.pad(DESIGN, ((0, 0), (0, 1))), [-1, 0, 0, 0, 1]])
    datum = InnerConstraints([0, 1, 2, 3])
    model = GaussMarkovModel(spur, [*VARIANCES, 1e14], datum=datum, sparse=path)
    assert_allclose(model.covariance_blocks([[0, 1, 2, 3]])[0], free(False).parameter_covariance)


@both_paths
def test_a_constraint_overrules_a_very_weak_datum_without_cancellation(path):
    observed, pair = np.vstack([DESIGN, [1, 0, 0, 0]]), LinearConstraints([1, 1, 0, 0])
    model = GaussMarkovModel(observed, [*VARIANCES, 1e14], constraints=pair, sparse=path)
    expected = free(False, ["A", "B"])
    assert_allclose(model.standard_deviations, expected.standard_deviations)
    assert_allclose(model.covariance_blocks([[0, 3]]), expected.covariance_blocks([[0, 3]]))


@both_paths
def test_repeated_constraints_count_once_and_contradictions_are_named(path):
    rows = [[1, 0, 0, 0], [0, 1, -1, 0], [2, 0, 0, 0], [1, 1, -1, 0]]

    def adjusted(values):
        constraints = LinearConstraints(rows, values)
        return GaussMarkovModel(LINES, VARIANCES, constraints=constraints, sparse=path).adjust(Y)

    fit = adjusted([5.0, 1.0, 10.0, 6.0])
    assert fit.redundancy == 3
    assert_allclose(rows @ fit.parameters, [5, 1, 10, 6])
    with pytest.raises(InputError, match=r"no parameters meet constraints .*2"):
        adjusted([5.0, 1.0, 10.001, 6.0])


def test_exact_observations_combine_with_constraints_and_a_datum():
    options = {"datum": InnerConstraints("D"), "constraints": LinearConstraints([0, -1, 1, 0], 0.7)}
    exact = GaussMarkovModel(LINES, VARIANCES * [0, 0, 1, 1, 1], **options)
    nearly = GaussMarkovModel(LINES, VARIANCES * [1e-12, 1, 1, 1, 1], **options)
    assert_allclose(exact.adjust(Y).parameters, nearly.adjust(Y).parameters)
    assert_allclose(exact.parameter_covariance, nearly.parameter_covariance, atol=1e-10)
    with pytest.raises(InputError, match="contradict"):
        exact.adjust(Y + 0.01)


@both_paths
def test_without_a_datum_the_defect_is_an_error(path):
    with pytest.raises(RankDefectError) as caught:
        GaussMarkovModel(LINES, VARIANCES, sparse=path).adjust(Y)
    assert caught.value.parameters == LINES.names


@both_paths
def test_variance_components_keep_the_datum(path):
    start = ComponentCovariance([white_noise(5)])
    model = GaussMarkovModel(LINES, start, datum=InnerConstraints(), sparse=path)
    estimate = estimate_components(model, Y)
    assert estimate.variances == pytest.approx([model.adjust(Y).variance_factor])
    assert estimate.model.defect == 1


def test_a_free_network_cannot_be_updated_but_a_fixed_one_can():
    with pytest.raises(InputError, match="free network"):
        update_adjustment(free(False).adjust(Y), [[1, 0, 0, 0]], 1.0, [100.0])
    model = GaussMarkovModel(LINES, VARIANCES, constraints=LinearConstraints([1, 0, 0, 0], 5.0))
    first = model.subset(slice(4)).adjust(Y[:4])
    later = update_adjustment(first, sparse.csr_array(DESIGN[4:]), VARIANCES[4], Y[4:])
    assert_allclose(later.parameters, model.adjust(Y).parameters)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: free(None, ["E"]), "no parameter 'E'"),
        (lambda: free(None, [4]), "there are 4 parameters"),
        (lambda: free(None, [True, False]), "2 values for 4"),
        (lambda: free(None, []), "no parameters"),
        (lambda: free(None, [0.5]), "names, integer indices"),
        (lambda: InnerConstraints(max_defect=-1), "whole number"),
        (lambda: GaussMarkovModel(LINES, 1.0, datum="free"), "InnerConstraints"),
        (lambda: GaussMarkovModel(LINES, 1.0, constraints=LinearConstraints([1])), "1 columns"),
        (lambda: LinearConstraints(np.eye(2), [1, 2, 3]), "one value or 2"),
        (lambda: free(None).covariance_blocks([0, 1]), r"shape \(groups, size\)"),
        (lambda: free(None).residual_weight_blocks([[0, 1], [2]]), "differ in size"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
