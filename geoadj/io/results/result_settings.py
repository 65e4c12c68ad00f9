"""The settings of a selection as plain named values, and back.

The keys are part of the file format. They are spelt out, so that renaming a field changes no file.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.corrections import UNWRAPPING
from geoadj.insar.kinematics.criterion import Comparison, Criterion
from geoadj.insar.kinematics.events import EVENTS, DatedEvent
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.model import CANONICAL, KinematicModel, Part
from geoadj.insar.kinematics.monitoring.watch import Watch
from geoadj.insar.kinematics.noise import NoiseModel, ScenePriors, SharedSeries
from geoadj.insar.kinematics.rules import RULES, Rule
from geoadj.insar.kinematics.shapes import Choice, Interval, ShapeParameter
from geoadj.insar.kinematics.tabulated import NamedRule, TabulatedTerm
from geoadj.insar.kinematics.timeline import Timeline
from geoadj.insar.series import TimeSeries

Tree = Mapping[str, Any]

_NOISE = ("correlation_days", "shares", "frequencies", "date_variances", "matrix", "caution")
_TAILS, _PRIORS = ("tails", "bursts"), ("odds", "bends", "spells")
_SHARED = ("values", "noise", "change", "rate_variances", "description", "rates")
_SEARCH = ("knows_sigma", "exhaustive", "forced", "averages")
_INTERVAL = ("lower", "upper", "nodes", "logarithmic")
_WATCH = ("dates", "reference_noise", "added", "alpha", "power")
_JUMPS = ("row", "epoch", "is_step", "cycles")
_ANY_NUMBER = -1


def settings_tree(settings: Analysis) -> Tree:
    criterion, layout, noise = settings.criterion, settings.layout, settings.noise
    further_events, shared = layout.library.further_events, noise.shared
    return {
        "notes": np.array(settings.notes, str),
        **_picked(settings, _SEARCH),
        "origin": layout.timeline.origin,
        "drops_origin": layout.drops_origin,
        "temperature": layout.timeline.celsius,
        "reference_noise": settings.reference_noise,
        "library": {
            "models": [model.name for model in layout.library.models],
            "offset": layout.library.offset,
            "rate_support": layout.library.rate_support,
            "further_events": _ANY_NUMBER if further_events is None else further_events,
            "irregular": layout.library.irregular,
            "terms": {g.term.name: _term_tree(g) for g in layout.grids if g.term != Offset()},
        },
        "noise": _picked(noise, (*_NOISE, *_TAILS))
        | _picked(noise.priors, _PRIORS)
        | {"shared": shared and _picked(shared, _SHARED)},
        "rule": _rule_tree(settings.rule),
        "criterion": {
            "thresholds": np.asarray(criterion.thresholds),
            "overall": np.asarray(criterion.overall),
            "comparison": Comparison(criterion.comparison).name.lower(),
            "gated": criterion.gated,
            "mdv_factors": criterion.mdv_factors,
        },
    }


def load_settings(tree: Tree, series: TimeSeries) -> Analysis:
    """What version 1 lacks has the default: Gaussian noise, listed models only, no averaging."""
    timeline = Timeline(series.dates, tree.get("temperature"), tree["origin"])
    stored, criterion = tree["library"], tree["criterion"]
    parts: dict[str, Part] = {event.name: event for event in EVENTS}
    parts |= {name: _term(name, term, timeline) for name, term in stored["terms"].items()}
    models = [KinematicModel([parts[n] for n in name.split("+")]) for name in stored["models"]]
    further_events = stored.get("further_events", 0)
    library = Library(
        tuple(models),
        stored["offset"],
        stored["rate_support"],
        None if further_events == _ANY_NUMBER else further_events,
        stored.get("irregular", False),
    )
    noise = dict(tree["noise"])
    if priors := {name: noise.pop(name) for name in _PRIORS if name in noise}:
        noise["priors"] = ScenePriors(**priors)
    if "shared" in noise:
        noise["shared"] = SharedSeries(**noise["shared"])
    return Analysis(
        Candidates.of(library, timeline, tree["drops_origin"]),
        NoiseModel(series.dates, **noise),
        **{name: tree[name] for name in _SEARCH if name in tree},
        wavelength=series.wavelength,
        rule=_rule(tree["rule"]),
        criterion=Criterion(
            criterion["thresholds"],
            criterion["overall"],
            Comparison[criterion["comparison"].upper()],
            criterion["gated"],
            criterion["mdv_factors"],
        ),
        reference_noise=tree.get("reference_noise"),
        notes=tuple(tree["notes"].tolist()),
    )


def unwrapping_tree(jumps: NDArray[Any], first_row: int) -> Tree:
    return {name: jumps[name] for name in _JUMPS} | {"row": jumps["row"] + first_row}


def load_unwrapping(tree: Tree) -> NDArray[Any]:
    jumps = np.empty(len(tree["row"]), UNWRAPPING)
    for name in _JUMPS:
        jumps[name] = tree[name]
    return jumps


def watch_tree(watch: Watch) -> Tree:
    return _picked(watch, _WATCH) | {
        "temperature": watch.celsius,
        "variances": watch.variances,
        "notes": np.array(watch.notes, str),
    }


def load_watch(tree: Tree) -> Watch:
    stored = {name: tree[name] for name in _WATCH}
    stored["variances"] = tree.get("variances", np.ones(len(stored["dates"])))
    return Watch(**stored, celsius=tree.get("temperature"), notes=tuple(tree["notes"].tolist()))


def _picked(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name, None) for name in names}


def _term_tree(grid: TermGrid) -> Tree:
    term = grid.term
    if term in CANONICAL.values():
        return {"kind": "canonical"}
    if type(term) is DatedEvent and term.event in EVENTS:
        return {"kind": "dated event", "event": term.event.name, "date": str(term.date)}
    table = grid.width, *(shape.nodes for shape in grid.shapes), -1
    return {
        "kind": "tabulated",
        "is_trend": bool(term.is_trend),
        "in_velocity": bool(term.in_velocity),
        "parameters": term.parameters,
        "shape_names": np.array([shape.name for shape in grid.shapes], str),
        "shapes": {s.name: _picked(s, (*_INTERVAL, "values")) for s in grid.shapes},
        "columns": grid.atoms.reshape(table),
        "rates": grid.rates.reshape(table),
    }


def _term(name: str, tree: Tree, timeline: Timeline) -> Part:
    if tree["kind"] == "canonical":
        return CANONICAL[name]
    if tree["kind"] == "dated event":
        return {event.name: event for event in EVENTS}[tree["event"]].at(tree["date"])
    return TabulatedTerm(
        name,
        tuple(tree["parameters"].tolist()),
        tree["is_trend"],
        tree["in_velocity"],
        tuple(_shape(shape, tree["shapes"][shape]) for shape in tree["shape_names"].tolist()),
        timeline.dates,
        tree["columns"],
        tree["rates"],
    )


def _shape(name: str, tree: Tree) -> ShapeParameter:
    return Choice(name, tree["values"]) if "values" in tree else Interval(name, **tree)


def _rule_tree(rule: Rule) -> Tree:
    name = str(getattr(rule, "name", type(rule).__name__))
    built_in = type(rule) is RULES.get(name)
    settings = attrs.asdict(rule) if built_in else {}  # type: ignore[arg-type]
    return {"name": name, "description": rule.describe(), "built_in": built_in, **settings}


def _rule(tree: Tree) -> Rule:
    if not tree["built_in"]:
        return NamedRule(tree["name"], tree["description"])
    return RULES[tree["name"]](**{name: tree[name] for name in ("alpha", "power") if name in tree})
