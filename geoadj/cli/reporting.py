"""The page of a run. It is checked before the run, and appears with the other outputs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from geoadj.cli.flags import REPORT_SETTINGS, report_settings, require_with
from geoadj.io.destination import writing


def check_report(given: Mapping[str, Any], inputs: Sequence[Any]) -> None:
    """Refuse now what writing the page would refuse after the run."""
    for name in REPORT_SETTINGS:
        require_with(given, name, "report")
    if given.get("report"):
        from geoadj.report.page import check_page_path  # loads matplotlib

        check_page_path(given["report"], inputs)


def fill_report(result: Any, given: Mapping[str, Any], inputs: Any, temporary: Path) -> None:
    """Into the file that is to become the report, together with the other outputs."""
    from geoadj.report import report_page

    page = report_page(result, inputs=inputs, **report_settings(given))
    with writing(given["report"]):
        temporary.write_bytes(page.encoded())


class Report:
    """Of a result that comes in blocks."""

    def __init__(self, path: Path, settings: Mapping[str, Any], inputs: Sequence[Path]) -> None:
        from geoadj.report import ReportOptions
        from geoadj.report.result_report import ReportBuilder  # these load matplotlib

        self.path, self._inputs = path, inputs
        self.builder = ReportBuilder(ReportOptions(**settings))

    @classmethod
    def if_asked(cls, arguments: Mapping[str, Any], inputs: Sequence[Any]) -> "Report | None":
        check_report(arguments, inputs)
        if (path := arguments.get("report")) is None:
            return None
        return cls(path, report_settings(arguments), [Path(file) for file in inputs if file])

    def fill(self, temporary: Path) -> None:
        page = self.builder.page(self._inputs)
        with writing(self.path):
            temporary.write_bytes(page.encoded())
