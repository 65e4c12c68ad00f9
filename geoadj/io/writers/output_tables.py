"""The tables that can be written: a selection, a series, and the record of corrections."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.plausibility import looks_like_metres
from geoadj.insar.series import TimeSeries
from geoadj.io.writers.writer import Block, as_texts

if TYPE_CHECKING:
    from geoadj.insar import Monitoring, Selection


def result_block(result: "Selection | Monitoring") -> Block:
    # These load numba, which reading and writing plain tables does without.
    from geoadj.insar import Monitoring, Selection
    from geoadj.insar.kinematics.meanings import column_meanings
    from geoadj.insar.kinematics.monitoring.meanings import monitoring_meanings

    if isinstance(result, Monitoring):
        georeference = result.selection.series.georeference
        return Block(result.table, georeference, monitoring_meanings(result), result)
    if not isinstance(result, Selection):
        raise InputError(
            f"give a Selection or its blocks, not {type(result).__name__}; see also write_table"
        )
    return Block(result.table, result.series.georeference, column_meanings(result), result)


class SeriesTable:
    """Ids, coordinates and one column a date, under the headers that the first block settles."""

    def __init__(self) -> None:
        self._unit: str | None = None

    def block(self, series: TimeSeries) -> Block:
        if self._unit is None:  # Without it, very small values would be read back as metres.
            self._unit = " (mm)" if looks_like_metres(series.displacement) else ""
        # Bare digits are the one spelling that a spreadsheet saves again unchanged.
        names = [str(date).replace("-", "").replace(":", "") + self._unit for date in series.dates]
        epochs = dict(zip(names, series.displacement.T, strict=True))
        meanings = dict.fromkeys(names, ("mm", "displacement"))
        return Block(
            {"id": series.ids, **series.coordinates, **epochs}, series.georeference, meanings
        )


def corrections_block(selection: "Selection", with_shared: bool) -> Block:
    """``with_shared`` adds what all points had taken off, which only one block must list."""
    corrections = selection.corrections
    if not with_shared:
        corrections = attrs.evolve(corrections, reference_noise=None)
    table = corrections.table(selection.series)
    shared = table["kind"] == "reference_noise"
    table["id"] = np.array(as_texts(table["id"]), dtype=object)
    table["cycles"] = np.ma.array(np.where(shared, 0, table["cycles"]), np.int64, mask=shared)
    return Block(table, meanings={"removed": ("mm", "what was taken off the series")})
