"""A block of points with the engine's stages at hand, and the choice of each point's model."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from geoadj.blocks import for_each_block
from geoadj.insar.kinematics.analysis import FEWEST_EPOCHS, Analysis
from geoadj.insar.kinematics.engine.estimating import detectable
from geoadj.insar.kinematics.engine.fitting import ROUGHLY, fit
from geoadj.insar.kinematics.engine.records import (
    CONSTANT,
    KINDS,
    NO_EVENT,
    OK,
    REFERENCE,
    SCANNED_KINDS,
    STEP,
    TOO_SHORT,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Records,
    Weights,
    put_rows,
    rows_of,
    stacked,
)
from geoadj.insar.kinematics.engine.scanning import scan
from geoadj.insar.kinematics.engine.screening import screen
from geoadj.insar.kinematics.engine.searching import REACH, Deviances, Ranking, offer, search
from geoadj.insar.kinematics.engine.tile import Tile
from geoadj.insar.kinematics.engine.weighting import Weighted, weigh
from geoadj.insar.kinematics.events import EVENTS, Outlier
from geoadj.insar.kinematics.jumps import clear_jumps
from geoadj.insar.kinematics.noise import usual_mix

_Result = TypeVar("_Result")

FEW_EVENTS = 4
"""All points start with room for so many events; those that fill it are searched again."""

_WORTH_ANOTHER_SEARCH = -3.0
"""The score under its own weights from which the search goes on from a model."""

_MOST_COST = 2048
"""Of a row, so that even the longest series fill the lanes of a few tiles."""

_MOST_ROUNDS, _LAST_REACH, _MOST_JUMPS = 4, 2.0, 12

_KEPT_IF_THOROUGH = 10
"""A ranking then has the variants of a model on many bases, and needs room for their rivals."""


@attrs.frozen(eq=False)
class Block:
    """``points`` are the series that can be analysed, and ``screened`` all of them.

    ``mixes`` are the points' correlated shares, if they are given. Models have room for
    ``most_events``.
    """

    analysis: Analysis
    screened: Records
    points: Points
    mixes: Integers | None
    most_events: int

    @classmethod
    def of(
        cls, analysis: Analysis, values: NDArray[Any], sigma: Any = np.nan, mixes: Any = None
    ) -> "Block":
        """``sigma`` and ``mixes`` are for all points or each; NaN and None have them estimated."""
        everything = screen(values, analysis.basis, sigma, FEWEST_EPOCHS[analysis.knows_sigma])
        about = everything.about
        if analysis.knows_sigma and np.ndim(sigma):  # settling has left the shortest without one
            short = np.isnan(sigma) & (about["count"] < FEWEST_EPOCHS[False])
            about["status"][short & np.isin(about["status"], (OK, CONSTANT, REFERENCE))] = TOO_SHORT
        usable = about["status"] == OK
        if len(analysis.noise.shares) == 1:
            mixes = 0
        if mixes is not None:
            mixes = np.broadcast_to(mixes, len(about))[usable].astype(np.int64)
        points = everything if usable.all() else Points(everything.values, about[usable])
        most = analysis.layout.most_events
        return cls(
            analysis, about, points, mixes, most if analysis.forced else min(most, FEW_EVENTS)
        )

    def __len__(self) -> int:
        return len(self.points.about)

    def some(self, rows: Integers, most_events: int) -> "Block":
        points = Points(self.points.values, self.points.about[rows])
        mixes = None if self.mixes is None else self.mixes[rows]
        return Block(self.analysis, self.screened, points, mixes, most_events)

    @cached_property
    def inputs(self) -> tuple[Tile, Basis, Points]:
        """What every stage takes first."""
        return Tile.of(self.analysis.basis, self.most_events), self.analysis.basis, self.points

    def without_events(self, points: Integers, bases: Any = 0) -> Models:
        count, shapes = len(points), len(self.analysis.basis.shapes) + self.most_events
        return Models(
            points,
            np.zeros(count, np.int64) + bases,
            np.full((count, self.most_events), NO_EVENT, np.int32),
            np.full((count, shapes), np.nan),
        )

    @property
    def weighs(self) -> bool:
        """Whether weights depend on the model."""
        return self.analysis.heavy or self.mixes is None

    def weigh(self, models: Models, mixes: Integers | None = None, **settings: bool) -> Weighted:
        mixes = self.mixes[models.point] if mixes is None and self.mixes is not None else mixes
        if not self.weighs:
            numbers, dates = np.zeros((3, len(models.point))), np.empty((4, len(models.point), 0))
            return Weighted(
                np.array(mixes), *numbers, np.zeros(len(models.point), np.int64), *dates
            )
        return weigh(*self.inputs, self.analysis.family, models, mixes, **settings)

    def weights(self, weighted: Weighted, points: Any = slice(None)) -> Weights:
        """For these points, from the stage that has weighed a model of each."""
        if not self.analysis.heavy:
            return self.nominal_weights(weighted.mix, points)
        rows = np.zeros(len(self), np.int64)
        rows[points] = np.arange(len(weighted.mix))
        own = {"row": rows, "white": weighted.white, "innovation": weighted.innovation}
        return self.analysis.family.nominal._replace(**own)

    def nominal_weights(self, mixes: Integers, points: Any = slice(None)) -> Weights:
        if self.analysis.matrix is not None:
            return self._dense_weights
        rows = np.zeros(len(self), np.int64)
        rows[points] = mixes
        return self.analysis.family.nominal._replace(row=rows)

    @cached_property
    def _dense_weights(self) -> Weights:
        """The inverse Cholesky factor of a user's matrix, for each pattern of gaps."""
        matrix, basis = self.analysis.matrix, self.analysis.basis
        assert matrix is not None
        present, epochs = ~np.isnan(self.points.values[self.points.about["row"]]), len(matrix)
        present &= np.arange(epochs) != basis.reference
        patterns, rows = np.unique(present, axis=0, return_inverse=True)
        roots = np.zeros((max(len(patterns), 1), epochs, epochs))
        norms = np.empty((len(roots), SCANNED_KINDS, epochs))
        elapsed = basis.years[:, np.newaxis] - basis.years
        events = np.array([event.response(elapsed) for event in EVENTS[:SCANNED_KINDS]])
        for pattern, root, norm in zip(patterns, roots, norms, strict=False):
            kept = np.ix_(pattern, pattern)
            lower = linalg.cholesky(matrix[kept], lower=True)
            root[kept] = linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
            norm[:] = np.square(root @ events).sum(axis=1)
        unused = np.ones((len(roots), epochs))
        decay, norms = np.zeros(epochs), norms.reshape(-1, epochs)
        return Weights(
            rows.ravel().astype(np.int64),
            unused,
            0 * unused,
            decay,
            roots.reshape(-1, epochs),
            norms,
        )


