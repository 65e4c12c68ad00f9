"""Rates that allow for the choice of model: the mixture of all that the data leave open."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.choice import Choice
from geoadj.insar.kinematics.engine import estimating as at
from geoadj.insar.kinematics.engine.averaging import (
    CHOSEN,
    HIDDEN,
    ONE_MORE,
    OWN_EVENTS,
    Parts,
    mix_parts,
    vary_events,
)
from geoadj.insar.kinematics.engine.design import MEAN_RATE
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    STEP,
    Floats,
    Integers,
    Models,
    Weights,
    rows_of,
)
from geoadj.insar.kinematics.engine.scanning import scan
from geoadj.insar.kinematics.engine.searching import name_parts
from geoadj.insar.kinematics.engine.wandering import DRIFTS, PARTS, SIZES, UNUSUAL, WALKS, wander
from geoadj.insar.kinematics.events import Step
from geoadj.insar.kinematics.noise import NoiseModel, usual_mix

FIRST_WALK = 3
USUAL_ODDS = np.r_[0.1, 0.1, np.full(len(WALKS), 0.02), np.full(len(DRIFTS), 0.01)]
"""Against the chosen model, where no scene has been asked: of one more breakpoint, one more step,
each walk and each drift."""

_LEAST_ODDS = np.r_[0.01, 0.01, np.full(len(SIZES), 0.001)]
"""So that what is rare in a scene is still believed where it is plain."""

_NEGLIGIBLE_ODDS = 0.1

_BENDS_OF_NOISE = 0.1
"""Up to this share of points with a bend may be the work of slight wander."""

_RARE_RATE, _TWO_STEPS = 1.0, 3.0
"""A rate may be made of steps if its log density is this far below that of the scene's median, and
if it takes the point so many σ from where that would."""

_STEP_IF_QUIET = 0.25
"""A hidden step makes its point's noise look more correlated than is usual, and its evidence is
weighed under that noise. Where there is no such sign, its odds are lower by this factor."""

_RATES = np.array([at.VELOCITY, at.LAST_RATE])
"""Their rows in what is estimated, in the order of a mixture's quantities."""

_GAUSSIAN_STEP = 16.0
"""About the threshold of a step in white noise, at the usual α."""

_NEAR_RIVAL = 8.0
"""A model with other terms counts if its score is within this of the chosen one's."""

_LARGE = np.r_[WALKS >= 20, DRIFTS >= 1000, WALKS >= 20]
_IRREGULAR = 5.0
"""The log Bayes factor, against none and against a small one, from which a large walk or drift is
motion that the model lacks."""


class Mixture(NamedTuple):
    """The parts are the chosen model, one more breakpoint or step, and those of wandering."""

    evidence: Floats  # (models, parts)
    chances: Floats
    moments: Floats  # (models, 1 + quantities, quantities): the mean, then the covariance
    variances: Floats  # (models, parts of wandering): σ² under each


def variance_inflation(analysis: Analysis) -> float:
    """Weights that come from the residuals make an estimate look better than it is.

    Their mean is one, while the information in Student's t is (ν + 1)/(ν + 3).
    """
    return 1 + 2 / ((analysis.noise.tails or np.inf) + 1)


