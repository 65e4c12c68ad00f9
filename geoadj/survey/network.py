"""A survey network: points, observations, and what its author asks of the results."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    Array,
    as_tuple,
    distinct_names,
    finite_number,
    listing,
    read_only,
    require_flag,
    require_type,
)
from geoadj.errors import InputError
from geoadj.quality.b_method import one_probability
from geoadj.survey.correlated import Correlated
from geoadj.survey.frame import AXES, Frame
from geoadj.survey.observations import Mask, Observations
from geoadj.survey.points import Point
from geoadj.survey.rows import Rows


@attrs.frozen(eq=False, repr=False)
class Network:
    """``points`` and ``observations`` in a ``frame``.

    Parameters
    ----------
    aposteriori
        Whether standard deviations of results are scaled by the estimated variance factor.
    confidence
        Of the confidence ellipses and the overall model test.
    unit_std
        The a priori standard deviation of unit weight. It is reported, and changes nothing.
    degrees
        Whether reports give angles in degrees, not in gon.
    notes
        What a reader assumed. Results repeat them.
    """

    points: tuple[Point, ...] = attrs.field(converter=as_tuple)
    observations: tuple[Observations | Correlated, ...] = attrs.field(converter=as_tuple)
    frame: Frame = attrs.field(factory=Frame)
    aposteriori: bool = attrs.field(default=False, kw_only=True)
    confidence: float = attrs.field(default=0.95, kw_only=True)
    unit_std: float = attrs.field(default=1.0, kw_only=True)
    degrees: bool = attrs.field(default=False, kw_only=True)
    description: str = attrs.field(default="", kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), converter=as_tuple, kw_only=True)

    def __attrs_post_init__(self) -> None:
        one_probability(self.confidence, "the confidence")
        finite_number(self.unit_std, "unit_std")
        require_type(self.frame, Frame, "frame")
        require_flag(self.aposteriori, "aposteriori")
        require_flag(self.degrees, "degrees")
        for items, kinds in (self.points, Point), (self.observations, Observations | Correlated):
            for item in items:
                if not isinstance(item, kinds):
                    raise InputError(f"a network takes Points and then Observations, not {item!r}")
        if not self.observations:
            raise InputError("the network has no observations; add some")
        _ = self.ids, self.rows  # refuse bad input here, not at the adjustment

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return distinct_names([point.id for point in self.points], "point")

    @cached_property
    def index(self) -> Mapping[str, int]:
        """The place of each id in ``points``."""
        return {name: place for place, name in enumerate(self.ids)}

    @cached_property
    def coordinates(self) -> Array:
        """As given, shape ``(points, 3)``."""
        return read_only(np.array([(p.x, p.y, p.z) for p in self.points]).reshape(-1, 3))

    @cached_property
    def rows(self) -> Rows:
        """All observations in one table, in the order given."""
        return Rows.of(self.observations)

    @property
    def significance(self) -> float:
        """1 − ``confidence``, without the rounding that would print as 0.050000000000000044."""
        return float(f"{1 - self.confidence:.12g}")

    def _marked(self, role: str) -> Mask:
        """Which coordinates are ``"fixed"``, ``"datum"`` or ``"adjusted"``."""
        marks = [getattr(point, role) for point in self.points]
        return np.array([[axis in mark for mark in marks] for axis in AXES], dtype=bool).T

    def places(self, ids: Iterable[str]) -> list[int]:
        """Of these points, which must exist."""
        names = as_tuple(ids)
        if missing := [
            name for name in names if not isinstance(name, str) or name not in self.index
        ]:
            raise InputError(f"the network has no point {listing(missing)}; check the spelling")
        return [self.index[name] for name in names]

    def freed(self, datum: Iterable[str] | None = None) -> "Network":
        """With no point fixed, and inner constraints on the ``datum`` points, or on all."""
        chosen = set(range(len(self.points)) if datum is None else self.places(datum))
        points = [
            attrs.evolve(p, fixed="", datum=AXES * (i in chosen), adjusted=p.adjusted + p.fixed)
            for i, p in enumerate(self.points)
        ]
        return attrs.evolve(self, points=points)

    def __repr__(self) -> str:
        return f"Network({len(self.points):,} points, {len(self.rows):,} observations)"
