"""Coregistration of a stack to one of its images."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import listing
from geoadj.blocks import one_blas_thread
from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.scatterers.offsets.alignment import Matcher, Warp, resampled
from geoadj.insar.scatterers.offsets.options import SMALL_WINDOWS, OffsetOptions
from geoadj.insar.scatterers.offsets.patches import covering, spread
from geoadj.insar.scatterers.offsets.points import PATCH
from geoadj.insar.scatterers.offsets.polynomial import (
    Observations,
    OffsetFit,
    UncorrelatedError,
    fit_offsets,
)
from geoadj.insar.scatterers.stack import ImageStack, Pixels
from geoadj.settings import with_settings

_PATCHES = 25, 200
"""At most: at first, and for the images that those leave with too few points."""

_ENOUGH_WINDOWS = 30
_FEW_WINDOWS = 10


@attrs.frozen(eq=False, repr=False)
class ResampledImages:
    """Images that are resampled as they are read, by ``[rows, columns]`` with two slices."""

    source: Any
    warps: tuple[Warp | None, ...]
    dtype = np.dtype(np.complex64)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape)

    def __getitem__(self, key: Any) -> Pixels:
        if not (isinstance(key, tuple) and [type(part) for part in key] == [slice, slice]):
            raise InputError(f"read coregistered images with two slices, as [:, :], not {key!r}")
        rows, columns = (np.arange(*key[axis].indices(self.shape[axis])) for axis in (0, 1))
        return resampled(self.source, self.warps, rows, columns)

    def __repr__(self) -> str:
        return f"ResampledImages(shape={self.shape})"


def coregister_stack(
    stack: ImageStack,
    *,
    reference: Any = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> ImageStack:
    """The stack on the grid of one image, with a note on the offsets and their precision.

    Each image gets its polynomial as in `coregister`, from a bounded number of patches, and is
    resampled whenever it is read. The mask and the georeference are taken to be on that grid.

    Parameters
    ----------
    reference
        The index or date of the image that stays as it is; by default the middle one.
    progress
        Called with the number of patches done.
    settings
        ``degree``, ``windows`` and ``stability`` of `OffsetOptions`.
    """
    if not isinstance(stack, ImageStack):
        raise InputError(f"stack must be an ImageStack, not {type(stack).__name__}")
    options = with_settings(OffsetOptions, None, settings)
    fixed = _index(reference, stack.dates)
    matcher = Matcher(stack.images, fixed, options, threads)
    names = {i: f"the image of {date}" for i, date in enumerate(stack.dates) if i != fixed}
    fits, failures, done = {}, {}, itertools.count(1)

    def count(_: int) -> None:
        if progress:
            progress(next(done))

    with one_blas_thread():
        coarse = matcher.coarse_warps(names)
        found = _observations(matcher, coarse, count)
        poor = {index: coarse[index] for index in found if len(found[index]) < _FEW_WINDOWS}
        if poor and "windows" not in settings:  # a large window drowns a lone target in clutter
            closer = attrs.evolve(matcher, options=attrs.evolve(options, windows=SMALL_WINDOWS))
            for index, other in _observations(closer, poor, count).items():
                found[index] = max(found[index], other, key=len)
        for index, own in found.items():
            try:
                fits[index] = fit_offsets(own, stack.shape, options.degree)
            except UncorrelatedError as error:
                failures[stack.dates[index]] = error
            except InputError as error:
                raise InputError(f"in {names[index]}, {error}") from None
    for date, cause in failures.items():
        raise InputError(
            f"{len(failures)} of the images ({listing(failures)}) do not correlate with that of "
            f"{stack.dates[fixed]}: on {date}, {cause}. Leave them out, choose another reference, "
            "or skip coregistration if the images are aligned already"
        )
    warps = tuple(
        None if i == fixed else attrs.evolve(coarse[i], polynomial=fits[i].polynomial)
        for i in range(len(stack.dates))
    )
    notes = (*stack.notes, *_notes(fits, coarse, stack.dates, fixed))
    return stack.replace(images=ResampledImages(stack.images, warps), notes=notes)


def _observations(
    matcher: Matcher, warps: dict[int, Warp], progress: Callable[[int], None]
) -> dict[int, Observations]:
    everywhere = np.prod(-(-np.array(matcher.shape) // PATCH))
    found: dict[int, Observations] = {}
    for most in _PATCHES:
        whole = everywhere <= most
        corners = covering(matcher.shape, PATCH) if whole else spread(matcher.shape, PATCH, most)
        patches = matcher.points(corners, warps, lambda points: points.observations, progress)
        for index in warps:
            # The two sets of patches overlap, so the second replaces the first.
            found[index] = Observations.joined([patch[index] for patch in patches])
        warps = {i: warp for i, warp in warps.items() if len(found[i]) < _ENOUGH_WINDOWS}
        if whole or not warps:
            break
    return found


def _index(reference: Any, dates: Dates) -> int:
    if reference is None:
        return len(dates) // 2
    if isinstance(reference, int | np.integer):
        matches = np.flatnonzero(np.arange(len(dates)) == reference)
    else:
        matches = np.flatnonzero(dates == as_dates([reference])[0])
    if not len(matches):
        raise InputError(
            f"reference must be an index from 0 to {len(dates) - 1} or one of the dates "
            f"({listing(dates)}), not {reference!r}"
        )
    return int(matches[0])


def _notes(
    fits: dict[int, OffsetFit], warps: dict[int, Warp], dates: Dates, fixed: int
) -> list[str]:
    sizes = [np.abs(fit.polynomial(*fit.lattice)).max(axis=(1, 2)) for fit in fits.values()]
    down, across = np.max(sizes, axis=0)
    deviations = {index: fit.largest_deviation for index, fit in fits.items()}
    worst = max(deviations, key=deviations.__getitem__)
    notes = [
        f"coregistered to the image of {dates[fixed]}, each image on at least "
        f"{min(fit.kept.sum() for fit in fits.values())} independent windows: the offsets reach "
        f"{down:.2f} rows and {across:.2f} columns, and their standard deviation is at most "
        f"{deviations[worst]:.4f} pixel (on {dates[worst]})"
    ]
    cautions = {index: warps[index].cautions + fit.cautions for index, fit in fits.items()}
    for text in dict.fromkeys(itertools.chain(*cautions.values())):
        concerned = (dates[index] for index, own in cautions.items() if text in own)
        notes.append(f"coregistration of {listing(concerned, 4)}: {text}")
    return notes
