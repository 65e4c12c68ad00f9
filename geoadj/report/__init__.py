"""Self-contained HTML reports, and their figures as matplotlib functions."""

from geoadj.report.charts import (
    plot_autocorrelation,
    plot_events,
    plot_precision,
    plot_reliability,
)
from geoadj.report.digest import Digest, DigestBuilder
from geoadj.report.maps import map_names, plot_map
from geoadj.report.options import ReportOptions
from geoadj.report.page import Page, Section, Table
from geoadj.report.plan_page import plan_page
from geoadj.report.point_figure import plot_point
from geoadj.report.result_report import ReportBuilder, write_report
from geoadj.report.selection_page import selection_page

__all__ = [
    "Digest",
    "DigestBuilder",
    "Page",
    "ReportBuilder",
    "ReportOptions",
    "Section",
    "Table",
    "map_names",
    "plan_page",
    "plot_autocorrelation",
    "plot_events",
    "plot_map",
    "plot_point",
    "plot_precision",
    "plot_reliability",
    "selection_page",
    "write_report",
]
