import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj import BMethod, GaussMarkovModel, Hypothesis, dia
from geoadj.errors import InputError

TIMES = np.arange(12.0)
OUTLIERS = [Hypothesis.outlier(row, 12) for row in range(12)]
STEPS = [Hypothesis(f"step {row}", row <= TIMES) for row in range(1, 12)]
MEAN = GaussMarkovModel(np.ones(12), 1.0)


def test_a_sound_model_is_kept():
    fit = MEAN.adjust(np.sin(TIMES))
    result = dia(fit)
    assert (result.outcome, result.adapted, len(result.steps)) == ("accepted", (), 1)
    assert result.adjustment is fit


def test_adapting_outliers_equals_leaving_them_out(model, simulate):
    y = simulate() + 90 * (TIMES == 8) - 40 * (TIMES == 4)
    result = pickle.loads(pickle.dumps(dia(model.adjust(y))))
    assert result.accepted and not result.ambiguous
    assert result.adapted == ("observation 8", "observation 4")
    assert [bool(step.overall.rejected) for step in result.steps] == [True, True, False]
    kept = ~np.isin(TIMES, [4, 8])
    assert_allclose(result.adjustment.parameters[:2], model.subset(kept).adjust(y[kept]).parameters)


def test_the_default_equals_listing_every_observation(model, simulate):
    fit = model.adjust(simulate() + 50 * (TIMES == 6))
    default, listed = (dia(fit, given).steps[0].ranking for given in (None, iter(OUTLIERS)))
    pairs = zip((default.best, *default.runners_up), (listed.best, *listed.runners_up), strict=True)
    assert len(default.runners_up) == 3
    for ours, theirs in pairs:
        assert (ours.name, ours.ratio) == (theirs.name, pytest.approx(theirs.ratio))


def test_dimensions_compete_by_their_ratio():
    wave = Hypothesis("wave", np.column_stack([np.sin(TIMES), np.cos(TIMES)]))
    hypotheses, method = [*STEPS, wave], BMethod(0.01, 0.5)
    fit = MEAN.adjust(30 * (TIMES >= 6) + 4 * np.sin(TIMES + 1))
    result = dia(fit, hypotheses, method, runners_up=99)
    assert result.adapted == ("step 6", "wave")
    assert result.adjustment["wave[0]"] == pytest.approx(4 * np.cos(1))

    ratios = {}
    for hypothesis in hypotheses:
        extended = MEAN.extended(hypothesis.matrix, hypothesis.parameter_names)
        drop = fit.weighted_square_sum - extended.adjust(fit.observations).weighted_square_sum
        ratios[hypothesis.name] = drop / method.critical_value(hypothesis.dimension)
    ranking = result.steps[0].ranking
    recorded = {entry.name: entry.ratio for entry in (ranking.best, *ranking.runners_up)}
    assert recorded == pytest.approx(ratios)
    assert list(recorded) == sorted(ratios, key=ratios.get, reverse=True)


def test_indistinguishable_hypotheses_are_reported():
    result = dia(MEAN.adjust(20 * (TIMES == 11)), OUTLIERS + STEPS)
    ranking = result.steps[0].ranking
    assert result.ambiguous
    assert (ranking.best.name, ranking.indistinguishable) == ("observation 11", ("step 11",))
    assert "step 11" not in [entry.name for entry in ranking.runners_up]


def test_one_levelling_loop_cannot_locate_its_misclosure():
    result = dia(GaussMarkovModel([[1, 0], [-1, 1], [0, -1]], [1, 2, 3]).adjust([10, 10, 10]))
    assert (result.outcome, result.accepted) == ("no redundancy", False)
    assert result.steps[0].ranking.indistinguishable == ("observation 1", "observation 2")


def test_outcomes_short_of_acceptance():
    noisy = dia(MEAN.adjust(2.5 * (-1) ** TIMES))
    assert (noisy.outcome, noisy.adapted) == ("unidentified", ())
    assert noisy.steps[0].ranking.best.ratio < 1
    fit = MEAN.adjust(50 * (TIMES == 1) + 30 * (TIMES == 5))
    limited = dia(fit, max_adaptations=1)
    assert (limited.outcome, limited.adapted) == ("limit reached", ("observation 1",))
    assert limited.steps[-1].ranking.best.name == "observation 5"
    exhausted = dia(fit, OUTLIERS[1])
    assert (exhausted.outcome, exhausted.steps[-1].ranking) == ("unidentified", None)


def test_snooping_needs_no_square_matrix():
    y = np.zeros(4000)
    y[[17, 3000]] = 300, 200
    tracemalloc.start()
    result = dia(GaussMarkovModel(np.ones(4000), 1.0).adjust(y))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.adapted == ("observation 17", "observation 3000")
    assert peak < 4000**2 / 4


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([TIMES, TIMES], {}, "one observation vector"),
        (TIMES, {"hypotheses": []}, "is empty"),
        (TIMES, {"hypotheses": STEPS * 2}, "'step 1' occurs 2 times"),
        (TIMES, {"max_adaptations": -1}, "max_adaptations must be"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(InputError, match=message):
        dia(MEAN.adjust(y), **options)
