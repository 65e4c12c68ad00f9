"""One wrong arc, or one noisy point, must not shift the points behind it."""

import attrs
import numpy as np
import pytest

from geoadj import GaussMarkovModel
from geoadj.blocks import Schedule
from geoadj.insar import estimate_points
from geoadj.insar.arcs import PhaseSimulator
from geoadj.insar.arcs.consistency import consistent
from geoadj.insar.arcs.cycles import point_cycles
from geoadj.insar.arcs.stack import wrap
from geoadj.network import ArcNetwork

# Two complete groups of eight points. The first arc between them is the only one of its points.
GROUP = np.column_stack(np.triu_indices(8, 1))
LINKS = [[0, 8], [3, 11], [4, 12], [5, 13], [6, 14], [7, 15]]


@pytest.fixture(scope="module")
def groups():
    network = ArcNetwork(np.vstack([LINKS, GROUP, GROUP + 8]))
    stack = PhaseSimulator(velocity=0, image_noise=0.1).scene(16).stack
    found = estimate_points(stack, network=network, reference=0)
    return found, attrs.evolve(found.arcs, coherence=np.r_[0.99, np.full(len(network) - 1, 0.9)])


def test_the_most_coherent_arc_is_outvoted_when_it_slips(groups):
    _, arcs = groups
    cycles, roots = arcs.cycles.copy(), np.zeros(16, int)
    cycles[0, 5] += 1
    slipped = point_cycles(attrs.evolve(arcs, cycles=cycles), roots, Schedule())
    assert np.array_equal(slipped, point_cycles(arcs, roots, Schedule()))


def test_a_wrong_arc_in_the_spanning_tree_is_the_one_rejected(groups):
    found, arcs = groups
    parameters = arcs.parameters.copy()
    parameters[0, 0] += 20
    covariance = found.model.core_model().parameter_covariance
    tested, _ = consistent(attrs.evolve(arcs, parameters=parameters), covariance)
    assert np.flatnonzero(~tested.used).tolist() == [0]


def test_good_points_among_noisy_ones_keep_their_cycles():
    dates = np.datetime64("2020-01-03") + 12 * np.arange(80)
    scene = PhaseSimulator(dates=dates, image_noise=0, velocity=-10).scene(600)
    random, is_good = np.random.default_rng(0), np.arange(600) % 6 == 0
    noise = np.where(is_good, 0.2, 0.8)[:, None] * random.standard_normal((600, 80))
    phase = scene.unwrapped + scene.stack.pair_graph.differences(noise.T).T
    found = estimate_points(scene.stack.replace(phase=wrap(phase)), reference=0)
    errors = (found.series.displacement - scene.displacement + scene.displacement[0])[is_good]
    assert np.abs(errors - errors.mean(axis=1, keepdims=True)).max() < 55.5 / 4
    assert np.isfinite(found["velocity"]).mean() > 0.95


def test_the_chosen_reference_is_not_merely_lucky():
    simulator, noises = PhaseSimulator(velocity=0), []
    for seed in range(15):
        noises.append(
            np.mean(
                estimate_points(simulator.scene(80, seed).stack, phase_sigma=0.25)["sigma"] ** 2
            )
        )
    expected = 2 * (0.25 * 55.5 / (4 * np.pi)) ** 2
    assert np.mean(noises) == pytest.approx(expected, rel=0.1)


def test_the_chosen_reference_does_not_bias_the_velocities():
    biases = []
    for seed in range(8):
        scene = PhaseSimulator(velocity=-15).scene(1000, seed)
        found = estimate_points(scene.stack, phase_sigma=0.25)
        errors = found["velocity"] - scene.velocity + scene.velocity[found.references[0]]
        biases.append(errors.mean() / errors.std())
    assert abs(np.mean(biases)) < 3 / np.sqrt(8)


def test_an_arc_that_lost_pairs_of_a_single_reference_stack_equals_the_core():
    scene = PhaseSimulator(image_noise=(0.1, 0.4), velocity=0).scene(200)
    model, y = estimate_points(scene.stack).model, scene.unwrapped[1:6] - scene.unwrapped[0]
    y[np.random.default_rng(0).random(y.shape) < 0.3] = np.nan
    fit, (dated, rank) = model.fit(y), model.on_dates(y)
    for arc, valid in enumerate(~np.isnan(y)):
        plain = (
            GaussMarkovModel(model.design, model.covariance()).subset(valid).adjust(y[arc, valid])
        )
        assert np.allclose(fit.parameters[arc], plain.parameters, atol=1e-4)
        assert np.allclose(fit.covariance[arc], plain.covariance, rtol=1e-3)
        assert fit.statistic[arc] == pytest.approx(plain.weighted_square_sum, rel=1e-3)
        assert (fit.redundancy[arc], rank[arc]) == (plain.redundancy, valid.sum())
        shortest = np.linalg.lstsq(model.incidence[valid], y[arc, valid])[0]
        assert np.allclose(np.nan_to_num(dated[arc]), shortest)
