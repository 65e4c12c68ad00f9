"""Wide tables: one row a point, one column a date."""

import copy
from collections.abc import Sequence
from contextlib import closing

from geoadj.insar.stream import SeriesStream
from geoadj.io.tables.points import PointBlocks
from geoadj.io.tables.table_stream import TableStream


class WideStream(TableStream):
    def _prepare(self) -> None:
        self.dates = self.layout.dates

    def _point_blocks(self, quick: bool) -> PointBlocks:
        with closing(self.reader.batches(self.table, quick)) as batches:
            for batch, points in batches:
                self.reader.check_codes(self.table, points.values, batch.places)
                yield points

    @property
    def points(self) -> int | None:
        rows = self.table.rows
        return rows - 1 if rows and self.reader.units_row else rows

    def parts(self) -> Sequence[SeriesStream]:
        parts = []
        # Parts count their rows as points, which a row of units is not.
        for table in () if self.reader.units_row else self.table.parts():
            parts.append(copy.copy(self))
            parts[-1].table = table
        return parts
