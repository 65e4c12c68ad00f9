"""What a sample of a scene shows: the gain of each image, and how alike adjacent pixels are."""

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geoadj.adjustment.arrays import Array, finite_number
from geoadj.errors import InputError
from geoadj.insar.scatterers.measures import amplitude_dispersion
from geoadj.insar.scatterers.stack import ImageStack, Pixels

_SIDE, _PATCHES_ACROSS, _MOST_PATCHES_ACROSS = 64, 3, 24
_ENOUGH_PIXELS = 4000
_LAGS = 6
_NOTICEABLE = 0.02
"""A squared correlation between pixels that is worth keeping a distance for."""


@attrs.frozen(eq=False)
class Speckle:
    """``gains`` are the images' mean amplitudes over that of all.

    ``pixels_per_look`` is the sum of squared correlations of a pixel with all others, and ``reach``
    the rows and columns over which that correlation is noticeable.
    """

    gains: Array
    pixels_per_look: float
    reach: tuple[int, int]

    def divisors(self, calibrate: bool) -> NDArray[np.float32]:
        """What the images' amplitudes are divided by."""
        return (self.gains if calibrate else np.ones(1)).astype(np.float32)

    @classmethod
    def of(cls, stack: ImageStack) -> "Speckle":
        sums, squares = np.zeros(len(stack.dates)), np.zeros((2 * _LAGS + 1,) * 2)
        weight = pixels = 0
        # A mask or a border may hide all of the first patches.
        for across in (_PATCHES_ACROSS, _MOST_PATCHES_ACROSS, max(stack.shape)):
            for rows, columns in _patches(stack.shape, across):
                values, surfaces = stack.read(rows, columns)
                if not (valid := surfaces != 0).any():
                    continue
                amplitude = np.abs(values[valid])
                sums, pixels = sums + amplitude.sum(axis=0, dtype=float), pixels + len(amplitude)
                _refuse_copies(stack, amplitude)
                own, count = _squared_correlations(values, valid)
                squares, weight = squares + count * own, weight + count
            if pixels >= _ENOUGH_PIXELS or across * _SIDE >= max(stack.shape):
                break
        if not pixels:
            raise InputError(_why_empty(stack))
        table = squares / max(weight, 1)
        table[_LAGS, _LAGS] = 1
        far = np.abs(np.argwhere(table > _NOTICEABLE) - _LAGS).max(axis=0)
        return cls(sums / sums.mean(), max(float(table.sum()), 1.0), (int(far[0]), int(far[1])))


def _refuse_copies(stack: ImageStack, amplitude: NDArray[np.floating]) -> None:
    """A pair of one image with itself has no noise and no motion, and would outweigh all others."""
    speckle = amplitude[amplitude_dispersion(amplitude) > 0.25]
    if len(speckle) < 100:
        return
    seen: dict[bytes, int] = {}
    for index, image in enumerate(speckle.T):
        if (first := seen.setdefault(image.tobytes(), index)) != index and np.ptp(image) > 0:
            raise InputError(
                f"the images of {stack.dates[first]} and {stack.dates[index]} have the very same "
                "speckle, so one is a copy of the other; leave the copy out"
            )


