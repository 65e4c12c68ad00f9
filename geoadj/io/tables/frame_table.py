"""A polars or pandas data frame as a table."""

from typing import Any

import polars as pl

from geoadj.io.tables.table import Batches, Header, Request, Table


class FrameTable(Table):
    kind = "data frame"
    has_types = True

    def __init__(self, frame: Any) -> None:
        if isinstance(frame, pl.LazyFrame):
            frame = frame.collect()
        elif not isinstance(frame, pl.DataFrame):
            frame = _with_index_as_columns(frame)
        super().__init__("the data frame", Header([str(name).strip() for name in frame.columns]))
        self._frame, self.rows = frame, len(frame)

    def batches(self, request: Request) -> Batches:
        columns = {index: self._column(index) for index in request.columns}
        for start in range(0, len(self._frame), request.rows):
            rows = {index: cells.slice(start, request.rows) for index, cells in columns.items()}
            yield self.typed_batch(rows, start)

    def _column(self, index: int) -> pl.Series:
        if isinstance(self._frame, pl.DataFrame):
            return self._frame.to_series(index)
        cells = self._frame.iloc[:, index]
        # Anything else may mix numbers and text in one column.
        return pl.from_pandas(cells if cells.dtype.kind in "fiu" else cells.astype("string"))  # type: ignore[return-value]


def _with_index_as_columns(frame: Any) -> Any:
    """An index counts if it has a name, or labels that are more than row numbers."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    if frame.index.dtype.kind == "O" and frame.index.names == [None]:
        return frame.rename_axis("index_id").reset_index(allow_duplicates=True)
    return frame
