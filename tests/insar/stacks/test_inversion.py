"""The compiled inversion against the core and against plain linear algebra."""

import pickle

import numpy as np
import pytest
from scipy import stats

from geoadj.errors import InputError
from geoadj.insar import InterferogramStack, invert_stack
from geoadj.insar.stacks import PairNetwork
from geoadj.insar.stacks.network import free_date_model
from geoadj.insar.stacks.simulation import simulate_stack
from geoadj.quality import overall_model_test

PER_MM = -4 * np.pi / 55.5
DAYS = np.datetime64("2020-01-01") + 12 * np.arange(8)


def with_gaps(points=40, share=0.35):
    stack, random = simulate_stack(points, 12, 3).stack, np.random.default_rng(1)
    order = random.permutation(len(stack.pairs))
    phase = np.where(random.random(stack.phase.shape) < share, np.nan, stack.phase)
    coherence = random.uniform(0.2, 0.95, phase.shape)
    return stack.replace(phase=phase, coherence=coherence).take_pairs(order)


def test_every_pixel_equals_the_core():
    stack = with_gaps()
    inversion = invert_stack(stack, looks=10, normality=True)
    assert {"ok", "partial", "undetermined"} <= set(inversion["status"])
    observations, solver = inversion.setup.observations(stack), inversion.setup.solver
    batch = solver.adjust(observations)
    contrasts = solver.contrasts(batch, observations.weights)
    for row, (phase, coherence) in enumerate(zip(stack.phase, stack.coherence, strict=True)):
        has = np.isfinite(phase)
        graph = stack.network.graph.subset(has)
        model, free = free_date_model(graph, ((1 - coherence**2) / (20 * coherence**2))[has])
        fit = model.adjust(phase[has])
        expected = np.zeros((2, 12))
        expected[:, free] = fit.parameters / PER_MM, fit.standard_deviations / -PER_MM
        expected[:, ~graph.connected_to(0) | (graph.degrees[0] == 0)] = np.nan
        found = inversion.series.displacement[row], inversion.standard_deviations[row]
        np.testing.assert_allclose(found, expected, atol=1e-9)
        assert inversion["redundancy"][row] == fit.redundancy
        assert (inversion.unchecked[row, has] == graph.bridges).all()
        test = overall_model_test(fit, 0.05)
        assert inversion["omt_ratio"][row] == pytest.approx(test.statistic / test.critical_value)
        own = contrasts[row][np.isfinite(contrasts[row])]
        assert (len(own), own @ own) == pytest.approx((fit.redundancy, fit.weighted_square_sum))
        distance = stats.kstest(own, "norm").statistic
        assert inversion["ks_ratio"][row] == pytest.approx(
            distance / stats.kstwo.isf(0.05, len(own))
        )


def test_bridging_is_the_least_norm_of_velocities_and_is_marked():
    stack = with_gaps(share=0.6)
    inversion = invert_stack(stack, model="changing-velocity", weighted=False)
    T = np.tril(np.ones((12, 11)), -1) * np.diff(stack.network.years)
    for row, phase in enumerate(stack.phase):
        graph = stack.network.graph.subset(has := np.isfinite(phase))
        expected = T @ np.linalg.pinv(graph.differences(T), 1e-10) @ phase[has] / PER_MM
        np.testing.assert_allclose(inversion.series.displacement[row], expected, atol=1e-8)
        assert (inversion.bridged[row] == ~graph.connected_to(0)).all()
    assert inversion.bridged.any()
    assert (np.isnan(inversion.standard_deviations) == inversion.bridged).all()


def test_results_do_not_depend_on_blocks_threads_or_order():
    stack = simulate_stack(3000, 10, 3, errors=0.03).stack
    whole = pickle.loads(pickle.dumps(invert_stack(stack, repair=True)))
    turned = invert_stack(stack.take(slice(None, None, -1)), repair=True, block_size=97, threads=2)
    np.testing.assert_array_equal(whole.series.displacement, turned.series.displacement[::-1])
    np.testing.assert_array_equal(whole.standard_deviations, turned.standard_deviations[::-1])


@pytest.mark.parametrize("repair", [False, True, "iterative"])
def test_a_bad_pixel_keeps_its_row(repair):
    stack = simulate_stack(4, 8, 3).stack
    phase = stack.phase.astype(np.float32)
    phase[0], phase[1, 5], phase[2, 5] = np.nan, np.inf, -9999
    inversion = invert_stack(stack.replace(phase=phase), repair=repair, normality=True)
    assert inversion["status"].tolist() == ["no_data", "ok", "ok", "ok"]
    assert inversion["pairs"].tolist() == [0, 17, 17, 18]
    assert invert_stack(stack.replace(phase=phase).take([0]))["status"] == ["no_data"]


def test_without_loops_the_noise_is_not_invented():
    stack = simulate_stack(3, 5, 1).stack
    inversion = invert_stack(stack, repair=True)
    assert np.isnan(inversion.standard_deviations[:, 1:]).all()
    assert inversion.interferograms["undetectable"].all()
    assert "cannot be detected" in inversion.summary()
    given = invert_stack(stack, phase_sigma=0.2).standard_deviations[0]
    assert given == pytest.approx(0.2 * np.sqrt(np.arange(5)) / -PER_MM)


