"""What every result with one row a point offers."""

import abc
import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import read_only
from geoadj.errors import InputError, MissingColumnError

if TYPE_CHECKING:
    import polars


@attrs.frozen(eq=False)
class Coded:
    """A column of few distinct values, kept as indices until it is asked for; −1 is ``blank``."""

    codes: NDArray[np.integer]
    labels: NDArray[Any]
    blank: Any

    def values(self, compact: bool = False) -> NDArray[Any]:
        """With ``compact``, text comes as shared Python strings: 8 bytes a row."""
        labels = np.append(self.labels, np.array(self.blank, dtype=self.labels.dtype))
        return (labels.astype(object) if compact and labels.dtype.kind == "U" else labels)[
            self.codes
        ]

    def relabelled(self, labels: NDArray[Any]) -> "Coded":
        """With labels that begin with these. Those of models differ from block to block."""
        if labels is self.labels or np.array_equal(labels, self.labels):
            return self
        every = dict.fromkeys([*labels.tolist(), *self.labels.tolist()])
        places = {label: place for place, label in enumerate(every)}
        codes = np.array([*(places[label] for label in self.labels.tolist()), -1], self.codes.dtype)
        return Coded(codes[self.codes], np.array(list(every)), self.blank)

    def counts(self) -> dict[Any, int]:
        """How often each label occurs, if it does."""
        counts = np.bincount(self.codes + 1, minlength=len(self.labels) + 1)[1:]
        return {
            label: n for label, n in zip(self.labels.tolist(), counts.tolist(), strict=True) if n
        }


Column = NDArray[Any] | Coded


def joined(parts: Sequence[Any]) -> Column:
    """The same column of consecutive blocks, as one."""
    if not isinstance(parts[0], Coded):
        return read_only(np.concatenate(parts))
    coded = [parts[0]]
    for part in parts[1:]:
        coded.append(part.relabelled(coded[-1].labels))
    return attrs.evolve(coded[-1], codes=np.concatenate([part.codes for part in coded]))


def taken(column: Column, rows: Any) -> Column:
    if isinstance(column, Coded):
        return attrs.evolve(column, codes=column.codes[rows])
    return read_only(column[rows])


class PointTable(abc.ABC):
    """Named columns, the first of which is ``id``. ``result[name]`` is a column."""

    __slots__ = ()
    table: Mapping[str, Column]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.table)

    def __len__(self) -> int:
        return len(self["id"])

    def __contains__(self, name: object) -> bool:
        return name in self.table

    def __getitem__(self, name: str) -> NDArray[Any]:
        if not isinstance(name, str) or name not in self.table:
            raise MissingColumnError(f"there is no column {name!r}; see {', '.join(self.columns)}")
        column = self.table[name]
        return read_only(column.values() if isinstance(column, Coded) else column.view())

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """All columns, with text as arrays of Python strings."""
        return {
            name: column.values(compact=True) if isinstance(column, Coded) else self[name]
            for name, column in self.table.items()
        }

    def to_polars(self) -> "polars.DataFrame":
        import polars

        columns = self.to_dict()
        for name, column in columns.items():
            if column.dtype == np.dtype("datetime64[s]"):  # a unit that polars does not have
                columns[name] = column.astype("datetime64[ms]")
        return polars.DataFrame(columns, nan_to_null=True)

    def row_of(self, identifier: Any) -> int:
        rows = np.flatnonzero(self["id"] == identifier)
        if len(rows) != 1:
            raise InputError(f"{len(rows)} points have the id {identifier!r}")
        return int(rows[0])

    @abc.abstractmethod
    def summary(self) -> str:
        """What was found, and with which settings."""

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    def _status_lines(self, meanings: Mapping[str, str]) -> list[str]:
        width = max(map(len, meanings)) + 1
        return [
            f"  {status:<{width}}{count:>10,} {count / len(self):>7.1%}  {meanings[status]}"
            for status, count in self.coded("status").counts().items()
        ]

    def coded(self, name: str) -> Coded:
        """A column of text or dates as indices into its labels, which spares making the text."""
        column = self.table[name]
        assert isinstance(column, Coded)
        return column
