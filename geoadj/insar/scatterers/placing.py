"""Where pixels are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.georeference import Georeference, Grid
from geoadj.insar.scatterers.stack import ImageStack


def plane_coordinates(stack: ImageStack, positions: Any) -> Array:
    """``(n, 2)`` in m, to the right and upwards in the image, of rows and columns."""
    return (positions * np.array(stack.spacing))[:, ::-1] * [1, -1]


def placed(stack: ImageStack, pixels: Indices, shifts: Any = 0.0) -> dict[str, NDArray[Any]]:
    """The columns ``id``, ``row``, ``column``, ``x`` and ``y``. The last two take the shifts."""
    grid, (row, column) = stack.georeference.grid, pixels.T
    x, y = plane_coordinates(stack, pixels + shifts).T
    if grid and grid.transform:
        (a, b, c, d, e, f), (down, across) = grid.transform, (pixels + shifts + 0.5).T
        x, y = a * across + b * down + c, d * across + e * down + f
    return {"id": row * stack.shape[1] + column, "row": row, "column": column, "x": x, "y": y}


def georeference_of(stack: ImageStack) -> Georeference:
    grid = stack.georeference.grid or Grid(*stack.shape)
    return Georeference("x", "y", stack.georeference.crs if grid.transform else None, grid)
