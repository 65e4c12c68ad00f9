"""Thresholds and MDVs from seeded simulations through the very kernels that select.

No formula gives the distribution of the best of thousands of correlated statistics, least of all
when the noise is estimated along with the model.
"""

import attrs
import numpy as np
from scipy import special

from geoadj.adjustment import GaussMarkovModel
from geoadj.insar.kinematics.batch import Batch
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.events import Event, Outlier, Step
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.library import added_parameters
from geoadj.insar.kinematics.model import Part
from geoadj.insar.kinematics.timeline import Floats
from geoadj.quality import critical_value

_SEED = 1968
_FALSE_ALARMS = 300
"""Simulated false alarms to aim for, which fixes the rate to 6% of itself."""

_MOST_SERIES, _FEWEST_SERIES, _MOST_VALUES = 100_000, 4_000, 12_000_000
_VALUES_AT_ONCE = 2_000_000
_POWER_SERIES = (150, 3200)
"""Series for each term: to find the MDV roughly, and to fix its power to about one point."""


def calibrated_thresholds(batch: Batch, alpha: float) -> Floats:
    """A threshold for each term, summed by model, with which steady points fail at ``alpha``.

    Each term gets an equal share of the false alarms; one common shift then makes the total right.
    """
    layout = batch.layout
    membership = layout.membership[:, 1:]  # the linear trend comes free
    parts, terms_in_model = layout.parts[1:], membership.sum(axis=1)
    if not parts:
        return np.zeros(batch.admissible().shape)
    per_term = _first_guesses(batch, alpha)
    statistics = _null_statistics(batch, rough_criterion(batch, alpha), alpha)
    reachable = max(alpha / len(parts), 100 / len(statistics))
    for term in range(len(parts)):
        alone = np.flatnonzero((membership[:, term] == 1) & (terms_in_model == 1))[0]
        quantile = np.quantile(statistics[:, alone], 1 - reachable, method="higher")
        if np.isfinite(quantile):  # otherwise steady state absorbs the term
            per_term[term] = quantile
    excess = ((statistics - membership @ per_term)[:, 1:] / terms_in_model[1:]).max(axis=1)
    return _by_count(batch, np.maximum(per_term + _upper_quantile(excess, alpha), 0.01))


def rough_criterion(batch: Batch, alpha: float) -> Criterion:
    """The calibrated rule without a simulation: near enough to steer one, or to clean a sample."""
    thresholds = _by_count(batch, _first_guesses(batch, alpha))
    return Criterion(thresholds, np.ones((len(thresholds), batch.layout.added.max() + 1)))


def _first_guesses(batch: Batch, alpha: float) -> Floats:
    parts = batch.layout.parts[1:]
    return np.array([_first_guess(batch, part, alpha / len(parts)) for part in parts])


def _first_guess(batch: Batch, part: Part, level: float) -> float:
    timeline = batch.layout.timeline
    if isinstance(part, Event):
        trials = timeline.epochs if part == Outlier() else 30 if part == Step() else 8
    else:
        trials = 3 ** len(part.shape_parameters(timeline))
    return float(critical_value(level / trials, max(added_parameters(part, timeline), 1)))


def _by_count(batch: Batch, per_term: Floats) -> Floats:
    """Carry thresholds over to points with gaps, which have fewer dates to raise an alarm on."""
    layout = batch.layout
    present = np.clip(np.arange(layout.timeline.epochs + 1) / layout.observations, 0.01, 1.0)
    # The trials for an outlier are as many as the dates; those for a step go as their cube root.
    slopes = [2.0 if part == Outlier() else 2 / 3 * (part == Step()) for part in layout.parts[1:]]
    shifted = np.maximum(per_term + np.outer(np.log(present), slopes), per_term / 2)
    return shifted @ layout.membership[:, 1:].T * batch.inflation()