def usual_walks(
    noise: NoiseModel, years: Floats, points: int, random: np.random.Generator
) -> Floats:
    """Series that walk as the scene's points do beside their models, for σ = 1.

    That is the scene's noise, and thresholds allow for it. Sizes beyond the upper quartile are cut
    down to it, since a few points that wander far are among what is to be found. For the
    same reason only the least drift counts, and only as far as it is commoner than the larger
    ones, of which it would otherwise be the weak end. All points get its mean measure.
    Where bends are common, their weak end passes for wander too, and is taken off.
    """
    assert noise.priors is not None
    shares = np.r_[0.0, noise.priors.odds[2 : 2 + len(WALKS)]] / (1 + noise.priors.odds.sum())
    bends = max(noise.priors.bends - _BENDS_OF_NOISE, 0.0)
    shares *= 1 - bends
    shares[0], sizes = 1 - shares.sum(), np.r_[0.0, WALKS]
    quartile = np.exp(np.interp(0.75, shares.cumsum()[1:] - shares[1:] / 2, np.log(WALKS)))
    drawn = np.minimum(random.choice(sizes, points, p=shares), quartile)
    series, rows = np.zeros((points, len(years))), np.flatnonzero(drawn)
    intervals = np.diff(years, prepend=years[0]) / np.ptp(years)
    variances = np.outer(drawn[rows], intervals)
    series[rows] = np.cumsum(np.sqrt(variances) * random.standard_normal(variances.shape), axis=1)
    least, *larger = noise.priors.odds[2 + len(WALKS) :]
    drifting = (least - sum(larger)) / (1 + noise.priors.odds.sum()) - bends
    if drifting > 0.05:
        rates = np.cumsum(
            np.sqrt(3 * DRIFTS[0] * intervals) * random.standard_normal(series.shape, np.float32),
            axis=1,
        )
        series += drifting * np.cumsum(rates * intervals, axis=1)
    return series


def mixture(
    block: Block,
    models: Models,
    weights: Weights,
    mixes: Integers,
    quantities: int,
    more: bool = True,
) -> Mixture:
    """``mixes`` are the models' shares. Without ``more``, no event is added to them."""
    analysis = block.analysis
    odds = _odds_in(analysis.noise)
    event_odds = _event_odds(analysis, odds)
    # Where the rates are the chosen model's own, its latest events count in full.
    recent = analysis.recent if analysis.averages else 0
    varied = vary_events(*block.inputs, weights, models, event_odds, recent, quantities)
    own, chosen = varied.moments[:, OWN_EVENTS], varied.moments[:, CHOSEN]
    # Events that are tied to each other cannot each take the whole of a variance away.
    for quantity in range(quantities):
        least = -0.75 * chosen[:, 1 + quantity, quantity]
        own[:, 1 + quantity, quantity] = np.maximum(own[:, 1 + quantity, quantity], least)
    chosen += own
    varied.moments[:, ONE_MORE : ONE_MORE + 2] += chosen[:, np.newaxis]
    size = FIRST_WALK + PARTS * analysis.heavy
    evidence, variances = (
        np.full((len(mixes), size), -np.inf),
        np.zeros((len(mixes), size - FIRST_WALK)),
    )
    moments = np.zeros((*evidence.shape, *chosen.shape[1:]))
    evidence[:, :FIRST_WALK], moments[:, :FIRST_WALK] = (a[:, :FIRST_WALK] for a in varied)
    if analysis.heavy:
        rows, walks, variances_of_rows = _wandering(block, models, weights, mixes, varied, odds)
        evidence[rows, FIRST_WALK:], moments[rows, FIRST_WALK:] = walks
        variances[rows] = variances_of_rows
    support = evidence + _log_priors(analysis, models, odds)[:, :size]
    support[:, ONE_MORE:FIRST_WALK] += 0.0 if more else -np.inf
    if analysis.heavy:
        support[mixes <= usual_mix(analysis.noise), ONE_MORE + STEP] += np.log(_STEP_IF_QUIET)
    counted = support > -np.inf
    support[counted] += _log_rate_density(analysis, moments[counted][:, :2, MEAN_RATE])
    return Mixture(evidence, *mix_parts(Parts(support, moments), np.zeros(size)), variances)


