"""CSV output: UTF-8, commas, ISO dates and floats that read back exactly."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from geoadj.io.formulas import guard
from geoadj.io.writer import Block, Frames, Writer, as_polars, is_coded, kind_of


class CsvWriter(Writer):
    holds_one_system = False

    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        self._file = resources.enter_context(path.open("wb"))
        self._frames = Frames(_cells)
        header = _quoted(pl.Series(list(map(str, first.columns))))
        self._file.write(",".join(header).encode() + b"\n")
        self._file.flush()  # polars writes past Python's buffer

    def write(self, block: Block) -> None:
        whole = Block({name: _days_if_whole(column) for name, column in block.columns.items()})
        for columns in whole.pieces():
            self._frames.of(columns).write_csv(
                self._file, include_header=False, quote_style="never", datetime_format="%FT%T%.f"
            )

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


def _quoted(texts: pl.Series) -> pl.Series:
    """Quoted here because polars leaves outer spaces bare, which readers take for padding."""
    if not texts.str.contains(r"""[,;"\t\r\n]|^[-=+@'\s]|\s$""").any():
        return texts
    texts = guard(texts)
    special = texts.str.contains(r'[,;"\t\r\n]|^\s|\s$')
    return ('"' + texts.str.replace_all('"', '""') + '"').zip_with(special, texts)
