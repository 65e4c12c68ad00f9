"""The section on new acquisitions, which goes above the report of their selection."""

import attrs
import numpy as np
from matplotlib.figure import Figure

from geoadj.insar.kinematics.monitoring.result import MEANING_OF_KIND
from geoadj.report import drawing, maps
from geoadj.report.anomalies import GROUPS, LASTING, Anomalies, monitoring_views
from geoadj.report.digest import Digest
from geoadj.report.formats import measured, number, percent
from geoadj.report.page import Cell, Section, Table

_COLOURS = drawing.RED, drawing.ORANGE, drawing.GREY


def monitoring_section(anomalies: Anomalies, digest: Digest) -> Section:
    summary, (listed, places) = anomalies.summary, anomalies.listed()
    counts, views, chart = summary.anomalies, list(monitoring_views(listed)), None
    sizes = anomalies.values("anomaly")
    if digest.axes and np.isfinite(sizes + digest.values["map x"] + digest.values["map y"]).any():
        own = attrs.evolve(digest, values={**digest.values, "anomaly": sizes}, rows=places)
        figure = maps.draw_map(own, "anomaly", drawing.blank_figure(None, 5.2, 5.4))
        chart = {"address": drawing.data_address(figure), "places": maps.listed_places(own, figure)}
    kinds = [
        [kind, meaning, f"{counts[kind]:,}", percent(counts[kind], summary.tested)]
        for kind, meaning in MEANING_OF_KIND.items()
        if counts[kind]
    ]
    rows: list[list[str | Cell]] = []
    for row, view in enumerate(views):
        size, ratio = listed["anomaly_size"][row], listed["anomaly_ratio"][row]
        date = Cell(str(listed["anomaly_date"][row]), listed.coded("anomaly_date").codes[row])
        named = Cell(str(row + 1), row), view.label, str(listed["anomaly"][row]), date
        sized = Cell(measured(size, listed["anomaly_size_std"][row]), size)
        moved = Cell(number(listed["moved"][row]), listed["moved"][row])
        rows.append([*named, sized, moved, Cell(number(ratio), ratio), view.model])
    headings = [
        "Rank",
        "Point",
        "Anomaly",
        "From",
        "Size (mm)",
        "Moved (mm)",
        "Test ratio",
        "Model",
    ]
    mdvs = {
        name: np.nanmedian(anomalies.values(f"mdv_{name}")) if summary.tested else np.nan
        for name in ("outlier", "step", "breakpoint")
    }
    return Section.of(
        "monitoring",
        "New acquisitions",
        "monitoring/section.html",
        summary=summary,
        heavy=digest.settings.heavy,
        selected_until=digest.timeline.dates[-1],
        lasting=sum(counts[kind] for kind in LASTING),
        mdvs=mdvs,
        kinds=Table(["Anomaly", "The point", "Points", "Share"], kinds, numeric=(2, 3)),
        untested={status: n for status, n in summary.statuses.items() if status != "ok"},
        figure=_by_date(anomalies, digest) if views and len(summary.watch.dates) > 1 else None,
        table=Table(headings, rows, numeric=(0, 3, 4, 5, 6)),
        views=views,
        map=chart,
    )


def _by_date(anomalies: Anomalies, digest: Digest) -> Figure:
    figure = drawing.blank_figure(None, 5.2, 3.0)
    axes, dates = (
        figure.subplots(),
        np.r_[digest.timeline.dates[-1:], anomalies.summary.watch.dates],
    )
    width = 0.7 * np.median(np.diff(dates) / np.timedelta64(1, "D"))
    below = anomalies.by_date.cumsum(axis=0) - anomalies.by_date
    for label, colour, counts, base in zip(GROUPS, _COLOURS, anomalies.by_date, below, strict=True):
        axes.bar(dates, counts, width, base, color=colour, label=label)
    axes.set_title("Main anomaly of each point, by date", loc="left")
    axes.set_ylabel("Points")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    drawing.tidy(axes, dated=True)
    return figure