def _wandering(
    block: Block, models: Models, weights: Weights, mixes: Integers, varied: Parts, odds: Floats
) -> tuple[Integers, Parts, Floats]:
    """The models for which a walk or a drift could matter, with those parts and their σ²."""
    analysis, shares = block.analysis, block.analysis.noise.shares
    # A walk has made the point's own share look large.
    own_share, share = shares[mixes], shares[np.minimum(mixes, usual_mix(analysis.noise))]
    correlated = np.divide(share, own_share, np.ones(len(mixes)), where=own_share > 0)
    straight, costs = _bends(block, models)
    terms = np.column_stack([(1 - share) / (1 - own_share), correlated, costs])
    # Wander also shows as a bend or a step. Where it is rare, only such a sign is worth following.
    sign = np.maximum(varied.evidence[:, ONE_MORE:FIRST_WALK].max(axis=1), 0.0)
    likely = sign + np.log(odds[2:].sum() + _several_steps(odds).sum()) > np.log(_NEGLIGIBLE_ODDS)
    rows = np.flatnonzero(likely | (costs > 0) | (terms[:, 0] > UNUSUAL))
    own = varied.moments[rows, OWN_EVENTS]
    walks, variances = wander(
        *block.inputs,
        weights,
        rows_of(models, rows),
        straight,
        terms[rows],
        analysis.recent,
        own.shape[2],
    )
    # What the dates of its events add to the chosen model, they add beside a walk too.
    own[:, 1:] *= np.diagonal(own[:, 1:], 0, 1, 2).min(axis=1)[:, np.newaxis, np.newaxis] > 0
    eventful = np.flatnonzero(own.any(axis=(1, 2)))
    kept = (np.arange(PARTS) < len(WALKS)) | (costs[rows[eventful], np.newaxis] == 0)
    walks.moments[eventful] += kept[..., np.newaxis, np.newaxis] * own[eventful, np.newaxis]
    return rows, walks, variances


def _odds_in(noise: NoiseModel) -> Floats:
    return noise.priors.odds if noise.priors else USUAL_ODDS


def _event_odds(analysis: Analysis, odds: Floats) -> Floats:
    """Of one more breakpoint and step; zero for a kind that is not searched for."""
    return odds[:2] * (analysis.basis.earliest[: STEP + 1] < len(analysis.basis.years))


def _several_steps(odds: Floats) -> Floats:
    """Several hidden steps, which no part has, look like a large walk. Together they are taken to
    be as common as one."""
    return (WALKS[0] < WALKS) * min(odds[STEP], 1.0) / (len(WALKS) - 1)


def _log_priors(analysis: Analysis, models: Models, odds: Floats) -> Floats:
    """``(models, parts)``. A point that has bent more than once is likely to do so again."""
    walks = np.maximum(odds[2 : 2 + len(WALKS)], _several_steps(odds))
    usual = np.r_[1.0, _event_odds(analysis, odds) + 1e-300, walks, odds[2 + len(WALKS) :], walks]
    restless = usual.copy()
    restless[ONE_MORE + BREAKPOINT] = max(odds[BREAKPOINT], 1.0)
    restless[FIRST_WALK + len(WALKS) : -len(WALKS)] = np.maximum(odds[2 + len(WALKS) :], 0.3)
    bends = (models.events % KINDS == BREAKPOINT).sum(axis=1)
    bends += analysis.basis.toggled[models.base, 1] >= 0
    return np.log([usual, restless])[(bends > 1).astype(np.intp)]


def _log_rate_density(analysis: Analysis, rates: Floats) -> Floats | float:
    """How well rows of a mean rate and its variance agree with the rates of the scene.

    That decides between explanations, such as a fast rate and steps, and changes neither.
    """
    shared = analysis.noise.shared
    if shared is None or shared.rates is None:
        return 0.0
    return np.log(_densities(rates, shared.rates).sum(axis=0) + 1e-300)


def _densities(rates: Floats, distribution: Floats) -> Floats:
    means, variances, weights = distribution[..., np.newaxis]
    variances = variances + np.abs(rates[:, 1])
    return weights * np.exp((rates[:, 0] - means) ** 2 / (-2 * variances)) / np.sqrt(variances)


def rate_distribution(rates: Floats) -> Floats:
    """From rows of a rate and its variance, by EM: Gaussians of many widths about the median.

    The widest keep a least weight, so that one fast point in a quiet scene is believed.
    """
    widths = np.sqrt(np.median(rates[:, 1])) * 5.0 ** np.arange(5) + 1e-100
    distribution = np.array([np.full(5, np.median(rates[:, 0])), widths**2, np.ones(5)])
    densities, weights, doubt = _densities(rates, distribution) + 1e-300, np.full(5, 0.2), 10.0
    for _ in range(30):
        counts = weights * (densities @ (1 / (weights @ densities)))
        weights = (counts + doubt / 5) / (len(rates) + doubt)
    distribution[2] = np.maximum(weights, 0.01)
    return distribution


