"""The graph of a network: incidence, components, cycles and misclosures."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geoadj.adjustment.arrays import Array, Indices, read_only, real_array, regular_array
from geoadj.adjustment.datum import checked_indices
from geoadj.errors import InputError


@attrs.frozen(eq=False, init=False, repr=False)
class ArcNetwork:
    """``arcs`` has a row (start, end) of point indices. An arc's value is end minus start.

    ``points`` is their number, by default one more than the highest index. Two points may share
    several arcs.

    >>> triangle = ArcNetwork([[0, 1], [1, 2], [0, 2]], points=4)
    >>> triangle.components, triangle.cycle_basis().toarray()
    (array([0, 0, 0, 1]), array([[ 1.,  1., -1.]]))
    >>> triangle.misclosures([1.0, 2.0, 2.5])
    array([0.5])
    """

    arcs: Indices
    points: int

    def __init__(self, arcs: Any, points: int | None = None) -> None:
        pairs = _index_pairs(arcs)
        needed = int(pairs.max(initial=-1)) + 1
        if points is not None and not (isinstance(points, int | np.integer) and points >= needed):
            raise InputError(f"points is {points!r}, but the arcs need {needed} or more")
        for arc in np.flatnonzero((pairs[:, 0] == pairs[:, 1]) | (pairs < 0).any(axis=1))[:1]:
            raise InputError(
                f"arc {arc} is {pairs[arc].tolist()}; it needs two different indices from 0 up"
            )
        object.__setattr__(self, "arcs", read_only(pairs))
        object.__setattr__(self, "points", needed if points is None else int(points))

    def __len__(self) -> int:
        return len(self.arcs)

    def __repr__(self) -> str:
        return f"ArcNetwork({len(self):,} arcs, {self.points:,} points)"

    def subset(self, arcs: Any) -> "ArcNetwork":
        """Some arcs, by a mask, a slice or indices. Points keep their numbers."""
        return ArcNetwork(self.arcs[_selection(arcs, len(self), "arcs")], self.points)

    @property
    def incidence(self) -> sparse.csr_array:
        """(arcs, points): −1 at an arc's start and +1 at its end."""
        entries = np.tile([-1.0, 1.0], len(self)), self.arcs.flatten(), 2 * np.arange(len(self) + 1)
        return sparse.csr_array(entries, shape=(len(self), self.points))

    @cached_property
    def degrees(self) -> Indices:
        """How many arcs each point has."""
        return read_only(np.bincount(self.arcs.ravel(), minlength=self.points))

    @cached_property
    def components(self) -> Indices:
        """For each point, the number of its connected part, counted from 0."""
        labels = csgraph.connected_components(_adjacency(self.arcs, self.points), directed=False)[1]
        return read_only(labels.astype(np.intp))

    def connected_to(self, points: Any) -> np.ndarray:
        """Which points a chain of arcs joins to any of these."""
        return np.isin(self.components, self.components[_selection(points, self.points, "points")])

    def differences(self, values: Any) -> Array:
        """The arcs' values, from an array with a row for each point."""
        values = regular_array(values, "values")
        if values.dtype.kind not in "iufc" or values.shape[:1] != (self.points,):
            raise InputError(
                f"values must be numbers with a row for each of the {self.points} points, "
                f"not {values.dtype} of shape {values.shape}"
            )
        return values[self.arcs[:, 1]] - values[self.arcs[:, 0]]

    def cycle_basis(self) -> sparse.csr_array:
        """(cycles, arcs) of ±1: independent loops, of which every other loop is a sum.

        Each follows one of `closing_arcs` and returns through a breadth-first spanning forest.
        """
        forest, closing = self._forest, self.closing_arcs
        cycles, (start, end) = np.arange(len(closing)), self.arcs[closing].T.copy()
        rows, columns, signs = [cycles], [closing], [np.ones(len(closing))]
        while (open_ := start != end).any():
            cycles, start, end = cycles[open_], start[open_], end[open_]
            from_end = forest.depth[end] >= forest.depth[start]
            deeper = np.where(from_end, end, start)
            rows.append(cycles)
            columns.append(forest.arc[deeper])
            signs.append(np.where(from_end, -1, 1) * forest.sign[deeper])
            above = forest.parent[deeper]
            start, end = np.where(from_end, start, above), np.where(from_end, above, end)
        entries = np.concatenate(signs), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(closing), len(self)))

    @cached_property
    def closing_arcs(self) -> Indices:
        """The arcs outside the spanning forest: one for each cycle of the basis."""
        in_forest = np.isin(np.arange(len(self)), self._forest.arc, kind="table")
        return read_only(np.flatnonzero(~in_forest))

    def misclosures(self, values: Any) -> Array:
        """``cycle_basis() @ values``, without forming the cycles, which may be long."""
        values = self._checked_values(values)
        return (values - self.differences(self.accumulated(values)))[self.closing_arcs]

    def accumulated(self, values: Any) -> Array:
        """By point, the sum of the arcs' values along the forest, from its part's first point."""
        values, forest = self._checked_values(values), self._forest
        padded = np.concatenate([values, np.zeros((1, *values.shape[1:]))])
        return _sum_to_root(forest.parent, (padded[forest.arc].T * forest.sign).T)

    @cached_property
    def bridges(self) -> np.ndarray:
        """Which arcs are in no loop."""
        # A random flow around every cycle cancels in a bridge, and all but surely nowhere else.
        forest, (start, end) = self._forest, self.arcs[self.closing_arcs].T
        flows = np.random.default_rng(0).integers(2**64, size=len(start), dtype=np.uint64)
        below, parent = np.zeros(self.points, np.uint64), forest.parent
        np.add.at(below, start, flows)
        np.subtract.at(below, end, flows)
        for _ in range(int(forest.depth.max(initial=0)).bit_length()):
            np.add.at(below, parent, below.copy())
            parent = parent[parent]
        return read_only(np.isin(np.arange(len(self)), forest.arc[below == 0]))

    def _checked_values(self, values: Any, what: str = "values") -> Array:
        values = real_array(values, what)
        if values.ndim not in (1, 2) or len(values) != len(self):
            raise InputError(
                f"{what} must have a row for each of the {len(self)} arcs, not shape {values.shape}"
            )
        return values

    @cached_property
    def _forest(self) -> "_Forest":
        return _Forest.of(self)


