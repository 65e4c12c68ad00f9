"""Shares and weights against a dense smoother."""

import functools

import numpy as np
import pytest

from geoadj.insar.kinematics import NoiseModel
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.engine.records import Points
from geoadj.insar.kinematics.engine.weighting import weigh
from tests.insar.kinematics.engine import references
from tests.insar.kinematics.engine.cases import DATES, EPOCHS, MODELS, case_of, tolerance

SHARES = np.linspace(0, 0.84, 8)
TAILS = {
    "gaussian": {},
    "light": {"tails": np.inf},
    "heavy": {"tails": 4.0},
    "bursts": {"tails": 7.0, "bursts": (0.4, 5.0)},
}
every_family = pytest.mark.parametrize("tails", TAILS)


@functools.cache
def with_spikes(origin, tails):
    """The case, its noise family, and its points with up to three spikes, and their references."""
    case, random = case_of(origin, "markov"), np.random.default_rng(4)
    variances, frequencies = random.uniform(0.7, 1.6, EPOCHS), random.uniform(1, 2, len(SHARES))
    noise = NoiseModel(DATES, 40, SHARES, frequencies, variances, **TAILS[tails])
    analysis = case.block.analysis
    criterion = Criterion(14.0 * analysis.layout.added, 1.0)
    values, about = case.block.points.values.copy(), case.block.points.about
    for number, (model, row) in enumerate(zip(case.dense, about["row"], strict=True)):
        free = np.setdiff1d(model.observed, [event.epoch for event in model.events])
        values[row, random.choice(free, number % 4, replace=False)] += 25.0
    values.flags.writeable = False
    dense = [m.but(series=values[row]) for m, row in zip(case.dense, about["row"], strict=True)]
    family = analysis.replace(noise=noise, criterion=criterion).family
    return case, family, Points(values, about), dense


def weighed(origin, tails, mixes=None, rows=slice(None)):
    case, family, points, _ = with_spikes(origin, tails)
    tile, basis, _, _, models = case.inputs(rows)
    return weigh(tile, basis, points, family, models, mixes, misfits=True)


@every_family
@pytest.mark.parametrize("origin", ["offset", "middle zero"])
def test_the_weights_under_given_shares(origin, tails):
    (_, family, points, dense), mixes = with_spikes(origin, tails), np.arange(len(MODELS)) % 8
    found = weighed(origin, tails, mixes)._asdict()
    assert (found["outliers"].max() >= 2) == bool(family.tails)
    for row, model in enumerate(dense):
        expected, _ = references.weighed(model, family, mixes[row], points.about["variance"][row])
        close = tolerance(model, 1e-6)
        for name in expected if family.tails else ("offset", "square_sum"):
            np.testing.assert_allclose(found[name][row], expected[name], close, close, err_msg=name)


@every_family
def test_the_likeliest_share_is_chosen(tails):
    (_, family, points, dense), found = with_spikes("offset", tails), weighed("offset", tails)
    assert len(set(found.mix)) >= 3
    for model, mix, variance in zip(dense, found.mix, points.about["variance"], strict=True):
        deviances = [references.weighed(model, family, k, variance)[1] for k in range(len(SHARES))]
        # Five trials find the lowest of a valley; uneven frequencies can make a shallow second one.
        assert deviances[mix] == min(deviances[max(mix - 1, 0) : mix + 2])
        assert deviances[mix] < min(deviances) + 1
    given = weighed("offset", tails, found.mix)
    np.testing.assert_equal(found[:3], given[:3])


@every_family
def test_a_model_gets_the_same_bits_alone_as_among_others(tails):
    together = weighed("offset", tails)
    for row in range(len(MODELS)):
        alone = weighed("offset", tails, rows=[row])
        for name, own in alone._asdict().items():
            np.testing.assert_array_equal(own[0], getattr(together, name)[row], err_msg=name)
