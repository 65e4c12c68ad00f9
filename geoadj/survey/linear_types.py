"""Observations that are linear in the coordinates: levelling, GNSS vectors and positions."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, as_tuple, finite_array, real_array
from geoadj.errors import InputError
from geoadj.survey.approximate.clues import Clues
from geoadj.survey.correlated import Correlated
from geoadj.survey.frame import AXES, Frame
from geoadj.survey.observations import Mask, Observations, per_row


@attrs.frozen(eq=False)
class HeightDifferences(Observations):
    """The height of the second point less that of the first."""

    kind, axes, linear, relative = "height difference", "z", True, True

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return xyz[:, 1, 2] - xyz[:, 0, 2]

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        return np.broadcast_to([[0.0, 0.0, -1.0], [0.0, 0.0, 1.0]], xyz.shape)

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        clues.rises.extend(zip(*self.points.T, self.values.tolist(), strict=True))


@attrs.frozen(eq=False)
class _Components(Observations):
    """Rows that each concern one ``axis``: 0, 1 or 2."""

    linear = True

    axis: Any = attrs.field(kw_only=True, metadata=per_row(int))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require((self.axis >= 0) & (self.axis < 3), "has an axis other than 0, 1 and 2")

    def _axes_used(self) -> Mask:
        return self.axis[:, None] == np.arange(3)

    def _kinds(self) -> list[str]:
        return [f"{self.kind} {AXES[axis]}" for axis in self.axis]


@attrs.frozen(eq=False)
class VectorComponents(_Components):
    """Coordinates of the second point less those of the first. See `gnss_vectors`."""

    kind, relative = "vector", True

    instrument_height: Any = attrs.field(default=0.0, kw_only=True, metadata=per_row())
    target_height: Any = attrs.field(default=0.0, kw_only=True, metadata=per_row())

    def _lift(self) -> Array:
        return (self.axis == 2) * (self.target_height - self.instrument_height)

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return (xyz[:, 1] - xyz[:, 0])[self._axes_used()] + self._lift()

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        return self._axes_used()[:, None, :] * np.array([[-1.0], [1.0]])

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        along_x = {}
        between_marks = self.values - self._lift()
        for (start, end), axis, value in zip(self.points, self.axis, between_marks, strict=True):
            if axis == 0:
                along_x[start, end] = value
            elif axis == 2:
                clues.rises.append((start, end, value))
            elif (dx := along_x.get((start, end))) is not None:
                clues.add_bearing(start, end, frame.bearing(dx, value))
                clues.lengths.append((start, end, np.hypot(dx, value)))


@attrs.frozen(eq=False)
class CoordinateComponents(_Components):
    """Coordinates with a precision, which make a weighted datum. See `observed_coordinates`."""

    kind, roles = "coordinate", ("point",)

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return xyz[:, 0][self._axes_used()]

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        return self._axes_used()[:, None, :].astype(float)

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        clues.coordinates.extend(zip(self.points[:, 0], self.axis, self.values, strict=True))


def gnss_vectors(
    points: Sequence[tuple[str, str]], differences: Any, covariance: Any, *, group: str = ""
) -> Correlated:
    """Baselines of shape ``(n, 3)``, with a covariance of ``(n, 3, 3)`` or ``(3n, 3n)``."""
    points = as_tuple(points)
    values = _triples(finite_array(differences, "differences"), len(points), "differences")
    rows, axis = np.indices(values.shape).reshape(2, -1)
    pairs = [points[row] for row in rows]
    return Correlated(VectorComponents(pairs, values.ravel(), axis=axis, group=group), covariance)


def observed_coordinates(
    points: Sequence[str], coordinates: Any, covariance: Any, *, group: str = ""
) -> Correlated:
    """Positions of shape ``(n, 3)``. The covariance covers those not NaN, point by point."""
    points = as_tuple(points)
    values = _triples(real_array(coordinates, "coordinates"), len(points), "coordinates")
    rows, axis = np.nonzero(~np.isnan(values))
    ids = [points[row] for row in rows.tolist()]
    observed = CoordinateComponents(ids, values[rows, axis], axis=axis, group=group)
    return Correlated(observed, covariance)


def _triples(values: Array, count: int, what: str) -> Array:
    if values.shape != (count, 3):
        raise InputError(f"{what} must have shape ({count}, 3), not {values.shape}")
    return values
