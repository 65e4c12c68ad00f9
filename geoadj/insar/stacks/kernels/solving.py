"""Weighted least squares on a pixel's graph, by a banded LDLᵀ of its normal matrix.

``reach[k]`` is one past the last date that row k of the factor can touch.
"""

from typing import Any

import numpy as np

from geoadj.jit import cached_kernel

kernel = cached_kernel(nogil=True, error_model="numpy")

UNCHECKED = 1e-7
"""A redundancy number below this is zero but for rounding."""


@cached_kernel(inline="always")
def _span(start: Any, stop: Any) -> Any:
    """Unsigned indices spare every access the check for a negative one."""
    return range(np.uintp(start), np.uintp(stop))


@kernel
def find_roots(arcs: Any, weights: Any, roots: Any) -> None:
    """For each date, the first date that a chain of pairs joins it to."""
    for k in range(len(roots)):
        roots[k] = k
    for j in range(len(arcs)):
        if weights[j] > 0:
            a, b = arcs[j, 0], arcs[j, 1]
            while roots[a] != a:
                roots[a] = roots[roots[a]]
                a = roots[a]
            while roots[b] != b:
                roots[b] = roots[roots[b]]
                b = roots[b]
            roots[max(a, b)] = min(a, b)
    for k in range(len(roots)):
        roots[k] = roots[roots[k]]


@kernel
def solve(arcs: Any, reach: Any, roots: Any, weights: Any, y: Any, U: Any, x: Any) -> None:
    """Leaves Lᵀ above the diagonal of U and 1/D on it. A root has 0 there, which holds it at 0."""
    n = len(x)
    for k in range(n):
        x[k] = 0.0
        for i in _span(k, reach[k]):
            U[k, i] = 0.0
    for j in range(len(arcs)):
        a, b, w = np.uintp(arcs[j, 0]), np.uintp(arcs[j, 1]), weights[j]
        U[a, a] += w
        U[b, b] += w
        U[a, b] -= w
        x[a] -= w * y[j]
        x[b] += w * y[j]
    for k in range(n):
        inverse = 0.0 if roots[k] == k else 1.0 / U[k, k]
        for i in _span(k + 1, reach[k]):
            multiplier = U[k, i] * inverse
            for c in _span(i, reach[k]):
                U[i, c] -= multiplier * U[k, c]
            x[i] -= multiplier * x[k]
            U[k, i] = multiplier
        U[k, k] = inverse
    for done in range(n):
        row = np.uintp(n - 1 - done)
        value = x[row] * U[row, row]
        for i in _span(row + 1, reach[row]):
            value -= U[row, i] * x[i]
        x[row] = value


@kernel
def invert_band(reach: Any, U: Any, Z: Any) -> None:
    """Takahashi's recursion."""
    for done in range(len(reach)):
        k = np.uintp(len(reach) - 1 - done)
        diagonal = U[k, k]
        for c in _span(k + 1, reach[k]):
            value = 0.0
            for i in _span(k + 1, reach[k]):
                value -= U[k, i] * Z[c, i]
            Z[k, c] = Z[c, k] = value
            diagonal -= U[k, c] * value
        Z[k, k] = diagonal


@kernel
def adjust_pixels(arcs: Any, reach: Any, phase: Any, weights: Any) -> Any:
    """The fields of `FreeFit`."""
    points, n = len(phase), len(reach)
    values, variances = np.empty((points, n)), np.empty((points, n))
    roots, square_sums = np.empty((points, n), np.intp), np.zeros(points)
    residuals, numbers = np.zeros(phase.shape), np.zeros(phase.shape)
    U, Z = np.empty((n, n)), np.empty((n, n))
    for p in range(points):
        x, total = values[p], 0.0
        find_roots(arcs, weights[p], roots[p])
        solve(arcs, reach, roots[p], weights[p], phase[p], U, x)
        invert_band(reach, U, Z)
        for k in range(n):
            variances[p, k] = Z[k, k]
        for j in range(len(arcs)):
            a, b, w = np.uintp(arcs[j, 0]), np.uintp(arcs[j, 1]), weights[p, j]
            residual = phase[p, j] - x[b] + x[a]
            number = 1.0 - w * (Z[a, a] + Z[b, b] - 2.0 * Z[a, b])
            if w > 0 and number > UNCHECKED:
                numbers[p, j], residuals[p, j] = number, residual
                total += w * residual**2
        square_sums[p] = total
    return values, variances, roots, residuals, numbers, square_sums
