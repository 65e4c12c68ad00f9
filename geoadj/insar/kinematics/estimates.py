"""The estimated parameters of many points, and the series that they predict."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.timeline import Floats

_ROWS_AT_ONCE = 4096


@attrs.frozen(eq=False)
class Estimates:
    """What it takes to draw each point's model. Points are on the last axis.

    ``terms`` has, by name, a term's linear and then its non-linear parameters, NaN where a point
    lacks the term. ``sizes`` and ``epochs`` are by event label, with epoch −1 for no event.
    """

    terms: Mapping[str, Floats]
    sizes: Mapping[str, Floats]
    epochs: Mapping[str, NDArray[np.integer]]

    @classmethod
    def of(cls, layout: Layout, output: state.Output) -> "Estimates":
        terms = {}
        for grid in layout.grids:
            row = layout.rows[grid.term.name]
            values = output.numbers[row : row + grid.size]
            if grid.shapes:  # the kernels count these in nodes
                values, has = values.copy(), ~np.isnan(values[0])
                for index, shape in enumerate(grid.shapes, start=grid.width):
                    values[index, has] = shape.value(values[index, has])
            terms[grid.term.name] = values
        return cls(
            terms,
            sizes={label: output.numbers[layout.rows[label]] for label in layout.date_rows},
            epochs={label: output.codes[row] for label, row in layout.date_rows.items()},
        )

    @classmethod
    def concatenate(cls, parts: Sequence["Estimates"]) -> "Estimates":
        def joined(groups: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
            return {name: np.concatenate([g[name] for g in groups], axis=-1) for name in groups[0]}

        return cls(*map(joined, zip(*(part._groups for part in parts), strict=True)))

    @property
    def points(self) -> int:
        return self.terms["linear"].shape[-1]

    def take(self, rows: Any) -> "Estimates":
        return Estimates(*({n: v[..., rows] for n, v in group.items()} for group in self._groups))

    def predict(self, layout: Layout) -> Floats:
        """``(points, epochs)`` in mm; NaN for points without a result."""
        fitted = np.empty((self.points, layout.timeline.epochs))
        for start in range(0, self.points, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            fitted[rows] = self.take(rows)._predict_at_once(layout)
        return fitted

    @property
    def _groups(self) -> tuple[Mapping[str, Any], ...]:
        return self.terms, self.sizes, self.epochs

    def _predict_at_once(self, layout: Layout) -> Floats:
        timeline = layout.timeline
        fitted, has_model = np.zeros((self.points, timeline.epochs)), np.zeros(self.points, bool)
        for grid in layout.grids:
            has = ~np.isnan(self.terms[grid.term.name][0])
            has_model |= has
            if has.any():
                values = self.terms[grid.term.name][:, has]
                design = grid.term.design(timeline, *values[grid.width :])
                for index in range(grid.width):
                    fitted[has] += design[..., index] * values[index, :, np.newaxis]
        events = {event.name: event for event in layout.library.events}
        for label, epochs in self.epochs.items():
            has = epochs >= 0
            elapsed = timeline.years - timeline.years[epochs[has], np.newaxis]
            response = events[label.removesuffix("2")].response(elapsed)
            fitted[has] += self.sizes[label][has, np.newaxis] * response
        if layout.drops_origin:
            fitted -= fitted[:, [timeline.origin]]
        fitted[~has_model] = np.nan
        return fitted
