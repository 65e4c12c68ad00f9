"""From images to their offset polynomials, a patch at a time, and back to aligned pixels."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.scatterers.offsets import coarse
from geoadj.insar.scatterers.offsets.options import OffsetOptions
from geoadj.insar.scatterers.offsets.patches import cut
from geoadj.insar.scatterers.offsets.points import PATCH, PatchPair, PatchPoints, margins
from geoadj.insar.scatterers.offsets.polynomial import Polynomial
from geoadj.insar.scatterers.offsets.spectrum import (
    LineCorrelations,
    Spectrum,
    require_one_centroid,
)
from geoadj.insar.scatterers.stack import Pixels

_SMALLEST = 48


@attrs.frozen(eq=False)
class Warp:
    """Where an image has the reference's pixels, and the band in which to interpolate it."""

    polynomial: Polynomial
    spectrum: Spectrum
    ambiguous: bool

    @property
    def cautions(self) -> tuple[str, ...]:
        text = "several offsets fit, as if the scene repeats itself; the one nearest to the first "
        return (text + "guess was taken",) * self.ambiguous

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        found = self.polynomial(rows[:, np.newaxis], columns)
        found[0] += rows[:, np.newaxis]
        found[1] += columns
        return found


def resampled(
    images: Any, warps: Sequence[Warp | None], rows: np.ndarray, columns: np.ndarray
) -> Pixels:
    """These rows and columns of (rows, columns, n) ``images``; one without a warp is copied."""
    from geoadj.insar.scatterers.offsets.resampling import BEFORE, TAPS, interpolate

    out = np.zeros((len(rows), len(columns), len(warps)), np.complex64)
    if not out.size:
        return out
    extremes = [np.array([rows.min(), columns.min()]), np.array([rows.max(), columns.max()])]
    for warp in filter(None, warps):  # positions are made twice, so as to hold one image's only
        positions = warp.positions(rows, columns)
        extremes += [positions.min(axis=(1, 2)), positions.max(axis=(1, 2))]
    reached = np.floor(np.clip(extremes, 0, images.shape[:2])).astype(np.int64)
    corner = reached.min(axis=0) - BEFORE
    values = cut(images, corner, np.ptp(reached, axis=0) + TAPS)
    layer = np.empty(out.shape[:2], np.complex64)
    for index, own in enumerate(warps):
        image = np.ascontiguousarray(values[:, :, index])
        if own is None:
            out[:, :, index] = image[np.ix_(rows - corner[0], columns - corner[1])]
        else:
            interpolate(image, corner, own.positions(rows, columns), own.spectrum.centroid, layer)
            out[:, :, index] = layer
    return out


@attrs.frozen(eq=False)
class Matcher:
    """Compares (rows, columns, n) ``images`` with the one at ``reference``."""

    images: Any
    reference: int
    options: OffsetOptions
    threads: int | None

    def __attrs_post_init__(self) -> None:
        if min(self.shape) < _SMALLEST:
            raise InputError(
                f"images of {self.shape[0]} × {self.shape[1]} pixels are too small to coregister; "
                f"{_SMALLEST} × {_SMALLEST} is the least"
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.images.shape[0], self.images.shape[1]

    def coarse_warps(self, names: dict[int, str]) -> dict[int, Warp]:
        """Of the images that ``names`` has."""
        corners, size = coarse.coarse_patches(self.shape)
        initial = np.round(self.options.initial).astype(int)

        def work(corner: np.ndarray) -> dict[int, tuple[LineCorrelations, Array]]:
            values = cut(self.images, corner, size)
            own = values[:, :, self.reference]
            texture = coarse.texture(own, LineCorrelations.of(own))
            values = cut(self.images, corner + initial, size) if initial.any() else values
            found = {}
            for index in names:
                lags = LineCorrelations.of(patch := np.ascontiguousarray(values[:, :, index]))
                found[index] = lags, coarse.patch_offset(texture, coarse.texture(patch, lags))
            return found

        patches, warps = self._each(corners, work), {}
        for index, name in names.items():
            lags, peaks = zip(*(patch[index] for patch in patches), strict=True)
            require_one_centroid(lags, name)
            plane = coarse.coarse_polynomial(self.shape, corners + (size - 1) / 2, peaks, initial)
            warps[index] = Warp(plane, Spectrum.of(lags), coarse.is_ambiguous(peaks))
        return warps

    def points(
        self,
        corners: np.ndarray,
        warps: dict[int, Warp],
        keep: Callable[[PatchPoints], Any],
        progress: Callable[[int], None] | None = None,
    ) -> list[dict[int, Any]]:
        """By patch and image, what ``keep`` takes from its points."""
        halo, margin = margins(self.options)

        def work(corner: np.ndarray) -> dict[int, Any]:
            offsets = {i: w.polynomial(*(corner + (PATCH - 1) / 2)) for i, w in warps.items()}
            whole = np.round([(0, 0), *offsets.values()]).astype(int)
            low = whole.min(axis=0)
            values = cut(
                self.images, corner + low - margin, np.ptp(whole, axis=0) + PATCH + 2 * margin
            )
            own = cut(values[:, :, self.reference], margin - halo - low, PATCH + 2 * halo)
            found = {}
            for (index, offset), shift in zip(offsets.items(), whole[1:], strict=True):
                other = cut(values[:, :, index], shift - low, PATCH + 2 * margin)
                pair = PatchPair(own, other, corner, offset, warps[index].spectrum, self.options)
                found[index] = keep(pair.points())
            return found

        return self._each(corners, work, progress)

    def _each(
        self,
        corners: np.ndarray,
        work: Callable[[np.ndarray], Any],
        progress: Callable[[int], None] | None = None,
    ) -> list[Any]:
        schedule = Schedule(self.threads, 1)
        return for_each_block(len(corners), lambda at: work(corners[at.start]), schedule, progress)
