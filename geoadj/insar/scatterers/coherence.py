"""Coherence matrices from the homogeneous pixels of each window."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.scatterers.homogeneous import checked_centres, checked_window
from geoadj.insar.scatterers.stack import Mask, Pixels
from geoadj.jit import cached_kernel

_BYTES_AT_MOST = 2 * 10**9
_LANES = 16
"""Looks are padded with zeros to a multiple of this, so that the sums fill whole vectors."""


def multilook(
    images: Any, neighbours: Any, *, centres: Any = None, threads: int | None = None
) -> Pixels:
    """The sample coherence matrices, C[i, j] = Σ Pᵢ·conj(Pⱼ) / √(Σ|Pᵢ|²·Σ|Pⱼ|²).

    Parameters
    ----------
    images
        ``(rows, columns, epochs)``, complex.
    neighbours
        ``(rows, columns, *window)``: the pixels to sum over, as `homogeneous_pixels` gives them.
    centres
        ``(n, 2)`` rows and columns, if not every pixel is wanted.

    Returns
    -------
    ``(rows, columns, epochs, epochs)``, or ``(n, epochs, epochs)`` with ``centres``. The matrix is
    NaN for a pixel without neighbours, or with one that is masked or not finite.

    Examples
    --------
    >>> images = np.array([[[1, 1j], [2, 2j]]])
    >>> matrices = multilook(images, np.ones((1, 2, 1, 3), bool))
    >>> float(np.angle(matrices[0, 0, 0, 1], deg=True))
    -90.0
    """
    if not hasattr(images, "dtype") or np.dtype(images.dtype).kind != "c":
        found = getattr(images, "dtype", type(images).__name__)
        raise InputError(f"images must be one array of complex values, not {found}")
    if len(images.shape) != 3 or 0 in images.shape:
        raise InputError(f"images has shape {images.shape}, but must be (rows, columns, epochs)")
    rows, columns, epochs = images.shape
    neighbours = np.asarray(neighbours)
    if neighbours.dtype != bool or neighbours.ndim != 4 or neighbours.shape[:2] != (rows, columns):
        raise InputError(
            f"neighbours must be truth values of shape ({rows}, {columns}, window rows, window "
            f"columns), as homogeneous_pixels gives them, not {neighbours.dtype} {neighbours.shape}"
        )
    margin = checked_window(neighbours.shape[2:])[0] // 2
    places = None if centres is None else checked_centres(centres, (rows, columns))
    count = rows * columns if places is None else len(places)
    if (size := 8 * count * epochs**2) > _BYTES_AT_MOST:
        raise InputError(
            f"{count:,} matrices of {epochs} × {epochs} would take {size / 1e9:,.1f} GB; ask for "
            f"at most {_BYTES_AT_MOST // (8 * epochs**2):,} at a time, with centres"
        )
    wanted = np.indices((rows, columns)).reshape(2, -1).T if places is None else places
    order = np.argsort(wanted[:, 0], kind="stable")
    sorted_rows = wanted[order, 0]
    matrices = np.empty((count, epochs, epochs), np.complex64)

    def work(block: slice) -> None:
        own = order[slice(*np.searchsorted(sorted_rows, [block.start, block.stop]))]
        if len(own):
            first = max(block.start - margin, 0)
            tile = np.ma.filled(images[first : block.stop + margin], np.nan)
            chosen = neighbours[wanted[own, 0], wanted[own, 1]]
            _fill(tile, wanted[own] - [first, 0], chosen, own, matrices)

    for_each_block(rows, work, Schedule(threads).for_row_cost(max(columns * epochs // 4, 1)))
    return matrices.reshape(rows, columns, epochs, epochs) if places is None else matrices


def coherence_matrices(images: Pixels, centres: Any, neighbours: Mask) -> Pixels:
    """As `multilook`, on one thread, with ``neighbours`` of shape ``(centres, *window)``."""
    if neighbours.ndim != 3 or len(neighbours) != len(centres):
        raise InputError(
            f"{len(centres)} centres cannot have neighbours of shape {neighbours.shape}"
        )
    matrices = np.empty((len(centres), images.shape[2], images.shape[2]), np.complex64)
    _fill(images, centres, neighbours, np.arange(len(centres)), matrices)
    return matrices


def _fill(images: Any, centres: Any, neighbours: Mask, slots: Any, matrices: Pixels) -> None:
    parts = np.ascontiguousarray(images, np.complex64).view(np.float32)
    chosen = np.ascontiguousarray(neighbours, bool)
    _estimate(parts, checked_centres(centres, images.shape), chosen, slots, matrices)


@cached_kernel(nogil=True, fastmath={"reassoc", "contract", "nsz"})
def _products(x: NDArray[np.float32], looks: int, C: Pixels) -> None:
    """Rows 2i and 2i + 1 of x are epoch i's real and imaginary parts.

    Two epochs by two at a time, so that each value that is loaded is used four times.
    """
    N = len(C)
    for i in range(0, N, 2):
        for j in range(0, i + 1, 2):
            r00 = r01 = r10 = r11 = s00 = s01 = s10 = s11 = np.float32(0)
            p, q = np.uint64(2 * i), np.uint64(2 * j)
            p1, p2, p3 = np.uint64(2 * i + 1), np.uint64(2 * i + 2), np.uint64(2 * i + 3)
            q1, q2, q3 = np.uint64(2 * j + 1), np.uint64(2 * j + 2), np.uint64(2 * j + 3)
            for k in range(looks):
                a, b, c, d = x[p, k], x[p1, k], x[p2, k], x[p3, k]
                e, f, g, h = x[q, k], x[q1, k], x[q2, k], x[q3, k]
                r00, s00 = r00 + a * e + b * f, s00 + b * e - a * f
                r01, s01 = r01 + a * g + b * h, s01 + b * g - a * h
                r10, s10 = r10 + c * e + d * f, s10 + d * e - c * f
                r11, s11 = r11 + c * g + d * h, s11 + d * g - c * h
            if j < i:
                C[i, j], C[j, i] = complex(r00, s00), complex(r00, -s00)
                C[i, j + 1], C[j + 1, i] = complex(r01, s01), complex(r01, -s01)
            if i + 1 < N:
                C[i + 1, j], C[j, i + 1] = complex(r10, s10), complex(r10, -s10)
                if j < i:
                    C[i + 1, j + 1], C[j + 1, i + 1] = complex(r11, s11), complex(r11, -s11)
    for i in range(N):
        C[i, i] = 1


@cached_kernel(nogil=True)
def _estimate(
    parts: NDArray[np.float32],
    centres: NDArray[np.int64],
    chosen: Mask,
    slots: NDArray[np.int64],
    matrices: Pixels,
) -> None:
    rows, columns, values = parts.shape
    _, height, width = chosen.shape
    flat = parts.reshape(rows * columns, values)
    members = np.empty(height * width, np.uint64)
    x = np.zeros((values + 2, height * width + _LANES - height * width % _LANES), np.float32)
    power = np.empty(values)  # in double precision, where no square overflows
    for index in range(len(centres)):
        top, left = centres[index, 0] - height // 2, centres[index, 1] - width // 2
        looks = 0
        for u in range(max(-top, 0), min(height, rows - top)):
            for v in range(max(-left, 0), min(width, columns - left)):
                members[looks] = (top + u) * columns + left + v
                looks += int(chosen[index, u, v])
        power[:] = 0
        for k in range(looks):
            for i in range(values):
                power[i] += np.float64(flat[members[k], i]) ** 2
        if looks == 0 or not math.isfinite(power.sum()):
            matrices[slots[index]] = np.nan
            continue
        padded = (looks + _LANES - 1) // _LANES * _LANES
        for i in range(values):
            total = power[i] + power[i ^ 1]
            scale = 1 / math.sqrt(total) if total > 0 else 0.0
            for k in range(looks):
                x[i, k] = flat[members[k], i] * scale
            for k in range(looks, padded):
                x[i, k] = 0
        _products(x, padded, matrices[slots[index]])
