"""What holds across the core packages: the type of errors, and the form of reports."""

import numpy as np
import pytest

from geoadj import (
    GaussMarkovModel,
    GeoadjError,
    Hypothesis,
    Reliability,
    integer,
    network,
    quality,
    survey,
)
from geoadj import adjustment as core

FIT = GaussMarkovModel(np.ones(4), 1.0).adjust(observations=[1, 2, 4, 3])
STEP = Hypothesis("step", [0, 0, 1, 1])
ARCS = network.ArcNetwork([[0, 1], [1, 2], [0, 2]])
LINES = survey.HeightDifferences([("A", "B"), ("B", "A")], [1.0, -1.001], 0.001)
POINTS = [survey.Point("A", z=0, fixed="z"), survey.Point("B")]
RESULT = survey.adjust_network(survey.Network(POINTS, LINES))
NOISY = GaussMarkovModel(np.ones(4), core.ComponentCovariance([core.white_noise(4)]))
SAMPLE = core.ResidualSample.of(NOISY, FIT.observations)

CALLS = {
    "rows": FIT.model.subset,
    "datum": lambda bad: GaussMarkovModel([1], 1.0, datum=core.InnerConstraints(bad)),
    "known": lambda bad: core.pool_components([SAMPLE], known=bad),
    "max_iterations": lambda bad: core.pool_components([SAMPLE], max_iterations=bad),
    "degrees_of_freedom": lambda bad: quality.critical_value([0.1, 0.2], bad),
    "size": lambda bad: Hypothesis.outlier(0, bad),
    "bias": STEP.prepare(FIT.model).detectability,
    "model": lambda bad: Reliability(bad, STEP).external(),
    "known_variance": lambda bad: quality.data_snooping(FIT, known_variance=bad),
    "solution": lambda bad: integer.ratio_test(bad, 2.0),
    "seed": lambda bad: integer.simulate_success_rate(0.1, seed=bad),
    "arcs": ARCS.subset,
    "points": ARCS.connected_to,
    "values": ARCS.differences,
    "reference": lambda bad: network.integrate_arcs(ARCS, [1, 2, 3], 1.0, bad),
    "network": survey.adjust_network,
    "frame": lambda bad: survey.Network(POINTS, LINES, bad),
    "aposteriori": lambda bad: survey.Network(POINTS, LINES, aposteriori=bad),
    "correlated": lambda bad: survey.Correlated(bad, np.eye(2)),
    "epoch": lambda bad: survey.compare_epochs(RESULT, bad),
    "point": RESULT.__getitem__,
}


@pytest.mark.parametrize("bad", ["no", np.nan, [[1], [1, 2]], np.ones(7), object()])
@pytest.mark.parametrize("argument", CALLS)
def test_bad_input_raises_the_librarys_error(argument, bad):
    with pytest.raises(GeoadjError):
        CALLS[argument](bad)


def test_a_summary_is_the_repr():
    equations = core.ObservationEquations(lambda x: np.repeat(x, 2))
    nonlinear = core.NonlinearModel(equations, 1.0).adjust([1, 2], [1])
    for result in FIT, nonlinear, RESULT, survey.compare_epochs(RESULT, RESULT):
        assert result.summary() == repr(result)


def test_a_lone_note_is_not_split_into_letters():
    assert survey.Network(POINTS, LINES, notes="assumed").notes == ("assumed",)
