"""CSV output: UTF-8, commas, ISO dates and floats that read back exactly."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.formulas import guard

BLOCK_CELLS = 4_000_000


def write_csv(columns: Mapping[str, NDArray[Any]], path: Path) -> None:
    arrays = [_days_if_whole(column) for column in columns.values()]
    step = BLOCK_CELLS // len(arrays) + 1
    with path.open("wb") as file:
        file.write(",".join(_as_cells(pl.Series(list(map(str, columns))))).encode() + b"\n")
        file.flush()  # polars writes past Python's buffer
        for start in range(0, len(arrays[0]), step):
            block = {str(i): _as_series(a[start : start + step]) for i, a in enumerate(arrays)}
            pl.DataFrame(block).write_csv(
                file, include_header=False, quote_style="never", datetime_format="%FT%T%.f"
            )


def _days_if_whole(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind != "M":
        return column
    days = column.astype("datetime64[D]")
    return days if ((days == column) | np.isnat(column)).all() else column.astype("datetime64[us]")


def _as_series(column: NDArray[Any]) -> pl.Series:
    if column.dtype.kind in "fiubM":
        return pl.Series(
            column.astype(column.dtype.newbyteorder("="), copy=False), nan_to_null=True
        )
    items = column.tolist()
    if not set(map(type, items)) <= {str, type(None)}:
        items = list(map(_as_text, items))
    return _as_cells(pl.Series(items, dtype=pl.String))


def _as_text(item: Any) -> str | None:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return None if item is None or item != item else str(item)  # NaN and NaT differ from themselves


def _as_cells(texts: pl.Series) -> pl.Series:
    """Quoted here because polars leaves outer spaces bare, which readers take for padding."""
    texts = guard(texts)
    special = texts.str.contains(r'[,;"\t\r\n]|^\s|\s$')
    if not special.any():
        return texts
    return ('"' + texts.str.replace_all('"', '""') + '"').zip_with(special, texts)
