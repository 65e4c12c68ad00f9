"""The base of all observation types."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.angles import wrap
from geoadj.adjustment.arrays import Array, read_only
from geoadj.errors import InputError
from geoadj.survey.approximate.clues import Clues
from geoadj.survey.frame import AXES, LARGEST, Frame

Texts = NDArray[np.object_]
Mask = NDArray[np.bool_]

_STEP = 1e-4  # metres; balances curvature on a sight of 1 m against rounding on one of 10 km


def per_row(kind: type = float) -> dict[str, type]:
    """The metadata of an attrs field with a value for each row; one value stands for all."""
    return {"row": kind}


@attrs.frozen(eq=False)
class Observations(ABC):
    """Observations of one type, one a row. Subclass it and write `predict` for a new type.

    Parameters
    ----------
    points
        The ids of each row's points, in the order of the type's ``roles``.
    values, std
        In metres or radians. Leave ``std`` out within `Correlated`.
    group
        Rows of one group share a variance component. By default it is the type.
    label, line
        The user's own name for a row, and its line in a file. Results repeat them.
    """

    kind: ClassVar[str] = "observation"
    roles: ClassVar[tuple[str, ...]] = ("from", "to")
    axes: ClassVar[str] = AXES  # the coordinates that the value depends on
    angular: ClassVar[bool] = False
    linear: ClassVar[bool] = False
    # If only differences of coordinates matter, they are taken from a row's first point,
    # which keeps digits that national coordinates would lose.
    relative: ClassVar[bool] = False

    points: Any = attrs.field()
    values: Any = attrs.field(metadata=per_row())
    std: Any = attrs.field(default=np.nan, metadata=per_row())
    group: Any = attrs.field(default="", kw_only=True, metadata=per_row(object))
    label: Any = attrs.field(default="", kw_only=True, metadata=per_row(object))
    line: Any = attrs.field(default=0, kw_only=True, metadata=per_row(int))

    @abstractmethod
    def predict(self, xyz: Array, frame: Frame) -> Array:
        """The values that coordinates of shape ``(rows, roles, 3)`` imply."""

    def gradient(self, xyz: Array, frame: Frame) -> Array:
        """The derivatives of `predict`, in the shape of ``xyz``; by default central differences."""
        result = np.zeros(xyz.shape)
        for role in range(len(self.roles)):
            for axis in map(AXES.index, self.axes):
                ahead, behind = xyz.copy(), xyz.copy()
                ahead[:, role, axis] += _STEP
                behind[:, role, axis] -= _STEP
                change = self.predict(ahead, frame) - self.predict(behind, frame)
                step = ahead[:, role, axis] - behind[:, role, axis]
                result[:, role, axis] = (wrap(change) if self.angular else change) / step
        return result

    def offsets(self) -> Sequence[str] | None:
        """For each row, the name of a further unknown that is subtracted from `predict`."""
        return None

    def _add_clues(self, clues: Clues, frame: Frame) -> None:  # noqa: B027
        """Tell the search for approximate coordinates what these rows say."""

    def _axes_used(self) -> Mask:
        """Shape ``(rows, 3)``."""
        return np.tile([axis in self.axes for axis in AXES], (len(self), 1))

    def _kinds(self) -> list[str]:
        """The type of each row, as results name it."""
        return [self.kind] * len(self)

    @property
    def standard_deviations(self) -> Array:
        return self.std

    def __len__(self) -> int:
        return len(self.points)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "points", read_only(self._point_table()))
        for name, kind in self._row_fields().items():
            column: NDArray[Any] = np.empty(len(self), kind)
            try:
                column[:] = getattr(self, name)
            except (TypeError, ValueError):
                raise InputError(
                    f"{self.kind}: {name} must be one value, or one for each of {len(self)} rows"
                ) from None
            object.__setattr__(self, name, read_only(column))
            if kind is float and name != "std":
                self.require(np.isfinite(column), f"has {name} that are not finite")
                self.require(np.abs(column) <= LARGEST, f"has {name} above {LARGEST:g}")
        valid = np.isnan(self.std) | ((self.standard_deviations > 0) & np.isfinite(self.std))
        self.require(valid, "needs a finite standard deviation above zero")
        for role in range(1, len(self.roles)):
            distinct = self.points[:, :role] != self.points[:, role, None]
            self.require(distinct.all(axis=1), "names the same point twice")

    def require(self, valid: Any, problem: str) -> None:
        """Raise for the first row that is not ``valid``, naming it."""
        if not valid.all():
            raise InputError(f"{self.describe(int(valid.argmin()))} {problem}; correct it")

    def describe(self, row: int) -> str:
        line = int(self.line[row]) if np.ndim(self.line) else 0
        return f"{self.kind} {' – '.join(self.points[row])}" + f" (line {line})" * (line > 0)

    def _point_table(self) -> Texts:
        table = np.array(self.points, dtype=object)
        if table.ndim == 1 and len(self.roles) == 1:
            table = table[:, None]
        if table.ndim != 2 or table.shape[1] != len(self.roles) or not len(table):
            raise InputError(
                f"{self.kind}: points must be one or more rows of ids ({', '.join(self.roles)})"
            )
        return np.frompyfunc(str, 1, 1)(table)

    @classmethod
    def _row_fields(cls) -> dict[str, type]:
        return {f.name: f.metadata["row"] for f in attrs.fields(cls) if "row" in f.metadata}

    @classmethod
    def _can_join(cls) -> bool:
        """Whether all that an instance holds is in its rows."""
        only_fields = "__attrs_attrs__" in vars(cls)  # not so in a plain subclass
        return only_fields and len(cls._row_fields()) == len(attrs.fields(cls)) - 1

    @classmethod
    def _joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of all ``parts``, to be evaluated at once."""
        if len(parts) == 1:
            return parts[0]
        names = ["points", *cls._row_fields()]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})
