"""Selecting point scatterers by their amplitudes."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.kinematics.timeline import Timeline
from geoadj.insar.scatterers import measures
from geoadj.insar.scatterers.options import ScattererOptions
from geoadj.insar.scatterers.speckle import Speckle
from geoadj.insar.scatterers.stack import ImageStack, Mask
from geoadj.insar.scatterers.tiles import Tile, for_each_tile
from geoadj.jit import cached_kernel

_CHANCE = 2e-4
"""The share of pure speckle that may pass for a point scatterer."""

_LEAST_STD = 0.01
_FEWEST_AROUND = 8
_MEDIAN_OF_NORMAL = 0.6745

_ENVELOPE = 0.6
"""Over the distance in pixels, this bounds a sinc that is oversampled 1 to 1.5 times."""

_FARTHEST = 200
_FOLLOWS = 0.7
"""The temporal coherence of a phase difference above which one point follows the other."""


@attrs.frozen(eq=False)
class Candidates:
    """Scatterers at ``pixels`` (row, column), with the phase of each image and its deviation."""

    pixels: Indices
    phase: NDArray[np.float32]
    phase_std: NDArray[np.float32]
    measures: dict[str, Array]

    def __len__(self) -> int:
        return len(self.pixels)

    @staticmethod
    def joined(parts: Sequence["Candidates"]) -> "Candidates":
        """In the order of the pixels. A measure that a part lacks is NaN there."""
        pixels = np.concatenate([part.pixels for part in parts])
        order = np.lexsort(pixels.T[::-1])

        def whole(pieces: list[Any]) -> Any:
            return np.concatenate(pieces)[order]

        return Candidates(
            pixels[order],
            whole([part.phase for part in parts]),
            whole([part.phase_std for part in parts]),
            {
                name: whole([part.measures.get(name, np.full(len(part), np.nan)) for part in parts])
                for name in {name: None for part in parts for name in part.measures}
            },
        )


@attrs.frozen(eq=False)
class PointSearch:
    """``empty`` counts the pixels without data in each image, and ``unused`` all left out."""

    points: Candidates
    max_dispersion: float | None
    empty: NDArray[np.int64]
    unused: int


def find_points(
    stack: ImageStack,
    speckle: Speckle,
    options: ScattererOptions,
    progress: Callable[[int], None] | None,
) -> PointSearch:
    most, least = _dispersion_limit(options.max_dispersion, len(stack.dates)), options.min_scr
    gains = speckle.divisors(options.calibrate)
    years = Timeline(stack.dates).years

    def work(tile: Tile) -> tuple[Candidates, Any, int]:
        amplitude = np.abs(tile.values) / gains * (tile.surfaces != 0)[..., np.newaxis]
        dispersion = measures.amplitude_dispersion(amplitude)
        mean = amplitude.mean(axis=2, dtype=float)
        ratio, passes = measures.signal_to_clutter(amplitude), tile.surfaces != 0
        if most is not None:
            passes &= dispersion < most
        if least is not None:
            passes &= ratio > least
        if speckle.reach != (0, 0):  # oversampled, one scatterer lights up adjacent pixels
            size = [3 if reach else 1 for reach in speckle.reach]
            passes &= mean >= ndimage.maximum_filter(mean * passes, size)
        own = np.zeros_like(passes)
        own[tile.own] = passes[tile.own]
        std = dispersion[own] if most is not None else 1 / np.sqrt(2 * ratio[own])
        std = np.maximum(std, _clutter_drift(amplitude, years, np.argwhere(own)) / mean[own])
        found = Candidates(
            np.argwhere(own) + tile.origin,
            np.angle(tile.values[own]),
            np.repeat(std.clip(_LEAST_STD)[:, np.newaxis], len(stack.dates), 1).astype(np.float32),
            {"amplitude": mean[own], "dispersion": dispersion[own], "scr": ratio[own]},
        )
        empty = (tile.values[tile.own] == 0).sum(axis=(0, 1))
        return found, empty, int((tile.surfaces[tile.own] == 0).sum())

    halo = (measures.CLUTTER_REACH + 1,) * 2
    shared: Any = {"size": options.tile_size, "threads": options.threads, "progress": progress}
    found, empty, unused = zip(*for_each_tile(stack, work, halo=halo, **shared), strict=True)
    return PointSearch(Candidates.joined(found), most, np.sum(empty, axis=0), sum(unused))


def _clutter_drift(amplitude: NDArray[np.floating], years: Array, pixels: Indices) -> Array:
    """The deviation of white noise that would give the trends in amplitude around these pixels.

    Clutter that changes slowly moves a point's phase as much as its amplitude, and passes for
    motion. The point's own amplitudes cannot show that, as it was chosen for their steadiness.
    """
    centred, reach = years - years.mean(), measures.CLUTTER_REACH
    trends = np.abs(np.einsum("rce,e->rc", amplitude, centred / np.linalg.norm(centred)))
    trends = np.pad(np.where(amplitude[..., 0] > 0, trends, np.nan), reach, constant_values=np.nan)
    steps = np.array([reach + step for step in range(-reach, reach + 1) if abs(step) > 1])
    around = trends[pixels[:, :1, np.newaxis] + steps[:, np.newaxis], pixels[:, 1:, None] + steps]
    ranked = np.sort(around.reshape(len(pixels), len(steps) ** 2), axis=1)
    counts = np.isfinite(ranked).sum(axis=1)
    medians = ranked[np.arange(len(pixels)), counts // 2]
    return np.where(counts >= _FEWEST_AROUND, medians / _MEDIAN_OF_NORMAL, 0.0)


def _dispersion_limit(asked: float | None, epochs: int) -> float | None:
    """Stricter where few images would let speckle in, unless lax candidates are asked for."""
    if asked is None or asked > 0.25 or epochs >= 25:
        return asked
    return min(asked, measures.chance_dispersion(epochs, _CHANCE))


def sidelobes(found: Candidates) -> Mask:
    """True for a point that is faint enough to be another's sidelobe, and follows its phase."""
    amplitude = np.nan_to_num(found.measures["amplitude"]).astype(float)
    steady = amplitude * (1 - np.nan_to_num(found.measures["dispersion"])).clip(0.1)
    rows, marked = np.flatnonzero(amplitude > 0), np.zeros(len(found), bool)
    if len(rows):
        pixels, own = found.pixels[rows], np.zeros(len(rows), bool)
        _mark_sidelobes(
            pixels[:, 0], pixels[:, 1], amplitude[rows], steady[rows], found.phase[rows], own
        )
        marked[rows] = own
    return marked


