"""Offsets to a fraction of a pixel, from the amplitudes of large patches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, ndimage

from geoadj.adjustment import GaussMarkovModel
from geoadj.adjustment.arrays import Array
from geoadj.insar.scatterers.offsets.patches import spread
from geoadj.insar.scatterers.offsets.polynomial import Polynomial, terms
from geoadj.insar.scatterers.offsets.spectrum import LineCorrelations, Spectrum
from geoadj.insar.scatterers.stack import Pixels
from geoadj.quality import dia

_SIGNIFICANT = 6.5
_RIVAL = 0.6
"""The share of the highest peak from which another may be the true one."""

_PEAK_WIDTH = 4
_DEVIATION = 0.25
_SLOPE_DEVIATION = 5.0
"""Pixels from the centre to the edge: holds a slope at zero where the patches say nothing of it."""


def coarse_patches(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Their corners, and their size."""
    size = np.array([min(n, 256, max(2 * n // 3, 96)) for n in shape])
    return spread(shape, size, 16, overlap=3), size


def texture(patch: Pixels, lags: LineCorrelations) -> np.ndarray:
    """The transform of the amplitude's detail. Detection doubles the band, so it is oversampled."""
    size = np.abs(patch)
    spectrum = fft.fft2(patch / (size.max() or 1))
    wide = np.zeros(2 * np.array(patch.shape), np.complex64)
    bins = []
    for count, centroid in zip(patch.shape, Spectrum.of([lags]).centroid, strict=True):
        first = round(centroid * count) - count // 2
        bins.append((np.arange(count) - first) % count + first)
    wide[np.ix_(*bins)] = spectrum
    amplitude = np.abs(fft.ifft2(wide))
    valid = (size > 0).repeat(2, axis=0).repeat(2, axis=1).astype(np.float32)
    # Neither fields of even brightness nor the edge of a zero border may set the peak.
    share = np.maximum(ndimage.uniform_filter(valid, 17), 1e-3)
    return fft.rfft2(valid * (amplitude - ndimage.uniform_filter(amplitude * valid, 17) / share))


def patch_offset(reference: np.ndarray, secondary: np.ndarray) -> Array:
    """Rows, columns, the peak's height over the noise (zero if unclear), and if it has rivals.

    Regularly spaced targets give several peaks. The one nearest to the first guess is then taken.
    """
    surface = fft.irfft2(secondary * reference.conj())
    noise, shape = surface.std(), np.array(surface.shape)
    if not surface.max() > _SIGNIFICANT * noise:
        return np.zeros(4)
    places = np.argwhere(surface >= max(_RIVAL * surface.max(), _SIGNIFICANT * noise))
    heights, lags = surface[tuple(places.T)], ((places + shape // 2) % shape - shape // 2) / 2
    nearest = lags[np.linalg.norm(lags, axis=1).argmin()]
    same_peak = (np.abs(lags - nearest) <= _PEAK_WIDTH).all(axis=1)
    best = np.where(same_peak, heights, -np.inf).argmax()
    return np.array([*lags[best], heights[best] / noise, not same_peak.all()])


def is_ambiguous(peaks: Sequence[Array]) -> bool:
    """Whether most patches with a clear peak had others like it."""
    _, _, heights, rivalled = np.transpose(peaks)
    return bool(2 * rivalled.sum() > (heights > 0).sum())


def coarse_polynomial(
    shape: tuple[int, int], centres: Array, peaks: Sequence[Array], initial: Any
) -> Polynomial:
    """A plane through the patches that agree; ``initial`` if none has a clear peak."""
    found = np.array(peaks)
    clear = found[:, 2] > 0
    if not clear.any():
        return Polynomial(shape, 0, np.array(initial, float)[:, np.newaxis])
    centres, offsets, heights = centres[clear], found[clear, :2] + initial, found[clear, 2]
    apart = np.linalg.norm(centres[:, np.newaxis] - centres, axis=2)
    agree = np.abs(offsets[:, np.newaxis] - offsets).max(axis=2) <= 1.5 + 0.02 * apart
    group = agree[np.argmax(agree @ heights)]
    design = np.vstack([np.column_stack(terms(1, shape, *centres[group].T)), np.eye(3)[1:]])
    slopes = _SLOPE_DEVIATION * np.maximum(np.array(shape) / 1000, 1)
    model = GaussMarkovModel(design, np.r_[np.full(group.sum(), _DEVIATION), slopes] ** 2)
    planes = [dia(model.adjust(np.r_[axis, 0, 0])).adjustment for axis in offsets[group].T]
    return Polynomial(shape, 1, np.array([plane.parameters[:3] for plane in planes]))
