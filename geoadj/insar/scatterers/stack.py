"""Complex radar images of one area."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, finite_array, finite_number, read_only, require
from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.georeference import Georeference
from geoadj.insar.series import checked_wavelength

Pixels = NDArray[np.complex64]
Mask = NDArray[np.bool_]


@attrs.frozen(eq=False, init=False, repr=False)
class ImageStack:
    """Single-look complex images on one grid, with the flat-earth phase removed.

    The phase of an image is −4π·range/λ, as radar processors write it, so it grows with motion
    towards the satellite. The phase of a pair is that of earlier·conj(later).

    Parameters
    ----------
    images
        ``(rows, columns, epochs)``, complex. Anything with a ``shape`` and a ``dtype`` that gives
        an array for ``images[rows, columns]`` with two slices will do; it is read a tile at a time.
        A pixel that is zero or not finite in any image is left out.
    dates, baselines
        Of each image, ascending; and its perpendicular baseline in m, against any one orbit.
    wavelength, slant_range, incidence
        In m, m and degrees.
    spacing
        Metres on the ground from one row to the next, and from one column to the next.
    mask
        ``(rows, columns)`` whole numbers or truth values, read like ``images``. Zero leaves a pixel
        out, and pixels are averaged only with others of the same number.
    georeference, notes
        What results carry along. With a ``grid`` that has a transform, points get map coordinates.
    """

    images: Any
    dates: Dates
    baselines: Array
    wavelength: float
    slant_range: float
    incidence: float
    spacing: tuple[float, float]
    mask: Any
    georeference: Georeference
    notes: tuple[str, ...]

    def __init__(
        self,
        images: Any,
        dates: Any,
        baselines: Any,
        wavelength: float,
        slant_range: float,
        incidence: float,
        spacing: Any,
        *,
        mask: Any = None,
        georeference: Georeference | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        dates = _ascending(dates)
        images = _checked_images(images, len(dates))
        if (offsets := finite_array(baselines, "baselines")).shape != dates.shape:
            raise InputError(
                f"baselines must hold one value for each of the {len(dates)} images, not shape "
                f"{offsets.shape}"
            )
        self.__attrs_init__(
            images=images,
            dates=dates,
            baselines=offsets,
            wavelength=checked_wavelength(wavelength),
            slant_range=_within(slant_range, "slant_range", 2000, 1e8, "m"),
            incidence=_within(incidence, "incidence", 2, 89, "degrees"),
            spacing=_checked_spacing(spacing),
            mask=None if mask is None else checked_mask(mask, images.shape[:2]),
            georeference=georeference or Georeference(),
            notes=tuple(notes),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.images.shape[0], self.images.shape[1]

    def read(self, rows: slice, columns: slice) -> tuple[Pixels, NDArray[np.int64]]:
        """A copy of these pixels, and the surface that each belongs to: zero if it is left out."""
        given = np.ma.filled(self.images[rows, columns], 0)
        try:
            with np.errstate(over="raise"):
                values = np.array(given, np.complex64, order="C")
        except FloatingPointError:
            raise InputError(
                "the images hold values over 3e38, beyond single precision; scale them down, and "
                "use zero or NaN where there is no data"
            ) from None
        values[~np.isfinite(values)] = 0
        surfaces = (values != 0).all(axis=2).astype(np.int64)
        if self.mask is not None:
            surfaces *= np.ma.filled(self.mask[rows, columns], 0).astype(np.int64)
        return values, surfaces

    def replace(self, **changes: Any) -> "ImageStack":
        """A stack with some of the constructor's arguments changed."""
        names = attrs.fields_dict(ImageStack)
        for name in changes.keys() - names:
            raise InputError(f"a stack has no {name!r} to replace; it has {', '.join(names)}")
        return ImageStack(**{name: getattr(self, name) for name in names} | changes)

    def __repr__(self) -> str:
        span = f"{len(self.dates)} dates from {self.dates[0]} to {self.dates[-1]}"
        return f"ImageStack({self.shape[0]:,} × {self.shape[1]:,} pixels, {span})"


def checked_mask(mask: Any, shape: tuple[int, ...]) -> Any:
    mask = mask if hasattr(mask, "dtype") else np.asarray(mask)
    if tuple(mask.shape) != tuple(shape):
        raise InputError(f"the mask has shape {tuple(mask.shape)}, but the images have {shape}")
    if np.dtype(mask.dtype).kind not in "biu":
        raise InputError(f"the mask must hold truth values or whole numbers, not {mask.dtype}")
    return mask


def _ascending(dates: Any) -> Dates:
    found = as_dates(dates)
    if len(found) < 2:
        raise InputError(f"a stack needs at least two images, not {len(found)}")
    for index in np.flatnonzero(found[1:] <= found[:-1])[:1]:
        raise InputError(
            f"the dates must ascend, but {found[index + 1]} follows {found[index]}; sort the "
            "images, and keep one of each date"
        )
    return read_only(found)


def _checked_images(images: Any, epochs: int) -> Any:
    if isinstance(images, list | tuple):
        shapes = sorted({np.shape(image) for image in images})
        remedy = "crop or resample them to one grid, and " * (len(shapes) > 1)
        raise InputError(
            f"images is a list of arrays of shape {' and '.join(map(str, shapes[:3]))}; {remedy}"
            "join them with np.stack(images, axis=-1)"
        )
    if not hasattr(images, "shape") or not hasattr(images, "dtype"):
        raise InputError(f"images must be a complex array, not {type(images).__name__}")
    if np.dtype(images.dtype).kind != "c":
        raise InputError(
            f"the images are real-valued ({images.dtype}), so they lack either phase or amplitude; "
            "give single-look complex images"
        )
    shape = tuple(images.shape)
    if len(shape) != 3 or shape[2] != epochs or 0 in shape:
        hint = "; use np.moveaxis(images, 0, -1)" * (len(shape) == 3 and shape[0] == epochs)
        raise InputError(
            f"images has shape {shape}, but must be (rows, columns, {epochs} dates){hint}"
        )
    return np.ma.filled(images, 0) if np.ma.isMaskedArray(images) else images


def _within(value: Any, name: str, low: float, high: float, unit: str) -> float:
    number = finite_number(value, name)
    if not low <= number <= high:
        raise InputError(f"{name} is {number:g}; give it in {unit}")
    return number


def _checked_spacing(spacing: Any) -> tuple[float, float]:
    sizes = finite_array(spacing, "spacing")
    if sizes.shape not in ((), (2,)):
        raise InputError(f"spacing is one number, or one for rows and one for columns: {spacing}")
    require((sizes >= 0.01) & (sizes <= 1000), sizes, "spacing", "give a pixel's size in m")
    between_rows, between_columns = np.broadcast_to(sizes, 2)
    return float(between_rows), float(between_columns)
