"""One HTML file made of sections. It knows nothing of what a report is about."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import attrs
import jinja2

from geoadj._version import __version__
from geoadj.errors import FileError
from geoadj.io.destination import Inputs, check_destination, whole_files, writing
from geoadj.io.source import FilePath
from geoadj.report import formats
from geoadj.report.drawing import data_address


@attrs.frozen
class Cell:
    """Text that sorts as the number ``key``; NaN comes last."""

    text: str
    key: float


@attrs.frozen
class Table:
    """Rows of text or `Cell`. The columns whose indices are in ``numeric`` align to the right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    numeric: Sequence[int] = ()


@attrs.frozen
class Section:
    """``name`` is the anchor in the page, and ``html`` is trusted: make it with :meth:`of`."""

    name: str
    title: str
    html: str = attrs.field(repr=False)

    @classmethod
    def of(cls, name: str, title: str, template: str, /, **values: Any) -> "Section":
        """From a file under ``templates``, which escapes every value."""
        return cls(name, title, _templates().get_template(template).render(values))


@attrs.frozen
class Page:
    """A report that works offline: styles, scripts and pictures are all inside it."""

    title: str
    subtitle: str
    sections: Sequence[Section]

    def html(self) -> str:
        return _templates().get_template("base.html").render(page=self, version=__version__)

    def encoded(self) -> bytes:
        return self.html().encode(errors="backslashreplace")  # a file name need not be Unicode

    def write(self, path: FilePath, inputs: Inputs = ()) -> None:
        """Whole or not at all, and never over one of ``inputs``."""
        check_page_path(path, inputs)
        with whole_files([path]) as (temporary,), writing(path):
            temporary.write_bytes(self.encoded())


def check_page_path(path: FilePath, inputs: Inputs = ()) -> None:
    """Raise now, before a long run, what writing a page there would raise."""
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise FileError(f"{path}: a report is a web page, so its name must end in .html")


@cache
def _templates() -> jinja2.Environment:
    folders = [jinja2.PackageLoader("geoadj.report", name) for name in ("templates", "static")]
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(
        number=formats.number,
        percent=formats.percent,
        counted=formats.counted,
        thousands="{:,}".format,
        data_address=data_address,
    )
    return templates
