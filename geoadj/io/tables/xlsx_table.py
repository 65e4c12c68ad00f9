"""A sheet of an Excel workbook as a table. It is held in memory."""

import re
import zipfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from geoadj.errors import FileError, InputError
from geoadj.io.limits import MAX_HELD_CELLS, MAX_WORKBOOK_BYTES
from geoadj.io.options import ReadOptions
from geoadj.io.source import check_unpacked, choose_layer
from geoadj.io.tables.header import find_header
from geoadj.io.tables.table import Batch, Batches, Header, Request, Table, reporting_damage
from geoadj.io.text.decoding import HEAD_LINES

_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')

# A formula that gives empty text has an empty result too, but its cell has the type str.
_UNSAVED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_ERRORS = {
    "Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?", "Null": "#NULL!", "Num": "#NUM!",
    "Ref": "#REF!", "Value": "#VALUE!",
}  # fmt: skip


class SheetTable(Table):
    kind = "xlsx"

    def __init__(self, name: str, sheet: str, cells: pl.DataFrame, options: ReadOptions) -> None:
        name = f"{name} (sheet {sheet})"
        head = [Header(row, "\t", line) for line, row in enumerate(cells[:HEAD_LINES].rows(), 1)]
        header = find_header(name, [[row for row in head if any(row.names)]], options)
        super().__init__(name, header)
        self.layer = sheet
        self.margin = next(i for i, column in enumerate(cells) if (column != "").any())
        self.title = [" ".join(row.names) for row in head[: header.line - 1]]
        filled = cells.select(pl.any_horizontal(pl.all() != "")).to_series().to_numpy()
        rows = header.line + np.flatnonzero(filled[header.line :])
        self._cells, self.rows = Batch(cells[rows], rows + 1), len(rows)

    def batches(self, request: Request) -> Batches:
        for start in range(0, len(self._cells.places), request.rows):
            yield self._cells.slice(start, request.rows)


def open_sheet(path: Path, options: ReadOptions) -> SheetTable:
    """The sheet that is asked for, or else the only one that holds time series."""
    table = _chosen_sheet(path, options)
    with reporting_damage(str(path), "xlsx workbook"):
        if _has_unsaved_results(path):
            table.notes.append(
                "The workbook has formulas without a saved result, which count as empty cells: "
                "open it in a spreadsheet program and save it."
            )
    return table


def _chosen_sheet(path: Path, options: ReadOptions) -> SheetTable:
    name = str(path)
    with reporting_damage(name, "xlsx workbook"):
        _check_size(path)
        book = fastexcel.read_excel(path.read_bytes())  # by its bytes, whatever the extension
        sheets = book.sheet_names
        if options.layer is not None or len(sheets) < 2:
            sheet = choose_layer(name, sheets, options.layer)
            return SheetTable(name, sheet, _cells(book, sheet), options)
        tables = {}
        for sheet in sheets:
            with suppress(InputError):
                tables[sheet] = SheetTable(name, sheet, _cells(book, sheet), options)
    table = tables[choose_layer(name, sheets, None, list(tables))]
    table.notes.append(f"Only the sheet {table.layer} holds time series (--layer).")
    return table


def _cells(book: fastexcel.ExcelReader, sheet: str) -> pl.DataFrame:
    """All cells as text, in which dates are ISO, with rows and columns where the sheet has them."""
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
    if not loaded.width:
        raise InputError(f"the sheet {sheet} is empty; choose another with --layer")
    batch, failures = loaded.to_arrow_with_errors()
    frame = pl.DataFrame(batch).select(pl.all().fill_null("").str.strip_chars())
    # A formula that failed comes as an empty cell. It gets the text that the sheet shows.
    shown: dict[int, dict[int, str]] = defaultdict(dict)
    for failure in failures.errors if failures else ():
        row, column = failure.position
        kind = re.search(r"Error\((\w+)\)", failure.detail)
        shown[column][row] = _ERRORS.get(kind[1] if kind else "", "#ERROR!")
    columns = frame.get_columns()
    for column, texts in shown.items():
        columns[column] = columns[column].scatter(list(texts), list(texts.values()))
    margin = [pl.repeat("", frame.height, eager=True)] * loaded.selected_columns[0].absolute_index
    return pl.DataFrame([cells.alias(str(i)) for i, cells in enumerate([*margin, *columns])])


def _has_unsaved_results(path: Path) -> bool:
    """Scripts write formulas without working them out."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.startswith("xl/worksheets/"):
                continue
            with archive.open(member) as stream:
                text = b""
                while chunk := stream.read(1 << 20):
                    text = text[-(1 << 16) :] + chunk  # a cell may straddle two chunks
                    if b"<f" in text and _UNSAVED.search(text):
                        return True
    return False


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_unpacked(str(path), unpacked, path.stat().st_size, MAX_WORKBOOK_BYTES)
        for member in archive.namelist():
            with archive.open(member) as stream:
                last = _LAST_CELL.search(stream.read(4096))
            # One stray cell far away makes the reader hold all the empty ones before it.
            if last and _column_number(last[1]) * int(last[2]) > MAX_HELD_CELLS:
                raise FileError(
                    f"{path} has a sheet that reaches to {last[1].decode()}{int(last[2])}, which "
                    f"is more than {MAX_HELD_CELLS:,} cells; save the table as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
