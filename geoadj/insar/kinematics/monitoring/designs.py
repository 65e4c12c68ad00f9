"""The chosen models of many points, carried on to later dates."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from geoadj.errors import InputError
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.canonical import Offset
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.events import Breakpoint
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.model import KinematicModel, as_parts
from geoadj.insar.kinematics.shapes import Interval
from geoadj.insar.kinematics.tabulated import TabulatedTerm
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Floats, Timeline

Curve = tuple[Floats, Floats | None]
"""A column over the dates, for all points or each; and its rate, if it is part of the velocity."""

_SAME_WITHIN = 1e-6


def terms_to_extend(layout: Candidates, timeline: Timeline, given: Any = None) -> dict[str, Term]:
    """By name, the terms that can be evaluated on ``timeline``; a loaded user's term cannot."""
    own = {part.name: part for part in as_parts(given or ()) if isinstance(part, Term)}
    terms = {}
    for grid in layout.grids:
        term = own.get(grid.term.name, grid.term)
        if not isinstance(term, TabulatedTerm):
            _require_unchanged(term, grid, timeline)
            terms[term.name] = term
    return terms


def _require_unchanged(term: Term, grid: TermGrid, timeline: Timeline) -> None:
    first_node = [shape.value(0) for shape in grid.shapes]
    fitted = grid.atoms[:: grid.nodes].T
    fits = len(term.shape_parameters(timeline)) == len(first_node)
    design = term.design(timeline, *first_node)[: len(fitted)] if fits else np.empty(0)
    scale = np.abs(fitted).max()
    if design.shape != fitted.shape or np.abs(design - fitted).max() > _SAME_WITHIN * scale:
        raise InputError(
            f"with the new dates, the term {term.name!r} has other values on the earlier ones "
            "than it was fitted with; give the same term, and let it use timeline.span, not the "
            "last date"
        )


def model_curves(
    layout: Candidates,
    timeline: Timeline,
    terms: Mapping[str, Term],
    model: KinematicModel,
    estimates: Estimates,
) -> list[Curve]:
    """The design of points that share a model, linearised at their estimates.

    The columns are in the order of ``Selection.adjustment``.
    """
    grids = {grid.term.name: grid for grid in layout.grids}
    curves: list[Any] = []
    changes: list[Curve] = []
    for name in [Offset.name] * layout.library.offset + [term.name for term in model.terms]:
        values, width = estimates.terms[name], grids[name].width
        design, rates = _evaluated(terms[name], timeline, values[width:])
        curves += [(design[..., i], None if rates is None else rates[..., i]) for i in range(width)]
    for name in (name for name in grids if name in model.part_names):
        changes += _changes(terms[name], grids[name], timeline, estimates.terms[name])
    for event, label in zip(model.events, model.event_labels, strict=True):
        elapsed = timeline.years - timeline.years[estimates.epochs[label], np.newaxis]
        curves.append(
            (event.response(elapsed), 1.0 * (elapsed > 0) if event == Breakpoint() else None)
        )
    origin = [timeline.origin]
    return [
        (column - column[..., origin] if layout.drops_origin else column, rate)
        for column, rate in curves + changes
    ]


def _evaluated(term: Term, timeline: Timeline, shapes: Floats) -> Curve:
    rates = term.rate_design(timeline, *shapes) if term.in_velocity else None
    return term.design(timeline, *shapes), rates


def _changes(term: Term, grid: TermGrid, timeline: Timeline, values: Floats) -> Iterator[Curve]:
    """The derivative of the term by each of its refined non-linear parameters."""
    sizes, shapes = values[: grid.width], values[grid.width :]
    for index, shape in enumerate(grid.shapes):
        if isinstance(shape, Interval):
            step = 1e-5 * (np.abs(shapes[index]) + 1e-2 * (shape.upper - shape.lower))
            nudge = np.outer(np.eye(len(shapes))[index], step)
            low, high = (_evaluated(term, timeline, shapes + side * nudge) for side in (-1, 1))
            column, rate = (
                None
                if a is None or b is None
                else np.einsum("pew,wp->pe", b - a, sizes / (2 * step))
                for a, b in zip(low, high, strict=True)
            )
            assert column is not None
            yield column, rate
