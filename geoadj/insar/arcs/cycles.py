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

    The most coherent arcs are trusted first, and a point then follows the majority of its arcs.
    """
    rows = np.flatnonzero(arcs.used)
    rows = rows[np.argsort(-arcs.coherence[rows], kind="stable")]
    ends, found = (
        arcs.arcs[rows].astype(np.int32),
        np.empty((arcs.cycles.shape[1], arcs.points), np.int16),
    )

    def work(pairs: slice) -> None:
        own = np.ascontiguousarray(arcs.cycles[:, pairs][rows].T)
        for cycles, target in zip(own, found[pairs], strict=True):
            _integrate(ends, cycles, roots, target)

    for_each_block(len(found), work, Schedule(schedule.threads, 8))
    return found


@cached_kernel(nogil=True)
def _integrate(ends: Any, cycles: Any, roots: Any, found: Any) -> None:
    parent, above = np.arange(len(found)), np.zeros(len(found), np.int64)
    for arc in range(len(ends)):
        if cycles[arc] != MISSING:
            (one, start), (two, end) = (
                _top(parent, above, ends[arc, 0]),
                _top(parent, above, ends[arc, 1]),
            )
            if one < two:
                parent[two], above[two] = one, start + cycles[arc] - end
            elif two < one:
                parent[one], above[one] = two, end - cycles[arc] - start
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


@numba.njit(inline="always")
def _top(parent: Any, above: Any, point: int) -> tuple[int, int]:
    """The top of a point's tree and its cycles above that. The path is halved on the way."""
    total, at = 0, np.int64(point)
    while parent[at] != at:
        above[at] += above[parent[at]]
        parent[at] = parent[parent[at]]
        total, at = total + above[at], parent[at]
    return int(at), total