def _null_statistics(batch: Batch, criterion: Criterion, alpha: float) -> Floats:
    """T of every model for steady points, on the scale of a long series."""
    layout, random = batch.layout, np.random.default_rng(_SEED)
    epochs, full = layout.timeline.epochs, layout.observations
    count = int(
        max(min(_FALSE_ALARMS / alpha, _MOST_SERIES, _MOST_VALUES / epochs), _FEWEST_SERIES)
    )
    blocks = []
    for mixes in np.array_split(
        _draw_mixes(batch, count, random), -(-count * epochs // _VALUES_AT_ONCE)
    ):
        noise = steady_series(batch, mixes, random)
        blocks.append(
            run_simulated(batch, noise, criterion, mixes, keep_statistics=True).statistics
        )
    return np.where(batch.admissible()[full], np.vstack(blocks), -np.inf) / batch.inflation()[full]


def _upper_quantile(values: Floats, probability: float) -> float:
    """What is exceeded with this probability; beyond the sample's reach, by an exponential tail."""
    reachable = max(probability, _FALSE_ALARMS / len(values))
    anchor = float(np.quantile(values, 1 - reachable, method="lower"))
    if not np.isfinite(anchor):
        return 0.0
    # A χ² tail falls by e for every 2. Estimates of that scale are trusted only upwards.
    scale = max(float(np.mean(values[values >= anchor] - anchor)), 2.0)
    return anchor + scale * float(np.log(reachable / probability))


def steady_series(batch: Batch, mixes: np.ndarray, random: np.random.Generator) -> Floats:
    """They move, because an exponential can bend a slope more freely than it can a level line."""
    timeline = batch.layout.timeline
    return batch.noise.simulate(mixes, random) + 30 * timeline.years / timeline.span


def _draw_mixes(batch: Batch, count: int, random: np.random.Generator) -> np.ndarray:
    frequencies = batch.noise.frequencies
    return random.choice(len(frequencies), count, p=frequencies / frequencies.sum())


def run_simulated(
    batch: Batch, series: Floats, criterion: Criterion, mixes: np.ndarray, keep_statistics: bool
) -> state.Output:
    quick = attrs.evolve(batch, exhaustive=False, wavelength=None)
    noise = (1.0, mixes) if batch.knows_sigma else (np.nan, -1)
    return quick.run(series, criterion, noise, keep_statistics=keep_statistics)


def settled_noise(settling: Batch, series: Floats) -> tuple[Floats, np.ndarray]:
    """Each point's σ and mix, for a rule that takes them as known."""
    numbers, codes, _ = settling.run(series, rough_criterion(settling, 0.01))
    return numbers[state.SIGMA].copy(), np.maximum(codes[state.MIX], 0)


def simulated_mdv_factors(
    batch: Batch, criterion: Criterion, power: float, settling: Batch | None = None
) -> dict[str, Floats]:
    """For each term and noise mix, the signal √λ at which steady state is rejected with ``power``.

    It is NaN where the rule rejects that often with no signal, or never does. ``settling``
    estimates the noise beforehand.
    """

    def run(series: Floats, mixes: np.ndarray) -> state.Output:
        if settling is None:
            return run_simulated(batch, series, criterion, mixes, keep_statistics=False)
        return batch.run(series, criterion, settled_noise(settling, series))

    layout, random = batch.layout, np.random.default_rng(_SEED + 1)
    parts, shares = layout.detectable, batch.noise.shares
    counts = np.minimum(_POWER_SERIES, max(_VALUES_AT_ONCE // layout.timeline.epochs, 1000))
    mixes = _draw_mixes(batch, counts.max(), random)
    noise = steady_series(batch, mixes, random)
    # Signals are sized by the MDVs reported for these very series, estimated noise and all.
    numbers, codes, _ = run(noise, mixes)
    # An MDV speaks both of this series and of another one that the point might have had.
    noise[1::2] = steady_series(batch, mixes[1::2], random)
    reported_mixes, factors = np.maximum(codes[state.MIX], 0), {}
    for part in parts:
        unit_mdvs = numbers[layout.rows[f"mdv_{part.name}"], :, np.newaxis]
        logarithm = np.full(len(shares), np.log(4.0))
        # An infinite MDV stays so whatever the rule.
        stages = zip(counts, (1.6, 0.35), strict=True) if np.isfinite(unit_mdvs).all() else ()
        for count, reach in stages:
            tried = logarithm[reported_mixes[:count]] + np.linspace(-reach, reach, count)
            sizes = np.exp(tried)[:, np.newaxis] * unit_mdvs[:count]
            series = noise[:count] + sizes * least_visible_signal(batch, part)
            models = run(series, mixes[:count]).codes[state.MODEL]
            logarithm = probit_size(tried, models > 0, shares, reported_mixes[:count], power)
            if np.isnan(logarithm).any():
                break
        factors[part.name] = np.exp(logarithm)[np.newaxis]
    return factors


def least_visible_signal(batch: Batch, part: Part) -> Floats:
    """The signal of size one to which a term's MDV refers."""
    layout, timeline = batch.layout, batch.layout.timeline
    observed = np.flatnonzero(np.arange(timeline.epochs) != layout.reference)
    if isinstance(part, Event):
        part = part.at(timeline.dates[observed[len(observed) // 2]])
    design = part.design(timeline)
    design = design - design[timeline.origin] * layout.drops_origin
    steady = GaussMarkovModel(layout.atoms[: layout.library.steady_size].T, 1.0)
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
        coefficients = model.adjust(np.r_[working, 0.0, 0.0, 0.0]).parameters
    level, slope, by_share = coefficients
    size = 1 + (special.ndtri(power) - level - by_share * centred) / max(slope, 1e-9)
    return np.log(np.where((size > 0) & (size < 10), size, np.nan) * typical)
