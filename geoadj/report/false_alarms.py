"""How often a result's own rule flags points that move steadily."""

import attrs
import numpy as np

from geoadj.insar import Selection, TimeSeries
from geoadj.insar.kinematics.rates import usual_walks
from geoadj.insar.kinematics.rules import CalibratedRule
from geoadj.insar.kinematics.scene import analyse_in_scene
from geoadj.insar.kinematics.selector import selection_of

_SEED, _MOST_SERIES, _FEWEST_SERIES, _MOST_VALUES = 2015, 20_000, 1000, 2_500_000
_ENOUGH = 20


@attrs.frozen
class FalseAlarms:
    """The shares of steady points with the result's noise that get any flag, and a lasting change.

    ``flagged`` is α if the rule is ``calibrated``. The rest comes from ``simulated`` series.
    """

    flagged: float
    lasting: float
    simulated: int
    calibrated: bool


def false_alarms(sample: Selection) -> FalseAlarms | None:
    """With the noise of these points, which must have results. A fit raises no alarms."""
    settings = sample.settings
    if settings.forced or not len(sample):
        return None
    unshared, timeline = attrs.evolve(settings.noise, shared=None), sample.timeline
    analysis = settings.replace(noise=unshared, exhaustive=False, wavelength=None)
    count = int(np.clip(_MOST_VALUES // timeline.epochs, _FEWEST_SERIES, _MOST_SERIES))
    mixes = np.resize(sample.mixes, count)
    # How freely a curved trend can bend depends on the rate, so the points' own are used.
    rates = np.resize(sample["velocity_h0"] / sample["sigma"], count)
    random = np.random.default_rng(_SEED)
    values = unshared.simulate(mixes, random) + np.outer(rates, timeline.years)
    if unshared.priors is not None:  # the thresholds allow for this wander, and so are higher
        values += usual_walks(unshared, timeline.years, count, random)
    outcome = analyse_in_scene(
        analysis, values, (1.0, mixes) if analysis.knows_sigma else (np.nan, None)
    )
    steady = selection_of(TimeSeries(values, timeline.dates), analysis, outcome)
    flagged = _share(int((steady.coded("model").codes > 0).sum()), count)
    if type(rule := settings.rule) is CalibratedRule:
        flagged = rule.alpha
    if len(settings.layout.library.models) == 1:
        flagged = 0.0
    lasting = min(_share(int(steady.lasting_change().sum()), count), flagged)
    return FalseAlarms(flagged, lasting, count, type(rule) is CalibratedRule)


def _share(found: int, count: int) -> float:
    """A few cases fix no rate, so they give its upper bound, at about 95%."""
    return (found if found >= _ENOUGH else found + 2 * found**0.5 + 3) / count
