"""The estimated parameters of many points, and the series that they predict."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine.records import RELAXATION, Integers, Records
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.timeline import Floats

EVENT = np.dtype(
    [
        ("row", "i8"),
        *((name, "i2") for name in ("kind", "epoch", "earliest", "latest")),
        *((name, "f8") for name in ("size", "size_std", "beta", "beta_std")),
        ("lasts", "?"),
    ]
)
"""``kind`` is an index of EVENTS, and ``beta`` the time constant of a relaxation in years."""

_ROWS_AT_ONCE = 4096


@attrs.frozen(eq=False)
class Estimates:
    """What it takes to draw each point's model.

    ``terms`` has, by name, a term's linear and then its non-linear parameters, with points on the
    last axis and NaN where a point lacks the term. ``events`` has an EVENT for each, by row and
    date. ``labels`` are the events that have result columns, such as ``step`` and ``step2``.
    """

    terms: Mapping[str, Floats]
    events: Records
    labels: tuple[str, ...]

    @classmethod
    def concatenate(cls, parts: Sequence["Estimates"]) -> "Estimates":
        names, counts = parts[0].terms, [part.points for part in parts]
        terms = {n: np.concatenate([part.terms[n] for part in parts], axis=-1) for n in names}
        return cls(terms, joined_rows([part.events for part in parts], counts), parts[0].labels)

    @property
    def points(self) -> int:
        return self.terms["linear"].shape[-1]

    def take(self, rows: Any) -> "Estimates":
        rows = np.arange(self.points)[rows]
        starts, stops = (np.searchsorted(self._rows, rows, side) for side in ("left", "right"))
        counts = stops - starts
        places = np.arange(counts.sum()) + np.repeat(stops - counts.cumsum(), counts)
        events = self.events[places]
        events["row"] = np.repeat(np.arange(len(rows)), counts)
        return Estimates({n: v[..., rows] for n, v in self.terms.items()}, events, self.labels)

    @cached_property
    def _rows(self) -> Integers:
        return np.ascontiguousarray(self.events["row"])

    @cached_property
    def _labelled(self) -> dict[str, Integers]:
        """By label, the events that stand for it: a point's two clearest of a kind, by date."""
        found, events = {}, self.events
        for kind, event in enumerate(EVENTS):
            own = np.flatnonzero(events["kind"] == kind)
            rows = self._rows[own]
            if (rows[2:] == rows[:-2]).any():
                clarity = np.abs(events["size"][own]) / events["size_std"][own]
                order = np.lexsort((-clarity, rows))
                own = np.sort(own[order[np.r_[True, True, rows[2:] != rows[:-2]]]])
                rows = self._rows[own]
            second = np.r_[False, rows[1:] == rows[:-1]][: len(own)]
            found[event.name], found[f"{event.name}2"] = own[~second], own[second]
        return found

    def by_label(self) -> Records:
        """The events by kind, and within it those that have result columns first."""
        unlabelled = np.ones(len(self.events), bool)
        unlabelled[np.concatenate([*self._labelled.values()])] = False
        return self.events[np.lexsort((unlabelled, self.events["kind"]))]

    def column(self, label: str, field: str) -> NDArray[Any]:
        """A field of each point's event of that label; NaN or −1 if it has none."""
        own, kind = self._labelled[label], EVENT[field]
        column = np.full(self.points, np.nan if kind.kind == "f" else -1, kind)
        column[self._rows[own]] = self.events[field][own]
        return column

    @cached_property
    def sizes(self) -> dict[str, Floats]:
        return {label: self.column(label, "size") for label in self.labels}

    @cached_property
    def epochs(self) -> dict[str, NDArray[np.integer]]:
        return {label: self.column(label, "epoch") for label in self.labels}

    def predict(self, layout: Candidates) -> Floats:
        """``(points, epochs)`` in mm; NaN for points without a result."""
        fitted = np.empty((self.points, layout.timeline.epochs))
        for start in range(0, self.points, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            fitted[rows] = self.take(rows)._predict_at_once(layout)
        return fitted

    def _predict_at_once(self, layout: Candidates) -> Floats:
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
        numbers = np.arange(len(self.events)) - np.searchsorted(self._rows, self._rows)
        for number in range(numbers.max(initial=-1) + 1):  # so that no row comes twice
            events = self.events[numbers == number]
            elapsed = timeline.years - timeline.years[events["epoch"], np.newaxis]
            fitted[events["row"]] += events["size"][:, np.newaxis] * responses(events, elapsed)
        if layout.drops_origin:
            fitted -= fitted[:, [timeline.origin]]
        fitted[~has_model] = np.nan
        return fitted


def responses(events: Records, elapsed: Floats) -> Floats:
    """Of each event for size one, after the years in its row of ``elapsed``."""
    values = np.empty(elapsed.shape)
    for kind, event in enumerate(EVENTS):
        own = events["kind"] == kind
        scale = events["beta"][own, np.newaxis] if kind == RELAXATION else 1.0
        values[own] = event.response(elapsed[own] / scale)
    return values


def joined_rows(tables: Sequence[Records], counts: Sequence[int]) -> Records:
    """Records with a ``row``, of consecutive blocks with so many points, as one table."""
    joined = np.concatenate(tables)
    joined["row"] += np.repeat([*accumulate(counts[:-1], initial=0)], [len(t) for t in tables])
    return joined