@cached_kernel(nogil=True, inline="always")
def _envelope(pixels: int) -> float:
    return min(_ENVELOPE / (pixels - 0.5), 1.0) if pixels else 1.0


@cached_kernel(nogil=True)
def _mark_sidelobes(
    rows: Any, columns: Any, amplitude: Any, steady: Any, phase: Any, marked: Any
) -> None:
    """The points are in the order of their pixels."""
    width, faintest, epochs = columns.max() + 2 * _FARTHEST + 1, steady.min(), phase.shape[1]
    keys = rows * width + columns
    for source in range(len(keys)):
        reach = int(min(_ENVELOPE * amplitude[source] / faintest + 0.5, _FARTHEST))
        for down in range(-reach, reach + 1):
            level, middle = amplitude[source] * _envelope(abs(down)), keys[source] + down * width
            wide = int(min(_ENVELOPE * level / faintest + 0.5, _FARTHEST))
            for point in range(np.searchsorted(keys, middle - wide), len(keys)):
                if keys[point] > middle + wide:
                    break
                across = abs(keys[point] - middle)
                if marked[point] or max(abs(down), across) < 2:
                    continue
                if steady[point] <= level * _envelope(across):
                    total = 0j
                    for epoch in range(epochs):
                        total += np.exp(1j * (phase[point, epoch] - phase[source, epoch]))
                    marked[point] = abs(total) > _FOLLOWS * epochs
