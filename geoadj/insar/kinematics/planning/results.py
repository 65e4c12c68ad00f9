"""What planning answers. Sizes are in each term's own unit, and velocities in mm/yr."""

from collections.abc import Mapping

import attrs
import numpy as np

from geoadj.insar.dates import DAYS_PER_YEAR, Dates, days_since
from geoadj.insar.kinematics.planning import display
from geoadj.insar.kinematics.reliability import TermReliability


@attrs.frozen(eq=False)
class TermPlan:
    """One term on top of steady motion; an event lies on the middle date.

    ``std`` is its precision, and ``velocity_std`` that of the velocity once it is in the model.
    ``velocity_bias`` and ``bias_to_noise`` are what a term of size ``mdv`` does if it is missed.
    """

    std: float
    velocity_std: float
    mdv: float
    velocity_bias: float
    bias_to_noise: float


@attrs.frozen(eq=False)
class Confusion:
    """The ``shares`` of points given each model, if ``term`` is there with this ``size``.

    ``model`` is the right answer, and ``multiple`` the size over the MDV.
    """

    term: str
    model: str
    size: float
    multiple: float
    shares: Mapping[str, float]

    @property
    def detected(self) -> float:
        """The share with any other model than steady state."""
        return 1 - self.shares.get("linear", 0.0)

    @property
    def identified(self) -> float:
        """The share with just the right model."""
        return self.shares.get(self.model, 0.0)


@attrs.frozen(eq=False, repr=False)
class Plan:
    """What a selection on ``dates`` will deliver for a point without gaps.

    ``velocity_std`` and ``false_alarms`` are those of a steady point. ``reliability`` has events by
    date. Shares come from ``simulated`` points each, and ``notes`` are the settings in words.
    """

    dates: Dates
    velocity_std: float
    terms: Mapping[str, TermPlan]
    reliability: Mapping[str, TermReliability]
    confusion: tuple[Confusion, ...]
    false_alarms: float
    power: float
    noise_estimated: bool
    simulated: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return display.as_text(display.plan_sections(self))

    def _repr_html_(self) -> str:
        return display.as_html(display.plan_sections(self))


@attrs.frozen(eq=False, repr=False)
class RequiredSpan:
    """How long it takes until ``term`` of this ``size`` is flagged with ``power``.

    For the term ``velocity``, ``size`` is the standard deviation wanted. ``achieved`` is the power
    or the standard deviation on ``dates``, of which the first ``history`` were given. If the aim is
    not ``reached`` within ``horizon`` further years, those are the best dates that were tried.
    """

    term: str
    size: float
    power: float
    reached: bool
    dates: Dates
    history: int
    interval: float
    horizon: float
    event_date: np.datetime64 | None
    achieved: float
    identified: float
    false_alarms: float
    noise_estimated: bool
    notes: tuple[str, ...]

    @property
    def years(self) -> float:
        """From the first date, or from the last one of a history; NaN if it is not reached."""
        return self.years_tried if self.reached else np.nan

    @property
    def years_tried(self) -> float:
        since = self.dates[max(self.history - 1, 0)]
        return float(days_since(since, self.dates)[-1] / DAYS_PER_YEAR)

    def __repr__(self) -> str:
        return display.as_text(display.span_sections(self))

    def _repr_html_(self) -> str:
        return display.as_html(display.span_sections(self))
