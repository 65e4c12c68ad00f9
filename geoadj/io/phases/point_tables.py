"""The tables of arc processing: the points, the arcs, and the series of the arcs."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from geoadj.insar import PointEstimates, TimeSeries
from geoadj.insar.kinematics.meanings import part_meanings
from geoadj.io.writers.output_tables import SeriesTable
from geoadj.io.writers.writer import Block

_MEANINGS = {
    "id": ("", "label of the point"),
    "status": ("", "ok, reference, unchecked, or why the point has no result"),
    "velocity": ("mm/yr", "mean rate, relative to the reference or the control points"),
    "height": ("m", "height that the phases still held, relative to the reference"),
    "sigma": ("mm", "noise on one date, with that of the reference"),
    "coherence": ("1", "temporal coherence of the residuals"),
    "orbit": ("mm/yr", "orbit surface that was taken off the velocity"),
    "pairs": ("1", "pairs used"),
    "arcs": ("1", "accepted arcs"),
}
_OF_ARCS = {
    "id": ("", "start>end"),
    "start": ("", "id of the point that is subtracted"),
    "end": ("", "id of the other point"),
    "length": ("m", "length of the arc"),
    "status": ("", "used, or why the arc was not"),
    "velocity": ("mm/yr", "rate of the end, less that of the start"),
    "height": ("m", "height of the end, less that of the start"),
    "seasonal_sine": ("mm", "sine part of the annual cycle"),
    "seasonal_cosine": ("mm", "cosine part of the annual cycle"),
}


class ResultTable(NamedTuple):
    """Named columns, which one column for each date of ``series`` follows."""

    head: Block
    series: TimeSeries | None = None

    def block(self) -> Block:
        if self.series is None:
            return self.head
        dated = SeriesTable().block(self.series)
        columns, meanings = {**self.head.columns, **dated.columns}, self.head.meanings
        return Block(columns, self.head.georeference, {**dated.meanings, **meanings})


def point_table(estimates: PointEstimates) -> ResultTable:
    meanings = _meanings(estimates, estimates.table, {}, "coordinate, as in the input")
    head = Block(estimates.table, estimates.stack.georeference, meanings)
    return ResultTable(head, estimates.series)


def arc_table(estimates: PointEstimates) -> ResultTable:
    """Every arc that was tried, placed at its middle."""
    arcs, stack = estimates.arcs, estimates.stack
    start, end = stack.ids[arcs.arcs.T]
    columns: dict[str, Any] = {"start": start, "end": end}
    for name, values in stack.places.items():
        if values.dtype.kind in "fiu":
            columns[name] = values[arcs.arcs].mean(axis=1, dtype=np.float64)
    columns |= {"length": arcs.lengths, "status": arcs.coded_status}
    for index, name in enumerate(estimates.model.design.names):
        columns |= {name: arcs.parameters[:, index], f"{name}_std": arcs.deviations[:, index]}
    return _of_arcs(estimates, columns | {"coherence": arcs.coherence}, None)


def arc_series_table(estimates: PointEstimates) -> ResultTable:
    series = estimates.arc_series()
    columns = {"id": series.ids, **series.coordinates, **series.attributes}
    return _of_arcs(estimates, columns, series)


def _of_arcs(
    estimates: PointEstimates, columns: dict[str, Any], series: TimeSeries | None
) -> ResultTable:
    meanings = _meanings(estimates, columns, _OF_ARCS, "coordinate of the arc's middle")
    where = attrs.evolve(estimates.stack.georeference, grid=None)
    return ResultTable(Block(columns, where, meanings), series)


def _meanings(
    estimates: PointEstimates, names: Any, own: dict[str, tuple[str, str]], of_places: str
) -> dict[str, tuple[str, str]]:
    known = _MEANINGS | own
    for part in estimates.model.design.kinematics.parts:
        known |= part_meanings(part)
    for name, (unit, _) in list(known.items()):
        known[f"{name}_std"] = unit, f"standard deviation of {name}"
    known |= dict.fromkeys(estimates.stack.places, ("", of_places))
    return {name: known.get(name, ("", "result of a user's term")) for name in names}
