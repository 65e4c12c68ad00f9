"""Loop closures, and residuals that are independent of each other."""

from typing import Any

import numpy as np

from geoadj.insar.stacks.kernels.solving import kernel


@kernel
def close_loops(offsets: Any, pairs: Any, signs: Any, phase: Any, weights: Any) -> Any:
    """By pixel and by loop: how many were whole, were off by cycles, and Σ wrapped² / length."""
    by_pixel, by_loop = np.zeros((len(phase), 3)), np.zeros((len(offsets) - 1, 3))
    for p in range(len(phase)):
        for loop in range(len(by_loop)):
            total, whole = 0.0, True
            for entry in range(offsets[loop], offsets[loop + 1]):
                total += signs[entry] * phase[p, pairs[entry]]
                whole &= weights[p, pairs[entry]] > 0
            if whole:
                cycles = np.rint(total * (0.5 / np.pi))
                square = (total - 2 * np.pi * cycles) ** 2 / (offsets[loop + 1] - offsets[loop])
                by_pixel[p, 0] += 1
                by_pixel[p, 1] += cycles != 0
                by_pixel[p, 2] += square
                by_loop[loop, 0] += 1
                by_loop[loop, 1] += cycles != 0
                by_loop[loop, 2] += square
    return by_pixel, by_loop


@kernel
def residual_contrasts(arcs: Any, reach: Any, residuals: Any, weights: Any) -> Any:
    """For each pair that closes a loop, its standardised misfit to the pairs before it; else NaN.

    These are what Givens rotations (Gentleman's, without roots) leave over, so they are
    orthonormal contrasts.
    """
    n, contrasts = len(reach), np.full(residuals.shape, np.nan)
    R, pivots, right, row = np.empty((n, n)), np.empty(n), np.empty(n), np.zeros(n)
    for p in range(len(residuals)):
        for k in range(n):
            pivots[k] = right[k] = 0.0
            R[k, k : reach[k]] = 0.0
        for j in range(len(arcs)):
            w, y = weights[p, j], residuals[p, j]
            row[arcs[j, 0]], row[arcs[j, 1]] = -1.0, 1.0
            for k in range(arcs[j, 0], n):
                entry, row[k] = row[k], 0.0
                if w == 0 or abs(entry) < 1e-11:
                    continue
                pivot = pivots[k] + w * entry**2
                keep, take = pivots[k] / pivot, w * entry / pivot
                pivots[k], w = pivot, w * keep
                for c in range(k + 1, reach[k]):
                    row[c], R[k, c] = row[c] - entry * R[k, c], keep * R[k, c] + take * row[c]
                y, right[k] = y - entry * right[k], keep * right[k] + take * y
            if w > 0:
                contrasts[p, j] = np.sqrt(w) * y
    return contrasts
