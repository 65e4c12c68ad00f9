"""Puts the rows of several input files into one table, with a column that names each row's file."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.kinematics.columns import Coded
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.insar.series import TimeSeries
from geoadj.io.writer import Block, as_texts, is_coded, kind_of

_SEPARATELY = "run each input by itself"


@attrs.frozen(eq=False)
class SeveralInputs:
    """The names of the files, and for each a series without points."""

    names: Sequence[str]
    heads: Sequence[TimeSeries]
    estimates_noise: bool

    def require_same_columns(self, output: Any) -> None:
        for name, head in zip(self.names, self.heads, strict=True):
            first, own = _carried(self.heads[0]), _carried(head)
            if odd := sorted(first.keys() ^ own.keys()):
                raise InputError(
                    f"{output} has one set of columns, but only one of {self.names[0]} and {name} "
                    f"has {', '.join(odd)}; {_SEPARATELY}"
                )

    def require_same_dates(self, output: Any) -> None:
        for name, head in zip(self.names, self.heads, strict=True):
            if not np.array_equal(head.dates, self.heads[0].dates):
                raise InputError(
                    f"{output} has one column a date, but {self.names[0]} and {name} have "
                    f"different dates; {_SEPARATELY}"
                )

    def require_same_system(self, output: Any) -> None:
        places = [attrs.evolve(head.georeference, grid=None) for head in self.heads]
        for name, place in zip(self.names, places, strict=True):
            if place != places[0]:
                one, other = (
                    f"{p.crs or 'an unknown one'} ({p.x}, {p.y})" for p in (places[0], place)
                )
                raise InputError(
                    f"{output} has one coordinate system, but {self.names[0]} has {one} and {name} "
                    f"has {other}; write .csv, or {_SEPARATELY}"
                )

    def labelled(self, block: Block, index: int) -> Block:
        """The block with its ``file``, and with the columns and types that all files share."""
        columns = dict(block.columns) if block.selection is None else self._aligned(block)
        inputs = attribute_columns(block.selection) if block.selection is not None else {}
        dates = np.result_type(*(head.dates for head in self.heads))
        for name, column in columns.items():
            if is_coded(column) and column.labels.dtype.kind == "M":
                columns[name] = attrs.evolve(column, labels=column.labels.astype(dates))
            elif name == "date" and name not in inputs:
                columns[name] = column.astype(dates)
            elif name in ("id", *inputs, *self.heads[0].coordinates):
                columns[name] = self._in_common_type(column, inputs.get(name, name))
        order = ["id", *(name for name in self.heads[0].coordinates if name in columns)]
        columns = {name: columns[name] for name in order} | columns
        if "file" in columns:
            columns["input_file"] = columns.pop("file")
        file = Coded(np.full(len(block), index), np.array(self.names), "")
        return Block(
            {"id": columns["id"], "file": file} | columns,
            attrs.evolve(block.georeference, grid=None),
            {**block.meanings, "file": ("", "the input that the row comes from")},
        )

    def _aligned(self, block: Block) -> dict[str, Any]:
        assert block.selection is not None
        carried = {source: name for name, source in attribute_columns(block.selection).items()}
        columns: dict[str, Any] = {}
        for name, column in block.columns.items():
            if name == "coherence" and self.estimates_noise:  # one file's noise may be white
                columns.setdefault("correlated_share", np.full(len(block), np.nan))
            if name not in carried.values():
                columns[name] = column
        return columns | {carried[a]: block.columns[carried[a]] for a in self.heads[0].attributes}

    def _in_common_type(self, column: Any, name: str) -> Any:
        samples = [_carried(head)[name] for head in self.heads]
        kinds = set(map(kind_of, samples))
        if kind_of(column) == "text":
            return column
        if kinds <= {"number", "integer", "truth"} or kinds <= {"date", "time"}:
            return column.astype(np.result_type(*samples), copy=False)
        return np.array(as_texts(column), dtype=object)


def _carried(series: TimeSeries) -> Mapping[str, Any]:
    return {**series.attributes, **series.coordinates, "id": series.ids}
