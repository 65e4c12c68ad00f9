"""Long tables: one row a point and date, in any order. They are held in memory."""

import numpy as np
import polars as pl

from geoadj.insar.date_text import DateError, parse_date_cells
from geoadj.insar.dates import Dates
from geoadj.io.limits import MAX_DATES, MAX_HELD_CELLS
from geoadj.io.tables.points import PointBlocks, Points
from geoadj.io.tables.table import Indices, Request
from geoadj.io.tables.table_stream import TableStream


class LongStream(TableStream):
    """Points come in the order of their first rows. A date without a row is a missing value."""

    def _prepare(self) -> None:
        table, date_column = self.table, self.layout.date_column or 0
        labels, blocks, place_blocks = [], [], []
        for batch, points in self.reader.batches(table, quick=False, texts=[date_column]):
            labels.append(pl.DataFrame({"id": points.ids, "date": batch.text(date_column)}))
            blocks.append(points)
            place_blocks.append(batch.places)
        ids, cells = pl.concat(labels)
        places = np.concatenate(place_blocks)
        for row in (ids == "").arg_true()[:1]:
            raise table.error("the row has no id; fill it in", places[row], self.layout.point.id)
        firsts, point = _distinct(ids)
        self.dates, epoch = self._epochs(cells, places)
        if len(firsts) * len(self.dates) > MAX_HELD_CELLS:
            raise table.error(
                f"{len(firsts):,} points on {len(self.dates):,} dates are more than the "
                f"{MAX_HELD_CELLS:,} values of a long table; split it, or give each date a column"
            )
        origins = np.zeros((len(firsts), len(self.dates)), np.intp)
        origins[point, epoch] = places
        for row in np.flatnonzero(origins[point, epoch] != places)[:1]:
            first, second = places[(point == point[row]) & (epoch == epoch[row])][:2]
            raise table.error(
                f"the id {ids[int(row)][:40]!r} has the date {self.dates[epoch[row]]} here and at "
                f"{table.place(first)}; remove one of the two, or set --id-column",
                second,
                date_column,
            )
        flat = np.concatenate([block.values[:, 0] for block in blocks])
        values = np.full(origins.shape, np.nan, flat.dtype)
        values[point, epoch] = flat
        self.reader.check_codes(table, values, origins)
        columns = {
            index: self._per_point(index, [b.columns[index] for b in blocks], point, places)
            for index in blocks[0].columns
        }
        self._held = Points(values, ids.gather(firsts), columns, blocks[-1].notes)
        table.notes.append("A long table is held in memory.")

    def _epochs(self, cells: pl.Series, places: Indices) -> tuple[Dates, Indices]:
        """The distinct dates in order, and which of them each row has."""
        firsts, spelling = _distinct(cells)
        if len(firsts) > MAX_DATES:
            raise self.table.header_error(
                f"there are more than {MAX_DATES:,} dates; all points must share their dates",
                self.layout.date_column,
            )
        try:
            dates = parse_date_cells(cells.gather(firsts).to_list(), self.options.date_order)
        except DateError as error:
            place = places[firsts[error.index]]
            raise self.table.error(str(error), place, self.layout.date_column) from None
        if not cells[0][:4].isdigit():
            self.table.notes.append(f"{cells[0]} was read as {dates[0]} (--date-order).")
        dates, epoch = np.unique(dates, return_inverse=True)
        return dates, epoch[spelling]

    def _per_point(
        self, column: int, blocks: list[np.ndarray], point: Indices, places: Indices
    ) -> np.ndarray:
        """The one value that a point has in a column; some of its rows may leave it out."""
        cells = np.concatenate(blocks)
        is_text = cells.dtype == object
        filled = np.flatnonzero(cells != "" if is_text else ~np.isnan(cells))
        blank = "" if is_text else np.nan if cells.dtype.kind == "f" else 0  # integers have no gaps
        values = np.full(point.max() + 1, blank, cells.dtype)
        values[point[filled[::-1]]] = cells[filled[::-1]]
        for row in filled[values[point[filled]] != cells[filled]][:1]:
            raise self.table.error(
                f"this point has {cells[row]} here and {values[point[row]]} on an earlier row; "
                "give it one value, set --id-column, or rename the column to leave it out",
                places[row],
                column,
            )
        return values

    def _point_blocks(self, quick: bool) -> PointBlocks:
        held, size = self._held, Request(range(len(self.dates)), quick=quick).rows
        for start in range(0, len(held.values), size):
            rows = slice(start, start + size)
            columns = {index: cells[rows] for index, cells in held.columns.items()}
            ids = None if held.ids is None else held.ids[rows]
            yield Points(held.values[rows].copy(), ids, columns, held.notes)

    @property
    def points(self) -> int:
        return len(self._held.values)


def _distinct(cells: pl.Series) -> tuple[Indices, Indices]:
    """The first row of each distinct cell, and for each row which of those it equals."""
    firsts = cells.arg_unique().sort()
    which = cells.replace_strict(cells.gather(firsts), pl.Series(np.arange(len(firsts))))
    return firsts.to_numpy().astype(np.intp), which.to_numpy()
