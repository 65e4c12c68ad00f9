"""What a plan assumes, whatever its dates: the noise, the library and the rule."""

import inspect
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_number
from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import FEWEST_EPOCHS, Analysis
from geoadj.insar.kinematics.calibration import roughly
from geoadj.insar.kinematics.canonical import Temperature
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.model import Part
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.outcome import analyse
from geoadj.insar.kinematics.planning.assumed_noise import AssumedNoise
from geoadj.insar.kinematics.planning.calendar import climate_celsius, named
from geoadj.insar.kinematics.rules import CalibratedRule, Rule
from geoadj.insar.kinematics.selector import requested, rule_and_library
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock
from geoadj.settings import require_known

_NOISE = tuple(inspect.signature(AssumedNoise.of).parameters)
_SELECTION = (
    *("rule", "alpha", "power", "terms", "max_events", "search", "rate_support"),
    *("temperature", "offset", "threads", "tails"),
)


@attrs.frozen(eq=False)
class Setup:
    """``options`` are those of the selection, without its noise."""

    noise: AssumedNoise
    options: SelectionOptions
    climate: Any
    velocity: float | None
    rule: Rule
    library: Library

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "Setup":
        require_known(settings, (*_NOISE, "climate", "velocity", *_SELECTION))
        options = SelectionOptions(**{n: settings[n] for n in _SELECTION if n in settings})
        climate = settings.get("climate")
        if climate is not None and options.temperature is not None:
            raise InputError(f"give {named('temperature')} or {named('climate')}, not both")
        # The default library asks only whether there are temperatures.
        rule, library = rule_and_library(
            options if climate is None else attrs.evolve(options, temperature=climate)
        )
        if Temperature() in library.parts and climate is None and options.temperature is None:
            raise InputError(
                f"the temperature term needs temperatures: give {named('temperature')} for known "
                f"dates, or {named('climate')}"
            )
        noise = AssumedNoise.of(**{name: settings[name] for name in _NOISE if name in settings})
        if options.tails == "heavy" and not noise.estimated:
            raise InputError("heavy tails cannot be used: noise that is known is Gaussian")
        if noise.structure and (
            options.tails == "gaussian"
            or not noise.estimated
            or not isinstance(rule, CalibratedRule)
        ):
            gaussian = attrs.evolve(noise.structure, tails=None, priors=None)
            noise = attrs.evolve(noise, structure=gaussian)
        velocity = settings.get("velocity")
        if velocity is not None and abs(finite_number(velocity, named("velocity"))) > 1e6:
            raise InputError(f"{named('velocity')} is in mm/yr, and cannot be {velocity:g}")
        return cls(noise, options, climate, velocity, rule, library)

    @property
    def power(self) -> float:
        return float(getattr(self.rule, "power", 0.8))

    @property
    def fewest_dates(self) -> int:
        return FEWEST_EPOCHS[not self.noise.estimated] + (not self.options.offset)

    def known(self, dates: Dates, **changes: Any) -> tuple[Analysis, float]:
        """The batch that knows the point's true noise, and that noise's σ."""
        if len(dates) < self.fewest_dates:
            raise InputError(
                f"too few dates: there are {len(dates)}, and it takes {self.fewest_dates} with "
                f"{'estimated' if self.noise.estimated else 'known'} noise"
            )
        noise = self.noise
        sigma = noise.sigma if noise.covariance is None else None
        options = attrs.evolve(
            self.options, sigma=sigma, covariance=noise.covariance, tails=None, **changes
        )
        if self.climate is not None:
            options = attrs.evolve(options, temperature=climate_celsius(self.climate, dates))
        # Zero on its first date only, which without an offset makes that date the reference.
        ranks = dates.argsort().argsort().astype(np.float64)
        series = TimeSeries(ranks, dates)
        batch, sigma = requested(OneBlock(series), series, options)
        if noise.covariance is None:
            batch = batch.replace(noise=noise.model_on(series.dates))
        return batch, float(sigma)


def deviation(batch: Analysis, sigma: float, part: Part | None = None) -> float:
    """With known noise, the standard deviation of the steady rate or of a part added to it."""
    series = batch.layout.timeline.years[np.newaxis]
    gaussian = batch.replace(noise=attrs.evolve(batch.noise, tails=None))
    outcome = analyse(roughly(gaussian), series, (sigma, 0))
    return float(outcome["velocity_h0_std" if part is None else f"mdv_{part.name}"][0])
