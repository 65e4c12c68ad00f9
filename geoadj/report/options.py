"""What the reader of a report may choose."""

from numbers import Integral, Real

import attrs

from geoadj.errors import InputError

MOST_LISTED = 1000


@attrs.frozen(kw_only=True)
class ReportOptions:
    """``max_velocity_std`` is the precision criterion, in mm/yr. ``listed`` points get a chart."""

    title: str | None = None
    max_velocity_std: float | None = None
    listed: int = 100

    def __attrs_post_init__(self) -> None:
        limit = self.max_velocity_std
        if limit is not None and not (isinstance(limit, Real) and 0 < float(limit) < float("inf")):
            raise InputError(f"max_velocity_std must be a positive number of mm/yr, not {limit!r}")
        if not isinstance(self.listed, Integral) or not 1 <= self.listed <= MOST_LISTED:
            raise InputError(f"listed must be from 1 to {MOST_LISTED} points, not {self.listed!r}")
