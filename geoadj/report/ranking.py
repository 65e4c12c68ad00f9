"""What each point does, in an engineer's terms, and which points deserve a look first."""

import enum
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar import Selection
from geoadj.insar.kinematics.canonical import CYCLES, Linear
from geoadj.insar.kinematics.engine.records import BREAKPOINT, OUTLIER, RELAXATION, STEP, Records
from geoadj.insar.kinematics.events import EVENTS, DatedEvent
from geoadj.insar.kinematics.timeline import Floats
from geoadj.report.signs import misfits, own_changes, recent_departures

SIGNIFICANT = 2.576
"""Standard deviations that a velocity of zero exceeds once in a hundred times."""

_ROWS_AT_ONCE = 4096

REASONS = {
    "Lasting step": 3.0,
    "Significant motion": 3.0,
    "Change of rate": 1.5,
    "Curved trend": 1.5,
    "Custom term": 1.5,
    "Unlike the scene": 1.5,
    "Recent departure": 1.5,
    "Poor fit": 1.5,
    "Large cycle": 1.0,
    "Outlier": 0.5,
    "Shared change": 1e-4,
    "Other": 1e-8,
}
"""Why a point is listed, and the weight of that reason in the list."""


class Behaviour(enum.IntEnum):
    """In rising order of concern. A point has the highest one that applies."""

    NO_RESULT = 0
    STILL = 1
    MOVING = 2
    PASSING = 3
    CYCLIC = 4
    SHARED = 5
    LASTING = 6


def has_result(selection: Selection) -> NDArray[np.bool_]:
    return selection.coded("model").codes >= 0


def observed_epochs(selection: Selection, row: int) -> NDArray[np.intp]:
    """The dates that are observations in this point's adjustment."""
    epochs = np.flatnonzero(~np.isnan(selection.series.displacement[row]))
    return epochs[epochs != selection.settings.layout.reference]


def moves(velocity: Any, std: Any) -> Any:
    return np.abs(velocity) > SIGNIFICANT * std


def behaviours(selection: Selection) -> NDArray[np.int8]:
    """A fit chooses no model, so only the velocity tells its points apart."""
    kinds = np.full(len(selection), Behaviour.STILL, np.int8)
    kinds[moves(selection["velocity"], selection["velocity_std"])] = Behaviour.MOVING
    if not selection.settings.forced:
        kinds[selection.coded("model").codes > 0] = Behaviour.PASSING
        for name in _cycles(selection):
            kinds[~np.isnan(selection[name])] = Behaviour.CYCLIC
        kinds[selection.lasting_change()] = Behaviour.SHARED
        kinds[own_changes(selection)] = Behaviour.LASTING
    kinds[~has_result(selection)] = Behaviour.NO_RESULT
    return kinds


def _cycles(selection: Selection) -> list[str]:
    """By the terms themselves, since a user's term may have the name of one."""
    return [term.name for term in CYCLES if term in selection.settings.layout.parts]


