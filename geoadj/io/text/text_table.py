"""Delimited text as a table, plain, gzipped or in a zip file."""

from collections.abc import Sequence
from contextlib import suppress

import attrs
import polars as pl

from geoadj.insar.date_text import match_date
from geoadj.io.compiled import worth_compiling
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath, verify_archive
from geoadj.io.tables.header import find_header
from geoadj.io.tables.table import Batch, Batches, Header, Request, Table, reporting_damage
from geoadj.io.text.decoding import TextFile, open_text
from geoadj.io.text.delimited import SEPARATORS, Rows, cell_text, head_rows, read_rows

# What another script, or UTF-8, turns into when it is read as a Western code page.
_GARBLED = r"[^[:ascii:]]{3}|[ÂÃ][^[:ascii:]]"


class TextTable(Table):
    kind = "CSV"

    def __init__(
        self, path: FilePath, encoding: str | None, text: TextFile, header: Header
    ) -> None:
        self._path, self._encoding = path, encoding
        # In a table of nothing but dates, an empty row is a point without values.
        self._keep_empty = all(map(match_date, header.names))
        self._width = next(read_rows(text, header, self._keep_empty)).width
        super().__init__(
            text.name, Header(header.names[: self._width], header.separator, header.line)
        )
        self.title = text.head[: max(header.line - 1, 0)]

    def batches(self, request: Request) -> Batches:
        with open_text(self._path, self._encoding, request.quick) as text:
            for rows in read_rows(text, self.header, self._keep_empty, self._width):
                with reporting_damage(self.name, "text table"):
                    batch = _as_batch(rows, request, tuple(text.notes))
                if text.code_page_guessed:
                    self._check_letters(batch, request.texts)
                yield batch

    def verify(self) -> None:
        verify_archive(self._path)

    def place(self, row: int) -> str:
        return f"{self.name}, line {row}"

    def _check_letters(self, batch: Batch, columns: Sequence[int]) -> None:
        for column in columns:
            for row in batch[column].str.contains(_GARBLED).arg_true()[:1]:
                raise self.error(
                    f"{batch[column][row][:40]!r} looks garbled; name the encoding of the file "
                    "with --encoding, such as cp1251, or save it as UTF-8",
                    batch.places[row],
                    column,
                )


def open_text_table(path: FilePath, options: ReadOptions) -> TextTable:
    with open_text(path, options.encoding, quick=True) as text:
        readings = [list(head_rows(text, mark)) for mark in options.separator or SEPARATORS]
        return TextTable(path, options.encoding, text, find_header(text.name, readings, options))


def _as_batch(rows: Rows, request: Request, notes: tuple[str, ...]) -> Batch:
    if request.values and worth_compiling(len(rows.data)):
        from geoadj.io.text.plain_numbers import split_values

        if found := split_values(rows, request.values, request.decimal):
            values, rest = found
            others = attrs.evolve(request, numbers=sorted({*request.numbers} - {*request.values}))
            frame = _parsed(rest, others) if others.columns else pl.DataFrame()
            return Batch(frame, rows.lines, notes, values)
    return Batch(_parsed(rows, request), rows.lines, notes)


def _parsed(rows: Rows, request: Request) -> pl.DataFrame:
    """Numbers in their plainest spelling are parsed at once; any others stay text."""
    comma = request.decimal == ","
    # With a decimal comma, polars would still take a point for one.
    if request.numbers and not (comma and (rows.separator == "," or b"." in rows.data)):
        with suppress(pl.exceptions.ComputeError):
            return _unquoted(rows.frame(request.texts, request.numbers, comma), request.texts)
    quoted = request.columns if b'"' in rows.data else request.texts
    return _unquoted(rows.frame(request.columns), quoted)


def _unquoted(frame: pl.DataFrame, columns: Sequence[int]) -> pl.DataFrame:
    return frame.with_columns(cell_text(pl.col([str(column) for column in columns])))
