"""Rasters that stay in their files until a window is asked for."""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError

ReadWindow = Callable[[slice, slice], NDArray[Any]]


@attrs.frozen(eq=False)
class LazyRaster:
    """Indexed by slices or numbers. Each read opens its files and closes them again.

    ``read`` gets rows and columns that lie within the raster, are not empty and have no step.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: ReadWindow = attrs.field(repr=False)
    files: tuple[Path, ...] = attrs.field(repr=False)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        rows, columns, *rest = _padded(key)
        (down, in_rows), (across, in_columns) = map(_span, (rows, columns), self.shape)
        sizes = down.stop - down.start, across.stop - across.start
        if all(sizes):
            return self.read(down, across)[in_rows, in_columns, *rest]
        return np.zeros((*sizes, *self.shape[2:]), self.dtype)[in_rows, in_columns, *rest]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:, :], dtype)


def whole_numbers(mask: NDArray[Any], rows: slice, columns: slice) -> NDArray[np.int32]:
    """Rasterised polygons often come as floats, with NaN outside."""
    with np.errstate(invalid="ignore"):
        numbers = np.where(np.isnan(mask), 0, mask).astype(np.int32)
    for row, column in np.argwhere((numbers != mask) & ~np.isnan(mask))[:1]:
        raise InputError(
            f"the mask is {mask[row, column]:g} in row {rows.start + row}, column "
            f"{columns.start + column}; it must hold small whole numbers, with 0 for out"
        )
    return numbers


def _padded(key: Any) -> tuple[Any, ...]:
    parts = key if isinstance(key, tuple) else (key,)
    if parts[:1] and parts[0] is Ellipsis:
        parts = (slice(None), slice(None), *parts[1:])
    return (*parts, *[slice(None)] * (2 - len(parts)))


def _span(key: Any, size: int) -> tuple[slice, Any]:
    """What to read, and what to take of that."""
    if not isinstance(key, slice):
        index = range(size)[operator.index(key)]
        return slice(index, index + 1), 0
    if not (wanted := range(size)[key]):
        return slice(0, 0), slice(None)
    low, high = sorted((wanted[0], wanted[-1]))
    return slice(low, high + 1), slice(None, None, wanted.step)
