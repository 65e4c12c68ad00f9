"""A selection prepared as ``select`` prepares it, and tried on seeded simulated points."""

from typing import Any

import attrs
import numpy as np

from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.calibration import least_visible_signal
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.model import Part
from geoadj.insar.kinematics.notes import describe_run
from geoadj.insar.kinematics.planning.setup import Setup, deviation
from geoadj.insar.kinematics.rates import usual_walks
from geoadj.insar.kinematics.rules import PenaltyRule
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.selector import Selector
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import OneBlock

_SEED = 2015
_FEWEST_SERIES, _MOST_SERIES, _MOST_VALUES = 2000, 4000, 1_000_000
_FAST = 30.0
"""In σ over the span, as in the calibration. An exponential mimics most on a fast point."""


@attrs.frozen
class _WithoutMdvs(PenaltyRule):
    """A rule's decisions, without the simulation of its MDVs."""

    rule: PenaltyRule

    def thresholds(self, batch: Analysis) -> Floats:
        return self.rule.thresholds(batch)

    def criterion(self, batch: Analysis) -> Criterion:
        return Criterion(self.thresholds(batch), np.ones(1), self.rule.comparison)


@attrs.frozen(eq=False)
class Rehearsal:
    """``truth`` has the noise with which ``steady`` was drawn, at the scale ``sigma``."""

    selector: Selector
    truth: Analysis
    sigma: float
    steady: Floats
    notes: tuple[str, ...]

    @classmethod
    def of(cls, setup: Setup, dates: Dates, with_mdvs: bool = True) -> "Rehearsal":
        truth, sigma = setup.known(dates)
        timeline, rule = truth.layout.timeline, setup.rule
        if isinstance(rule, PenaltyRule) and not with_mdvs:
            rule = _WithoutMdvs(rule)
        count = np.clip(_MOST_VALUES // timeline.epochs, _FEWEST_SERIES, _MOST_SERIES)
        random = np.random.default_rng(_SEED)
        velocity = _FAST * sigma / timeline.span if setup.velocity is None else setup.velocity
        steady = sigma * truth.noise.simulate(np.zeros(count, np.intp), random)
        if truth.noise.priors is not None:
            steady += sigma * usual_walks(truth.noise, timeline.years, int(count), random)
        steady += velocity * timeline.years
        if truth.layout.drops_origin:
            steady[:, timeline.origin] = 0.0
        scene = TimeSeries(steady, timeline.dates)
        options = attrs.evolve(
            setup.options,
            rule=rule,
            alpha=None,
            power=None,
            temperature=timeline.celsius,
            noise=setup.noise.structure_on(timeline.dates),
        )
        if setup.noise.estimated:
            selector = Selector.prepare(OneBlock(scene), options)
        else:
            selector = Selector(truth.replace(rule=rule, criterion=rule.criterion(truth)), sigma)
        noise = f"Noise: {setup.noise.describe(timeline.dates)}"
        notes = describe_run(scene, truth, options)
        notes = tuple(noise if note.startswith("Noise") else note for note in notes)
        notes += (f"Simulated points: moving steadily at {velocity:.3g} mm/yr (--velocity)",)
        if setup.climate is not None:
            amplitude, scatter = setup.climate
            notes += (f"Temperature: an annual wave of {amplitude:g} K, scatter {scatter:g} K",)
        return cls(selector, truth, sigma, steady, notes)

    @property
    def timeline(self) -> Timeline:
        return self.truth.layout.timeline

    def given_the_model(self) -> "Rehearsal":
        """With the precision of the chosen model alone, which does not hang on a draw of noise."""
        analysis = self.selector.analysis.replace(averages=False)
        return attrs.evolve(self, selector=attrs.evolve(self.selector, analysis=analysis))

    def deviation(self, part: Part | None = None) -> float:
        return deviation(self.truth, self.sigma, part)

    def signal(self, part: Part) -> Floats:
        """Size one: of an event on the middle date, and of a season in its worst phase."""
        return least_visible_signal(self.truth, part)

    def select(self, signal: Any = 0.0, sizes: Any = 0.0, points: int | None = None) -> Selection:
        """The steady points with ``signal`` added at these sizes, in turn up and down."""
        steady = self.steady[:points]
        signed = sizes * np.resize([1.0, -1.0], len(steady))
        series = steady + signed[:, np.newaxis] * signal
        return self.selector(TimeSeries(series, self.timeline.dates))


def model_shares(selection: Selection) -> dict[str, float]:
    return {name: count / len(selection) for name, count in selection.counts().items()}
