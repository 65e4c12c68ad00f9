"""Selected models held on the series with their later dates, and the search for anomalies there.

An anomaly is an event of the engine's, on a date from which its basis lets events be added.
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.block import Block
from geoadj.insar.kinematics.engine.estimating import estimate_jointly
from geoadj.insar.kinematics.engine.fitting import ROUGHLY, fit, is_curved
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    DIFFERENCE,
    KINDS,
    NO_EVENT,
    OUTLIER,
    RELAXATION,
    STEP,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Weights,
    put_rows,
    rows_of,
)
from geoadj.insar.kinematics.engine.scanning import scan
from geoadj.insar.kinematics.engine.screening import screen
from geoadj.insar.kinematics.engine.searching import Deviances, Ranking, Scoring, offer, search
from geoadj.insar.kinematics.engine.tile import Tile
from geoadj.insar.kinematics.engine.weighting import Weighted

Mask = NDArray[np.bool_]

MOST_ANOMALIES = 8
"""That are searched for. With heavy tails, outliers are not among them."""

_THRESHOLD = 12.0
"""The search has one threshold for all points, so each one's variance is scaled to suit it."""

_LINEARISED = np.inf
"""As the tolerance of a fit. A curve that is free to bend anew could take a change for itself."""

_WORTH_OWN_WEIGHTS = 0.5
"""Share of its limit that a change must reach under weights that have taken it for noise."""

_MOST_ROUNDS = 3


