"""The result of arc processing."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError
from geoadj.insar.arcs.detectability import Detectability
from geoadj.insar.arcs.model import ArcModel
from geoadj.insar.arcs.moving_reference import moving_reference_notes
from geoadj.insar.arcs.options import ArcOptions
from geoadj.insar.arcs.points import arc_displacement
from geoadj.insar.arcs.resolution import ResolvedArcs
from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.georeference import Georeference
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Column, PointTable

MEANING_OF_STATUS = {
    "ok": "has a result",
    "reference": "is a reference",
    "unchecked": "has a result, which rests on an arc that no loop checks",
    "noisy": "has no accepted arc",
    "inconsistent": "has arcs that disagree",
    "disconnected": "has no accepted arcs that lead to a reference",
    "too_few_pairs": "has a phase in too few pairs",
    "no_position": "has no coordinates",
}
_ARCS_AT_ONCE = 20_000


@attrs.frozen(eq=False, repr=False)
class PointEstimates(PointTable):
    """One row for each point of ``stack``, in its order; ``estimates[name]`` is a column.

    ``series`` has all of a point's motion, linear or not, relative to the ``references``. Every
    value holds their noise, so the errors of two points have a correlation of about one half.
    ``screen`` is what `filter_atmosphere` took out of the series, if it was called.
    """

    stack: PhaseStack
    model: ArcModel
    arcs: ResolvedArcs
    references: Indices
    table: Mapping[str, Column]
    series: TimeSeries
    detectability: Detectability
    notes: tuple[str, ...]
    options: ArcOptions
    screen: Array | None = None

    @property
    def georeference(self) -> Georeference:
        return self.stack.georeference

    def arc_series(self, arcs: Any = None) -> TimeSeries:
        """The differential motion of these arcs, by default the used ones, to select models for.

        An arc's id is ``start>end``, and its place is its middle.
        """
        stack, count = self.stack, len(self.arcs)
        try:
            rows = np.ravel(np.arange(count)[self.arcs.used if arcs is None else arcs])
        except IndexError:
            raise InputError(f"give rows of the {count} arcs, or a mask over them") from None
        values = np.empty((len(rows), len(stack.dates)), stack.phase.dtype)
        for start in range(0, len(rows), _ARCS_AT_ONCE):
            own = rows[start : start + _ARCS_AT_ONCE]
            unwrapped, lengths = self.arcs.unwrapped(stack, own), self.arcs.lengths[own]
            values[start : start + len(own)] = arc_displacement(
                self.model, unwrapped, lengths, stack.radians_per_mm
            )
        ends, places = self.arcs.arcs[rows], stack.places.items()
        labels = stack.ids.astype(str)[ends]
        return TimeSeries(
            values,
            stack.dates,
            ids=np.strings.add(np.strings.add(labels[:, 0], ">"), labels[:, 1]),
            coordinates={n: c[ends].mean(axis=1) for n, c in places if c.dtype.kind in "fiu"},
            attributes={"length": self.arcs.lengths[rows]},
            georeference=attrs.evolve(stack.georeference, grid=None),
            wavelength=stack.wavelength,
        )

    def arc_adjustment(self, arc: int) -> Adjustment:
        """One arc as a full adjustment in the core, on the pairs that it has."""
        if not isinstance(arc, int | np.integer) or not 0 <= arc < len(self.arcs):
            raise InputError(f"{arc!r} is not one of the {len(self.arcs)} arcs")
        (unwrapped,) = self.arcs.unwrapped(self.stack, [arc])
        model, valid = self.model.core_model(float(self.arcs.lengths[arc])), ~np.isnan(unwrapped)
        return model.subset(valid).adjust(unwrapped[valid])

    def summary(self) -> str:
        """Points by status, arcs by status, and the settings used."""
        stack = self.stack
        dates = f"{len(stack.dates)} dates from {stack.dates[0]} to {stack.dates[-1]}"
        lines = [f"{len(self):,} points, {len(stack.pairs)} pairs of {dates}"]
        lines += self._status_lines(MEANING_OF_STATUS)
        arcs = ", ".join(f"{n:,} {status}" for status, n in self.arcs.coded_status.counts().items())
        return "\n".join([*lines, f"Arcs: {arcs}", *self.notes, *moving_reference_notes(self)])
