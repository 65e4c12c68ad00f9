"""Kernels that decorrelate Q = L D L' by integer row operations and swaps.

This is the reduction of Teunissen (1995), which is that of Lenstra, Lenstra and Lovász. A value
may also move forward several places at once (Fontein, Schneider and Wagner 2014), which evens
out the conditional variances further and so shortens the search.
"""

import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.jit import cached_kernel

# Far enough below 2**53 for every row operation to be exact.
LARGEST_MULTIPLE = 2.0**40
# A move must gain more than rounding can, or two moves could undo each other for ever.
_WORTHWHILE = 1 - 1e-6


@cached_kernel(nogil=True)
def reduce_factors(L: Array, d: Array, Z: Array, inverse_transposed: Array) -> bool:
    """Transform all four in place. False if the integers grow too large to be exact."""
    for reach in (1, len(d)):  # neighbours first, which does most of the work cheaply
        row = 1
        while row < len(d):
            if not _shorten(L, Z, inverse_transposed, row):
                return False
            place, variance, gain, best_gain = row, d[row], 1.0, _WORTHWHILE
            for j in range(row - 1, max(row - reach, 0) - 1, -1):
                variance += L[row, j] ** 2 * d[j]
                gain *= variance / d[j]
                if gain < best_gain:
                    place, best_gain = j, gain
            for j in range(row - 1, place - 1, -1):
                _swap(L, d, Z, inverse_transposed, j)
            row = row + 1 if place == row else max(place, 1)
    return True


@cached_kernel(nogil=True)
def _shorten(L: Array, Z: Array, inverse_transposed: Array, row: int) -> bool:
    """Subtract whole multiples of earlier values, until |L| ≤ 1/2 in this row."""
    for j in range(row - 1, -1, -1):
        multiple = np.rint(L[row, j])
        if multiple == 0:
            continue
        for k in range(j + 1):
            L[row, k] -= multiple * L[j, k]
        for k in range(len(Z)):
            Z[row, k] -= multiple * Z[j, k]
            inverse_transposed[j, k] += multiple * inverse_transposed[row, k]
            if not abs(Z[row, k]) + abs(inverse_transposed[j, k]) < LARGEST_MULTIPLE:
                return False
    return True


@cached_kernel(nogil=True)
def _swap(L: Array, d: Array, Z: Array, inverse_transposed: Array, i: int) -> None:
    """Exchange values i and i + 1."""
    j = i + 1
    old = L[j, i]
    leading = d[j] + old * old * d[i]
    new, kept = old * d[i] / leading, d[j] / leading
    d[i], d[j], L[j, i] = leading, d[i] * kept, new
    for k in range(i):
        L[i, k], L[j, k] = L[j, k], L[i, k]
    for k in range(j + 1, len(d)):
        L[k, i], L[k, j] = new * L[k, i] + kept * L[k, j], L[k, i] - old * L[k, j]
    for matrix in (Z, inverse_transposed):
        for k in range(len(d)):
            matrix[i, k], matrix[j, k] = matrix[j, k], matrix[i, k]
