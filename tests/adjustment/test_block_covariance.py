import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from geoadj import GaussMarkovModel
from geoadj.adjustment import BlockCovariance
from geoadj.errors import CovarianceError

TRIPLE = np.array([[4.0, 1.0, -1.0], [1.0, 3.0, 0.5], [-1.0, 0.5, 2.0]])
BLOCKS = [TRIPLE, [1.0, 9.0], [[1e-8, 0.5], [0.5, 1e8]], 2 * TRIPLE]
MATRIX = linalg.block_diag(TRIPLE, np.diag([1.0, 9.0]), BLOCKS[2], 2 * TRIPLE)


@pytest.mark.parametrize("rows", [np.arange(10), np.array([9, 0, 5, 7, 2, 3]), np.array([0, 4])])
def test_any_subset_equals_that_of_the_full_matrix(rows):
    part, expected = BlockCovariance(BLOCKS).subset(rows), MATRIX[np.ix_(rows, rows)]
    assert_allclose(part.matrix, expected)
    assert_allclose(linalg.block_diag(*part.blocks), expected)
    assert_allclose(part.weight(np.eye(len(rows))), np.linalg.inv(expected), atol=1e-14)
    assert_allclose(part.whitening.weights, np.diag(np.linalg.inv(expected)))


def test_a_singular_block_is_exact_as_in_a_full_matrix():
    covariance = BlockCovariance([[[1.0, -1.0], [-1.0, 1.0]], [4.0]])
    assert covariance.rank == 2
    assert GaussMarkovModel(np.ones(3), covariance).adjust([1, 3, 9])["x0"] == pytest.approx(2)


def test_very_many_blocks_need_no_large_matrix():
    covariance = BlockCovariance(np.broadcast_to(TRIPLE, (20_000, 3, 3)))
    expected = np.tile(np.linalg.solve(TRIPLE, np.ones(3)), 20_000)
    assert_allclose(covariance.weight(np.ones(60_000)), expected)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ([1.0, -1.0], "negative"),
        ([[1.0, np.nan], [np.nan, 1.0]], "finite"),
        ([[1.0, 0.5], [0.1, 1.0]], "symmetric"),
        ([[1.0, 2.0], [2.0, 1.0]], "semi-definite"),
        ([[-1.0, 0.0], [0.0, 1.0]], "negative"),
        ([[0.0, 0.1], [0.1, 1.0]], "must be 0"),
        ([[1.0, 0.0]], "square"),
    ],
)
def test_a_bad_block_is_named(block, message):
    with pytest.raises(CovarianceError, match=f"block 1.*{message}"):
        BlockCovariance([np.eye(2), block, [1.0, 1.0]])
