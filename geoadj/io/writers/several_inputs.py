"""Puts the rows of several input files into one table, with a column that names each row's file."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.georeference import Georeference
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Coded
from geoadj.io.products.egms import newer_names
from geoadj.io.tables.columns import plain_name
from geoadj.io.writers.writer import Block, as_texts, is_coded, kind_of

_SEPARATELY = "run each input by itself"
_DATES = ("date", "date_earliest", "date_latest")


@attrs.frozen(eq=False)
class SeveralInputs:
    """The names of the files, and for each a series without points.

    A column that the files spell differently gets the name that it has in the first.
    """

    names: Sequence[str]
    heads: Sequence[TimeSeries]
    estimates_noise: bool

    @functools.cached_property
    def _spellings(self) -> list[dict[str, str]]:
        return [_as_in_first(self.heads[0], head) for head in self.heads]

    @functools.cached_property
    def _samples(self) -> list[dict[str, Any]]:
        """The carried columns of each file, under the names that they get."""
        pairs = zip(self.heads, self._spellings, strict=True)
        return [_renamed(_carried(head), spelling) for head, spelling in pairs]

    def require_same_columns(self, output: Any) -> None:
        for name, own in zip(self.names, self._samples, strict=True):
            if odd := sorted(self._samples[0].keys() ^ own.keys()):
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
        places = [self._place(head.georeference, index) for index, head in enumerate(self.heads)]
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
        columns, inputs = self._aligned(block, index)
        dates = np.result_type(*(head.dates for head in self.heads))
        for name, column in columns.items():
            if is_coded(column) and column.labels.dtype.kind == "M":
                columns[name] = attrs.evolve(column, labels=column.labels.astype(dates))
            elif name in _DATES and name not in inputs:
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
            self._place(block.georeference, index),
            {**block.meanings, "file": ("", "the input that the row comes from")},
        )

    def _place(self, place: Georeference, index: int) -> Georeference:
        x, y = (name and self._spellings[index].get(name, name) for name in (place.x, place.y))
        return attrs.evolve(place, x=x, y=y, grid=None)

    def _aligned(self, block: Block, index: int) -> tuple[dict[str, Any], dict[str, str]]:
        """The columns as the first file names them, and the attribute that each last one holds."""
        spelling = self._spellings[index]
        places = {name: spelling[name] for name in self.heads[index].coordinates}
        if not isinstance(block.result, Selection):
            return _renamed(block.columns, places), {}
        own = attribute_columns(block.result)
        carried = {spelling[source]: name for name, source in own.items()}
        columns: dict[str, Any] = {}
        for name, column in block.columns.items():
            if name == "coherence" and self.estimates_noise:  # one file's noise may be white
                columns.setdefault("correlated_share", np.full(len(block), np.nan))
            if name not in own:
                columns[places.get(name, name)] = column
        inputs = {}
        for source in self.heads[0].attributes:
            name = source
            while name in columns:
                name = f"input_{name}"
            columns[name], inputs[name] = block.columns[carried[source]], source
        return columns, inputs

    def _in_common_type(self, column: Any, name: str) -> Any:
        samples = [sample[name] for sample in self._samples]
        kinds = set(map(kind_of, samples))
        if kind_of(column) == "text":
            return column
        if kinds <= {"number", "integer", "truth"} or kinds <= {"date", "time"}:
            return column.astype(np.result_type(*samples), copy=False)
        return np.array(as_texts(column), dtype=object)


def _carried(series: TimeSeries) -> Mapping[str, Any]:
    return {**series.attributes, **series.coordinates, "id": series.ids}


def _renamed(columns: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {names.get(name, name): column for name, column in columns.items()}


def _as_in_first(first: TimeSeries, other: TimeSeries) -> dict[str, str]:
    """For each column of ``other``, its name in ``first``; or its own, without one clear match."""

    def unmatched(series: TimeSeries, partner: TimeSeries) -> dict[tuple[str, bool], list[str]]:
        newer, taken = newer_names(series.notes), _carried(partner)
        found: dict[tuple[str, bool], list[str]] = {}
        for name in _carried(series).keys() - taken.keys():
            plain = plain_name(name)
            found.setdefault((newer.get(plain, plain), name in series.coordinates), []).append(name)
        return found

    names, wanted = {name: name for name in _carried(other)}, unmatched(first, other)
    for meaning, own in unmatched(other, first).items():
        if len(own) == len(wanted.get(meaning, ())) == 1:
            names[own[0]] = wanted[meaning][0]
    return names