def _patches(shape: tuple[int, int], across: int) -> list[tuple[slice, slice]]:
    axes = []
    for size in shape:
        count = min(across, -(-size // _SIDE))
        middles = ((np.arange(count) + 0.5) * size / count).astype(int)
        starts = (middles - _SIDE // 2).clip(0, max(size - _SIDE, 0))
        axes.append([slice(int(start), int(min(start + _SIDE, size))) for start in starts])
    return [(rows, columns) for rows in axes[0] for columns in axes[1]]


def _squared_correlations(values: Pixels, valid: NDArray[np.bool_]) -> tuple[Array, int]:
    """By lag, and the number of pixels behind them. Steady pixels are no speckle, so are left out.

    A square would hold the noise of its estimate. The product of the estimates from two halves of
    the patch does not, since their speckle is independent.
    """
    amplitude = np.abs(values).astype(float)
    speckled = valid & (amplitude_dispersion(amplitude) > 0.25)
    power = np.sqrt(np.mean(amplitude**2, axis=2, keepdims=True))
    even = np.divide(values, power, out=np.zeros_like(values), where=speckled[..., np.newaxis])
    axis = int(np.argmax(speckled.shape))
    counts = np.cumsum(speckled.sum(axis=1 - axis))
    middle = [int(np.searchsorted(counts, counts[-1] / 2)) + 1]
    if min(counts[middle[0] - 1], counts[-1] - counts[middle[0] - 1]) < 100:
        return np.zeros((2 * _LAGS + 1,) * 2), 0
    estimates = []
    for half, used in zip(
        np.split(even, middle, axis), np.split(speckled, middle, axis), strict=True
    ):
        pairs = _lagged_sums(used[..., np.newaxis].astype(float)).real
        sums = _lagged_sums(half) / np.maximum(pairs, 0.25 * pairs.max())
        estimates.append(sums / sums[_LAGS, _LAGS].real)
    return (estimates[0] * estimates[1].conj()).real.mean(axis=2), int(counts[-1])


def _lagged_sums(values: NDArray[np.inexact]) -> NDArray[np.complexfloating]:
    shape = [fft.next_fast_len(size + 2 * _LAGS) for size in values.shape[:2]]
    sums = fft.ifft2(np.abs(fft.fft2(values, shape, (0, 1))) ** 2, axes=(0, 1))
    lags = np.arange(-_LAGS, _LAGS + 1)
    return sums[np.ix_(lags, lags)]


def _why_empty(stack: ImageStack) -> str:
    filled = np.zeros(len(stack.dates), bool)
    for rows, columns in _patches(stack.shape, max(stack.shape)):
        filled |= (stack.read(rows, columns)[0] != 0).any(axis=(0, 1))
    if not filled.all():
        empty = ", ".join(map(str, stack.dates[~filled][:5]))
        return f"the images of {empty} hold only zeros or no data; leave them out"
    masked = ", or the mask leaves it out" * (stack.mask is not None)
    return f"no pixel can be used: each is zero or has no data in some image{masked}"


@attrs.frozen(eq=False)
class DispersionVariogram:
    """The mean squared difference of amplitude dispersion, in classes of ``distance`` in m.

    That is twice the semivariance. ``length`` is the distance at which it levels off.
    """

    distance: Array
    squared_difference: Array
    length: float


def dispersion_variogram(
    stack: ImageStack,
    rows: slice = slice(None),
    columns: slice = slice(None),
    max_distance: float = 30.0,
) -> DispersionVariogram:
    """How far pixels are correlated, from an area that is uniform and incoherent, such as water.

    Classes are 1 m wide. The level is the median of the farther half, and is reached at 95%.
    """
    spans = [range(size)[cut] for size, cut in zip(stack.shape, (rows, columns), strict=True)]
    if not 100 <= len(spans[0]) * len(spans[1]) <= 1 << 20 or {s.step for s in spans} != {1}:
        raise InputError("give rows and columns as plain slices of 100 to a million pixels")
    strips = []
    for top in spans[0][::_SIDE]:
        strip = slice(top, min(top + _SIDE, spans[0].stop))
        values, surfaces = stack.read(strip, slice(spans[1].start, spans[1].stop))
        strips.append(np.where(surfaces != 0, amplitude_dispersion(np.abs(values)), np.nan))
    field, limit = np.concatenate(strips), finite_number(max_distance, "max_distance")
    (height, width), (down_by, across_by) = field.shape, stack.spacing
    sums = np.zeros((3, int(max(limit, 0)) + 2))
    widest = min(int(limit / across_by), width - 1)
    for down in range(min(int(limit / down_by), height - 1) + 1):
        for across in range(-widest if down else 1, widest + 1):
            if (distance := np.hypot(down * down_by, across * across_by)) <= limit:
                left, right = max(-across, 0), width - max(across, 0)
                squares = (
                    field[: height - down, left:right]
                    - field[down:, left + across : right + across]
                ) ** 2
                count = np.isfinite(squares).sum()
                sums[:, round(distance)] += count * distance, np.nansum(squares), count
    distances, means = sums[:2, sums[2] > 0] / sums[2, sums[2] > 0]
    if len(means) < 4:
        raise InputError(
            f"only {len(means)} classes of distance have pixels; raise max_distance, which is "
            f"{limit:g} m, or choose an area with data"
        )
    level = np.median(means[len(means) // 2 :])
    return DispersionVariogram(distances, means, float(distances[np.argmax(means >= 0.95 * level)]))
