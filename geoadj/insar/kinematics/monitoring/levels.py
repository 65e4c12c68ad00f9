"""Critical values that hold a point's chance of any false anomaly at α, and the √λ of the MDVs.

For Gaussian noise they follow from the correlation of the tests. For heavy tails they come from a
seeded simulation through the stages that test.
"""

from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np
from scipy import linalg

from geoadj.adjustment import GaussMarkovModel
from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.calibration import (
    draw_mixes,
    probit_size,
    roughly,
    settled_noise,
    upper_quantile,
)
from geoadj.insar.kinematics.engine.records import Floats, Integers
from geoadj.insar.kinematics.engine.wandering import WALKS
from geoadj.insar.kinematics.events import Breakpoint, Outlier, Step
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.monitoring.held import MOST_ANOMALIES, Held, reweighted
from geoadj.insar.kinematics.monitoring.watch import Extension, estimates_noise
from geoadj.insar.kinematics.noise import LIGHTEST_TAILS, on_other_dates
from geoadj.insar.kinematics.rates import FIRST_WALK
from geoadj.quality.many_tests import effective_tests, limit_and_bias

_Result = TypeVar("_Result")

_SEED, _MOST_VALUES, _AT_ONCE = 1970, 5_000_000, 1000
_NULL_SERIES, _POWER_SERIES = 24_000, (1000, 2000)
_ENOUGH_ALARMS = 60
_LOWEST_SIMULATED_ALPHA = 0.01
_TRIAL_LIMIT = 8.0
"""Below the critical T of any usual α, so that the search shows how near a series came."""

_EARLIER_DATES = 600
"""More of the selection's dates hardly change how the tests of later ones correlate."""

_LARGEST_WALK = 5.0
"""Wander up to this variance over σ² is noise that any point may have; beyond it, it is motion."""

_CALENDARS = 5
"""Draws of the later dates' variances, for each block of simulated points."""


@attrs.frozen(eq=False)
class GaussianLevels:
    """``tests`` says, by noise mix, as how many independent tests those of a point count.

    ``trust`` is the share of a point's redundancy that its estimated noise is worth: less than
    one, since its correlation is estimated too. It is infinite for known noise.
    """

    extension: Extension
    tests: Floats
    trust: float

    @classmethod
    def of(cls, extension: Extension, threads: int | None) -> "GaussianLevels":
        settings, alpha = extension.settings, extension.watch.alpha
        traces = [_traces(extension, mix) for mix in range(len(settings.noise.shares))]
        trust = 1.0 if estimates_noise(settings) else np.inf
        if len(traces) > 1:
            level = max(alpha, _LOWEST_SIMULATED_ALPHA)
            alphas = np.array([level / effective_tests(own, level) for own in traces])
            trust = _simulated_trust(extension, alphas, level, threads)
        return cls(extension, np.array([effective_tests(own, alpha) for own in traces]), trust)

    def at(self, mixes: Integers, counts: Integers, redundancy: Integers) -> tuple[Floats, Floats]:
        """The critical T and the √λ of the MDVs, for points with ``counts`` later values."""
        watch = self.extension.watch
        # A point with gaps has fewer tests, down to one for a single date.
        share = (counts - 1) / max(len(watch.dates) - 1, 1)
        alphas = watch.alpha / (1 + (self.tests[mixes] - 1) * share)
        _, first, own = np.unique(redundancy + alphas * 1j, return_index=True, return_inverse=True)
        freedom = _freedom(self.trust, redundancy[first])
        limits, biases = limit_and_bias(alphas[first], watch.power, freedom)
        return limits[own], biases[own]


def _freedom(trust: float, redundancy: Integers | int) -> Floats:
    return np.maximum(trust * np.maximum(redundancy, 1), 1.0)


def _anomaly_columns(years: Floats, later: int) -> Floats:
    """``(later, 3, later)``: an outlier, a step and a breakpoint that first show on each date."""
    since = years[-later:] - years[-later - 1 :, np.newaxis]
    on, before = since[1:], since[:-1]
    return np.stack([Outlier().response(on), Step().response(on), Breakpoint().response(before)], 1)


def _traces(extension: Extension, mix: int) -> Floats:
    """What each anomaly adds to the standardised predicted residuals of a steady point."""
    layout, noise = extension.analysis.layout, extension.analysis.noise
    years, later = layout.timeline.years, len(extension.watch.dates)
    kept = np.flatnonzero(np.arange(len(years)) != layout.reference)[-later - _EARLIER_DATES :]
    noise = on_other_dates(noise, noise.dates[kept], noise.date_variances[kept])
    design = np.column_stack([np.ones(len(kept))] * layout.library.offset + [years[kept]])
    covariance = noise.covariance(1.0, mix)
    residuals = GaussMarkovModel(design, covariance).adjust(np.eye(len(kept))[-later:]).residuals
    root = linalg.cholesky(linalg.inv(covariance.weight(residuals.T)[-later:]), lower=True)
    columns = _anomaly_columns(years, later).reshape(-1, later)
    return linalg.solve_triangular(root, columns.T, lower=True).T


def _simulated_trust(
    extension: Extension, alphas: Floats, alpha: float, threads: int | None
) -> float:
    """With which series whose noise is estimated as in a selection fail at ``alpha``."""

    def work(held: Held) -> tuple[Floats, Integers | None]:
        return held.gains(held.models, held.weights)[1].max(axis=1), held.block.mixes

    found = _on_steady_points(extension, _NULL_SERIES, threads, work)
    largest, mixes = map(np.concatenate, zip(*found, strict=True))
    layout = extension.settings.layout
    for trust in 0.95 ** np.arange(90):
        freedom = _freedom(trust, layout.observations - layout.library.steady_size)
        if (largest > limit_and_bias(alphas, 0.9999, freedom)[0][mixes]).mean() <= alpha:
            break
    return float(trust)


