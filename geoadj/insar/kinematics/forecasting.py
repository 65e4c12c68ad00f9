"""Forecasts: each point goes on from its level and rate on its last date, with its cycles."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import real_array
from geoadj.blocks import for_each_block
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, as_dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.canonical import Exponential, Offset, Temperature
from geoadj.insar.kinematics.chosen import ChosenModels
from geoadj.insar.kinematics.engine.design import EXCURSION, LAST_RATE, LEVEL
from geoadj.insar.kinematics.engine.records import RELAXATION, Records
from geoadj.insar.kinematics.engine.wandering import DRIFTS, WALKS
from geoadj.insar.kinematics.estimates import responses
from geoadj.insar.kinematics.outcome import departures, near_the_ends
from geoadj.insar.kinematics.rates import FIRST_WALK, mixture, variance_inflation
from geoadj.insar.kinematics.tabulated import TabulatedTerm
from geoadj.insar.kinematics.timeline import ExtendedTimeline, Floats, Timeline
from geoadj.insar.series import TimeSeries

_MOST_FURTHER = 2.0
"""An acceleration is taken to add at most so many times what the present rate does."""


@attrs.frozen(eq=False)
class Forecast:
    """``(points, dates)`` in mm, on the footing of the selection's series; NaN without a result.

    The standard deviation is that of what will be observed, so it includes the noise.
    """

    dates: Dates
    displacement: Floats
    displacement_std: Floats


def forecast(
    analysis: Analysis, series: TimeSeries, chosen: ChosenModels, dates: Any, temperature: Any
) -> Forecast:
    wanted = as_dates(np.atleast_1d(dates))
    later, places = np.unique(wanted, return_inverse=True)
    if not len(later) or later[0] <= series.dates[-1]:
        raise InputError(
            f"a forecast needs dates after the last one, {series.dates[-1]}; for those before, "
            "see fitted()"
        )
    require_later_noise(analysis)
    timeline, scatter = _extended(analysis.layout.timeline, wanted, temperature)
    values = np.full((2, series.points, len(later)), np.nan)

    def work(rows: slice) -> None:
        own = rows.start + np.flatnonzero(~np.isnan(chosen.sigma[rows]))
        if len(own):
            values[:, own] = _carried_on(chosen.take(own), timeline, scatter)

    for_each_block(series.points, work, analysis.schedule.for_row_cost(timeline.epochs))
    return Forecast(wanted, values[0][:, places], np.sqrt(values[1][:, places]))


def require_later_noise(analysis: Analysis) -> None:
    if analysis.noise.matrix is not None:
        raise InputError(
            "the result was made with a full covariance matrix, which says nothing of later "
            "dates; select with sigma, with noise=NoiseModel(...) or with estimated noise"
        )


def _extended(earlier: Timeline, dates: Dates, temperature: Any) -> tuple[Timeline, float]:
    """All dates; and by how many kelvin the temperature on the later ones is uncertain."""
    later, first = np.unique(dates, return_index=True)
    celsius, scatter = None, 0.0
    if earlier.celsius is not None and temperature is None:
        angles = 2 * np.pi * np.r_[earlier.years, earlier.years_at(later)]
        waves = np.column_stack([np.ones(len(angles)), np.sin(angles), np.cos(angles)])
        waves = waves if earlier.span > 0.75 else waves[:, :1]
        usual = GaussMarkovModel(waves[: earlier.epochs], 1.0).adjust(earlier.celsius)
        celsius, scatter = waves[earlier.epochs :] @ usual.parameters, usual.variance_factor**0.5
    elif earlier.celsius is not None:
        celsius = real_array(temperature, "temperature")
        if celsius.shape != dates.shape:
            raise InputError(f"temperature must hold one value for each of the {len(dates)} dates")
        celsius = celsius[first]
    celsius = None if celsius is None else np.r_[earlier.celsius, celsius]
    every = np.concatenate([earlier.dates, later])
    return ExtendedTimeline(every, celsius, earlier.origin, fitted_span=earlier.span), scatter


def _carried_on(chosen: ChosenModels, timeline: Timeline, scatter: float) -> tuple[Floats, Floats]:
    """The means and the variances."""
    analysis, known = chosen.analysis, chosen.analysis.layout.timeline.epochs
    block, models, weighted = chosen.in_engine()
    found = mixture(block, models, block.weights(weighted), weighted.mix, 4)
    about, noise, variance = block.points.about, analysis.noise, chosen.sigma[:, np.newaxis] ** 2
    ahead = timeline.years[known:] - timeline.years[about["last"], np.newaxis]
    kept = (
        np.exp(-ahead * DAYS_PER_YEAR / noise.correlation_days) if noise.shares.any() else 0 * ahead
    )
    weights = np.zeros((4, *ahead.shape))
    weights[LEVEL], weights[LAST_RATE], weights[EXCURSION] = 1.0, ahead, kept
    mean = np.einsum("qpd,pq->pd", weights, found.moments[:, 0])
    spread = np.einsum("qpd,pqr,rpd->pd", weights, found.moments[:, 1:], weights)
    share = noise.shares[weighted.mix, np.newaxis]
    # σ is that of a usual date; wild dates and bursts add to what is observed.
    usual = (
        np.minimum(weighted.white / noise.white_variances[weighted.mix], 9.0).mean(
            axis=1, keepdims=True
        )
        if analysis.heavy
        else 1.0
    )
    spread = spread * variance_inflation(analysis) + variance * usual * (1 - share * kept**2)
    span = (timeline.years[about["last"]] - timeline.years[about["first"]])[:, np.newaxis]
    if analysis.heavy:
        gains = found.chances[:, FIRST_WALK:] * found.variances
        walk, drift = (
            gains @ np.r_[WALKS, 0 * DRIFTS, WALKS],
            gains @ np.r_[0 * WALKS, DRIFTS, 0 * WALKS],
        )
        spread += walk[:, np.newaxis] * ahead / span + drift[:, np.newaxis] * (ahead / span) ** 3
    if analysis.shared is not None:
        shared = (
            np.mean(analysis.shared.noise**2)
            + analysis.shared.rate_variances[1] * (ahead + span / 2) ** 2
        )
        spread += chosen.shared_parts[:, np.newaxis] ** 2 * shared
    events = chosen.estimates.events
    is_open = near_the_ends(block, events)[1] & analysis.averages
    # A departure that may pass or stay counts for half, and so is wrong by half either way.
    spread = np.fmax(spread, (departures(block, events[is_open])[:, np.newaxis] / 2) ** 2)
    bend, doubt = _beyond_tangent(chosen, timeline, about["last"], scatter)
    relaxes = events["kind"] == RELAXATION
    bend += _relaxing(events[relaxes & ~is_open], timeline, about["last"], ahead, tangent=False)
    doubt += _relaxing(events[relaxes & is_open], timeline, about["last"], ahead, tangent=True) ** 2
    return mean + bend, np.where(np.isnan(bend), np.nan, spread + doubt)


def _beyond_tangent(
    chosen: ChosenModels, timeline: Timeline, last: Any, scatter: float
) -> tuple[Floats, Floats]:
    """What cycles and curves add to a straight line from the last date, and to its variance."""
    layout, estimates = chosen.analysis.layout, chosen.estimates
    later = slice(layout.timeline.epochs, None)
    ahead = timeline.years[later] - timeline.years[last, np.newaxis]
    bend, doubt = np.zeros((2, *ahead.shape))
    for grid in layout.grids:
        term, values = grid.term, estimates.terms[grid.term.name]
        rows = np.flatnonzero(~np.isnan(values[0]))
        if term == Offset() or not len(rows):
            continue
        if isinstance(term, TabulatedTerm):  # a user's term, loaded without its code
            bend[rows] = np.nan
            continue
        sizes, shapes = values[: grid.width, rows].T, values[grid.width :, rows]
        if term == Exponential():  # an acceleration cannot go on for long, but it may for a while
            faster = shapes[0] < 0
            own = _accelerating(
                layout.timeline, shapes[0, faster], last[rows[faster]], ahead[rows[faster]]
            )
            doubt[rows[faster]] += (sizes[faster] * own / 2) ** 2
            rows, sizes, shapes = rows[~faster], sizes[~faster], shapes[:, ~faster]
        each = np.arange(len(rows))
        curve = (term.design(timeline, *shapes) * sizes[:, np.newaxis]).sum(axis=2)
        own = curve[:, later] - curve[each, last[rows], np.newaxis]
        if term.in_velocity:
            rates = (term.rate_design(timeline, *shapes) * sizes[:, np.newaxis]).sum(axis=2)
            own -= rates[each, last[rows], np.newaxis] * ahead[rows]
        if term == Temperature():
            doubt[rows] += (sizes * scatter) ** 2
        bend[rows] += own
    return bend, doubt


def _accelerating(fitted: Timeline, bends: Floats, last: Any, ahead: Floats) -> Floats:
    """What exponentials of size one would add to their tangents, within reason."""
    rates = Exponential().rate_design(fitted, bends)[np.arange(len(bends)), last]
    growth = np.clip(-2 * np.sinh(bends)[:, np.newaxis] * ahead / fitted.span, 1e-9, 50.0)
    return rates * ahead * np.minimum(np.expm1(growth) / growth - 1, _MOST_FURTHER)


def _relaxing(
    events: Records, timeline: Timeline, last: Any, ahead: Floats, tangent: bool
) -> Floats:
    """What these relaxations add after each point's last date, with or without their tangent."""
    since = (timeline.years[last[events["row"]]] - timeline.years[events["epoch"]])[:, np.newaxis]
    own = responses(events, since + ahead[events["row"]]) - responses(events, since)
    if not tangent:
        own -= ahead[events["row"]] / (events["beta"][:, np.newaxis] + since)
    added = np.zeros(ahead.shape)
    np.add.at(added, events["row"], events["size"][:, np.newaxis] * own)
    return added
