"""What all tabular formats have in common: named columns, read a batch of rows at a time."""

import abc
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.errors import FileError, GeoadjError, InputError
from geoadj.insar.georeference import Georeference

Indices = NDArray[np.intp]

BLOCK_VALUES = 4 << 20
SAMPLE_ROWS = 1000


@attrs.frozen
class Header:
    """The column ``names`` of a table. In text, its rows start after ``line``."""

    names: Sequence[str]
    separator: str = ""
    line: int = 0

    def column(self, index: int) -> str:
        """A column as messages name it."""
        name = self.names[index] if index < len(self.names) else ""
        return f"{index + 1} ({name[:40]})" if name else str(index + 1)


@attrs.frozen
class Request:
    """The columns to read. With ``quick``, only the first rows are likely to be used.

    ``values`` are those of the ``numbers`` that are wanted as one array, in that order.
    """

    numbers: Sequence[int] = ()
    texts: Sequence[int] = ()
    decimal: str = "."
    quick: bool = False
    values: Sequence[int] = ()

    @property
    def columns(self) -> list[int]:
        return sorted({*self.numbers, *self.texts})

    @property
    def rows(self) -> int:
        """The most rows that a batch should have."""
        most = max(BLOCK_VALUES // max(len(self.columns), 16), 1)
        return min(most, SAMPLE_ROWS) if self.quick else most


@attrs.frozen(eq=False)
class Batch:
    """Columns named by their index, each of numbers or of text, and each row's line or number.

    If the format gives the requested ``values`` as an array, the frame lacks their columns.
    """

    frame: pl.DataFrame
    places: Indices
    notes: tuple[str, ...] = ()
    values: NDArray[np.float64] | None = None

    def __getitem__(self, column: int) -> pl.Series:
        return self.frame[str(column)]

    def text(self, column: int) -> pl.Series:
        """A column as text. Whole numbers have no decimals, and a missing cell is empty."""
        cells = self[column]
        if cells.dtype.is_float():
            return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0").fill_null("")
        return cells.cast(pl.String).fill_null("")

    def slice(self, start: int, rows: int) -> "Batch":
        part = slice(start, start + rows)
        values = None if self.values is None else self.values[part]
        return Batch(self.frame.slice(start, rows), self.places[part], self.notes, values)


Batches = Generator[Batch, None, None]


class Table(abc.ABC):
    """A table that can be read any number of times. ``notes`` gathers what was assumed."""

    kind: str
    rows: int | None = None
    first_row = 0
    margin = 0  # empty columns before the table
    has_types = False  # whether the file tells text from numbers
    layer: str | None = None
    title: Sequence[str] = ()
    # The columns that stand for a geometry, and what the file says of its x, y and system.
    geometry: tuple[int, int] | None = None
    georeference = Georeference()

    def __init__(self, name: str, header: Header) -> None:
        self.name, self.header = name, header
        self.notes: list[str] = []

    @abc.abstractmethod
    def batches(self, request: Request) -> Batches: ...

    def parts(self) -> Sequence["Table"]:
        """Consecutive pieces that can be read apart, each with its ``first_row``; or none."""
        return ()

    def verify(self) -> None:  # noqa: B027
        """Raise if the file's checksum shows that damage is behind an error in its content."""

    def place(self, row: int) -> str:
        return f"{self.name}, row {row}"

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        """An error that starts with the place."""
        place = self.place(int(row)) if row else self.name
        if column is not None:
            place += f", column {self.header.column(column)}"
        return InputError(f"{place}: {problem}")

    def header_error(self, problem: str, column: int | None = None) -> InputError:
        return self.error(problem, self.header.line, column)

    def batches_below(self, place: int, request: Request) -> Batches:
        """Without the first row, if that is at ``place``."""
        with closing(self.batches(request)) as batches:
            for batch in batches:
                if not len(batch.places) or batch.places[0] != place:
                    yield batch
                elif len(batch.places) > 1:
                    yield batch.slice(1, len(batch.places))

    def first_cells(self, columns: Sequence[int]) -> tuple[int, dict[int, str]] | None:
        """The place of the first row, and its cells as text."""
        with closing(self.batches(Request(texts=columns, quick=True))) as batches:
            for batch in batches:
                for place in batch.places[:1]:
                    cells = zip(batch.frame.columns, batch.frame.row(0), strict=True)
                    texts = {int(i): "" if cell is None else str(cell).strip() for i, cell in cells}
                    return int(place), {column: texts[column] for column in columns}
        return None

    def sample(self, columns: Sequence[int], below: int = 0) -> Batch:
        """The first rows as they are written: the same ones whatever the size of a batch."""
        found: list[Batch] = []
        with closing(self.batches_below(below, Request(texts=columns, quick=True))) as batches:
            for batch in batches:
                found.append(batch)
                if sum(len(batch.places) for batch in found) >= SAMPLE_ROWS:
                    break
        if not found:
            raise self.header_error("no rows follow the header; export the table again")
        frame = pl.concat([batch.frame for batch in found], how="vertical_relaxed")
        places = np.concatenate([batch.places for batch in found])
        return Batch(frame, places, found[0].notes).slice(0, SAMPLE_ROWS)

    def typed_batch(self, columns: dict[int, pl.Series], done: int) -> Batch:
        """The batch after ``done`` rows, of a format whose columns have types of their own."""
        plain = []
        for index, cells in columns.items():
            kept = cells.dtype.is_numeric() or cells.dtype == pl.Null
            try:
                plain.append((cells if kept else cells.cast(pl.String)).alias(str(index)))
            except pl.exceptions.PolarsError:
                raise self.header_error(
                    f"the column holds {cells.dtype}, not numbers or text; convert it", index
                ) from None
        frame = pl.DataFrame(plain)
        return Batch(frame, np.arange(done + 1, done + 1 + frame.height))


@contextmanager
def reporting_damage(name: str, kind: str) -> Iterator[None]:
    """Around calls to a format's library, which may raise anything for a damaged file."""
    try:
        yield
    except (GeoadjError, MemoryError):
        raise
    except BaseException as error:
        # A panic in Rust is no Exception, and each library has its own class for it.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:200]
        raise FileError(
            f"{name} is damaged, incomplete or no {kind} ({cause}); copy or export it again"
        ) from None
