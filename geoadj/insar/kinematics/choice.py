"""The choice of each point's model: searches and weightings in turn."""

from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.canonical import Exponential, Seasonal, Temperature
from geoadj.insar.kinematics.engine.enumerating import enumerate_models, tables_of
from geoadj.insar.kinematics.engine.estimating import detectable
from geoadj.insar.kinematics.engine.fitting import ROUGHLY, fit
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO_EVENT,
    SCANNED_KINDS,
    STEP,
    Floats,
    Integers,
    Models,
    Weights,
    copied,
    put_rows,
    rows_of,
    stacked,
)
from geoadj.insar.kinematics.engine.scanning import scan
from geoadj.insar.kinematics.engine.searching import REACH, Deviances, Ranking, offer, search
from geoadj.insar.kinematics.engine.weighting import Weighted
from geoadj.insar.kinematics.events import EVENTS, Outlier, Step
from geoadj.insar.kinematics.jumps import clear_jumps
from geoadj.insar.kinematics.noise import usual_mix

_WORTH_ANOTHER_SEARCH = -3.0
"""The score under its own weights from which the search goes on from a model."""

_MOST_ROUNDS, _LAST_REACH, _MOST_JUMPS = 4, 2.0, 12

_KEPT_IF_THOROUGH = 10
"""A ranking then has the variants of a model on many bases, and needs room for their rivals."""


class Rating(NamedTuple):
    name: Integers
    statistic: Floats
    score: Floats
    threshold: Floats


class Choice(NamedTuple):
    """For each point of a block: the model with its weights, and how it compares with others.

    ``challenger`` is the best model but steady state that could have been chosen. ``ranking`` is
    that of the point's last search. A point is ``crowded`` if a model of it had no room for more
    events, which may be why it has lost.
    """

    models: Models
    weighted: Weighted
    rating: Rating
    runner_up: Rating
    challenger: Rating
    ranking: Ranking
    crowded: NDArray[np.bool_]


def choose(block: Block, enough: float = np.inf) -> Choice:
    """A simulation that only counts alarms need not go on from a score that is ``enough``."""
    analysis, count = block.analysis, len(block)
    steady, listed = block.without_events(np.arange(count)), len(analysis.layout.library.models)
    weighted = block.weigh(steady)
    kept = listed if analysis.forced else _KEPT_IF_THOROUGH if analysis.thorough else None
    ranking = Ranking.empty(count, steady, kept)
    deviances = Deviances(np.full(count, np.nan), weighted.offset.copy(), np.zeros(count))
    rating = Rating(np.zeros(count, np.int64), *np.zeros((3, count)))
    challenger = copied(rating)
    challenger.score[:] = -np.inf
    if analysis.forced and listed > 1:
        rating.score[:] = -np.inf
    choice = Choice(steady, weighted, rating, rating, challenger, ranking, np.zeros(count, bool))
    _search_first(block, block.weights(weighted), deviances, ranking)
    if block.weighs:
        rankings = [copied(ranking), ranking]
        _choose_with_weights(block, choice, deviances, enough)
    else:
        rankings = [ranking]
        _choose_from_ranking(block, choice, deviances)
    return choice._replace(runner_up=_runner_up(block, rating, rankings))


def _search_first(block: Block, weights: Weights, deviances: Deviances, ranking: Ranking) -> None:
    """Under the weights of steady state."""
    analysis, points = block.analysis, _enumerate(block, weights, deviances, ranking)
    if not len(points):
        return
    if analysis.thorough and not (analysis.exhaustive or analysis.forced):
        # Steady state goes first, or variants of one model would crowd the others out.
        _search(block, weights, deviances, ranking, block.without_events(points))
    # If the weights will change, a deep search would be wasted on a point with a signal.
    # It takes two rounds, though, to see two signals that each hide in the other's noise.
    shallow = {"rounds": 2, "broad": False} if block.weighs and not analysis.thorough else {}
    _search(block, weights, deviances, ranking, _starts(block, weights, points), **shallow)


