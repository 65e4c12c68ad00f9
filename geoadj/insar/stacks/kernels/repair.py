"""The fewest whole cycles whose removal closes all loops of a pixel.

Rounding finds integers k that close the loops. Adding whole cycles to any set of dates closes them
too, so Σ|k| is then minimised over those sets. That L1 problem is the dual of a flow of at most 1
through each pair, with flow = sign(k) wherever k is not 0, and is solved exactly by routing it.

``links`` is (offsets, pairs): the pairs of date d are ``pairs[offsets[d]:offsets[d + 1]]``.
"""

from typing import Any

import numpy as np

from geoadj.insar.stacks.kernels.solving import UNCHECKED, find_roots, invert_band, kernel, solve

CYCLE = 2 * np.pi
_ROUNDINGS = 10
_UNSEEN, _SOURCE = -2, -1


@kernel
def _circular_start(arcs: Any, links: Any, weights: Any, y: Any, x: Any) -> None:
    """Each date from the dates solved before it, by a mean that whole cycles cannot disturb."""
    n, (offsets, pairs) = len(x), links
    solved, best, sums = np.zeros(n, np.bool_), np.zeros(n), np.zeros(n, np.complex128)
    first = 0
    for _ in range(n):
        while solved[first]:
            first += 1
        date = first
        while date < n and (solved[date] or best[date] == 0):
            date += 1
        if date == n:
            date = first
            x[date] = 0.0
        else:
            offset = np.arctan2(sums[date].imag, sums[date].real) - x[date]
            x[date] += offset - CYCLE * np.rint(offset / CYCLE)
        solved[date] = True
        for link in range(offsets[date], offsets[date + 1]):
            j = pairs[link]
            other = arcs[j, 0] + arcs[j, 1] - date
            if weights[j] > 0 and not solved[other]:
                value = x[date] + (y[j] if other > date else -y[j])
                sums[other] += weights[j] * complex(np.cos(value), np.sin(value))
                if weights[j] > best[other]:
                    best[other], x[other] = weights[j], value


@kernel
def _snoop(arcs: Any, weights: Any, Z: Any, x: Any, closed: Any, k: Any) -> bool:
    """Make the change to one pair that lowers the square sum most, if there is one.

    Rounding cannot find it, since a residual shows only a share of its pair's error.
    """
    best, gain, cycles = -1, 1e-9, 0
    for j in range(len(arcs)):
        a, b, w = arcs[j, 0], arcs[j, 1], weights[j]
        share = 1.0 - w * (Z[a, a] + Z[b, b] - 2.0 * Z[a, b])
        if w > 0 and share > UNCHECKED:
            error = (closed[j] - x[b] + x[a]) / share
            nearest = int(np.rint(error / CYCLE))
            drop = w * share * (error**2 - (error - CYCLE * nearest) ** 2)
            if drop > gain:
                best, gain, cycles = j, drop, nearest
    if best >= 0:
        k[best] += cycles
        closed[best] -= CYCLE * cycles
    return best >= 0


@kernel
def _spread(arcs: Any, links: Any, weights: Any, k: Any, flow: Any, way: Any, via: Any) -> None:
    """Note in ``via`` the pair by which more flow (way 1) or less (−1) can reach each date."""
    offsets, pairs = links
    queue, size, done = np.empty(len(via), np.intp), 0, 0
    for date in range(len(via)):
        if via[date] == _SOURCE:
            queue[size] = date
            size += 1
    while done < size:
        date = queue[done]
        done += 1
        for link in range(offsets[date], offsets[date + 1]):
            j = pairs[link]
            other = arcs[j, 0] + arcs[j, 1] - date
            room = (way if other > date else -way) * flow[j] < 1
            if via[other] == _UNSEEN and weights[j] > 0 and k[j] == 0 and room:
                via[other], queue[size] = j, other
                size += 1


@kernel
def _shift(arcs: Any, weights: Any, via: Any, way: Any, k: Any, x: Any) -> None:
    """Move the dates that were reached by one cycle."""
    for j in range(len(arcs)):
        if weights[j] > 0:
            k[j] -= way * (int(via[arcs[j, 1]] != _UNSEEN) - int(via[arcs[j, 0]] != _UNSEEN))
    for date in range(len(x)):
        if via[date] != _UNSEEN:
            x[date] += way * CYCLE


