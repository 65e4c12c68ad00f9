"""Where the band of an image lies, and how wide it is."""

from collections.abc import Sequence

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.scatterers.stack import Pixels

_LAGS = 8
_SIGNIFICANT = 5.0
"""Standard deviations of noise, which a correlation must exceed to be used."""


@attrs.frozen(eq=False)
class LagSums:
    """By axis and lag from 0 up: the sum of a patch's products with its shifted self."""

    products: np.ndarray
    noise: Array

    @classmethod
    def of(cls, patch: Pixels) -> "LagSums":
        size = np.abs(patch).astype(float)
        # A few bright targets must not speak for the patch.
        limit = 3 * np.median(size[size > 0]) if size.any() else 1.0
        values = patch / np.maximum(size, limit)
        products, noise = np.zeros((2, _LAGS + 1), complex), np.zeros((2, _LAGS + 1))
        for axis, lines in enumerate((values, np.ascontiguousarray(values.T))):
            power = np.abs(lines) ** 2
            for lag in range(min(_LAGS + 1, len(lines))):
                products[axis, lag] = np.vdot(lines[: len(lines) - lag], lines[lag:])
                noise[axis, lag] = np.vdot(power[: len(lines) - lag], power[lag:])
        return cls(products, noise)

    @property
    def significant(self) -> np.ndarray:
        return np.abs(self.products) > _SIGNIFICANT * np.sqrt(self.noise)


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
    def of(cls, patches: Sequence[LagSums]) -> "Spectrum":
        total = _total(patches)
        centroid = np.angle(total.products[:, 1]) / (2 * np.pi) * total.significant[:, 1]
        lags = np.arange(1, _LAGS + 1)
        turned = total.products[:, 1:] * np.exp(-2j * np.pi * np.outer(centroid, lags))
        rho = turned.real / np.maximum(total.products[:, :1].real, 1e-30)
        rho *= total.significant[:, 1:2]
        f = (np.arange(64) - 31.5) / 64
        density = np.maximum(1 + 2 * rho @ np.cos(2 * np.pi * np.outer(lags, f)), 0)
        density /= density.mean(axis=1, keepdims=True)
        cubed = (f**2 * density**2).mean(axis=1) / (f**2 * density).mean(axis=1) ** 2 / 12
        return cls(centroid, (density**2).mean(axis=1), np.maximum(np.cbrt(cubed), 1))


def require_one_centroid(patches: Sequence[LagSums], what: str) -> None:
    """One kernel cannot interpolate an image whose band moves about."""
    for axis, name in enumerate(("rows", "columns")):
        own = np.array([p.products[axis, 1] for p in patches if p.significant[axis, 1]])
        if len(own) > 1 and abs(own.sum()) < 0.8 * np.abs(own).sum():
            raise InputError(
                f"the centre of the spectrum along the {name} of {what} varies over the scene, as "
                "in TOPS and spotlight images; deramp it first"
            )


def _total(patches: Sequence[LagSums]) -> LagSums:
    products = np.sum([patch.products for patch in patches], axis=0)
    return LagSums(products, np.sum([patch.noise for patch in patches], axis=0))