def with_heights(points, date_noise, seasonal=0.0, velocity=10.0):
    stack, random = simulate_stack(points, 40, 3).stack, np.random.default_rng(2)
    years, baselines = stack.network.years, random.normal(0, 80, 40)
    motion = velocity * years + seasonal * np.sin(2 * np.pi * years)
    dated = motion + random.normal(0, date_noise, (points, 40))
    dated += 1000 * baselines * 15.0 / (850e3 * np.sin(np.radians(35)))
    differences = stack.network.graph.differences
    phase = PER_MM * differences(dated.T).T + random.normal(0, 0.05, stack.phase.shape)
    geometry = {"baselines": differences(baselines), "slant_range": 850e3, "incidence": 35.0}
    return stack.replace(phase=phase, **geometry), motion


def test_curves_and_heights_have_true_deviations_under_atmosphere():
    stack, _ = with_heights(1500, date_noise=3.0, seasonal=4.0)
    inversion = invert_stack(stack, model="seasonal", height="joint")
    for name, truth in {"velocity": 10, "seasonal_sine": 4, "height": 15}.items():
        errors = (inversion[name] - truth) / inversion[f"{name}_std"]
        assert abs(errors.mean()) < 0.1
        assert errors.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("model", ["deformation", "constant-velocity"])
@pytest.mark.parametrize(("height", "velocity"), [("joint", 10.0), ("short-pairs", 0.0)])
def test_the_height_is_taken_out_of_the_series(model, height, velocity):
    stack, motion = with_heights(200, date_noise=0.0, velocity=velocity)
    inversion = invert_stack(stack, model=model, height=height)
    assert inversion["height"].mean() == pytest.approx(15, abs=0.05)
    np.testing.assert_allclose(inversion.series.displacement.mean(axis=0), motion, atol=0.1)


def test_references_remove_the_constants_of_interferograms():
    stack, truth, _ = simulate_stack(60, 8, 3, phase_sigma=0.0)
    shifted = stack.replace(phase=stack.phase + np.random.default_rng(0).normal(0, 9, 18))
    assert "not referenced" in invert_stack(shifted).summary()
    for reference in (3, [3, 4, 9], np.arange(60) < 5):
        found = invert_stack(shifted, reference=reference, repair=True).series.displacement
        np.testing.assert_allclose(
            found, truth - np.atleast_2d(truth[reference]).mean(0), atol=1e-9
        )
    for reference in ("auto", "closures"):
        inversion = invert_stack(shifted, reference=reference)
        assert inversion["closure"].max() < 1e-9
        assert np.ptp(inversion.series.displacement - truth, axis=0).max() < 1e-9


def test_bad_interferograms_are_named_and_dropped():
    stack = simulate_stack(400, 15, 3).stack
    assert not invert_stack(stack).interferograms["bad"].any()
    phase = stack.phase.copy()
    phase[:, 10] += np.random.default_rng(0).normal(0, 1.5, 400)
    phase[:120, 25] += 2 * np.pi
    table = invert_stack(stack.replace(phase=phase)).interferograms
    assert np.flatnonzero(table["bad"]).tolist() == [10, 25]
    assert (table["closure"].argmax(), table["open_share"].argmax()) == (10, 25)
    dropped = invert_stack(stack.replace(phase=phase), drop_bad=True)
    clean = invert_stack(stack.take_pairs(~table["bad"]))
    np.testing.assert_allclose(dropped.series.displacement, clean.series.displacement)


def test_selection_by_span_baseline_and_coherence():
    stack = simulate_stack(5, 6, 3).stack
    coherence, baselines = np.full(stack.phase.shape, 0.8), np.zeros(12)
    coherence[:, 1], coherence[0, 4], baselines[3] = 0.2, 0.25, -300
    limits = {"max_days": 24, "max_baseline": 200, "min_pair_coherence": 0.3, "min_coherence": 0.3}
    inversion = invert_stack(stack.replace(coherence=coherence, baselines=baselines), **limits)
    status = inversion.interferograms["status"][:4].tolist()
    assert status == ["used", "low coherence", "too long", "baseline too long"]
    assert inversion["pairs"].tolist() == [6, 7, 7, 7, 7]


def test_a_loop_without_triples_is_closed_too():
    network = PairNetwork(DAYS[[[0, 1], [1, 2], [2, 3], [0, 3], [3, 4], [6, 7]]])
    assert (len(network.triples), len(network.components)) == (0, 2)
    assert network.unlocatable.tolist() == [True] * 4 + [False] * 2
    inversion = invert_stack(InterferogramStack([[1, 1, 1, 2.6 - 2 * np.pi, 0, 0]], network, 0.05))
    assert (inversion["closure"][0], inversion["open_loops"][0]) == pytest.approx((0.2, 1))
    assert inversion["status"][0] == "unclosed"


def test_mirrored_pairs_count_once():
    pairs = DAYS[[[0, 1], [1, 0], [2, 1]]]
    stack = InterferogramStack.merged(
        [[1, -1.2, 3], [np.nan, -2, 1]], pairs, 0.05, baselines=[5, -5, 7]
    )
    np.testing.assert_allclose(stack.phase, [[1.1, -3], [2, -1]])
    assert stack.baselines.tolist() == [5, -7]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "linear"}, "must be one of"),
        ({"height": "joint"}, "needs baselines"),
        ({"phase_sigma": -1}, "above 0"),
        ({"phase_sigma": 0.2}, "needs looks"),
        ({"reference": 99}, "rows from 0 to 39"),
        ({"reference": 0}, "point 0 lacks 2020"),
        ({"max_days": 1}, "no interferogram"),
        ({"fix": True}, "no setting 'fix'"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        invert_stack(with_gaps(), **settings)
