"""The reverse question: how long it takes to detect a term, or to fix the velocity."""

import bisect
from typing import Any

import attrs
import numpy as np
from scipy import special

from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, as_dates, days_since
from geoadj.insar.kinematics.canonical import Linear
from geoadj.insar.kinematics.events import Breakpoint, Event, Outlier
from geoadj.insar.kinematics.library import default_terms
from geoadj.insar.kinematics.model import KinematicModel, Part, as_parts
from geoadj.insar.kinematics.planning import calendar
from geoadj.insar.kinematics.planning.calendar import named
from geoadj.insar.kinematics.planning.rehearsal import Rehearsal, model_shares
from geoadj.insar.kinematics.planning.results import RequiredSpan
from geoadj.insar.kinematics.planning.setup import Setup, deviation

_HORIZON_YEARS = 30.0
_USUAL_THRESHOLD = 3.4
"""In standard deviations. It only steers the first trial."""

_CLOSE_ENOUGH = 0.015
"""Relative excess in the signal at which a trial ends the search; simulation is no finer."""


def required_span(
    term: Any,
    size: float,
    *,
    interval: float | None = None,
    history: Any = None,
    start: Any = None,
    **settings: Any,
) -> RequiredSpan:
    """How long to observe, every ``interval`` days, until a selection flags ``term`` of ``size``.

    An event lies in the middle of the span. With ``history``, the dates already observed, it
    happens right after those, and ``interval`` is by default their usual one. For the term
    ``"velocity"``, ``size`` is the standard deviation that a steady velocity must reach.
    ``settings`` are those of :func:`plan_observations`.

    >>> round(required_span("velocity", 0.5, interval=12, sigma=3.0, terms=[]).years, 1)
    2.4
    """
    if settings.get("covariance") is not None:
        raise InputError("a covariance holds for given dates only; to find a span, give sigma")
    if settings.get("temperature") is not None:
        raise InputError(
            f"{named('temperature')} holds for given dates only; to find a span, give "
            f"{named('climate')}"
        )
    part = None if term == "velocity" else _single_part(term)
    if part and settings.get("terms") is None:
        settings["terms"] = [*default_terms(settings.get("climate") is not None), part]
    setup = Setup.of(settings)
    if part and part not in setup.library.parts:
        raise InputError(
            f"{part.name} is not in the library; see {named('terms')} and {named('max_events')}"
        )
    size = calendar.positive(size, f"the size of {part.name}" if part else "the velocity's std")
    return _Question(setup, part, size, *_future(history, interval, start)).answer()


def _single_part(term: Any) -> Part:
    parts = as_parts(term)
    if len(parts) != 1 or parts[0] == Linear():
        raise InputError(f"name one term to detect, such as breakpoint, not {term!r}")
    return parts[0]


def _future(history: Any, interval: Any, start: Any) -> tuple[Dates, int, float]:
    """All dates up to the horizon, how many of them are past, and the interval."""
    if history is None and interval is None:
        raise InputError(f"to find a span, give the {named('interval')} in days")
    if history is not None and start is not None:
        raise InputError(f"the dates given have their own start; leave {named('start')} out")
    past = as_dates([calendar.first_date(start)])
    if history is not None:
        past = np.sort(calendar.dates_of(history))
        interval = np.median(np.diff(days_since(past[0], past))) if interval is None else interval
    days = calendar.checked_interval(interval)
    count = min(int(_HORIZON_YEARS * DAYS_PER_YEAR / days), calendar.MOST_DATES - len(past))
    if count < 1:
        raise InputError(f"the dates given leave no room: a plan takes {calendar.MOST_DATES:,}")
    future = calendar.regular_dates(past[-1], days, count + 1)[1:]
    return as_dates(np.concatenate([past, future])), 0 if history is None else len(past), days