def _enumerate(block: Block, weights: Weights, deviances: Deviances, ranking: Ranking) -> Integers:
    """Rank all models of the points that tables can serve. Returns those left to search."""
    analysis, about = block.analysis, block.points.about
    fixed = analysis.knows_sigma and not (block.weighs or analysis.forced)
    left = about["count"] < analysis.layout.observations
    left |= not (fixed and analysis.layout.most_events <= 1)
    for row in np.flatnonzero(np.bincount(weights.row[~left])):
        points = np.flatnonzero(~left & (weights.row == row))
        if tables := tables_of(*block.inputs, weights, points[0]):
            models, sums = enumerate_models(*block.inputs, weights, points, tables)
            deviances.steady[points] = sums[:: len(sums) // len(points)] / about["variance"][points]
            offer(block.points, analysis.scoring, deviances, ranking, models, sums)
        left[points] = not tables
    return np.flatnonzero(left)


def _choose_from_ranking(block: Block, choice: Choice, deviances: Deviances) -> None:
    """With weights that are given, the best of the search is the choice."""
    analysis, everyone, ranking = block.analysis, np.arange(len(block)), choice.ranking
    places, best = _best(block, ranking, everyone, other_than=0)
    if block.most_events > 2:
        leaders = ranking.models(everyone, places)
        starts = _with_jumps(block, np.flatnonzero(_count_events(leaders) > 2), choice.crowded)
        starts = stacked(starts, _exchanges(block, rows_of(leaders, best.score > 0)))
        _search(block, block.weights(choice.weighted), deviances, ranking, starts)
        places, best = _best(block, ranking, everyone, other_than=0)
    put_rows(choice.challenger, slice(None), best)
    passes = deviances.steady <= analysis.overall[block.points.about["count"], 0]
    passes &= analysis.criterion.gated and not analysis.forced
    won = np.flatnonzero((best.score > choice.rating.score) & ~passes)
    put_rows(choice.models, won, ranking.models(won, places[won]))
    put_rows(choice.rating, won, rows_of(best, won))
    choice.crowded[:] |= (choice.models.events[:, -1:] >= 0).any(axis=1)


def _exchanges(block: Block, leaders: Models) -> Models:
    """Starts that exchange a term for one that it mimics, where no single change leads there.

    Beside a curve, a season may stand for the temperature. Beside the temperature, a breakpoint
    may stand for a curve and a step.
    """
    layout, basis = block.analysis.layout, block.analysis.basis
    terms = [None] * (not layout.library.offset) + [grid.term for grid in layout.grids]
    if block.analysis.thorough or Exponential() not in terms or Temperature() not in terms:
        return rows_of(leaders, slice(0))
    curve, warmth = terms.index(Exponential()), terms.index(Temperature())
    has, bases = basis.bases[leaders.base], np.full(len(leaders.base), -1)
    bent = has[:, warmth] & ~has[:, curve] & (leaders.events % KINDS == BREAKPOINT).any(axis=1)
    bases[bent] = basis.toggled[leaders.base[bent], curve]
    if Seasonal() in terms:
        season = terms.index(Seasonal())
        rows = has[:, season] & has[:, curve] & ~has[:, warmth]
        bases[rows] = basis.toggled[basis.toggled[leaders.base[rows], season], warmth]
    return block.without_events(leaders.point[bases >= 0], bases[bases >= 0])


def _choose_with_weights(block: Block, choice: Choice, deviances: Deviances, enough: float) -> None:
    """Alternate between the best model for some weights and the best weights for that model.

    Signal makes noise look correlated and wild, and such noise hides signal, so neither can be
    settled first. T compares each model under its own weights with steady state under its own.
    """
    _alternate(block, choice, deviances, np.arange(len(block)), enough)
    _search_with_usual_share(block, choice, deviances, enough)
    # Steps that are not in the model make the noise look as correlated as it can be.
    suspect = choice.weighted.mix >= max(len(block.analysis.noise.shares) - 2, 1)
    suspect = (suspect | (_count_events(choice.models) > 2)) & (choice.rating.score < enough)
    starts = _with_jumps(block, np.flatnonzero(suspect), choice.crowded)
    if len(starts.point):
        _search_again(block, choice, deviances, starts, block.weigh(starts), enough)


def _starts(block: Block, weights: Weights, points: Integers) -> Models:
    analysis = block.analysis
    bases = len(analysis.layout.bases) if analysis.thorough else 1
    models = block.without_events(np.tile(points, bases), np.repeat(np.arange(bases), len(points)))
    if not analysis.exhaustive or block.most_events < 2:
        return models
    testable = detectable(*block.inputs, weights, block.without_events(points), dates=True).testable
    rows, kinds, epochs = np.nonzero(np.tile(testable, (bases, 1, 1)))
    held = rows_of(models, np.r_[np.arange(len(models.point)), rows])
    held.events[len(models.point) :, 0] = epochs * KINDS + kinds
    return held


def _search(
    block: Block,
    weights: Weights,
    deviances: Deviances,
    ranking: Ranking,
    starts: Models,
    **settings: Any,
) -> None:
    analysis = block.analysis
    settings |= {"reach": np.inf} if analysis.forced else {}
    # With weights that change, only the first search starts from every base.
    terms = not analysis.forced and (
        not analysis.exhaustive or block.weighs or block.most_events > 2
    )
    search(
        *block.inputs,
        weights,
        analysis.scoring,
        deviances,
        ranking,
        starts,
        terms=terms,
        thorough=analysis.thorough,
        **settings,
    )


def _best(
    block: Block, ranking: Ranking, points: Integers, other_than: Any
) -> tuple[Integers, Rating]:
    """Each point's best model but one, by its place in the ranking; in a fit, the given one."""
    names, scores = ranking.name[points], ranking.score[points]
    wanted = names != np.reshape(other_than, (-1, 1))
    if block.analysis.forced:
        wanted &= names == block.analysis.layout.names[-1]
    scores = np.where(wanted, scores, -np.inf)
    places = scores.argmax(axis=1)
    own, flat = np.arange(len(points)) * names.shape[1] + places, points * names.shape[1] + places
    score = scores.take(own)
    name = np.where(score > -np.inf, names.take(own), -1)
    return places, Rating(name, ranking.statistic.take(flat), score, ranking.threshold.take(flat))


def _alternate(
    block: Block, choice: Choice, deviances: Deviances, points: Integers, enough: float
) -> None:
    """Weigh the best model of each point's ranking, and search on under those weights."""
    analysis, ranking = block.analysis, choice.ranking
    last = rows_of(choice.models, points)
    for round_number in range(_MOST_ROUNDS):
        places, best = _best(block, ranking, points, other_than=0)
        models = ranking.models(points, places)
        is_new = (models.base != last.base) | (models.events != last.events).any(axis=1)
        worth = _worth_weighing(analysis, choice.weighted.mix[points])
        promising = analysis.forced | (best.statistic >= worth * best.threshold)
        rows = np.flatnonzero(is_new & promising & (best.name > 0))
        if not len(rows):
            return
        models, points = rows_of(models, rows), points[rows]
        choice.crowded[points] |= (models.events[:, -1:] >= 0).any(axis=1)
        weighted = block.weigh(models)
        deviances.offset[points] = weighted.offset
        _forget(ranking, points)
        ratings = offer(
            block.points, analysis.scoring, deviances, ranking, models, weighted.square_sum
        )
        rating = Rating(best.name[rows], *ratings.T)
        better = np.flatnonzero(rating.score > choice.challenger.score[points])
        put_rows(choice.challenger, points[better], rows_of(rating, better))
        better = np.flatnonzero(rating.score > choice.rating.score[points])
        for kept, new in zip(choice[:3], (models, weighted, rating), strict=True):
            put_rows(kept, points[better], rows_of(new, better))
        weights = block.weights(weighted, points)
        goes_on = analysis.forced | (rating.score > _WORTH_ANOTHER_SEARCH) & (rating.score < enough)
        rows = np.flatnonzero(goes_on)
        last, points = rows_of(models, rows), points[rows]
        starts = (
            last if round_number or analysis.forced else stacked(block.without_events(points), last)
        )
        _search(
            block, weights, deviances, ranking, starts, reach=_LAST_REACH if round_number else REACH
        )


def _worth_weighing(analysis: Analysis, mixes: Integers) -> Floats:
    """The share of its threshold that T must reach before a model gets weights of its own.

    It is less where more of the noise looks correlated than is usual, as that may be the signal.
    """
    return np.where(mixes > usual_mix(analysis.noise), 0.4, 0.65)


def _search_with_usual_share(
    block: Block, choice: Choice, deviances: Deviances, enough: float
) -> None:
    """Far more correlation than is usual in the scene may be signals that hide each other."""
    usual = usual_mix(block.analysis.noise)
    points = np.flatnonzero((choice.weighted.mix >= usual + 2) & (choice.rating.score < enough))
    if block.mixes is None and len(points):
        models = rows_of(choice.models, points)
        weighted = block.weigh(models, np.full(len(points), usual))
        _search_again(block, choice, deviances, models, weighted, enough, from_steady=True)


def _search_again(
    block: Block,
    choice: Choice,
    deviances: Deviances,
    models: Models,
    weighted: Weighted,
    enough: float,
    from_steady: bool = False,
) -> None:
    """From these models, one a point, under their weights. The better outcome stands."""
    points = models.point
    own = copied(choice.ranking)
    deviances.offset[points] = weighted.offset
    _forget(own, points)
    judged = deviances
    if from_steady:  # only which model wins matters, so steady state gets these weights too
        judged = deviances._replace(steady=np.full(len(block), np.nan))
        models = stacked(
            block.without_events(points), rows_of(models, choice.rating.name[points] > 0)
        )
    _search(block, block.weights(weighted, points), judged, own, models, broad=not from_steady)
    before = choice.rating.score[points]
    _alternate(block, choice._replace(ranking=own), deviances, points, enough)
    won = points[choice.rating.score[points] > before]
    put_rows(choice.ranking, won, rows_of(own, won))


def _count_events(models: Models) -> Integers:
    return (models.events >= 0).sum(axis=1)


def _with_jumps(block: Block, points: Integers, crowded: NDArray[np.bool_]) -> Models:
    """Steady state with a step at each clear jump, for those of the points that have several."""
    analysis, basis = block.analysis, block.analysis.basis
    most = min(analysis.layout.most_events, _MOST_JUMPS)
    if analysis.thorough or basis.earliest[STEP] or min(most, len(basis.years) // 8) < 2:
        points = points[:0]
    if not len(points):
        return block.without_events(points)
    values = block.points.values[block.points.about["row"][points]]
    epochs, counts = clear_jumps(values, basis.years, most)
    points, epochs = points[counts > 1], epochs[counts > 1]
    events = np.where(epochs < 0, NO_EVENT, epochs * KINDS + STEP)
    if len(points):
        events = _fair_steps(attrs.evolve(block, most_events=events.shape[1]), points, events)
    counts = (events >= 0).sum(axis=1)
    crowded[points] |= counts > block.most_events
    models, events = block.without_events(points[counts > 1]), events[counts > 1]
    models.events[:, : events.shape[1]] = events[:, : block.most_events]
    return models


def _fair_steps(block: Block, points: Integers, events: Integers) -> Integers:
    """Without the jumps that a burst of noise has made, which a search would drop one by one."""
    analysis, about, models = (
        block.analysis,
        block.points.about[points],
        block.without_events(points),
    )
    models.events[:] = events
    found = scan(*block.inputs, block.weights(block.weigh(models), points), models, terms=False)
    variance = np.where(about["variance"] > 0, about["variance"], found.square_sum / about["count"])
    needed = analysis.thresholds[about["count"], analysis.layout.alone(Step())] / 2 * variance
    events = events[:, : found.dropped.shape[1] - 1]
    fair = (found.dropped[:, 1:] > (found.square_sum + needed)[:, np.newaxis]) & (events >= 0)
    order = np.argsort(~fair, axis=1, kind="stable")
    return np.take_along_axis(np.where(fair, events, NO_EVENT), order, axis=1)


def _forget(ranking: Ranking, points: Integers) -> None:
    ranking.name[points], ranking.score[points] = -1, -np.inf


def _runner_up(block: Block, chosen: Rating, rankings: list[Ranking]) -> Rating:
    """The best other model of any search, or steady state."""
    count, everyone = len(block), np.arange(len(block))
    is_steady = (chosen.name == 0) | block.analysis.forced
    best = Rating(np.where(is_steady, -1, 0), *np.zeros((3, count)))
    best.score[is_steady] = -np.inf
    for ranking in rankings:
        _, other = _best(block, ranking, everyone, other_than=chosen.name)
        better = np.flatnonzero(other.score > best.score)
        put_rows(best, better, rows_of(other, better))
    return best


def single_statistics(block: Block) -> Floats:
    """``(points, parts)``: T of each term but the linear trend, alone on steady state."""
    analysis, everyone = block.analysis, np.arange(len(block))
    layout, steady = analysis.layout, block.without_events(everyone)
    weighted = block.weigh(steady)
    weights = block.weights(weighted)
    found, statistics = scan(*block.inputs, weights, steady), []
    redundancy, variance = (
        layout.observations - layout.library.steady_size,
        block.points.about["variance"],
    )

    def drop(square_sums: Floats, rows: Any = slice(None)) -> Floats:
        if analysis.knows_sigma:
            return (found.square_sum[rows] - square_sums) / variance[rows]
        return redundancy * (np.log(found.square_sum[rows]) - np.log(square_sums))

    for part in layout.parts[1:]:
        models, sums = block.without_events(everyone), np.full(len(block), np.inf)
        if part in EVENTS[:SCANNED_KINDS]:
            sums, kind = found.replaced[:, 0, EVENTS.index(part)], EVENTS.index(part)
            epochs = np.where(sums < np.inf, found.epochs[:, 0, kind], 0)
            models.events[:, 0] = epochs * KINDS + kind
        elif part not in EVENTS:
            number = [grid.term.name for grid in layout.grids].index(part.name) + (
                not layout.library.offset
            )
            models.base[:], sums = analysis.basis.toggled[0, number], found.toggled[:, number]
            sums = fit(*block.inputs, weights, models, ROUGHLY) if np.isnan(sums).any() else sums
        statistic = drop(sums)
        needed = (
            _worth_weighing(analysis, weighted.mix)
            * analysis.thresholds[layout.observations, layout.alone(part)]
        )
        if block.weighs and len(rows := np.flatnonzero(statistic >= needed)):
            own = block.weigh(rows_of(models, rows))
            statistic[rows] = drop(own.square_sum, rows) + weighted.offset[rows] - own.offset
        statistics.append(weighted.largest if analysis.heavy and part == Outlier() else statistic)
    return np.column_stack(statistics)