@attrs.frozen(eq=False)
class Held:
    """``block`` has all dates and each point's σ; the later ones begin at the epoch ``known``.

    ``weights`` are the selection's, and on the later dates those that their values have no say in.
    """

    block: Block
    models: Models
    weights: Weights
    known: int

    @classmethod
    def of(
        cls, earlier: Block, models: Models, weighted: Weighted, sigma: Floats, later: Floats
    ) -> "Held":
        """``earlier`` has gaps on the later dates, and room for the anomalies."""
        known = earlier.points.values.shape[1] - later.shape[1]
        return cls(earlier, models, earlier.weights(weighted), known).with_later(later, sigma)

    def with_later(self, later: Floats, sigma: Floats) -> "Held":
        values = np.hstack([self.block.points.values[:, : self.known], later])
        points = screen(values, self.block.analysis.basis, sigma, 1)
        return attrs.evolve(self, block=attrs.evolve(self.block, points=points))

    @property
    def later(self) -> Floats:
        return self.block.points.values[:, self.known :]

    @property
    def variances(self) -> Floats:
        return self.block.points.about["variance"]

    @cached_property
    def inputs(self) -> tuple[Tile, Basis, Points]:
        tile, basis, points = self.block.inputs
        # Relaxations are refitted only if the basis allows some, and none can start so late.
        earliest = np.array([self.known - 1, self.known, self.known, len(basis.years) - 1])
        return tile, basis._replace(earliest=earliest, rate_support=0, names_outliers=True), points

    def anomalies_in(self, models: Models) -> Mask:
        """Which of the models' events came after the selection."""
        epochs, kinds = np.divmod(models.events, KINDS)
        return (epochs >= self.inputs[1].earliest[kinds]) & (kinds != RELAXATION)

    @cached_property
    def plainest(self) -> dict[str, tuple[Floats, Floats]]:
        """Size and deviation, each alone, of the three anomalies to which the MDVs refer."""
        first = self.known + np.isnan(self.later).argmin(axis=1)
        events = {
            "breakpoint": np.full(len(first), (self.known - 1) * KINDS + BREAKPOINT),
            "step": first * KINDS + STEP,
            "outlier": self.block.points.about["last"] * KINDS + OUTLIER,
        }
        found, each = {}, np.arange(len(first))
        for name, event in events.items():
            models = with_events(self.models, event[:, np.newaxis])
            places = 2 + (models.events == event[:, np.newaxis]).argmax(axis=1)
            values, cofactors = estimate_jointly(*self.inputs, self.weights, models)
            variances = self.variances * cofactors[each, places, places]
            found[name] = values[each, places], np.sqrt(variances)
        return found

    def gains(self, models: Models, weights: Weights) -> tuple[Floats, Floats, Integers]:
        """``(models, places, kinds)``: T of the best event, added or in each one's place; and of
        the added ones, T and the event."""
        found = scan(*self.inputs, weights, models, terms=False)
        possible, gains = found.replaced < np.inf, np.zeros(found.replaced.shape)
        np.subtract(found.dropped[..., np.newaxis], found.replaced, gains, where=possible)
        gains = np.maximum(gains / self.variances[models.point, np.newaxis, np.newaxis], 0.0)
        epochs = np.where(gains[:, 0] > 0, found.epochs[:, 0], 0).astype(np.int64)
        return gains, gains[:, 0], epochs * KINDS + np.arange(epochs.shape[1])

    def searched(self, limits: Floats) -> Models:
        """Under the held weights: the anomalies whose T exceeds each point's limit."""
        models, scores = self.search(self.models, self.weights, limits)
        # The best single anomaly can mislead: a staircase looks like a new rate, and an excursion
        # like outliers. So several are sought again, starting from steps or breakpoints alone.
        rows = np.flatnonzero(self.anomalies_in(models).sum(axis=1) > 1)
        for kind in (STEP, BREAKPOINT) if len(rows) else ():
            starts, _ = self.search(rows_of(self.models, rows), self.weights, limits, (kind,))
            other, score = self.search(starts, self.weights, limits)
            better = score > scores[rows] + 1e-6
            put_rows(models, rows[better], rows_of(other, better))
            scores[rows[better]] = score[better]
        return models

    def search(
        self,
        starts: Models,
        weights: Weights,
        limits: Floats,
        kinds: tuple[int, ...] = (BREAKPOINT, STEP, OUTLIER),
    ) -> tuple[Models, Floats]:
        """The best model that the engine finds from each start with these kinds, and its score."""
        (tile, basis, points), count = self.inputs, len(self.block)
        epochs, bases, own = len(basis.years), len(basis.bases), starts.point
        earliest = np.where(np.isin(range(KINDS), (*kinds, RELAXATION)), basis.earliest, epochs)
        about = points.about.copy()
        about["variance"] *= limits / _THRESHOLD
        inputs = tile, basis._replace(earliest=earliest), Points(points.values, about), weights
        most = int((self.models.events >= 0).sum(axis=1).max()) + MOST_ANOMALIES
        scoring = Scoring(
            np.zeros((epochs + 1, 1)),
            np.zeros(1, np.int64),
            np.zeros((bases, *[1] * KINDS), np.int32),
            np.full((epochs + 1, KINDS), _THRESHOLD),
            np.full((epochs + 1, bases), most),
            DIFFERENCE,
            self.block.analysis.layout.library.steady_size,
        )
        deviances, ranking = Deviances(*np.zeros((3, count))), Ranking.empty(count, starts)
        held = fit(*inputs, rows_of(self.models, own), _LINEARISED)
        deviances.steady[own] = held / about["variance"][own]
        found = rows_of(starts, np.arange(len(own)))
        if len(curved := np.flatnonzero(is_curved(basis, found))):  # a scan would hold their shapes
            models = rows_of(found, curved)
            offer(inputs[2], scoring, deviances, ranking, models, fit(*inputs, models, _LINEARISED))
        search(*inputs, scoring, deviances, ranking, found, 0.0, terms=False, tolerance=_LINEARISED)
        places, scores = ranking.score[own].argmax(axis=1), ranking.score[own].max(axis=1)
        rows = np.flatnonzero(scores > -np.inf)
        put_rows(found, rows, ranking.models(own[rows], places[rows]))
        return found, scores


def with_events(models: Models, events: Integers) -> Models:
    """With these too, of which there is a row for each model; NO_EVENT is none."""
    shapes = np.hstack([models.shapes, np.full(events.shape, np.nan)])
    wider = models._replace(events=np.hstack([models.events, events]), shapes=shapes)
    return _in_order(wider, models.events.shape[1])


