"""From dates, noise and a library to precision, reliability and confusion."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from geoadj.errors import InputError
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.canonical import Exponential
from geoadj.insar.kinematics.model import KinematicModel, Part
from geoadj.insar.kinematics.planning.calendar import named, planned_dates, positive
from geoadj.insar.kinematics.planning.rehearsal import Rehearsal, model_shares
from geoadj.insar.kinematics.planning.results import Confusion, Plan, TermPlan
from geoadj.insar.kinematics.planning.setup import Setup
from geoadj.insar.kinematics.reliability import TermReliability, size_at_power, term_reliability
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries

_PLAIN_SIGNAL, _PLAIN_POINTS = 60.0, 400
"""A term of this many standard deviations is selected, so that its precision can be read off."""


def plan_observations(
    dates: Any = None,
    *,
    interval: float | None = None,
    span: float | None = None,
    start: Any = None,
    multiple: float = 2.0,
    sizes: Mapping[str, float] | None = None,
    **settings: Any,
) -> Plan:
    """The precision and reliability that :func:`select_models` will give, without observations.

    Parameters
    ----------
    dates
        A list of dates, or a series or selection that has them.
    interval, span, start
        Instead, a date every ``interval`` days for ``span`` years.
    multiple, sizes
        Confusion is simulated at each MDV and at this multiple of it, or at a size given by term.
    sigma, correlated_share, correlation_days
        The noise in mm, and the part of its variance that is correlated over that time.
    noise, covariance
        Instead, an earlier selection, whose typical point is taken; a :class:`NoiseModel` beside
        ``sigma``; or a covariance in mm².
    estimated
        Whether the selection will estimate the noise, or be told it. By default it is told white
        noise and a covariance.
    climate
        In place of ``temperature``: its annual amplitude and its scatter, in K.
    velocity
        The steady motion of the simulated points in mm/yr, by default 30 σ over the span. A
        breakpoint is taken for an exponential less often on a slow point.
    settings
        ``terms``, ``max_events``, ``rule``, ``alpha``, ``power``, ``temperature``, ``offset``,
        ``search``, ``rate_support``, ``tails`` and ``threads``, as for a selection.

    >>> plan = plan_observations(interval=12, span=4, sigma=3.0, terms="step", rule="ratio")
    >>> round(plan.velocity_std, 2), round(plan.terms["step"].mdv, 1)
    (0.23, 3.1)
    """
    setup = Setup.of(settings)
    multiple, sizes = positive(multiple, named("multiple")), _checked_sizes(sizes, setup)
    rehearsal = Rehearsal.of(setup, planned_dates(dates, interval, span, start))
    steady = rehearsal.select()
    reliability = _typical_reliability(steady)
    parts = rehearsal.truth.layout.detectable
    terms = {part.name: _term_plan(rehearsal, part, reliability[part.name]) for part in parts}
    return Plan(
        dates=rehearsal.timeline.dates,
        velocity_std=float(np.median(steady["velocity_h0_std"])),
        terms=terms,
        reliability=reliability,
        confusion=tuple(_confusion(rehearsal, terms, setup.power, multiple, sizes)),
        false_alarms=1 - model_shares(steady).get("linear", 0.0),
        power=setup.power,
        noise_estimated=setup.noise.estimated,
        simulated=len(steady),
        notes=rehearsal.notes,
    )


def _checked_sizes(sizes: Any, setup: Setup) -> dict[str, float]:
    if not isinstance(sizes, Mapping | None):
        raise InputError(f"sizes must give a size by term, such as {{'step': 10}}, not {sizes!r}")
    names = [part.name for part in setup.library.parts[1:]]
    for name in (sizes or {}).keys() - names:
        raise InputError(
            f"sizes (--size) has {name!r}, which is not among the terms: {', '.join(names)}"
        )
    return {name: positive(size, f"the size of {name}") for name, size in (sizes or {}).items()}


def _typical_reliability(steady: Selection) -> dict[str, TermReliability]:
    """Scaled to the median MDV, since with estimated noise every point reports its own."""
    shares, mix = steady.noise.shares, 0
    if len(shares) > 1:
        mix = int(np.abs(shares - np.median(steady["correlated_share"])).argmin())
    names = [part.name for part in steady.settings.layout.detectable]
    middles = {n: float(np.median(steady[f"mdv_{n}"])) for n in names if f"mdv_{n}" in steady}
    sigma, series = float(np.median(steady["sigma"])), np.asarray(steady.series.displacement)
    return term_reliability(steady.settings, sigma, mix, middles, series)


def _middle(term: TermReliability, layout: Candidates) -> int:
    if term.dates is None:
        return 0
    date = layout.timeline.dates[layout.drops_origin + layout.observations // 2]
    return int(np.searchsorted(term.dates, date))


def _term_plan(rehearsal: Rehearsal, part: Part, reliability: TermReliability) -> TermPlan:
    middle = _middle(reliability, rehearsal.truth.layout)
    std = velocity_std = np.nan
    if np.isfinite(deviation := rehearsal.deviation(part)):
        plain = rehearsal.given_the_model().select(
            rehearsal.signal(part), _PLAIN_SIGNAL * deviation, _PLAIN_POINTS
        )
        right = plain["model"] == KinematicModel(part).name
        column = next((n for n in (part.name, *getattr(part, "parameters", ())) if n in plain), "")
        if right.any() and f"{column}_std" in plain:
            std, velocity_std = (np.median(plain[f"{n}_std"][right]) for n in (column, "velocity"))
    bias = abs(reliability.velocity_bias[middle])
    values = std, velocity_std, reliability.mdv[middle], bias, reliability.bias_to_noise[middle]
    return TermPlan(*map(float, values))


def _confusion(
    rehearsal: Rehearsal,
    terms: Mapping[str, TermPlan],
    power: float,
    multiple: float,
    sizes: Mapping[str, float],
) -> Iterator[Confusion]:
    for part in rehearsal.truth.layout.parts[1:]:
        if part == Exponential():
            mdv = size_at_power(
                lambda kappas: _settling(rehearsal, kappas)["model"] != "linear",
                25 * rehearsal.deviation() * rehearsal.timeline.span,
                power,
                len(rehearsal.steady),
            )
        elif part.name in terms and np.isfinite(rehearsal.deviation(part)):
            mdv = terms[part.name].mdv
        else:
            continue
        for size in filter(np.isfinite, dict.fromkeys([mdv, sizes.get(part.name, multiple * mdv)])):
            if part == Exponential():
                chosen = _settling(rehearsal, np.full(len(rehearsal.steady), size))
            else:
                chosen = rehearsal.select(rehearsal.signal(part), size)
            model = KinematicModel(part).name
            yield Confusion(part.name, model, size, size / mdv, model_shares(chosen))


def _settling(rehearsal: Rehearsal, kappas: Floats) -> Selection:
    """Exponentials with β a third of the span, in place of the steady motion."""
    timeline, steady = rehearsal.timeline, rehearsal.steady[: len(kappas)]
    curve = -np.expm1(-3 * timeline.years / timeline.span)
    series = steady - rehearsal.steady.mean(axis=0) + np.outer(kappas, curve)
    return rehearsal.selector(TimeSeries(series, timeline.dates))
