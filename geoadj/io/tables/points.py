"""From the batches of any table to arrays: values, ids and the columns that are carried."""

from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Any

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.formulas import unguard
from geoadj.io.options import ReadOptions
from geoadj.io.plausibility import find_no_data_code
from geoadj.io.tables.layout import Layout
from geoadj.io.tables.numbers import (
    MISSING,
    NumberReader,
    holds_codes,
    holds_integers,
    holds_numbers,
    is_number,
)
from geoadj.io.tables.table import Batch, Indices, Request, Table
from geoadj.io.tables.units import find_units_row


@attrs.frozen(eq=False)
class Points:
    """Rows of a table, with the ``values`` in its own unit and other ``columns`` by index."""

    values: NDArray[np.floating]
    ids: pl.Series | None
    columns: dict[int, NDArray[Any]]
    notes: tuple[str, ...] = ()


PointBlocks = Generator[Points, None, None]


class PointReader:
    """Holds what the first rows settle, so that every batch is read alike."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self._layout, self._checks_codes = layout, "none" not in options.no_data
        point = layout.point
        self._numbers = [*point.coordinates, *point.line_of_sight]
        self.units_row = find_units_row(table, layout.values, self._numbers, options.no_data)
        self._below = self.units_row.place if self.units_row else 0
        columns = [*layout.values, *self._numbers, *point.kept, *layout.strays]
        sample = table.sample(columns, self._below)
        _note_strays(table, sample, layout.strays)
        self._reader = NumberReader.settled_by(
            table, sample, [*layout.values, *self._numbers], options
        )
        kept = [i for i in point.kept if not (table.has_types and sample[i].dtype == pl.String)]
        kept = [column for column in kept if holds_numbers(sample[column])]
        self._whole, codes = self._survey(table, [i for i in kept if holds_integers(sample[i])])
        self._kept = [column for column in kept if column not in codes]
        self._texts = [i for i in point.attributes if i not in (*self._numbers, *self._kept)]

    def _survey(self, table: Table, columns: Sequence[int]) -> tuple[set[int], set[int]]:
        """Of columns that start with integers, those that have nothing else, and those with codes.

        All blocks must have one type, and only the last row can rule out a gap or a fraction.
        """
        whole, codes = set(columns), set[int]()
        if columns:
            with closing(table.batches_below(self._below, Request(texts=columns))) as batches:
                for batch in batches:
                    whole = {column for column in whole if holds_integers(batch[column])}
                    codes |= {column for column in columns if holds_codes(batch[column])}
        return whole - codes, codes

    def batches(
        self, table: Table, quick: bool, texts: Sequence[int] = ()
    ) -> Generator[tuple[Batch, Points], None, None]:
        """Each batch, which has the further ``texts`` too, and its rows as points."""
        layout = self._layout
        ids = [] if layout.point.id is None else [layout.point.id]
        texts = sorted({*texts, *ids, *self._texts, *self._kept, *layout.unnamed})
        numbers = [column for column in (*layout.values, *self._numbers) if column not in texts]
        values = [] if set(layout.values) & {*texts, *self._numbers} else layout.values
        request = Request(numbers, texts, self._reader.mark, quick, values)
        with closing(table.batches_below(self._below, request)) as batches:
            for whole in batches:
                for start in range(0, len(whole.places), request.rows):
                    batch = whole.slice(start, request.rows)
                    yield batch, self._points(table, batch)

    def check_codes(self, table: Table, values: NDArray[np.floating], places: Indices) -> None:
        """Refuse values that stand for no data. There is a place for each row, or each value."""
        if not self._checks_codes or not (found := find_no_data_code(values)):
            return
        wide = places.ndim == 1
        code, column = f"{values[found]:.10g}", self._layout.values[found[1] if wide else 0]
        if values.dtype == np.float32:
            code = f"{float(str(values[found])):.10g}"
        problem = (
            "the header is repeated here; remove the line"
            if code == table.header.names[column]
            else f"{code} looks like a code for no data; set --no-data={code} to leave such "
            "values out, or --no-data=none if they are measurements"
        )
        raise table.error(problem, places[found[0] if wide else found], column)

    def _points(self, table: Table, batch: Batch) -> Points:
        layout, read = self._layout, self._reader.read
        for column in layout.unnamed:
            cells = batch.text(column)
            for row in (cells != "").arg_true()[:1]:
                raise table.error(
                    f"{cells[row][:40]!r} is in a column without a name or date; name or remove it",
                    batch.places[row],
                    column,
                )
        values = read(table, batch, layout.values) if batch.values is None else batch.values
        self._reader.blank_no_data(values)
        columns: dict[int, NDArray[Any]] = {i: batch.text(i).to_numpy() for i in self._texts}
        for group, remedy in (self._numbers, ""), (self._kept, "carry it with --keep NAME:text"):
            if group:
                numbers = read(table, batch, group, remedy).T.astype(np.float64, order="C")
                columns |= dict(zip(group, numbers, strict=True))
        columns |= {column: columns[column].astype(np.int64) for column in self._whole}
        ids = None if layout.point.id is None else unguard(batch.text(layout.point.id))
        return Points(values, ids, columns, batch.notes)


def _note_strays(table: Table, sample: Batch, columns: Sequence[int]) -> None:
    """Columns may come in any order, so numbers among the dates are suspect but no error."""
    suspects = []
    for column in columns:
        filled = [cell for cell in sample.text(column) if cell.lower() not in MISSING]
        if 2 * sum(map(is_number, filled)) >= len(filled):
            suspects.append(table.header.column(column))
    if suspects:
        more = f" and {len(suspects) - 5} more" if len(suspects) > 5 else ""
        table.notes.append(
            f"Among the dates, but not read as one: column {', '.join(suspects[:5])}{more}. "
            "If it holds a date's values, correct its header."
        )