def each_block(
    analysis: Analysis,
    values: NDArray[Any],
    work: Callable[[Block], _Result],
    noise: tuple[Any, Any] = (np.nan, None),
) -> list[_Result]:
    """``noise`` is σ and the mix, as for :meth:`Block.of`."""
    return each_slice(
        analysis,
        values,
        lambda rows: work(Block.of(analysis, values[rows], *noise_of(noise, rows))),
    )


def noise_of(noise: tuple[Any, Any], rows: slice) -> list[Any]:
    return [given[rows] if np.ndim(given) else given for given in noise]


def each_slice(
    analysis: Analysis,
    values: NDArray[Any],
    work: Callable[[slice], _Result],
    progress: Callable[[int], None] | None = None,
) -> list[_Result]:
    """``work`` on the rows of consecutive blocks, of which there is at least one, on all threads."""
    epochs = analysis.layout.timeline.epochs
    # Larger blocks spread Python's share, but not if they are copies or grow in the search.
    cost = epochs if values.dtype != np.float64 else epochs // (2 if analysis.heavy else 5) + 1
    cost = min(cost, _MOST_COST)
    if analysis.matrix is not None or (analysis.exhaustive and analysis.layout.most_events > 1):
        cost = epochs * max(epochs // 8, 64)
    analysis.scoring, analysis.family  # noqa: B018 (made once, and not by each thread)
    schedule = analysis.schedule.for_row_cost(cost)
    return for_each_block(len(values), work, schedule, progress) or [work(slice(0))]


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
    """Alternate between the best model for some weights and the best weights for that model.

    Signal makes noise look correlated and wild, and such noise hides signal, so neither can be
    settled first. T compares each model under its own weights with steady state under its own.
    A simulation that only counts alarms need not go on from a model whose score is ``enough``.
    """
    analysis, everyone = block.analysis, np.arange(len(block))
    steady, listed = block.without_events(everyone), len(analysis.layout.library.models)
    weighted = block.weigh(steady)
    kept = listed if analysis.forced else _KEPT_IF_THOROUGH if analysis.thorough else None
    ranking = Ranking.empty(len(block), steady, kept)
    deviances = Deviances(np.full(len(block), np.nan), weighted.offset.copy(), np.zeros(len(block)))
    weights = block.weights(weighted)
    if analysis.thorough and not (analysis.exhaustive or analysis.forced):
        # Steady state goes first, or variants of one model would crowd the others out.
        _search(block, weights, deviances, ranking, block.without_events(everyone))
    # Under the weights of steady state, a deep search would be wasted on a point with a signal.
    # It takes two rounds, though, to see two signals that each hide in the other's noise.
    shallow = block.weighs and not (analysis.forced or analysis.exhaustive or analysis.thorough)
    _search(
        block, weights, deviances, ranking, _starts(block, weights), rounds=2 if shallow else 10_000
    )
    earlier = Ranking(*(a.copy() for a in ranking[:4]), *ranking[4:]) if block.weighs else ranking
    rating = Rating(np.zeros(len(block), np.int64), *np.zeros((3, len(block))))
    if analysis.forced and listed > 1:
        rating.score[:] = -np.inf
    challenger = Rating(*(a.copy() for a in rating))
    challenger.score[:] = -np.inf
    choice = Choice(
        steady, weighted, rating, rating, challenger, ranking, np.zeros(len(block), bool)
    )
    if block.weighs:
        _alternate(block, choice, deviances, everyone, enough)
        _search_with_usual_share(block, choice, deviances, enough)
        # Steps that are not in the model make the noise look as correlated as it can be.
        suspect = choice.weighted.mix >= max(len(analysis.noise.shares) - 2, 1)
        suspect = (suspect | (_count_events(steady) > 2)) & (rating.score < enough)
        starts = _with_jumps(block, np.flatnonzero(suspect), choice.crowded)
        _search_again(block, choice, deviances, starts, block.weigh(starts), enough)
    else:
        places, _ = _best(block, ranking, everyone, other_than=0)
        suspect = (
            np.flatnonzero(_count_events(ranking.models(everyone, places)) > 2)
            if block.most_events > 2
            else everyone[:0]
        )
        _search(block, weights, deviances, ranking, _with_jumps(block, suspect, choice.crowded))
        places, best = _best(block, ranking, everyone, other_than=0)
        put_rows(challenger, everyone, best)
        counts = block.points.about["count"]
        passes = analysis.criterion.gated and not analysis.forced
        passes = (deviances.steady <= analysis.overall[counts, 0]) & passes
        won = np.flatnonzero((best.score > rating.score) & ~passes)
        put_rows(steady, won, ranking.models(won, places[won]))
        put_rows(rating, won, rows_of(best, won))
        choice.crowded[:] |= (steady.events[:, -1:] >= 0).any(axis=1)
    return choice._replace(runner_up=_runner_up(block, rating, earlier, ranking))


def _starts(block: Block, weights: Weights) -> Models:
    analysis, everyone = block.analysis, np.arange(len(block))
    bases = len(analysis.layout.bases) if analysis.thorough else 1
    models = block.without_events(np.tile(everyone, bases), np.repeat(np.arange(bases), len(block)))
    if not analysis.exhaustive or block.most_events < 2:
        return models
    testable = detectable(
        *block.inputs, weights, block.without_events(everyone), dates=True
    ).testable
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
    if not len(points):
        return
    own = Ranking(*(array.copy() for array in choice.ranking))
    deviances.offset[points] = weighted.offset
    _forget(own, points)
    judged = deviances
    if from_steady:  # only which model wins matters, so steady state gets these weights too
        judged = deviances._replace(steady=np.full(len(block), np.nan))
        models = stacked(
            block.without_events(points), rows_of(models, choice.rating.name[points] > 0)
        )
    _search(block, block.weights(weighted, points), judged, own, models)
    before = choice.rating.score[points]
    _alternate(block, choice._replace(ranking=own), deviances, points, enough)
    won = points[choice.rating.score[points] > before]
    put_rows(choice.ranking, won, rows_of(own, won))


def _count_events(models: Models) -> Integers:
    return (models.events >= 0).sum(axis=1)


def _with_jumps(block: Block, points: Integers, crowded: NDArray[np.bool_]) -> Models:
    """Steady state with a step at each clear jump, for those of the points that have several."""
    analysis, years = block.analysis, block.analysis.basis.years
    if (
        analysis.thorough
        or analysis.basis.earliest[STEP]
        or min(block.most_events, len(years) // 8) < 2
        or not len(points)
    ):
        return block.without_events(points[:0])
    values = block.points.values[block.points.about["row"][points]]
    epochs, counts = clear_jumps(values, years, min(block.most_events, _MOST_JUMPS))
    crowded[points] |= counts > block.most_events
    models, epochs = block.without_events(points[counts > 1]), epochs[counts > 1]
    models.events[:, : epochs.shape[1]] = np.where(epochs < 0, NO_EVENT, epochs * KINDS + STEP)
    return models


def _forget(ranking: Ranking, points: Integers) -> None:
    ranking.name[points], ranking.score[points] = -1, -np.inf


def _runner_up(block: Block, chosen: Rating, *rankings: Ranking) -> Rating:
    """The best other model of any search, or steady state."""
    count, everyone = len(block), np.arange(len(block))
    is_steady = (chosen.name == 0) | block.analysis.forced
    best = Rating(np.where(is_steady, -1, 0), *np.zeros((3, count)))
    best.score[is_steady] = -np.inf
    for ranking in rankings[: 1 + block.weighs]:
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
            number = [grid.term for grid in layout.grids].index(part) + (not layout.library.offset)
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
