"""The unit and the description of each result column, for files that describe themselves."""

from typing import NamedTuple

from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.events import DatedEvent, Event, Relaxation
from geoadj.insar.kinematics.model import CANONICAL, Part
from geoadj.insar.kinematics.selection import Selection


class Meaning(NamedTuple):
    """``unit`` is "1" for a pure number, and empty for text, for dates and if it is not known."""

    unit: str
    description: str


_GENERAL = {
    "id": ("", "label of the point"),
    "status": ("", "ok, or why the point has no result"),
    "model": ("", "the chosen model"),
    "velocity": ("mm/yr", "mean rate of the trend and its breakpoints"),
    "velocity_last": ("mm/yr", "rate on the last date"),
    "velocity_h0": ("mm/yr", "rate under the steady-state model"),
    "test_ratio": ("1", "test statistic against steady state, over its threshold"),
    "omt_ratio": ("1", "overall model test of the chosen model, over its critical value"),
    "runner_up": ("", "the next best model"),
    "runner_up_margin": ("1", "how far the next best model is behind"),
    "sigma": ("mm", "noise that standard deviations and MDVs use"),
    "sigma_posterior": ("mm", "noise that the residuals show"),
    "correlated_share": ("1", "share of the noise variance that is correlated in time"),
    "coherence": ("1", "temporal coherence of the residuals"),
    "epochs": ("1", "observations used"),
    "lasting_change": ("", "whether the model has more than cycles, outliers and excursions"),
    "own_change": ("", "whether it departs for good from what the scene shares"),
    "recent_departure": ("mm", "what events too near the end to be called lasting have come to"),
    "misfit": ("", "whether the series does more than its model describes"),
    "outliers": ("1", "dates that were given no weight"),
    "corrections": ("1", "unwrapping errors repaired"),
}
_OF_TERM = {
    "offset": {"": ("mm", "displacement at t = 0")},
    "linear": {"": ("mm/yr", "rate of the linear trend, before any breakpoint")},
    "exponential": {
        "": ("mm", "size of the exponential trend"),
        "_beta": ("yr", "time constant of the exponential trend"),
    },
    "quadratic": {
        "": ("mm/yr^2", "acceleration"),
        "_rate": ("mm/yr", "rate of the quadratic trend at t = 0"),
    },
    "temperature": {"": ("mm/K", "thermal expansion")},
    "seasonal": {
        "": ("mm", "amplitude of the annual cycle"),
        "_peak_day": ("day", "day of the year on which the cycle is nearest the satellite"),
    },
    "semiannual": {
        "": ("mm", "amplitude of the half-year cycle"),
        "_peak_day": ("day", "first day of the year on which that cycle is nearest the satellite"),
    },
}
_EVENT_UNITS = {"breakpoint": "mm/yr", "step": "mm", "outlier": "mm", "relaxation": "mm"}


def column_meanings(selection: Selection) -> dict[str, Meaning]:
    """By column. Signed values are positive towards the satellite."""
    series, known = selection.series, dict(_GENERAL)
    for part in (Offset(), *selection.library.parts):
        known |= part_meanings(part)
    for name, (unit, description) in list(known.items()):
        known[f"{name}_std"] = unit, f"standard deviation of {name}"
        known[f"mdv_{name}"] = unit, f"minimal detectable {description}"
    known |= dict.fromkeys(series.coordinates, ("", "coordinate, as in the input"))
    known |= dict.fromkeys(attribute_columns(selection), ("", "carried from the input"))
    other = "", "result of a user's term"
    return {name: Meaning(*known.get(name, other)) for name in selection.columns}


def attribute_columns(selection: Selection) -> dict[str, str]:
    """The columns that carry the input's attributes, each with its name in the input."""
    names = selection.series.attributes
    return dict(zip(selection.columns[len(selection.columns) - len(names) :], names, strict=True))


def part_meanings(part: Part) -> dict[str, tuple[str, str]]:
    if isinstance(part, DatedEvent):
        kind = part.event.name
        return {part.name: (_EVENT_UNITS.get(kind, ""), f"size of the {kind} on {part.date}")}
    if isinstance(part, Event):
        meanings = {}
        for label, which in ((part.name, part.name), (f"{part.name}2", f"second {part.name}")):
            meanings[label] = _EVENT_UNITS[part.name], f"size of the {which}"
            meanings[f"{label}_date"] = "", f"date of the {which}"
            if part == Relaxation():
                meanings[f"{label}_beta"] = "yr", f"time constant of the {which}"
            for end in ("earliest", "latest"):
                meanings[f"{label}_date_{end}"] = "", f"{end} date of the {which}, at 95%"
        return meanings
    if part in (Offset(), *CANONICAL.values()):
        return {part.name + suffix: meaning for suffix, meaning in _OF_TERM[part.name].items()}
    return {}
