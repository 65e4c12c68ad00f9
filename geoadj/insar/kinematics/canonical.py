"""The smooth terms of the canonical library (Chang 2015, equation 3.13)."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from geoadj.insar.dates import DAYS_PER_YEAR
from geoadj.insar.kinematics.shapes import Interval, ShapeParameter
from geoadj.insar.kinematics.terms import Columns, Term, propagated_std
from geoadj.insar.kinematics.timeline import Floats, Timeline


@attrs.frozen
class Offset(Term):
    """The displacement at t = 0, in mm. It absorbs the noise of the reference date."""

    name = "offset"

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return [1.0]


@attrs.frozen
class Linear(Term):
    """Steady state: v·t, with v in mm/yr."""

    name = "linear"
    is_trend = True

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return [timeline.years]

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return [1.0]


@attrs.frozen
class Quadratic(Term):
    """The trend v·t + a·t²/2; the column ``quadratic`` is the acceleration a in mm/yr²."""

    name = "quadratic"
    is_trend = True
    parameters = ("quadratic_rate", "quadratic")

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return [timeline.years, timeline.years**2 / 2]

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return [1.0, timeline.years]


@attrs.frozen
class Exponential(Term):
    """The trend κ·(1 − exp(−t/β)), with κ in mm and β in years; β < 0 accelerates.

    It is estimated as the displacement over the span and a ``bend``, with span/β = 2·sinh(bend).
    Unlike κ and β, these stay finite where the curve becomes a straight line.
    |β| is at least 1/50 of the span and two typical intervals, below which it is a step.
    """

    name = "exponential"
    is_trend = True
    parameters = ("exponential_total",)

    def shape_parameters(self, timeline: Timeline) -> Sequence[ShapeParameter]:
        intervals = timeline.span / np.median(np.diff(timeline.years))
        bend = np.arcsinh(np.clip(intervals / 2, 2.0, 50.0) / 2)
        return [Interval("exponential_bend", -bend, bend, nodes=32)]

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        decay, elapsed = _decay(shape[0]), (timeline.years - timeline.years[0]) / timeline.span
        curve = np.expm1(-decay * elapsed) / np.expm1(-decay)
        return [curve - curve[..., timeline.origin, np.newaxis]]

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        decay, elapsed = _decay(shape[0]), (timeline.years - timeline.years[0]) / timeline.span
        return [-decay * np.exp(-decay * elapsed) / np.expm1(-decay) / timeline.span]

    def results(self, timeline: Timeline, values: Floats, covariance: Floats) -> Columns:
        total, bend = values
        decay, decay_slope = _decay(bend), 2 * np.cosh(bend)
        before_origin = -timeline.years[0] / timeline.span
        kappa_per_total = -np.exp(-decay * before_origin) / np.expm1(-decay)
        kappa = total * kappa_per_total
        kappa_slope = -kappa * (before_origin + 1 / np.expm1(decay)) * decay_slope
        beta = timeline.span / decay
        return {
            "exponential": kappa,
            "exponential_std": propagated_std([kappa_per_total, kappa_slope], covariance),
            "exponential_beta": beta,
            "exponential_beta_std": np.abs(beta / decay) * decay_slope * np.sqrt(covariance[1, 1]),
        }


def _decay(bend: Floats) -> Floats:
    """span/β, kept off zero, where the formulas are 0/0."""
    return np.where(np.abs(bend) < 1e-12, 2e-12, 2 * np.sinh(bend))


@attrs.frozen
class Temperature(Term):
    """Thermal expansion η·ΔT, with η in mm/K."""

    name = "temperature"

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        return [timeline.warming]


class _Cycle(Term):
    """s·sin ωt + c·(cos ωt − 1), reported as amplitude and day of the year's first peak."""

    _a_year: ClassVar[int]

    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        angle = 2 * np.pi * self._a_year * timeline.years
        return [np.sin(angle), np.cos(angle) - 1]

    def results(self, timeline: Timeline, values: Floats, covariance: Floats) -> Columns:
        amplitude, angle = np.hypot(*values), np.arctan2(*values)
        sine, cosine = np.sin(angle), np.cos(angle)
        origin, period = timeline.dates[timeline.origin], DAYS_PER_YEAR / self._a_year
        origin_day = (origin - origin.astype("datetime64[Y]")) / np.timedelta64(1, "D")
        days_per_radian = period / (2 * np.pi)
        with np.errstate(divide="ignore"):
            angle_std = propagated_std([cosine, -sine], covariance) / amplitude
        return {
            self.name: amplitude,
            f"{self.name}_std": propagated_std([sine, cosine], covariance),
            f"{self.name}_peak_day": (origin_day + angle * days_per_radian) % period + 1,
            f"{self.name}_peak_day_std": angle_std * days_per_radian,
        }


@attrs.frozen
class Seasonal(_Cycle):
    """The annual cycle s·sin 2πt + c·(cos 2πt − 1), reported as amplitude and day of the peak."""

    name = "seasonal"
    parameters = ("seasonal_sine", "seasonal_cosine")
    _a_year = 1


@attrs.frozen
class Semiannual(_Cycle):
    """The same with a period of half a year."""

    name = "semiannual"
    parameters = ("semiannual_sine", "semiannual_cosine")
    _a_year = 2


CYCLES = (Temperature(), Seasonal(), Semiannual())
"""Terms that come and go, and so are no lasting change."""
