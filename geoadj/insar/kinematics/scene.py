"""What the points of a scene share: their robust mean, analysed as one more point.

Its residuals are reference noise, which each point is rid of before it is analysed. What its model
describes is real, and stays in the points' models.
"""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.analysis import Analysis, gets_no_result
from geoadj.insar.kinematics.block import FEW_EVENTS, Block, each_block, each_slice, noise_of
from geoadj.insar.kinematics.calibration import roughly
from geoadj.insar.kinematics.canonical import CYCLES
from geoadj.insar.kinematics.choice import choose
from geoadj.insar.kinematics.engine.design import MEAN_RATE
from geoadj.insar.kinematics.engine.records import BREAKPOINT, KINDS, OK, OUTLIER, STEP
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.library import LISTED_EVENTS
from geoadj.insar.kinematics.noise import NoiseModel, ScenePriors, SharedSeries, known_median
from geoadj.insar.kinematics.noise_estimation import estimate_noise
from geoadj.insar.kinematics.outcome import Outcome, Values, analyse, analyse_block, conclude
from geoadj.insar.kinematics.rates import mixture, rate_distribution, scene_odds, supports
from geoadj.insar.kinematics.reference_noise import FEWEST_POINTS, plain_lines
from geoadj.insar.kinematics.spells import count_bends, spell_shares, with_spells
from geoadj.insar.kinematics.timeline import Floats
from geoadj.jit import cached_kernel

_SMALL, _SHOWS = 0.1, 0.3
"""Below these shares of the quieter points' noise, shared noise and shared change do not count."""

_MOST_EVENTS, _EVENTS_DESCRIBED = 10, 4

_SPIKE, _NEIGHBOURS = 5.0, 3
"""Shared noise of so many times its median size is a spike, which some points may lack. That shows
against so many dates on either side."""


