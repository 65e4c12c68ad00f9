"""The report of a selection or a fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geoadj.io.source import FilePath
from geoadj.report import charts, maps
from geoadj.report.digest import Digest, Source
from geoadj.report.drawing import blank_figure, data_address, page_style
from geoadj.report.findings import busy_dates, findings, power_words
from geoadj.report.formats import MISSING, measured, number, percent
from geoadj.report.ground import CELLS
from geoadj.report.options import ReportOptions
from geoadj.report.page import Cell, Page, Section, Table
from geoadj.report.point_view import point_views, term_words
from geoadj.report.ranking import Behaviour, change_sizes
from geoadj.report.record import record_section
from geoadj.report.residuals import ResidualCheck, check_residuals


def selection_page(
    source: Source, options: ReportOptions | None = None, inputs: Sequence[FilePath] = ()
) -> Page:
    """``inputs`` are named under the title."""
    options = options or ReportOptions()
    digest = Digest.of(source, options.listed)
    check, names = check_residuals(digest.sample), maps.map_names(digest)
    summary = findings(digest, check) | {"criterion": _criterion(digest, options)}
    with page_style():
        scene = digest.listed.shared if summary["shared"] else None
        summary["scene_figure"] = charts.draw_shared(scene) if scene is not None else None
        sections = [Section.of("summary", "Summary", "selection/summary.html", **summary)]
    if digest.analysed:
        with page_style():
            sections += [
                _points(digest, "velocity" in names),
                _maps(digest, names),
                _events(digest),
                _precision(digest, check, options),
                _reliability(digest),
            ]
    sections.append(record_section(digest))
    title = options.title or "Deformation report"
    return Page(title, ", ".join(Path(file).name for file in inputs), sections)


def _criterion(digest: Digest, options: ReportOptions) -> dict[str, Any] | None:
    if (limit := options.max_velocity_std) is None:
        return None
    return {"limit": f"{limit:g}", "met": int((digest.values["velocity_std"] <= limit).sum())}


def _points(digest: Digest, has_map: bool) -> Section:
    listed, events, chart = digest.listed, digest.listed.estimates.events, None
    views, changes = point_views(listed), change_sizes(listed)[0]
    if has_map:
        figure = maps.draw_map(digest, "velocity", blank_figure(None, 5.2, 5.4))
        chart = {"address": data_address(figure), "places": maps.listed_places(digest, figure)}
    rows: list[list[str | Cell]] = []
    for row, view in enumerate(views):
        velocity, ratio = listed["velocity"][row], listed["test_ratio"][row]
        latest = int(events["epoch"][events["row"] == row].max(initial=-1))
        rows.append(
            [
                Cell(str(row + 1), row),
                view.label,
                digest.reasons[row],
                view.model,
                Cell(measured(velocity, listed["velocity_std"][row]), velocity),
                Cell(number(changes[row]), changes[row]),
                Cell(str(view.dates[latest]), latest) if latest >= 0 else Cell(MISSING, np.nan),
                Cell(number(ratio), ratio),
            ]
        )
    headings = ["Rank", "Point", "Listed for", "Model", "Velocity (mm/yr)", "Range (mm)"]
    table = Table([*headings, "Latest event", "Test ratio"], rows, numeric=(0, 4, 5, 6, 7))
    values = {"table": table, "views": views, "map": chart, "analysed": digest.analysed}
    scene = digest.settings.shared
    values["shared_noise"] = scene is not None and bool(scene.noise.any())
    values |= {"averages": digest.settings.averages, "shared": digest.count(Behaviour.SHARED)}
    return Section.of("points", "Points to look at first", "selection/points.html", **values)


def _maps(digest: Digest, names: Sequence[str]) -> Section:
    # Drawn one by one, as the template asks for them.
    figures = (
        (maps.map_title(name), maps.draw_map(digest, name, blank_figure(None, 5.2, 5.0)))
        for name in names
    )
    placed = np.isfinite(digest.values.get("map x", np.nan) + digest.values.get("map y", np.nan))
    crs = digest.axes.crs if digest.axes else None
    values: dict[str, Any] = {
        "figures": figures if names else None,
        "cells": CELLS,
        "crs": crs,
    }
    values["has_means"] = "mean_velocity" in names
    unplaced = digest.summary.points - int(placed.sum())
    return Section.of("maps", "Maps", "selection/maps.html", unplaced=unplaced, **values)


def _events(digest: Digest) -> Section:
    rows = [
        [str(digest.timeline.dates[epoch]), term_words(kind), f"{n:,}", percent(n, digest.analysed)]
        for n, kind, epoch in busy_dates(digest)[:10]
    ]
    return Section.of(
        "events",
        "Events by date",
        "selection/events.html",
        figure=charts.plot_events(digest) if charts.has_date_chart(digest) else None,
        noisy=digest.timeline.dates[digest.listed.noise.date_variances > 2].astype(str).tolist(),
        busy=Table(["Date that stands out", "Event", "Points", "Share"], rows, numeric=(2, 3)),
    )


def _precision(digest: Digest, check: ResidualCheck | None, options: ReportOptions) -> Section:
    shares = (0.05, 0.5, 0.95, 1.0)
    quantities = {"velocity_std": "Standard deviation of the velocity (mm/yr)"}
    quantities["sigma"] = "Noise of one observation, σ (mm)"
    rows = [
        [label, *(number(digest.quantile(name, share)) for share in shares)]
        for name, label in quantities.items()
    ]
    if digest.settings.heavy:
        counts = (f"{digest.quantile('outliers', share):,.0f}" for share in shares)
        rows.append(["Outliers: dates that were given no weight", *counts])
    return Section.of(
        "precision",
        "Precision",
        "selection/precision.html",
        spread=Table(["", "Best 5%", "Median", "95% within", "Worst"], rows, (1, 2, 3, 4)),
        distribution=charts.plot_precision(digest, options.max_velocity_std),
        autocorrelation=charts.draw_autocorrelation(check) if check else None,
        check=check,
        heavy=digest.settings.heavy,
        averages=digest.settings.averages,
        allows_for_scene=digest.settings.shared is not None,
        criterion=_criterion(digest, options),
        points=digest.summary.points,
    )


def _reliability(digest: Digest) -> Section:
    terms, rows = charts.typical_reliability(digest), []
    for name, term in terms.items():
        middle = len(term.mdv) // 2
        sizes = [digest.quantile(f"mdv_{name}", share) for share in (0.5, 0.95)]
        sizes += [term.mdv[middle], abs(term.velocity_bias[middle]), term.bias_to_noise[middle]]
        rows.append([term_words(name), digest.unit(name) or MISSING, *map(number, sizes)])
    headings = ["Term", "Unit", "MDV, median", "MDV, 95% within", "MDV, typical point"]
    headings += ["Velocity error if missed (mm/yr)", "Bias-to-noise ratio"]
    parts = digest.settings.layout.parts
    return Section.of(
        "reliability",
        "Reliability: what could have been missed",
        "selection/reliability.html",
        table=Table(headings, rows, numeric=range(2, 7)),
        figure=charts.draw_reliability(digest, terms),
        without=[part.name for part in parts if part.name not in (*terms, "linear")],
        sigma=digest.quantile("sigma"),
        power=power_words(digest),
    )
