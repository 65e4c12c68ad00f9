"""The figures of a survey network: its plan with ellipses, its heights, and its tests."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea
from matplotlib.ticker import FuncFormatter

from geoadj.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    blank_figure,
    literal,
    tidy,
)
from geoadj.survey import Congruence, SurveyAdjustment

_MOST_LABELS, _MOST_MARKS = 120, 5000
_LINES: dict[str, Any] = {  # the later are drawn on top
    "ok": (GREY, "solid", 0.7, "observed"),
    "unchecked": (ORANGE, "solid", 0.7, "not checked"),
    "suspect": (RED, "solid", 1.5, "fails its test"),
    "removed": (RED, "dashed", 1.5, "removed"),
}
_POINTS = {"adjusted": ("o", INK), "datum": ("s", GREEN), "fixed": ("^", INK)}
_COMPASS = {"n": "north", "e": "east", "s": "south", "w": "west"}


def plan_positions(result: SurveyAdjustment) -> Any:
    """As east + i·north. A levelled point is drawn where the input puts it, if anywhere."""
    xyz = np.where(np.isnan(result.coordinates), result.network.coordinates, result.coordinates)
    places = result.network.frame.on_map(xyz[:, 0], xyz[:, 1])
    return np.where(result._layout.observed.any(axis=1), places, np.nan)


def plot_network(
    result: SurveyAdjustment, congruence: Congruence | None = None, *, figure: Figure | None = None
) -> Figure:
    """The plan, north up, with enlarged confidence ellipses and displacements.

    A network without positions is drawn as its heights, in the order of the points.
    """
    places = plan_positions(result)
    shown = np.flatnonzero(np.isfinite(places))
    if len(np.unique(places[shown])) < 2 or 2 * len(shown) < result._layout.observed.any(1).sum():
        return _plot_heights(result, figure)
    width, height = np.ptp(places[shown].real), np.ptp(places[shown].imag)
    figure = blank_figure(figure, 10, float(np.clip(1 + 9 * height / max(width, 1e-9), 4, 7.5)))
    axes = figure.add_subplot()
    axes.set_aspect("equal", adjustable="datalim")
    room = _room(places[shown])
    keys = _draw_lines(axes, result, places) + _draw_points(axes, result, places)
    keys += _draw_precision(axes, result, places, room, congruence)
    _name_axes(axes, result)
    axes.margins(0.06)
    _draw_labels(axes, result, places)
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False)
    return figure


def _room(places: Any) -> float:
    """The largest semi-axis to draw: visible, but seldom reaching a neighbour's ellipse."""
    from scipy.spatial import KDTree  # slow to import

    xy = np.column_stack([places.real, places.imag])
    extent = np.ptp(xy, axis=0).max()
    spacing = np.median(KDTree(xy).query(xy, [2])[0])
    return float(np.clip(spacing, extent / 50, extent / 10))


def _plot_heights(result: SurveyAdjustment, figure: Figure | None) -> Figure:
    figure = blank_figure(figure, 10, 5.5)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    heights, order = result.coordinates[:, 2], np.arange(len(result.network.ids))
    places = np.where(np.isnan(heights), np.nan, order + 1j * np.nan_to_num(heights))
    keys = _draw_lines(above, result, places) + _draw_points(above, result, places)
    std = 1e3 * result.standard_deviations[:, 2]
    if len(order) <= _MOST_LABELS / 2:
        below.bar(order, np.nan_to_num(std), 0.5, color=BLUE)
        names = [literal(name, 12) for name in result.network.ids]
        below.set_xticks(order, names, rotation=90 * (sum(map(len, names)) > 70))
    else:
        below.plot(order, std, ".", color=BLUE, markersize=2)
        below.set_xlabel("Point, in the order of the input")
    above.set_ylabel("Height (m)")
    below.set_ylabel("Std (mm)")
    for axes in (above, below):
        tidy(axes)
    above.ticklabel_format(axis="y", useOffset=False)
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _draw_lines(axes: Axes, result: SurveyAdjustment, places: Any) -> list[Line2D]:
    statuses, keys = np.array(result.observation_status), []
    batches = list(zip(result.network.rows.batches, result._layout.places, strict=True))
    for status, (colour, style, width, label) in _LINES.items():
        pairs = [
            ends[statuses[rows] == status][:, [0, role]]
            for (_, rows), ends in batches
            for role in range(1, ends.shape[1])
        ]
        lines = np.unique(np.sort(np.concatenate([np.zeros((0, 2), int), *pairs])), axis=0)
        if not len(lines) or (status == "ok" and len(lines) > 4 * _MOST_MARKS):
            continue
        segments: Any = np.stack([places[lines].real, places[lines].imag], axis=-1)
        axes.add_collection(
            LineCollection(segments, colors=colour, linestyles=style, linewidths=width, zorder=1)
        )
        keys.append(Line2D([], [], color=colour, linestyle=style, linewidth=width, label=label))
    return keys


