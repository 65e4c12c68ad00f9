"""From wrapped phases to the velocity, height and time series of every point."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, listing, read_only
from geoadj.blocks import one_blas_thread
from geoadj.errors import InputError
from geoadj.insar.arcs.consistency import consistent
from geoadj.insar.arcs.detectability import Detectability
from geoadj.insar.arcs.linking import first_arcs, further_arcs
from geoadj.insar.arcs.options import ArcOptions
from geoadj.insar.arcs.points import PointFitter
from geoadj.insar.arcs.references import References, best_reference
from geoadj.insar.arcs.resolution import NETWORK, UNUSED, ResolvedArcs
from geoadj.insar.arcs.result import MEANING_OF_STATUS, PointEstimates
from geoadj.insar.arcs.setup import prepare
from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Coded, Column
from geoadj.settings import with_settings

Mask = NDArray[np.bool_]


def estimate_points(
    stack: PhaseStack,
    options: ArcOptions | None = None,
    *,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> PointEstimates:
    """Resolve and test the arcs between neighbours, and integrate them to the points.

    ``settings`` are the fields of :class:`ArcOptions`. ``progress`` is called with the arcs done.
    """
    if not isinstance(stack, PhaseStack):
        raise InputError("give a PhaseStack, and settings by name, such as reference=0")
    options = with_settings(ArcOptions, options, settings)
    with one_blas_thread():
        return _estimated(stack, options, progress)


def _estimated(stack: PhaseStack, options: ArcOptions, progress: Any) -> PointEstimates:
    placed: Any = np.isfinite(stack.coordinates).all(axis=1)
    enough = (~np.isnan(stack.phase)).sum(axis=1) >= max(options.min_share * len(stack.pairs), 1)
    if (usable := placed & enough).sum() < 2:
        raise InputError(
            f"an arc needs two points, but {usable.sum()} of {stack.points} have coordinates and a "
            f"phase in {options.min_share:.0%} of the pairs (min_share)"
        )
    tried = first_arcs(stack.coordinates, usable, options)
    resolution, notes = prepare(stack, tried, options)
    model, references = resolution.model, None
    if options.reference is not None:  # checked before the long part
        references = References.of(options.reference, stack.points, model.design.names)
    arcs = resolution.resolve(tried, options.schedule, progress)
    further = further_arcs(stack.coordinates, usable, arcs, options)
    arcs = ResolvedArcs.concatenate([arcs, resolution.resolve(further, options.schedule)])
    arcs, wrong = consistent(arcs, model.core_model().parameter_covariance)
    if references is None:
        references = References.of(best_reference(stack, arcs), stack.points, model.design.names)
    _require_linked(stack, arcs, references)
    fitter = PointFitter.of(stack, model, arcs, references, options.schedule)
    columns, displacement, misfits = fitter.fitted(options.schedule)
    solved = ~np.isnan(columns["velocity"])
    status = _statuses(arcs, references, solved, (fitter.parts >= 0, wrong, enough, placed))
    arcs = arcs.with_status(arcs.used & ~solved[arcs.arcs].all(axis=1), UNUSED)
    columns["arcs"] = np.array(arcs.subset(arcs.used).degrees)
    for name in stack.places.keys() & {"id", "status", *columns}:
        raise InputError(f"the coordinate {name!r} has the name of a result column; rename it")
    table: dict[str, Column] = {"id": stack.ids, **stack.places, "status": status}
    table |= {name: read_only(column) for name, column in columns.items()}
    detectability = Detectability.of(model, resolution.detectors, float(np.median(arcs.lengths)))
    notes += _closing_notes(stack, references, misfits, detectability, options)
    series = TimeSeries(
        displacement,
        stack.dates,
        ids=stack.ids,
        coordinates=stack.places,
        georeference=stack.georeference,
        wavelength=stack.wavelength,
    )
    all_notes = (*stack.notes, *notes)
    return PointEstimates(
        stack, model, arcs, references.rows, table, series, detectability, all_notes, options
    )


def _require_linked(stack: PhaseStack, arcs: ResolvedArcs, references: References) -> None:
    degrees = arcs.subset(arcs.used).degrees
    for row in references.rows[degrees[references.rows] == 0]:
        other = best_reference(stack, arcs, near=row)
        raise InputError(
            f"the reference point {stack.ids[row]} (row {row}) has no accepted arc, so it is noise "
            f"or lacks data; choose another, such as {stack.ids[other]} (row {other}), or none"
        )


def _statuses(
    arcs: ResolvedArcs, references: References, solved: Mask, facts: tuple[Mask, ...]
) -> Coded:
    (reached, wrong, enough, placed), used = facts, arcs.subset(arcs.used)
    passed = arcs.subset(arcs.used | (arcs.coded_status.codes == NETWORK)).degrees > 0
    # The first that applies is given.
    applies = {
        "reference": np.isin(np.arange(arcs.points), references.rows),
        "ok": solved & used.subset(~used.bridges).connected_to(references.rows),
        "unchecked": solved,
        "no_position": ~placed,
        "too_few_pairs": ~enough | reached,
        "inconsistent": wrong,
        "noisy": ~passed & (arcs.degrees > 0),
    }
    labels = list(MEANING_OF_STATUS)
    codes = np.select(
        [*applies.values()], [*map(labels.index, applies)], labels.index("disconnected")
    )
    return Coded(codes.astype(np.int8), np.array(labels), "")


def _closing_notes(
    stack: PhaseStack,
    references: References,
    misfits: Array,
    seen: Detectability,
    options: ArcOptions,
) -> Iterator[str]:
    chosen = ", chosen for its coherence and its median velocity" * (options.reference is None)
    yield f"Reference: {listing(stack.ids[references.rows])}{chosen}"
    if (off := np.abs(misfits).max(axis=1) > 4).any():
        yield (
            f"The references {listing(stack.ids[references.rows[off]])} disagree with their given "
            "values by more than their noise: one moves, or there is an orbit error or atmosphere"
        )
    if lost := int(np.isnan(stack.phase[references.rows]).all(axis=0).sum()):
        yield f"The reference has no phase in {lost} pairs, which are lost to all points"
    if stack.phase_std is not None:
        yield (
            "Weights: each point by its own and the reference's phase_std, plus what its residuals "
            "show beyond that; no standard deviation is smaller than phase_std implies"
        )
    yield (
        f"Of a cycle's 6.28 rad, a usual arc's w-test detects {np.median(seen.image_mdv):.2f} rad "
        f"in an image, and at worst {seen.image_mdv.max():.2f}"
    )
    yield "Units: mm/yr, positive towards the satellite; heights in m; relative to the reference"
