"""What observations say about positions, in the few forms that the search understands."""

from collections.abc import Hashable

import attrs

# The circle whose zero is the x axis.
BEARINGS = None


@attrs.define
class Clues:
    """Lists that observation types add to. A lift is target height less instrument height."""

    coordinates: list[tuple[str, int, float]] = attrs.Factory(list)  # point, axis, value
    rises: list[tuple[str, str, float]] = attrs.Factory(list)
    lengths: list[tuple[str, str, float]] = attrs.Factory(list)  # horizontal
    slopes: list[tuple[str, str, float, float]] = attrs.Factory(list)  # from, to, length, lift
    zeniths: list[tuple[str, str, float, float]] = attrs.Factory(list)  # from, to, angle, lift
    readings: list[tuple[Hashable, str, str, float]] = attrs.Factory(list)  # circle, from, to

    def add_bearing(self, station: str, target: str, bearing: float) -> None:
        self.readings.append((BEARINGS, station, target, bearing))
