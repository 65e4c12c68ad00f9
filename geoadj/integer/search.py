"""Kernels that find the integer vectors nearest to float values.

The search is depth first, nearest integer first, in an ellipsoid that shrinks (de Jonge and
Tiberius 1996; Schnorr and Euchner 1994). Matrices hold a column of the textbook's in each row.
"""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.jit import cached_kernel

# Sums may be reordered, so that they vectorise. Infinity keeps its meaning.
_REORDER = {"reassoc", "nsz", "contract"}
_WIDENING = 1.4


@cached_kernel(nogil=True, error_model="numpy")
def search_rows(
    fractions: Array,
    Z: Array,
    inverse: Any,
    L: Array,
    precisions: Array,
    bound_weights: Array,
    max_nodes: int,
    integers: Any,
    norms: Array,
    nodes: Any,
) -> None:
    """Add each row's best candidates to ``integers``, and fill ``norms`` and ``nodes``.

    ``nodes`` exceeds ``max_nodes`` where the search was cut short.
    """
    n, count = len(precisions), norms.shape[1]
    estimates, path, found = np.zeros((n, n)), np.zeros((3, n)), np.zeros((count, n))
    # About three standard deviations above the expected norm of the true integers at each level.
    levels = np.arange(1.0, n + 1)
    envelope = levels + 4 * np.sqrt(levels) + 4
    for row in range(len(fractions)):
        best = norms[row]
        _transform(fractions[row], Z, estimates[0])
        best[:] = np.inf
        problem = (estimates, path, L, precisions, bound_weights, envelope, found, best)
        used = _descend(problem, np.inf, np.int64(0))
        # One early wrong integer leaves a huge ellipsoid. Narrow passes shrink it cheaply.
        width = 1.0
        while width * envelope[-1] < best[0] and used < max_nodes:
            used += _descend(problem, width, max_nodes - used)
            width *= _WIDENING
        nodes[row] = used + _descend(problem, np.inf, max(max_nodes - used, 1))
        for rank in range(count):
            for i in range(n):
                z = np.int64(found[rank, i])
                if z:
                    for j in range(n):
                        integers[row, rank, j] += z * inverse[i, j]


@cached_kernel(nogil=True, fastmath=_REORDER)
def _transform(fractions: Array, Z: Array, z: Array) -> None:
    for i in range(len(z)):
        total = 0.0
        for j in range(len(z)):
            total += Z[i, j] * fractions[j]
        z[i] = total


@cached_kernel(nogil=True, fastmath=_REORDER, error_model="numpy")
def _descend(problem: Any, width: float, budget: Any) -> int:
    """One pass within ``width`` times the envelope; returns the nodes that it visited.

    It gives up after ``budget`` nodes, but not before it holds a full set of candidates.
    """
    estimates, path, L, precisions, bound_weights, envelope, found, best = problem
    z, stride, above = path[0], path[1], path[2]
    n, last = len(precisions), len(best) - 1
    level, visited, entering = 0, 0, True
    while level >= 0:
        estimate = estimates[level, level]
        if entering:
            z[level] = np.rint(estimate)
            stride[level] = 1.0 if estimate > z[level] else -1.0
        else:  # the next nearest integer, on alternate sides
            z[level] += stride[level]
            stride[level] = -stride[level] - (1.0 if stride[level] > 0 else -1.0)
        entering = False
        visited += 1
        if visited > budget and best[last] < np.inf:
            break
        error = estimate - z[level]
        norm = above[level] + error * error * precisions[level]
        if norm >= best[last] or norm > width * envelope[level]:
            level -= 1
        elif level == n - 1:
            _insert(found, best, z, norm)
        else:
            at_least = 0.0
            # Unsigned indices spare the test for negative ones, which would stop vectorising.
            for j in range(np.uint64(level + 1), np.uint64(n)):
                conditioned = estimates[level, j] - L[level, j] * error
                estimates[level + 1, j] = conditioned
                at_least += bound_weights[level, j] * (conditioned - np.rint(conditioned)) ** 2
            if norm + at_least < best[last]:
                level += 1
                above[level], entering = norm, True
    return visited


@cached_kernel(nogil=True)
def _insert(found: Array, best: Array, z: Array, norm: float) -> None:
    """Put a candidate in its place, unless an earlier pass found it."""
    place = len(best) - 1
    while place > 0 and best[place - 1] > norm:
        place -= 1
    # Each pass does the same arithmetic, so a repeat has exactly the same norm.
    for rank in range(place - 1, -1, -1):
        if best[rank] != norm:
            break
        differences = 0
        for j in range(len(z)):
            differences += found[rank, j] != z[j]
        if differences == 0:
            return
    for rank in range(len(best) - 1, place - 1, -1):
        best[rank] = best[rank - 1] if rank > place else norm
        for j in range(len(z)):
            found[rank, j] = found[rank - 1, j] if rank > place else z[j]
