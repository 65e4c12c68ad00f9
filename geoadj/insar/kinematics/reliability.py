"""The size at which each term is detected, by date, and what it does to the rate if it is not."""

import attrs
import numpy as np

from geoadj.adjustment import GaussMarkovModel
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.events import Breakpoint, Event
from geoadj.insar.kinematics.plain import PlainPoint
from geoadj.insar.kinematics.settings import Settings
from geoadj.insar.kinematics.timeline import Floats
from geoadj.quality import BMethod, Hypothesis, Reliability

_MOST_DATES = 400
_ANY_METHOD = BMethod()


@attrs.frozen(eq=False)
class TermReliability:
    """A value for each of an event's ``dates``; a smooth term has no dates, and one value.

    ``mdv`` is in the term's unit, and NaN where the term is not tested. ``velocity_bias`` is how
    far a term of that size, if it goes undetected, moves the steady-state rate, in mm/yr.
    ``bias_to_noise`` bounds the shift of any steady-state estimate over its standard deviation.
    """

    dates: Dates | None
    mdv: Floats
    velocity_bias: Floats
    bias_to_noise: Floats


def term_reliability(settings: Settings, sigma: float, mix: int = 0) -> dict[str, TermReliability]:
    """For a point without gaps that has noise ``sigma`` and the share ``noise.shares[mix]``.

    On the middle date these are the MDVs of a result. A long series gives only some of its dates.
    """
    batch, layout = settings.batch, settings.batch.layout
    timeline = layout.timeline
    point = PlainPoint(layout, np.zeros(timeline.epochs), batch.noise.covariance(sigma, mix))
    model, observed = point.adjust(layout.library.models[0], (), {}).model, point.observed
    count, found = len(observed), {}
    places = np.linspace(0, count - 1, min(count, _MOST_DATES)).round().astype(np.intp)
    places = np.union1d(places, [count // 2])
    for part in layout.detectable:
        factors = settings.criterion.mdv_factors.get(part.name, np.full((1, 1), np.nan))
        factor = factors[min(count, len(factors) - 1), min(mix, factors.shape[1] - 1)]
        dates = None
        if isinstance(part, Event):
            starts, dates = timeline.years[observed[places]], timeline.dates[observed[places]]
            designs = part.response(timeline.years - starts[:, np.newaxis])[..., np.newaxis]
        else:  # without what steady state has already, such as a quadratic's rate
            designs = part.design(timeline)[np.newaxis, :, int(part.is_trend) :]
        designs = (designs - designs[:, [timeline.origin]] * layout.drops_origin)[:, observed]
        values = factor * np.array([_per_unit(model, design) for design in designs]).T
        if part == Breakpoint():
            values[:, np.minimum(places, count - 1 - places) < point.rate_support] = np.nan
        found[part.name] = TermReliability(dates, *values)
    return found


def _per_unit(model: GaussMarkovModel, design: Floats) -> Floats:
    """MDV, rate bias and bias-to-noise ratio for λ = 1, in the direction that is hardest to see."""
    reliability = Reliability(model, Hypothesis("term", design), _ANY_METHOD)
    direction = reliability.ellipsoid().directions[0] if design.shape[1] > 1 else None
    if np.isinf(mdv := reliability.mdv(direction)):
        return np.full(3, np.nan)
    values = mdv, reliability.external(direction)[-1], reliability.bias_to_noise(direction)
    return np.array(values) / np.sqrt(_ANY_METHOD.noncentrality)
