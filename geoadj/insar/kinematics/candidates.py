"""A library on given dates: the models among which a point's own is sought."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.engine import records
from geoadj.insar.kinematics.engine.records import KINDS, MAX_BLEND, Basis, Integers
from geoadj.insar.kinematics.engine.searching import name_of, name_parts
from geoadj.insar.kinematics.events import EVENTS, DatedEvent, Relaxation
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.library import Library, added_parameters, dimension
from geoadj.insar.kinematics.model import KinematicModel, Part
from geoadj.insar.kinematics.shapes import STENCIL, Interval
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Timeline

MAX_EPOCHS, MAX_TERMS, MAX_PARAMETERS, MAX_SHAPES = 20_000, 16, 28, 6
MOST_EVENTS = 60
"""Of one model, and one for every four dates, if the number is left open."""


@attrs.frozen(eq=False)
class Candidates:
    """``drops_origin`` says that every series is zero at the origin, which is no observation.

    ``grids`` has the offset, if there is one, then the linear terms, and then the others.
    """

    library: Library
    timeline: Timeline
    drops_origin: bool
    grids: tuple[TermGrid, ...]

    @classmethod
    def of(cls, library: Library, timeline: Timeline, drops_origin: bool = False) -> "Candidates":
        terms = (Offset(), *library.terms) if library.offset else library.terms
        grids = sorted((TermGrid.of(t, timeline) for t in terms), key=lambda g: bool(g.shapes))
        _check_limits(grids, timeline)
        return cls(library, timeline, drops_origin, tuple(grids))

    def with_library(self, library: Library) -> "Candidates":
        return Candidates.of(library, self.timeline, self.drops_origin)

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.library.parts

    @property
    def reference(self) -> int:
        """The epoch that is no observation, or −1."""
        return self.timeline.origin if self.drops_origin else -1

    @property
    def observations(self) -> int:
        """The number of observations of a point without gaps."""
        return self.timeline.epochs - self.drops_origin

    @property
    def most_events(self) -> int:
        library = self.library
        if library.further_events is None and library.events:
            return int(np.clip(self.observations // 4, 2, MOST_EVENTS))
        return min(library.max_events + (library.further_events or 0), MOST_EVENTS)

    @cached_property
    def membership(self) -> Integers:
        """``(models, parts)``: how often each of the library's models has a part."""
        named = [model.part_names for model in self.library.models]
        return np.array([[names.count(part.name) for part in self.parts] for names in named])

    @cached_property
    def added(self) -> Integers:
        """For each model, how many more parameters it has than steady state."""
        return self.membership @ np.array([added_parameters(p, self.timeline) for p in self.parts])

    @cached_property
    def dimensions(self) -> Integers:
        """For each model, the q of its test against steady state."""
        return self.membership @ np.array([dimension(part, self.timeline) for part in self.parts])

    @cached_property
    def detectable(self) -> tuple[Part, ...]:
        """The terms and events that have an MDV: all but the non-linear ones."""
        curved = [grid.term for grid in self.grids if grid.shapes] + [Relaxation()]
        return tuple(part for part in self.parts[1:] if part not in curved)

    def alone(self, part: Part, times: int = 1) -> int:
        """The model that is steady state with this part, or −1."""
        own = self.membership[:, self.parts.index(part)] == times
        return int(
            np.append(np.flatnonzero(own & (self.membership[:, 1:].sum(axis=1) == times)), -1)[0]
        )

    def hypotheses(self, observations: Any) -> Any:
        """How many alternatives to steady state the listed models are, on every date."""
        names = [event.name for event in self.library.events if event != Relaxation()]
        has_outlier, has_jump = "outlier" in names, "outlier" in names or "step" in names
        repeats = {"outlier": 0, "step": 1 + 2 * has_outlier, "breakpoint": 2 + 2 * has_jump}
        support = np.minimum(self.library.rate_support, observations // 5)
        repeats["breakpoint"] = np.maximum(repeats["breakpoint"], 2 * support)
        dates = (
            sum(np.maximum(observations - repeats[name], 0) for name in names) + 0 * observations
        )
        per_base = 1 + dates + (self.library.max_events >= 2) * dates * (dates - 1) // 2
        return len(self.bases) * per_base - 1

    @cached_property
    def bases(self) -> tuple[tuple[Term, ...], ...]:
        """The terms of each model without its events, steady state first."""
        by_name = {tuple(t.name for t in m.terms): m.terms for m in self.library.models}
        return tuple(by_name.values())

    @cached_property
    def names(self) -> Integers:
        """Of the listed models, as the search names them."""
        models = self.library.models
        counts = np.array([[model.events.count(event) for event in EVENTS] for model in models])
        return name_of(np.array([self.bases.index(model.terms) for model in models]), counts)

    @cached_property
    def listed(self) -> NDArray[np.int32]:
        """By base and the number of events of each kind: the library's model, or −1."""
        table = np.full((len(self.bases), *[self.library.max_events + 1] * KINDS), -1, np.int32)
        bases, counts = name_parts(self.names)
        table[bases, *counts.T] = np.arange(len(bases))
        return table

    def model_named(self, name: int) -> KinematicModel:
        (base,), (counts,) = name_parts(np.array([name]))
        events = [[event] * count for event, count in zip(EVENTS, counts, strict=True)]
        return KinematicModel([*self.bases[base], *events])

    @cached_property
    def basis(self) -> Basis:
        timeline, library = self.timeline, self.library
        grids = self.grids if library.offset else (TermGrid.of(Offset(), timeline), *self.grids)
        values, rates = (np.vstack([getattr(g, n) for g in grids]) for n in ("atoms", "rates"))
        if self.drops_origin:
            values[1:] -= values[1:, [timeline.origin]]
        uses = [[library.offset, *(g.term in base for g in grids[1:])] for base in self.bases]
        searched = [0 if event in library.events else timeline.epochs for event in EVENTS]
        return Basis(
            np.array(timeline.years),
            np.ascontiguousarray(values),
            np.ascontiguousarray(rates),
            _term_records(grids),
            _shape_records(grids),
            np.array(uses),
            np.array([[self._toggled(base, g.term) for g in grids] for base in self.bases]),
            np.array(searched),
            self.reference,
            int(library.rate_support),
            EVENTS[records.OUTLIER] in library.events,
        )

    def _toggled(self, base: tuple[Term, ...], term: Term) -> int:
        if term == base[0] or term == Offset():
            return -1
        others = [t for t in base if t != term and not (term.is_trend and t.is_trend)]
        terms = KinematicModel(others if term in base else [*others, term]).terms
        names = [{t.name for t in own} for own in self.bases]
        wanted = {t.name for t in terms}
        return names.index(wanted) if wanted in names else -1


def _term_records(grids: tuple[TermGrid, ...]) -> records.Records:
    terms = records.records(len(grids), records.TERM)
    terms["width"], terms["nodes"] = [g.width for g in grids], [g.nodes for g in grids]
    terms["shapes"] = [len(grid.shapes) for grid in grids]
    terms["in_last_rate"] = [grid.term.in_velocity for grid in grids]
    relaxes = [isinstance(g.term, DatedEvent) and g.term.event == Relaxation() for g in grids]
    terms["in_mean_rate"] = terms["in_last_rate"] & ~np.array(relaxes)
    rows = terms["width"] * terms["nodes"]
    for start, sizes in ("row", rows), ("column", terms["width"]), ("first_shape", terms["shapes"]):
        terms[start] = np.cumsum(sizes) - sizes
    return terms


def _shape_records(grids: tuple[TermGrid, ...]) -> records.Records:
    rows = [
        (
            shape.nodes,
            np.prod([s.nodes for s in grid.shapes[own:]]),
            isinstance(shape, Interval),
            0,
            shape.nodes - 1,
        )
        for grid in grids
        for own, shape in enumerate(grid.shapes, start=1)
    ]
    shapes = records.records(len(rows), records.SHAPE)
    shapes[:] = np.array(rows, records.SHAPE)
    return shapes


def _check_limits(grids: list[TermGrid], timeline: Timeline) -> None:
    blends = [g.width * STENCIL ** sum(isinstance(s, Interval) for s in g.shapes) for g in grids]
    limits = {
        "dates": (timeline.epochs, MAX_EPOCHS),
        "terms": (len(grids), MAX_TERMS),
        "parameters": (sum(grid.size for grid in grids), MAX_PARAMETERS),
        "non-linear parameters": (sum(len(grid.shapes) for grid in grids), MAX_SHAPES),
        "interpolation nodes in one term": (max(blends), MAX_BLEND),
    }
    for what, (count, limit) in limits.items():
        if count > limit:
            raise InputError(f"there are {count} {what}, and {limit} is the limit; use fewer")
