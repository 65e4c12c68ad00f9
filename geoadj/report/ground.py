"""What all maps share: the frame, and the cells that bound how many points are drawn."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from geoadj.insar.kinematics.timeline import Floats
from geoadj.report.drawing import literal
from geoadj.report.places import MapAxes

PALE = "#dfe3e7"
CELLS = 200
"""Along the longer side of a map. Each shows one point."""

SCALES = {
    "velocity": ("Velocity", "← away from the satellite      mm/yr      towards it →", "RdYlBu"),
    "height": ("Height", "← below the reference      m      above it →", "Spectral_r"),
    "velocity_std": ("Standard deviation of the velocity", "mm/yr", "viridis_r"),
    "phase_std": ("Standard deviation of a phase", "rad", "viridis_r"),
}
"""The title, the label and the colours of a column, on maps of arcs and of scatterers."""


class Ground(NamedTuple):
    """Coordinates, and how many units of x are as long as one of y."""

    x: Floats
    y: Floats
    aspect: float
    limits: tuple[float, float, float, float]


def ground_of(names: MapAxes, x: Any, y: Any) -> Ground:
    x = names.unwrapped(x)
    placed = np.isfinite(x) & np.isfinite(y)
    ends = np.array([[v[placed].min(), v[placed].max()] for v in (x, y)])
    (east, north), aspect = ends.mean(axis=1), 1.0
    if names.in_degrees:
        aspect = 1 / np.cos(np.radians(np.clip(north, -85, 85)))
    width, height = np.ptp(ends, axis=1) * [1, aspect]
    longer = max(width, height) or (0.001 if names.in_degrees else 100.0)
    width, height = (side / 2 + 0.03 * longer for side in (width, height))
    limits = east - width, east + width, north - height / aspect, north + height / aspect
    return Ground(x, y, aspect, limits)


def draw_frame(axes: Axes, names: MapAxes, ground: Ground) -> None:
    left, right, bottom, top = ground.limits
    unit = " (°)" * names.in_degrees
    axes.update_datalim([(left, bottom), (right, top)])
    axes.margins(0)
    axes.set_aspect(ground.aspect, adjustable="datalim")
    axes.set(xlabel=literal(names.x) + unit, ylabel=literal(names.y) + unit)
    if names.rows_run_down:
        axes.invert_yaxis()
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize="small")
    axes.tick_params("y", labelrotation=90)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(4))
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")


def cells_of(ground: Ground, weight: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows that have a place and a weight, and the cell of each."""
    left, right, bottom, top = ground.limits
    rows = np.flatnonzero(np.isfinite(ground.x) & np.isfinite(ground.y) & np.isfinite(weight))
    size = max(right - left, (top - bottom) * ground.aspect) / CELLS
    cells = ((ground.x[rows] - left) / size).astype(np.intp) * (CELLS + 1)
    cells += ((ground.y[rows] - bottom) * ground.aspect / size).astype(np.intp)
    return rows, cells


def extreme_rows(ground: Ground, weight: NDArray[Any]) -> NDArray[np.intp]:
    """The row with the largest weight in each cell, in the order in which to draw them."""
    rows, cells = cells_of(ground, weight)
    largest, own = np.full((CELLS + 1) ** 2, -np.inf), weight[rows].astype(np.float64)
    np.maximum.at(largest, cells, own)
    winner, wins = np.full(len(largest), -1), own == largest[cells]
    np.maximum.at(winner, cells[wins], rows[wins])
    rows = winner[winner >= 0]
    return rows[np.argsort(weight[rows], kind="stable")]


def draw_dots(axes: Axes, ground: Ground, rows: Any, **colours: Any) -> Any:
    size = np.clip(12_000 / len(ground.x), 4.5, 45)
    return axes.scatter(ground.x[rows], ground.y[rows], size, linewidths=0, **colours)
