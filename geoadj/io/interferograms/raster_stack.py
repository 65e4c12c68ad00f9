"""Interferograms on one raster, read a window at a time."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.georeference import Georeference, Grid
from geoadj.insar.stacks.stack import InterferogramStack

SLAB_VALUES = 1 << 23

Layers = tuple[NDArray[np.float32], NDArray[np.float32] | None]
"""Phase and coherence as ``(pixels, pairs)``, in geoadj's unit and sign, with NaN for no data."""


@attrs.frozen(eq=False)
class RasterStack:
    """``head`` is the stack without points. ``reference`` is the pixel that the file names.

    ``metadata`` holds MintPy's attributes, which its other programs want back.
    """

    head: InterferogramStack
    grid: Grid
    read: Callable[[slice, slice], Layers]
    reference: tuple[int, int] | None = None
    metadata: Mapping[str, str] = attrs.field(factory=dict)

    def window(self, rows: range, columns: range) -> InterferogramStack:
        """Its pixels, row by row. An id is row × width + column."""
        for wanted, size, what in (
            (rows, self.grid.rows, "row"),
            (columns, self.grid.columns, "column"),
        ):
            if not 0 <= wanted.start < wanted.stop <= size:
                asked = wanted.start if len(wanted) == 1 else f"{wanted.start}:{wanted.stop}"
                raise InputError(f"there is no {what} {asked}; they run from 0 to {size - 1}")
        phase, coherence = self.read(
            slice(rows.start, rows.stop), slice(columns.start, columns.stop)
        )
        if coherence is not None:
            coherence[(coherence < 0) | (coherence > 1.001)] = np.nan
        row, column = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        coordinates: dict[str, Any] = {"row": row, "column": column}
        where = self.head.georeference
        if self.grid.transform and where.x and where.y:
            a, b, c, d, e, f = self.grid.transform
            coordinates[where.x] = a * (column + 0.5) + b * (row + 0.5) + c
            coordinates[where.y] = d * (column + 0.5) + e * (row + 0.5) + f
        ids = row * self.grid.columns + column
        return self.head.replace(phase=phase, coherence=coherence, ids=ids, coordinates=coordinates)

    def blocks(self) -> Iterator[InterferogramStack]:
        """Whole rows, at least one at a time."""
        step = max(SLAB_VALUES // (self.grid.columns * len(self.head.pairs)), 1)
        for start in range(0, self.grid.rows, step):
            rows = range(start, min(start + step, self.grid.rows))
            yield self.window(rows, range(self.grid.columns))


def placed(grid: Grid, geographic: bool, crs: str | None) -> Georeference:
    x, y = ("lon", "lat") if geographic else ("easting", "northing")
    return Georeference(x, y, crs, grid) if grid.transform else Georeference(grid=grid)


def by_pixel(layers: NDArray[Any]) -> NDArray[np.float32]:
    """From (pairs, rows, columns)."""
    return layers.reshape(len(layers), -1).T.astype(np.float32, copy=False)