@attrs.frozen(eq=False)
class HeavyLevels:
    """The critical squared w-test of a date, the critical T of a ``change``, which is a step or a
    breakpoint, and the √λ of each MDV by noise mix."""

    outlier: float
    change: float
    biases: dict[str, Floats]

    @classmethod
    def of(cls, extension: Extension, threads: int | None) -> "HeavyLevels":
        """Outliers and changes each get half of the false alarms."""

        def work(held: Held) -> tuple[Floats, Floats]:
            found = reweighted(held, _TRIAL_LIMIT)
            return found.held_squares.max(axis=1), found.statistic

        found = _on_steady_points(extension, _NULL_SERIES, threads, work)
        squares, statistics = map(np.concatenate, zip(*found, strict=True))
        alpha, tails = extension.watch.alpha, extension.analysis.noise.tails or LIGHTEST_TAILS
        # On this scale the tail is exponential, also where few dates make σ uncertain.
        tails = 1 / (1 / tails + 1 / extension.known)
        costs = (tails + 1) * np.log1p(squares / tails)
        share = alpha / min(len(extension.watch.dates), 2)
        cost = upper_quantile(costs, share, _ENOUGH_ALARMS)
        change = upper_quantile(statistics * (costs <= cost), alpha / 2, _ENOUGH_ALARMS)
        limits = float(tails * np.expm1(cost / (tails + 1))), max(change, _TRIAL_LIMIT / 2)
        return cls(*limits, _simulated_biases(extension, *limits, threads))


def _simulated_biases(
    extension: Extension, outlier: float, change: float, threads: int | None
) -> dict[str, Floats]:
    columns = _anomaly_columns(extension.timeline.years, len(extension.watch.dates))
    signals = {"breakpoint": columns[0, 2], "step": columns[0, 1], "outlier": columns[-1, 0]}
    blocks = _on_steady_points(extension, max(_POWER_SERIES), threads, lambda held: held)
    shares, power = extension.analysis.noise.shares, extension.watch.power

    def bias(name: str) -> Floats:
        logarithm = np.full(len(shares), np.log(1.2 * outlier**0.5))
        for count, reach in zip(_POWER_SERIES, (1.2, 0.35), strict=True):
            trials = []
            for held in blocks[: count // _AT_ONCE]:
                tried = logarithm[held.block.mixes] + np.linspace(-reach, reach, len(held.block))
                signal = np.outer(np.exp(tried) * held.plainest[name][1], signals[name])
                moved = held.with_later(held.later + signal, np.sqrt(held.variances))
                found = reweighted(moved, change)
                flagged = moved.anomalies_in(found.models).any(axis=1)
                flagged |= found.squares.max(axis=1) > outlier
                trials.append((tried, flagged, held.block.mixes))
            sizes, detected, mixes = map(np.concatenate, zip(*trials, strict=True))
            logarithm = probit_size(sizes, detected, shares, mixes, power)
            if np.isnan(logarithm).any():
                break
        return np.exp(logarithm)

    if len(columns) == 1:  # on one date the three are one
        return dict.fromkeys(signals, bias("outlier"))
    return {name: bias(name) for name in signals}


def _on_steady_points(
    extension: Extension, count: int, threads: int | None, work: Callable[[Held], _Result]
) -> list[_Result]:
    """``work`` on blocks of simulated points, whose noise is estimated as in a selection."""
    settings, analysis, known = extension.settings, extension.analysis, extension.known
    line = settings.layout.with_library(Library.of([], 0, **settings.layout.library.settings))
    schedule = Schedule(1)
    lines = roughly(
        settings.replace(layout=line, knows_sigma=False, forced=False, schedule=schedule)
    )

    def block(rows: slice) -> _Result:
        series = _steady_series(extension, np.random.default_rng([_SEED, rows.start]))
        sigma, mixes = settled_noise(lines, series[:, :known])
        later, series[:, known:] = series[:, known:].copy(), np.nan
        earlier = Block.of(analysis, series, np.nan, mixes)
        earlier = attrs.evolve(earlier, most_events=MOST_ANOMALIES)
        models = earlier.without_events(np.arange(len(earlier)))
        return work(Held.of(earlier, models, earlier.weigh(models), sigma, later))

    blocks = max(min(count, _MOST_VALUES // extension.timeline.epochs) // _AT_ONCE, 2)
    return for_each_block(blocks, block, Schedule(threads, 1))


def _steady_series(extension: Extension, random: np.random.Generator) -> Floats:
    """With heavy tails, later dates are as unequal as the earlier ones, and points may wander.

    Each has its own size of walk, since false alarms come from those that wander most.
    """
    analysis, parts = extension.analysis, []
    earlier, later = np.split(analysis.noise.date_variances, [extension.known])
    for mixes in np.split(draw_mixes(analysis, _AT_ONCE, random), _CALENDARS):
        drawn = random.choice(earlier, len(later)) if analysis.heavy else 1.0
        noise = attrs.evolve(analysis.noise, date_variances=np.r_[earlier, drawn + (later - 1)])
        parts.append(noise.simulate(mixes, random))
    series, years = np.vstack(parts), extension.timeline.years
    if noise.priors is not None:  # which leave out the chosen model
        odds = np.r_[
            1.0, noise.priors.odds[FIRST_WALK - 1 :][: len(WALKS)] * (WALKS <= _LARGEST_WALK)
        ]
        walks = random.choice(np.r_[0.0, WALKS], len(series), p=odds / odds.sum())
        gains = np.outer(walks, np.diff(years, prepend=years[0]) / extension.timeline.span)
        series += np.cumsum(np.sqrt(gains) * random.standard_normal(series.shape), axis=1)
    return series
