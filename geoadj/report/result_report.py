"""The report of a selection, a fit or an update, made as its blocks come."""

from collections.abc import Sequence
from typing import Any

import attrs

from geoadj.insar import Monitoring
from geoadj.io.source import FilePath
from geoadj.report.anomalies import Anomalies
from geoadj.report.digest import DigestBuilder
from geoadj.report.drawing import page_style
from geoadj.report.monitoring_section import monitoring_section
from geoadj.report.options import ReportOptions
from geoadj.report.page import Page
from geoadj.report.selection_page import selection_page


class ReportBuilder:
    """Takes the blocks of one result in order."""

    def __init__(self, options: ReportOptions) -> None:
        self._options, self._digest = options, DigestBuilder(options.listed)
        self._anomalies: Anomalies | None = None

    def add(self, block: Any) -> None:
        if isinstance(block, Monitoring):
            self._anomalies = self._anomalies or Anomalies(block, self._options.listed)
            self._anomalies.add(block)
            block = block.selection
        self._digest.add(block)

    def page(self, inputs: Sequence[FilePath] = ()) -> Page:
        digest = self._digest.finish()
        page = selection_page(digest, self._options, inputs)
        if self._anomalies is None:
            return page
        with page_style():
            first = monitoring_section(self._anomalies, digest)
        return attrs.evolve(page, sections=[first, *page.sections])