def _draw_points(axes: Axes, result: SurveyAdjustment, places: Any) -> list[Line2D]:
    statuses, keys = np.array(result.status), []
    for status, (marker, colour) in _POINTS.items():
        chosen = places[(statuses == status) & np.isfinite(places)]
        size = 7.5 if status == "fixed" else 4 if len(places) <= _MOST_LABELS else 1.8
        if len(chosen):
            style: Any = {"color": colour, "markersize": size, "markeredgewidth": 0, "zorder": 4}
            keys += axes.plot(chosen.real, chosen.imag, marker, label=f"{status} point", **style)
    return keys


def _draw_precision(
    axes: Axes, result: SurveyAdjustment, places: Any, room: float, congruence: Congruence | None
) -> list[Line2D]:
    ellipses, frame = result.ellipses, result.network.frame
    shown = np.flatnonzero(ellipses.major > 0)
    major, minor = (result.confidence_factor * a[shown] for a in (ellipses.major, ellipses.minor))
    moved, arrows = _arrows(result, congruence)
    largest = max(np.quantile(major, 0.98) if len(shown) else 0, np.abs(arrows).max(initial=0) / 2)
    if largest < 1e-7:
        return []
    gain, keys = _round_down(room / largest), []
    if len(shown):
        turns = frame.sense * ellipses.bearing[shown]
        angles = np.angle(frame.on_map(np.cos(turns), np.sin(turns)), deg=True)
        centres = np.column_stack([places[shown].real, places[shown].imag])
        reach = gain * major[:, None]
        axes.update_datalim(np.vstack([centres - reach, centres + reach]))
        fill = f"{BLUE}22" if len(shown) <= _MOST_LABELS else "none"
        style: Any = {"facecolors": fill, "edgecolors": BLUE, "linewidths": 0.6, "zorder": 0.9}
        axes.add_collection(
            EllipseCollection(
                2 * gain * major, 2 * gain * minor, angles, units="xy", offsets=centres,
                offset_transform=axes.transData, **style,
            )
        )  # fmt: skip
        label = f"{100 * result.network.confidence:g}% ellipse"
        keys.append(
            Line2D([], [], color=BLUE, marker="o", mfc=f"{BLUE}22", ms=9, ls="", label=label)
        )
    for start, end in zip(places[moved], places[moved] + gain * arrows, strict=True):
        arrow = {"arrowstyle": "-|>", "color": PURPLE, "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow)
        axes.update_datalim([(end.real, end.imag)])
    if len(arrows):
        keys.append(Line2D([], [], color=PURPLE, linewidth=1.8, label="displacement"))
    bar = _round_down(largest * 1.5)
    axes.add_artist(_scale_bar(axes, gain * bar, f"{1e3 * bar:g} mm, enlarged {gain:,.10g} times"))
    return keys


def _scale_bar(axes: Axes, length: float, label: str) -> AnchoredOffsetbox:
    bar = AuxTransformBox(axes.transData)
    bar.add_artist(Line2D([0, length], [0, 0], color=BLUE, linewidth=2, solid_capstyle="butt"))
    row = HPacker(sep=6, align="center", children=[bar, TextArea(label, textprops={"color": BLUE})])
    corner: Any = {"bbox_to_anchor": (1, 1), "bbox_transform": axes.transAxes, "borderpad": 0}
    return AnchoredOffsetbox("lower right", child=row, frameon=False, **corner)


def _arrows(result: SurveyAdjustment, congruence: Congruence | None) -> tuple[Any, Any]:
    if congruence is None:
        return np.zeros(0, int), np.zeros(0, complex)
    shifts = congruence.displacements[[congruence.ids.index(name) for name in congruence.moved]]
    arrows = result.network.frame.on_map(shifts[:, 0], shifts[:, 1])
    moved = np.array(result.network.places(congruence.moved), int)
    return moved[np.isfinite(arrows)], arrows[np.isfinite(arrows)]


def _round_down(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-9))


