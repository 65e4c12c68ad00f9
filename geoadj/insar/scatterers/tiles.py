"""A stack of images, a tile at a time."""

from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Indices
from geoadj.blocks import Schedule, as_task, for_each_block
from geoadj.insar.scatterers.stack import ImageStack, Pixels

_Result = TypeVar("_Result")

_VALUES_IN_A_TILE = 1 << 22
_SMALLEST_SIDE, _TILES_TO_SHARE = 48, 16


@attrs.frozen(eq=False)
class Tile:
    """The pixels of ``rows`` and ``columns`` of a scene, with a halo that starts at ``origin``."""

    values: Pixels
    surfaces: NDArray[np.int64]
    origin: tuple[int, int]
    rows: range
    columns: range

    @property
    def own(self) -> tuple[slice, slice]:
        """Cuts the halo off."""
        (top, left), rows, columns = self.origin, self.rows, self.columns
        return (
            slice(rows.start - top, rows.stop - top),
            slice(columns.start - left, columns.stop - left),
        )

    def centres(self, stride: int | tuple[int, int]) -> Indices:
        """The tile's share of a grid over the scene, as ``(n, 2)`` positions in ``values``."""
        axes = [
            [index for index in span if index % step == step // 2]
            for span, step in zip(
                (self.rows, self.columns), np.broadcast_to(stride, 2), strict=True
            )
        ]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).astype(np.intp)
        return grid.reshape(-1, 2) - self.origin


def for_each_tile(
    stack: ImageStack,
    work: Callable[[Tile], _Result],
    *,
    halo: tuple[int, int] = (0, 0),
    size: int | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[_Result]:
    """Call ``work`` on tiles of ``size`` pixels square, and ``progress`` with the tiles done."""
    (rows, columns), side = stack.shape, size or _default_side(stack)
    corners = [(top, left) for top in range(0, rows, side) for left in range(0, columns, side)]

    def read_and_work(block: slice) -> _Result:
        top, left = corners[block.start]
        own = range(top, min(top + side, rows)), range(left, min(left + side, columns))
        wide = [
            slice(max(span.start - margin, 0), min(span.stop + margin, limit))
            for span, margin, limit in zip(own, halo, stack.shape, strict=True)
        ]
        with as_task():
            return work(Tile(*stack.read(*wide), (wide[0].start, wide[1].start), *own))

    return for_each_block(len(corners), read_and_work, Schedule(threads, 1), progress)


def _default_side(stack: ImageStack) -> int:
    """As large as memory allows, unless a small scene would then keep only one thread busy."""
    pixels = min(_VALUES_IN_A_TILE / len(stack.dates), np.prod(stack.shape) / _TILES_TO_SHARE)
    return max(int(np.sqrt(pixels)), _SMALLEST_SIDE)
