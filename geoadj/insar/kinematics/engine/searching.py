"""Searching: from model to better model, by the changes that a scan rates.

Each point keeps its few best models, one of each name. Those near the lead are scanned in turn,
until none is left that has not been. An exhaustive search starts from every base, and for pairs
from every event on it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.fitting import ROUGHLY, curved_bases, fit, is_curved
from geoadj.insar.kinematics.engine.lanes import inlined, kernel, stage
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO,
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
    integer,
    rows_of,
)
from geoadj.insar.kinematics.engine.scanning import Neighbours, scan
from geoadj.insar.kinematics.engine.tile import ROUNDING, Tile
from geoadj.jit import cached_kernel

REACH = 5.0
"""A model whose T is within this of taking the lead is worth going on from."""

_CURVE_REACH = 3.0
"""How many times further that goes for a curved base, once a point has shown a signal."""

_SLACK = 2.0
"""How much better than its linearisation a model may turn out."""

_CLOSELY = 1e-3
"""How closely a thorough search maximises T, which the ratio rule reports to four digits."""

_FEW_EVENTS = 3
"""A model with more has so many near rivals that only the leader is gone on from."""

_KEPT = 5
_BITS = 13  # of a model's name, for the number of its events of each kind

_compiled = cached_kernel(nogil=True, error_model="numpy")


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
    """The best models of each point, in no order. T is against ``Deviances.steady``."""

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
        statistic, threshold, score = np.full((3, *shape), -np.inf)
        return cls(
            np.full(shape, -1),
            statistic,
            threshold,
            score,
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
    reach: float = REACH,
    terms: bool = True,
    rounds: int = 10_000,
    thorough: bool = False,
    broad: bool = True,
    tolerance: float | None = None,
) -> None:
    """Improve the ranking from the ``starts``. ``terms`` lets the search go to other bases.

    It does that from the starts and from each leader, for at most so many ``rounds`` of scans.
    With other events a curve may bend quite another way. So a ``thorough`` search seeks it anew
    on its grid, and tries the leader's events with every curved base. With an infinite
    ``tolerance``, models stay linearised at the shapes that they start with. A ``broad`` search
    goes on from every change to a start that is about as good as steady state, or better.
    """
    tolerance = tolerance or (_CLOSELY if thorough else ROUGHLY)

    def rank(models: Models) -> None:
        if len(models.point):
            sums = fit(tile, basis, points, weights, models, tolerance)
            offer(points, scoring, deviances, ranking, models, sums)

    curved = np.flatnonzero(is_curved(basis, starts))
    if len(curved):
        fitted = rows_of(starts, curved)
        fit(tile, basis, points, weights, fitted, tolerance)
        starts.shapes[curved] = fitted.shapes
    # If all bases are among the starts, the scan of a linear one settles its only event.
    finished = ~curved_bases(basis) & (not terms and starts.events.shape[1] <= 1)
    bases = finished, curved_bases(basis)
    models, first, carried = starts, True, np.full_like(ranking.events[:, 0], NO_EVENT)
    curves = len(basis.shapes) or basis.earliest[RELAXATION] < len(basis.years)
    leading = np.ones(len(models.point), bool)
    while len(models.point):
        found, rounds = (
            scan(tile, basis, points, weights, models, (leading | thorough) & terms),
            rounds - 1,
        )
        context = points, scoring, deviances, ranking, models, found
        scores = _take_in_scanned(*context)
        # A curve is tried from a leader: from a start always, or else if it stays near the top.
        bids = np.where((first or thorough) & (scores > -np.inf), np.inf, scores + 0.1)
        most = (
            len(bids) * (2 * len(basis.terms) + 1 + found.dropped.shape[1] * KINDS) if curves else 1
        )
        spare = Models(*(np.empty((most, *array.shape[1:]), array.dtype) for array in models))
        size = _propose(basis, *context, bids, bases[1], reach, spare, np.empty(most))
        proposals = rows_of(spare, slice(size))
        if thorough:
            proposals.shapes[:, : len(basis.shapes)] = np.nan
        rank(proposals)
        if not rounds:
            break
        turns = _promising(scoring, ranking, models.point, *bases, reach, first and broad)
        if thorough and len(basis.shapes):  # only at the end, lest these crowd others out
            ended = np.setdiff1d(models.point, turns[0])
            rank(_on_curved_bases(basis, ranking, ended, carried))
            turns = np.hstack([turns, _promising(scoring, ranking, ended, *bases, reach, False)])
        models, leading, first = ranking.models(turns[0], turns[1]), turns[2] > 0, False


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


@kernel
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


@inlined
def _count(name: int, kind: int) -> int:
    return name >> _BITS * kind & 2**_BITS - 1


@inlined
def _events_in(name: int) -> int:
    return _count(name, 0) + _count(name, 1) + _count(name, 2) + _count(name, 3)


@inlined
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


@inlined
def _deviance(
    points: Points, scoring: Scoring, offset: float, point: int, square_sum: float
) -> float:
    """−2 log likelihood, up to a constant; with unknown σ, restricted to steady state."""
    about = points.about[point]
    if about.variance > 0:
        return square_sum / about.variance + offset
    return (about.count - scoring.steady_size) * np.log(square_sum) + offset


@inlined
def _place_for(ranking: Ranking, point: int, name: int, score: float) -> int:
    """Where a model would go: in place of a worse one of its name, or of the worst; or −1."""
    worst = 0
    for place in range(ranking.name.shape[1]):
        if ranking.name[point, place] == name:
            return place if score > ranking.score[point, place] + 1e-7 * (1 + abs(score)) else -1
        if ranking.score[point, place] < ranking.score[point, worst]:
            worst = place
    return worst if score > ranking.score[point, worst] else -1


@inlined
def _name(base: int, events: NDArray[np.int32]) -> int:
    name = base << KINDS * _BITS
    for event in events:
        if event < 0:
            break
        name += 1 << _BITS * (integer(event) % KINDS)
    return name


@inlined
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


@inlined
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


@inlined
def _two_best(ranking: Ranking, point: int) -> tuple[float, float]:
    best = second = -np.inf
    for score in ranking.score[point]:
        best, second = max(best, score), max(second, min(best, score))
    return best, second


@inlined
def _unit(scoring: Scoring, threshold: float) -> float:
    """About how much a score grows with T."""
    return 1 / max(threshold, 1.0) if scoring.comparison == RATIO else 1.0


@inlined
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


@kernel
def _say_plainly(basis: Basis, points: Points, scoring: Scoring, models: Models, row: int) -> bool:
    """Of two pairs of events that span the same columns, take the one that says what happened.

    Two steps in a row are an outlier and then a step; two breakpoints in a row are a breakpoint
    and a step on one date. Returns whether anything has changed.
    """
    changed = False
    about, events = points.about[models.point[row]], models.events[row]
    series = points.values[about.row]
    for number in range(1, len(events)):
        one, two = events[number - 1], events[number]
        if two < 0:
            break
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
            changed |= events[number - 1] != one
    return changed


@inlined
def _neighbour(
    basis: Basis, models: Models, found: Neighbours, model: int, change: int
) -> tuple[float, int, int, int]:
    """One of a model's neighbours: its ê'Wê, which is NaN if unknown and infinite if there is no
    such model; its base; the number of the event that it lacks; and the event that it adds."""
    events, terms, base = models.events[model], found.toggled.shape[1], models.base[model]
    has_room = len(events) > 0 and events[len(events) - 1] < 0
    if change < terms:
        return found.toggled[model, change], basis.toggled[base, change], NO_EVENT, NO_EVENT
    if change == terms:
        if not (has_room and found.relaxed[model, 0] < np.inf):
            return np.inf, base, NO_EVENT, NO_EVENT
        event = int(found.relaxed[model, 1]) * KINDS + RELAXATION
        return found.relaxed[model, 0], base, NO_EVENT, event
    out, kind = (change - terms - 1) // KINDS - 1, (change - terms - 1) % KINDS
    if not (has_room if out < 0 else events[out] // KINDS >= basis.earliest[events[out] % KINDS]):
        return np.inf, base, out, NO_EVENT
    for later in range(out + 1, min(out + 3, len(events)) if out >= 0 else 0):
        if events[out] % KINDS == STEP and events[later] == events[out] + RELAXATION - STEP:
            return np.inf, base, out, NO_EVENT  # a quick relaxation would pass for its own step
    if kind == SCANNED_KINDS:
        return found.dropped[model, out + 1] if out >= 0 else np.inf, base, out, NO_EVENT
    square_sum = found.replaced[model, out + 1, kind]
    event = (
        int(found.epochs[model, out + 1, kind]) * KINDS + kind if square_sum < np.inf else NO_EVENT
    )
    return np.inf if out >= 0 and event == events[out] else square_sum, base, out, event


@kernel
def _set_base(basis: Basis, models: Models, row: int, base: int, unbent: bool) -> None:
    """``unbent`` also takes the breakpoints out, for which a curve may stand."""
    models.base[row] = base
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        for own in range(0 if basis.bases[base, number] else term.shapes):
            models.shapes[row, term.first_shape + own] = np.nan
    for number in range(models.events.shape[1] - 1 if unbent else -1, -1, -1):
        if models.events[row, number] % KINDS == BREAKPOINT:
            _change(models, row, models, row, number, NO_EVENT, np.nan)


@inlined
def _place_of(ranking: Ranking, models: Models, model: int) -> int:
    """Where this very model is ranked, or −1."""
    point, name = models.point[model], _name(models.base[model], models.events[model])
    for place in range(ranking.name.shape[1]):
        same = ranking.name[point, place] == name
        for number in range(models.events.shape[1] if same else 0):
            same &= ranking.events[point, place, number] == models.events[model, number]
        if same:
            return place
    return -1


@_compiled
def _take_in_scanned(
    points: Points,
    scoring: Scoring,
    deviances: Deviances,
    ranking: Ranking,
    models: Models,
    found: Neighbours,
) -> Floats:
    """Rank the models that were scanned. Returns the scores of those that lead, or else −∞."""
    scores = np.empty(len(models.point))
    for model, point in enumerate(models.point):
        floor = 0.0 if points.about[point].variance > 0 else ROUNDING * found.total[model]
        deviances.floor[point] = floor
        if np.isnan(deviances.steady[point]) and not _name(
            models.base[model], models.events[model]
        ):
            square_sum, offset = max(found.square_sum[model], floor), deviances.offset[point]
            deviances.steady[point] = _deviance(points, scoring, offset, point, square_sum)
    ratings = offer(points, scoring, deviances, ranking, models, found.square_sum)
    for model, point in enumerate(models.point):
        leads = ratings[model, 1] + 0.1 >= _two_best(ranking, point)[0]
        scores[model] = ratings[model, 1] if leads else -np.inf
        place = _place_of(ranking, models, model)
        ranking.scanned[point, max(place, 0)] |= place >= 0
    return scores


@stage
def _propose(
    basis: Basis,
    points: Points,
    scoring: Scoring,
    deviances: Deviances,
    ranking: Ranking,
    models: Models,
    found: Neighbours,
    bids: Floats,
    curved: NDArray[np.bool_],
    reach: float,
    proposals: Models,
    hopes: Floats,
) -> int:
    """Rank the linear neighbours. The others become ``proposals``, if they are worth a fit.

    Returns their number. Only a leader is tried with another non-linear term.
    """
    size, terms = integer(0), found.toggled.shape[1]
    for model in range(len(models.point)):
        point, events = models.point[model], models.events[model]
        counts = _name(0, events)
        changes = terms + 1 + (1 + _events_in(counts)) * KINDS
        for change in range(1 if terms else 0, changes if found.square_sum[model] < np.inf else 0):
            square_sum, base, out, event = _neighbour(basis, models, found, model, change)
            if np.isnan(square_sum):
                for unbent in range(
                    (1 + (_count(counts, BREAKPOINT) > 0)) * (bids[model] > -np.inf)
                ):
                    _change(models, model, proposals, size, NO_EVENT, NO_EVENT, np.nan)
                    _set_base(basis, proposals, size, base, unbent > 0)
                    hopes[size] = bids[model]
                    size += _place_of(ranking, proposals, size) < 0
            if not square_sum < np.inf:
                continue
            name = (base << KINDS * _BITS) + counts
            name += 1 << _BITS * (event % KINDS) if event >= 0 else 0
            name -= 1 << _BITS * (integer(events[out]) % KINDS) if out >= 0 else 0
            rating = _rating(points, scoring, deviances, point, name, square_sum)
            # The sums keep the derivative by a relaxation's β even where that event is dropped.
            needs_fit = curved[base] or _count(name | counts, RELAXATION) > 0
            hope = rating[1] + _SLACK * _unit(scoring, rating[2]) * needs_fit
            place = _place_for(ranking, point, name, hope)
            if place < 0:
                continue
            shape = found.relaxed[model, 2] if change == terms else np.nan
            _change(models, model, proposals, size, out, event, shape)
            if change < terms:
                _set_base(basis, proposals, size, base, NO)
            if (
                event >= 0
                and _events_in(name) > 1
                and _say_plainly(basis, points, scoring, proposals, size)
            ):
                name = _name(base, proposals.events[size])
                rating = _rating(points, scoring, deviances, point, name, square_sum)
                place = _place_for(ranking, point, name, rating[1])
            if needs_fit:
                hopes[size], size = hope, size + 1
            elif place >= 0:
                _rank(ranking, place, proposals, size, rating)
    kept = integer(0)
    for row in range(size):  # a linearisation only proposes, and a fit is for the top two
        if reach == np.inf or hopes[row] > _two_best(ranking, proposals.point[row])[1]:
            _change(proposals, row, proposals, kept, NO_EVENT, NO_EVENT, np.nan)
            kept += 1
    return kept


@_compiled
def _promising(
    scoring: Scoring,
    ranking: Ranking,
    points: Integers,
    finished: NDArray[np.bool_],
    curved: NDArray[np.bool_],
    reach: float,
    first: bool,
) -> Integers:
    """As three rows: the points and places to scan next, and which of them lead.

    A wrong kind of event can mimic a pair better than either of the pair does alone. So at
    ``first`` every model that is near steady state's score or above it gets its turn. Without a
    limit to the ``reach`` they go one by one, so that each is followed to its own end.
    """
    chosen, count = np.empty((3, len(points) * ranking.name.shape[1]), np.int64), 0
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
            # An event on a wrong date can stand in for a curve, which then seems to add nothing.
            margin *= _CURVE_REACH if best > 0 and curved[name >> KINDS * _BITS] else 1.0
            if score + margin >= (min(best, 0.0) if first and _events_in(name) <= 1 else best):
                chosen[0, count], chosen[1, count], chosen[2, count] = point, place, score == best
                count += 1
                ranking.scanned[point, place] = True
        if turn >= 0:
            chosen[0, count], chosen[1, count], chosen[2, count], count = point, turn, 1, count + 1
            ranking.scanned[point, turn] = True
    return chosen[:, :count].copy()
