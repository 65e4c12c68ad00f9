"""The scatterers of a stack of images."""

from collections.abc import Mapping

import attrs

from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.georeference import Georeference
from geoadj.insar.scatterers.windows import Multilooking
from geoadj.insar.table import Column, PointTable

MEANING_OF_STATUS = {
    "ok": "is in the stack of phases",
    "inconsistent": "moves too roughly against all of its neighbours",
    "no_reference_date": "is not coherent on the date that all pairs share",
    "sidelobe": "cannot be told from a sidelobe of a stronger point",
}


@attrs.frozen(eq=False, repr=False)
class Scatterers(PointTable):
    """One row for each point or distributed scatterer; ``scatterers[name]`` is a column.

    ``phases`` has those whose status is ``ok``, with their weights, for `estimate_points`.
    """

    table: Mapping[str, Column]
    phases: PhaseStack
    multilooking: Multilooking
    notes: tuple[str, ...]

    @property
    def georeference(self) -> Georeference:
        return self.phases.georeference

    def summary(self) -> str:
        """How many were found, and with which limits."""
        kinds, stack = self.coded("kind").counts(), self.multilooking.stack
        lines = [
            f"{kinds.get('point', 0):,} point and {kinds.get('distributed', 0):,} distributed "
            f"scatterers in {stack.shape[0]:,} × {stack.shape[1]:,} pixels of {len(stack.dates)} "
            f"dates from {stack.dates[0]} to {stack.dates[-1]}"
        ]
        return "\n".join([*lines, *self._status_lines(MEANING_OF_STATUS), *self.notes])