@kernel
def _minimise(arcs: Any, links: Any, weights: Any, k: Any, x: Any) -> Any:
    """Returns the flow that proves k minimal."""
    n = len(x)
    flow, excess, via = np.zeros(len(k), np.intp), np.zeros(n, np.intp), np.empty(n, np.intp)
    for j in range(len(k)):
        flow[j] = int(k[j] > 0) - int(k[j] < 0)
        excess[arcs[j, 1]] += flow[j]
        excess[arcs[j, 0]] -= flow[j]
    for source in range(n):
        while excess[source] > 0:
            via[:] = _UNSEEN
            via[source] = _SOURCE
            _spread(arcs, links, weights, k, flow, np.intp(1), via)
            date = -1
            for other in range(n):
                nearer = date < 0 or abs(other - source) < abs(date - source)
                if nearer and excess[other] < 0 and via[other] != _UNSEEN:
                    date = other
            if date < 0:
                _shift(arcs, weights, via, np.intp(1), k, x)
                continue
            excess[date] += 1
            excess[source] -= 1
            while date != source:
                j = via[date]
                before = arcs[j, 0] + arcs[j, 1] - date
                flow[j] += 1 if date > before else -1
                date = before
    return flow


@kernel
def _roughness(years: Any, roots: Any, root: int, x: Any, via: Any, shift: float) -> float:
    """Misfit to a random walk with drift, if the dates that were reached are shifted."""
    total, last = 0.0, root
    origin = value = x[root] + (shift if via[root] != _UNSEEN else 0.0)
    for date in range(root + 1, len(x)):
        if roots[date] == root:
            moved = x[date] + (shift if via[date] != _UNSEEN else 0.0)
            total += (moved - value) ** 2 / (years[date] - years[last])
            last, value = date, moved
    return total - (value - origin) ** 2 / (years[last] - years[root])


@kernel
def _settle_ties(
    graph: Any, weights: Any, roots: Any, flow: Any, k: Any, x: Any, tied: Any
) -> None:
    """Mark the dates that an equally small repair would move, and prefer the smoother series."""
    arcs, links, years = graph
    n = len(x)
    via = np.empty(n, np.intp)
    for way in range(-1, 2, 2):
        for date in range(n):
            via[date] = _SOURCE if roots[date] == date else _UNSEEN
        _spread(arcs, links, weights, k, flow, way, via)
        for date in range(n):
            tied[date] |= via[date] == _UNSEEN
    improved = True
    while improved:
        improved = False
        for date in range(n):
            for way in range(-1, 2 if tied[date] else -1, 2):
                via[:] = _UNSEEN
                via[date] = _SOURCE
                _spread(arcs, links, weights, k, flow, way, via)
                now = _roughness(years, roots, roots[date], x, via, 0.0)
                then = _roughness(years, roots, roots[date], x, via, way * CYCLE)
                if then < now - 1e-6 * (1 + abs(now)):
                    _shift(arcs, weights, via, way, k, x)
                    improved = True


@kernel
def repair_pixels(graph: Any, reach: Any, phase: Any, weights: Any) -> Any:
    """The cycles to take off each pair, and the dates that remain ambiguous."""
    arcs, links, _ = graph
    n, m = len(reach), len(arcs)
    cycles, tied = np.zeros(phase.shape, np.int32), np.zeros((len(phase), n), np.bool_)
    U, x, roots, closed = np.empty((n, n)), np.empty(n), np.empty(n, np.intp), np.empty(m)
    Z = np.empty((n, n))
    for p in range(len(phase)):
        y, w, k = phase[p], weights[p], cycles[p]
        find_roots(arcs, w, roots)
        _circular_start(arcs, links, w, y, x)
        for _round in range(_ROUNDINGS):
            changed = False
            for j in range(m):
                misfit = y[j] - x[arcs[j, 1]] + x[arcs[j, 0]]
                nearest = int(np.rint(misfit / CYCLE)) if w[j] > 0 else 0
                changed |= nearest != k[j]
                k[j], closed[j] = nearest, y[j] - CYCLE * nearest
            if not changed:
                break
            solve(arcs, reach, roots, w, closed, U, x)
        if k.any():
            invert_band(reach, U, Z)
            for _step in range(m):
                if not _snoop(arcs, w, Z, x, closed, k):
                    break
                solve(arcs, reach, roots, w, closed, U, x)
            flow = _minimise(arcs, links, w, k, x)
            _settle_ties(graph, w, roots, flow, k, x, tied[p])
    return cycles, tied
