"""Multifrontal QR of a sparse matrix. Unlike normal equations, it keeps the condition as it is."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import attrs
import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from geoadj.adjustment.arrays import Array, Indices, require_room
from geoadj.adjustment.null_space import REGULAR_ABOVE
from geoadj.adjustment.sparse.tree import FrontTree

# A smaller diagonal element may be a sign of a dependent column, which only pivoting finds.
_PIVOT_BELOW = 1e-3
_WORK_PER_COLUMN = 64

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_controller = cache(ThreadpoolController)


def single_threaded(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """BLAS loses more by starting threads for thousands of small fronts than it gains."""

    @wraps(function)
    def limited(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited


@attrs.frozen(eq=False)
class Front:
    """The dense QR of the rows that reach some ``pivots``, and through them a ``border``.

    ``slots`` are the rows of a work array that hold its input: its own rows, then what its
    children left. ``rotation`` is Q. Its first ``rank`` columns give the rows ``span`` of R, and
    the others give the rows left for the parent. ``back`` is [R11⁻¹, −R11⁻¹ R12], with a row of
    zeros for a dependent column.
    """

    pivots: Indices
    border: Indices
    slots: Indices
    rotation: Array
    back: Array
    rank: int
    span: slice

    @property
    def outputs(self) -> Indices:
        return self.slots[: self.rotation.shape[1]]


@attrs.frozen(eq=False)
class SparseQR:
    """A = QR without the ``dropped`` columns, which depend on the others.

    ``row_places`` and ``column_places`` say where each front's output lies in its parent.
    """

    tree: FrontTree
    fronts: list[Front]
    row_places: list[Any]
    column_places: list[Any]
    leading: Indices
    dropped: Indices

    @classmethod
    @single_threaded
    def of(cls, matrix: Any, tree: FrontTree, held: Indices) -> "SparseQR":
        """Of a CSR ``matrix`` whose columns have about unit length. ``held`` ones are dropped."""
        order = np.argsort(tree.row_fronts, kind="stable")
        rows = matrix[order]
        values = np.where(np.isin(rows.indices, held), 0.0, rows.data)
        entry_rows = np.repeat(np.arange(len(order)), np.diff(rows.indptr))
        place, count = np.zeros(matrix.shape[1], np.intp), len(tree.parents)
        fronts: list[Front] = []
        row_places: list[Any] = [slice(0)] * count
        column_places: list[Any] = [slice(0)] * count
        remainders: dict[int, Array] = {}
        dropped, first, rank = [np.zeros(0, np.intp)], 0, 0
        parts = map(tree.members, (tree.column_fronts, tree.row_fronts, tree.parents))
        for number, (pivots, own, children) in enumerate(zip(*parts, strict=True)):
            entries = slice(rows.indptr[first], rows.indptr[first + len(own)])
            reached = np.concatenate([rows.indices[entries], *(fronts[c].border for c in children)])
            border = np.unique(reached[tree.column_fronts[reached] != number])
            width = len(pivots) + len(border)
            place[pivots], place[border] = np.arange(len(pivots)), np.arange(len(pivots), width)
            slots = np.concatenate([own, *(fronts[c].outputs[fronts[c].rank :] for c in children)])
            require_room(len(slots), width, "a part of the factor", "the design is too dense")
            dense = np.zeros((len(slots), width), order="F")
            dense[entry_rows[entries] - first, place[rows.indices[entries]]] = values[entries]
            first, top = first + len(own), len(own)
            for child in children.tolist():
                remainder = remainders.pop(child)
                row_places[child] = slice(top, top := top + len(remainder))
                column_places[child] = place[fronts[child].border]
                dense[row_places[child], column_places[child]] = remainder
            rotation, back, kept, remainders[number] = _eliminated(dense, len(pivots))
            if len(kept) < len(pivots):
                dropped.append(np.delete(pivots, kept))
            span = slice(rank, rank := rank + len(kept))
            fronts.append(Front(pivots, border, slots, rotation, back, len(kept), span))
        leading = np.concatenate([front.slots[: front.rank] for front in fronts])
        return cls(tree, fronts, row_places, column_places, leading, np.concatenate(dropped))

    @property
    def rank(self) -> int:
        return len(self.leading)

    @single_threaded
    def project(self, columns: Array) -> Array:
        """Q' times a vector or a matrix."""
        work = np.array(columns, np.float64, order="C")
        for front in self.fronts:
            work[front.outputs] = front.rotation.T @ work[front.slots]
        return work[self.leading]

    @single_threaded
    def expand(self, coordinates: Array) -> Array:
        """Q times a vector or a matrix."""
        work = np.zeros((len(self.tree.row_fronts), *coordinates.shape[1:]))
        work[self.leading] = coordinates
        for front in reversed(self.fronts):
            work[front.slots] = front.rotation @ work[front.outputs]
        return work

    @single_threaded
    def solve(self, coordinates: Array) -> Array:
        """R⁻¹ times a vector or a matrix, with zeros for the dropped columns."""
        x = np.zeros((len(self.tree.column_fronts), *coordinates.shape[1:]))
        for front in reversed(self.fronts):
            known = np.concatenate([coordinates[front.span], x[front.border]])
            x[front.pivots] = front.back @ known
        return x

    @single_threaded
    def solve_transposed(self, columns: Array) -> Array:
        """The transpose of `solve`."""
        work = np.array(columns, np.float64, order="C")
        coordinates = np.empty((self.rank, *columns.shape[1:]))
        for front in self.fronts:
            passed = front.back.T @ work[front.pivots]
            coordinates[front.span] = passed[: front.rank]
            work[front.border] += passed[front.rank :]
        return coordinates


def _eliminated(dense: Array, count: int) -> tuple[Array, Array, Indices, Array]:
    """Of the first ``count`` columns: Q, `Front.back`, the independent ones, and what remains."""
    rotation, triangle = _qr(dense)
    kept = np.arange(count)
    if len(dense) < count or np.abs(triangle.diagonal()[:count]).min() < _PIVOT_BELOW:
        kept = kept[:0]
        if len(dense):
            packed, order = lapack.dgeqp3(dense[:, :count])[:2]
            kept = order[: np.count_nonzero(np.abs(packed.diagonal()) > REGULAR_ABOVE)] - 1
        rotation, triangle = _qr(np.hstack([dense[:, kept], dense[:, count:]]))
    rank = len(kept)
    back = np.zeros((count, triangle.shape[1]))
    if rank:
        right = np.hstack([np.eye(rank), -triangle[:rank, rank:]])
        back[kept] = lapack.dtrtrs(triangle[:rank, :rank], right)[0]
    return rotation, back, kept, triangle[rank:, rank:].copy()


def _qr(dense: Array) -> tuple[Array, Array]:
    size, work = min(dense.shape), _WORK_PER_COLUMN * dense.shape[1]
    if size == 0:
        return dense[:, :0], dense[:0]
    packed, factors = lapack.dgeqrf(dense, lwork=work)[:2]
    return lapack.dorgqr(packed[:, :size], factors, lwork=work)[0], np.triu(packed[:size])
