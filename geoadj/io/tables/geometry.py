"""The x and y of points in well-known binary, as GDAL and GeoParquet give them."""

from typing import Any

import numpy as np
import polars as pl

from geoadj.insar.georeference import Georeference
from geoadj.io.tables.table import Header, Table

_POINT, _MULTIPOINT = 1, 4


def add_geometry(table: Table, crs: str | None) -> None:
    """Give a table two more columns, which stand for its geometry."""
    names = table.header.names
    taken = {"x", "y"} & {name.lower() for name in names}
    x, y = ("geometry_x", "geometry_y") if taken else ("x", "y")
    table.header, table.geometry = Header([*names, x, y]), (len(names), len(names) + 1)
    table.georeference = Georeference(x, y, crs)


def point_columns(table: Table, shapes: Any, done: int) -> dict[int, pl.Series]:
    """The table's geometry columns, from an Arrow array. A row without a shape gets NaN."""
    shapes = getattr(shapes, "storage", shapes).cast("large_binary")
    bounds = np.frombuffer(shapes.buffers()[1], np.int64)[shapes.offset :][: len(shapes) + 1]
    # The padding keeps the reading of a short shape inside the array.
    data = np.frombuffer(bytes(shapes.buffers()[2] or b"") + bytes(32), np.uint8)
    rows = np.flatnonzero(shapes.is_valid().to_numpy(zero_copy_only=False))
    starts, ends = bounds[rows], bounds[rows + 1]

    def read(offset: int, code: str) -> Any:
        cells = data[(starts + offset)[:, None] + np.arange(int(code[1]))]
        return np.where(data[starts] == 1, cells.view("<" + code).T, cells.view(">" + code).T)[0]

    def kind() -> Any:  # heights and measures show in the thousands, or in the top bits
        return (read(1, "u4") & 0xFFFF) % 1000

    starts = starts + 9 * ((kind() == _MULTIPOINT) & (read(5, "u4") == 1))
    for row in rows[(kind() != _POINT) | (ends - starts < 21)][:1]:
        raise table.error(
            "the geometry is not one point; convert the layer to centroids, "
            "or name columns of coordinates with --x-column and --y-column",
            done + row + 1,
        )
    points = np.full((2, len(shapes)), np.nan)
    points[:, rows] = read(5, "f8"), read(13, "f8")
    return dict(zip(table.geometry or (), map(pl.Series, points), strict=True))
