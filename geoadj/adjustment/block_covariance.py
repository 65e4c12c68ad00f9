"""A block-diagonal covariance: groups of correlated observations, such as GNSS vectors."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    EPSILON,
    Array,
    Indices,
    dense_matrix,
    read_only,
    real_array,
    row_indices,
)
from geoadj.adjustment.stochastic import (
    DiagonalCovariance,
    FullCovariance,
    StochasticModel,
    precision_of,
)
from geoadj.adjustment.whitening import ROUNDING, DiagonalWhitening, MatrixWhitening, Whitening
from geoadj.errors import CovarianceError, InputError


@attrs.frozen(eq=False)
class BlockWhitening(MatrixWhitening):
    """A sparse T, and the ``root`` QT'. Correlated rows have the same number in ``groups``."""

    groups: Indices

    @property
    def exact(self) -> None:
        return None

    @property
    def weights(self) -> Array:
        return self.matrix.power(2).sum(axis=0)


@attrs.frozen(eq=False, init=False, repr=False)
class BlockCovariance(StochasticModel):
    """``blocks`` along the diagonal, each a vector of variances or a matrix.

    An array of shape ``(k, b, b)`` is k matrices. ``sparse_matrix`` is Q as a CSR array.

    >>> BlockCovariance([[4.0], [[2.0, 1.0], [1.0, 2.0]]]).matrix
    array([[4., 0., 0.],
           [0., 2., 1.],
           [0., 1., 2.]])
    """

    sparse_matrix: Any
    precision: float
    whitening: Whitening

    def __init__(self, blocks: Iterable[Any]) -> None:
        given = list(blocks) if np.iterable(blocks) else []
        if not given:
            raise InputError("blocks must be a list of at least one variance vector or matrix")
        self._factorise(_assembled(given), max(map(precision_of, given)))

    def _factorise(self, matrix: Any, precision: float) -> None:
        self.__attrs_init__(matrix, precision, _whitening(matrix, precision))

    @cached_property
    def blocks(self) -> tuple[Array, ...]:
        """The smallest matrices along the diagonal that hold all of Q."""
        entries, reach = self.sparse_matrix.tocoo(), np.arange(self.size)
        np.maximum.at(reach, entries.row, entries.col)
        ends = np.flatnonzero(np.maximum.accumulate(reach) == np.arange(self.size)) + 1
        return tuple(self.sparse_matrix[a:b, a:b].toarray() for a, b in pairwise([0, *ends]))

    @property
    def size(self) -> int:
        return self.sparse_matrix.shape[0]

    @property
    def variances(self) -> Array:
        return read_only(self.sparse_matrix.diagonal())

    @property
    def matrix(self) -> Array:
        return dense_matrix(self.sparse_matrix, "the covariance of the observations")

    def subset(self, rows: Any) -> "BlockCovariance":
        kept, part = row_indices(rows, self.size), object.__new__(BlockCovariance)
        part._factorise(self.sparse_matrix[kept][:, kept], self.precision)
        return part

    def __repr__(self) -> str:
        return f"BlockCovariance({self.size} observations)"


def _assembled(blocks: list[Any]) -> Any:
    """The sparse Q. Blocks of one shape are checked together, since there can be very many."""
    numbers, sizes = defaultdict(list), np.zeros(len(blocks), np.intp)
    for number, block in enumerate(blocks):
        if type(block) is not np.ndarray:
            block = blocks[number] = real_array(block, f"block {number}")
        if block.ndim not in (1, 2) or block.size == 0 or len(block) != block.shape[-1]:
            raise CovarianceError(
                f"block {number} has shape {block.shape}; give a vector of variances or a "
                "square matrix"
            )
        numbers[block.shape].append(number)
        sizes[number] = len(block)
    starts, parts = np.cumsum(sizes) - sizes, []
    for shape, members in numbers.items():
        stack = real_array([blocks[number] for number in members], "the blocks")
        rows = starts[members][:, None] + np.arange(shape[0])
        for place in np.flatnonzero(_suspect(stack)):
            try:
                (DiagonalCovariance if len(shape) == 1 else FullCovariance)(stack[place])
            except CovarianceError as error:
                raise CovarianceError(f"in block {members[place]}: {error}") from None
        if len(shape) == 1:
            parts.append((rows.reshape(-1, 1), stack.reshape(-1, 1, 1)))
        else:
            parts.append((rows, (stack + stack.mT) / 2))
    return _block_diagonal(parts)


def _suspect(stack: Array) -> Any:
    """Which blocks are not plainly valid, and so go through the checks of a single one."""
    finite = np.isfinite(stack).reshape(len(stack), -1).all(axis=1)
    if stack.ndim == 2 or not finite.all():
        return ~finite | ((stack < 0).any(axis=1) if stack.ndim == 2 else False)
    variances = np.einsum("kii->ki", stack)
    deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlation = stack / deviations[:, :, None] / deviations[:, None, :]
    skew = np.abs(correlation - correlation.mT).max(axis=(1, 2))
    return (skew > ROUNDING) | (np.linalg.eigvalsh(correlation)[:, 0] <= ROUNDING)


def _block_diagonal(parts: list[tuple[Any, Array]]) -> Any:
    """From pairs of rows, shape (k, b), and matrices, shape (k, b, b)."""
    from scipy import sparse  # slow to import

    rows = np.concatenate([np.repeat(r, r.shape[1], axis=1).ravel() for r, _ in parts])
    columns = np.concatenate([np.tile(r, r.shape[1]).ravel() for r, _ in parts])
    values = np.concatenate([stack.ravel() for _, stack in parts])
    matrix = sparse.csr_array((values, (rows, columns)))
    matrix.eliminate_zeros()
    return matrix


def _whitening(matrix: Any, precision: float) -> Whitening:
    from scipy.sparse import csgraph

    count, groups = csgraph.connected_components(matrix, directed=False)
    variances = matrix.diagonal()
    if count == len(groups):
        return DiagonalWhitening.of(variances)
    sizes, order = np.bincount(groups), np.argsort(groups, kind="stable")
    inverses, roots = [], []
    for size in np.unique(sizes):
        rows = order[sizes[groups[order]] == size].reshape(-1, size)
        stack = matrix[np.repeat(rows, size, axis=1).ravel(), np.tile(rows, size).ravel()]
        deviations = np.sqrt(np.where(variances > 0, variances, 1.0))[rows][:, :, None]
        correlation = stack.reshape(-1, size, size) / deviations / deviations.mT
        values = np.linalg.eigvalsh(correlation)
        singular = values[:, 0] <= max(2 * precision, 16 * size * EPSILON) * values[:, -1]
        if singular.any():
            what = f"a covariance with a singular block (at row {rows[singular][0, 0]})"
            return FullCovariance(dense_matrix(matrix, what), precision).whitening
        root = np.linalg.cholesky(correlation)
        roots.append((rows, deviations * root))
        inverses.append((rows, np.tril(np.linalg.inv(root)) / deviations.mT))
    return BlockWhitening(_block_diagonal(inverses), _block_diagonal(roots), groups.astype(np.intp))
