"""Non-linear parameters of a term, such as a time constant: where to look for them."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_number, real_array
from geoadj.errors import InputError
from geoadj.insar.kinematics.engine.records import STENCIL as STENCIL
from geoadj.insar.kinematics.timeline import Floats


def _bound(value: Any) -> float:
    return finite_number(value, "the bound of a non-linear parameter")


@attrs.frozen
class Interval:
    """A parameter that is searched on a grid between two bounds, and then refined.

    The grid is made finer when the term varies too fast for ``nodes`` values.

    >>> Interval("tau", 0.1, 10.0, nodes=9, logarithmic=True).value(4.0).round(6)
    np.float64(1.0)
    """

    name: str
    lower: float = attrs.field(converter=_bound)
    upper: float = attrs.field(converter=_bound)
    nodes: int = 16
    logarithmic: bool = False

    def __attrs_post_init__(self) -> None:
        if not (0.0 if self.logarithmic else -np.inf) < self.lower < self.upper:
            raise InputError(
                f"the bounds of {self.name} must be ascending, and positive on a "
                f"logarithmic grid, not ({self.lower}, {self.upper})"
            )
        if not isinstance(self.nodes, int | np.integer) or self.nodes < STENCIL:
            raise InputError(f"{self.name} needs at least {STENCIL} nodes, not {self.nodes}")

    def value(self, position: Any) -> Floats:
        """The parameter at a position on the grid, counted in nodes."""
        share = np.asarray(position) / (self.nodes - 1)
        if self.logarithmic:
            return self.lower * (self.upper / self.lower) ** share
        return self.lower + (self.upper - self.lower) * share

    def _position(self, value: Any) -> Floats:
        scale: Any = np.log if self.logarithmic else np.asarray
        share = (scale(value) - scale(self.lower)) / (scale(self.upper) - scale(self.lower))
        return share * (self.nodes - 1)

    def slope(self, position: Any) -> Floats:
        """The change of the parameter from one node to the next, at a position."""
        if self.logarithmic:
            return self.value(position) * np.log(self.upper / self.lower) / (self.nodes - 1)
        return np.full(np.shape(position), (self.upper - self.lower) / (self.nodes - 1))


def _finite_values(values: Any) -> tuple[float, ...]:
    numbers = real_array(values, "a choice")
    if numbers.ndim != 1 or numbers.size == 0 or not np.isfinite(numbers).all():
        raise InputError(f"a choice needs a sequence of finite values, not {values!r}")
    return tuple(numbers.tolist())


@attrs.frozen
class Choice:
    """A parameter that takes one of the given values, so the term need not be smooth in it.

    It has no standard deviation, and those of the other parameters take it as known.
    """

    name: str
    values: tuple[float, ...] = attrs.field(converter=_finite_values)

    @property
    def nodes(self) -> int:
        return len(self.values)

    def value(self, position: Any) -> Floats:
        return np.array(self.values)[np.rint(position).astype(np.intp)]

    def _position(self, value: Any) -> Floats:
        return np.abs(np.asarray(value)[..., np.newaxis] - np.array(self.values)).argmin(axis=-1)

    def slope(self, position: Any) -> Floats:
        return np.zeros(np.shape(position))


ShapeParameter = Interval | Choice


def position_of(shape: ShapeParameter, value: Any) -> Floats:
    """The inverse of ``shape.value``."""
    return shape._position(value)


def is_shape_list(shapes: Any) -> bool:
    return isinstance(shapes, list | tuple) and all(isinstance(s, ShapeParameter) for s in shapes)
