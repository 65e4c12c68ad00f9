import pickle
import tracemalloc

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj import FunctionalModel, GaussMarkovModel
from geoadj.adjustment import ComponentCovariance, VarianceComponent
from geoadj.errors import InputError, RankDefectError

SIZE = 9
TIMES = np.arange(SIZE, dtype=float)
DESIGN = np.column_stack([np.ones(SIZE), TIMES, np.sin(TIMES)])
VARIANCES = 1 + TIMES / 3
CORRELATED = np.exp(-np.abs(TIMES - TIMES[:, None]) / 2)
COMPONENTS = [VarianceComponent("white", VARIANCES, 2), VarianceComponent("red", CORRELATED, 3)]
COVARIANCES = {
    "scalar": (2.5, 2.5 * np.eye(SIZE)),
    "diagonal": (VARIANCES, np.diag(VARIANCES)),
    "full": (CORRELATED, CORRELATED),
    "components": (ComponentCovariance(COMPONENTS), 2 * np.diag(VARIANCES) + 3 * CORRELATED),
}
Y = np.random.default_rng(0).normal(size=(4, SIZE))
every_covariance = pytest.mark.parametrize(
    ("covariance", "Q"), COVARIANCES.values(), ids=COVARIANCES
)


@every_covariance
def test_equals_the_normal_equations(covariance, Q):
    A, y, W = DESIGN, Y[0], np.linalg.inv(Q)
    Qx = np.linalg.inv(A.T @ W @ A)
    x = Qx @ A.T @ W @ y
    e, Qe = y - A @ x, Q - A @ Qx @ A.T
    expected = {
        "parameters": x,
        "covariance": Qx,
        "standard_deviations": np.sqrt(np.diag(Qx)),
        "adjusted": A @ x,
        "residuals": e,
        "adjusted_covariance": A @ Qx @ A.T,
        "residual_covariance": Qe,
        "redundancy": 6,
        "redundancy_numbers": np.diag(Qe @ W),
        "weighted_square_sum": e @ W @ e,
        "variance_factor": e @ W @ e / 6,
    }
    fit = GaussMarkovModel(A, covariance).adjust(y)
    for name, value in expected.items():
        assert np.shape(getattr(fit, name)) == np.shape(value), name
        assert_allclose(getattr(fit, name), value, atol=1e-12, err_msg=name)


@every_covariance
def test_many_vectors_equal_one_at_a_time(covariance, Q):
    model = GaussMarkovModel(DESIGN, covariance)
    many = model.adjust(Y)
    for name in ("parameters", "residuals", "adjusted", "variance_factor"):
        assert_allclose(getattr(many, name), [getattr(model.adjust(y), name) for y in Y])
    assert model.adjust(Y[:0]).parameters.shape == (0, 3)


@every_covariance
def test_subset_in_any_order(covariance, Q):
    rows = [7, 0, 3, 4, 8]
    fit = GaussMarkovModel(DESIGN, covariance).subset(rows).adjust(Y[0, rows])
    direct = GaussMarkovModel(DESIGN[rows], Q[np.ix_(rows, rows)]).adjust(Y[0, rows])
    assert_allclose(fit.parameters, direct.parameters)
    assert_allclose(fit.covariance, direct.covariance)


@every_covariance
def test_pickles(covariance, Q):
    fit = GaussMarkovModel(DESIGN, covariance).adjust(Y)
    copy = pickle.loads(pickle.dumps(fit))
    assert_array_equal(copy.variance_factor, fit.variance_factor)
    assert_array_equal(copy.model.adjust(Y).parameters, fit.parameters)


@pytest.mark.parametrize("covariance", [VARIANCES, CORRELATED])
def test_is_independent_of_the_callers_arrays(covariance):
    originals = (DESIGN, covariance, Y[0])
    design, Q, y = arrays = [array.copy() for array in originals]
    model = GaussMarkovModel(design, Q)
    fit = model.adjust(y)
    for array, original in zip(arrays, originals, strict=True):
        assert_array_equal(array, original)
        array[...] = 0
    expected = GaussMarkovModel(DESIGN, covariance).adjust(Y[0])
    assert_array_equal(fit.adjusted, expected.adjusted)
    assert_array_equal(model.subset(slice(None)).adjust(Y[0]).parameters, expected.parameters)