def shared_series(sample: Floats, batch: Analysis) -> SharedSeries | None:
    """None if the points are too few. ``batch`` has the library of what counts as signal."""
    if len(sample := sample[~gets_no_result(sample)]) < FEWEST_POINTS:
        return None
    trends, rates = _lines(sample, batch)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of dates and points without a value
        residuals = sample - trends
        mean = _robust_mean(residuals, FEWEST_POINTS)
        quiet = 1.05 * np.nanquantile(known_median(np.abs(np.diff(residuals - mean)), 1), 0.25)
        values = mean + known_median(trends[:, 0], 0) + known_median(trends - trends[:, :1], 0)
    none, rate = np.zeros(len(mean)), known_median(rates, 0)
    if not np.nanstd(np.append(mean, 0.0)) > _SMALL * quiet:
        return SharedSeries(values, none, none, np.zeros(2), f"a steady {rate:.2f} mm/yr")
    own = batch.replace(noise=estimate_noise(values[np.newaxis], batch, heavy=True))
    library = attrs.evolve(own.layout.library, further_events=_MOST_EVENTS - LISTED_EVENTS)
    own = roughly(own.replace(layout=own.layout.with_library(library))).replace(averages=True)
    outcome = analyse(own, values[np.newaxis])
    if outcome["status"][0] != OK:
        return None
    noise, change = _noise_and_change(values, outcome, own)
    halves = (_robust_mean(residuals[start::2], FEWEST_POINTS // 2) for start in (0, 1))
    reliability = _reliability(*(half - mean + noise for half in halves))
    if not np.sqrt(reliability) * np.std(noise) > _SMALL * quiet:
        reliability = 0.0
    lasts = bool(outcome["lasting_change"][0] and np.std(change) > _SHOWS * quiet)
    lasts = lasts and _usual_part(residuals, change) > 0.5
    variances = np.r_[outcome["velocity_std"], outcome["velocity_last_std"]] ** 2
    description = _description(outcome, own, lasts, reliability * np.std(noise))
    return SharedSeries(
        values, reliability * noise, lasts * change, reliability * variances, description
    )


def _lines(sample: Floats, batch: Analysis) -> tuple[Floats, Floats]:
    """Each point's straight line on all dates, and its rate."""
    lines = plain_lines(batch)
    fitted = analyse(lines, sample, (1.0, 0))
    return fitted.estimates(lines).predict(lines.layout), fitted["velocity"]


def _robust_mean(values: Floats, fewest: int) -> Floats:
    """Of each date: one step from the median, with Tukey's weights."""
    median = known_median(values, 0)
    apart = values - median
    reach, missing = 6 * known_median(np.abs(apart[:200]).ravel(), 0) + 1e-300, np.isnan(apart)
    apart[missing] = reach  # where the weight is zero
    np.clip(apart, -reach, reach, out=apart)
    weights = (1 - (apart / reach) ** 2) ** 2
    shift = np.einsum("pd,pd->d", weights, apart) / np.maximum(weights.sum(axis=0), 1.0)
    return np.where(len(values) - missing.sum(axis=0) >= fewest, median + shift, np.nan)


def _noise_and_change(
    values: Floats, outcome: Outcome, analysis: Analysis
) -> tuple[Floats, Floats]:
    """The residuals of the mean, and its model less cycles and a straight line."""
    estimates, layout = outcome.estimates(analysis), analysis.layout
    events, years = estimates.events, layout.timeline.years
    # What the whole scene does on its last dates may be an earthquake, and is not taken for noise.
    kept = (events["kind"] != OUTLIER) | (events["epoch"] >= len(years) - analysis.recent)
    noise = np.nan_to_num(values - attrs.evolve(estimates, events=events[kept]).predict(layout)[0])
    slow = np.zeros(len(noise))
    if outcome["irregular"][0]:  # nor is motion that its model has not caught
        window = np.hanning(2 * analysis.recent + 3)
        slow = np.convolve(noise, window, "same") / np.convolve(np.ones(len(noise)), window, "same")
    cycles = [term.name for term in CYCLES if term in layout.parts]
    terms = {name: 0 * own if name in cycles else own for name, own in estimates.terms.items()}
    lasting = attrs.evolve(estimates, terms=terms, events=events[events["kind"] != OUTLIER])
    change = lasting.predict(layout)[0] + slow
    return noise - slow, change - np.polynomial.Polynomial.fit(years, change, 1)(years)


def _usual_part(residuals: Floats, change: Floats) -> float:
    """The commonest multiple of the change among the points, as their half-sample mode.

    A minority that moves alike pulls the mean too, and most points then have none of its change.
    """
    known = ~np.isnan(residuals)
    parts = np.sort(np.nan_to_num(residuals) @ change / np.maximum(known @ change**2, 1e-300))
    while len(parts) > max(len(residuals) // 5, 3):
        half = (len(parts) + 1) // 2
        start = (parts[half - 1 :] - parts[: len(parts) - half + 1]).argmin()
        parts = parts[start : start + half]
    return float(parts.mean())


def _reliability(one: Floats, other: Floats) -> float:
    """The share of the mean's noise that is common to the points, from two halves of them.

    It is zero where their agreement could be chance.
    """
    one, other = np.diff(one), np.diff(other)
    known = ~np.isnan(one + other)
    common, whole = one[known] @ other[known], np.sum((one + other)[known] ** 2) / 4
    chance = np.sqrt(np.sum((one * other)[known] ** 2))
    return float(common / whole) if common > 3 * chance or common > 0.8 * whole else 0.0


def _description(outcome: Outcome, analysis: Analysis, lasts: bool, noise: float) -> str:
    events, dates = outcome.events[outcome.events["lasts"]], analysis.layout.timeline.dates
    words = [f"{outcome['velocity'][0]:.2f} ± {outcome['velocity_std'][0]:.2f} mm/yr"]
    if lasts:
        base = analysis.layout.model_named(int(outcome["model"][0])).terms[0].name
        clearest = np.argsort(-np.abs(events["size"]) / events["size_std"])[:_EVENTS_DESCRIBED]
        changes = [f"a trend that is {base}"] * (base != "linear") + [
            f"a {EVENTS[event['kind']].name} of {event['size']:.1f} "
            f"{'mm/yr' if event['kind'] == BREAKPOINT else 'mm'} on {dates[event['epoch']]}"
            for event in events[np.sort(clearest)]
        ]
        changes += [f"{len(events) - len(clearest)} more"] * (len(events) > len(clearest))
        changes += ["irregular motion"] * int(outcome["irregular"][0])
        words.append(f"A LASTING CHANGE, with {', '.join(changes) or base}")
    else:
        words.append("no lasting change")
    if np.isfinite(departure := outcome["recent_departure"][0]):
        words.append(f"a recent departure of {departure:.1f} mm")
    return "; ".join(words + [f"reference noise of {noise:.2f} mm RMS"] * bool(noise))


def belongs_elsewhere(shared: SharedSeries, sample: Floats, batch: Analysis) -> bool:
    """Whether these points plainly lack what an earlier scene shared.

    Its noise is the mark of that scene: points that have it are of it, however they move.
    """
    sample = sample[~gets_no_result(sample)]
    # A few points cannot replace it, and each loses only its own part of the noise in any case.
    if len(sample) < (1 if shared.change.any() else FEWEST_POINTS):
        return False
    residuals = sample - _lines(sample, batch)[0]
    changes = _robust_mean(np.diff(residuals), 1)
    known = ~np.isnan(changes)
    changes, steps = changes[known], np.diff(shared.noise)[known]
    if steps.any():
        part = changes @ steps / (steps @ steps)
        # Successive changes are correlated, which adds half to the variance.
        error = np.sqrt(1.5 * np.mean((changes - part * steps) ** 2) / (steps @ steps))
        if part > 4 * error:
            return False
        if part < 1 - 4 * error:
            return True
    has_change = len(sample) >= FEWEST_POINTS and shared.change.any()
    return bool(has_change and _usual_part(residuals, shared.change) < 0.5)


def without_shared_noise(
    displacement: NDArray[np.floating], shared: SharedSeries | None, later: Floats | None = None
) -> tuple[NDArray[Any], Any]:
    """The series less each one's part of the shared noise, and those parts, which are near one.

    ``later`` is that noise on further dates, which the series then have too.
    """
    if shared is None or not shared.noise.any():
        return displacement, 0.0
    values = np.array(displacement, np.float64, order="C")
    noise = np.concatenate([shared.noise, () if later is None else later])
    parts, usual = np.zeros((2, len(values)))
    usable = ~gets_no_result(displacement[:, : len(shared.noise)])
    _take_off(values, noise, len(shared.noise), usable, parts, usual)
    spikes = np.abs(noise) > _SPIKE * np.median(np.abs(shared.noise[shared.noise != 0]))
    others = np.flatnonzero(~spikes)
    for epoch in np.flatnonzero(spikes):  # a point loses no more of a spike than it has
        place = int(np.searchsorted(others, epoch))
        around = values[:, others[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]]
        taken = parts * noise[epoch]
        with np.errstate(invalid="ignore", over="ignore"):  # infinite values get their status later
            excess = (known_median(around, 1) - values[:, epoch]) * np.sign(taken)
        lacks = excess > 3 * usual
        values[lacks, epoch] += np.copysign(np.minimum(excess, np.abs(taken)), taken)[lacks]
    return values, parts


@cached_kernel(nogil=True, error_model="numpy")
def _take_off(
    values: Floats, noise: Floats, known: int, usable: NDArray[Any], parts: Floats, usual: Floats
) -> None:
    """A point's part comes from its changes between the ``known`` dates, which its own motion
    hardly affects. ``usual`` gets the mean size of what the noise leaves of those."""
    steps, rest = np.empty(known - 1), np.empty(known - 1)
    for row in range(len(values)):
        if not usable[row]:
            continue
        series, count, total, size, product, norm = values[row], 0, 0.0, 0.0, 0.0, 1e-300
        for i in range(known - 1):
            steps[count] = noise[i + 1] - noise[i]
            rest[count] = change = series[i + 1] - series[i] - steps[count]
            if not np.isnan(change):
                total, count = total + change, count + 1
        mean = total / max(count, 1)
        for i in range(count):
            size += abs(rest[i] - mean)
        usual[row] = size = size / max(count, 1)
        for i in range(count):
            product += min(max(rest[i] - mean, -3 * size), 3 * size) * steps[i]
            norm += steps[i] ** 2
        parts[row] = part = 1 + product / (norm + 4 * 1.6 * size**2)  # the prior is 1 ± 0.5
        for i in range(len(noise)):
            series[i] -= part * noise[i]


def with_shared_variance(columns: Values, shared: SharedSeries | None, parts: Any) -> Values:
    """With the deviations of the rates raised by each point's part of the shared noise."""
    if shared is None or not shared.noise.any():
        return columns
    mean, last = shared.rate_variances
    variances = {"velocity_std": mean, "velocity_last_std": last, "velocity_h0_std": mean}
    return columns | {
        name: np.sqrt(columns[name] ** 2 + parts**2 * variance)
        for name, variance in variances.items()
        if name in columns
    }


def events_in_sample(analysis: Analysis) -> int:
    """The most that a point gets while the noise is learnt. Rough thresholds, which know nothing of
    slow noise yet, would let a long series take dozens."""
    epochs = analysis.layout.observations
    return int(min(np.clip(2400 / epochs, FEW_EVENTS, 12), max(epochs // 4, 2)))


def with_priors(sample: Floats, batch: Analysis, shared: SharedSeries | None) -> NoiseModel:
    """The noise, with how common hidden events, wander and each rate are among these points."""

    def work(block: Block) -> tuple[Any, ...]:
        most = min(events_in_sample(batch), batch.layout.most_events)
        block = attrs.evolve(block, most_events=most)
        models, weighted = (choice := choose(block))[:2]
        found = mixture(block, models, block.weights(weighted), weighted.mix, 2)
        counts = [(models.events % KINDS == kind).sum(axis=1) for kind in (BREAKPOINT, STEP)]
        rates, values = found.moments[:, :2, MEAN_RATE], block.points.values
        arrays = found.evidence, np.column_stack(counts), rates, values[block.points.about["row"]]
        return Outcome(*conclude(block, choice)), *arrays

    outcomes, *arrays = zip(*each_block(batch, sample, work), strict=True)
    evidence, counts, rates, values = map(np.concatenate, arrays)
    if not len(evidence):
        return batch.noise
    shared = shared and attrs.evolve(shared, rates=rate_distribution(rates))
    odds = scene_odds(evidence, counts.mean(axis=0))
    outcome = Outcome.concatenate(outcomes)
    spells = spell_shares(batch, values, outcome, supports(evidence, odds))
    bends = float(np.mean(count_bends(batch, outcome.estimates(batch)) > 0))
    return attrs.evolve(batch.noise, priors=ScenePriors(odds, bends, spells), shared=shared)


def analyse_in_scene(
    analysis: Analysis,
    values: NDArray[Any],
    noise: tuple[Any, Any] = (np.nan, None),
    progress: Callable[[int], None] | None = None,
) -> Outcome:
    """As :func:`analyse`, with the shared noise allowed for, and ``own_change`` beside the rest."""
    shared = analysis.shared

    def work(rows: slice) -> Outcome:
        own, parts = without_shared_noise(values[rows], shared)
        outcome = analyse_block(Block.of(analysis, own, *noise_of(noise, rows)))
        found = dict(outcome.values) | with_spells(analysis, own, outcome)
        found = with_shared_variance(found, shared, parts)
        return Outcome(
            found | {"own_change": _own_changes(analysis, own, noise_of(noise, rows), outcome)},
            outcome.events,
        )

    return Outcome.concatenate(each_slice(analysis, values, work, progress))


def _own_changes(
    analysis: Analysis, values: NDArray[Any], noise: list[Any], outcome: Outcome
) -> NDArray[Any]:
    """Whether a lasting change is left without the scene's. A steady point then has one too, if
    the scene's change would have stood out above its noise."""
    departs, shared = outcome["lasting_change"].copy(), analysis.shared
    if shared is None or not shared.change.any() or analysis.forced:
        return departs
    rows = np.flatnonzero((departs > 0) | (np.std(shared.change) > outcome["sigma"]))
    change = shared.change - shared.change[analysis.layout.timeline.origin]
    alone = analyse_block(Block.of(analysis, values[rows] - change, *noise_of(noise, rows)))
    departs[rows] = alone["lasting_change"] > 0
    return departs
