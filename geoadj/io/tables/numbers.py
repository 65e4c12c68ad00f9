"""Numbers as files spell them: decimal marks, grouped digits and missing values."""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.options import ReadOptions
from geoadj.io.tables.table import Batch, Table

Floats = NDArray[np.float64]

MISSING = frozenset({
    "", "-", "--", "—", ".", "?", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>",
    "null", "<null>", "\\n", "none", "nil", "nodata", "no data", "no_data", "missing",
})  # fmt: skip

_NUMBER = re.compile(r"[-+−–]?[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?", re.IGNORECASE)
_QUANTITY = re.compile(r"[-+]?(?=[.,]?\d)(0|[1-9]\d{0,14})?([.,]\d*)?([eE][-+]?\d+)?")
_LEADING_GROUP = r"^[-+]?[1-9]\d{0,2}"


def is_number(cell: str) -> bool:
    """Whether a cell has the shape of a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def holds_numbers(cells: pl.Series) -> bool:
    """Whether a column is made of quantities: no words, leading zeros or very long integers."""
    if cells.dtype != pl.String:
        long = cells.dtype.is_integer() and (cells.cast(pl.Float64).abs() >= 1e15).any()
        return cells.dtype.is_numeric() and not long
    filled = [cell for cell in cells.drop_nulls() if cell.lower() not in MISSING]
    return bool(filled) and all(map(_QUANTITY.fullmatch, filled))


def holds_integers(cells: pl.Series) -> bool:
    """Whether every cell is filled, and written as a whole number."""
    if cells.has_nulls() or cells.dtype != pl.String:
        return cells.dtype.is_integer() and not cells.has_nulls()
    return bool(cells.str.contains(r"^[-+]?[0-9]+$").all())


def holds_codes(cells: pl.Series) -> bool:
    """Whether a cell has digits that a number would lose: leading zeros, or more than 15."""
    if not (cells.dtype == pl.String or cells.dtype.is_integer()):
        return False
    return bool(cells.cast(pl.String).str.contains(r"^[-+]?(0[0-9]+|[0-9]{16,})$").any())


@attrs.frozen
class NumberReader:
    """Reads the number columns of a table, with one decimal ``mark`` in all its batches."""

    mark: str
    codes: list[float]
    words: list[str]

    @classmethod
    def settled_by(
        cls, table: Table, sample: Batch, columns: Sequence[int], options: ReadOptions
    ) -> "NumberReader":
        words = pl.Series(options.no_data, dtype=pl.String)
        codes = words.str.replace(",", ".").cast(pl.Float64, strict=False)
        texts = [cells for cells in map(sample.__getitem__, columns) if cells.dtype == pl.String]
        mark = options.decimal or (_decimal_mark(pl.concat(texts, rechunk=True)) if texts else ".")
        if mark == "," and not options.decimal:
            table.notes.append("Commas in numbers were read as decimal marks (--decimal).")
        return cls(mark, codes.drop_nulls().to_list(), [*MISSING, *words.filter(codes.is_null())])

    def read(self, table: Table, batch: Batch, columns: Sequence[int], remedy: str = "") -> Floats:
        """The values of ``columns``, shape (rows, columns): float32 if all of them are."""
        frame = batch.frame[[str(column) for column in columns]]
        types = frame.dtypes
        texts = [column for column, kind in zip(columns, types, strict=True) if kind == pl.String]
        if texts:
            parsed = self._from_text(table, batch, texts, remedy).reshape(len(texts), -1)
            frame = frame.with_columns(map(pl.Series, map(str, texts), parsed))
        if set(types) not in ({pl.Float32()}, {pl.Float64()}):
            frame = frame.cast(pl.Float64)
        return frame.to_numpy(order="c", writable=True)

    def blank_no_data(self, values: Floats) -> None:
        """Replace the numbers that the user named as no data by NaN, in place."""
        for code in self.codes:
            # The largest float32 is a usual code, and is printed to any number of digits.
            margin = 0.01 * abs(code) if 1e30 < abs(code) < 1e300 else 0.0
            with np.errstate(over="ignore"):
                values[(values >= code - margin) & (values <= code + margin)] = np.nan

    def _from_text(self, table: Table, batch: Batch, columns: Sequence[int], remedy: str) -> Floats:
        cells = pl.concat([batch[column] for column in columns], rechunk=True).str.strip_chars()
        mark, other = ",." if self.mark == "," else ".,"
        plain = cells.str.replace_many([",", "."], [".", ","]) if mark == "," else cells
        numbers = plain.cast(pl.Float64, strict=False)
        values = numbers.to_numpy(writable=True)
        odd = (numbers.is_null() & cells.is_not_null()).arg_true()
        odd = odd.filter(~cells[odd].str.to_lowercase().is_in(self.words))
        repaired = _repaired(plain[odd]).cast(pl.Float64, strict=False)
        if repaired.has_nulls():
            column, row = np.divmod(odd.filter(repaired.is_null()).to_numpy(), len(batch.places))
            first = row.argmin()
            cell = cells[int(column[first] * len(batch.places) + row[first])][:40]
            problem = (
                f"{cell!r} has {other!r} where the decimal mark is {mark!r}; set --decimal, or "
                "write all numbers with one decimal mark and no thousands separator"
                if other in cell and is_number(cell)
                else f"{cell!r} is not a number; correct it, or "
                + (remedy or "name it with --no-data if it marks a missing value")
            )
            raise table.error(problem, batch.places[row[first]], columns[column[first]])
        values[odd.to_numpy()] = repaired.to_numpy()
        return values


def _decimal_mark(cells: pl.Series) -> str:
    """The mark of most numbers. 1,234 and 1.234 count only if no other number tells."""
    if not cells.str.contains(",", literal=True).any():
        return "."
    marked = cells.filter(cells.str.contains(r"\d[.,]|[.,]\d"))
    telling = marked.filter(~marked.str.contains(_LEADING_GROUP + r"((,\d{3})+|(\.\d{3})+)$"))
    voters = telling if len(telling) else marked
    return "," if 2 * voters.str.contains(r",[^.,]*$").sum() > len(voters) else "."


def _repaired(cells: pl.Series) -> pl.Series:
    """Repair what has only one reading: typeset signs, thousands, and a stray decimal comma."""
    cells = cells.str.replace(r"^[−–]", "-").str.strip_prefix("'")
    grouped = cells.str.contains(_LEADING_GROUP + r"([,\s'’]\d{3})+(\.\d*)?$")
    ambiguous = cells.str.contains(_LEADING_GROUP + r",\d{3}$")
    repaired = cells.str.replace_all(r"[,\s'’]", "").zip_with(grouped, cells.str.replace(",", "."))
    return cells.zip_with(ambiguous, repaired)