def _name_axes(axes: Axes, result: SurveyAdjustment) -> None:
    tidy(axes)
    axes.set_title(" ", pad=14)  # room for the scale bar
    for name, point in zip("xy", result.network.frame.axes, strict=True):
        axis, sign = axes.xaxis if point in "ew" else axes.yaxis, 1 if point in "en" else -1
        axis.set_label_text(f"{name} (m), growing to the {_COMPASS[point]}")
        axis.set_major_formatter(FuncFormatter(lambda at, _, sign=sign: f"{sign * at:z.10g}"))


def _draw_labels(axes: Axes, result: SurveyAdjustment, places: Any) -> None:
    """Fixed points first, and none on top of another."""
    shown = np.flatnonzero(np.isfinite(places))
    if len(shown) > _MOST_MARKS:
        return
    gap = max(np.ptp(places[shown].real) / 1.4, np.ptp(places[shown].imag)) / 45
    centred = places[shown] - places[shown].mean()
    offset = (6, -11) if centred.real @ centred.imag > 0 else (6, 5)  # beside a long network
    taken = np.zeros(0, complex)
    for place in shown[np.argsort(~result._layout.fixed[shown].any(axis=1), kind="stable")]:
        name, at = literal(result.network.ids[place], 14), places[place]
        near = (np.abs((taken - at).imag) < gap) & (
            np.abs((taken - at).real) < gap * (1 + len(name) / 1.6)
        )
        if not near.any() and len(taken) < _MOST_LABELS:
            taken = np.append(taken, at)
            style: Any = {"textcoords": "offset points", "fontsize": 8, "color": INK, "zorder": 5}
            axes.annotate(name, (at.real, at.imag), offset, **style)


def plot_observation_tests(result: SurveyAdjustment, *, figure: Figure | None = None) -> Figure:
    """Each observation's test statistic, and how the redundancy numbers are spread."""
    figure = blank_figure(figure, 10, 2.8)
    left, right = figure.subplots(1, 2, width_ratios=[2, 1])
    tests, numbers = result.tests, result.redundancy_numbers
    rows, size = np.arange(len(numbers)), 6 if len(numbers) < 500 else 2
    for chosen, colour in (tests.accepted, BLUE), (tests.rejected, RED):
        left.plot(rows[chosen], tests.statistic[chosen], ".", color=colour, markersize=size)
    for side in (1, -1):
        left.axhline(side * tests.critical_value, color=RED, linewidth=0.8, linestyle="dashed")
    left.set(xlabel="Observation, in the order of the input", ylabel="Test statistic")
    numbers = np.clip(numbers[np.isfinite(numbers)], 0, 1)
    right.hist(numbers, bins=20, range=(0, 1), color=BLUE, rwidth=0.9)
    right.set(xlabel="Redundancy number", ylabel="Observations")
    for axes, axis in (left, "x"), (right, "y"):
        tidy(axes)
        axes.locator_params(axis=axis, integer=True)
    return figure
