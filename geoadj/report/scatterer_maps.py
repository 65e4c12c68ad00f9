"""Maps of scatterers and of the dike method, on the plane of the images or their map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geoadj.insar import DikeEstimates, Scatterers
from geoadj.report import drawing
from geoadj.report.ground import PALE, SCALES, draw_dots, draw_frame, extreme_rows, ground_of
from geoadj.report.places import MapAxes

STATUS_COLOURS = {
    "ok": drawing.SKY,
    "ambiguous": drawing.PURPLE,
    "out_of_range": drawing.ORANGE,
    "screened": drawing.RED,
    "noisy": drawing.RED,
    "too_few_pairs": drawing.GREY,
    "too_few_pixels": drawing.GREEN,
    "no_point_scatterer": drawing.YELLOW,
}


class ScattererMaps:
    """The result must have a row."""

    def __init__(self, result: Scatterers | DikeEstimates) -> None:
        where = result.georeference
        on_map = where.grid is not None and where.grid.transform is not None
        self._names = MapAxes("x", "y", where.crs) if on_map else MapAxes("x (m)", "y (m)", None)
        self._result, self._ground = result, ground_of(self._names, result["x"], result["y"])

    def quantity(self, name: str) -> Figure:
        (title, label, colours), ground = SCALES[name], self._ground
        (figure, axes), values = self._framed(title), self._result[name]
        draw_dots(axes, ground, extreme_rows(ground, np.zeros(len(values))), color=PALE)
        rows, signed = extreme_rows(ground, np.abs(values)), name == "velocity"
        limit = float(np.abs(values[rows]).max(initial=0)) or 1.0
        scale = {"cmap": colours, "vmin": -limit * signed, "vmax": limit}
        dots = draw_dots(axes, ground, rows, c=values[rows], **scale)
        if len(values) < 1000:  # or the pale middle of the scale is lost on the page
            dots.set(edgecolor=drawing.INK, linewidth=0.3)
        drawing.colour_bar(figure, dots, label)
        self._mark_anchors(axes)
        return figure

    def classes(self, name: str, title: str, colours: Mapping[str, str]) -> Figure:
        ground, column = self._ground, self._result.coded(name)
        (figure, axes), rows = self._framed(title), extreme_rows(ground, column.codes)
        draw_dots(axes, ground, rows, c=[colours[s] for s in column.labels[column.codes[rows]]])
        dot: Any = {"marker": "o", "linestyle": ""}
        keys = [Line2D([], [], color=colours[s], label=s, **dot) for s in column.counts()]
        drawing.legend_below(figure, keys)
        self._mark_anchors(axes)
        return figure

    def _framed(self, title: str) -> tuple[Figure, Axes]:
        left, right, bottom, top = self._ground.limits
        shape = (top - bottom) * self._ground.aspect / (right - left)
        figure = drawing.blank_figure(None, 9.0, float(np.clip(1.6 + 8 * shape, 3, 6.5)))
        axes = figure.subplots()
        draw_frame(axes, self._names, self._ground)
        axes.set_title(title, loc="left")
        return figure, axes

    def _mark_anchors(self, axes: Axes) -> None:
        """The reference, and the others if they are few enough to leave the map visible."""
        if not isinstance(self._result, DikeEstimates):
            return
        anchors = self._result.anchors
        is_reference = anchors["id"] == self._result.reference
        others = ~is_reference & (len(is_reference) <= 200)
        style: Any = {"linestyle": "", "color": drawing.INK, "mec": "white"}
        for rows, marker, size in (others, "D", 5), (is_reference, "^", 10):
            xy = anchors["x"][rows], anchors["y"][rows]
            axes.add_artist(Line2D(*xy, marker=marker, markersize=size, **style))
