"""Numbers as files spell them: decimal marks, grouped digits and missing values."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.delimited import Header, Rows, cell_text
from geoadj.io.text import TextFile

Floats = NDArray[np.float64]

MISSING = frozenset({
    "", "-", "--", "—", ".", "?", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>",
    "null", "<null>", "\\n", "none", "nil", "nodata", "no data", "no_data", "missing",
})  # fmt: skip

_NUMBER = re.compile(r"[-+−–]?[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?", re.IGNORECASE)
_LEADING_GROUP = r"^[-+]?[1-9]\d{0,2}"


def is_number(cell: str) -> bool:
    """Whether a cell has the shape of a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


class NumberReader:
    """Reads the number columns of one table, and holds all its blocks to one decimal mark."""

    def __init__(self, text: TextFile, header: Header, no_data: Sequence[str]) -> None:
        self._text, self._header = text, header
        codes = pl.Series([word.replace(",", ".") for word in no_data], dtype=pl.String)
        self._codes = codes.cast(pl.Float64, strict=False)
        self._words = [*MISSING, *pl.Series(no_data, dtype=pl.String).filter(self._codes.is_null())]
        self._mark: str | None = None

    def read(
        self, rows: Rows, columns: Sequence[int], texts: Sequence[int] = ()
    ) -> tuple[Floats, list[pl.Series]]:
        """The values of ``columns``, shape (rows, columns), and the cells of ``texts``."""
        names, values = [str(column) for column in columns], None
        if self._mark != "," and not set(texts) & set(columns):
            with suppress(pl.exceptions.ComputeError):  # any spelling but the plainest
                frame = rows.frame(texts, floats=columns)
                values = frame.select(names).to_numpy(order="c", writable=True)
        if values is None:
            frame = rows.frame([*texts, *columns])
            cells = pl.concat([frame[name] for name in names], rechunk=True)
            values = self._from_text(cells, rows, columns).reshape(len(names), -1).T.copy()
        elif self._mark is None and (values != np.trunc(values))[~np.isnan(values)].any():
            self._mark = "."
        return values, [cell_text(frame[str(column)]) for column in texts]

    def blank_no_data(self, values: Floats) -> None:
        """Replace the numbers that the user named as no data by NaN, in place."""
        for code in self._codes.drop_nulls():
            # The largest float32 is a usual code, and is printed to any number of digits.
            margin = 0.01 * abs(code) if 1e30 < abs(code) < 1e300 else 0.0
            values[(values >= code - margin) & (values <= code + margin)] = np.nan

    def _from_text(self, cells: pl.Series, rows: Rows, columns: Sequence[int]) -> Floats:
        if b'"' in rows.data:
            cells = cell_text(cells)
        cells = cells.str.strip_chars()
        self._mark = self._mark or self._decimal_mark(cells)
        mark, other = ",." if self._mark == "," else ".,"
        plain = cells.str.replace_many([",", "."], [".", ","]) if mark == "," else cells
        numbers = plain.cast(pl.Float64, strict=False)
        values = numbers.to_numpy(writable=True)
        odd = (numbers.is_null() & cells.is_not_null()).arg_true()
        odd = odd.filter(~cells[odd].str.to_lowercase().is_in(self._words))
        repaired = _repaired(plain[odd]).cast(pl.Float64, strict=False)
        if repaired.has_nulls():
            column, row = np.divmod(odd.filter(repaired.is_null()).to_numpy(), len(rows.lines))
            first = row.argmin()
            cell = cells[int(column[first] * len(rows.lines) + row[first])][:40]
            problem = (
                f"{cell!r} has {other!r} where other numbers have the decimal mark {mark!r}; "
                "write all numbers with one decimal mark and no thousands separator"
                if other in cell and is_number(cell)
                else f"{cell!r} is not a number; correct it, "
                "or name it with --no-data if it marks a missing value"
            )
            place = rows.lines[row[first]], self._header.column(columns[column[first]])
            raise self._text.error(problem, *place)
        values[odd.to_numpy()] = repaired.to_numpy()
        return values

    def _decimal_mark(self, cells: pl.Series) -> str | None:
        """The mark of most numbers. 1,234 and 1.234 count only if no other number tells."""
        marked = cells.filter(cells.str.contains(r"\d[.,]|[.,]\d"))
        telling = marked.filter(~marked.str.contains(_LEADING_GROUP + r"((,\d{3})+|(\.\d{3})+)$"))
        voters = telling if len(telling) else marked
        if not len(voters):
            return None
        if 2 * voters.str.contains(r",[^.,]*$").sum() <= len(voters):
            return "."
        self._text.notes.append("Commas in numbers were read as decimal marks.")
        return ","


def _repaired(cells: pl.Series) -> pl.Series:
    """Repair what has only one reading: typeset signs, thousands, and a stray decimal comma."""
    cells = cells.str.replace(r"^[−–]", "-").str.strip_prefix("'")
    grouped = cells.str.contains(_LEADING_GROUP + r"([,\s'’]\d{3})+(\.\d*)?$")
    ambiguous = cells.str.contains(_LEADING_GROUP + r",\d{3}$")
    repaired = cells.str.replace_all(r"[,\s'’]", "").zip_with(grouped, cells.str.replace(",", "."))
    return cells.zip_with(ambiguous, repaired)
