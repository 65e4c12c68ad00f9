"""Selecting point scatterers by their amplitudes."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.scatterers import measures
from geoadj.insar.scatterers.options import ScattererOptions
from geoadj.insar.scatterers.speckle import Speckle
from geoadj.insar.scatterers.stack import ImageStack
from geoadj.insar.scatterers.tiles import Tile, for_each_tile

_CHANCE = 2e-4
"""The share of pure speckle that may pass for a point scatterer."""

_LEAST_STD = 0.01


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
    gains = (speckle.gains if options.calibrate else np.ones(1)).astype(np.float32)

    def work(tile: Tile) -> tuple[Candidates, Any, int]:
        amplitude = np.abs(tile.values) / gains * (tile.surfaces != 0)[..., np.newaxis]
        dispersion, mean = measures.amplitude_dispersion(amplitude), amplitude.mean(axis=2)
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


def _dispersion_limit(asked: float | None, epochs: int) -> float | None:
    """Stricter where few images would let speckle in, unless lax candidates are asked for."""
    if asked is None or asked > 0.25 or epochs >= 25:
        return asked
    return min(asked, measures.chance_dispersion(epochs, _CHANCE))
