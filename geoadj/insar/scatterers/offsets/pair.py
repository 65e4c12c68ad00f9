"""Coregistration of one image to another."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import Array, read_only
from geoadj.blocks import Schedule, for_each_block, one_blas_thread
from geoadj.errors import InputError
from geoadj.insar.scatterers.offsets.alignment import Matcher, Warp, resampled
from geoadj.insar.scatterers.offsets.options import SMALL_WINDOWS, OffsetOptions
from geoadj.insar.scatterers.offsets.patches import covering
from geoadj.insar.scatterers.offsets.points import PATCH
from geoadj.insar.scatterers.offsets.polynomial import (
    Observations,
    OffsetFit,
    UncorrelatedError,
    fit_offsets,
)
from geoadj.insar.scatterers.stack import Mask, Pixels
from geoadj.quality import DiaResult
from geoadj.settings import with_settings


@attrs.frozen(eq=False, repr=False)
class Coregistration:
    """What is at a pixel of the reference is at that pixel plus its offset in the secondary image.

    ``points`` marks the temporarily coherent points on the reference's grid. ``point_offsets``
    (2, points) are their own offsets in rows and columns, in the order of ``np.nonzero(points)``.
    """

    points: Mask
    point_offsets: np.ndarray
    _fit: OffsetFit
    _warp: Warp

    @property
    def adjustment(self) -> Adjustment:
        """Of the polynomial, from the accepted windows: their offsets in rows, then in columns."""
        return self._fit.adjustment

    @property
    def testing(self) -> DiaResult:
        """The DIA of all windows."""
        return self._fit.testing

    @property
    def degree(self) -> int:
        return self._fit.polynomial.degree

    @property
    def centroid(self) -> Array:
        """Of the secondary image's spectrum along rows and along columns, in cycles a pixel."""
        return self._warp.spectrum.centroid.copy()

    @property
    def cautions(self) -> tuple[str, ...]:
        return self._warp.cautions + self._fit.cautions

    def offsets(self, rows: Any, columns: Any) -> Array:
        """(2, …): the polynomial at these pixels of the reference, in rows and in columns."""
        return self._fit.polynomial(rows, columns)

    def offsets_std(self, rows: Any, columns: Any) -> Array:
        """The standard deviations of `offsets`."""
        return self._fit.deviations(rows, columns)

    def resample(self, image: Any, *, threads: int | None = None) -> Pixels:
        """The secondary image, or one with its grid and spectrum, on the grid of the reference.

        A pixel is zero if its 6 × 6 samples include a missing one or reach outside the image.
        """
        layers = _checked_image(image, "image", self.points.shape)[:, :, np.newaxis]
        out = np.empty(self.points.shape, np.complex64)
        rows, columns = (np.arange(size) for size in self.points.shape)

        def work(block: slice) -> None:
            out[block] = resampled(layers, [self._warp], rows[block], columns)[:, :, 0]

        for_each_block(len(rows), work, Schedule(threads).for_row_cost(len(columns)))
        return out

    def summary(self) -> str:
        fit = self._fit
        centre = (np.array(self.points.shape) - 1) / 2
        (down, across), deviations = self.offsets(*centre), self.offsets_std(*centre)
        lines = [
            f"{self.points.sum():,} temporarily coherent points in {self.points.size:,} pixels",
            f"polynomial of degree {self.degree} from {fit.kept.sum():,} independent windows; "
            f"{(~fit.kept).sum():,} more were rejected",
            f"offset at the centre: {down:.4f} ± {deviations[0]:.4f} rows, "
            f"{across:.4f} ± {deviations[1]:.4f} columns",
            f"largest standard deviation in the scene: {fit.largest_deviation:.4f} pixel",
        ]
        return "\n".join([*lines, *(f"caution: {text}" for text in self.cautions)])

    def __repr__(self) -> str:
        return f"Coregistration({self.points.sum():,} points, degree {self.degree})"


@attrs.frozen(eq=False)
class _Both:
    """Two images as one of (rows, columns, 2), without a copy."""

    first: np.ndarray
    second: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.first.shape, 2)

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.stack([self.first[key], self.second[key]], axis=-1)


def coregister(
    reference: Any,
    secondary: Any,
    options: OffsetOptions | None = None,
    *,
    threads: int | None = None,
    **settings: Any,
) -> Coregistration:
    """Find the temporarily coherent points of two complex images, and fit their offsets.

    Pixels that are zero or not finite are missing. ``settings`` are the fields of `OffsetOptions`.
    Images that do not correlate raise an `InputError`.
    """
    options = with_settings(OffsetOptions, options, settings)
    first = _checked_image(reference, "reference")
    both = _Both(first, _checked_image(secondary, "secondary", first.shape))
    matcher = Matcher(both, 0, options, threads)
    corners = covering(matcher.shape, PATCH)
    with one_blas_thread():
        warps = matcher.coarse_warps({1: "the secondary image"})
        patches = [found[1] for found in matcher.points(corners, warps, lambda points: points)]
        observations = Observations.joined([patch.observations for patch in patches])
        try:
            fit = fit_offsets(observations, matcher.shape, options.degree)
        except UncorrelatedError as error:
            raise InputError(
                f"the images do not correlate: {error}. Check that they show one area from one "
                "track. Give a large offset roughly as initial=(rows, columns), and try "
                f"windows={SMALL_WINDOWS} if only lone targets are coherent"
            ) from None

    offsets = np.empty((2, *(corners[-1] + PATCH)), np.float32)
    for (top, left), patch in zip(corners, patches, strict=True):
        rows, columns = np.ogrid[top : top + PATCH, left : left + PATCH]
        fits = np.abs(patch.offsets - fit.polynomial(rows, columns)) < 3 * options.stability
        offsets[:, rows, columns] = np.where(fits.all(axis=0), patch.offsets, np.nan)
    cell = options.cell
    for top, left in (fit.observations.positions[~fit.kept] // cell * cell).astype(int):
        offsets[:, top : top + cell, left : left + cell] = np.nan
    offsets = offsets[:, : first.shape[0], : first.shape[1]]
    points = np.isfinite(offsets[0])
    warp = attrs.evolve(warps[1], polynomial=fit.polynomial)
    return Coregistration(read_only(points), read_only(offsets[:, points]), fit, warp)


def _checked_image(image: Any, what: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    values = np.ma.filled(image, 0) if np.ma.isMaskedArray(image) else np.asarray(image)
    if values.dtype.kind != "c":
        raise InputError(
            f"{what} is real-valued ({values.dtype}), so it lacks either phase or amplitude; give "
            "a single-look complex image"
        )
    if values.ndim != 2:
        raise InputError(f"{what} must be (rows, columns), not of shape {values.shape}")
    if shape is not None and values.shape != shape:
        raise InputError(
            f"{what} has shape {values.shape}, but the reference has {shape}; crop the larger, or "
            "fill the smaller with zeros"
        )
    return values
