"""Where the points of a series are."""

import attrs


@attrs.frozen
class Grid:
    """The raster whose cells the points are, in the coordinates ``row`` and ``column``.

    ``transform`` is (a, b, c, d, e, f), with x = a·column + b·row + c and y = d·column + e·row + f
    at a cell's upper left corner. It is None in radar geometry.
    """

    rows: int
    columns: int
    transform: tuple[float, ...] | None = None


@attrs.frozen
class Georeference:
    """Which coordinates of a series are ``x`` and ``y``, and their system.

    ``crs`` is a code such as ``"EPSG:3035"``, or WKT. What is not known is None.
    """

    x: str | None = None
    y: str | None = None
    crs: str | None = None
    grid: Grid | None = None