@attrs.frozen(eq=False)
class _Forest:
    """By point: its ``parent`` (a root is its own), the ``arc`` to it (−1), and that arc's sign."""

    parent: Indices
    arc: Indices
    sign: Array
    depth: Indices

    @classmethod
    def of(cls, network: ArcNetwork) -> "_Forest":
        count, own = network.points, np.arange(network.points)
        # One search from a further point, which is joined to the first point of every component.
        roots = np.unique(network.components, return_index=True)[1]
        links = np.vstack([network.arcs, np.column_stack([roots, np.full(len(roots), count)])])
        _, found = csgraph.breadth_first_order(_adjacency(links, count + 1), count, directed=False)
        parent = np.where(found[:count] == count, own, found[:count])
        start, end = network.arcs.T
        arc, sign = np.full(count, -1), np.zeros(count)
        for above, below, direction in (end, start, -1.0), (start, end, 1.0):
            joining = np.flatnonzero(parent[below] == above)
            joining = joining[np.unique(below[joining], return_index=True)[1]]
            arc[below[joining]], sign[below[joining]] = joining, direction
        return cls(parent, arc, sign, _sum_to_root(parent, (parent != own).astype(np.intp)))


def _sum_to_root(parent: Indices, steps: np.ndarray) -> np.ndarray:
    """Each pass doubles the length of the paths that are summed. A root's step is zero."""
    while ((above := parent[parent]) != parent).any():
        steps, parent = steps + steps[parent], above
    return steps


def _adjacency(arcs: Indices, points: int) -> sparse.csr_array:
    ends = arcs.astype(np.int32).T
    return sparse.csr_array((np.ones(len(arcs)), (ends[0], ends[1])), shape=(points, points))


def _selection(chosen: Any, count: int, what: str) -> Any:
    """A slice, a mask or indices. Unlike the rows of a model, they may be none, or repeat."""
    if isinstance(chosen, slice):
        return chosen
    array = regular_array(chosen, what)
    if array.dtype != bool:
        return checked_indices(array, count, what)
    if array.shape != (count,):
        raise InputError(f"a mask of {what} must have shape ({count},), not {array.shape}")
    return array


def _index_pairs(arcs: Any) -> Indices:
    pairs = regular_array(arcs, "arcs")
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise InputError(
            f"arcs must be integers of shape (arcs, 2), not {pairs.dtype} of shape {pairs.shape}"
        )
    return pairs.astype(np.intp).reshape(-1, 2)