def _in_parts(mask: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    return np.array_split(np.flatnonzero(mask), mask.sum() // _ROWS_AT_ONCE + 1)


def change_sizes(selection: Selection) -> Floats:
    """The range in mm of a model, without what passes, about the line between its ends.

    That is about the size of a step, and it also measures bends and users' terms. It is NaN
    without a lasting or an own change, and the latter is measured beyond the scene's. The second
    row leaves out the first and the last few dates, where stray values bend a Gaussian fit.
    """
    settings, cycles, is_own = selection.settings, _cycles(selection), own_changes(selection)
    years, sizes = selection.timeline.years, np.full((2, len(selection)), np.nan)
    end = 0 if settings.heavy else settings.recent
    for part in _in_parts(selection.lasting_change() | is_own):
        own = selection.estimates.take(part)
        terms = {name: v * np.nan if name in cycles else v for name, v in own.terms.items()}
        events = _net_of_returns(
            own.events[own.events["lasts"]], max(settings.recent, len(years) // 10)
        )
        curves = attrs.evolve(own, terms=terms, events=events).predict(settings.layout)
        if shared := settings.shared:
            curves[is_own[part]] -= shared.change
        for size, dates in zip(sizes, (slice(None), slice(end, len(years) - end)), strict=True):
            curve, elapsed = curves[:, dates], years[dates] - years[dates][0]
            line = (curve[:, -1:] - curve[:, :1]) * (elapsed / (elapsed[-1] or 1.0))
            size[part] = np.ptp(curve - line, axis=1)
    sizes[:, sizes[0] < 1e-6] = np.nan  # irregular motion alone leaves a straight line
    return sizes


def _net_of_returns(events: Records, dates: int) -> Records:
    """Of opposite steps within so many dates of each other, only the sum lasts."""
    events, places = events.copy(), np.flatnonzero(events["kind"] == STEP)
    steps = events[places]
    opposite = steps["size"][1:] * steps["size"][:-1] < 0
    returns = opposite & (np.diff(steps["row"]) == 0) & (np.diff(steps["epoch"]) <= dates)
    for first in np.flatnonzero(returns):
        events["size"][places[first + 1]] += events["size"][places[first]]
        events["size"][places[first]] = 0.0
    return events


def scores(selection: Selection) -> dict[str, Floats]:
    """By reason, how strongly it applies; NaN where it does not. Noise counts against a point."""
    events, sigma, is_own = selection.estimates.events, selection["sigma"], own_changes(selection)
    speed, last_speed = np.abs(selection["velocity"]), np.abs(selection["velocity_last"])
    assured = speed
    if not selection.settings.heavy:  # stray dates at an end can make a model fast, but not a line
        assured = np.minimum(speed, np.abs(selection["velocity_h0"]))
    assured = assured - SIGNIFICANT * selection["velocity_std"]
    change, inner_change = change_sizes(selection)
    recent = np.abs(recent_departures(selection)) / sigma
    late = (inner_change < change / 2) & (last_speed > 2 * speed)
    recent[late] = np.fmax(recent[late], last_speed[late] / selection["velocity_last_std"][late])
    cycle, outlier, misfit = np.full((3, len(selection)), np.nan)
    outliers = events[events["kind"] == OUTLIER]
    np.fmax.at(outlier, outliers["row"], clarity(outliers))
    for name in _cycles(selection):
        swing = np.ptp(selection.timeline.warming) / 2 if name == "temperature" else 1.0
        cycle = np.fmax(cycle, swing * (np.abs(selection[name]) - 2 * selection[f"{name}_std"]))
    for part in _in_parts(misfits(selection)):
        residuals = selection.series.displacement[part] - selection.fitted(part)
        misfit[part] = np.nanstd(residuals, axis=1)
    return {
        **{
            reason: np.where(applies & is_own, inner_change - 2 * sigma, np.nan)
            for reason, applies in _kinds_of_change(selection).items()
        },
        "Significant motion": np.where(assured > 0, assured, np.nan),
        "Recent departure": recent,
        "Poor fit": misfit,
        "Large cycle": cycle,
        "Outlier": outlier,
        "Shared change": np.where(is_own, np.nan, inner_change - 2 * sigma),
        "Other": assured,
    }


def clarity(events: Records) -> Floats:
    """Size over standard deviation."""
    return np.abs(events["size"]) / events["size_std"]


def _kinds_of_change(selection: Selection) -> dict[str, NDArray[np.bool_]]:
    """Ranked apart, since one site's many steps would push another's settlement off the list.

    Irregular motion alone is none of these: it is a poor fit.
    """
    events, has = selection.estimates.events, np.zeros((len(EVENTS), len(selection)), bool)
    has[events["kind"][events["lasts"]], events["row"][events["lasts"]]] = True
    curved, custom = np.zeros((2, len(selection)), bool)
    for term in selection.settings.layout.library.terms:
        present = ~np.isnan(selection.estimates.terms[term.name][0])
        if isinstance(term, DatedEvent) and term.event != EVENTS[OUTLIER]:
            has[EVENTS.index(term.event)] |= present
        elif term not in (Linear(), *CYCLES):
            (curved if term.is_trend else custom)[present] = True
    bends = has[BREAKPOINT] | (has[RELAXATION] & ~has[STEP])
    kinds = {
        "Curved trend": curved,
        "Change of rate": bends,
        "Lasting step": has[STEP],
        "Custom term": custom,
        "Unlike the scene": ~selection.lasting_change(),
    }
    first = np.select(list(kinds.values()), list(range(len(kinds))), -1)
    return {name: first == place for place, name in enumerate(kinds)}


def highest(score: Floats, count: int) -> NDArray[np.intp]:
    """The rows with the highest scores, best first; of equals, the earlier one."""
    rows = np.flatnonzero(~np.isnan(score))
    if len(rows) > count:
        rows = rows[score[rows] >= np.partition(score[rows], -count)[-count]]
    return rows[np.argsort(-score[rows], kind="stable")[:count]]


def ranked(by_reason: Mapping[str, Floats], count: int) -> dict[int, str]:
    """Rows with their reason. Reasons take turns by weight, so that none crowds out another."""
    turns = [
        ((place + 1) / weight, order, int(row), reason)
        for order, (reason, weight) in enumerate(REASONS.items())
        for place, row in enumerate(highest(by_reason[reason], count))
    ]
    chosen: dict[int, str] = {}
    for *_, row, reason in sorted(turns):
        if len(chosen) < count:
            chosen.setdefault(row, reason)
    return chosen
