"""The search, held to dense fits of what it ranks and of every neighbour of its leader."""

import numpy as np
import pytest

from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.engine.records import RELAXATION, SCANNED_KINDS, STEP
from geoadj.insar.kinematics.engine.searching import Deviances, Ranking, name_parts, search
from tests.insar.kinematics.engine.cases import (
    MOST_EVENTS,
    base_names,
    case_of,
    dense_model,
    engine_models,
    tolerance,
)
from tests.insar.kinematics.engine.references import Event, without

PENALTY = 11.0
"""Of each parameter."""


def searched(case, starts, **settings):
    """The ranking of each point, from steady state and the ``starts``."""
    tile, basis, points, weights, _ = case.inputs()
    analysis, count = case.block.analysis, len(case.dense)
    analysis = analysis.replace(criterion=Criterion(PENALTY * analysis.layout.added, 1.0))
    steady = case.block.without_events(np.arange(count))
    ranking = Ranking.empty(count, steady)
    deviances = Deviances(np.full(count, np.nan), *np.zeros((2, count)))
    inputs = tile, basis, points, weights, analysis.scoring, deviances, ranking
    search(*inputs, steady, **settings)
    if starts is not None:
        ranking.name[:], ranking.score[:] = -1, -np.inf
        search(*inputs, starts, **settings)
    return ranking


def statistic(model, square_sum, variance):
    line = dict.fromkeys(base_names(model.layout, 0), ())
    steady = model.but(terms=line, events=()).square_sum()
    if variance > 0:
        return (steady - square_sum) / variance
    return (len(model.observed) - len(line)) * np.log(steady / square_sum)


def threshold(model):
    terms = sum(model.grids[name].size for name in model.terms) - model.layout.library.steady_size
    return PENALTY * (terms + sum(1 + (event.kind == RELAXATION) for event in model.events))


def neighbours(model):
    """With the shapes held: an event dropped, added or replaced, or a linear term in or out."""
    for out in None, *model.events:
        rest = tuple(event for event in model.events if event != out)
        yield model.but(events=rest)
        for kind in range(SCANNED_KINDS if len(rest) < MOST_EVENTS else 0):
            sums = {
                event: model.square_sum(without(model.columns, out) | {event: columns[event]})
                for event, columns in model.alternatives(kind, out)
            }
            yield model.but(events=(*rest, min(sums, key=sums.get)))
    names = model.terms.keys() ^ {"seasonal"}
    yield model.but(terms={name: model.terms.get(name, ()) for name in names})


def assert_ranked_by_true_fits(case, ranking):
    for point, place in np.argwhere(ranking.name >= 0):
        model = dense_model(case.dense[point], ranking.models(*np.c_[[point, place]]), 0)
        variance = case.block.points.about["variance"][point]
        curved = len(model.linearised) > len(model.columns)
        # A search fits a curve only roughly, and counts on what one more step would gain.
        expected = statistic(model, model.square_sum(), variance)
        close = {"abs": 0.2, "rel": tolerance(model)} if curved else {"abs": 1e-6}
        assert ranking.statistic[point, place] == pytest.approx(expected, **close)
        assert ranking.threshold[point, place] == pytest.approx(threshold(model))
        (counts,) = name_parts(ranking.name[point, [place]])[1]
        assert counts.tolist() == [sum(e.kind == kind for e in model.events) for kind in range(4)]


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize(
    ("origin", "noise"), [("offset", "markov"), ("middle zero", "dense"), ("offset", "shared")]
)
def test_no_neighbour_beats_the_leader(origin, noise, thorough):
    case = case_of(origin, noise)
    ranking = searched(case, None, thorough=thorough)
    assert_ranked_by_true_fits(case, ranking)
    leaders = ranking.models(np.arange(len(case.dense)), ranking.score.argmax(axis=1))
    assert (leaders.events >= 0).sum(axis=1).max() >= 3
    for point, truth in enumerate(case.dense):
        variance = case.block.points.about["variance"][point]
        for model in neighbours(dense_model(truth, leaders, point)):
            score = statistic(model, model.square_sum(), variance) - threshold(model)
            assert score <= ranking.score[point].max() + 0.2


def test_a_relaxation_that_is_dropped_leaves_nothing_behind():
    case = case_of("offset", "markov")
    events = Event(20, STEP), Event(20, RELAXATION, -2.0)
    line = {"offset": (), "linear": ()}
    starts = [model.but(terms=line, events=events) for model in case.dense]
    ranking = searched(case, engine_models(case.block, starts), reach=0.0)
    assert_ranked_by_true_fits(case, ranking)
