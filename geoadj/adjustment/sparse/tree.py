"""The order of elimination, as a tree of fronts: groups of parameters eliminated together."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from geoadj.adjustment.arrays import Indices, require_room

# A front this small costs less in arithmetic on its zeros than in calls.
_SMALL_FRONT = 32
_FILLED_AT_LEAST = 0.6


@attrs.frozen(eq=False)
class FrontTree:
    """The front of each column and row, and each front's parent, which comes after it.

    The number of fronts stands for "none": the parent of a root, and the front of an empty row.
    """

    column_fronts: Indices
    row_fronts: Indices
    parents: Indices

    @classmethod
    def of(cls, matrix: Any) -> "FrontTree":
        links = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        widths = np.diff(links.indptr)
        remedy = "no observation or correlated block may involve that many parameters"
        require_room(widths.max(), widths.max(), f"the front of row {widths.argmax()}", remedy)
        graph = (links.T @ links).tocsr()
        order = _minimum_degree(graph)
        fronts, parents = _amalgamated(sparse.triu(graph[order][:, order], 1, format="csr"))
        column_fronts = np.empty(len(order), np.intp)
        column_fronts[order] = fronts
        row_fronts, filled = np.full(len(widths), len(parents)), widths > 0
        starts = links.indptr[:-1][filled]
        row_fronts[filled] = np.minimum.reduceat(column_fronts[links.indices], starts)
        return cls(column_fronts, row_fronts, parents)

    def members(self, fronts: Indices) -> list[Indices]:
        """For each front, the places in ``fronts`` that name it."""
        order = np.argsort(fronts, kind="stable")
        ends = np.searchsorted(fronts[order], np.arange(len(self.parents) + 1)).tolist()
        return [order[ends[front] : ends[front + 1]] for front in range(len(self.parents))]

    def meeting(self, first: Indices, second: Indices) -> Indices:
        """The lowest common ancestor of each pair of fronts."""
        low, high = np.minimum(first, second), np.maximum(first, second)
        apart = np.flatnonzero(low != high)
        while apart.size:
            raised, other = self.parents[low[apart]], high[apart]
            low[apart], high[apart] = np.minimum(raised, other), np.maximum(raised, other)
            apart = apart[raised != other]
        return high


def _minimum_degree(graph: Any) -> Indices:
    """SuperLU's ordering. Parameters with very many neighbours would stall it, and go last."""
    crowded = np.diff(graph.indptr) > max(100, 10 * np.sqrt(graph.shape[0]))
    others = np.flatnonzero(~crowded)
    if others.size:
        part = graph[others][:, others]
        dominant = (part + sparse.diags_array(10 * part.sum(axis=1) + 1)).tocsc()
        dominant.indices, dominant.indptr = (
            indices.astype(np.intc) for indices in (dominant.indices, dominant.indptr)
        )
        # scipy gives the ordering only with a factor, so ask for one that drops everything.
        options = {"SymmetricMode": True, "DiagPivotThresh": 0.0}
        factor = spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", options=options)
        others = others[np.argsort(factor.perm_c)]
    return np.r_[others, np.flatnonzero(crowded)]


def _amalgamated(upper: Any) -> tuple[Indices, Indices]:
    """Eliminate symbolically, and merge columns into fronts that are small or nearly full."""
    count, starts, neighbours = upper.shape[0], upper.indptr.tolist(), upper.indices.tolist()
    waiting: dict[int, set[int]] = {}
    children: dict[int, list[int]] = {}
    # A front goes by its last column, to which ``merged`` leads from the others.
    merged, above = list(range(count)), [count] * count
    sizes, entries = [1] * count, [0] * count
    for column in range(count):
        border = waiting.pop(column, None) or set()
        border.update(neighbours[starts[column] : starts[column + 1]])
        border.discard(column)
        entries[column], apart = len(border) + 1, []
        for child in children.pop(column, ()):
            size, filled = sizes[column] + sizes[child], entries[column] + entries[child]
            room = size * ((size + 1) / 2 + len(border))
            if size <= _SMALL_FRONT or filled >= _FILLED_AT_LEAST * room:
                merged[child], sizes[column], entries[column] = column, size, filled
            else:
                apart.append(child)
        _bundle(apart, merged, sizes)
        parent = above[column] = min(border, default=count)
        children.setdefault(parent, []).append(column)
        other = waiting.get(parent)
        if other is not None:
            border, other = (border, other) if len(border) > len(other) else (other, border)
            border |= other
        waiting[parent] = border
    _bundle(children[count], merged, sizes)
    for column in reversed(range(count)):
        merged[column] = merged[merged[column]]
    tops, fronts = np.unique(merged, return_inverse=True)
    return fronts, np.r_[fronts, len(tops)][np.array(above)[tops]]


def _bundle(siblings: list[int], merged: list[int], sizes: list[int]) -> None:
    """Join small fronts with one parent, such as the side shots of a station."""
    last = None
    for front in siblings:
        if last is not None and sizes[last] + sizes[front] <= _SMALL_FRONT:
            merged[last] = front
            sizes[front] += sizes[last]
        if last is None or merged[last] == front or sizes[front] < sizes[last]:
            last = front
