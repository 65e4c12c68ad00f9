"""From the whole cycles of arcs to those of points, for each pair by itself."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Indices
from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.arcs.resolution import MISSING, ResolvedArcs
from geoadj.jit import cached_kernel

UNKNOWN = -32768
_VOTES = 3


def point_cycles(arcs: ResolvedArcs, roots: Indices, schedule: Schedule) -> NDArray[np.int16]:
    """``(pairs, points)``, relative to each point's root; UNKNOWN if no arcs tell, or they tie.

    Where arcs disagree, groups of points are joined by the vote of all arcs between them, and a
    point then follows the majority of its own.
    """
    rows = np.flatnonzero(arcs.used)
    rows = rows[np.argsort(-arcs.coherence[rows], kind="stable")]
    ends, found = (
        arcs.arcs[rows].astype(np.int32),
        np.empty((arcs.cycles.shape[1], arcs.points), np.int16),
    )
    weights = arcs.coherence[rows] ** 4

    def work(pairs: slice) -> None:
        own = np.ascontiguousarray(arcs.cycles[:, pairs][rows].T)
        for cycles, target in zip(own, found[pairs], strict=True):
            _integrate(ends, cycles, weights, roots, target)

    for_each_block(len(found), work, Schedule(schedule.threads, 8))
    return found


@cached_kernel(nogil=True)
def _integrate(ends: Any, cycles: Any, weights: Any, roots: Any, found: Any) -> None:
    parent, above = np.arange(len(found)), np.zeros(len(found), np.int64)
    live, agreed = np.flatnonzero(cycles != MISSING), True
    for row in live:
        agreed &= _join(parent, above, ends[row, 0], ends[row, 1], cycles[row])
    if not agreed:
        parent, above = np.arange(len(found)), np.zeros(len(found), np.int64)
        while len(live):
            live = _join_by_vote(parent, above, ends, cycles, weights, live)
    for point in range(len(found)):
        parent[point], above[point] = _top(parent, above, point)
    votes = np.zeros((len(found), 4), np.int32)  # for one less, as it is, one more, and any other
    for round_number in range(_VOTES + 1):
        votes[:], disputed = 0, False
        for arc in range(len(ends)):
            if cycles[arc] != MISSING:
                wish = above[ends[arc, 0]] + cycles[arc] - above[ends[arc, 1]]
                votes[ends[arc, 1], 1 + wish if abs(wish) < 2 else 3] += 1
                votes[ends[arc, 0], 1 - wish if abs(wish) < 2 else 3] += 1
                disputed |= wish != 0
        if not disputed or round_number == _VOTES:
            break
        for point in range(len(found)):
            less, same, more, other = votes[point]
            above[point] += int(more > less + same + other) - int(less > more + same + other)
    for point, root in enumerate(roots):
        less, same, more, other = votes[point]
        known = root >= 0 and parent[point] == parent[root] and same > less + more + other
        found[point] = above[point] - above[root] if known or point == root else UNKNOWN


@numba.njit
def _join_by_vote(parent: Any, above: Any, ends: Any, cycles: Any, weights: Any, live: Any) -> Any:
    """Join each group to the neighbour on which arcs agree best; return the arcs between groups.

    In a plain spanning tree, one arc that slips would shift every point behind it.
    """
    size, keys, wishes = len(parent), np.empty_like(live), np.empty_like(live)
    for at, arc in enumerate(live):
        one, start = _top(parent, above, ends[arc, 0])
        two, end = _top(parent, above, ends[arc, 1])
        keys[at] = -1 if one == two else min(one, two) * size + max(one, two)
        wishes[at] = (start + cycles[arc] - end) * (1 if one < two else -1)
    order = np.flatnonzero(keys >= 0)
    order = order[np.argsort(keys[order], kind="mergesort")]
    margins, best, first = np.full(size, -np.inf), np.full(size, -1), 0
    while first < len(order):
        last, leader, lead = first, order[first], 0.0
        while last < len(order) and keys[order[last]] == keys[order[first]]:
            at, last = order[last], last + 1  # Boyer and Moore's majority vote, with weights
            lead += weights[live[at]] * (1 if wishes[at] == wishes[leader] else -1)
            if lead < 0:
                leader, lead = at, -lead
        for group in divmod(keys[leader], size):
            if lead > margins[group]:
                margins[group], best[group] = lead, leader
        first = last
    for at in best[best >= 0]:
        _join(parent, above, keys[at] // size, keys[at] % size, wishes[at])
    return live[order]


@numba.njit(inline="always")
def _join(parent: Any, above: Any, start: int, end: int, cycles: int) -> bool:
    """Put ``end`` so many cycles above ``start``. False if they are already joined otherwise."""
    one, low = _top(parent, above, start)
    two, high = _top(parent, above, end)
    if one < two:
        parent[two], above[two] = one, low + cycles - high
    elif two < one:
        parent[one], above[one] = two, high - cycles - low
    return one != two or low + cycles == high


@numba.njit(inline="always")
def _top(parent: Any, above: Any, point: int) -> tuple[int, int]:
    """The top of a point's tree and its cycles above that. The path is halved on the way."""
    total, at = 0, np.int64(point)
    while parent[at] != at:
        above[at] += above[parent[at]]
        parent[at] = parent[parent[at]]
        total, at = total + above[at], parent[at]
    return int(at), total
