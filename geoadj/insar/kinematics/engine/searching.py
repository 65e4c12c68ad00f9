"""Searching: from model to better model, by the changes that a scan rates.

Each point keeps its few best models, one of each name. Those near the lead are scanned in turn,
until none is left that has not been. An exhaustive search starts from every base, and for pairs
from every event on it.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.fitting import ROUGHLY, curved_bases, fit, is_curved
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO_EVENT,
    OUTLIER,
    PROBABILITY,
    RATIO,
    RELAXATION,
    SCANNED_KINDS,
    STEP,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Weights,
    rows_of,
)
from geoadj.insar.kinematics.engine.scanning import Neighbours, scan
from geoadj.insar.kinematics.engine.tile import ROUNDING, Tile
from geoadj.jit import cached_kernel

_REACH = 6.0
"""A model whose T is within this of taking the lead is worth going on from."""

_SLACK = 2.0
"""How much better than its linearisation a model may turn out."""

_FEW_EVENTS = 3
"""A model with more has so many near rivals that only the leader is gone on from."""

_KEPT = 5
_BITS = 13  # of a model's name, for the number of its events of each kind

_compiled = cached_kernel(nogil=True, error_model="numpy")
_inner = numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Scoring(NamedTuple):
    """A rule, as tables by the number of observations. Steady state scores zero."""

    thresholds: Floats  # (counts, listed models)
    dimensions: Integers  # (listed models,)
    listed: NDArray[np.int32]  # (bases, events of each kind…): the listed model, or −1
    further: Floats  # (counts, kinds): each event's threshold, in models with more than are listed
    room: Integers  # (counts, bases): the most events that leave enough redundancy
    comparison: int
    steady_size: int


class Ranking(NamedTuple):
    """The best models of each point, in no order. T is against ``steady_deviance``."""

    name: Integers  # (points, kept): the base and the number of events of each kind; or −1
    statistic: Floats
    threshold: Floats
    score: Floats
    scanned: NDArray[np.bool_]
    events: NDArray[np.int32]  # (points, kept, most events)
    shapes: Floats

    @classmethod
    def empty(cls, points: int, like: Models, kept: int | None = None) -> "Ranking":
        shape = points, kept or _KEPT
        return cls(
            np.full(shape, -1),
            *np.full((3, *shape), -np.inf),
            np.zeros(shape, bool),
            np.empty((*shape, like.events.shape[1]), np.int32),
            np.empty((*shape, like.shapes.shape[1])),
        )

    def models(self, points: Integers, places: Integers) -> Models:
        rows, width = points * self.name.shape[1] + places, self.name.size
        events, shapes = (a.reshape(width, a.shape[2]) for a in (self.events, self.shapes))
        base = self.name.take(rows) >> KINDS * _BITS
        return Models(points, base, events.take(rows, axis=0), shapes.take(rows, axis=0))


class Deviances(NamedTuple):
    """By point: −2 log likelihood of steady state, and what the present weights add to any."""

    steady: Floats  # NaN until steady state has been scanned
    offset: Floats
    floor: Floats  # the least ê'Wê that is not rounding; set by the search


def name_parts(names: Integers) -> tuple[Integers, Integers]:
    """The bases, and the numbers of events by kind."""
    return names >> KINDS * _BITS, names[:, np.newaxis] >> _BITS * np.arange(KINDS) & 2**_BITS - 1


def name_of(base: Integers, counts: Integers) -> Integers:
    return (base << KINDS * _BITS) + counts @ (1 << _BITS * np.arange(KINDS))


def with_outliers(names: Integers, outliers: Integers) -> Integers:
    return names + (outliers << _BITS * OUTLIER)


def search(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    scoring: Scoring,
    deviances: Deviances,
    ranking: Ranking,
    starts: Models,
    reach: float = _REACH,
    terms: bool = True,
    thorough: bool = False,
) -> None:
    """Improve the ranking from the ``starts``. ``terms`` lets the search go to other bases.

    With other events a curve may bend quite another way. So a ``thorough`` search seeks it anew
    on its grid, and tries the leader's events with every curved base.
    """

    def rank(models: Models) -> None:
        if len(models.point):
            sums = fit(tile, basis, points, weights, models, ROUGHLY)
            offer(points, scoring, deviances, ranking, models, sums)

    curved = np.flatnonzero(is_curved(basis, starts))
    if len(curved):
        fitted = rows_of(starts, curved)
        fit(tile, basis, points, weights, fitted, ROUGHLY)
        starts.shapes[curved] = fitted.shapes
    # If all bases are among the starts, the scan of a linear one settles its only event.
    finished = ~curved_bases(basis) & (not terms and starts.events.shape[1] <= 1)
    models, first, carried = starts, True, np.full_like(ranking.events[:, 0], NO_EVENT)
    while len(models.point):
        found = scan(tile, basis, points, weights, models, terms)
        context = basis, points, scoring, deviances, ranking
        proposals = _propose(*context, models, found, curved_bases(basis), reach)
        if thorough:
            proposals.shapes[:, : len(basis.shapes)] = np.nan
        rank(proposals)
        turns = _promising(scoring, ranking, models.point, finished, reach, first)
        if thorough and len(basis.shapes):  # only at the end, lest these crowd others out
            ended = np.setdiff1d(models.point, turns[0])
            rank(_on_curved_bases(basis, ranking, ended, carried))
            turns = np.hstack([turns, _promising(scoring, ranking, ended, finished, reach, False)])
        models, first = ranking.models(*turns), False


def _on_curved_bases(
    basis: Basis, ranking: Ranking, points: Integers, carried: NDArray[np.int32]
) -> Models:
    """The events of each point's leader, unless they have been ``carried`` over before."""
    leaders = ranking.models(points, ranking.score[points].argmax(axis=1))
    new = np.flatnonzero((leaders.events != carried[points]).any(axis=1))
    carried[points] = leaders.events
    bases = np.flatnonzero(curved_bases(basis))
    models = rows_of(leaders, np.tile(new, len(bases)))
    models.base[:], models.shapes[:, : len(basis.shapes)] = np.repeat(bases, len(new)), np.nan
    return models


