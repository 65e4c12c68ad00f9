"""CSV output: UTF-8, commas, ISO dates and floats that read back exactly."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from geoadj.io.compiled import worth_compiling
from geoadj.io.destination import start_saving
from geoadj.io.formulas import guard
from geoadj.io.writers.writer import Block, Frames, Writer, as_polars, is_coded, kind_of

_STYLE: Any = {"include_header": False, "quote_style": "never", "datetime_format": "%FT%T%.f"}


class CsvWriter(Writer):
    holds_one_system = False

    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        self._file = resources.enter_context(path.open("wb"))
        self._frames = Frames(_cells)
        self._labels: dict[str, tuple[Any, pl.Series]] = {}
        header = _quoted(pl.Series(list(map(str, first.columns))))
        self._file.write(",".join(header).encode() + b"\n")

    def write(self, block: Block) -> None:
        whole = Block({name: _days_if_whole(column) for name, column in block.columns.items()})
        for columns in whole.pieces():
            if self._compiles(columns):
                from geoadj.io.writers.csv_rows import csv_rows

                self._file.write(csv_rows([self._prepared(*item) for item in columns.items()]).data)
                self._file.flush()
                start_saving(self._file)
            else:
                text = io.BytesIO()  # some versions of polars overlook a full disk
                self._frames.of(columns).write_csv(text, **_STYLE)
                self._file.write(text.getbuffer())

    @staticmethod
    def _compiles(columns: dict[str, Any]) -> bool:
        # A series in float32, as a table of dates may be, has no gain from it.
        narrow = any(getattr(column, "dtype", None) == np.float32 for column in columns.values())
        return not narrow and worth_compiling(6 * len(columns) * len(Block(columns)))

    def _prepared(self, name: str, column: Any) -> Any:
        if is_coded(column):
            if name not in self._labels or not np.array_equal(self._labels[name][0], column.labels):
                self._labels[name] = column.labels, _texts(column.labels)
            return column.codes, self._labels[name][1]
        if type(column) is np.ndarray and column.dtype == np.float64:
            return column
        return np.arange(len(column)), _texts(column)

    def finish(self) -> None:
        self._file.close()


def _days_if_whole(column: Any) -> Any:
    if is_coded(column) or kind_of(column) != "time":
        return column
    days = column.astype("datetime64[D]")
    return days if ((days == column) | np.isnat(column)).all() else column


def _cells(column: Any) -> pl.Series:
    series = as_polars(column)
    return _quoted(series) if series.dtype == pl.String else series


def _texts(column: Any) -> pl.Series:
    cells = _cells(column)
    if cells.dtype == pl.String or cells.dtype.is_integer():
        return cells.cast(pl.String)
    return pl.Series(cells.to_frame().write_csv(**_STYLE).splitlines(), dtype=pl.String)


def _quoted(texts: pl.Series) -> pl.Series:
    """Quoted here because polars leaves outer spaces bare, which readers take for padding."""
    if not texts.str.contains(r"""[,;"\t\r\n]|^[-=+@'\s]|\s$""").any():
        return texts
    texts = guard(texts)
    special = texts.str.contains(r'[,;"\t\r\n]|^\s|\s$')
    return ('"' + texts.str.replace_all('"', '""') + '"').zip_with(special, texts)
