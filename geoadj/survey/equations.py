"""The observation equations of a network, evaluated a type at a time."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import ObservationEquations
from geoadj.adjustment.angles import middle_angle, wrap
from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError
from geoadj.survey.approximate.clues import Clues
from geoadj.survey.approximate.search import approximate_coordinates
from geoadj.survey.frame import AXES
from geoadj.survey.layout import Layout
from geoadj.survey.observations import Observations


def starting_coordinates(layout: Layout) -> Array:
    """The given coordinates, and approximate ones where an unknown has none."""
    network = layout.network
    if not np.isnan(network.coordinates[layout.observed]).any():
        return network.coordinates
    clues = Clues()
    for batch, _ in network.rows.batches:
        batch._add_clues(clues, network.frame)
    given = network.coordinates
    return approximate_coordinates(network.ids, given, layout.observed, clues, network.frame)


@attrs.frozen(eq=False, repr=False)
class Equations:
    """The parameters are corrections to the coordinates ``start`` and to the first offsets."""

    layout: Layout
    start: Array

    @cached_property
    def offsets(self) -> dict[str, Indices]:
        """The rows of each further unknown that has an active one."""
        members: dict[str, list[int]] = {}
        for batch, rows in self.layout.network.rows.batches:
            names = batch.offsets()
            for name, row in () if names is None else zip(names, rows.tolist(), strict=True):
                members.setdefault(name, []).append(row)
        active = self.layout.active
        return {name: np.array(rows) for name, rows in members.items() if active[rows].any()}

    @cached_property
    def coordinate_count(self) -> int:
        return int(self.layout.unknown.sum())

    @cached_property
    def names(self) -> list[str]:
        ids = self.layout.network.ids
        places, axes = (index.tolist() for index in np.nonzero(self.layout.unknown))
        return [f"{AXES[a]} of {ids[p]}" for p, a in zip(places, axes, strict=True)] + [
            *self.offsets
        ]

    @cached_property
    def _offset_design(self) -> Any:
        from scipy import sparse  # slow to import

        rows = np.concatenate([np.zeros(0, int), *self.offsets.values()])
        columns = np.repeat(np.arange(len(self.offsets)), [len(r) for r in self.offsets.values()])
        shape = len(self.layout.active), len(self.offsets)
        return sparse.csr_array((np.full(len(rows), -1.0), (rows, columns)), shape=shape)

    @cached_property
    def first_offsets(self) -> Array:
        table, active = self.layout.network.rows, self.layout.active
        excess = self._geometry(np.zeros(self.coordinate_count)) - table.values
        middles = [
            (middle_angle if table.angular[rows[0]] else np.median)(excess[rows[active[rows]]])
            for rows in self.offsets.values()
        ]
        return np.array(middles, dtype=float)

    @cached_property
    def extent(self) -> float:
        """The longest side of the box around the observed points, as they start."""
        sides = zip(self.start.T, self.layout.observed.T, strict=True)
        return max(float(np.ptp(values[used])) for values, used in sides if used.any())

    @property
    def linear(self) -> bool:
        return all(batch.linear for batch, _ in self.layout.network.rows.batches)

    @property
    def functions(self) -> ObservationEquations:
        """Of the active rows. A predicted angle is in the turn nearest to its observation."""
        active = self.layout.active
        return ObservationEquations(
            lambda x: self.values - self.residuals(x)[active], self.jacobian
        )

    @cached_property
    def values(self) -> Array:
        return self.layout.network.rows.values[self.layout.active]

    def shifts(self, parameters: Array) -> Array:
        """The corrections to the coordinates, shape ``(points, 3)``."""
        shifts = np.zeros(self.start.shape)
        shifts[self.layout.unknown] = parameters[: self.coordinate_count]
        return shifts

    def residuals(self, parameters: Array) -> Array:
        """Observed less predicted, for all rows."""
        table = self.layout.network.rows
        offsets = self.first_offsets + parameters[self.coordinate_count :]
        excess = table.values - self._geometry(parameters) - self._offset_design @ offsets
        return np.where(table.angular, wrap(excess), excess)

    def jacobian(self, parameters: Array) -> Any:
        """Of the active rows."""
        from scipy import sparse

        layout, entries = self.layout, []
        for batch, rows, places, xyz in self._batches(parameters):
            with np.errstate(all="ignore"):
                slopes = _shaped(batch.gradient(xyz, layout.network.frame), xyz.shape, batch)
            used = batch._axes_used() & layout.active[rows, None]
            columns = layout.columns[places]
            kept = used[:, None, :] & (columns >= 0)
            batch.require(
                (np.isfinite(slopes) | ~kept).all(axis=(1, 2)),
                "has no derivative, as when its points have the same approximate position",
            )
            entries.append((slopes[kept], rows[np.nonzero(kept)[0]], columns[kept]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        shape = len(layout.active), self.coordinate_count
        design = sparse.csr_array((values, (rows, columns)), shape=shape)
        design = sparse.hstack([design, self._offset_design], format="csr")
        return design[np.flatnonzero(layout.active)]

    def _geometry(self, parameters: Array) -> Array:
        predicted = np.empty(len(self.layout.active))
        for batch, rows, _, xyz in self._batches(parameters):
            with np.errstate(all="ignore"):
                values = batch.predict(xyz, self.layout.network.frame)
            predicted[rows] = _shaped(values, rows.shape, batch)
        return predicted

    def _batches(self, parameters: Array) -> Iterator[tuple[Observations, Indices, Indices, Array]]:
        start, shifts = np.nan_to_num(self.start), self.shifts(parameters)
        batches = self.layout.network.rows.batches
        for (batch, rows), places in zip(batches, self.layout.places, strict=True):
            base = start[places]
            if batch.relative:
                base = base - base[:, :1]
            yield batch, rows, places, base + shifts[places]


def _shaped(values: Any, shape: tuple[int, ...], batch: Observations) -> Array:
    if np.shape(values) != shape:
        raise InputError(
            f"{type(batch).__name__} computes an array of shape {np.shape(values)} "
            f"where {shape} is needed; correct its predict or gradient"
        )
    return np.asarray(values, dtype=float)
