"""Which anomalies explain a point's predicted residuals, and how surely their kind is known."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.events import Breakpoint, Outlier, Step
from geoadj.insar.kinematics.timeline import Floats
from geoadj.jit import cached_kernel

KINDS = ("none", "outlier", "step", "breakpoint", "lasting", "undecided", "excursion")
NONE, OUTLIER, STEP, BREAKPOINT, LASTING, UNDECIDED, EXCURSION = range(len(KINDS))

MOST_ANOMALIES = 8
MARGIN = 8.0
"""A kind is ruled out if its T is this far behind, which is odds of 55 to 1."""

_EXPLAINED = 1e-9
_MOST_SWEEPS = 4


class Identified(NamedTuple):
    """(points, MOST_ANOMALIES). A point without any has its highest T in the first place."""

    anomalies: NDArray[np.int64]  # rows of `anomaly_columns`, or −1
    kinds: NDArray[np.int64]
    statistics: Floats


def anomaly_columns(years: Floats, later: int) -> Floats:
    """An outlier, a step and a breakpoint that first show on each of the last ``later`` dates."""
    since = years[-later:] - years[-later - 1 :, np.newaxis]
    on, before = since[1:], since[:-1]
    columns = Outlier().response(on), Step().response(on), Breakpoint().response(before)
    return np.stack(columns, axis=1).reshape(-1, later)


def identify(residuals: Floats, traces: Floats, limits: Floats) -> Identified:
    """``residuals`` are standard normal if a point keeps to its model; ``limits`` are for T."""
    shape = len(residuals), MOST_ANOMALIES
    out = Identified(np.full(shape, -1), np.zeros(shape, np.int64), np.zeros(shape))
    _identify(residuals, traces, limits, out)
    return out


@cached_kernel(nogil=True, error_model="numpy")
def _identify(residuals: Floats, traces: Floats, limits: Floats, out: Identified) -> None:
    scratch = np.empty((MOST_ANOMALIES + 1, residuals.shape[1])), np.empty(3), np.empty(3, np.int64)
    (_, best, places), other = scratch, np.empty(MOST_ANOMALIES, np.int64)
    any_kind, most = np.int64(NONE), np.int64(MOST_ANOMALIES)  # as constants they compile twice
    for point in range(len(residuals)):
        data, found, limit = (residuals[point], traces[point]), out.anomalies[point], limits[point]
        cost = _grow(data, found, any_kind, limit, most, scratch)
        out.statistics[point, 0] = best.max()
        # The best single anomaly can mislead: a staircase looks like a new rate, and an excursion
        # like outliers. So several are sought again, starting from steps or breakpoints alone.
        for start in range(STEP, BREAKPOINT + 1):
            if _count(found) > 1:
                other[:] = -1
                _grow(data, other, start, 0.0, _count(found), scratch)
                _settle(data, other, any_kind, limit, scratch)
                other_cost = _grow(data, other, any_kind, limit, most, scratch)
                if other_cost < cost:
                    found[:], cost = other, other_cost
        for own in range(_count(found)):
            kind = _scan(data, found, own, any_kind, scratch)
            found[own], out.statistics[point, own] = places[kind], best[kind]
            out.kinds[point, own] = _kind(best, kind)


@numba.njit
def _grow(data: Any, found: Any, only: int, limit: float, most: int, scratch: Any) -> float:
    """Add anomalies while their T exceeds ``limit``. Gives the misfit, plus the limit for each."""
    basis, best, places = scratch
    for attempts_left in range(2 * MOST_ANOMALIES, -1, -1):
        count = _count(found)
        kind = _scan(data, found, count, only, scratch)
        if not best[kind] > limit or count == most or not attempts_left:
            break
        found[count] = places[kind]
        if count:
            _settle(data, found, only, limit, scratch)
    return _dot(basis, count, basis, count, 0) + limit * count


@numba.njit
def _settle(data: Any, found: Any, only: int, limit: float, scratch: Any) -> None:
    """With other anomalies beside it, each may fit better elsewhere, or not be needed."""
    _, best, places = scratch
    for _ in range(_MOST_SWEEPS):
        changed = False
        for own in range(_count(found) - 1, -1, -1):
            kind, last = _scan(data, found, own, only, scratch), _count(found) - 1
            if not best[kind] > limit:
                found[own], found[last], changed = found[last], -1, True
            elif found[own] != places[kind]:
                found[own], changed = places[kind], True
        if not changed:
            break


@numba.njit
def _count(found: Any) -> int:
    count = 0
    while count < MOST_ANOMALIES and found[count] >= 0:
        count += 1
    return count


@numba.njit
def _kind(best: Floats, leader: int) -> int:
    outlier, step, rate = best[0] > best[leader] - MARGIN, best[1], best[2]
    rivals = int(step > best[leader] - MARGIN) + int(rate > best[leader] - MARGIN)
    if outlier:
        return UNDECIDED if rivals else OUTLIER
    return LASTING if rivals == 2 else OUTLIER + leader


@numba.njit(error_model="numpy")
def _scan(data: Any, found: Any, left_out: int, only: int, scratch: Any) -> int:
    """Each kind's highest T beside the anomalies found, but for one; returns the best kind.

    ``only`` is the one kind to try, or NONE for all. The basis ends with what is left of the data.
    """
    (u, G), (basis, best, places) = data, scratch
    later, size = len(u), 0
    for own in range(MOST_ANOMALIES + 1):
        is_data = own == MOST_ANOMALIES
        if not is_data and (own == left_out or found[own] < 0):
            continue
        for k in range(later):
            basis[size, k] = u[k] if is_data else G[found[own], k]
        for other in range(size):
            share = _dot(basis, other, basis, size, 0)
            for k in range(later):
                basis[size, k] -= share * basis[other, k]
        if not is_data:
            basis[size] /= np.sqrt(_dot(basis, size, basis, size, 0))
            size += 1
    best[:] = 0.0
    for a in range(len(G)):
        kind, begins = a % 3, a // 3
        if only != NONE and only != OUTLIER + kind:
            continue
        if G[a, begins] == 0 and OUTLIER + kind != BREAKPOINT:  # only a rate can change in a gap
            continue
        norm = left = _dot(G, a, G, a, begins)
        for other in range(size):
            left -= _dot(G, a, basis, other, begins) ** 2
        statistic = _dot(G, a, basis, size, begins) ** 2 / left
        if left > _EXPLAINED * norm and statistic > best[kind]:
            best[kind], places[kind] = statistic, a
    leader = 0
    for kind in range(1, 3):  # on the last date all three are one, which is called an outlier
        leader = kind if best[kind] > best[leader] * (1 + _EXPLAINED) else leader
    return leader


@numba.njit(inline="always")
def _dot(one: Floats, i: int, two: Floats, j: int, start: int) -> float:
    total = 0.0
    for k in range(start, one.shape[1]):
        total += one[i, k] * two[j, k]
    return total
