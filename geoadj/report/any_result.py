"""The report of any result."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geoadj.errors import InputError
from geoadj.io.destination import Inputs
from geoadj.io.source import FilePath
from geoadj.report.options import ReportOptions
from geoadj.report.page import Page, check_page_path
from geoadj.settings import with_settings


def write_report(
    result: Any,
    path: FilePath,
    options: ReportOptions | None = None,
    *,
    inputs: Inputs = (),
    **settings: Any,
) -> None:
    """Write the `report_page` as one HTML file, whole or not at all, and never over an input."""
    files = _listed(inputs)
    check_page_path(path, files)
    report_page(result, options, inputs=files, **settings).write(path, files)


def report_page(
    result: Any, options: ReportOptions | None = None, *, inputs: Inputs = (), **settings: Any
) -> Page:
    """The page of a result, to which further sections can be added.

    ``result`` is a selection or an update, or their blocks; a plan; the result of arc processing,
    of `find_scatterers` or of the dike method; or a survey's adjustment or congruence.
    ``settings`` are the fields of :class:`ReportOptions`, and ``inputs`` are named on the page.
    """
    options, files = with_settings(ReportOptions, options, settings), _listed(inputs)
    # By name, so that a survey's report does without numba.
    kinds = {kind.__name__ for kind in type(result).__mro__ if kind.__module__.startswith("geoadj")}
    is_blocks = isinstance(result, Iterable) and not isinstance(result, str | dict)
    if kinds & {"Selection", "Monitoring"} or is_blocks:
        from geoadj.report.result_report import ReportBuilder

        builder = ReportBuilder(options)
        for block in result if is_blocks else [result]:
            builder.add(block)
        return builder.page(files)
    if options != ReportOptions(title=options.title):
        raise InputError("max_velocity_std and listed are for the report of a selection")
    return _other_page(result, kinds, options.title, ", ".join(Path(f).name for f in files))


def _other_page(result: Any, kinds: set[str], title: str | None, source: str) -> Page:
    if kinds & {"SurveyAdjustment", "Congruence"}:
        from geoadj.report.network_report import network_page

        parts = (result.second, result) if "Congruence" in kinds else (result, None)
        return network_page(*parts, title=title, source=source)
    if kinds & {"Plan", "RequiredSpan"}:
        from geoadj.report.plan_page import plan_page

        return plan_page(result, title)
    if "PointEstimates" in kinds:
        from geoadj.report.arc_report import arc_page

        return arc_page(result, title=title, source=source)
    if kinds & {"Scatterers", "DikeEstimates"}:
        from geoadj.report.scatterer_report import scatterer_page

        return scatterer_page(result, title=title, source=source)
    hint = "; select models for its series, and report those" * ("Inversion" in kinds)
    hint += "; for a file, pass read_result_blocks(path)" * isinstance(result, str | os.PathLike)
    raise InputError(f"there is no report of a {type(result).__name__}{hint}")


def _listed(inputs: Any) -> list[FilePath]:
    files = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    return [file for file in files if file is not None]
