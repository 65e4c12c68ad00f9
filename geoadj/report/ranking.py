"""What each point does, in an engineer's terms, and which points deserve a look first."""

import enum
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar import Selection
from geoadj.insar.kinematics.events import DatedEvent
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.timeline import Floats

SIGNIFICANT = 2.576
"""Standard deviations that a velocity of zero exceeds once in a hundred times."""

LAST_DATES = 6
"""Too few to tell a lasting change from an excursion that the series cuts off."""

CYCLES = ("temperature", "seasonal")

REASONS = {
    "Lasting step": 3.0,
    "Significant motion": 3.0,
    "Change of rate": 1.5,
    "Curved trend": 1.5,
    "Custom term": 1.5,
    "Recent change": 1.5,
    "Poor fit": 1.0,
    "Large cycle": 1.0,
    "Outlier": 0.5,
    "Other": 1e-6,
}
"""Why a point is listed, and the weight of that reason in the list."""


class Behaviour(enum.IntEnum):
    """In rising order of concern. A point has the highest one that applies."""

    NO_RESULT = 0
    STILL = 1
    MOVING = 2
    PASSING = 3
    CYCLIC = 4
    LASTING = 5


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
        for name in selection.estimates.terms.keys() & CYCLES:
            kinds[~np.isnan(selection[name])] = Behaviour.CYCLIC
        kinds[selection.lasting_change()] = Behaviour.LASTING
    kinds[~has_result(selection)] = Behaviour.NO_RESULT
    return kinds


def change_sizes(selection: Selection) -> Floats:
    """The range in mm of a model, without what passes, about the line between its ends.

    That is about the size of a step, and it also measures bends and users' terms. It is NaN
    without a lasting change. The second row leaves out the first and the last few dates.
    """
    layout, rows = selection.settings.layout, np.flatnonzero(selection.lasting_change())
    years, sizes = layout.timeline.years, np.full((2, len(selection)), np.nan)
    end = min(LAST_DATES, len(years) // 5)
    for part in np.array_split(rows, len(rows) // 4096 + 1):
        own = selection.estimates.take(part)
        terms = {name: v * np.nan if name in CYCLES else v for name, v in own.terms.items()}
        epochs = {name: v for name, v in own.epochs.items() if not name.startswith("outlier")}
        steps = dict(own.sizes)
        if "step2" in steps:  # of two steps in opposite directions, only the sum lasts
            one, two = steps["step"], steps["step2"]
            undone = np.where(one * two < 0, one, 0.0)
            steps |= {"step": one - undone, "step2": two + undone}
        curves = attrs.evolve(own, terms=terms, sizes=steps, epochs=epochs).predict(layout)
        for size, dates in zip(sizes, (slice(None), slice(end, len(years) - end)), strict=True):
            curve, elapsed = curves[:, dates], years[dates] - years[dates][0]
            line = (curve[:, -1:] - curve[:, :1]) * (elapsed / (elapsed[-1] or 1.0))
            size[part] = np.ptp(curve - line, axis=1)
    return sizes


def scores(selection: Selection) -> dict[str, Floats]:
    """By reason, how strongly it applies; NaN where it does not. Noise counts against a point."""
    estimates, sigma = selection.estimates, selection["sigma"]
    speed, last_speed = np.abs(selection["velocity"]), np.abs(selection["velocity_last"])
    # A few stray dates at an end can make the model's velocity large, but not that of a line.
    assured = np.minimum(speed, np.abs(selection["velocity_h0"]))
    assured -= SIGNIFICANT * selection["velocity_std"]
    change, inner_change = change_sizes(selection)
    recent, cycle, outlier, misfit = np.full((4, len(selection)), np.nan)
    late = (inner_change < change / 2) & (last_speed > 2 * speed)
    recent[late] = last_speed[late] / selection["velocity_last_std"][late]
    for label, epochs in estimates.epochs.items():
        strength = np.abs(selection[label]) / selection[f"{label}_std"]
        last = 1 if label.startswith("outlier") else LAST_DATES  # it may be the start of a step
        is_recent = epochs >= max(selection.series.epochs - last, 0)
        recent = np.fmax(recent, np.where(is_recent, strength, np.nan))
        if label.startswith("outlier"):
            outlier = np.fmax(outlier, strength)
    for name in estimates.terms.keys() & CYCLES:
        swing = np.ptp(selection.timeline.warming) / 2 if name == "temperature" else 1.0
        cycle = np.fmax(cycle, swing * (np.abs(selection[name]) - 2 * selection[f"{name}_std"]))
    if selection.settings.knows_sigma:
        misfit = np.where(selection["omt_ratio"] > 1.5, selection["omt_ratio"], np.nan)
    return {
        **{
            reason: np.where(applies, inner_change - 2 * sigma, np.nan)
            for reason, applies in _kinds_of_change(selection).items()
        },
        "Significant motion": np.where(assured > 0, assured, np.nan),
        "Recent change": recent,
        "Poor fit": misfit,
        "Large cycle": cycle,
        "Outlier": outlier,
        "Other": assured,
    }


def _kinds_of_change(selection: Selection) -> dict[str, NDArray[np.bool_]]:
    """Ranked apart, since one site's many steps would push another's settlement off the list."""

    def kind(model: KinematicModel) -> str:
        events = {event.name for event in model.events}
        events |= {term.event.name for term in model.terms if isinstance(term, DatedEvent)}
        if model.terms[0].name != "linear":
            return "Curved trend"
        if "breakpoint" in events:
            return "Change of rate"
        return "Lasting step" if "step" in events else "Custom term"

    kinds = np.array([kind(model) for model in selection.library.models])
    names = ("Lasting step", "Change of rate", "Curved trend", "Custom term")
    return {name: (kinds == name)[selection.coded("model").codes] for name in names}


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
