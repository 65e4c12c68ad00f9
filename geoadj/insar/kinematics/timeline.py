"""What the terms of a kinematic model are functions of."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import real_array
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, as_dates, days_since

Floats = NDArray[np.float64]

_ABSOLUTE_ZERO = -273.15


def _optional_floats(values: Any) -> Floats | None:
    return None if values is None else real_array(values, "temperature")


@attrs.frozen(eq=False)
class Timeline:
    """Ascending dates, the temperature on each in °C, and the index of the date where t = 0.

    >>> Timeline(["2020-01-01", "2024-01-01"]).years
    array([0., 4.])
    """

    dates: Dates = attrs.field(converter=as_dates)
    celsius: Floats | None = attrs.field(default=None, converter=_optional_floats)
    origin: int = 0

    def __attrs_post_init__(self) -> None:
        if (self.dates[1:] <= self.dates[:-1]).any():
            raise InputError("the dates of a timeline must be distinct and ascending")
        if self.origin not in range(self.epochs):
            raise InputError(f"origin must be the index of one of the dates, not {self.origin!r}")
        if self.celsius is None:
            return
        if self.celsius.shape != self.dates.shape:
            raise InputError(
                f"temperature must hold one value for each of the {self.epochs} dates, "
                f"not shape {self.celsius.shape}"
            )
        lacking = ~np.isfinite(self.celsius)
        if lacking.any():
            raise InputError(f"the temperature on {self.dates[lacking][0]} is missing; supply it")
        if self.celsius.min() < _ABSOLUTE_ZERO:
            raise InputError(
                f"the temperature on {self.dates[self.celsius.argmin()]} is {self.celsius.min():g}"
                " °C, which can only be a code for a missing value; supply it"
            )

    @property
    def epochs(self) -> int:
        return len(self.dates)

    @cached_property
    def years(self) -> Floats:
        """t: years since the origin."""
        return self.years_at(self.dates)

    @property
    def span(self) -> float:
        """Years from the first date to the last."""
        return float(self.years[-1] - self.years[0])

    @property
    def warming(self) -> Floats:
        """ΔT: kelvin above the temperature at the origin."""
        if self.celsius is None:
            raise InputError(
                "the temperature term needs the temperature on every date: "
                "give temperature= in Python, or --temperature FILE"
            )
        return self.celsius - self.celsius[self.origin]

    def years_at(self, dates: Dates) -> Floats:
        return days_since(self.dates[self.origin], dates) / DAYS_PER_YEAR


@attrs.frozen(eq=False)
class ExtendedTimeline(Timeline):
    """Further dates, with the ``span`` to which the terms' parameters refer left as it was."""

    fitted_span: float = attrs.field(kw_only=True)

    @property
    def span(self) -> float:
        return self.fitted_span
