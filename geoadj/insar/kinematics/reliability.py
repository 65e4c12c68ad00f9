"""The size at which each term is detected, by date, and what it does to the rate if it is not."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import GaussMarkovModel
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.calibration import flags, probit_size, steady_series
from geoadj.insar.kinematics.events import Breakpoint, Event, Outlier
from geoadj.insar.kinematics.plain import PlainPoint
from geoadj.insar.kinematics.rules import PenaltyRule
from geoadj.insar.kinematics.timeline import Floats
from geoadj.quality import BMethod, Hypothesis, Reliability

_MOST_DATES = 400
_ANY_METHOD = BMethod()
_SEED = 1984
_ROUGH_SERIES, _FEWEST_SERIES, _MOST_SERIES, _MOST_VALUES = 150, 600, 2000, 300_000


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


def term_reliability(
    settings: Analysis,
    sigma: float,
    mix: int = 0,
    middles: Mapping[str, float] | None = None,
    steady: Floats | None = None,
) -> dict[str, TermReliability]:
    """For a point without gaps that has noise ``sigma`` and the share ``noise.shares[mix]``.

    On the middle date these are the MDVs of a result. Where those are simulated, so are the ones
    on other dates. A long series gives only some of its dates.

    A plan knows the MDVs on the middle date, ``middles``, and has ``steady`` series of its own.
    """
    batch, layout = settings, settings.layout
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
            first = int(part.is_trend and len(part.parameters) > 1)
            designs = part.design(timeline)[np.newaxis, :, first:]
        designs = (designs - designs[:, [timeline.origin]] * layout.drops_origin)[:, observed]
        values = factor * np.array([_per_unit(model, design) for design in designs]).T
        if part == Breakpoint():
            values[:, np.minimum(places, count - 1 - places) < point.rate_support] = np.nan
        if middles is not None:
            middle = np.searchsorted(places, count // 2) if isinstance(part, Event) else 0
            values *= middles.get(part.name, np.nan) / values[0, middle]
        if isinstance(part, Event) and isinstance(settings.rule, PenaltyRule):
            signals = np.zeros((len(places), timeline.epochs))
            signals[:, observed] = designs[..., 0] * values[0, :, np.newaxis] / sigma
            if steady is None:
                steady = sigma * _usual_series(settings, mix)
            values *= _date_factors(
                settings, settings.rule.power, part, signals, places, steady / sigma, mix
            )
        found[part.name] = TermReliability(dates, *values)
    return found


def size_at_power(
    flags: Callable[[Floats], NDArray[np.bool_]], guess: float, power: float, series: int
) -> float:
    """The size that is flagged with ``power``, or NaN. ``flags`` tries each size on one series."""
    logarithm = np.log(guess)
    for count, reach in (_ROUGH_SERIES, 1.6), (series, 0.35):
        tried = logarithm + np.linspace(-reach, reach, count)
        flagged, alike = flags(np.exp(tried)), np.zeros(count, np.intp)
        (logarithm,) = probit_size(tried, flagged, np.zeros(1), alike, power)
        if np.isnan(logarithm):
            break
    return float(np.exp(logarithm))


def _usual_series(settings: Analysis, mix: int) -> Floats:
    count = np.clip(_MOST_VALUES // settings.layout.timeline.epochs, _FEWEST_SERIES, _MOST_SERIES)
    return steady_series(settings, np.full(count, mix), np.random.default_rng(_SEED), True)


def _date_factors(
    settings: Analysis,
    power: float,
    event: Event,
    signals: Floats,
    places: NDArray[np.intp],
    steady: Floats,
    mix: int,
) -> Floats:
    """By how much each of ``signals`` must grow to be flagged with ``power``; the middle one is.

    Near an end, other terms raise the alarm than in the middle, and estimated noise absorbs
    another part of the event. A few dates are simulated, and the rest interpolated.
    """
    batch, tested = settings, np.flatnonzero(np.isfinite(signals).all(axis=1))
    middle = np.searchsorted(places, batch.layout.observations // 2)
    if middle not in tested:
        return np.ones(len(places))
    inwards = [0, 1] if event == Outlier() else [0, 2, len(tested) // 14, len(tested) // 5]
    ends = np.minimum(inwards, len(tested) - 1)
    anchors = np.unique([*tested[ends], middle, *tested[-1 - ends]])
    count = int(np.clip(_MOST_VALUES // signals.shape[1], _FEWEST_SERIES, _MOST_SERIES))
    mixes = np.full(count, mix)

    def needed(signal: Floats) -> float:
        def flagged(sizes: Floats) -> NDArray[np.bool_]:
            rows = slice(len(sizes))
            series = steady[rows] + np.outer(sizes * np.resize([1, -1], len(sizes)), signal)
            return flags(batch, series, mixes[rows])

        return size_at_power(flagged, 1.0, power, count)

    sizes = [1.0 if anchor == middle else needed(signals[anchor]) for anchor in anchors]
    return np.interp(places, places[anchors], sizes)


def _per_unit(model: GaussMarkovModel, design: Floats) -> Floats:
    """MDV, rate bias and bias-to-noise ratio for λ = 1, in the direction that is hardest to see."""
    reliability = Reliability(model, Hypothesis("term", design), _ANY_METHOD)
    direction = reliability.ellipsoid().directions[0] if design.shape[1] > 1 else None
    if np.isinf(mdv := reliability.mdv(direction)):
        return np.full(3, np.nan)
    values = mdv, reliability.external(direction)[-1], reliability.bias_to_noise(direction)
    return np.array(values) / np.sqrt(_ANY_METHOD.noncentrality)
