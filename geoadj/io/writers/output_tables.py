"""The tables that can be written: a selection, its events, corrections and forecast, a series."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.plausibility import looks_like_metres
from geoadj.insar.series import TimeSeries
from geoadj.io.writers.writer import Block, as_texts

if TYPE_CHECKING:
    from geoadj.insar import Monitoring, Selection
    from geoadj.insar.kinematics.forecasting import Forecast
    from geoadj.insar.table import Column

_HALF_OF_95 = 1.96
_SIZE_UNIT = "mm, or mm/yr for a breakpoint"
_MEANINGS = {
    "row": ("1", "row of the point in the result, from 0"),
    "id": ("", "label of the point"),
    "kind": ("", "breakpoint, step, relaxation or outlier"),
    "size": (_SIZE_UNIT, "size of the event"),
    "size_std": (_SIZE_UNIT, "standard deviation of size"),
    "date": ("", "date of the event or the forecast"),
    "date_earliest": ("", "earliest date of the event, at 95%"),
    "date_latest": ("", "latest date of the event, at 95%"),
    "beta": ("yr", "time constant of a relaxation"),
    "beta_std": ("yr", "standard deviation of beta"),
    "lasting": ("", "whether the event is a lasting change"),
    "displacement": ("mm", "what is expected to be observed"),
    "displacement_std": ("mm", "standard deviation of displacement, noise included"),
    "displacement_lower": ("mm", "lower limit of the 95% interval"),
    "displacement_upper": ("mm", "upper limit of the 95% interval"),
}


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


def events_block(selection: "Selection", first_row: int) -> Block:
    """``first_row`` is that of the selection's first point in the whole result."""
    events = selection.events
    own = {name: column for name, column in events.items() if name != "id"}
    return _long_table(selection.series, events["row"], own | {"row": events["row"] + first_row})


def forecast_block(series: TimeSeries, forecast: "Forecast") -> Block:
    from geoadj.insar.table import Coded

    rows, epochs = np.divmod(np.arange(forecast.displacement.size), len(forecast.dates))
    displacement, std = forecast.displacement.ravel(), forecast.displacement_std.ravel()
    columns: dict[str, Column] = {
        "date": Coded(epochs, forecast.dates, "NaT"),
        "displacement": displacement,
        "displacement_std": std,
        "displacement_lower": displacement - _HALF_OF_95 * std,
        "displacement_upper": displacement + _HALF_OF_95 * std,
    }
    return _long_table(series, rows, columns)


def _long_table(series: TimeSeries, rows: NDArray[np.intp], own: Mapping[str, "Column"]) -> Block:
    """The id and the coordinates of each of ``rows``, and then the table's own columns."""
    columns: dict[str, Column] = {"id": series.ids[rows]}
    names: dict[str | None, str] = {}
    for given, values in series.coordinates.items():
        name = given
        while name in own or name in columns:  # such as the row of a raster
            name = f"input_{name}"
        columns[name], names[given] = values[rows], name
    meanings = dict.fromkeys(names.values(), ("", "coordinate, as in the input"))
    meanings |= {name: _MEANINGS.get(name, ("", "")) for name in ("id", *own)}
    place = series.georeference
    place = attrs.evolve(place, x=names.get(place.x), y=names.get(place.y), grid=None)
    return Block({**columns, **own}, place, meanings)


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
