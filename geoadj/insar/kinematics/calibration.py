"""Thresholds and MDVs from seeded simulations through the very kernels that select.

No formula gives the distribution of the best of thousands of correlated statistics, least of all
when the noise is estimated along with the model.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geoadj.adjustment import GaussMarkovModel
from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.kinematics.analysis import Analysis, outlier_threshold
from geoadj.insar.kinematics.block import Block, each_block
from geoadj.insar.kinematics.choice import choose, single_statistics
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.engine.records import Integers
from geoadj.insar.kinematics.engine.searching import name_parts
from geoadj.insar.kinematics.events import Breakpoint, Event, Outlier, Relaxation, Step
from geoadj.insar.kinematics.library import added_parameters
from geoadj.insar.kinematics.model import Part
from geoadj.insar.kinematics.noise import LIGHTEST_TAILS
from geoadj.insar.kinematics.outcome import analyse
from geoadj.insar.kinematics.rates import usual_walks
from geoadj.insar.kinematics.timeline import Floats
from geoadj.quality import critical_value

_SEED = 1968
_FALSE_ALARMS = 300
"""Simulated false alarms to aim for, which fixes the rate to 6% of itself."""

_MOST_SERIES, _FEWEST_SERIES, _MOST_VALUES = 100_000, 1_000, 6_000_000
_VALUES_AT_ONCE, _POWER_VALUES = 250_000, 500_000
_OF_A_TERM = 50
"""The fewest exceedances from which a quantile is read off."""

_ANY_RATES = 0.0, 4.0, 0.0, -12.0, 30.0
"""In σ over the span."""

_LOWERED = 2.0
_POWER_SERIES = (150, 3200)
"""Series for each term: to find the MDV roughly, and to fix its power to about one point."""


def calibrated_thresholds(batch: Analysis, alpha: float) -> Floats:
    """A threshold for each term, summed by model, with which steady points fail at ``alpha``.

    Each term gets an equal share of the false alarms; one common shift then makes the total right.
    """
    parts = batch.layout.parts[1:]  # the linear trend comes free
    if not parts:
        return np.zeros(batch.admissible().shape)
    per_term, share = _first_guesses(batch, alpha), alpha / _rivals(batch)
    series, mixes, statistics = _null_statistics(roughly(batch, alpha), alpha)
    # With heavy tails an outlier is judged by itself, and not in the search.
    searched = np.array([not (batch.heavy and part == Outlier()) for part in parts])
    for term, values in enumerate(statistics.T):
        if not searched[term]:
            tails = min(batch.noise.tails or 0, LIGHTEST_TAILS)
            # On this scale their tail is exponential too.
            cost = upper_quantile((tails + 1) * np.log1p(values / tails), share, _OF_A_TERM)
            per_term[term] = tails * np.expm1(cost / (tails + 1))
        elif np.isfinite(values).any():  # otherwise steady state absorbs the term
            per_term[term] = upper_quantile(values, share, _OF_A_TERM)
    if searched.any():
        enough = min(_FALSE_ALARMS, max(len(series) // 40, _OF_A_TERM))
        nearness = (statistics - per_term)[:, searched].max(axis=1)
        rows = np.argsort(-nearness)[: int(4 * max(alpha * len(series), enough))]
        # Lower thresholds let the search show how near it came.
        lowered = _with_thresholds(
            batch, np.where(searched, np.maximum(per_term - _LOWERED, 0.01), per_term)
        )
        nearness[rows] = _excess(lowered, series[rows], mixes[rows]) - _LOWERED
        rest = alpha - share * (~searched).sum()
        per_term[searched] += upper_quantile(nearness, rest, enough)
    if Relaxation() in parts:  # it mimics a bend, so whatever raises a bend's threshold raises it
        rival = parts.index(Breakpoint() if Breakpoint() in parts else Step())
        raised = per_term[rival] - _first_guess(batch, parts[rival], share)
        per_term[parts.index(Relaxation())] = _first_guess(batch, Relaxation(), share) + max(
            raised, 0
        )
    return _by_count(batch, np.maximum(per_term, 0.01))


def roughly(batch: Analysis, alpha: float = 0.01) -> Analysis:
    """Under the calibrated rule without its simulation: near enough to steer one, or to clean a
    sample."""
    return _with_thresholds(batch, _first_guesses(batch, alpha))


def _with_thresholds(batch: Analysis, per_term: Floats) -> Analysis:
    criterion = Criterion(_by_count(batch, per_term), np.ones(1))
    return batch.replace(criterion=criterion, exhaustive=False, averages=False, wavelength=None)


def _rivals(batch: Analysis) -> int:
    """The terms that can raise an alarm by themselves."""
    return max(sum(part != Relaxation() for part in batch.layout.parts[1:]), 1)


def _first_guesses(batch: Analysis, alpha: float) -> Floats:
    level = alpha / _rivals(batch)
    return np.array([_first_guess(batch, part, level) for part in batch.layout.parts[1:]])


def _first_guess(batch: Analysis, part: Part, level: float) -> float:
    timeline = batch.layout.timeline
    if batch.heavy and part == Outlier():
        return outlier_threshold(batch, level)
    if isinstance(part, Event):
        trials = timeline.epochs if part == Outlier() else 30 if part == Step() else 8
    else:
        trials = 3 ** len(part.shape_parameters(timeline))
    return float(critical_value(level / trials, max(added_parameters(part, timeline), 1)))


def _by_count(batch: Analysis, per_term: Floats) -> Floats:
    """Carry thresholds over to points with gaps, which have fewer dates to raise an alarm on."""
    layout = batch.layout
    present = np.clip(np.arange(layout.timeline.epochs + 1) / layout.observations, 0.01, 1.0)
    # The trials for an outlier are as many as the dates; those for a step go as their cube root.
    slopes = [2.0 if part == Outlier() else 2 / 3 * (part == Step()) for part in layout.parts[1:]]
    shifted = np.maximum(per_term + np.outer(np.log(present), slopes), per_term / 2)
    return shifted @ layout.membership[:, 1:].T * batch.inflation()


def _null_statistics(batch: Analysis, alpha: float) -> tuple[NDArray[Any], Integers, Floats]:
    """Steady series, their mixes, and the T of each term alone on the scale of a long series."""
    layout, random = batch.layout, np.random.default_rng(_SEED)
    epochs, full = layout.timeline.epochs, layout.observations
    count = int(
        max(min(_FALSE_ALARMS / alpha, _MOST_SERIES, _MOST_VALUES / epochs), _FEWEST_SERIES)
    )
    mixes, series = draw_mixes(batch, count, random), np.empty((count, epochs), np.float32)

    def draw(rows: slice) -> None:
        series[rows] = steady_series(batch, mixes[rows], np.random.default_rng([_SEED, rows.start]))

    for_each_block(count, draw, Schedule(batch.schedule.threads, _VALUES_AT_ONCE // epochs + 1))
    statistics = np.vstack(each_block(batch, series, single_statistics, _noise(batch, mixes)))
    alone = [layout.alone(part) for part in layout.parts[1:]]
    statistics = np.where(batch.admissible()[full, alone], statistics, -np.inf)
    return series, mixes, statistics / batch.inflation()[full, alone]


def _excess(batch: Analysis, series: Floats, mixes: Integers) -> Floats:
    """By how much every threshold would have to rise for each series to stay steady."""
    layout = batch.layout
    sizes = np.array([len(base) - 1 + (base[0] != layout.parts[0]) for base in layout.bases])

    def work(block: Block) -> Floats:
        best = choose(block, enough=2 * _LOWERED + 6).challenger
        bases, counts = name_parts(np.maximum(best.name, 0))
        return best.score / np.maximum(sizes[bases] + counts.sum(axis=1), 1)

    excess = np.concatenate(each_block(batch, series, work, _noise(batch, mixes)))
    return excess / batch.inflation()[layout.observations, min(1, len(layout.added) - 1)]


def upper_quantile(values: Floats, probability: float, enough: int) -> float:
    """What is exceeded with this probability; beyond ``enough`` values, by an exponential tail."""
    reachable = max(probability, enough / len(values))
    anchor = float(np.quantile(values, 1 - reachable, method="lower"))
    if not np.isfinite(anchor):
        return 0.0
    # A χ² tail falls by e for every 2. Estimates of that scale are trusted only upwards.
    scale = max(float(np.mean(values[values >= anchor] - anchor)), 2.0)
    return anchor + scale * float(np.log(reachable / probability))


def steady_series(
    batch: Analysis, mixes: np.ndarray, random: np.random.Generator, for_power: bool = False
) -> Floats:
    """They move, because an exponential can bend a slope more freely than it can a level line.

    With heavy tails it finds more at the ends of a level one, so every other stands still. It
    misses most where a bend reverses a slow point, so a power is taken over rates of all sizes.
    """
    years, span = batch.layout.timeline.years, batch.layout.timeline.span
    series = batch.noise.simulate(mixes, random)
    if batch.noise.priors is not None:
        series += usual_walks(batch.noise, years, len(mixes), random)
    rates = (_ANY_RATES if for_power else (30.0, 0.0)) if batch.heavy else (30.0,)
    for start, rate in enumerate(rates):
        if rate:
            series[start :: len(rates)] += rate * years / span
    return series


def draw_mixes(batch: Analysis, count: int, random: np.random.Generator) -> np.ndarray:
    frequencies = batch.noise.frequencies
    return random.choice(len(frequencies), count, p=frequencies / frequencies.sum())


def _noise(batch: Analysis, mixes: Integers) -> tuple[Any, Any]:
    """What an analysis is told of simulated points."""
    return (1.0, mixes) if batch.knows_sigma else (np.nan, None)


def flags(
    batch: Analysis, series: Floats, mixes: Integers, settling: Analysis | None = None
) -> NDArray[np.bool_]:
    """Which simulated series get another model than steady state."""

    def work(block: Block) -> NDArray[np.bool_]:
        choice = choose(block, enough=0.0)
        return (choice.rating.name > 0) | (choice.weighted.outliers * batch.names_outliers > 0)

    if settling:
        return np.concatenate(each_block(batch, series, work, settled_noise(settling, series)))
    return np.concatenate(
        each_block(batch.replace(exhaustive=False), series, work, _noise(batch, mixes))
    )


def settled_noise(settling: Analysis, series: NDArray[np.floating]) -> tuple[Floats, Integers]:
    """Each point's σ and mix, for a rule that takes them as known."""
    outcome = analyse(settling, series)
    return outcome["sigma"], np.maximum(outcome["mix"], 0)