def _in_order(models: Models, most: int) -> Models:
    """With the events ascending, as the engine wants them, in so many places."""
    first = models.shapes.shape[1] - models.events.shape[1]
    order = np.argsort(np.where(models.events < 0, np.inf, models.events), axis=1)[:, :most]
    events, own = (
        np.take_along_axis(a, order, 1) for a in (models.events, models.shapes[:, first:])
    )
    shapes = np.hstack([models.shapes[:, :first], own])
    return Models(models.point.copy(), models.base.copy(), events.astype(np.int32), shapes)


class Reweighted(NamedTuple):
    """Under heavy tails: each point's model without outliers, and its weights.

    ``statistic`` is the highest T for each anomaly of all models tried, against the held one.
    ``squares`` are the squared w-tests of the later dates, and ``held_squares`` those under the
    held model.
    """

    models: Models
    weighted: Weighted
    statistic: Floats
    squares: Floats
    held_squares: Floats


def reweighted(held: Held, limit: float) -> Reweighted:
    """Steps and breakpoints whose T exceeds the ``limit``, with each model under its own weights.

    The held model's weights take a change for outliers, so the first rival is found without them.
    """
    block, points = held.block, np.arange(len(held.block))
    best, limits = rows_of(held.models, points), np.full(len(points), limit)
    weighted, unchanged = _weighed(held, best)
    (scores, statistic), held_squares = np.zeros((2, len(points))), _squares(held, weighted)

    def improves(rivals: Models) -> Integers:
        rivals = rows_of(rivals, (rivals.events != best.events[rivals.point]).any(axis=1))
        own, counts = rivals.point, held.anomalies_in(rivals).sum(axis=1)
        weights, deviances = _weighed(held, rivals)
        gains = unchanged[own] - deviances
        statistic[own] = np.fmax(statistic[own], gains / np.maximum(counts, 1))
        better = gains - limit * counts > scores[own]
        scores[own[better]] = (gains - limit * counts)[better]
        put_rows(best, own[better], rows_of(rivals, better))
        put_rows(weighted, own[better], rows_of(weights, better))
        return own[better]

    if held.later.shape[1] == 1:  # one date cannot show a change
        return Reweighted(best, weighted, statistic, held_squares, held_squares)
    first = held.searched(limits)
    first.events[held.anomalies_in(first) & (first.events % KINDS == OUTLIER)] = NO_EVENT
    improves(_in_order(first, block.most_events))
    for _ in range(_MOST_ROUNDS):
        weights, models = block.weights(weighted), rows_of(best, points)
        counts = held.anomalies_in(models).sum(axis=1)
        _, gains, events = held.gains(models, weights)
        gains, kinds = gains[:, :OUTLIER].max(axis=1), gains[:, :OUTLIER].argmax(axis=1)
        worth = (gains >= _WORTH_OWN_WEIGHTS * limit) & (counts < MOST_ANOMALIES)
        events = np.where(worth, events[np.arange(len(points)), kinds], NO_EVENT)
        rivals = with_events(models, events[:, np.newaxis])
        if len(rows := np.flatnonzero(counts)):  # those that it has may fit better elsewhere
            moved, _ = held.search(rows_of(models, rows), weights, limits, (BREAKPOINT, STEP))
            differs = (moved.events != models.events[rows]).any(axis=1)
            put_rows(rivals, rows[differs], rows_of(moved, differs))
        if not len(points := improves(rivals)):
            break
    return Reweighted(best, weighted, statistic, _squares(held, weighted), held_squares)


def _squares(held: Held, weighted: Weighted) -> Floats:
    misfit, deviation = weighted.misfit[:, held.known :], weighted.deviation[:, held.known :]
    return np.divide(misfit, deviation, np.zeros(misfit.shape), where=deviation > 0) ** 2


def _weighed(held: Held, models: Models) -> tuple[Weighted, Floats]:
    """With −2 log likelihood. Non-linear parameters are refitted, in ``models`` too."""
    block = held.block
    weighted = block.weigh(models, every_misfit=True)
    if len(rows := np.flatnonzero(is_curved(held.inputs[1], models))):
        curved = rows_of(models, rows)
        fit(*held.inputs, block.weights(weighted, models.point), curved, ROUGHLY)
        put_rows(models, rows, curved)
        put_rows(weighted, rows, block.weigh(curved, every_misfit=True))
    return weighted, weighted.square_sum / held.variances[models.point] + weighted.offset
