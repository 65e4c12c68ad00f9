"""Which coordinates of a series make a map."""

from typing import Any

import attrs
import numpy as np

from geoadj.insar import TimeSeries
from geoadj.insar.kinematics.timeline import Floats

_USUAL_NAMES = [
    ("easting", "northing"),
    ("x", "y"),
    ("longitude", "latitude"),
    ("lon", "lat"),
    ("column", "row"),
]


@attrs.frozen
class MapAxes:
    """The names of the coordinates that run to the right and upwards, and their system."""

    x: str
    y: str
    crs: str | None

    @classmethod
    def of(cls, series: TimeSeries) -> "MapAxes | None":
        numeric = [n for n, values in series.coordinates.items() if values.dtype.kind in "fiu"]
        place, names = series.georeference, {name.lower(): name for name in numeric}
        if place.x and place.y and {place.x, place.y} <= set(numeric):
            return cls(place.x, place.y, place.crs)
        pairs = (pair for pair in _USUAL_NAMES if set(pair) <= names.keys())
        return next((cls(names[x], names[y], None) for x, y in pairs), None)

    @property
    def in_degrees(self) -> bool:
        system = (self.crs or "").upper()
        known = system in ("EPSG:4326", "EPSG:4258", "OGC:CRS84") or system.startswith("GEOG")
        return known or self.x.lower().startswith("lon")

    @property
    def rows_run_down(self) -> bool:
        return self.y.lower() == "row"

    def unwrapped(self, x: Any) -> Floats:
        """Longitudes from 0 to 360 for a scene that crosses the date line."""
        finite = x[np.isfinite(x)]
        if self.in_degrees and len(finite) and np.ptp(finite % 360) < np.ptp(finite) - 180:
            return x % 360
        return x
