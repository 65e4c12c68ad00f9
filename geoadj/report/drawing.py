"""What all figures share. None goes through pyplot, so the user's backend is never touched."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import dates, font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from geoadj.errors import FileError
from geoadj.io.destination import Inputs, check_destination, whole_files, writing
from geoadj.io.source import FilePath

# Okabe and Ito's palette, which stays distinct with every common colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#f0e442",
)
GREY, INK = "#b4bac1", "#1d2730"
DPI = 150

_PAGE_STYLE = {"font.size": 9, "axes.titlesize": 10, "axes.edgecolor": "#6b7680"}


@contextmanager
def page_style() -> Iterator[None]:
    """A page looks the same whatever the user's settings are, and these come back afterwards."""
    with matplotlib.style.context(["default", _PAGE_STYLE]):
        yield


def blank_figure(figure: Figure | None, width: float, height: float) -> Figure:
    """The caller's figure, or else a new one of this size in inches."""
    if figure is None:
        figure = Figure((width, height), layout="constrained")
        FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes, *, dated: bool = False) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ec", linewidth=0.6)
    axes.set_axisbelow(True)
    if dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def colour_bar(figure: Figure, dots: Any, label: str, ends: str = "neither") -> None:
    style: Any = {"location": "bottom", "shrink": 0.8, "aspect": 30, "pad": 0.02}
    figure.colorbar(dots, label=label, extend=ends, **style)


def legend_below(figure: Figure, keys: list[Any]) -> None:
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)


def literal(text: Any, longest: int = 60) -> str:
    """A user's text for a figure: not mathematics, and with codes for letters the font lacks."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    whole = str(text)
    shown = "".join(
        letter if letter.isprintable() and font.get_char_index(ord(letter)) else ascii(letter)[1:-1]
        for letter in whole[:longest]
    )
    return shown.replace("$", r"\$") + "…" * (len(whole) > longest)


def data_address(figure: Figure) -> str:
    """The figure as the ``src`` of an image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def check_figure_path(path: FilePath, inputs: Inputs = ()) -> None:
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise FileError(f"{path}: the extension sets the format, and must be .png, .pdf or .svg")


def write_figure(figure: Figure, path: FilePath, inputs: Inputs = ()) -> None:
    """Whole or not at all, and never over one of ``inputs``."""
    check_figure_path(path, inputs)
    with whole_files([path]) as (temporary,):
        fill_figure(figure, path, temporary)


def fill_figure(figure: Figure, path: FilePath, temporary: Path) -> None:
    """Into the file that is to become ``path``, together with other outputs."""
    with writing(path):
        figure.savefig(temporary, format=Path(path).suffix.lower()[1:], dpi=DPI)
