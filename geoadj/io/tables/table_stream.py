"""The one path from a table of any format to blocks of series."""

import abc
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

import attrs
import numpy as np
import polars as pl

from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.plausibility import MILLIMETRES, looks_like_metres
from geoadj.insar.series import TimeSeries
from geoadj.io.description import Description, FileStream
from geoadj.io.options import ReadOptions
from geoadj.io.plausibility import moving_rows
from geoadj.io.tables.layout import Layout
from geoadj.io.tables.points import PointBlocks, PointReader, Points
from geoadj.io.tables.table import SAMPLE_ROWS, Table

_IDS_COMPARED = 2_000_000
# What is said to be in metres may move this many times more than what only looks like it.
_BENEFIT_OF_DOUBT = 4


class TableStream(FileStream):
    """Settles unit, sign and georeference when it is opened, from the first points."""

    dates: Dates

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.table, self.layout, self.options = table, layout, options
        with self._suspecting_damage():
            self.reader = PointReader(table, layout, options)
            self._prepare()
            first, moving = self._first_points()
            unit = self._settle_unit(moving)
        self._scale = MILLIMETRES[unit] * (-1 if options.sign == "away" else 1)
        if options.sign == "away":
            table.notes.append("Signs were reversed, to be positive towards the satellite.")
        if layout.product.caution:
            table.notes.append(layout.product.caution)
        self._settle_georeference(first)
        names, used = table.header.names, {*layout.values, *layout.point.used, layout.date_column}
        used |= {*(table.geometry or ())}
        self.description = Description(
            format=f"{layout.product.name} ({table.kind})",
            unit=unit,
            sign=options.sign or "towards",
            id_column=None if layout.point.id is None else names[layout.point.id],
            ignored=tuple(name for index, name in enumerate(names) if name and index not in used),
            layer=table.layer,
        )
        # Indices make a copy, where a slice would keep the whole block alive.
        self._head = self._series(first, 0).take(np.arange(0))

    @abc.abstractmethod
    def _prepare(self) -> None:
        """Set ``dates``."""

    @abc.abstractmethod
    def _point_blocks(self, quick: bool) -> PointBlocks:
        """Blocks whose values may be changed in place."""

    def head(self) -> TimeSeries:
        return self._head

    def blocks(self) -> Iterator[TimeSeries]:
        remarks, done = _IdRemarks(), self.table.first_row
        with self._suspecting_damage(), closing(self._point_blocks(quick=False)) as blocks:
            # The last block gets the notes of the whole, so each waits for the next.
            points = next(blocks, None)
            while points is not None:
                following = next(blocks, None)
                remarks.add(points.ids)
                if following is None:
                    points = attrs.evolve(points, notes=(*points.notes, *remarks))
                yield self._series(points, done)
                done += len(points.values)
                points = following

    def _series(self, points: Points, done: int) -> TimeSeries:
        values, names, point = points.values, self.table.header.names, self.layout.point
        if self._scale != 1:
            with np.errstate(over="ignore", invalid="ignore"):
                values *= self._scale
        return TimeSeries(
            values,
            self.dates,
            ids=done + np.arange(len(values)) if points.ids is None else points.ids.to_numpy(),
            coordinates={names[index]: points.columns[index] for index in point.coordinates},
            attributes={names[index]: points.columns[index] for index in point.attributes},
            georeference=self._georeference,
            wavelength=self.options.wavelength or self.layout.product.wavelength,
            notes=(f"Read as {self.description.format}.", *self.table.notes, *points.notes),
        )

    def _first_points(self) -> tuple[Points, np.ndarray]:
        """The first block, and the first points that move: only those show a unit."""
        with closing(self._point_blocks(quick=True)) as blocks:
            first = next(blocks)
            moving = moving_rows(first.values)
            while len(moving) < SAMPLE_ROWS and not self.options.unit:
                if (points := next(blocks, None)) is None:
                    break
                moving = np.concatenate([moving, moving_rows(points.values)])
        return first, moving[:SAMPLE_ROWS]

    def _stated_unit(self) -> str | None:
        """By the user, or else by the names of the values and the row of units."""
        table, row, given = self.table, self.reader.units_row, self.options.unit
        units = {self.layout.unit} if self.layout.unit else set()
        if row:
            units |= {row.units[column] for column in self.layout.values if column in row.units}
            table.notes.append("The row under the header holds units, and is no point.")
        listed, place = " and ".join(sorted(units)), row.place if row else table.header.line
        if given:
            if units - {given}:
                table.notes.append(f"The table states {listed}, but --unit {given} was used.")
            return given
        if len(units) > 1:
            raise table.error(
                f"the values are stated to be in {listed}; convert them to one unit, "
                "or set --unit if they have one",
                place,
            )
        if units - MILLIMETRES.keys():
            raise table.error(
                f"the values are stated to be in {listed}; convert them to displacement in mm, "
                "cm or m, or set --unit if they are that already",
                place,
            )
        return units.pop() if units else None

    def _settle_unit(self, moving: np.ndarray) -> str:
        table, product = self.table, self.layout.product
        stated = self._stated_unit()
        unit = stated or product.unit
        presumed_metres = not stated and unit == "m" and len(moving)
        if presumed_metres and not looks_like_metres(moving / _BENEFIT_OF_DOUBT):
            raise table.error(
                f"{product.name} is in metres, but these values are too large for that; "
                "set --unit to mm, or to m"
            )
        if unit is None:
            for line, title in enumerate(table.title, 1):
                if re.search(r"\b(cm|centimet(re|er)s?)\b", title, re.IGNORECASE):
                    raise table.error("the title speaks of cm; set --unit to cm, or to mm", line)
            if looks_like_metres(moving):
                raise table.error(
                    "the values change by less than 0.05 from date to date, so they look like "
                    "metres, not mm; set --unit to m, or to mm if they are that small"
                )
            table.notes.append("Values were taken to be mm (--unit).")
        elif unit != "mm":
            table.notes.append(f"Values were converted from {unit} to mm.")
        return unit or "mm"

    def _settle_georeference(self, first: Points) -> None:
        place = self._georeference = self.layout.point.georeference
        if not self.layout.point.assumes_degrees:
            return
        columns = [self.table.header.names.index(name) for name in (place.x, place.y)]
        # Only the first point with a position counts, so that the size of a block does not.
        x, y = (np.abs(first.columns[column]) for column in columns)
        placed = np.flatnonzero(np.isfinite(x) & np.isfinite(y))[:1]
        units = self.reader.units_row.units if self.reader.units_row else {}
        denied = any(units.get(column, "degrees") != "degrees" for column in columns)
        if denied or (x[placed] > 360).any() or (y[placed] > 90).any():
            self._georeference = attrs.evolve(place, crs=None)
            self.table.notes.append(f"{place.x} and {place.y} are not in degrees (--crs).")
        else:
            self.table.notes.append(f"{place.x} and {place.y} were taken as EPSG:4326 (--crs).")

    @contextmanager
    def _suspecting_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            self.table.verify()
            raise


class _IdRemarks:
    """Notes on the ids of a stream, in bounded memory."""

    def __init__(self) -> None:
        self._hashes: list[pl.Series] = []
        self._named = self._empty = 0
        self._last = ""

    def add(self, ids: pl.Series | None) -> None:
        if ids is not None:
            named = ids.filter(ids != "")
            self._hashes.append(named.head(max(_IDS_COMPARED - self._named, 0)).hash())
            self._named += len(named)
            self._empty += len(ids) - len(named)
            self._last = ids[-1]

    def __iter__(self) -> Iterator[str]:
        if self._empty:
            yield f"Rows without an id were kept: {self._empty}."
        compared = min(self._named, _IDS_COMPARED)
        if compared and (repeats := compared - pl.concat(self._hashes).n_unique()):
            more = " or more" if compared < self._named else ""
            yield f"Rows that repeat an earlier id were kept: {repeats}{more}."
        if self._last.lower() in ("total", "sum", "mean", "average"):
            yield f"The last row, {self._last}, was read as a point: remove it if it is a summary."
