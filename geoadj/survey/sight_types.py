"""What a total station measures: distances, directions, angles, azimuths and zenith angles."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.survey.approximate.clues import Clues
from geoadj.survey.frame import Frame
from geoadj.survey.observations import Observations, per_row


def _both_ends(at_target: Array) -> Array:
    return np.stack([-at_target, at_target], axis=1)


def _level_sight(xyz: Array, target: int = 1) -> Array:
    return (xyz[:, target] - xyz[:, 0]) * [1, 1, 0]


def _bearing(sight: Array, frame: Frame) -> Array:
    return frame.bearing(sight[:, 0], sight[:, 1])


def _bearing_gradient(sight: Array, frame: Frame) -> Array:
    across = sight[:, [1, 0, 2]] * [-frame.sense, frame.sense, 0]
    return across / (sight**2).sum(axis=1, keepdims=True)


@attrs.frozen(eq=False)
class _Sights(Observations):
    """From an instrument above the first point to a target above the second."""

    relative = True

    instrument_height: Any = attrs.field(default=0.0, kw_only=True, metadata=per_row())
    target_height: Any = attrs.field(default=0.0, kw_only=True, metadata=per_row())

    def _lift(self) -> Array:
        return self.target_height - self.instrument_height

    def _sight(self, xyz: Array) -> Array:
        return xyz[:, 1] - xyz[:, 0] + np.outer(self._lift(), [0, 0, 1])


@attrs.frozen(eq=False)
class Distances(_Sights):
    """Horizontal distances, with a standard deviation of ``std`` + ``ppm`` · 10⁻⁶ · distance.

    >>> Distances([("A", "B")], 500.0, 0.002, ppm=2).standard_deviations
    array([0.003])
    """

    kind, axes = "distance", "xy"

    ppm: Any = attrs.field(default=0.0, kw_only=True, metadata=per_row())

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require(self.values > 0, "is not above zero")
        self.require(~(self.std < 0) & (self.ppm >= 0), "has a negative std or ppm")

    @property
    def standard_deviations(self) -> Array:
        return self.std + 1e-6 * self.ppm * np.abs(self.values)

    def _measured(self, xyz: Array) -> Array:
        return _level_sight(xyz)

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return np.linalg.norm(self._measured(xyz), axis=1)

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        return _both_ends(self._measured(xyz) / self.predict(xyz, frame)[:, None])

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        clues.lengths.extend(zip(*self.points.T, self.values.tolist(), strict=True))


@attrs.frozen(eq=False)
class SlopeDistances(Distances):
    """From ``instrument_height`` above the first point to ``target_height`` above the second."""

    kind, axes = "slope distance", "xyz"

    def _measured(self, xyz: Array) -> Array:
        return self._sight(xyz)

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        clues.slopes.extend(zip(*self.points.T, self.values, self._lift(), strict=True))


@attrs.frozen(eq=False)
class ZenithAngles(_Sights):
    """From the vertical, with heights as for `SlopeDistances`. Above π is the second face."""

    kind, angular = "zenith angle", True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.require((self.values >= 0) & (self.values <= 2 * np.pi), "is outside the circle")

    def _face(self) -> Array:
        return np.where(self.values > np.pi, -1.0, 1.0)

    def predict(self, xyz: Array, frame: Frame) -> Array:
        dx, dy, dz = self._sight(xyz).T
        return self._face() * np.arctan2(np.hypot(dx, dy), dz)

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        dx, dy, dz = self._sight(xyz).T
        level = np.hypot(dx, dy)
        slopes = np.array([dx * dz / level, dy * dz / level, -level]) / (level**2 + dz**2)
        return _both_ends((self._face() * slopes).T)

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        first_face = np.minimum(self.values, 2 * np.pi - self.values)
        clues.zeniths.extend(zip(*self.points.T, first_face, self._lift(), strict=True))


@attrs.frozen(eq=False)
class _Bearings(_Sights):
    axes, angular = "xy", True

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return _bearing(_level_sight(xyz), frame)

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        return _both_ends(_bearing_gradient(_level_sight(xyz), frame))


@attrs.frozen(eq=False)
class Directions(_Bearings):
    """Circle readings. Those of one station and ``setup`` share an orientation unknown."""

    kind = "direction"

    setup: Any = attrs.field(default="", kw_only=True, metadata=per_row(object))

    def offsets(self) -> list[str]:
        # Equal names are one unknown, so an id must not pass for another station's setup.
        stations = (repr(name) if ", setup " in name else name for name in self.points[:, 0])
        return [
            f"orientation at {station}" + (f", setup {setup}" if setup != "" else "")
            for station, setup in zip(stations, self.setup, strict=True)
        ]

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        clues.readings.extend(zip(self.offsets(), *self.points.T, self.values, strict=True))


@attrs.frozen(eq=False)
class Azimuths(_Bearings):
    """From north, in the frame's sense."""

    kind = "azimuth"

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return super().predict(xyz, frame) - frame.north

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        for (station, target), value in zip(self.points, self.values, strict=True):
            clues.add_bearing(station, target, value + frame.north)


@attrs.frozen(eq=False)
class Angles(Observations):
    """Horizontal angles at a station, from the backsight to the foresight."""

    kind, roles = "angle", ("from", "backsight", "foresight")
    axes, angular, relative = "xy", True, True

    def predict(self, xyz: Array, frame: Frame) -> Array:
        return _bearing(_level_sight(xyz, 2), frame) - _bearing(_level_sight(xyz, 1), frame)

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        back, fore = (_bearing_gradient(_level_sight(xyz, role), frame) for role in (1, 2))
        return np.stack([back - fore, -back, fore], axis=1)

    def _add_clues(self, clues: Clues, frame: Frame) -> None:
        for (station, back, fore), value in zip(self.points, self.values, strict=True):
            circle = len(clues.readings)
            clues.readings += [(circle, station, back, 0.0), (circle, station, fore, value)]
