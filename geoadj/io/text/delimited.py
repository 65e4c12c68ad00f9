"""Delimited text, cut into blocks of rows that all have the same number of cells.

polars fills a short row with nulls and does not know line numbers. So rows and cells are found
here, with array operations. A plain block goes to polars as it is; in any other, polars gets the
cells between delimiters that no text holds.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.compiled import worth_compiling
from geoadj.io.limits import MAX_COLUMNS, MAX_LINE_BYTES
from geoadj.io.tables.table import Header, Indices
from geoadj.io.text.decoding import HEAD_LINES, SCAN_BYTES, TextFile, matches

# Commas and spaces also occur inside numbers and dates, so they are tried last.
SEPARATORS = "\t;|, "

_CELL_END, _ROW_END, _QUOTE, _NEWLINE = b'\x1f\x1e"\n'
# polars takes text that starts like this for a compressed file, or drops the mark.
_MAGIC = (b"x^", b"x\x01", b"\xef\xbb\xbf")


@attrs.frozen
class Rows:
    """A block of rows of ``width`` cells, and the line of the file on which each starts.

    ``columns`` says which of the table's columns the cells are, if not all of them.
    """

    data: bytes
    lines: Indices
    width: int
    separator: str = chr(_CELL_END)
    columns: Sequence[int] = ()

    @property
    def row_end(self) -> str:
        return chr(_ROW_END) if self.separator == chr(_CELL_END) else "\n"

    def frame(
        self, texts: Sequence[int], floats: Sequence[int] = (), decimal_comma: bool = False
    ) -> pl.DataFrame:
        """The given columns as they are written, each named by its index."""
        columns, wanted = self.columns or range(self.width), {*texts, *floats}
        names = [str(index) for index in columns]
        types = dict.fromkeys(names, pl.String()) | {str(i): pl.Float64() for i in floats}
        marked = self.separator == chr(_CELL_END)  # such rows may start with anything
        return pl.read_csv(
            "\x1f".join(names).encode() + b"\x1e" + self.data if marked else self.data,
            has_header=marked,
            schema=types,
            columns=[position for position, index in enumerate(columns) if index in wanted],
            separator=self.separator,
            eol_char=self.row_end,
            quote_char=None,
            decimal_comma=decimal_comma,
        )


def cell_text(cells: pl.Expr) -> pl.Expr:
    """Cells without the padding and the quotation marks around them."""
    cell = cells.fill_null("").str.strip_chars()
    quoted = cell.str.starts_with('"') & cell.str.ends_with('"')
    inner = cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"')
    return pl.when(quoted).then(inner).otherwise(cell)


def head_rows(text: TextFile, separator: str) -> Iterator[Header]:
    """Each of the first rows that is not empty, as a candidate for the header."""
    lines = [" ".join(line.split()) for line in text.head] if separator == " " else text.head
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):  # a cell too long for any header
        for cells in reader:
            names = [cell.strip().lstrip("\ufeff") for cell in cells]
            if any(names):
                yield Header(names, separator, reader.line_num)


def read_rows(text: TextFile, header: Header, keep_empty: bool, width: int = 0) -> Iterator[Rows]:
    """The rows under the header. Those with only separators are dropped unless ``keep_empty``.

    Each must have ``width`` cells, which by default is what most of the first rows have.
    """
    line, rest = header.line + 1, b""
    for block in text.blocks(skip=header.line):
        if width and not rest and (count := _count_plain_rows(block, header.separator, width)):
            rows = Rows(block, line + np.arange(count), width, header.separator)
            yield _without_unnamed(text, header, rows)
            line += count
            continue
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
                width = width or _usual_width(header, cells[keep], lines[keep])
                _check_width(text, header, width, cells[keep], lines[keep])
                if not keep.all():
                    data = data[np.repeat(keep, ends + 1 - starts)]
                yield _without_unnamed(text, header, Rows(data.tobytes(), lines[keep], width))
        if len(rest) > MAX_LINE_BYTES:
            break
    if rest:
        raise text.error("a quotation mark is never closed; close it or remove it", line)
    if not width:
        raise text.error("no rows follow the header; export the table again", header.line)


def _count_plain_rows(block: bytes, separator: str, width: int) -> int:
    """The number of rows if all have ``width`` cells and none is quoted or blank; or else 0."""
    if separator == " " or not block or block.startswith(_MAGIC):
        return 0
    if worth_compiling(len(block)):
        from geoadj.io.text.byte_scans import count_plain_rows

        return count_plain_rows(np.frombuffer(block, np.uint8), ord(separator), width)
    if _QUOTE in block:
        return 0
    slices = enumerate(matches(block, "\n"))
    ends = np.concatenate([index * SCAN_BYTES + found.nonzero()[0] for index, found in slices])
    firsts = np.frombuffer(block, np.uint8)[np.r_[0, ends[:-1] + 1]]
    if ((firsts <= ord(" ")) | (firsts == ord(separator))).any():
        return 0
    # With a bit for each byte, separators are counted 64 bytes at a time.
    bits = np.concatenate([np.packbits(m, bitorder="little") for m in matches(block, separator)])
    words = np.pad(bits, (0, -len(bits) % 8)).view("<u8")
    up_to_word = np.cumsum(np.bitwise_count(words), dtype=np.intp)[ends >> 6]
    before_end = up_to_word - np.bitwise_count(words[ends >> 6] >> (ends & 63).astype(np.uint64))
    return len(ends) if (np.diff(before_end, prepend=0) == width - 1).all() else 0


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


def _usual_width(header: Header, cells: NDArray[np.int32], lines: Indices) -> int:
    """Rows may have trailing separators that the header lacks, or the reverse, if all do."""
    first = cells[lines <= max(HEAD_LINES, lines[0])]
    return max(_named_width(header), min(int(np.bincount(first).argmax()), MAX_COLUMNS))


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


def _without_unnamed(text: TextFile, header: Header, rows: Rows) -> Rows:
    """The rows, which must have nothing after the last named column."""
    columns = range(_named_width(header), rows.width)
    for cells in rows.frame(columns).select(cell_text(pl.all())) if columns else ():
        for row in (cells != "").arg_true()[:1]:
            raise text.error(
                f"{cells[row][:40]!r} is in a column without a name or date; name or remove it, "
                f"or put quotes around cells with {header.separator!r}",
                rows.lines[row],
                header.column(int(cells.name)),
            )
    return rows