def simulated_mdv_factors(
    batch: Analysis, criterion: Criterion, power: float, settling: Analysis | None = None
) -> dict[str, Floats]:
    """For each term and noise mix, the signal √λ at which steady state is rejected with ``power``.

    It is NaN where the rule rejects that often with no signal, or never does. ``settling``
    estimates the noise beforehand.
    """

    batch = batch.replace(criterion=criterion, averages=False, wavelength=None)
    layout, random = batch.layout, np.random.default_rng(_SEED + 1)
    parts, shares = layout.detectable, batch.noise.shares
    counts = np.minimum(_POWER_SERIES, max(_POWER_VALUES // layout.timeline.epochs, 400))
    mixes = draw_mixes(batch, counts.max(), random)
    noise = steady_series(batch, mixes, random, for_power=True)
    # Signals are sized by the MDVs reported for these very series, estimated noise and all.
    told = settled_noise(settling, noise) if settling else _noise(batch, mixes)
    steady = analyse(batch.replace(exhaustive=False), noise, told)
    # An MDV speaks both of this series and of another one that the point might have had.
    noise[1::2] = steady_series(batch, mixes[1::2], random, for_power=True)
    reported_mixes = np.maximum(steady["mix"], 0)
    logarithms = {part.name: np.full(len(shares), np.log(4.0)) for part in parts}
    # An infinite MDV stays so whatever the rule.
    signals = {
        part.name: np.outer(steady[f"mdv_{part.name}"], least_visible_signal(batch, part))
        for part in parts
        if np.isfinite(steady[f"mdv_{part.name}"]).all()
    }
    for count, reach in zip(counts, (1.6, 0.35), strict=True):
        own, spread = reported_mixes[:count], np.linspace(-reach, reach, count)
        tried = {name: logarithms[name][own] + spread for name in signals}
        tried = {name: sizes for name, sizes in tried.items() if not np.isnan(sizes).any()}
        if not tried:
            break
        series = [noise[:count] + np.c_[np.exp(tried[n])] * signals[n][:count] for n in tried]
        # All terms go together, since a call on a few series is mostly overhead.
        found = flags(batch, np.vstack(series), np.tile(mixes[:count], len(tried)), settling)
        for (name, sizes), flagged in zip(tried.items(), found.reshape(-1, count), strict=True):
            logarithms[name] = probit_size(sizes, flagged, shares, own, power)
    return {name: np.exp(logarithm)[np.newaxis] for name, logarithm in logarithms.items()}


def least_visible_signal(batch: Analysis, part: Part) -> Floats:
    """The signal of size one to which a term's MDV refers."""
    layout, timeline = batch.layout, batch.layout.timeline
    observed = np.flatnonzero(np.arange(timeline.epochs) != layout.reference)
    if isinstance(part, Event):
        part = part.at(timeline.dates[observed[len(observed) // 2]])
    design = part.design(timeline)
    design = design - design[timeline.origin] * layout.drops_origin
    steady = GaussMarkovModel(layout.basis.values[2 - layout.library.steady_size : 2].T, 1.0)
    _, strengths, directions = np.linalg.svd(
        steady.adjust(design.T).residuals.T, full_matrices=False
    )
    return design @ directions[strengths > 1e-8 * strengths[0]][-1]


def probit_size(
    sizes: Floats, detected: np.ndarray, shares: Floats, mixes: np.ndarray, power: float
) -> Floats:
    """Probit regression of detection on the size and the correlated share, solved for the size.

    The probit is linear in the size itself, whose logarithms come in and go out.
    """
    typical = np.exp(sizes.mean())
    centred = shares - shares[mixes].mean()
    design = np.column_stack([np.ones(len(sizes)), np.exp(sizes) / typical - 1, centred[mixes]])
    # Weak pseudo-observations keep the fit finite if detection is all or nothing.
    design, prior_variances = np.vstack([design, np.eye(3)]), [100.0, 100.0, 4.0]
    coefficients = np.zeros(3)
    for _ in range(12):
        probit = np.clip(design[:-3] @ coefficients, -5.0, 5.0)
        chance, density = special.ndtr(probit), np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi)
        working = design[:-3] @ coefficients + (detected - chance) / density
        model = GaussMarkovModel(design, np.r_[chance * (1 - chance) / density**2, prior_variances])
        before, coefficients = coefficients, model.adjust(np.r_[working, 0.0, 0.0, 0.0]).parameters
        if np.abs(coefficients - before).max() < 0.003:
            break
    level, slope, by_share = coefficients
    size = 1 + (special.ndtri(power) - level - by_share * centred) / max(slope, 1e-9)
    return np.log(np.where((size > 0) & (size < 10), size, np.nan) * typical)