def _bends(block: Block, models: Models) -> tuple[Integers, Floats]:
    """By base, the same with a linear trend; by model, the thresholds of that trend and of its
    breakpoints."""
    analysis, counts = block.analysis, block.points.about["count"][models.point]
    bases, listed = np.arange(len(analysis.layout.bases)), analysis.layout.listed[:, 0, 0, 0, 0]
    straight = np.where(analysis.basis.toggled[:, 1] < 0, bases, analysis.basis.toggled[:, 1])
    breakpoints = (models.events % KINDS == BREAKPOINT).sum(axis=1)
    costs, thresholds = np.zeros(len(counts)), analysis.thresholds
    if (curved := straight[models.base] != models.base).any():
        own, count = models.base[curved], counts[curved]
        costs[curved] = thresholds[count, listed[own]] - thresholds[count, listed[straight[own]]]
    if (bent := breakpoints > 0).any():
        costs[bent] += (
            breakpoints[bent] * thresholds[counts[bent], analysis.layout.listed[0, 1, 0, 0, 0]]
        )
    return straight, costs


def averaged_rates(
    block: Block, choice: Choice, weights: Weights, general: Floats
) -> dict[str, NDArray[Any]]:
    """The columns of the two rates, and whether the motion is irregular.

    ``general`` is what has been estimated of the chosen models.
    """
    analysis, mixes = block.analysis, choice.weighted.mix
    found = mixture(block, choice.models, weights, mixes, 2)
    means, variances = found.moments[:, 0], np.diagonal(found.moments[:, 1:], 0, 1, 2).copy()

    def admit(rows: Integers, other: Floats, log_odds: Floats) -> None:
        for moments, sign in (other, 1), (found.moments[rows], -1):
            log_odds = log_odds + sign * _log_rate_density(analysis, moments[:, :2, MEAN_RATE])
        chances = special.expit(log_odds)[:, np.newaxis]
        apart, own = other[:, 0] - means[rows], np.diagonal(other[:, 1:], 0, 1, 2)
        variances[rows] += chances * (own - variances[rows] + (1 - chances) * apart**2)
        means[rows] += chances * apart

    rivals, log_odds = _rivals(analysis, choice)
    if len(rows := rivals.point):
        other = _rival_moments(block, choice, weights, rivals, general, found.moments[rows])
        admit(rows, other, log_odds)
    if len(rows := _may_hide_steps(block, choice, found.moments[:, :2, MEAN_RATE])):
        admit(*_with_two_steps(block, choice, weights, rows))
    redundancy = block.points.about["count"] - general[at.PARAMETERS]
    lost = redundancy / np.maximum(redundancy - choice.weighted.outliers, 1)
    deviations = np.sqrt(variances.T * lost * variance_inflation(analysis))
    columns = {
        "velocity": means[:, 0],
        "velocity_std": deviations[0],
        "velocity_last": means[:, 1],
        "velocity_last_std": deviations[1],
    }
    if analysis.heavy:
        wandering = found.evidence[:, FIRST_WALK:]
        beyond = wandering[:, _LARGE].max(axis=1) - np.maximum(wandering[:, ~_LARGE].max(axis=1), 0)
        columns["irregular"] = (beyond > _IRREGULAR).astype(np.int8)
        columns["support"] = supports(found.evidence, _odds_in(analysis.noise))
    return columns


def supports(evidence: Floats, odds: Floats) -> Floats:
    """``(2, models)``: the log evidence of the mixture, without wandering and with it."""
    priors = np.r_[1.0, odds, odds[2 : 2 + len(WALKS)]] / (1 + odds.sum())
    best = evidence.max(axis=1)
    terms = np.exp(evidence - best[:, np.newaxis]) * priors
    return np.log(np.add.reduceat(terms, [0, FIRST_WALK], axis=1).T + 1e-300) + best


