"""Self-contained HTML reports, and their figures as matplotlib functions."""

import importlib
from typing import TYPE_CHECKING, Any

from geoadj.report.network_figures import plot_network, plot_observation_tests
from geoadj.report.network_report import network_page
from geoadj.report.page import Page, Section, Table
from geoadj.report.profile_figure import plot_profile

if TYPE_CHECKING:
    from geoadj.report.arc_report import arc_page
    from geoadj.report.charts import (
        plot_autocorrelation,
        plot_events,
        plot_precision,
        plot_reliability,
    )
    from geoadj.report.digest import Digest, DigestBuilder
    from geoadj.report.maps import map_names, plot_map
    from geoadj.report.options import ReportOptions
    from geoadj.report.plan_page import plan_page
    from geoadj.report.point_figure import plot_point
    from geoadj.report.result_report import ReportBuilder, write_report
    from geoadj.report.scatterer_report import scatterer_page
    from geoadj.report.selection_page import selection_page

__all__ = [
    "Digest",
    "DigestBuilder",
    "Page",
    "ReportBuilder",
    "ReportOptions",
    "Section",
    "Table",
    "arc_page",
    "map_names",
    "network_page",
    "plan_page",
    "plot_autocorrelation",
    "plot_events",
    "plot_map",
    "plot_network",
    "plot_observation_tests",
    "plot_point",
    "plot_precision",
    "plot_profile",
    "plot_reliability",
    "scatterer_page",
    "selection_page",
    "write_report",
]

# These need numba, which a survey's report does without.
_INSAR_MODULES = (
    *("charts", "digest", "maps", "options", "plan_page", "point_figure", "result_report"),
    *("selection_page", "arc_report", "scatterer_report"),
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would accept any mistyped name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # All at once, because importing a module hides the function of the same name.
        for module in [importlib.import_module(f"{__name__}.{m}") for m in _INSAR_MODULES]:
            globals().update({key: item for key, item in vars(module).items() if key in __all__})
        return globals()[name]
