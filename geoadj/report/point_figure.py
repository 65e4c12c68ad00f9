"""One point's series, models and residuals as a matplotlib figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geoadj.errors import InputError
from geoadj.insar import Monitoring, Selection
from geoadj.report.anomalies import monitoring_views
from geoadj.report.drawing import BLUE, INK, RED, blank_figure, literal, tidy
from geoadj.report.point_view import point_views

Result = Selection | Monitoring
_LINE_LENGTH = 105


def plot_point(
    source: Result | Iterable[Result], identifier: Any, *, figure: Figure | None = None
) -> Figure:
    """The point with this id: its series, its model with a 95% band, the runner-up, residuals."""
    point = _find(source, str(identifier))
    (view,) = monitoring_views(point) if isinstance(point, Monitoring) else point_views(point)
    told = [fact for fact in view.facts[1:] if fact[0] not in point.series.coordinates]
    lines = _packed(f"{literal(name)}: {literal(value, 90)}" for name, value in told)
    figure = blank_figure(figure, 8.5, 5.2 + 0.15 * len(lines))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    dates, banded = view.dates, np.isfinite(view.band)
    observed = np.where(np.isfinite(view.observed), view.observed, np.nan)
    top.plot(dates, observed, ".", color=INK, markersize=4, label="observed")
    if np.isfinite(view.fitted).any():
        top.plot(dates, view.fitted, color=BLUE, label=literal(view.model))
        low, high = (view.fitted - view.band)[banded], (view.fitted + view.band)[banded]
        band: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}
        top.fill_between(dates[banded], low, high, label="95% confidence of the model", **band)
    if np.isfinite(view.runner_up_fitted).any():
        name = f"runner-up: {literal(view.runner_up)}"
        top.plot(dates, view.runner_up_fitted, "--", color=RED, linewidth=1, label=name)
    bottom.axhline(0, color=BLUE, linewidth=1)
    bottom.plot(dates, observed - view.fitted, ".", color=INK, markersize=4)
    outcome = f"velocity {view.facts[0][1]}" if view.facts else view.model
    figure.suptitle(f"Point {literal(view.label)}: {outcome}", x=0.02, ha="left")
    top.set_title("\n".join(lines), loc="left", fontsize="small")
    top.set_ylabel("Displacement (mm),\npositive towards the satellite")
    bottom.set_ylabel("Residual (mm)")
    for axes in (top, bottom):
        tidy(axes, dated=True)
        if view.divider is not None:
            axes.plot(
                [view.divider] * 2,
                [0, 1],
                ":",
                color=INK,
                transform=axes.get_xaxis_transform(),
                label="end of the selection",
            )
    top.legend(fontsize="small")
    return figure


def _packed(facts: Iterable[str]) -> list[str]:
    lines: list[str] = []
    for fact in facts:
        if lines and len(lines[-1]) + len(fact) < _LINE_LENGTH:
            lines[-1] += f"      {fact}"
        else:
            lines.append(fact)
    return lines


def _find(source: Result | Iterable[Result], label: str) -> Result:
    found: list[Result] = []
    examples: list[str] = []
    for block in source if isinstance(source, Iterable) else [source]:
        labels = block["id"].astype(str)
        examples += labels[: 3 - len(examples)].tolist()
        found += [block.take([row]) for row in np.flatnonzero(labels == label)[:2]]
        if len(found) > 1:
            raise InputError(f"several points have the id {label!r}; give the input unique ids")
    if not found:
        raise InputError(f"no point has the id {label!r}; the first ids are {', '.join(examples)}")
    return found[0]
