"""The report of the scatterers of a stack of images, and of the dike method."""

import numpy as np

from geoadj.errors import InputError
from geoadj.insar import DikeEstimates, Scatterers
from geoadj.insar.scatterers.dike.result import MEANING_OF_STATUS
from geoadj.quality.b_method import critical_value
from geoadj.report import drawing, formats
from geoadj.report.page import Page, Section, Table
from geoadj.report.scatterer_maps import STATUS_COLOURS, ScattererMaps

_LISTED = 20


def scatterer_page(
    result: Scatterers | DikeEstimates, *, title: str | None = None, source: str = ""
) -> Page:
    """``source`` is the line under the title."""
    if not isinstance(result, Scatterers | DikeEstimates):
        raise InputError(
            f"give the result of find_scatterers or estimate_dike, not {type(result).__name__}"
        )
    with drawing.page_style():
        if isinstance(result, Scatterers):
            return Page(title or "Scatterers in radar images", source, [_scatterers(result)])
        sections = [*_dike(result), _scatterers(result.scatterers)]
    return Page(title or "Motion of distributed scatterers", source, sections)


def _scatterers(found: Scatterers) -> Section:
    figures = []
    if len(found):
        maps, colours = ScattererMaps(found), {"point": drawing.INK, "distributed": drawing.GREEN}
        figures = [maps.classes("kind", "Scatterers", colours), maps.quantity("phase_std")]
    return Section.of(
        "scatterers",
        "Scatterers",
        "scatterers/found.html",
        stack=found.multilooking.stack,
        kinds=found.coded("kind").counts(),
        usable=found.phases.points,
        figures=figures,
        notes=found.notes,
    )


def _dike(dike: DikeEstimates) -> list[Section]:
    ok, alpha = np.flatnonzero(dike["status"] == "ok"), dike.scatterers.multilooking.options.alpha
    velocity, std = dike["velocity"][ok], dike["velocity_std"][ok]
    moving = (velocity / std) ** 2 > critical_value(alpha / max(len(ok), 1), 1)
    fastest = ok[moving][np.argsort(-np.abs(velocity[moving]), kind="stable")[:_LISTED]]
    maps = ScattererMaps(dike) if len(dike) else None
    summary = Section.of(
        "summary",
        "Summary",
        "scatterers/dike.html",
        dike=dike,
        stack=dike.scatterers.multilooking.stack,
        solved=len(ok),
        moving=int(moving.sum()),
        alpha=alpha,
        velocity_std=float(np.median(std)) if len(ok) else np.nan,
        figure=maps.quantity("velocity") if maps and len(ok) else None,
        fastest=_listing(dike, fastest),
    )
    quality = Section.of(
        "windows",
        "Precision, and windows without a result",
        "scatterers/windows.html",
        precision=maps.quantity("velocity_std") if maps and len(ok) else None,
        statuses=maps and maps.classes("status", "Status of the windows", STATUS_COLOURS),
        table=Table(
            ["Status", "The window", "Windows"],
            [
                [name, MEANING_OF_STATUS[name], f"{count:,}"]
                for name, count in dike.coded("status").counts().items()
            ],
            [2],
        ),
        notes=dike.notes,
    )
    return [summary, quality]


def _listing(dike: DikeEstimates, rows: np.ndarray) -> Table:
    headings = ["Row", "Column", "Velocity (mm/yr)", "Pairs", "Arc (m)", "RMSE (rad)"]
    cells = [
        [
            str(dike["row"][row]),
            str(dike["column"][row]),
            formats.measured(dike["velocity"][row], dike["velocity_std"][row]),
            f"{dike['pairs'][row]:,}",
            formats.number(dike["length"][row]),
            formats.number(dike["rmse"][row]),
        ]
        for row in rows
    ]
    return Table(headings, cells, range(len(headings)))
