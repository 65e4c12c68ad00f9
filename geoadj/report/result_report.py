"""The report of a selection, a fit or an update, made as its blocks come."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.insar import Monitoring
from geoadj.io.destination import Inputs
from geoadj.io.source import FilePath
from geoadj.report.anomalies import Anomalies
from geoadj.report.digest import Digest, DigestBuilder, Source
from geoadj.report.drawing import page_style
from geoadj.report.monitoring_section import monitoring_section
from geoadj.report.options import ReportOptions
from geoadj.report.page import Page, check_page_path
from geoadj.report.selection_page import selection_page


def write_report(
    source: Source | Monitoring | Iterable[Any],
    path: FilePath,
    inputs: Inputs = (),
    **settings: Any,
) -> None:
    """Write the report of a selection or an update, or of its blocks, as one HTML file.

    ``settings`` are the fields of :class:`ReportOptions`. ``inputs`` are named on the page, and a
    ``path`` that is one of them is refused.
    """
    known = attrs.fields_dict(ReportOptions)
    for name in settings.keys() - known:
        raise InputError(f"a report has no setting {name!r}; it has {', '.join(known)}")
    options = ReportOptions(**settings)
    files: Any = [inputs] if isinstance(inputs, str) or hasattr(inputs, "__fspath__") else inputs
    files = [file for file in files if file is not None]
    check_page_path(path, files)
    if isinstance(source, Digest):
        return selection_page(source, options, files).write(path, files)
    builder = ReportBuilder(options)
    for block in source if isinstance(source, Iterable) else [source]:
        builder.add(block)
    return builder.page(files).write(path, files)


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
