"""Maps of arc processing. What each draws is bounded, whatever the size of the network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geoadj.insar import PointEstimates
from geoadj.report import drawing
from geoadj.report.ground import (
    PALE,
    SCALES,
    cells_of,
    draw_dots,
    draw_frame,
    extreme_rows,
    ground_of,
)
from geoadj.report.places import MapAxes

MOST_ARCS, DETAIL_ARCS = 12_000, 4_000
STATUS_COLOURS = {
    "ok": drawing.SKY,
    "reference": drawing.INK,
    "unchecked": drawing.YELLOW,
    "noisy": drawing.RED,
    "inconsistent": drawing.PURPLE,
    "disconnected": drawing.ORANGE,
    "too_few_pairs": drawing.GREEN,
    "no_position": drawing.GREY,
}


class ArcMaps:
    """On the input's own x and y if it names them, and else on the plane of the arcs."""

    def __init__(self, estimates: PointEstimates) -> None:
        self._estimates, stack = estimates, estimates.stack
        names = MapAxes.of(estimates.series)
        xy: Any = names and np.array([stack.places[names.x], stack.places[names.y]], np.float64)
        if names is None or not np.isfinite(xy[:, estimates.references]).all():
            names, xy = MapAxes("x (m)", "y (m)", None), stack.coordinates.T
        self._names, self._ground = names, ground_of(names, *xy)

    def quantities(self) -> list[str]:
        return [name for name in ("velocity", "height", "velocity_std") if name in self._estimates]

    def quantity(self, name: str) -> Figure:
        (title, label, colours), ground = SCALES[name], self._ground
        (figure, axes), values = self._framed(title, ground), self._estimates[name]
        draw_dots(axes, ground, extreme_rows(ground, np.zeros(len(values))), color=PALE)
        # Fast motion must not hide; but the extremes of heights would paint a town in one colour.
        rows = extreme_rows(ground, np.abs(values) if name == "velocity" else 0 * values)
        limit = float(np.quantile(np.abs(values[rows]), 0.99, method="higher")) if len(rows) else 0
        signed, limit = not name.endswith("_std"), limit or 1.0
        scale = {"cmap": colours, "vmin": -limit * signed, "vmax": limit}
        dots = draw_dots(axes, ground, rows, c=values[rows], **scale)
        drawing.colour_bar(figure, dots, label, "both" if signed else "max")
        self._mark_references(axes)
        return figure

    def statuses(self) -> Figure:
        """A point without a result is drawn over those that have one."""
        ground, status = self._ground, self._estimates.coded("status")
        figure, axes = self._framed("Status of the points", ground)
        colours = STATUS_COLOURS | {"ok": PALE}
        rows = extreme_rows(ground, status.codes)
        draw_dots(axes, ground, rows, c=[colours[s] for s in status.labels[status.codes[rows]]])
        keys = [
            Line2D([], [], color=colours[name], marker="o", linestyle="", label=name)
            for name in status.counts()
            if name not in ("reference", "no_position")
        ]
        drawing.legend_below(figure, [*keys, self._mark_references(axes)])
        return figure

    def network(self) -> Figure:
        """All arcs; or of a large network, those around the first reference."""
        estimates, ground, title = self._estimates, self._ground, "The network"
        arcs, rows = estimates.arcs, np.arange(len(estimates.arcs))
        if len(arcs) > MOST_ARCS:
            xy = estimates.stack.coordinates
            away = np.abs(xy - xy[estimates.references[0]]).max(axis=1)[arcs.arcs].max(axis=1)
            rows, title = np.argpartition(away, DETAIL_ARCS)[:DETAIL_ARCS], "The network: a detail"
        ends = np.stack([ground.x[arcs.arcs[rows]], ground.y[arcs.arcs[rows]]], axis=-1)
        if len(arcs) > MOST_ARCS:
            ground = ground_of(self._names, *ends.reshape(-1, 2).T)
        figure, axes = self._framed(title, ground)
        width, used = np.clip(25 / np.sqrt(len(rows)), 0.35, 1.2), arcs.used[rows]
        keys = []
        for label, colour, own in ("used", drawing.SKY, used), ("not used", drawing.RED, ~used):
            axes.add_collection(LineCollection(list(ends[own]), colors=colour, lw=width), False)
            keys.append(Line2D([], [], color=colour, label=label))
        drawing.legend_below(figure, [*keys, self._mark_references(axes)])
        return figure

    def rejected_share(self) -> Figure:
        """For a network that is too large to draw."""
        arcs, ground = self._estimates.arcs, self._ground
        figure, axes = self._framed("Arcs that were not used, in each cell", ground)
        rows, cells = cells_of(ground, np.where(arcs.degrees > 0, 0.0, np.nan))
        unused = np.bincount(arcs.arcs[~arcs.used].ravel(), minlength=arcs.points)
        lost, tried = (np.bincount(cells, count[rows])[cells] for count in (unused, arcs.degrees))
        shares = np.full(arcs.points, np.nan)
        shares[rows] = 100 * lost / tried
        rows = extreme_rows(ground, shares)
        dots = draw_dots(axes, ground, rows, c=shares[rows], cmap="YlOrRd", vmin=0, vmax=100)
        drawing.colour_bar(figure, dots, "%", "neither")
        return figure

    def _framed(self, title: str, ground: Any) -> tuple[Figure, Axes]:
        figure = drawing.blank_figure(None, 5.2, 5.0)
        axes = figure.subplots()
        draw_frame(axes, self._names, ground)
        axes.set_title(title, loc="left")
        return figure, axes

    def _mark_references(self, axes: Axes) -> Line2D:
        rows = self._estimates.references
        style: Any = {"marker": "^", "linestyle": "", "color": drawing.INK, "mec": "white", "ms": 9}
        mark = Line2D(self._ground.x[rows], self._ground.y[rows], label="reference", **style)
        axes.add_artist(mark)  # which leaves the limits alone
        return Line2D([], [], label="reference", **style)
