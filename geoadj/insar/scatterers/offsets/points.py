"""The temporarily coherent points of one patch, and the independent offsets that they give."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import fft, ndimage

from geoadj.adjustment.arrays import Array
from geoadj.insar.scatterers.offsets.options import OffsetOptions
from geoadj.insar.scatterers.offsets.polynomial import Observations
from geoadj.insar.scatterers.offsets.precision import offset_precision
from geoadj.insar.scatterers.offsets.spectrum import Spectrum
from geoadj.insar.scatterers.stack import Mask, Pixels

PATCH = 64

_SEARCH = 3
_SMALL_WINDOW = 5
_TAILS = 12
"""Pixels beyond a window that its interpolation draws on."""

_HALF_PIXELS = np.arange(-2, 3) / 2
_POINT_EVIDENCE = 16.0
_CELL_EVIDENCE = 12.0
"""Noise reaches an evidence of x at one lag with probability exp(−x)."""

_LEAST_DEVIATION = 0.002
"""What interpolation allows, however high the coherence."""


def margins(options: OffsetOptions) -> tuple[int, int]:
    """The pixels needed around a patch, in the reference and in the secondary image."""
    halo = max(options.windows[-1], _SMALL_WINDOW) // 2
    return halo, halo + _SEARCH + 2 + _TAILS


@attrs.frozen(eq=False)
class PatchPoints:
    """``offsets`` (2, PATCH, PATCH) are from the largest window, and NaN but at the points."""

    offsets: np.ndarray
    observations: Observations


@attrs.frozen(eq=False)
class PatchPair:
    """Both patches with their `margins`.

    ``reference`` has its first own pixel at ``corner`` of the scene, and ``secondary`` was cut
    ``round(offset)`` further on. ``spectrum`` is that of the secondary image.
    """

    reference: Pixels
    secondary: Pixels
    corner: np.ndarray
    offset: Array
    spectrum: Spectrum
    options: OffsetOptions

    def points(self) -> PatchPoints:
        scaled = [p / (np.abs(p).max() or 1) for p in (self.reference, self.secondary)]
        return attrs.evolve(self, reference=scaled[0], secondary=scaled[1])._points()

    def _points(self) -> PatchPoints:
        halo, margin = margins(self.options)
        whole, size = np.round(self.offset), len(self.reference)
        start = margin - halo + self.offset - whole
        wide = self._interpolated(self.secondary, (start - _SEARCH)[:, None], size + 2 * _SEARCH)
        lagged = np.lib.stride_tricks.sliding_window_view(wide[0, 0], (size, size))
        inside = ndimage.minimum_filter(self.secondary != 0, 2 * _SEARCH + 1)
        usable = (self.reference != 0) & inside[(slice(margin - halo, margin - halo + size),) * 2]
        reference = _without_fringe(self.reference * usable, lagged[_SEARCH, _SEARCH])

        near_mode, mode = self._mode_filter(reference, lagged)
        fine = self._interpolated(self.secondary, (start + mode)[:, None] + _HALF_PIXELS, size)
        surfaces = _squared_coherences(reference, fine, self.options.windows)
        lags, heights = zip(*map(_peaks, surfaces), strict=True)
        areas = [_present(reference, size) for size in self.options.windows]
        evidence = [self._evidence(*pair) for pair in zip(heights, areas, strict=True)]
        # A window without a peak inside the search has NaN, and fails the comparison.
        stable = (np.std(lags, axis=0, ddof=1) < self.options.stability).all(axis=0)
        points = near_mode & stable & (np.max(evidence, axis=0) > _POINT_EVIDENCE)
        points &= usable[halo:-halo, halo:-halo]
        offsets = np.where(points, lags[-1] + (self.offset + mode)[:, None, None], np.nan)
        cells = self._cell_offsets(reference[halo:-halo, halo:-halo], offsets)
        return PatchPoints(offsets.astype(np.float32), cells)

    def _evidence(self, squared_coherence: Array, pixels: Any) -> Array:
        looks = np.maximum(pixels / self.spectrum.oversampling.prod() - 1, 0)
        return -looks * np.log1p(-np.minimum(squared_coherence, 1 - 1e-6))

    def _mode_filter(self, reference: Pixels, lagged: Pixels) -> tuple[Mask, Array]:
        """The pixels whose whole offset is within one of the commonest, and that offset."""
        (surface,) = _squared_coherences(reference, lagged, [_SMALL_WINDOW])
        count = len(surface)
        surface = surface.reshape(-1, PATCH, PATCH)
        best = surface.argmax(axis=0)
        # Noise would outvote a few points, so only clear peaks count.
        area = _present(reference, _SMALL_WINDOW)
        voters = self._evidence(surface.max(axis=0), area) > _CELL_EVIDENCE
        votes = np.bincount(best[voters], minlength=count**2)
        mode = np.array(divmod(votes.argmax(), count) if votes.max() >= 10 else (_SEARCH,) * 2)
        near = (np.abs(np.array(divmod(best, count)) - mode[:, None, None]) <= 1).all(axis=0)
        return near, mode - float(_SEARCH)

    def _interpolated(self, values: Pixels, starts: Array, size: int) -> Pixels:
        """(…, i, j, size, size) from row ``starts[0, …, i]`` and column ``starts[1, …, j]`` on.

        The sinc spans all of ``values``: a short one would draw offsets towards whole pixels.
        """
        count = values.shape[-1]
        steps = np.arange(size)[:, np.newaxis] - np.arange(count) + count - 1
        kernels = []
        for first, centroid in zip(starts, self.spectrum.centroid, strict=True):
            x = first[..., np.newaxis] + np.arange(1 - count, size)
            taps = (np.sinc(x) * np.exp(2j * np.pi * centroid * x)).astype(np.complex64)
            kernels.append(np.take(taps, steps, axis=-1))
        down = kernels[0] @ values[..., np.newaxis, :, :]
        return down[..., np.newaxis, :, :] @ kernels[1].swapaxes(-1, -2)[..., np.newaxis, :, :, :]

    def _cell_offsets(self, reference: Pixels, offsets: Array) -> Observations:
        """The correlation peak of every cell that holds points, searched from their offset."""
        cell = self.options.cell
        at_points, windows = _cells(offsets, cell), _cells(reference, cell)
        pixels = (windows != 0).sum(axis=(1, 2))
        chosen = np.flatnonzero(np.isfinite(at_points[0]).any(axis=(1, 2)) & (pixels > cell**2 / 2))
        if not len(chosen):
            return Observations(*np.empty((3, 0, 2)))
        windows, pixels = windows[chosen], pixels[chosen]
        corners = cell * np.column_stack(divmod(chosen, PATCH // cell))
        first = np.nanmean(at_points[:, chosen], axis=(2, 3))
        cut_at = np.round(first)
        tops = corners + (cut_at.T - np.round(self.offset)).astype(int)
        tops += margins(self.options)[1] - _TAILS
        view = np.lib.stride_tricks.sliding_window_view(self.secondary, (cell + 2 * _TAILS,) * 2)
        around, found = view[tops[:, 0], tops[:, 1]], first.copy()
        for step in 0.25, 0.1, 0.05:
            starts = (_TAILS + found - cut_at)[..., np.newaxis] + [-step, 0, step]
            moved = self._interpolated(around, starts, cell) * (windows != 0)[:, None, None]
            products = moved * windows.conj()[:, None, None]
            power = _power(moved).sum(axis=(3, 4)) * _power(windows).sum(axis=(1, 2))[:, None, None]
            surface = _power(products.sum(axis=(3, 4), dtype=complex)) / np.maximum(power, 1e-300)
            change = step * np.array([_vertex(*surface[:, :, 1].T), _vertex(*surface[:, 1].T)])
            found += np.clip(np.nan_to_num(change), -0.3, 0.3)
        squared = surface[:, 1, 1]
        good = (np.abs(change) < 0.05).all(axis=0)
        good &= self._evidence(squared, pixels) > _CELL_EVIDENCE
        positions = self.corner + corners[good] + _coherent_centres(products[good, 1, 1])
        return Observations(positions, found.T[good], self._deviations(squared[good], pixels[good]))

    def _deviations(self, squared: Array, pixels: Array) -> Array:
        looks = pixels / self.spectrum.oversampling.prod()
        # The phase and the two offsets were fitted to the same samples, which raised the peak.
        coherence = np.sqrt(np.clip((squared * looks - 2) / (looks - 2), 1e-4, 1))
        samples = pixels[:, np.newaxis] / self.spectrum.oversampling[::-1]
        formal = offset_precision(coherence[:, np.newaxis], samples, self.spectrum.bandwidth_cost)
        return np.hypot(formal, _LEAST_DEVIATION)


def _power(values: np.ndarray) -> Array:
    return np.abs(values).astype(float) ** 2


def _present(reference: Pixels, size: int) -> Array:
    """How many pixels of each window are not missing."""
    halo = (len(reference) - PATCH) // 2
    share = ndimage.uniform_filter((reference != 0).astype(float), size)
    return size**2 * share[halo:-halo, halo:-halo]


def _cells(values: np.ndarray, cell: int) -> np.ndarray:
    lead, count = values.shape[:-2], PATCH // cell
    split = values.reshape(*lead, count, cell, count, cell).swapaxes(-2, -3)
    return split.reshape(*lead, count**2, cell, cell)


def _coherent_centres(products: np.ndarray) -> Array:
    """Where in its cell an offset applies: one bright point may carry all of it."""
    cell = products.shape[-1]
    weights = (products / products.sum(axis=(1, 2), keepdims=True, dtype=complex)).real
    centres = np.stack([weights.sum(axis=2), weights.sum(axis=1)], axis=1) @ np.arange(cell)
    return np.clip(centres, 0, cell - 1)


def _without_fringe(reference: Pixels, secondary: Pixels) -> Pixels:
    """The reference with the pair's main fringe, which would else cancel a window's sum."""
    products = secondary * reference.conj()
    power = np.abs(fft.fft2(products / np.maximum(np.abs(products), 1e-30), (256, 256))) ** 2
    if power.max() <= 30 * power.mean():
        return reference
    steps = np.arange(len(reference)) / 256
    down, across = (np.exp(2j * np.pi * k * steps) for k in divmod(power.argmax(), 256))
    return (reference * np.outer(down, across)).astype(np.complex64)


def _squared_coherences(reference: Pixels, lagged: Pixels, sizes: Sequence[int]) -> list[Array]:
    """For each window size: (lags, lags, PATCH, PATCH)."""
    trim = (len(reference) - PATCH) // 2 - max(sizes) // 2
    own = (..., *(slice(trim, len(reference) - trim),) * 2)
    reference, lagged = reference[own], lagged[own]
    products = lagged * reference.conj()
    layers = products.real.copy(), products.imag.copy(), np.abs(lagged) ** 2 * (reference != 0)
    found = []
    for size in sizes:
        # Sums as products with a band of ones: running sums would lose dark pixels to rounding.
        ahead = np.arange(len(reference)) - np.arange(PATCH)[:, None] - max(sizes) // 2 + size // 2
        band = ((ahead >= 0) & (ahead < size)).astype(np.float32)
        real, imaginary, power, own_power = (
            band @ layer @ band.T for layer in (*layers, np.abs(reference) ** 2)
        )
        norm = np.maximum(np.sqrt(power) * np.sqrt(own_power), 1e-30)
        found.append((real / norm) ** 2 + (imaginary / norm) ** 2)
    return found


def _vertex(before: Array, at: Array, after: Array) -> Array:
    """Of the parabola through three equally spaced values; NaN unless it is a maximum."""
    bend = 2 * at - before - after
    return (after - before) / np.where(bend > 0, 2 * bend, np.nan)


def _peaks(surface: Array) -> tuple[Array, Array]:
    """The lag of each pixel's peak, NaN at the edge of the search, and the peak's height."""
    count = len(surface)
    flat = surface.reshape(count**2, PATCH, PATCH)
    best = flat.argmax(axis=0)

    def beside(step: int) -> Array:
        return np.sqrt(np.take_along_axis(flat, ((best + step) % count**2)[None], axis=0)[0])

    index, top = np.array(divmod(best, count)), beside(0)
    fraction = np.array([_vertex(beside(-step), top, beside(step)) for step in (count, 1)])
    inside = (index > 0) & (index < count - 1)
    return np.where(inside, _HALF_PIXELS[index] + fraction / 2, np.nan), top.astype(float) ** 2