def _rivals(analysis: Analysis, choice: Choice) -> tuple[Models, Floats]:
    """The best model with other terms, where it is near, and its log odds.

    With heavy tails one with fewer steps counts too. Under the weights of the chosen model a step
    looks certain, although it may have been one large jump of the noise.
    """
    ranking, names = choice.ranking, choice.ranking.name
    bases, counts = name_parts(names.ravel())
    differs = bases.reshape(names.shape) != choice.models.base[:, np.newaxis]
    doubt = 1.0
    if analysis.heavy and Step() in analysis.layout.parts:
        steps = name_parts(np.maximum(choice.rating.name, 0))[1][:, [STEP]]
        differs |= counts[:, STEP].reshape(names.shape) < steps
        doubt = _doubt(analysis)
    scores = np.where(differs & (names >= 0), ranking.score, -np.inf)
    behind = np.maximum(choice.rating.score - scores.max(axis=1), 0) / doubt
    points = np.flatnonzero(behind < _NEAR_RIVAL)
    return ranking.models(points, scores[points].argmax(axis=1)), -behind[points] / 2


def _doubt(analysis: Analysis) -> float:
    """A score is worth as much less as a step's threshold is above that for Gaussian noise."""
    return max(analysis.thresholds[-1, analysis.layout.alone(Step())] / _GAUSSIAN_STEP, 1.0)


def _rival_moments(
    block: Block, choice: Choice, weights: Weights, rivals: Models, general: Floats, moments: Floats
) -> Floats:
    """Changes the chosen models' ``moments`` into those of their rivals.

    Most rivals only add a term. Unless there is a bend to vie with it, that moves the rates and
    their variances about as it does without a mixture, which is much cheaper to work out.
    """
    chosen, bases = rows_of(choice.models, rivals.point), block.analysis.basis.bases
    sizes = bases @ (block.analysis.basis.terms["width"] + block.analysis.basis.terms["shapes"])
    alike = (rivals.events == chosen.events) & (
        (chosen.events < 0) | (chosen.events % KINDS == STEP)
    )
    adds = alike.all(axis=1) & bases[chosen.base, 1] & (sizes[rivals.base] > sizes[chosen.base])
    if len(rows := np.flatnonzero(~adds)):
        own = rows_of(rivals, rows)
        moments[rows] = mixture(
            block, own, weights, choice.weighted.mix[own.point], 2, False
        ).moments
    rows = np.flatnonzero(adds)
    shifts, variances = _added_by_term(block, weights, rows_of(rivals, rows), general)
    moments[rows, 0] += shifts
    moments[rows, 1:] += variances[..., np.newaxis] * np.eye(2)
    return moments


def _added_by_term(
    block: Block, weights: Weights, larger: Models, general: Floats
) -> tuple[Floats, Floats]:
    """``(models, 2)``: to the chosen models' mean and last rates, and to their variances."""
    chosen = general[:, larger.point]
    change = at.estimate(*block.inputs, weights, larger, 0.0).general - chosen
    variance = _unit_variances(block, larger.point, chosen)
    return change[_RATES].T, (variance * np.maximum(change[_RATES + 1], 0.0)).T


def _unit_variances(block: Block, points: Integers, general: Floats) -> Floats:
    """σ² of these points: as given, or else from what has been estimated of their models."""
    about = block.points.about[points]
    estimated = general[at.LEAST_SUM] / np.maximum(about["count"] - general[at.PARAMETERS], 1)
    return np.where(about["variance"] > 0, about["variance"], estimated)