@attrs.frozen(eq=False)
class _Question:
    setup: Setup
    part: Part | None
    size: float
    dates: Dates
    history: int
    interval: float

    def answer(self) -> RequiredSpan:
        """Formulas propose a number of dates, and a simulated selection judges and corrects it."""
        fewest = max(self.setup.fewest_dates, self.history + isinstance(self.part, Event))
        short, enough = fewest - 1, len(self.dates) + 1
        needed = _USUAL_THRESHOLD + special.ndtri(self.setup.power) if self.part else 1.0
        trials: dict[int, RequiredSpan] = {}
        while enough - short > max(1, self._resolution(enough)):
            count = bisect.bisect_left(range(enough), needed, short + 1, key=self._strength)
            if count == enough and enough in trials:
                if self.part is None:
                    break
                count = (short + enough) // 2
            elif count == enough:
                count = next((c for c in self._last_hopes(fewest, needed) if c not in trials), 0)
                if not count:
                    break
            trial = trials[count] = self._trial(count)
            needed = self._needed(trial, strength := self._strength(count))
            if trial.reached:
                short, enough = max((c for c in trials if c < count), default=fewest - 1), count
                if self.part and needed > strength * (1 - _CLOSE_ENOUGH):
                    break
            else:
                short = max(short, min(count, len(self.dates) - 1))
                needed = max(needed, strength * (1 + self._resolution(1.0)))
                if count == len(self.dates):
                    needed = max(needed, strength * (1 + _CLOSE_ENOUGH))
        best = max if self.part else min
        return trials.get(enough) or best(trials.values(), key=lambda trial: trial.achieved)

    def _resolution(self, count: float) -> float:
        simulated = self.part is not None or self.setup.noise.estimated
        return 0.005 * count * (simulated and count <= len(self.dates))

    def _last_hopes(self, fewest: int, needed: float) -> list[int]:
        """Where the aim seems out of reach. Thresholds rise with the dates, so fewer may do."""
        added = np.geomspace(1, len(self.dates) - fewest + 1, 8).round().astype(int)
        strengths = {int(c): self._strength(c) for c in fewest - 1 + added}
        nearly_best = next(c for c, s in strengths.items() if s >= 0.98 * max(strengths.values()))
        always = nearly_best, fewest if self.part == Outlier() else nearly_best
        return [c for c, s in strengths.items() if s >= 0.8 * needed or c in always]

    def _placed(self, count: int) -> Any:
        """The part; an event on its date."""
        if not isinstance(self.part, Event):
            return self.part
        if self.history:
            return self.part.at(self.dates[self.history - (self.part == Breakpoint())])
        left_out = not self.setup.options.offset
        return self.part.at(self.dates[left_out + (count - left_out) // 2])

    def _strength(self, count: int) -> float:
        """The size over its standard deviation, on the first ``count`` dates with known noise."""
        term = self._placed(count)
        batch, sigma = self.setup.known(self.dates[:count], terms=[term] if term else [])
        if term and term not in batch.layout.detectable:
            raise InputError(
                f"{term.name} is not linear, so its size does not say how visible it is; "
                "ask for a quadratic (mm/yr²) or a breakpoint (mm/yr)"
            )
        return self.size / deviation(batch, sigma, term)

    def _needed(self, trial: RequiredSpan, strength: float) -> float:
        """The strength at which a trial would have just met the aim."""
        if self.part is None:
            return strength * trial.achieved / self.size
        lacking = special.ndtri(trial.power) - special.ndtri(np.clip(trial.achieved, 1e-3, 0.9999))
        # A probit moves with the strength; more slowly where estimated noise absorbs the signal.
        return float(strength + (lacking + 0.02) * (1.4 if trial.noise_estimated else 1.0))

    def _trial(self, count: int) -> RequiredSpan:
        setup, term = self.setup, self._placed(count)
        rehearsal = Rehearsal.of(setup, self.dates[:count], with_mdvs=False)
        steady = rehearsal.select()
        false_alarms, identified = 1 - model_shares(steady).get("linear", 0.0), np.nan
        if self.part is None:
            achieved = float(np.median(steady["velocity_h0_std"]))
        elif false_alarms >= setup.power:
            raise InputError(
                f"this {named('rule')} flags {false_alarms:.0%} of steady points, which is more "
                f"than the {named('power')} asked for; choose a stricter rule"
            )
        else:
            seen = self._strength(count) > 0  # or steady state absorbs it, and it has no signal
            chosen = rehearsal.select(rehearsal.signal(term), self.size) if seen else steady
            shares = model_shares(chosen)
            achieved = 1 - shares.get("linear", 0.0)
            identified = shares.get(KinematicModel(self.part).name, 0.0)
        since = self.dates[max(self.history - 1, 0)]
        return RequiredSpan(
            term=self.part.name if self.part else "velocity",
            size=self.size,
            power=setup.power if self.part else np.nan,
            reached=achieved >= setup.power if self.part else achieved <= self.size,
            dates=rehearsal.timeline.dates,
            history=self.history,
            interval=self.interval,
            horizon=float(days_since(since, self.dates)[-1] / DAYS_PER_YEAR),
            event_date=term.date if isinstance(self.part, Event) else None,
            achieved=achieved,
            identified=identified,
            false_alarms=false_alarms,
            noise_estimated=setup.noise.estimated,
            notes=rehearsal.notes,
        )
