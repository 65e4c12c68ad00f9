"""Cutting a large array of series into pieces of bounded size."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError

BLOCK_BYTES = 32 << 20
SLAB_BYTES = 256 << 20
"""What may be read at once, so that compressed chunks are not unpacked again for every block."""

MOST_DATES = 10_000
MOST_POINTS = 2_000_000_000


def check_size(epochs: int, space: tuple[int, ...]) -> None:
    """Refuse an array of no size or an absurd one. ``space`` is (points,) or (rows, columns)."""
    size = f"{' × '.join(map(str, space))} points on {epochs} dates"
    if not epochs or not all(space):
        raise InputError(f"there are no values: the array has {size}")
    row_bytes = 4 * epochs * math.prod(space[1:])
    if epochs > MOST_DATES or math.prod(space) > MOST_POINTS or row_bytes > SLAB_BYTES:
        raise InputError(
            f"{size} are beyond the limits of {MOST_DATES:,} dates, {MOST_POINTS:,} points and "
            f"{SLAB_BYTES >> 20} MB a raster row; if that is no damage, split the data"
        )


def float_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision if that holds every stored value."""
    return np.dtype(np.float32 if np.can_cast(stored, np.float32) else np.float64)


def cut(lines: range, size: int) -> list[range]:
    """Consecutive ranges of ``size``, and the rest.

    >>> cut(range(2, 7), 3)
    [range(2, 5), range(5, 7)]
    """
    size = max(size, 1)
    return [lines[start : start + size] for start in range(0, len(lines), size)]


def slabs(lines: range, line_bytes: int, chunk: int = 1) -> list[range]:
    """What to read at once of points or raster rows that are stored ``chunk`` together."""
    if chunk * line_bytes <= SLAB_BYTES:
        return cut(lines, chunk * max(BLOCK_BYTES // (chunk * line_bytes), 1))
    return cut(lines, math.ceil(chunk / math.ceil(chunk * line_bytes / SLAB_BYTES)))


def blocks_of(slab: NDArray[Any]) -> Iterator[tuple[slice, NDArray[np.floating]]]:
    """The rows of a ``(points, epochs)`` view in any layout, as copies that may be changed."""
    dtype = float_type(slab.dtype)
    count = max(math.ceil(slab.size * dtype.itemsize / BLOCK_BYTES), 1)
    for rows in cut(range(len(slab)), math.ceil(len(slab) / count)) or [range(0)]:
        block = np.empty((len(rows), slab.shape[1]), dtype)
        source = slab[rows.start : rows.stop]
        with np.errstate(invalid="ignore", over="ignore"):
            for start in range(0, len(rows), 512):  # a transposition is faster within the cache
                block[start : start + 512] = source[start : start + 512]
        yield slice(rows.start, rows.stop), block


def scale(values: NDArray[np.floating], factor: float) -> None:
    """Multiply in place. What overflows is infinite, and gives its point a status."""
    if factor != 1:
        with np.errstate(invalid="ignore", over="ignore"):
            values *= factor
