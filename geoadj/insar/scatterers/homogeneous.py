"""Which pixels of a window have the same distribution of amplitudes as its centre."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import finite_number
from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.scatterers.stack import Mask, checked_mask
from geoadj.insar.scatterers.two_sample import (
    UNITS,
    ad_terms,
    keep_connected,
    least_epochs,
    rejection_limit,
    select_alike,
)

TESTS = ("mean", "ks", "ad")
"""Student's test of the means, Kolmogorov–Smirnov and Anderson–Darling."""

_BLOCK_VALUES = 1 << 20


def homogeneous_pixels(
    amplitude: Any,
    test: str = "ks",
    window: Any = (9, 9),
    alpha: float = 0.05,
    *,
    mask: Any = None,
    connected: bool = False,
    threads: int | None = None,
) -> Mask:
    """For each pixel, the pixels of its window that a two-sample test cannot tell from it.

    Parameters
    ----------
    amplitude
        ``(rows, columns, epochs)``. A pixel that is zero, masked or not finite in any image is left
        out: it is nobody's neighbour, and its own window is all false.
    test
        ``"ks"``: Kolmogorov–Smirnov, with the exact distribution. That has steps, so the real level
        is the largest step up to ``alpha``. ``"ad"``: Anderson–Darling (Pettitt, 1976), also exact.
        ``"mean"``: Student's two-sample test.
    window
        Odd numbers of rows and columns.
    alpha
        The probability of rejecting a pixel of the same distribution, if the amplitudes are
        independent in time. On coherent ground they are not, and more pixels are rejected.
    mask
        ``(rows, columns)`` whole numbers or truth values. Zero leaves a pixel out, and only equal
        numbers are joined.
    connected
        Keep only the pixels that reach the centre through accepted ones, by sides or corners.

    Returns
    -------
    ``(rows, columns, *window)`` truth values, false outside the image.

    Examples
    --------
    >>> amplitude = np.ones((1, 3, 1)) * np.arange(1.0, 21.0)
    >>> amplitude[0, 2] *= 10
    >>> homogeneous_pixels(amplitude, window=(1, 3))[0, 1]
    array([[ True,  True, False]])
    """
    amplitude = _checked_amplitude(amplitude)
    rows, columns, epochs = amplitude.shape
    homogeneity = Homogeneity(test, window, alpha, epochs, connected)
    mask = None if mask is None else checked_mask(mask, (rows, columns))
    margin = homogeneity.window[0] // 2
    try:
        chosen = np.empty((rows, columns, *homogeneity.window), bool)
    except (MemoryError, ValueError):
        raise InputError(
            f"windows of {homogeneity.window} for {rows:,} × {columns:,} pixels do not fit in "
            "memory; take a smaller window, or a part of the image at a time"
        ) from None

    def work(block: slice) -> None:
        read = slice(max(block.start - margin, 0), min(block.stop + margin, rows))
        values, surfaces = _tile(amplitude, mask, read)
        centres = np.indices((block.stop - block.start, columns)).reshape(2, -1).T
        centres[:, 0] += block.start - read.start
        found = homogeneity.neighbours(values, surfaces, centres)
        chosen[block] = found.reshape(chosen[block].shape)

    # The margins are sorted twice, so a block is several times as high as they are.
    height = max(_BLOCK_VALUES // (columns * epochs), 6 * margin, 1)
    for_each_block(rows, work, Schedule(threads, height))
    return chosen


class Homogeneity:
    """A test with its limit prepared, for one tile after another."""

    def __init__(
        self, test: str, window: Any, alpha: float, epochs: int, connected: bool = False
    ) -> None:
        if not isinstance(test, str) or test not in TESTS:
            raise InputError(f"there is no test {test!r}; choose from {', '.join(TESTS)}")
        self.test, self.window, self.epochs = test, checked_window(window), int(epochs)
        self.alpha, self.connected = finite_number(alpha, "alpha"), bool(connected)
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha is {self.alpha:g}; give a probability between 0 and 1")
        if self.epochs < (least := least_epochs(test, self.alpha)):
            raise InputError(
                f"with {epochs} images the {test} test can tell no pixels apart at alpha "
                f"{self.alpha:g}; it needs at least {least}, along the last axis"
            )
        self._terms = ad_terms(self.epochs) if test == "ad" else np.zeros((1, 1), np.float32)
        self.limit = rejection_limit(test, self.epochs, self.alpha)
        """The least value of |t|, D or A² that is rejected."""

    def neighbours(self, amplitude: NDArray[Any], surfaces: NDArray[Any], centres: Any) -> Mask:
        """``(centres, *window)`` for rows and columns of a tile, whose surface 0 is left out."""
        if amplitude.shape != (*surfaces.shape, self.epochs):
            raise InputError(
                f"amplitude has shape {amplitude.shape}, but must be "
                f"{(*surfaces.shape, self.epochs)}"
            )
        centres = checked_centres(centres, surfaces.shape)
        kind = np.float32 if amplitude.dtype == np.float32 else np.float64
        flat = amplitude.reshape(-1, self.epochs)
        if self.test == "mean":
            with np.errstate(all="ignore"):  # pixels that are left out may hold anything
                if flat.dtype == np.float64:  # a power of two keeps squares in range, exactly
                    used = flat[surfaces.ravel() != 0, 0]
                    flat = np.ldexp(flat, -np.frexp(np.median(used))[1]) if len(used) else flat
                spread = flat.std(axis=1, ddof=1, dtype=np.float64) / math.sqrt(self.epochs)
                summary = np.stack([flat.mean(axis=1, dtype=np.float64), spread], axis=1)
            limit = self.limit
        else:
            summary = np.full((len(flat), self.epochs + 1), np.inf, kind)  # an end for the merge
            summary[:, :-1] = flat
            summary[:, :-1].sort(axis=1)
            limit = float(round(self.limit * (self.epochs if self.test == "ks" else UNITS)))
        chosen = np.zeros((len(centres), *self.window), bool)
        labels = np.array(surfaces, np.int64, order="C")
        select_alike(summary, labels, centres, TESTS.index(self.test), limit, self._terms, chosen)
        if self.connected:
            keep_connected(chosen)
        return chosen


def checked_window(window: Any) -> tuple[int, int]:
    """Rows and columns; one number stands for both."""
    sizes = list(window) if np.iterable(window) else [window, window]
    whole = all(isinstance(size, int | np.integer) and size is not True for size in sizes)
    if len(sizes) != 2 or not whole or any(size < 1 or size % 2 == 0 for size in sizes):
        raise InputError(
            f"the window is {window!r}; give odd whole numbers of rows and columns, such as "
            "(9, 9), so that it has a centre"
        )
    return int(sizes[0]), int(sizes[1])


def checked_centres(centres: Any, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Rows and columns within an image. The kernels do not check their indices."""
    places = np.asarray(centres)
    if places.size == 0:
        return np.zeros((0, 2), np.int64)
    if places.ndim != 2 or places.shape[1] != 2 or places.dtype.kind not in "iu":
        raise InputError(
            f"centres must be (n, 2) whole rows and columns, not {places.dtype} values of shape "
            f"{places.shape}; np.argwhere gives them for a mask"
        )
    outside = (places < 0) | (places >= shape[:2])
    if outside.any():
        index = np.argwhere(outside)[0, 0]
        raise InputError(
            f"centre {index} is {places[index].tolist()}, outside the {shape[0]} × {shape[1]} "
            "pixels"
        )
    return np.array(places, np.int64, order="C")


def _checked_amplitude(amplitude: Any) -> Any:
    if isinstance(amplitude, list | tuple) and len({np.shape(part) for part in amplitude}) > 1:
        raise InputError(
            "amplitude is a list of arrays of different shapes; crop or resample the images to "
            "one grid, and join them with np.stack(images, axis=-1)"
        )
    amplitude = amplitude if hasattr(amplitude, "dtype") else np.asarray(amplitude)
    kind, shape = np.dtype(amplitude.dtype).kind, tuple(amplitude.shape)
    if kind == "c":
        raise InputError("amplitude is complex; give np.abs(images)")
    if kind not in "fiu":
        raise InputError(f"amplitude must consist of real numbers, not {amplitude.dtype} values")
    if len(shape) != 3 or 0 in shape:
        raise InputError(f"amplitude has shape {shape}, but must be (rows, columns, epochs)")
    return amplitude


def _tile(amplitude: Any, mask: Any, rows: slice) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """These rows, and the surface of each pixel."""
    values = np.asarray(np.ma.filled(amplitude[rows], 0))
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    surfaces = np.ones(values.shape[:2], np.int64)
    if mask is not None:
        surfaces[:] = np.ma.filled(mask[rows], 0)
    if values.min() > 0 and values.max() < np.inf:
        return values, surfaces
    finite = np.isfinite(values)
    for row, column, epoch in np.argwhere((values < 0) & finite & (surfaces != 0)[..., None])[:1]:
        raise InputError(
            f"amplitude[{row + rows.start}, {column}, {epoch}] is {values[row, column, epoch]:g}; "
            "give amplitudes, not decibels, and NaN or zero where there is none"
        )
    return values, surfaces * (finite & (values > 0)).all(axis=2)
