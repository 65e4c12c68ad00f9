"""What stands in for a user's own term or rule in a result that was loaded without their code."""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.rules import Rule
from geoadj.insar.kinematics.shapes import STENCIL, Choice, ShapeParameter, position_of
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Floats, Timeline


@attrs.frozen(eq=False)
class TabulatedTerm(Term):
    """A term on fixed dates, interpolated between the nodes of its non-linear parameters.

    ``column_table`` and ``rate_table`` are ``(parameters, nodes of each shape..., epochs)``.
    """

    name: str
    parameters: tuple[str, ...] = attrs.field()
    is_trend: bool = attrs.field()
    in_velocity: bool = attrs.field()
    shapes: tuple[ShapeParameter, ...] = attrs.field()
    dates: Dates = attrs.field(repr=False)
    column_table: Floats = attrs.field(repr=False)
    rate_table: Floats = attrs.field(repr=False)

    def shape_parameters(self, timeline: Timeline) -> Sequence[ShapeParameter]:
        return self.shapes

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return self._interpolated(self.column_table, timeline, shape)

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return self._interpolated(self.rate_table, timeline, shape)

    def _interpolated(self, table: Floats, timeline: Timeline, values: Sequence[Any]) -> list[Any]:
        if not np.array_equal(timeline.dates, self.dates):
            raise InputError(
                f"the term {self.name!r} was loaded from a result, and is known on that result's "
                "dates only; for other dates give the term itself"
            )
        values = [value[..., 0] for value in np.broadcast_arrays(*values)]
        total: Any = 0.0
        for corner in itertools.product(*map(_stencil, self.shapes, values)):
            weight = np.prod([weight for _, weight in corner], axis=0)
            total = total + table[:, *(node for node, _ in corner)] * weight[..., np.newaxis]
        return list(total)


def _stencil(shape: ShapeParameter, value: Floats) -> list[tuple[Any, Any]]:
    """The nodes around each value, with their Lagrange weights."""
    position, places = position_of(shape, value), range(STENCIL)
    if isinstance(shape, Choice):
        return [(position, np.ones(np.shape(value)))]
    first = np.clip(np.floor(position).astype(np.intp) - STENCIL // 2 + 1, 0, shape.nodes - STENCIL)
    return [
        (first + j, np.prod([(position - first - k) / (j - k) for k in places if k != j], axis=0))
        for j in places
    ]


@attrs.frozen
class NamedRule(Rule):
    """The name and the description of a rule. What it decided is in the result's criterion."""

    name: str  # type: ignore[misc]
    description: str

    def criterion(self, batch: Analysis) -> Criterion:
        raise InputError(
            f"the rule {self.name!r} was loaded from a result without its code; "
            "to select again, give the rule itself"
        )

    def describe(self) -> str:
        return self.description
