"""The points of a survey network."""

import math
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.survey.frame import AXES, LARGEST


def _coordinate(value: Any) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"a coordinate must be a number or None, not {value!r}") from None


@attrs.frozen
class Point:
    """Coordinates in metres; those left out are computed. The other fields list axes.

    ``fixed`` coordinates keep their values. ``datum`` coordinates carry the inner constraints
    if the network is free. Observations may determine the ``adjusted`` ones that are not fixed.

    >>> Point("BM1", z=12.5, fixed="z").fixed
    'z'
    """

    id: str = attrs.field(converter=str)
    x: float = attrs.field(default=None, converter=_coordinate)
    y: float = attrs.field(default=None, converter=_coordinate)
    z: float = attrs.field(default=None, converter=_coordinate)
    fixed: str = attrs.field(default="", kw_only=True)
    datum: str = attrs.field(default="", kw_only=True)
    adjusted: str = attrs.field(default=AXES, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self.id:
            raise InputError("a point has an empty id; name it")
        for axes in (self.fixed, self.datum, self.adjusted):
            if not isinstance(axes, str) or axes.strip(AXES):
                raise InputError(f"point {self.id}: name axes as in 'xy' or 'z', not {axes!r}")
        if abs(self.x) > LARGEST or abs(self.y) > LARGEST or abs(self.z) > LARGEST:
            raise InputError(
                f"point {self.id} has a coordinate that is infinite or above {LARGEST:g}; "
                "correct it"
            )
        if math.isnan(self.x) != math.isnan(self.y):
            raise InputError(f"point {self.id} has only one of x and y; give both or neither")
        for axis in self.fixed:
            if math.isnan(getattr(self, axis)):
                raise InputError(f"point {self.id} is fixed in {axis}, but has no {axis}; give it")
