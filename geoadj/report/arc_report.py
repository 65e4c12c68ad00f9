"""The report of arc processing."""

from functools import partial
from typing import Any

import numpy as np

from geoadj.errors import InputError
from geoadj.insar import PointEstimates
from geoadj.insar.arcs.result import MEANING_OF_STATUS
from geoadj.report import arc_charts as charts
from geoadj.report import arc_tables as tables
from geoadj.report.arc_maps import DETAIL_ARCS, MOST_ARCS, STATUS_COLOURS, ArcMaps
from geoadj.report.drawing import page_style
from geoadj.report.ground import CELLS
from geoadj.report.page import Page, Section


def arc_page(
    estimates: PointEstimates,
    *,
    title: str | None = None,
    source: str = "",
) -> Page:
    """``source`` is the line under the title."""
    if not isinstance(estimates, PointEstimates):
        raise InputError(f"give the result of estimate_points, not {type(estimates).__name__}")
    stack, maps, is_large = estimates.stack, ArcMaps(estimates), len(estimates.arcs) > MOST_ARCS
    section = partial(Section.of, estimates=estimates, stack=stack, cycle=500 * stack.wavelength)
    with page_style():
        sections = [
            section(
                "summary",
                "Summary",
                "arcs/summary.html",
                **_headlines(estimates),
                figure=maps.quantity("velocity"),
                warnings=list(tables.cautions(estimates)),
            ),
            section(
                "maps",
                "Heights and precision",
                "arcs/maps.html",
                figures={name: maps.quantity(name) for name in maps.quantities()[1:]},
                cells=CELLS,
            ),
            section(
                "network",
                "Network and rejected arcs",
                "arcs/network.html",
                network=maps.network(),
                shares=maps.rejected_share() if is_large else None,
                detail=DETAIL_ARCS,
                lengths=np.quantile(estimates.arcs.lengths, [0.5, 1]),
                by_length=charts.length_chart(estimates),
                table=tables.arc_statuses(estimates),
            ),
            section(
                "images",
                "Images and their noise",
                "arcs/images.html",
                noise=charts.noise_chart(estimates),
                pairs=charts.pair_chart(stack),
                sigmas=np.sqrt(estimates.model.noise.image_variances),
            ),
            section(
                "cycles",
                "Would an error of one cycle be seen?",
                "arcs/cycles.html",
                figure=charts.detectability_chart(estimates),
                in_image=np.quantile(estimates.detectability.image_mdv, [0.5, 1], method="higher"),
                in_pair=np.quantile(estimates.detectability.pair_mdv, 0.5, method="higher"),
                table=tables.detector_rates(estimates),
            ),
            section(
                "omissions",
                "Points without a result",
                "arcs/omissions.html",
                table=(omitted := tables.omissions(estimates)),
                figure=maps.statuses() if omitted.rows else None,
            ),
            section(
                "settings",
                "Settings",
                "arcs/settings.html",
                table=tables.settings(estimates),
            ),
        ]
    return Page(title or "Ground motion from radar phases", source, sections)


def _headlines(estimates: PointEstimates) -> dict[str, Any]:
    velocity, solved = estimates["velocity"], ~np.isnan(estimates["velocity"])
    estimated = solved.copy()
    estimated[estimates.references] = False

    def median(name: str) -> float:
        known = name in estimates and estimated.any()
        return float(np.median(estimates[name][estimated])) if known else np.nan

    return {
        "solved": int(solved.sum()),
        "velocity": np.quantile(velocity[solved], [0, 0.5, 1]) if solved.any() else [np.nan] * 3,
        "velocity_std": median("velocity_std"),
        "height_std": median("height_std"),
        "groups": [
            (name, MEANING_OF_STATUS[name], count, STATUS_COLOURS[name])
            for name, count in estimates.coded("status").counts().items()
        ],
        "references": [str(label)[:40] for label in estimates["id"][estimates.references]],
    }
