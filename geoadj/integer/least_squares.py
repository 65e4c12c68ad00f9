"""Integer least squares, for one vector or for many that share a covariance."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, read_only, real_array
from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import ConvergenceError, InputError
from geoadj.integer.decorrelation import Decorrelation, as_decorrelation
from geoadj.integer.float_values import LARGEST_VALUE, checked_count, split_vector
from geoadj.integer.search import search_rows

MAX_NODES = 100_000_000
MAX_NODES_IN_BATCH = 1_000_000

_STATUS = np.array(["ok", "limit reached", "not finite", "out of range"], dtype=object)
_OK, _LIMIT_REACHED, _NOT_FINITE, _OUT_OF_RANGE = range(4)
_ROWS_IN_BLOCK = 256


@attrs.frozen(eq=False)
class IntegerSolution:
    """The integer vectors nearest to the float values. A batch adds a leading axis of vectors.

    ``candidates`` holds one a row, best first, and ``squared_norms`` their (â − a)'Q⁻¹(â − a).
    ``nodes`` counts the integers that the search tried. ``status`` is one of:

    - ``ok``: the candidates are proven to be the best.
    - ``limit reached``: they are the best that were found, and better ones may exist.
    - ``not finite``, ``out of range``: no result; candidates are 0 and norms are NaN.
    """

    candidates: NDArray[np.integer]
    squared_norms: Array
    status: Any
    nodes: Any
    decorrelation: Decorrelation = attrs.field(repr=False)

    @property
    def best(self) -> NDArray[np.integer]:
        return self.candidates[..., 0, :]

    @property
    def complete(self) -> Any:
        """Whether the status is ``ok``."""
        return self.status == _STATUS[_OK]

    @property
    def ratio(self) -> Any:
        """The second squared norm over the first, 1 or more; NaN unless `complete`."""
        if self.squared_norms.shape[-1] < 2:
            raise InputError("the ratio needs the second best too; search with candidates=2")
        with np.errstate(divide="ignore", over="ignore"):
            ratio = self.squared_norms[..., 1] / self.squared_norms[..., 0]
        return np.where(self.complete, ratio, np.nan)[()]


class SearchLimitError(ConvergenceError):
    """A search was cut short. ``solution`` holds the best candidates found until then."""

    def __init__(self, message: str, solution: IntegerSolution | None = None) -> None:
        super().__init__(message)
        self.solution = solution


def integer_least_squares(
    float_values: Any, covariance: Any, candidates: int = 2, *, max_nodes: int = MAX_NODES
) -> IntegerSolution:
    """The integer vectors a with the smallest (â − a)'Q⁻¹(â − a) (Teunissen 1995).

    ``covariance`` is Q, or its `Decorrelation`. A search that needs more than ``max_nodes``
    raises a `SearchLimitError`.

    >>> fixed = integer_least_squares([1.05, 1.30], [[53.4, 38.4], [38.4, 28.0]])
    >>> fixed.candidates[0], fixed.squared_norms.round(3)
    (array([2, 2]), array([0.018, 0.157]))
    """
    whole, fractions = split_vector(float_values)
    batch = integer_least_squares_batch(
        (whole + fractions)[None], covariance, candidates, max_nodes=max_nodes
    )
    first = batch.candidates[0], batch.squared_norms[0], batch.status[0], int(batch.nodes[0])
    solution = IntegerSolution(*first, batch.decorrelation)
    if not solution.complete:
        raise SearchLimitError(
            f"the integer search reached its limit of {max_nodes:,} nodes, so the best candidates "
            "are not known; raise max_nodes, or fix only the precise part with partial_fix",
            solution,
        )
    return solution


def integer_least_squares_batch(
    float_values: Any,
    covariance: Any,
    candidates: int = 2,
    *,
    max_nodes: int = MAX_NODES_IN_BATCH,
    dtype: Any = np.int64,
    threads: int | None = None,
    block_size: int | None = None,
) -> IntegerSolution:
    """`integer_least_squares` for each row of ``float_values``, on several threads.

    A row that cannot be solved, or needs more than ``max_nodes``, says so in ``status``.
    A narrower signed ``dtype`` for the candidates saves memory.

    >>> batch = integer_least_squares_batch([[0.1, 2.8], [np.nan, 1.0]], 0.01)
    >>> batch.best[0], batch.status.tolist()
    (array([0, 3]), ['ok', 'not finite'])
    """
    count = checked_count(candidates, "candidates")
    limit = checked_count(max_nodes, "max_nodes")
    values = float_values
    if not isinstance(values, np.ndarray):
        values = real_array(values, "float_values")
    if values.ndim != 2 or values.shape[1] == 0:
        raise InputError(f"float_values must have shape (vectors, n), not {values.shape}")
    if not isinstance(dtype, type | np.dtype) or dtype not in (
        int,
        np.int8,
        np.int16,
        np.int32,
        np.int64,
    ):
        raise InputError(f"dtype must be a signed integer type such as np.int16, not {dtype!r}")
    vectors, size = values.shape
    decorrelation = as_decorrelation(covariance, size)
    prepared = _kernel_matrices(decorrelation)
    integers, norms = np.zeros((vectors, count, size), dtype), np.full((vectors, count), np.nan)
    nodes, codes = np.zeros(vectors, np.int64), np.zeros(vectors, np.int8)

    def solve(rows: slice) -> None:
        block = real_array(values[rows], "float_values")
        largest = np.abs(block).max(axis=1)
        codes[rows] = np.where(np.isfinite(largest), _OUT_OF_RANGE, _NOT_FINITE)
        usable = np.flatnonzero(largest < LARGEST_VALUE)
        whole = np.rint(block[usable])
        found = np.repeat(whole.astype(np.int64)[:, None], count, axis=1)
        found_norms, used = np.empty((len(usable), count)), np.empty(len(usable), np.int64)
        search_rows(block[usable] - whole, *prepared, limit, found, found_norms, used)
        fits = (found.astype(dtype, copy=False) == found).all(axis=(1, 2))
        kept = rows.start + usable[fits]
        integers[kept], norms[kept], nodes[kept] = found[fits], found_norms[fits], used[fits]
        codes[kept] = np.where(used[fits] > limit, _LIMIT_REACHED, _OK)

    blocks = Schedule(threads, _ROWS_IN_BLOCK if block_size is None else block_size)
    for_each_block(vectors, solve, blocks)
    results = read_only(integers), read_only(norms), read_only(_STATUS[codes]), read_only(nodes)
    return IntegerSolution(*results, decorrelation)


def _kernel_matrices(decorrelation: Decorrelation) -> tuple[Any, Any, Any, Any, Any]:
    """Writable copies in row order, so that one compiled kernel serves every caller."""
    return (
        np.array(decorrelation.transformation, np.float64, order="C"),
        decorrelation.inverse.T.copy(),
        decorrelation.unit_lower.T.copy(),
        1 / decorrelation.conditional_variances,
        decorrelation._bound_weights.copy(),
    )
