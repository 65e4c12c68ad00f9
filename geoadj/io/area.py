"""The points of an input that lie in a box."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.series import TimeSeries
from geoadj.io.description import Description, FileStream

_BLOCK_VALUES = 1 << 22


@attrs.frozen(eq=False)
class AreaStream(FileStream):
    """``area`` is (west, south, east, north), edges included."""

    source: FileStream
    area: tuple[float, ...]

    @property
    def description(self) -> Description:  # type: ignore[override]
        return self.source.description

    def head(self) -> TimeSeries:
        return self.source.head()

    def blocks(self) -> Iterator[TimeSeries]:
        (west, south, east, north), held = self.area, list[TimeSeries]()
        total, kept, low, high = 0, 0, np.full(2, np.inf), np.full(2, -np.inf)
        for block in self.source.blocks():
            names = self._axes(block)
            x, y = places = np.array([block.coordinates[name] for name in names], np.float64)
            low = np.fmin(low, np.fmin.reduce(places, axis=1, initial=np.inf))
            high = np.fmax(high, np.fmax.reduce(places, axis=1, initial=-np.inf))
            inside = block.take((x >= west) & (x <= east) & (y >= south) & (y <= north))
            if inside.points and sum(part.displacement.size for part in held) >= _BLOCK_VALUES:
                yield TimeSeries.concatenate(held)
                held = []
            held += [inside] * bool(inside.points)
            total, kept = total + block.points, kept + inside.points
        if not held:
            raise InputError(
                f"no point lies in --area; {names[0]} runs from {low[0]:.9g} to {high[0]:.9g}, "
                f"and {names[1]} from {low[1]:.9g} to {high[1]:.9g}"
            )
        note = f"{kept:,} of {total:,} points lie in the area, by {' and '.join(names)} (--area)."
        yield TimeSeries.concatenate(held).replace(notes=(*block.notes, note))

    def _axes(self, series: TimeSeries) -> tuple[str, str]:
        """Longitude and latitude, if the box can be in degrees and the series has those."""
        lower: Mapping[str, Any] = {name.lower(): name for name in series.coordinates}
        if (np.abs(self.area) <= [360, 90, 360, 90]).all():
            for x, y in ("longitude", "latitude"), ("lon", "lat"):
                if x in lower and y in lower:
                    return lower[x], lower[y]
        place = series.georeference
        if place.x is None or place.y is None:
            raise InputError("--area needs coordinates; name them with --x-column and --y-column")
        return place.x, place.y