def _may_hide_steps(block: Block, choice: Choice, rates: Floats) -> Integers:
    """The points without events whose noise is as correlated as steps would make it, or whose rate
    is rare in the scene. ``rates`` has rows of a mean rate and its variance."""
    analysis, noise, models = block.analysis, block.analysis.noise, choice.models
    odds = 0.0 if noise.priors is None else _event_odds(analysis, noise.priors.odds)[STEP]
    if odds <= _LEAST_ODDS[STEP] or block.most_events < 2 or not analysis.heavy:
        return np.empty(0, np.int64)
    mixes, usual, counts = choice.weighted.mix, usual_mix(noise), block.points.about["count"]
    suspect = (mixes == len(noise.shares) - 1) & (mixes > usual)
    if noise.shared is not None and noise.shared.rates is not None:
        common = np.column_stack([np.full(len(rates), noise.shared.rates[0, 0]), rates[:, 1]])
        moved = np.abs(rates[:, 0] - common[:, 0]) * analysis.layout.timeline.span
        sigma = np.sqrt(choice.weighted.square_sum / counts)
        rows = np.flatnonzero((moved > _TWO_STEPS * sigma) & (mixes >= usual))
        own, highest = (_log_rate_density(analysis, each[rows]) for each in (rates, common))
        suspect[rows] |= own < highest - _RARE_RATE
    has_room = analysis.scoring.room[counts, models.base] >= 2
    return np.flatnonzero(suspect & has_room & (models.events[:, 0] < 0))


def _with_two_steps(
    block: Block, choice: Choice, weights: Weights, rows: Integers
) -> tuple[Integers, Floats, Floats]:
    """Those of the points that can have two steps, their moments with them, and the log odds.

    Two steps of one sign pass for a faster rate, and each hides in the noise that the other makes.
    So they get weights of their own. As in a walk, they are taken to be as common as one.
    """
    analysis, models, chosen = block.analysis, rows_of(choice.models, rows), choice.weighted
    assert analysis.noise.priors is not None
    for number in range(2):
        found = scan(*block.inputs, weights, models, False)
        possible = found.replaced[:, 0, STEP] < np.inf
        models = rows_of(models, possible)
        models.events[:, number] = found.epochs[possible, 0, STEP] * KINDS + STEP
    models.events[:, :2].sort(axis=1)
    weighted, rows = block.weigh(models), models.point
    counts, ratios = (
        block.points.about["count"][rows],
        chosen.square_sum[rows] / weighted.square_sum,
    )
    statistic = (counts - analysis.layout.library.steady_size) * np.log(ratios)
    statistic = (statistic + chosen.offset[rows] - weighted.offset) / _doubt(analysis)
    # In either order; a weak step has about two likely dates, and its size costs 1/√HIDDEN.
    prior = 2 * min(analysis.noise.priors.odds[STEP], 1.0) * (2 / counts) ** 2 / HIDDEN
    general = at.estimate(*block.inputs, block.weights(weighted, rows), models, 0.0).general
    variance = _unit_variances(block, rows, general)
    moments = np.zeros((len(rows), 3, 2))
    for quantity, row in enumerate(_RATES):
        moments[:, 0, quantity] = general[row]
        moments[:, 1 + quantity, quantity] = variance * general[row + 1]
    known = np.isfinite(statistic) & np.isfinite(moments).all(axis=(1, 2))
    return rows[known], moments[known], (statistic / 2 + np.log(prior))[known]


def scene_odds(evidence: Floats, models_events: Floats) -> Floats:
    """How common each part is among these points, by EM, as odds against the chosen model.

    ``models_events`` are the mean numbers of breakpoints and of steps that were found: events that
    are common where they can be seen are common where they cannot.
    """
    ratios = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    classes = ratios[:, : FIRST_WALK + len(SIZES)].copy()
    classes[:, FIRST_WALK : FIRST_WALK + len(WALKS)] += ratios[:, FIRST_WALK + len(SIZES) :]
    usual = np.r_[1.0, USUAL_ODDS] / (1 + USUAL_ODDS.sum())
    shares, doubt = usual, 10.0  # as how many points the usual odds count
    for _ in range(100):
        counts = shares * (classes.T @ (1 / (classes @ shares)))
        shares = (counts + doubt * usual) / (len(classes) + doubt)
    odds = shares[1:] / max(shares[0], 0.02)
    odds[:2] += models_events * len(classes) / (len(classes) + doubt) / 2
    return np.maximum(odds, _LEAST_ODDS)
