"""The settings of a decomposition."""

from typing import Any

import attrs

from geoadj.adjustment.arrays import finite_number
from geoadj.errors import InputError
from geoadj.insar.geometry.line import Line
from geoadj.settings import with_settings


def positive(value: Any, name: str) -> float:
    if (number := finite_number(value, name)) <= 0:
        raise InputError(f"{name} must be positive, not {value!r}")
    return number


@attrs.frozen(kw_only=True)
class DecompositionOptions:
    """Give ``cell`` or ``distance``.

    Parameters
    ----------
    cell
        Average the points in squares of this size in m; with a line, in stretches of this length.
    distance
        Pair each point of the first track with one of each other track, up to this far in m.
    line, width
        Use the frame of this line, and only the points up to ``width`` m on either side.
    model
        As for ``fit_model``. By default ``linear+seasonal``, and ``linear`` below two years.
    sigma
        White noise of a point in mm, shared with no other, in place of the estimated noise.
    neglected_std
        How far the north or longitudinal velocity may be from zero, in mm/yr. By default 0 for
        north and 0.1 along a line.
    """

    cell: float | None = None
    distance: float | None = None
    line: Line | None = None
    width: float = 20.0
    model: Any = None
    sigma: float | None = None
    neglected_std: float | None = None

    def __attrs_post_init__(self) -> None:
        if (self.cell is None) == (self.distance is None):
            raise InputError("give either --cell or --distance, in m, to say which points meet")
        for name in ("cell", "distance", "width", "sigma"):
            if (value := getattr(self, name)) is not None:
                positive(value, name)
        if self.neglected_std:
            positive(self.neglected_std, "neglected_std")
        if self.line is not None and not isinstance(self.line, Line):
            raise InputError(f"line must be a Line(vertices), not {type(self.line).__name__}")

    @classmethod
    def of(cls, options: Any, settings: dict[str, Any]) -> "DecompositionOptions":
        if options is not None and not isinstance(options, cls):
            raise InputError(f"give settings by name, such as cell=100, not as {options!r}")
        return with_settings(cls, options, settings)

    @property
    def neglected_variance(self) -> float:
        if self.neglected_std is None:
            return 0.0 if self.line is None else 0.01
        return self.neglected_std**2
