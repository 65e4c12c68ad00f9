import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj.adjustment import (
    ComponentCovariance,
    DiagonalCovariance,
    FullCovariance,
    ScalarCovariance,
    VarianceComponent,
)
from geoadj.adjustment.stochastic import as_stochastic_model
from geoadj.errors import CovarianceError, InputError

ROOT = np.random.default_rng(1).normal(size=(5, 5))
THIN = ROOT[:, :3] @ ROOT[:, :3].T
GROUP = VarianceComponent("group", [1, 1, 0, 0, 0], 2.0)


@pytest.mark.parametrize(
    ("model", "rank"),
    [
        (ScalarCovariance(3.0, 5), 5),
        (ScalarCovariance(0.0, 5), 0),
        (DiagonalCovariance([1, 0, 2, 3, 0]), 3),
        (FullCovariance(ROOT @ ROOT.T), 5),
        (FullCovariance(THIN), 3),
        (FullCovariance(np.diag([1, 0, 2, 3, 0])), 3),
        (FullCovariance(np.zeros((5, 5))), 0),
        (ComponentCovariance([GROUP]), 2),
        (ComponentCovariance([GROUP, VarianceComponent("common", np.ones((5, 5)))]), 3),
    ],
)
def test_contract(model, rank):
    Q, T, W = model.matrix, model.whiten(np.eye(5)), model.weight(np.eye(5))
    assert (model.size, model.rank) == (5, rank)
    assert_allclose(model.variances, np.diag(Q))
    assert_allclose(T @ Q @ T.T, np.eye(rank), atol=1e-10)
    assert_allclose(Q @ W @ Q, Q, atol=1e-10)
    assert_allclose(model.weight(ROOT[0]), W @ ROOT[0], atol=1e-10)
    part = model.subset([3, 1])
    assert type(part) is type(model)
    assert_allclose(part.matrix, Q[np.ix_([3, 1], [3, 1])])


def test_rank_and_definiteness_do_not_depend_on_units():
    units = np.outer(*[10.0 ** np.array([-9, -3, 0, 4, 9])] * 2)
    assert FullCovariance(ROOT @ ROOT.T * units).rank == 5
    assert FullCovariance(THIN * units).rank == 3
    indefinite = np.eye(5)
    indefinite[0, 1] = indefinite[1, 0] = 1.001
    with pytest.raises(CovarianceError, match=r"not positive semi-definite.*rows 0, 1;"):
        FullCovariance(indefinite * units)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_does_not_raise_the_rank(dtype):
    rng = np.random.default_rng(2)
    for _ in range(100):
        size = rng.integers(3, 30)
        root = rng.normal(size=(size, rng.integers(1, size - 1)))
        matrix = (root @ root.T).astype(dtype)
        assert FullCovariance(matrix).subset(slice(1, None)).rank == root.shape[1]
        assert ComponentCovariance([VarianceComponent("a", matrix)]).rank == root.shape[1]


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (-1.0, "variance is -1"),
        (np.nan, "variance is nan"),
        ([1, -2], r"variances\[1\] is -2"),
        ([[1, 0], [0, -1]], r"diagonal\[1\] is -1"),
        ([[1, 0.5], [0.2, 1]], r"\[0, 1\] is 0.5.*symmetric"),
        ([[0, 1e-9], [1e-9, 1]], r"\[0, 1\] is 1e-09; it must be 0"),
        ([[1, 2], [2, 1]], "not positive semi-definite"),
        (np.ones((2, 3)), "square matrix"),
    ],
)
def test_bad_covariances(covariance, message):
    with pytest.raises(CovarianceError, match=message):
        as_stochastic_model(covariance, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: as_stochastic_model([1, 2, 3], 2), "size 3 where 2"),
        (lambda: ScalarCovariance(1, 2.5), "number of observations"),
        (lambda: ScalarCovariance(1, 2).whiten([1]), r"shape \(2,\)"),
        (lambda: ComponentCovariance([]), "at least one"),
        (lambda: ComponentCovariance([GROUP, GROUP]), "'group' occurs 2 times"),
        (lambda: ComponentCovariance([GROUP, VarianceComponent("b", [1])]), "'b' has size 1"),
        (lambda: VarianceComponent("b", [1], -1), "variance of 'b' is -1"),
    ],
)
def test_bad_models(build, message):
    with pytest.raises(InputError, match=message):
        build()
