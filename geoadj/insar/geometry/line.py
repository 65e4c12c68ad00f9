"""The axis of a railway, road or dike."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geoadj.adjustment.arrays import Array, finite_array
from geoadj.errors import InputError
from geoadj.insar.geometry import plane
from geoadj.insar.geometry.frames import track_frame

_STEEPEST = 60.0


def _numbers(values: Any) -> Array:
    return finite_array(values, "a line's (vertices, slope or cant)")


@attrs.frozen(eq=False)
class Line:
    """Straight pieces between ``vertices`` (x, y), in the direction of rising chainage.

    ``slope`` (positive uphill) and ``cant`` (positive if the right side is lower) are in degrees:
    one in all, or one a vertex, which holds up to the next. Without a ``crs``, the line is in the
    system of the tracks.

    >>> Line([[0, 0], [30, 40], [30, 100]]).length
    110.0
    """

    vertices: Array = attrs.field(converter=_numbers)
    slope: Array = attrs.field(default=0.0, converter=_numbers)
    cant: Array = attrs.field(default=0.0, converter=_numbers)
    crs: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.vertices.ndim != 2 or self.vertices.shape[1] != 2 or self.length == 0:
            raise InputError(
                f"a line needs two or more distinct vertices (x, y); these have shape "
                f"{self.vertices.shape}"
            )
        for name, angles in (("slope", self.slope), ("cant", self.cant)):
            if angles.shape not in ((), (len(self.vertices),)):
                raise InputError(f"give one {name}, or one a vertex, not shape {angles.shape}")
            if (largest := np.abs(angles).max()) > _STEEPEST:
                raise InputError(f"the {name} is in degrees, up to {_STEEPEST:g}, not {largest:g}")

    @property
    def chainages(self) -> Array:
        """Of the vertices, in m on the map."""
        return np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(self.vertices, axis=0), axis=1))]

    @property
    def length(self) -> float:
        return float(self.chainages[-1])

    def in_system(self, crs: str | None) -> "Line":
        if self.crs is None:
            return attrs.evolve(self, crs=crs)
        if crs is None:
            raise InputError(
                f"the line is in {self.crs[:60]} and the tracks in an unknown system; give --crs"
            )
        return attrs.evolve(self, vertices=plane.reproject(self.vertices, self.crs, crs), crs=crs)

    def at(self, chainage: Array) -> Array:
        return np.column_stack([np.interp(chainage, self.chainages, v) for v in self.vertices.T])

    def azimuths(self, chainage: Array) -> Array:
        """From true north, or from the map's if the system is unknown."""
        steps = np.diff(self.vertices, axis=0)[self._pieces(chainage)]
        ground = np.linalg.solve(plane.ground_axes(self.at(chainage), self.crs), steps[..., None])
        return np.degrees(np.arctan2(ground[:, 0, 0], ground[:, 1, 0])) % 360

    def frames(self, chainage: Array) -> Array:
        pieces, count = self._pieces(chainage), len(self.vertices)
        slope, cant = (np.broadcast_to(a, count)[pieces] for a in (self.slope, self.cant))
        return track_frame(self.azimuths(chainage), slope, cant)

    def locate(self, xy: Array, width: float) -> Array:
        """The chainage of points up to ``width`` beside the line, and NaN for the others."""
        rows, starts = np.flatnonzero(np.isfinite(xy).all(axis=1)), self.chainages
        tree, lengths = KDTree(xy[rows]), np.diff(starts)
        chainage, nearest = np.full(len(xy), np.nan), np.full(len(xy), np.inf)
        for piece in np.flatnonzero(lengths):
            (start, end), length = self.vertices[piece : piece + 2], lengths[piece]
            near = rows[tree.query_ball_point((start + end) / 2, length / 2 + width)]
            direction = (end - start) / length
            along = (xy[near] - start) @ direction
            foot = np.clip(along, 0, length)
            distance = np.linalg.norm(xy[near] - start - foot[:, None] * direction, axis=1)
            beyond = (starts[piece] == 0) & (along < 0)
            beyond |= (starts[piece + 1] == starts[-1]) & (along > length)
            closer = (distance <= width) & (distance < nearest[near])
            nearest[near[closer]] = distance[closer]
            chainage[near[closer]] = np.where(beyond, np.nan, starts[piece] + foot)[closer]
        return chainage

    def _pieces(self, chainage: Array) -> NDArray[np.intp]:
        proper = np.flatnonzero(np.diff(self.chainages))
        return proper[np.searchsorted(self.chainages[proper], chainage, side="right") - 1]
