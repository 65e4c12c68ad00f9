"""The result of the dike method."""

from collections.abc import Mapping
from typing import Any

import attrs
from numpy.typing import NDArray

from geoadj.insar.georeference import Georeference
from geoadj.insar.scatterers.dike.options import DikeOptions
from geoadj.insar.scatterers.result import Scatterers
from geoadj.insar.table import Column, PointTable

MEANING_OF_STATUS = {
    "ok": "has a result",
    "ambiguous": "fits another velocity or height about as well",
    "out_of_range": "fits best beyond the range that was searched",
    "screened": "fails the published screening",
    "noisy": "fits no better than noise would",
    "too_few_pairs": "has too few coherent pairs",
    "too_few_pixels": "has too few homogeneous pixels",
    "no_point_scatterer": "has no usable point scatterer within reach",
}


@attrs.frozen(eq=False, repr=False)
class DikeEstimates(PointTable):
    """One row for each window; ``estimates[name]`` is a column.

    ``anchors`` has the ``id``, place and estimates of the point scatterers that arcs start from.
    Velocities and heights are relative to the one with the id ``reference``.
    """

    table: Mapping[str, Column]
    anchors: Mapping[str, NDArray[Any]]
    reference: int | None
    scatterers: Scatterers
    options: DikeOptions
    notes: tuple[str, ...]

    @property
    def georeference(self) -> Georeference:
        return self.scatterers.georeference

    def summary(self) -> str:
        """Windows by status, and the settings used."""
        head = f"{len(self):,} windows on {len(self.anchors['id']):,} point scatterers"
        return "\n".join([head, *self._status_lines(MEANING_OF_STATUS), *self.notes])
