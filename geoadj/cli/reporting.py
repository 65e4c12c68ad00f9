"""The page of a run. It is checked before the run, and appears with the other outputs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from geoadj.cli.flags import report_settings
from geoadj.errors import InputError
from geoadj.io.destination import writing


class Report:
    def __init__(self, path: Path, settings: Mapping[str, Any], inputs: Sequence[Path]) -> None:
        from geoadj.report import ReportOptions
        from geoadj.report.page import check_page_path
        from geoadj.report.result_report import ReportBuilder  # these load matplotlib

        check_page_path(path, inputs)
        self.path, self._inputs = path, inputs
        self.builder = ReportBuilder(ReportOptions(**settings))

    @classmethod
    def if_asked(cls, arguments: Mapping[str, Any], inputs: Sequence[Any]) -> "Report | None":
        path, settings = arguments.get("report"), report_settings(arguments)
        if path is None:
            for name in settings:
                raise InputError(f"--{name.replace('_', '-')} is for the report; add --report HTML")
            return None
        return cls(path, settings, [Path(file) for file in inputs if file])

    def fill(self, temporary: Path) -> None:
        page = self.builder.page(self._inputs)
        with writing(self.path):
            temporary.write_bytes(page.encoded())