@_inner
def _log_survival(statistic: float, dimension: int) -> float:
    """log P(χ² > statistic) for whole degrees of freedom, without underflow."""
    x = max(statistic, 1e-300) / 2
    total, part, order = 0.0, 1.0, 1.0
    if dimension % 2:
        tail = math.erfc(math.sqrt(x)) * math.exp(x) if x < 500 else 1 / math.sqrt(math.pi * x)
        total, part, order = tail, 2 * math.sqrt(x / math.pi), 1.5
    for k in range(dimension // 2):
        total += part
        part *= x / (order + k)
    return math.log(total) - x


@_inner
def _count(name: int, kind: int) -> int:
    return name >> _BITS * kind & 2**_BITS - 1


@_inner
def _events_in(name: int) -> int:
    return _count(name, 0) + _count(name, 1) + _count(name, 2) + _count(name, 3)


@_inner
def _score(scoring: Scoring, count: int, name: int, statistic: float) -> tuple[float, float]:
    """By how much the rule prefers a model to steady state, and the model's threshold."""
    base, events = name >> KINDS * _BITS, _events_in(name)
    if name == 0:
        return 0.0, 0.0
    if events < scoring.listed.shape[1]:
        model = scoring.listed[
            base, _count(name, 0), _count(name, 1), _count(name, 2), _count(name, 3)
        ]
        threshold = scoring.thresholds[count, model] if model >= 0 else np.inf
        dimension = scoring.dimensions[model]
    else:
        model = scoring.listed[base, 0, 0, 0, 0]
        threshold = scoring.thresholds[count, model] * (model > 0) if model >= 0 else np.inf
        dimension = scoring.dimensions[model] + events
        for kind in range(KINDS):
            threshold += (
                scoring.further[count, kind] * _count(name, kind) if _count(name, kind) else 0
            )
        threshold = threshold if events <= scoring.room[count, base] else np.inf
    if not threshold < np.inf:
        return -np.inf, np.inf
    if scoring.comparison == RATIO:
        return statistic / threshold - 1, threshold
    if scoring.comparison == PROBABILITY:
        needed = _log_survival(threshold, dimension)
        return 2 * (needed - _log_survival(statistic, dimension)), threshold
    return statistic - threshold, threshold


@_inner
def _deviance(
    points: Points, scoring: Scoring, offset: float, point: int, square_sum: float
) -> float:
    """−2 log likelihood, up to a constant; with unknown σ, restricted to steady state."""
    about = points.about[point]
    if about.variance > 0:
        return square_sum / about.variance + offset
    return (about.count - scoring.steady_size) * np.log(square_sum) + offset


@_inner
def _place_for(ranking: Ranking, point: int, name: int, score: float) -> int:
    """Where a model would go: in place of a worse one of its name, or of the worst; or −1."""
    worst = 0
    for place in range(ranking.name.shape[1]):
        if ranking.name[point, place] == name:
            return place if score > ranking.score[point, place] + 1e-7 * (1 + abs(score)) else -1
        if ranking.score[point, place] < ranking.score[point, worst]:
            worst = place
    return worst if score > ranking.score[point, worst] else -1


@_inner
def _name(base: int, events: NDArray[np.int32]) -> int:
    name = base << KINDS * _BITS
    for event in events:
        if event < 0:
            break
        name += 1 << _BITS * (np.int64(event) % KINDS)
    return name


@_inner
def _rank(
    ranking: Ranking, place: int, models: Models, model: int, rating: tuple[float, float, float]
) -> None:
    point = models.point[model]
    name, same = _name(models.base[model], models.events[model]), True
    for number in range(models.events.shape[1]):
        same &= ranking.events[point, place, number] == models.events[model, number]
        ranking.events[point, place, number] = models.events[model, number]
    for shape in range(models.shapes.shape[1]):
        ranking.shapes[point, place, shape] = models.shapes[model, shape]
    ranking.scanned[point, place] &= same and ranking.name[point, place] == name
    ranking.name[point, place], ranking.statistic[point, place] = name, rating[0]
    ranking.score[point, place], ranking.threshold[point, place] = rating[1], rating[2]


@_inner
def _rating(
    points: Points, scoring: Scoring, deviances: Deviances, point: int, name: int, square_sum: float
) -> tuple[float, float, float]:
    """T, the score and the threshold."""
    square_sum = max(square_sum, deviances.floor[point])
    deviance = _deviance(points, scoring, deviances.offset[point], point, square_sum)
    statistic = deviances.steady[point] - deviance if name else 0.0
    score, threshold = _score(scoring, points.about[point].count, name, statistic)
    return statistic, score, threshold


@_compiled
def offer(
    points: Points,
    scoring: Scoring,
    deviances: Deviances,
    ranking: Ranking,
    models: Models,
    square_sums: Floats,
) -> Floats:
    """Rank models that have been fitted. Returns the T, the score and the threshold of each."""
    ratings = np.empty((len(models.point), 3))
    for model in range(len(models.point)):
        point, name = models.point[model], _name(models.base[model], models.events[model])
        rating = _rating(points, scoring, deviances, point, name, square_sums[model])
        ratings[model, 0], ratings[model, 1], ratings[model, 2] = rating
        place = _place_for(ranking, point, name, rating[1])
        if place >= 0 and square_sums[model] < np.inf:
            _rank(ranking, place, models, model, rating)
    return ratings


@_inner
def _two_best(ranking: Ranking, point: int) -> tuple[float, float]:
    best = second = -np.inf
    for score in ranking.score[point]:
        best, second = max(best, score), max(second, min(best, score))
    return best, second


@_inner
def _unit(scoring: Scoring, threshold: float) -> float:
    """About how much a score grows with T."""
    return 1 / max(threshold, 1.0) if scoring.comparison == RATIO else 1.0


@_inner
def _change(
    models: Models, model: int, target: Models, row: int, out: int, event: int, shape: float
) -> None:
    """Copy a model without its event number ``out``, and with another. Either may be −1."""
    most, first = models.events.shape[1], models.shapes.shape[1] - models.events.shape[1]
    target.point[row], target.base[row], count = models.point[model], models.base[model], 0
    for own in range(first):
        target.shapes[row, own] = models.shapes[model, own]
    for number in range(most + 1):
        had = models.events[model, number] if number < most else NO_EVENT
        if event >= 0 and (had < 0 or event < had):
            target.events[row, count], target.shapes[row, first + count] = event, shape
            count, event = count + 1, NO_EVENT
        if had < 0:
            break
        if number != out:
            target.events[row, count] = had
            target.shapes[row, first + count] = models.shapes[model, first + number]
            count += 1
    for number in range(count, most):
        target.events[row, number], target.shapes[row, first + number] = NO_EVENT, np.nan


@_inner
def _say_plainly(basis: Basis, points: Points, scoring: Scoring, models: Models, row: int) -> None:
    """Of two pairs of events that span the same columns, take the one that says what happened.

    Two steps in a row are an outlier and then a step; two breakpoints in a row are a breakpoint
    and a step on one date.
    """
    about, events = points.about[models.point[row]], models.events[row]
    series = points.values[about.row]
    for number in range(1, len(events)):
        one, two = events[number - 1], events[number]
        if two < 0:
            return
        date, following = one // KINDS, one // KINDS + 1
        while following < about.last and np.isnan(series[following]):
            following += 1
        step = following * KINDS + STEP
        if one % KINDS == BREAKPOINT and step - 1 <= two <= step:
            first, after = step - 1, 0
            for i in range(following + 1, about.last + 1):
                after += not np.isnan(series[i])
            allowed = after >= max(min(basis.rate_support, about.count // 5), 2)
        elif one % KINDS == STEP and (two == step or two == one + 1):
            first, allowed = one + 1, date >= basis.earliest[OUTLIER] and following < about.last
        else:
            continue
        if (
            allowed
            and following >= basis.earliest[STEP]
            and not date <= basis.reference <= following
        ):
            events[number - 1], events[number] = first, step
            last = number + 1 == len(events) or not 0 <= events[number + 1] <= step
            if (
                not last
                or _score(scoring, about.count, _name(models.base[row], events), 0.0)[1] == np.inf
            ):
                events[number - 1], events[number] = one, two


@_inner
def _neighbour(
    basis: Basis,
    models: Models,
    found: Neighbours,
    model: int,
    change: int,
    target: Models,
    row: int,
) -> float:
    """Write one of a model's neighbours, and return its ê'Wê: NaN if unknown, infinite if none."""
    events, terms, none = models.events[model], found.toggled.shape[1], np.int64(NO_EVENT)
    has_room = len(events) > 0 and events[len(events) - 1] < 0
    out, event, shape, square_sum = none, none, np.nan, np.inf
    if change < 2 * terms:
        square_sum = found.toggled[model, change // 2]
        if change % 2 and not (
            np.isnan(square_sum) and _count(_name(np.int64(0), events), np.int64(BREAKPOINT))
        ):
            return np.inf
    elif change == 2 * terms:
        if has_room and found.relaxed[model, 0] < np.inf:
            square_sum, shape = found.relaxed[model, 0], found.relaxed[model, 2]
            event = int(found.relaxed[model, 1]) * KINDS + RELAXATION
    else:
        place, kind = divmod(change - 2 * terms - 1, SCANNED_KINDS + 1)
        out = place - 1
        if (
            out >= 0
            and events[out] // KINDS < basis.earliest[events[out] % KINDS]
            or not (place or has_room)
        ):
            return np.inf
        if kind == SCANNED_KINDS:
            square_sum = found.dropped[model, place] if place else np.inf
        elif found.replaced[model, place, kind] < np.inf:
            event = int(found.epochs[model, place, kind]) * KINDS + kind
            same = out >= 0 and event == events[out]
            square_sum = np.inf if same else found.replaced[model, place, kind]
    if square_sum == np.inf:
        return np.inf
    _change(models, model, target, row, out, event, shape)
    if change < 2 * terms:
        target.base[row] = base = basis.toggled[models.base[model], change // 2]
        for number in range(len(basis.terms)):
            term = basis.terms[number]
            for own in range(0 if basis.bases[base, number] else term.shapes):
                target.shapes[row, term.first_shape + own] = np.nan
        for number in range(len(events) - 1, -1, -1):  # a curve may stand for all breakpoints
            if change % 2 and events[number] >= 0 and events[number] % KINDS == BREAKPOINT:
                _change(target, row, target, row, number, none, np.nan)
    return square_sum


@_compiled
def _propose(
    basis: Basis,
    points: Points,
    scoring: Scoring,
    deviances: Deviances,
    ranking: Ranking,
    models: Models,
    found: Neighbours,
    curved: NDArray[np.bool_],
    reach: float,
) -> Models:
    """Rank the scanned models and their linear neighbours. Returns the others that are worth a fit."""
    count, terms = len(models.point), found.toggled.shape[1]
    for model in range(count):
        point, about = models.point[model], points.about[models.point[model]]
        deviances.floor[point] = 0.0 if about.variance > 0 else ROUNDING * found.total[model]
        if np.isnan(deviances.steady[point]) and not _name(
            models.base[model], models.events[model]
        ):
            square_sum = max(found.square_sum[model], deviances.floor[point])
            deviances.steady[point] = _deviance(
                points, scoring, deviances.offset[point], point, square_sum
            )
    scores = offer(points, scoring, deviances, ranking, models, found.square_sum)[:, 1]
    leads = np.empty(count, np.bool_)
    for model in range(count):
        point, name = models.point[model], _name(models.base[model], models.events[model])
        leads[model] = scores[model] + 0.01 >= _two_best(ranking, point)[0]
        for place in range(ranking.name.shape[1]):
            same = ranking.name[point, place] == name
            for number in range(models.events.shape[1] if same else 0):
                same &= ranking.events[point, place, number] == models.events[model, number]
            ranking.scanned[point, place] |= same
    most = count * (2 * terms + 1 + found.dropped.shape[1] * (SCANNED_KINDS + 1)) + 1
    proposals = Models(
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty((most, models.events.shape[1]), np.int32),
        np.empty((most, models.shapes.shape[1])),
    )
    hopes, size = np.empty(most), np.int64(0)
    for model in range(count):
        point, places = (
            models.point[model],
            1 + _events_in(_name(np.int64(0), models.events[model])),
        )
        changes = 2 * terms + 1 + places * (SCANNED_KINDS + 1)
        # Its sums keep the derivative by a relaxation's β, even where that event is dropped.
        relaxes = _count(_name(np.int64(0), models.events[model]), np.int64(RELAXATION)) > 0
        for change in range(changes if found.square_sum[model] < np.inf else 0):
            square_sum = _neighbour(basis, models, found, model, change, proposals, size)
            if square_sum == np.inf or (np.isnan(square_sum) and not leads[model]):
                continue
            _say_plainly(basis, points, scoring, proposals, size)
            name = _name(proposals.base[size], proposals.events[size])
            rating = _rating(
                points, scoring, deviances, point, name, 0.0 if np.isnan(square_sum) else square_sum
            )
            if rating[2] == np.inf:
                continue
            if curved[proposals.base[size]] or relaxes or _count(name, np.int64(RELAXATION)):
                hopes[size] = (
                    np.inf
                    if np.isnan(square_sum)
                    else rating[1] + _SLACK * _unit(scoring, rating[2])
                )
                size += 1
                continue
            place = _place_for(ranking, point, name, rating[1])
            if place >= 0:
                _rank(ranking, place, proposals, size, rating)
    kept, none = np.int64(0), np.int64(NO_EVENT)
    for row in range(size):  # a linearisation only proposes, and a fit is for the top two
        point, name = proposals.point[row], _name(proposals.base[row], proposals.events[row])
        near = reach == np.inf or hopes[row] > _two_best(ranking, point)[1]
        if near and (hopes[row] == np.inf or _place_for(ranking, point, name, hopes[row]) >= 0):
            _change(proposals, row, proposals, kept, none, none, np.nan)
            kept += 1
    return Models(
        proposals.point[:kept],
        proposals.base[:kept],
        proposals.events[:kept],
        proposals.shapes[:kept],
    )


@_compiled
def _promising(
    scoring: Scoring,
    ranking: Ranking,
    points: Integers,
    finished: NDArray[np.bool_],
    reach: float,
    first: bool,
) -> tuple[Integers, Integers]:
    """The points and places to scan next.

    A wrong kind of event can mimic a pair better than either of the pair does alone. So at
    ``first`` every model that is near steady state's score or above it gets its turn. Without a
    limit to the ``reach`` they go one by one, so that each is followed to its own end.
    """
    chosen, count = np.empty((2, len(points) * ranking.name.shape[1]), np.int64), 0
    for point in points:
        best, turn = _two_best(ranking, point)[0], -1
        for place in range(ranking.name.shape[1]):
            name, score = ranking.name[point, place], ranking.score[point, place]
            if name < 0 or ranking.scanned[point, place] or finished[name >> KINDS * _BITS]:
                continue
            if reach == np.inf:
                turn = place if turn < 0 or score > ranking.score[point, turn] else turn
                continue
            margin = reach * _unit(scoring, ranking.threshold[point, place])
            margin = margin if _events_in(name) <= _FEW_EVENTS else 0.0
            if score + margin >= (min(best, 0.0) if first and _events_in(name) <= 1 else best):
                chosen[0, count], chosen[1, count], count = point, place, count + 1
                ranking.scanned[point, place] = True
        if turn >= 0:
            chosen[0, count], chosen[1, count], count = point, turn, count + 1
            ranking.scanned[point, turn] = True
    return chosen[0, :count].copy(), chosen[1, :count].copy()
