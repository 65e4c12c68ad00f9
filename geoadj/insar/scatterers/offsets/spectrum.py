"""Where the band of an image lies, and how wide it is."""

from collections.abc import Sequence

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.scatterers.stack import Pixels

_LAGS = 8
_FEWEST_PIXELS = 32
_SIGNIFICANT = 7.0
_LEAST_CORRELATION = 0.04
"""Between adjacent pixels, in standard deviations and as a coefficient: else the band is full."""

_GAP = 0.7
"""The density opposite a true centroid is below this share of the mean."""


@attrs.frozen(eq=False)
class LineCorrelations:
    """For each axis, (lines, lags from 1 up): how each line along it correlates with itself.

    A bright target and its side lobes rule some lines, so the median line speaks for the image.
    """

    by_axis: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, patch: Pixels) -> "LineCorrelations":
        found = []
        for values in patch.T, patch:
            lines = values[(values != 0).sum(axis=1) >= _FEWEST_PIXELS].astype(complex)
            lines /= np.linalg.norm(lines, axis=1, keepdims=True)
            back = lines.conj()
            sums = [np.einsum("ij,ij->i", back[:, :-k], lines[:, k:]) for k in range(1, _LAGS + 1)]
            found.append(np.column_stack(sums).astype(np.complex64))
        return cls(tuple(found))


def _typical(patches: Sequence[LineCorrelations], axis: int) -> np.ndarray:
    """The correlation by lag; zero unless adjacent pixels clearly correlate."""
    lines = np.concatenate([patch.by_axis[axis] for patch in patches])
    if len(lines):
        middle = np.median(lines.real, axis=0) + 1j * np.median(lines.imag, axis=0)
        noise = np.median(np.abs(lines[:, 0] - middle[0])) / np.sqrt(len(lines))
        opposite = np.exp(-1j * (np.angle(middle[0]) + np.pi) * np.arange(1, _LAGS + 1))
        has_gap = 1 + 2 * (middle @ opposite).real < _GAP
        if has_gap and abs(middle[0]) > max(_SIGNIFICANT * noise, _LEAST_CORRELATION):
            return middle.astype(complex)
    return np.zeros(_LAGS, complex)


@attrs.frozen(eq=False)
class Spectrum:
    """Along rows and along columns.

    ``centroid`` is in cycles a pixel. A spectrum that fills the band has none, and gets zero.
    ``oversampling`` is the number of pixels that count as one independent sample.
    ``bandwidth_cost`` is the χ of the offset precision, which equals it for a flat band.
    """

    centroid: Array
    oversampling: Array
    bandwidth_cost: Array

    @classmethod
    def of(cls, patches: Sequence[LineCorrelations]) -> "Spectrum":
        typical = np.array([_typical(patches, axis) for axis in (0, 1)])
        centroid, lags = np.angle(typical[:, 0]) / (2 * np.pi), np.arange(1, _LAGS + 1)
        rho = (typical * np.exp(-2j * np.pi * np.outer(centroid, lags))).real
        f = (np.arange(64) - 31.5) / 64
        density = np.maximum(1 + 2 * rho @ np.cos(2 * np.pi * np.outer(lags, f)), 0)
        density /= density.mean(axis=1, keepdims=True)
        cubed = (f**2 * density**2).mean(axis=1) / (f**2 * density).mean(axis=1) ** 2 / 12
        return cls(centroid, (density**2).mean(axis=1), np.maximum(np.cbrt(cubed), 1))


def require_one_centroid(patches: Sequence[LineCorrelations], what: str) -> None:
    """One kernel cannot interpolate an image whose band moves about."""
    for axis, name in enumerate(("rows", "columns")):
        own = np.array([_typical([patch], axis)[0] for patch in patches])
        if abs(own.sum()) < 0.8 * np.abs(own).sum():
            raise InputError(
                f"the centre of the spectrum along the {name} of {what} varies over the scene, as "
                "in TOPS and spotlight images; deramp it first"
            )