def test_takes_read_only_input_and_cannot_be_edited():
    fit = GaussMarkovModel(np.broadcast_to(1.0, 3), np.broadcast_to(2.0, 3)).adjust(
        np.broadcast_to(5.0, 3)
    )
    assert_allclose(fit.parameters, [5])
    with pytest.raises(ValueError, match="read-only"):
        fit.covariance[0, 0] = 0
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        fit.model.design = None


def test_lookup_by_name():
    fit = GaussMarkovModel(FunctionalModel(DESIGN, ["offset", "rate", "wave"]), 1).adjust(Y)
    assert_array_equal(fit["rate"], fit.parameters[:, 1])
    assert fit.standard_deviation("wave") == fit.standard_deviations[2]
    assert "rate" in fit
    with pytest.raises(InputError, match="no parameter 'speed'; choose from offset, rate, wave"):
        fit["speed"]


def test_no_redundancy_and_no_parameters():
    assert np.isnan(GaussMarkovModel(DESIGN[:3], 1).adjust(Y[0, :3]).variance_factor)
    noise = GaussMarkovModel(np.zeros((2, 0)), 4).adjust([2, 4])
    assert (noise.redundancy, noise.weighted_square_sum) == (2, 5)


@pytest.mark.parametrize("covariance", [2.0, np.arange(4000.0)])
def test_uncorrelated_observations_need_no_square_matrix(covariance):
    times = np.linspace(0, 1, 4000)
    tracemalloc.start()
    fit = GaussMarkovModel(np.vander(times, 3), covariance).adjust(times)
    total = fit.redundancy_numbers.sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == pytest.approx(3997)
    assert peak < 4000**2 / 4


@pytest.mark.parametrize(
    ("column", "involved"),
    [
        (1e9 * TIMES, ("rate", "extra")),
        (2020 + TIMES, ("offset", "rate", "extra")),
        (np.sin(TIMES) + 1e-6, ("offset", "wave", "extra")),
        (np.zeros(SIZE), ("extra",)),
    ],
)
@pytest.mark.parametrize("covariance", [1e-6, CORRELATED, TIMES])
def test_rank_defect_names_exactly_the_parameters_involved(column, involved, covariance):
    design = FunctionalModel(DESIGN, ["offset", "rate", "wave"]).extended(column, ["extra"])
    with pytest.raises(RankDefectError, match=", ".join(involved)) as caught:
        GaussMarkovModel(design, covariance).adjust(Y[0])
    assert pickle.loads(pickle.dumps(caught.value)).parameters == involved


def test_too_few_observations():
    with pytest.raises(RankDefectError, match="only 2 observations for 3") as caught:
        GaussMarkovModel([[1, 0, 0], [0, 1, 1]], 1).adjust([1, 2])
    assert caught.value.parameters == ("x1", "x2")


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.where(TIMES == 4, np.nan, 0), r"observations\[4\] is nan.*subset"),
        (np.ma.masked_equal(TIMES, 2), r"observations\[2\] is nan.*subset"),
        (Y.T, "transpose it"),
        (Y[0, 1:], r"shape \(8,\) but the model has 9"),
        (Y[0] + 1j, "real numbers"),
        (None, "real numbers"),
    ],
)
def test_bad_observations(y, message):
    with pytest.raises(InputError, match=message):
        GaussMarkovModel(DESIGN, 1).adjust(y)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FunctionalModel([[1, np.inf]]), r"design\[0, 1\] is inf"),
        (lambda: FunctionalModel([[1, 2], [3]]), "real numbers"),
        (lambda: FunctionalModel([]), "at least one observation"),
        (lambda: FunctionalModel(DESIGN, ["a"]), "3 columns but 1 names"),
        (lambda: FunctionalModel(DESIGN).extended(TIMES, ["x1"]), "'x1' occurs 2 times"),
        (lambda: FunctionalModel(DESIGN).extended([1, 2], ["a"]), "have 2 rows"),
        (lambda: FunctionalModel(DESIGN).subset([0, 9]), "only 9 rows"),
        (lambda: FunctionalModel(DESIGN).subset([8, -1]), "row 8 is selected more than once"),
        (lambda: FunctionalModel(DESIGN).subset([True, False]), r"shape \(9,\)"),
        (lambda: FunctionalModel(DESIGN).subset(TIMES < 0), "no rows"),
        (lambda: FunctionalModel(DESIGN).subset([0.5]), "integer indices"),
    ],
)
def test_bad_functional_models(build, message):
    with pytest.raises(InputError, match=message):
        build()
