"""From complex images to scatterers, with their phases and weights."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from geoadj.adjustment.arrays import listing, read_only
from geoadj.errors import InputError
from geoadj.insar.arcs.pairs import choose_reference_image
from geoadj.insar.arcs.stack import PhaseStack, wrap
from geoadj.insar.kinematics.timeline import Timeline
from geoadj.insar.scatterers.distributed import linked
from geoadj.insar.scatterers.measures import spatio_temporal_consistency
from geoadj.insar.scatterers.options import ScattererOptions
from geoadj.insar.scatterers.placing import georeference_of, placed, plane_coordinates
from geoadj.insar.scatterers.points import Candidates, PointSearch, find_points, sidelobes
from geoadj.insar.scatterers.result import MEANING_OF_STATUS, Scatterers
from geoadj.insar.scatterers.speckle import Speckle
from geoadj.insar.scatterers.stack import ImageStack
from geoadj.insar.scatterers.windows import Multilooking
from geoadj.insar.table import Coded, Column
from geoadj.settings import with_settings

_FEWEST_IMAGES = 8
_UNEVEN_GAINS = 0.1


def find_scatterers(
    stack: ImageStack,
    options: ScattererOptions | None = None,
    *,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> Scatterers:
    """Select point scatterers, and link the phases of the homogeneous windows between them.

    ``settings`` are the fields of :class:`ScattererOptions`. ``progress`` is called with the tiles
    done, in each of the two passes.
    """
    if not isinstance(stack, ImageStack):
        raise InputError("give an ImageStack, and settings by name, such as window=(9, 9)")
    options = with_settings(ScattererOptions, options, settings)
    if len(stack.dates) < _FEWEST_IMAGES:
        raise InputError(
            f"{len(stack.dates)} images cannot tell scatterers from speckle; give at least "
            f"{_FEWEST_IMAGES}, and better 25"
        )
    speckle = Speckle.of(stack)
    search = find_points(stack, speckle, options, progress)
    multilooking = Multilooking(stack, speckle, search.points.pixels, options)
    parts, notes = [search.points], [*stack.notes, *_point_notes(stack, speckle, search, options)]
    if options.distributed:
        years = Timeline(stack.dates).years
        batches = multilooking.each(lambda each: linked(each, years, options.alpha), progress)
        parts += [batch.found for batch in batches]
        notes += _window_notes(multilooking, batches)
    return _tabulated(Candidates.joined(parts), multilooking, notes)


def _tabulated(found: Candidates, multilooking: Multilooking, notes: list[str]) -> Scatterers:
    stack, options, measures = multilooking.stack, multilooking.options, dict(found.measures)
    moves = [measures.pop(name, np.zeros(len(found))) for name in ("row_shift", "column_shift")]
    shifts, is_point = np.nan_to_num(np.column_stack(moves)), ~np.isnan(measures["dispersion"])
    shared, places = _shared_date(stack, found), placed(stack, found.pixels, shifts)
    notes.append(f"Every pair shares the image of {stack.dates[shared]}")

    def phases_of(rows: Any) -> PhaseStack:
        others = np.delete(np.arange(len(stack.dates)), shared)
        earlier, later = np.minimum(others, shared), np.maximum(others, shared)
        return PhaseStack(
            wrap(found.phase[rows][:, earlier] - found.phase[rows][:, later]),
            stack.dates[np.column_stack([earlier, later])],
            stack.baselines[later] - stack.baselines[earlier],
            plane_coordinates(stack, (found.pixels + shifts)[rows]),
            stack.wavelength,
            stack.slant_range,
            stack.incidence,
            phase_std=found.phase_std[rows],
            ids=places["id"][rows],
            places={name: values[rows] for name, values in places.items() if name != "id"},
            georeference=georeference_of(stack),
            notes=tuple(notes),
        )

    # A sidelobe would vouch for the consistency of its source.
    echoes, consistency = sidelobes(found), np.full(len(found), np.nan)
    own = is_point & ~echoes
    consistency[own] = spatio_temporal_consistency(phases_of(own), threads=options.threads)
    limit = np.inf if options.max_consistency is None else options.max_consistency
    if options.max_consistency is not None and (alone := np.isnan(consistency[own]).sum()):
        notes.append(
            f"{alone:,} point scatterers have no other 20 to 50 m away, so they are kept without "
            "a check of their consistency"
        )
    status = np.select([consistency > limit, np.isnan(found.phase[:, shared]), echoes], [1, 2, 3])
    measures |= {"consistency": consistency, "epochs": (~np.isnan(found.phase)).sum(axis=1)}
    measures["phase_std"] = np.sqrt(np.nansum(found.phase_std**2, axis=1) / measures["epochs"])
    table: dict[str, Column] = {name: read_only(values) for name, values in places.items()}
    table["kind"] = Coded(is_point.astype(np.int8), np.array(["distributed", "point"]), "")
    table["status"] = Coded(status.astype(np.int8), np.array([*MEANING_OF_STATUS]), "")
    table |= {name: read_only(values) for name, values in measures.items()}
    return Scatterers(table, phases_of(status == 0), multilooking, tuple(notes))


def _shared_date(stack: ImageStack, found: Candidates) -> int:
    """The most central of those on which most scatterers are coherent."""
    counts = (~np.isnan(found.phase)).sum(axis=0)
    best = np.flatnonzero(counts == counts.max())
    if len(best) == 1:
        return int(best[0])
    date = choose_reference_image(stack.dates[best], stack.baselines[best])
    return int(np.searchsorted(stack.dates, date))


def _point_notes(
    stack: ImageStack, speckle: Speckle, search: PointSearch, options: ScattererOptions
) -> Iterator[str]:
    limits = []
    if search.max_dispersion is not None:
        lowered = search.max_dispersion != options.max_dispersion
        why = " (lowered, since speckle would pass in so few images)" * lowered
        limits.append(f"amplitude dispersion under {search.max_dispersion:.3g}{why}")
    if options.min_scr is not None:
        limits.append(f"signal-to-clutter ratio over {options.min_scr:g}")
    yield f"Point scatterers: {' and '.join(limits)}"
    if search.unused:
        causes = ["are zero or have no data in some image"] * bool(search.empty.any())
        causes += ["are masked"] * (stack.mask is not None)
        share = search.unused / np.prod(stack.shape)
        yield f"Left out: {search.unused:,} pixels ({share:.1%}) that {' or '.join(causes)}"
    if (worse := search.empty - np.median(search.empty) > 0.1 * np.prod(stack.shape)).any():
        yield (
            f"The images of {listing(stack.dates[worse], 5)} cover much less than the others; "
            "without them, more of the scene could be used"
        )
    if speckle.gains.std() > _UNEVEN_GAINS and not options.calibrate:
        yield (
            f"The mean amplitude varies by {speckle.gains.std():.0%} between images. If they are "
            "not calibrated, this hides point scatterers: use calibrate=True or --calibrate"
        )


def _window_notes(multilooking: Multilooking, batches: list[Any]) -> Iterator[str]:
    options = multilooking.options
    tried, small = sum(b.windows for b in batches), sum(b.small for b in batches)
    incoherent = tried - small - sum(len(batch.found) for batch in batches)
    yield (
        f"Windows: {tried:,} of {options.window[0]} × {options.window[1]} pixels; {small:,} have "
        f"too few homogeneous pixels, and {incoherent:,} are coherent on under half of the dates"
    )
    how = "as given" if options.pixels_per_look else "measured"
    yield f"Pixels to an independent look: {multilooking.pixels_per_look:.2f}, {how}"
    if any(step < side for step, side in zip(options.strides, options.window, strict=True)):
        yield (
            "The windows overlap, so neighbouring distributed scatterers share their errors, and "
            "arcs between them check nothing"
        )
