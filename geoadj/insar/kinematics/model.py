"""Kinematic models: a trend, additions to it, and events."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import FunctionalModel
from geoadj.errors import InputError
from geoadj.insar.kinematics.canonical import (
    Exponential,
    Linear,
    Offset,
    Quadratic,
    Seasonal,
    Semiannual,
    Temperature,
)
from geoadj.insar.kinematics.events import (
    Breakpoint,
    DatedEvent,
    Event,
    Irregular,
    Outlier,
    Relaxation,
    Step,
)
from geoadj.insar.kinematics.terms import Composable, Term
from geoadj.insar.kinematics.timeline import Timeline
from geoadj.quality import Hypothesis

Part = Term | Event

_PARTS: list[Part] = [
    *(Linear(), Exponential(), Quadratic(), Temperature(), Seasonal(), Semiannual()),
    *(Breakpoint(), Step(), Relaxation(), Outlier()),
]
CANONICAL: Mapping[str, Part] = {part.name: part for part in _PARTS}


def as_parts(given: Any) -> tuple[Part, ...]:
    """Terms and events from names, objects or models, in the order in which models name them."""
    parts = [part for part in _flatten(given) if not isinstance(part, Irregular)]
    return tuple(sorted(parts, key=_naming_order))


def has_irregular(given: Any) -> bool:
    """Whether ``irregular`` is among them, which is neither a term nor an event."""
    return any(isinstance(part, Irregular) for part in _flatten(given))


def _flatten(given: Any) -> Iterable[Part | Irregular]:
    if isinstance(given, Term | Event | Irregular):
        if not hasattr(given, "name"):
            raise InputError(f"the term {type(given).__name__} needs a name; set name = '...'")
        yield given
    elif isinstance(given, KinematicModel):
        yield from given.parts
    elif isinstance(given, str):
        names = [name.strip() for name in given.replace(",", "+").split("+")]
        yield from (_named(name) for name in names if name)
    elif isinstance(given, Iterable):
        for item in given:
            yield from _flatten(item)
    else:
        raise InputError(f"{given!r} is not a term; give a name or a Term object")


def _named(text: str) -> Part | Irregular:
    name, dated, date = text.partition("@")
    known: dict[str, Part | Irregular] = {**CANONICAL, Irregular.name: Irregular()}
    part = known.get(name.lower())
    if part is None:
        raise InputError(f"there is no term {name!r}; the terms are {', '.join(known)}")
    if not dated:
        return part
    if not isinstance(part, Event):
        raise InputError(f"only an event takes a date, so {text!r} cannot be used")
    return part.at(date)


def _naming_order(part: Part) -> tuple[int, int]:
    known = list(CANONICAL.values())
    group = 3 if isinstance(part, Event) else 0 if part.is_trend else 1
    group += isinstance(part, DatedEvent)
    return group, known.index(part) if part in known else len(known)


def _with_trend(given: Any) -> tuple[Part, ...]:
    given = list(_flatten(given))
    if Irregular() in given:
        raise InputError("irregular has no parameters to fit; it is a term for select only")
    parts = [part for part in as_parts(given) if part != Offset()]
    trends = [part for part in parts if isinstance(part, Term) and part.is_trend]
    # "linear+quadratic" can only mean the quadratic trend, which has a linear part.
    if trends == [Linear(), Quadratic()]:
        return tuple(parts[1:])
    if len(trends) > 1:
        names = " and ".join(trend.name for trend in trends)
        raise InputError(f"a model has one trend, but {names} were given; keep one")
    return tuple(parts)


@attrs.frozen
class KinematicModel(Composable):
    """A sum of terms and events. The trend is linear unless another one is given.

    >>> from geoadj.insar.kinematics import Seasonal, Step
    >>> (Step() + Seasonal()).name
    'linear+seasonal+step'
    >>> KinematicModel("seasonal+quadratic").name
    'quadratic+seasonal'
    """

    parts: tuple[Part, ...] = attrs.field(converter=_with_trend)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The trend, then the additions."""
        terms = tuple(part for part in self.parts if isinstance(part, Term))
        return terms if terms and terms[0].is_trend else (Linear(), *terms)

    @property
    def events(self) -> tuple[Event, ...]:
        """The events whose dates are not known."""
        return tuple(part for part in self.parts if isinstance(part, Event))

    @property
    def part_names(self) -> list[str]:
        return [term.name for term in self.terms] + [event.name for event in self.events]

    @property
    def name(self) -> str:
        return "+".join(self.part_names)

    @property
    def event_labels(self) -> tuple[str, ...]:
        """The name of each event: ``step``, ``step2`` for a second one, and so on."""
        earlier = [self.events[:index].count(event) for index, event in enumerate(self.events)]
        return tuple(
            event.name + (str(count + 1) if count else "")
            for event, count in zip(self.events, earlier, strict=True)
        )

    def functional_model(
        self,
        timeline: Timeline,
        *,
        offset: bool = True,
        event_dates: Sequence[Any] = (),
        shapes: Mapping[str, Sequence[float]] | None = None,
    ) -> FunctionalModel:
        """The core's model, for a date of each event and the non-linear values of each term."""
        if len(event_dates) != len(self.events):
            raise InputError(f"{self.name} needs {len(self.events)} event dates")
        names: list[str] = []
        blocks = []
        for term in (Offset(), *self.terms) if offset else self.terms:
            shape = (shapes or {}).get(term.name, ())
            if len(shape) != len(term.shape_parameters(timeline)):
                raise InputError(f"give the non-linear parameters of {term.name!r} in shapes=")
            names += term.parameters
            blocks.append(term.design(timeline, *shape))
        for event, label, date in zip(self.events, self.event_labels, event_dates, strict=True):
            shape = (shapes or {}).get(label, ())
            if len(shape) != (event == Relaxation()):
                raise InputError(f"give the time constant of {label!r}, and no other, in shapes=")
            blocks.append(event.at(date).design(timeline, *shape))
        return FunctionalModel(np.hstack(blocks), (*names, *self.event_labels))

    def hypothesis(self, timeline: Timeline, event_dates: Sequence[Any] = ()) -> Hypothesis:
        """The core's hypothesis of what this model adds to steady state.

        Prepared against a model, it has the thin factor and the dense matrix L of its test.
        """
        if self.terms[0] not in (Linear(), Quadratic()) or self.name == "linear":
            raise InputError(f"{self.name} does not extend the steady-state model")
        functional = self.functional_model(timeline, offset=False, event_dates=event_dates)
        return Hypothesis(self.name, functional.design[:, 1:])
