"""Events: terms that start at a date, which is searched among all dates unless it is given."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.dates import as_dates
from geoadj.insar.kinematics.shapes import Interval
from geoadj.insar.kinematics.terms import Composable, Term
from geoadj.insar.kinematics.timeline import Floats, Timeline


class Event(Composable, abc.ABC):
    """One of the built-in kinds of event. Other kinds are terms with a ``Choice`` of dates."""

    name: ClassVar[str]

    @abc.abstractmethod
    def response(self, elapsed: Floats) -> Floats:
        """The displacement that an event of size one has caused after ``elapsed`` years."""

    def at(self, date: Any) -> "DatedEvent":
        """This event on a known date.

        >>> Step().at("2021-05-03").name
        'step_20210503'
        """
        return DatedEvent(self, as_dates([date])[0])


@attrs.frozen
class Breakpoint(Event):
    """A change of rate at τ: Δv·max(t − τ, 0), with Δv in mm/yr."""

    name = "breakpoint"

    def response(self, elapsed: Floats) -> Floats:
        return np.maximum(elapsed, 0.0)


@attrs.frozen
class Step(Event):
    """A lasting jump: Δ·[t ≥ τ] in mm, where τ is the first displaced date."""

    name = "step"

    def response(self, elapsed: Floats) -> Floats:
        return (elapsed >= 0).astype(np.float64)


@attrs.frozen
class Outlier(Event):
    """One wrong value: D·[t = τ] in mm."""

    name = "outlier"

    def response(self, elapsed: Floats) -> Floats:
        return (elapsed == 0).astype(np.float64)


@attrs.frozen
class Relaxation(Event):
    """Motion that dies away after a step or a breakpoint: a·log(1 + (t − τ)/β), with a in mm."""

    name = "relaxation"

    def response(self, elapsed: Floats) -> Floats:
        """``elapsed`` is counted in time constants."""
        return np.log1p(np.maximum(elapsed, 0.0))


EVENTS: tuple[Event, ...] = (Breakpoint(), Step(), Outlier(), Relaxation())
"""The events in the order of the engine's kinds."""


@attrs.frozen
class Irregular(Composable):
    """Large motion that no term describes. It has no parameters; rates allow for it as a drift."""

    name = "irregular"


@attrs.frozen
class DatedEvent(Term):
    """An event on a known date, which makes it an ordinary term."""

    event: Event
    date: np.datetime64

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{self.event.name}_{str(self.date).replace('-', '').replace(':', '')}"

    @property
    def in_velocity(self) -> bool:
        return isinstance(self.event, Breakpoint | Relaxation)

    def shape_parameters(self, timeline: Timeline) -> Sequence[Interval]:
        if not isinstance(self.event, Relaxation):
            return ()
        bounds = timeline.span / timeline.epochs / 4, timeline.span / 4
        return [Interval(f"{self.name}_beta", *bounds, logarithmic=True)]

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        response = self.event.response(self._elapsed(timeline) / (shape[0] if shape else 1.0))
        if np.ptp(response) == 0:
            raise InputError(
                f"the {self.event.name} on {self.date} cannot be seen on the dates from "
                f"{timeline.dates[0]} to {timeline.dates[-1]}; give a date within them, "
                "and for an outlier one of them"
            )
        return [response]

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        elapsed = self._elapsed(timeline)
        return [self.in_velocity * (elapsed > 0) / (shape[0] + np.abs(elapsed) if shape else 1.0)]

    def _elapsed(self, timeline: Timeline) -> Floats:
        return timeline.years - timeline.years_at(np.array([self.date]))
