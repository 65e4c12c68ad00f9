"""Delimited text, cut into blocks of rows that all have the same number of cells.

polars fills a short row with nulls and does not know line numbers. So rows and cells are found
here, with array operations, and polars gets them between delimiters that no text holds.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.text import MAX_LINE_BYTES, TextFile

# Commas and spaces also occur inside numbers and dates, so they are tried last.
SEPARATORS = "\t;|, "

_CELL_END, _ROW_END, _QUOTE, _NEWLINE = b'\x1f\x1e"\n'

Indices = NDArray[np.intp]


@attrs.frozen
class Header:
    """The column ``names`` of a table, whose rows start after ``line``."""

    names: Sequence[str]
    separator: str
    line: int

    def column(self, index: int) -> str:
        """A column as messages name it."""
        name = self.names[index] if index < len(self.names) else ""
        return f"{index + 1} ({name[:40]})" if name else str(index + 1)


@attrs.frozen
class Rows:
    """A block of rows of ``width`` cells, and the line of the file on which each starts."""

    data: bytes
    lines: Indices
    width: int

    def frame(self, texts: Sequence[int], floats: Sequence[int] = ()) -> pl.DataFrame:
        """The given columns as they are written, each named by its index."""
        names = [str(index) for index in range(self.width)]
        types = dict.fromkeys(names, pl.String()) | {str(i): pl.Float64() for i in floats}
        return pl.read_csv(
            # With a header, polars cannot take the first cell for the mark of a compressed file.
            "\x1f".join(names).encode() + b"\x1e" + self.data,
            schema=types,
            columns=sorted({*texts, *floats}),
            separator=chr(_CELL_END),
            eol_char=chr(_ROW_END),
            quote_char=None,
        )


def cell_text(cells: pl.Series) -> pl.Series:
    """Cells without the padding and the quotation marks around them."""
    cell = pl.first().fill_null("").str.strip_chars()
    quoted = cell.str.starts_with('"') & cell.str.ends_with('"')
    inner = cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"')
    return cells.to_frame().select(pl.when(quoted).then(inner).otherwise(cell)).to_series()


def head_rows(text: TextFile, separator: str) -> Iterator[Header]:
    """Each of the first rows that is not empty, as a candidate for the header."""
    lines = [" ".join(line.split()) for line in text.head] if separator == " " else text.head
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):  # a cell too long for any header
        for cells in reader:
            names = [cell.strip().lstrip("\ufeff") for cell in cells]
            if any(names):
                yield Header(names, separator, reader.line_num)


def read_rows(text: TextFile, header: Header, keep_empty: bool = False) -> Iterator[Rows]:
    """The rows under the header. Those with only separators are dropped unless ``keep_empty``."""
    line, width, rest = header.line + 1, 0, b""
    for block in text.blocks(skip=header.line):
        if header.separator == " ":
            block = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", block))
        block = rest + block
        data, ends = _mark_delimiters(block, header.separator)
        rest = block[len(data) :]
        if len(data):
            starts = np.r_[0, ends[:-1] + 1]
            inner_breaks = np.flatnonzero(data == _NEWLINE)
            lines = line + np.arange(len(ends)) + np.searchsorted(inner_breaks, starts)
            line += len(ends) + len(inner_breaks)
            cells = np.add.reduceat(data == _CELL_END, starts, dtype=np.int32) + 1
            keep = np.logical_or.reduceat((data > ord(" ")) & (data != _QUOTE), starts)
            if keep_empty:
                keep |= cells == len(header.names)
            # An id may start with # too, so a comment must not look like a row.
            hashed = np.flatnonzero((data[starts] == ord("#")) & (cells < len(header.names)))
            keep[hashed[data[starts[hashed] + 1] == ord(" ")]] = False
            if keep.any():
                width = width or _usual_width(header, cells[keep])
                _check_width(text, header, width, cells[keep], lines[keep])
                if not keep.all():
                    data = data[np.repeat(keep, ends + 1 - starts)]
                rows = Rows(data.tobytes(), lines[keep], width)
                check_unnamed(text, header, rows, range(_named_width(header), width))
                yield rows
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest:
        raise text.error("a quotation mark is never closed; close it or remove it", line)
    if not width:
        raise text.error("no rows follow the header; export the table again", header.line)


def _mark_delimiters(block: bytes, separator: str) -> tuple[NDArray[np.uint8], Indices]:
    """The complete rows of a block with our own delimiters, and where each row ends."""
    marks = bytes.maketrans(separator.encode() + b"\n", bytes([_CELL_END, _ROW_END]))
    data = np.frombuffer(block.translate(marks), np.uint8)
    if _QUOTE in block:
        edges = np.zeros(len(data), bool)
        edges[_enclosing_quotes(data)] = True
        data = np.where(np.logical_xor.accumulate(edges), np.frombuffer(block, np.uint8), data)
    ends = np.flatnonzero(data == _ROW_END)
    return data[: ends[-1] + 1 if len(ends) else 0], ends


def _enclosing_quotes(data: NDArray[np.uint8]) -> Indices:
    """Where quoted cells open and close. Other marks, as in 12", are part of the text."""
    quotes = np.flatnonzero(data == _QUOTE)
    # Index -1 is the end of the last row, which serves as the start of the first.
    outside = np.r_[data[quotes[::2] - 1], data[quotes[1::2] + 1]]
    if np.isin(outside, [_CELL_END, _ROW_END, _QUOTE]).all():
        return quotes
    cell = rb'(?<![^\x1e\x1f]) *+(")(?:[^"]|"")*+(?:(") *+[\x1e\x1f]|\Z)'
    found = np.array([(m.start(1), m.start(2)) for m in re.finditer(cell, data.tobytes())], int)
    return found[found >= 0]


def _named_width(header: Header) -> int:
    """The columns up to the last named one; without any names, all of them."""
    return max((i + 1 for i, name in enumerate(header.names) if name), default=len(header.names))


def _usual_width(header: Header, cells: NDArray[np.int32]) -> int:
    """Rows may have trailing separators that the header lacks, or the reverse, if all do."""
    return max(_named_width(header), int(np.bincount(cells).argmax()))


def _check_width(
    text: TextFile, header: Header, width: int, cells: NDArray[np.int32], lines: Indices
) -> None:
    for row in np.flatnonzero(cells != width)[:1]:
        count = int(cells[row])
        remedy = (
            "it is cut short or is not data; complete it or remove it"
            if count < width
            else f"remove the extra cells, or put quotes around cells with {header.separator!r}"
        )
        raise text.error(
            f"the row has {count} cells where the table has {width}: {remedy}",
            lines[row],
            header.column(min(count, width)),
        )


def check_unnamed(text: TextFile, header: Header, rows: Rows, columns: Sequence[int]) -> None:
    """Refuse anything in these columns. Rows may end before those that trail the header."""
    columns = [index for index in columns if index < rows.width]
    for column in rows.frame(columns) if columns else ():
        cells = cell_text(column)
        for row in (cells != "").arg_true()[:1]:
            raise text.error(
                f"{cells[row][:40]!r} is in a column without a name or date; name or remove it, "
                f"or put quotes around cells with {header.separator!r}",
                rows.lines[row],
                header.column(int(column.name)),
            )
