"""What every output format offers, and the blocks of rows that it is given."""

import abc
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.insar.georeference import Georeference

if TYPE_CHECKING:
    from geoadj.insar import Monitoring, Selection

SIGN = "positive towards the satellite"
BLOCK_CELLS = 4_000_000


@attrs.frozen(eq=False)
class Block:
    """Consecutive rows of a table. A column is an array, or ``Coded``: indices into labels.

    ``meanings`` has the unit and the description of the columns for which they are known.
    ``result`` is set if the table is that of a selection or an update.
    """

    columns: Mapping[str, Any]
    georeference: Georeference = attrs.field(factory=Georeference)
    meanings: Mapping[str, tuple[str, str]] = attrs.field(factory=dict)
    result: "Selection | Monitoring | None" = None
    sign: str = SIGN

    def __len__(self) -> int:
        first = next(iter(self.columns.values()))
        return len(first.codes if is_coded(first) else first)

    def pieces(self, cells: int | None = None) -> Iterator[dict[str, Any]]:
        """The columns, so few rows at a time that converting them takes little memory."""
        step = (cells or BLOCK_CELLS) // len(self.columns) + 1
        for start in range(0, len(self), step):
            yield self.rows(slice(start, start + step))

    def rows(self, rows: slice) -> dict[str, Any]:
        return {
            name: attrs.evolve(column, codes=column.codes[rows])
            if is_coded(column)
            else column[rows]
            for name, column in self.columns.items()
        }


class Writer(abc.ABC):
    """Fills one file, block by block. It raises OSError if the file cannot be written.

    ``first`` shows the columns, and is then written like every other block. Whatever must be
    closed, with or without success, goes on ``resources``.
    """

    needs_georeference: ClassVar[bool] = False
    """Whether :meth:`check` looks at the block."""

    needs_selection: ClassVar[bool] = False
    holds_one_system: ClassVar[bool] = True
    holds_one_input: ClassVar[bool] = False
    has_one_row_a_point: ClassVar[bool] = False

    @abc.abstractmethod
    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        """``path`` is the temporary file, and ``name`` the stem that it will have."""

    @classmethod
    def check(cls, block: Block, path: Path) -> tuple[str, ...]:
        """Refuse points that the format cannot hold; give notes on what it will lack."""
        return ()

    @abc.abstractmethod
    def write(self, block: Block) -> None: ...

    @abc.abstractmethod
    def finish(self) -> None:
        """Complete the file after the last block."""


class Legends:
    """One meaning for each code in a file. The labels of models differ from block to block."""

    def __init__(self) -> None:
        self.labels: dict[str, NDArray[Any]] = {}

    def recoded(self, block: Block) -> Block:
        """With codes that stand for ``labels``, which grow by those that the block brings."""
        columns = dict(block.columns)
        for name, column in block.columns.items():
            if is_coded(column):
                columns[name] = column.relabelled(self.labels.get(name, column.labels))
                self.labels[name] = columns[name].labels
        return attrs.evolve(block, columns=columns)


def is_coded(column: Any) -> bool:
    return not isinstance(column, np.ndarray)


def kind_of(column: Any) -> str:
    """One of number, integer, truth, date, time and text."""
    dtype = (column.labels if is_coded(column) else column).dtype
    if dtype.kind == "M":
        return "date" if np.can_cast(dtype, "datetime64[D]") else "time"
    return {"f": "number", "i": "integer", "u": "integer", "b": "truth"}.get(dtype.kind, "text")


def as_polars(column: Any) -> pl.Series:
    """With null for NaN, NaT, None and a masked value."""
    if isinstance(column, np.ma.MaskedArray):
        return as_polars(column.data).scatter(np.flatnonzero(column.mask), None)
    kind = kind_of(column)
    if kind == "text":
        return pl.Series(as_texts(column), dtype=pl.String)
    dtype = {"date": "datetime64[D]", "time": "datetime64[us]"}.get(kind)
    native = column.astype(dtype or column.dtype.newbyteorder("="), copy=False)
    return pl.Series(native, nan_to_null=True)


class Frames:
    """Makes data frames of blocks, with no Python object for each row of a coded column."""

    def __init__(self, convert: Callable[[Any], pl.Series] = as_polars) -> None:
        self._convert = convert
        self._decoders: dict[str, tuple[NDArray[Any], pl.Expr]] = {}

    def of(self, columns: Mapping[str, Any]) -> pl.DataFrame:
        """Columns are named by their place, since polars takes some names for patterns."""
        series, decoders = {}, []
        for place, column in enumerate(columns.values()):
            series[str(place)] = (
                pl.Series(column.codes) if is_coded(column) else self._convert(column)
            )
            if is_coded(column):
                decoders.append(self._decoder(str(place), column.labels))
        return pl.DataFrame(series).with_columns(decoders)

    def _decoder(self, name: str, labels: NDArray[Any]) -> pl.Expr:
        if name not in self._decoders or not np.array_equal(self._decoders[name][0], labels):
            values = self._convert(labels).extend_constant(None, 1).rechunk()  # −1 is the last
            self._decoders[name] = labels, pl.lit(values).gather(pl.col(name)).alias(name)
        return self._decoders[name][1]


def as_texts(column: NDArray[Any]) -> list[str | None]:
    items = column.tolist()
    if column.dtype.kind == "U" or set(map(type, items)) <= {str, type(None)}:
        return items
    return list(map(_as_text, items))


def _as_text(item: Any) -> str | None:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return None if item is None or item != item else str(item)  # NaN and NaT differ from themselves
