"""The library: every model among which a selection chooses."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.insar.kinematics.canonical import Linear, Offset
from geoadj.insar.kinematics.engine.records import SCANNED_KINDS
from geoadj.insar.kinematics.events import EVENTS, Breakpoint, Event, Irregular, Relaxation, Step
from geoadj.insar.kinematics.model import CANONICAL, KinematicModel, Part, as_parts, has_irregular
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Timeline

LISTED_EVENTS = 2
MAX_SMOOTH_MODELS = 256
MAX_GIVEN_EVENTS = 12

_PUBLISHED = ("linear", "exponential", "temperature", "seasonal", "breakpoint", "step", "outlier")


@attrs.frozen
class Library:
    """Candidate models, steady state first, and whether they have an offset.

    A breakpoint needs ``rate_support`` observations on either side, or a fifth of a short series.
    Beyond those of the listed ``models``, a model may have ``further_events``; None is any number.
    ``irregular`` says whether motion that no model describes is named.

    >>> [model.name for model in Library.of(["temperature", "step"], max_events=1).models]
    ['linear', 'linear+step', 'linear+temperature', 'linear+temperature+step']
    """

    models: tuple[KinematicModel, ...]
    offset: bool = True
    rate_support: int = 0
    further_events: int | None = 0
    irregular: bool = False

    def __attrs_post_init__(self) -> None:
        for name, count in Counter(part.name for part in self.parts).items():
            if not isinstance(name, str) or not name.isidentifier():
                raise InputError(f"a term's name must be letters, digits and _, not {name!r}")
            if count > 1:
                raise InputError(f"two terms are named {name!r}; rename one")
        events = {*EVENTS[:SCANNED_KINDS], *(event for event in EVENTS if event in self.events)}
        reserved = {"offset", *(event.name + suffix for event in events for suffix in ("", "2"))}
        for term in self.terms:  # their estimates would land in the columns of others
            if term.name in reserved | (
                {Irregular.name} if self.irregular else set()
            ) or term.name.startswith("mdv_"):
                raise InputError(f"the name {term.name!r} is reserved; rename that term")
        if any(event not in EVENTS for event in self.events):
            raise InputError("an event of your own must be a Term with a Choice of dates")
        if not isinstance(self.rate_support, Integral) or self.rate_support < 0:
            raise InputError(f"rate_support must be a count from 0 up, not {self.rate_support!r}")
        if Relaxation() in self.events and not {Step(), Breakpoint()} & set(self.events):
            raise InputError(
                "a relaxation starts at a step or a breakpoint; add one of those, or give its "
                "date, as in relaxation@2021-05-03"
            )
        for model in self.models:
            if len(_distinct(model.terms)) < len(model.terms):
                raise InputError(f"the model {model.name} repeats a term")

    @classmethod
    def of(cls, terms: Any, max_events: int | None, **settings: Any) -> "Library":
        """Every trend, with every subset of the additions and up to ``max_events`` events."""
        if max_events is not None and not (isinstance(max_events, Integral) and max_events >= 0):
            raise InputError(f"max_events must be a count from 0 up, not {max_events!r}")
        listed = LISTED_EVENTS if max_events is None else min(int(max_events), LISTED_EVENTS)
        terms = list(terms) if isinstance(terms, Iterator) else terms
        parts = _distinct([Linear(), *(part for part in as_parts(terms) if part != Offset())])
        trends = [part for part in parts if isinstance(part, Term) and part.is_trend]
        additions = [part for part in parts if isinstance(part, Term) and not part.is_trend]
        events = [part for part in parts if isinstance(part, Event)]
        if len(trends) * 2 ** len(additions) > MAX_SMOOTH_MODELS:
            raise InputError(
                f"{len(trends)} trends and {len(additions)} additions make more than "
                f"{MAX_SMOOTH_MODELS} combinations; use fewer terms"
            )
        models = [
            KinematicModel([trend, *added, *happened])
            for trend in trends
            for size in range(len(additions) + 1)
            for added in itertools.combinations(additions, size)
            for count in range(listed + 1)
            for happened in itertools.combinations_with_replacement(events, count)
        ]
        further = None if max_events is None else int(max_events) - listed
        further = further if events else 0
        return cls(
            tuple(models), **settings, further_events=further, irregular=has_irregular(terms)
        )

    @classmethod
    def leading_to(cls, model: KinematicModel, **settings: Any) -> "Library":
        """Steady state and the stages by which the events of ``model`` are found; it is last."""
        if len(model.events) > MAX_GIVEN_EVENTS:
            raise InputError(f"a given model can have {MAX_GIVEN_EVENTS} events of unknown date")
        stages = [
            KinematicModel([*model.terms, *events])
            for count in range(len(model.events) + 1)
            for events in itertools.combinations(model.events, count)
        ]
        return cls(_distinct([KinematicModel(Linear()), *stages]), **settings)

    def with_models(self, names: Sequence[str]) -> "Library":
        """With further models of its parts. ``irregular`` in a name is no part of the model."""
        parts = {part.name: part for part in self.parts}
        models = [
            KinematicModel([parts[n] for n in name.split("+") if n in parts]) for name in names
        ]
        return attrs.evolve(self, models=(*self.models, *models))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """Each term and event once, in the order in which models name them."""
        return as_parts(_distinct([p for m in self.models for p in (*m.terms, *m.events)]))

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(part for part in self.parts if isinstance(part, Term))

    @property
    def events(self) -> tuple[Event, ...]:
        return tuple(part for part in self.parts if isinstance(part, Event))

    @cached_property
    def max_events(self) -> int:
        """Of the listed models."""
        return max(len(model.events) for model in self.models)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords with which another library is made alike."""
        return {"offset": self.offset, "rate_support": self.rate_support}

    @property
    def steady_size(self) -> int:
        """The number of parameters of the steady-state model."""
        return 1 + self.offset


def default_terms(has_temperature: bool, calibrated: bool = False) -> list[Part | Irregular]:
    """All but the quadratic trend; without the ``calibrated`` rule, those of Chang (2015)."""
    names = [name for name in CANONICAL if name != "quadratic"] if calibrated else _PUBLISHED
    parts = [CANONICAL[name] for name in names if has_temperature or name != "temperature"]
    return [*parts, *[Irregular()] * calibrated]


def added_parameters(part: Part, timeline: Timeline) -> int:
    """By how many parameters a term or event enlarges the steady-state model."""
    if isinstance(part, Event):
        return 1 + (part == Relaxation())
    return len(part.parameters) + len(part.shape_parameters(timeline)) - part.is_trend


def dimension(part: Part, timeline: Timeline) -> int:
    """The q with which a part is tested.

    As in Chang (2015), a trend that does not contain the linear one counts all its parameters.
    """
    replaces_rate = isinstance(part, Term) and part.is_trend
    nested = part in (CANONICAL["linear"], CANONICAL["quadratic"])
    return added_parameters(part, timeline) + (replaces_rate and not nested)


def _distinct(items: Sequence[Any]) -> tuple[Any, ...]:
    # By equality, since users' terms need not be hashable.
    kept: list[Any] = []
    for item in items:
        if item not in kept:
            kept.append(item)
    return tuple(kept)
