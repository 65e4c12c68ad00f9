"""The constant that is taken off each interferogram."""

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.stacks.network import free_date_model
from geoadj.insar.stacks.sampling import LARGEST_PHASE
from geoadj.insar.stacks.stack import InterferogramStack

Reference = InterferogramStack | str | None
"""The points of a pixel or an area; ``auto``; ``closures``; or None for referenced phases."""

_SHARED_MISCLOSURE = 1.0


@attrs.frozen(eq=False)
class Referencing:
    """``constants`` in radians for each pair, and the ``points`` that they are the mean of."""

    constants: Array
    points: InterferogramStack | None
    notes: tuple[str, ...]


def find_referencing(reference: Reference, sample: InterferogramStack) -> Referencing:
    if isinstance(reference, InterferogramStack):
        return _from_points(reference)
    if reference == "auto":
        chosen = _from_points(_best_pixel(sample))
        caution = "It was chosen for its phase quality and may itself move; name a stable one."
        return attrs.evolve(chosen, notes=(*chosen.notes, caution))
    if reference == "closures":
        return _from_closures(sample)
    if reference is not None:
        raise InputError(f"reference must be points, 'auto' or 'closures', not {reference!r}")
    notes = ["The phases were taken as already referenced."]
    shared = np.abs(np.nan_to_num(_median(_misclosures(sample))))
    if sample.points >= 20 and (shared > _SHARED_MISCLOSURE).any():
        notes.append(
            f"Caution: most points share a misclosure of up to {shared.max():.1f} rad, as phases "
            "do that are not referenced; give a reference."
        )
    return Referencing(np.zeros(len(sample.pairs)), None, tuple(notes))


def _from_points(points: InterferogramStack) -> Referencing:
    """A mean over different pixels in each pair would not close, so only complete ones count."""
    present = np.abs(points.phase) < LARGEST_PHASE
    if not points.points:
        raise InputError("the reference holds no point; name at least one")
    if not present.all(axis=1).any():
        best = present.sum(axis=1).argmax()
        raise InputError(
            f"the reference needs a point with a phase in every pair, but {_place(points, best)} "
            f"lacks {points.network.names[present[best].argmin()]}; choose another, or a wider area"
        )
    points = points.take(present.all(axis=1))
    what = _place(points, 0) if points.points == 1 else f"the mean of {points.points:,} points"
    constants = points.phase.mean(axis=0, dtype=np.float64)
    return Referencing(constants, points, (f"The reference is {what}.",))


def _place(points: InterferogramStack, row: int) -> str:
    if {"row", "column"} <= points.coordinates.keys():
        return f"row {points.coordinates['row'][row]}, column {points.coordinates['column'][row]}"
    return f"point {points.ids[row]}"


def _best_pixel(sample: InterferogramStack) -> InterferogramStack:
    complete = sample.take((np.abs(sample.phase) < LARGEST_PHASE).all(axis=1))
    if not complete.points:
        raise InputError(
            "no sampled pixel has a phase in every pair, so no reference can be chosen; name one, "
            "or leave out the emptiest interferograms"
        )
    misclosures = _misclosures(complete)
    departures = np.abs(misclosures - _median(misclosures)[:, None])
    noise = departures.sum(axis=0)
    if complete.coherence is not None:
        noise = -np.nan_to_num(complete.coherence).mean(axis=1)
    return complete.take(np.lexsort([noise, (departures > np.pi).sum(axis=0)])[:1])


def _from_closures(sample: InterferogramStack) -> Referencing:
    """The smallest constants that close the median pixel's loops."""
    graph, shared = sample.network.graph, _median(_misclosures(sample))
    if not len(shared) or np.isnan(shared).any():
        raise InputError(
            "constants from closures need loops, and for each a pixel that has all its pairs; "
            "give a reference pixel or area"
        )
    constants = np.zeros(len(graph))
    constants[graph.closing_arcs] = shared
    note = (
        "Constants were estimated from closures. These cannot see a constant of a date, so all "
        "series share an unknown one: only differences between points are displacements."
    )
    return Referencing(free_date_model(graph)[0].adjust(constants).residuals, None, (note,))


def _misclosures(sample: InterferogramStack) -> Array:
    phase = np.where(np.abs(sample.phase) < LARGEST_PHASE, sample.phase, np.nan)
    return sample.network.cycle_basis() @ phase.T


def _median(rows: Array) -> Array:
    present = (row[np.isfinite(row)] for row in rows)
    return np.array([np.median(row) if len(row) else np.nan for row in present])
