"""Matrix products in twice the working precision (Dekker 1971; Ogita, Rump and Oishi 2005).

``numpy.longdouble`` is no substitute: on some platforms it is plain double precision.
"""

import numpy as np

from geoadj.adjustment.arrays import Array

_SPLITTER = 2.0**27 + 1.0
_TERMS_AT_ONCE = 2**15  # keeps the temporaries in cache


def accurate_product(left: Array, right: Array, start: Array | None = None) -> Array:
    """``start + left @ right``, accumulated in double-double arithmetic and rounded once.

    >>> accurate_product(np.array([[1e17, 1.0, -1e17]]), np.ones((3, 1)))
    array([[1.]])
    """
    rows, inner = left.shape
    high = np.zeros((rows, right.shape[1])) if start is None else start
    low = np.zeros(high.shape)
    step = max(1, _TERMS_AT_ONCE // max(1, high.size))
    for first in range(0, inner, step):
        part = slice(first, first + step)
        terms, errors = _two_product(left.T[part, :, None], right[part, None, :])
        low += errors.sum(axis=0)
        while len(terms) > 1:
            half = len(terms) // 2
            sums, errors = _two_sum(terms[:half], terms[half : 2 * half])
            low += errors.sum(axis=0)
            terms = np.concatenate([sums, terms[2 * half :]])
        high, error = _two_sum(high, terms[0])
        low += error
    return high + low


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    total = a + b
    b_share = total - a
    return total, (a - (total - b_share)) + (b - b_share)


def _two_product(a: Array, b: Array) -> tuple[Array, Array]:
    product = a * b
    (a_high, a_low), (b_high, b_low) = _split(a), _split(b)
    return product, a_low * b_low - (product - a_high * b_high - a_low * b_high - a_high * b_low)


def _split(a: Array) -> tuple[Array, Array]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high
