"""Blocks of a product V'V from the columns of V that they need, a few blocks at a time."""

from collections.abc import Callable

import numpy as np

from geoadj.adjustment.arrays import Array, Indices

VALUES_AT_ONCE = 2**22


def unit_columns(indices: Indices, size: int) -> Array:
    columns = np.zeros((size, len(indices)))
    columns[indices, np.arange(len(indices))] = 1.0
    return columns


def direct_blocks(image: Callable[[Array], Array], indices: Indices, size: int) -> Array:
    """Shape (k, b, b) for ``indices`` of shape (k, b). ``image`` multiplies by V."""
    count, width = indices.shape
    blocks = np.zeros((count, width, width))
    step = max(1, VALUES_AT_ONCE // max(1, size * width))
    for first in range(0, count if width else 0, step):
        part = indices[first : first + step]
        rows = image(unit_columns(part.ravel(), size)).T
        stack = rows.reshape(len(part), width, rows.shape[1])
        blocks[first : first + step] = stack @ stack.mT
    return blocks
