"""A text table with a column of dates, and one number to read for each."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from geoadj.insar.date_text import DateError, bare_date, parse_date_cells
from geoadj.insar.dates import Dates
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.io.tables.numbers import Floats, NumberReader, is_number
from geoadj.io.tables.table import Header, Indices, Request, Table
from geoadj.io.text.decoding import TextFile, open_text
from geoadj.io.text.delimited import SEPARATORS, head_rows
from geoadj.io.text.text_table import TextTable


@attrs.frozen
class DatedColumn:
    """The rows of the file, in its order."""

    table: Table
    column: int
    dates: Dates
    values: Floats
    lines: Indices

    @classmethod
    def read(
        cls, path: FilePath, options: ReadOptions, choose: Callable[[Table, int], int], example: str
    ) -> Self:
        """``choose`` gets the column of the dates, and gives that of the values."""
        with open_text(path, options.encoding) as text:
            header, date_column = _find_table(text, example)
            table = TextTable(path, options.encoding, text, header)
        column = choose(table, date_column)
        numbers = NumberReader.settled_by(table, table.sample([column]), [column], options)
        batches = list(table.batches(Request(texts=[date_column, column])))
        lines = np.concatenate([batch.places for batch in batches])
        values = np.concatenate([numbers.read(table, batch, [column]) for batch in batches])
        numbers.blank_no_data(values)
        try:
            cells = [cell for batch in batches for cell in batch[date_column]]
            recorded = parse_date_cells(cells, options.date_order)
        except DateError as error:
            raise table.error(str(error), lines[error.index], date_column) from None
        return cls(table, column, recorded, values[:, 0], lines)

    def error(self, problem: str, row: int) -> Exception:
        return self.table.error(problem, self.lines[row], self.column)


def numeric_columns(table: Table, date_column: int) -> list[int]:
    others = [index for index in range(len(table.header.names)) if index != date_column]
    batches = list(table.batches(Request(others)))
    return [
        i for i in others if any(any(map(is_number, b.text(i).str.strip_chars())) for b in batches)
    ]


def _find_table(text: TextFile, example: str) -> tuple[Header, int]:
    """The header, with empty names if the file has none, and the column of the dates."""
    for separator in SEPARATORS:
        above: list[Header] = []
        for row in head_rows(text, separator):
            dated = [index for index, cell in enumerate(row.names) if bare_date(cell)]
            if len(dated) == 1 and sum(map(is_number, row.names)) > is_number(row.names[dated[0]]):
                return _header_above(row, above, dated[0]), dated[0]
            above.append(row)
    raise text.error(
        f"no row with one date and a number was found; the file needs rows such as {example}"
    )


def _header_above(row: Header, above: list[Header], date_column: int) -> Header:
    width = len(row.names)
    # The first rows of the record may have no value.
    while above and len(above[-1].names) == width and bare_date(above[-1].names[date_column]):
        row = above.pop()
    names = above[-1].names if above else []
    # Spaces also part the words of a title, or of one name.
    fits = len(names) == width if row.separator == " " else sum(map(bool, names)) > 1
    # The dates may have no name, as under a row of units, while a title fills the first cell.
    fits = fits or (len(names) == width and bool(names[-1]))
    if fits and not any(map(is_number, names)):
        return above[-1]
    return Header([""] * width, row.separator, row.line - 1)
