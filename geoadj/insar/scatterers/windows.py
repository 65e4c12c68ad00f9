"""The coherence matrices of a scene's windows, with point scatterers kept out of them."""

from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geoadj.adjustment.arrays import Array, Indices
from geoadj.blocks import one_blas_thread
from geoadj.insar.scatterers.coherence import coherence_matrices
from geoadj.insar.scatterers.homogeneous import Homogeneity
from geoadj.insar.scatterers.options import ScattererOptions
from geoadj.insar.scatterers.speckle import Speckle
from geoadj.insar.scatterers.stack import ImageStack, Mask
from geoadj.insar.scatterers.statistics import chance_coherence
from geoadj.insar.scatterers.tiles import Tile, for_each_tile

_Result = TypeVar("_Result")

_VALUES_AT_ONCE = 1 << 19
_FEWEST_LOOKS = 4


@attrs.frozen(eq=False)
class Windows:
    """Those at ``pixels`` (row, column), whose members are their homogeneous pixels.

    ``shifts`` lead from a centre to the mean position of its members, in rows and columns.
    ``coherence`` is given only for the windows that have ``enough`` members.
    """

    pixels: Indices
    shifts: Array
    looks: Array
    enough: Mask
    coherence: NDArray[np.complex64]


def significant_coherence(looks: Array, epochs: int, alpha: float) -> Array:
    """What some pair of a window of pure noise exceeds with a chance of at most ``alpha``."""
    return chance_coherence(looks, alpha / (epochs * (epochs - 1) / 2))


@attrs.frozen(eq=False)
class Multilooking:
    """``points`` are the pixels of the point scatterers, in the order of their rows."""

    stack: ImageStack
    speckle: Speckle
    points: Indices
    options: ScattererOptions

    @property
    def pixels_per_look(self) -> float:
        return self.options.pixels_per_look or self.speckle.pixels_per_look

    @property
    def guard(self) -> tuple[int, int]:
        """Rows and columns around a point scatterer that would lend its phase to a window."""
        near = np.ceil(self.options.min_distance / np.array(self.stack.spacing)) - 1
        rows, columns = np.maximum(near, self.speckle.reach).astype(int).tolist()
        return rows, columns

    def each(
        self, work: Callable[[Windows], _Result], progress: Callable[[int], None] | None
    ) -> list[_Result]:
        """Call ``work`` on all windows whose centre has data, a batch at a time."""
        options, epochs = self.options, len(self.stack.dates)
        homogeneity = Homogeneity(
            options.test, options.window, options.homogeneity_alpha, epochs, True
        )
        gains = self.speckle.divisors(options.calibrate)

        def in_tile(tile: Tile) -> list[_Result]:
            surfaces, centres = self._guarded(tile), tile.centres(options.strides)
            centres, amplitude = centres[surfaces[*centres.T] != 0], np.abs(tile.values) / gains
            neighbours = homogeneity.neighbours(amplitude, surfaces, centres)
            size = _VALUES_AT_ONCE // epochs**2 + 1
            return [
                work(self._windows(tile, centres[at : at + size], neighbours[at : at + size]))
                for at in range(0, max(len(centres), 1), size)
            ]

        rows, columns = (
            side // 2 + far for side, far in zip(options.window, self.guard, strict=True)
        )
        with one_blas_thread():
            found = for_each_tile(
                self.stack,
                in_tile,
                halo=(rows, columns),
                size=options.tile_size,
                threads=options.threads,
                progress=progress,
            )
        return [result for results in found for result in results]

    def _guarded(self, tile: Tile) -> NDArray[np.int64]:
        shape, top = tile.surfaces.shape, tile.origin[0]
        first, last = np.searchsorted(self.points[:, 0], [top, top + shape[0]])
        inside = self.points[first:last] - tile.origin
        near = np.zeros(shape, bool)
        near[*inside[(inside[:, 1] >= 0) & (inside[:, 1] < shape[1])].T] = True
        return tile.surfaces * ~ndimage.maximum_filter(near, [2 * far + 1 for far in self.guard])

    def _windows(self, tile: Tile, centres: Indices, neighbours: Mask) -> Windows:
        members = neighbours.sum(axis=(1, 2))
        offsets = (
            np.moveaxis(np.indices(self.options.window), 0, -1) - np.array(self.options.window) // 2
        )
        shifts = np.tensordot(neighbours, offsets, 2) / members[:, np.newaxis]
        looks = members / self.pixels_per_look
        enough = (members >= self.options.min_pixels) & (looks >= _FEWEST_LOOKS)
        coherence = coherence_matrices(tile.values, centres[enough], neighbours[enough])
        return Windows(centres + tile.origin, shifts, looks, enough, coherence)
