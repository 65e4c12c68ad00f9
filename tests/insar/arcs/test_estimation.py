"""Arc processing, on phases that are written out here from the stated convention."""

import functools
import pickle
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj import GaussMarkovModel, GeoadjError
from geoadj.adjustment import robust_adjust
from geoadj.blocks import Schedule
from geoadj.insar import PhaseStack, estimate_points, select_models
from geoadj.insar.arcs import AmbiguityResolver, Atmosphere
from geoadj.insar.arcs.cycles import UNKNOWN, point_cycles
from geoadj.insar.arcs.detectors import BMethodTests, CoherenceThreshold, w_tests
from geoadj.insar.arcs.resolvers import CoherencePeriodogram, least_absolute
from geoadj.insar.arcs.search_space import search_ranges
from geoadj.network import ArcNetwork
from geoadj.quality import Hypothesis, data_snooping, overall_model_test, w_test

DATES = np.datetime64("2020-01-03") + 24 * np.arange(24)
YEARS = np.arange(24) * 24 / 365.25
PAIRS = {
    "single": np.array([sorted([9, image]) for image in range(24) if image != 9]),
    "short": np.array([(i, j) for i in range(24) for j in range(i + 1, min(i + 4, 24))]),
}
both_kinds = pytest.mark.parametrize("kind", PAIRS)


def scene(kind, points=300, sigma=0.2, pair_sigma=0.0, more=0.0, seed=0, ranges=850e3, pairs=None):
    random, pairs = np.random.default_rng(seed), PAIRS[kind] if pairs is None else pairs
    xy = random.uniform(0, 2000, (points, 2))
    velocity = -60 * np.exp(-((xy - 1000) ** 2).sum(axis=1) / 600**2)
    height = random.uniform(-1, 1, points) * (40 if kind == "single" else 15)
    velocity, height = velocity - velocity[0], height - height[0]
    baselines, millimetres = random.normal(0, 100, 24), np.outer(velocity, YEARS) + more
    metres = millimetres / 1000 + np.outer(height / ranges / np.sin(np.radians(35)), baselines)
    images = -4 * np.pi / 0.0555 * metres + sigma * random.standard_normal((points, 24))
    unwrapped = images[:, pairs[:, 1]] - images[:, pairs[:, 0]]
    unwrapped += pair_sigma * random.standard_normal(unwrapped.shape)
    stack = PhaseStack(
        np.angle(np.exp(1j * unwrapped)),
        pairs=DATES[pairs],
        baselines=baselines[pairs[:, 1]] - baselines[pairs[:, 0]],
        coordinates=xy,
        wavelength=0.0555,
        slant_range=ranges,
        incidence=35.0,
    )
    truth = {"velocity": velocity, "height": height, "millimetres": millimetres}
    return SimpleNamespace(stack=stack, unwrapped=unwrapped, **truth)


def with_phase(stack, rows, values):
    phase = stack.phase.copy()
    phase[rows] = values
    return stack.replace(phase=phase)


@functools.cache
def estimated(kind, pair_sigma=0.0):
    made = scene(kind, pair_sigma=pair_sigma)
    return made, estimate_points(made.stack, reference=0)


@both_kinds
def test_without_noise_the_truth_comes_back_with_its_signs(kind):
    made = scene(kind, sigma=0.0, ranges=np.linspace(8e5, 9e5, 300))
    found = estimate_points(made.stack, reference=0)
    assert found["status"].tolist() == ["reference"] + ["ok"] * 299
    assert_allclose(found["velocity"], made.velocity, atol=1e-6)
    assert_allclose(found["height"], made.height, atol=1e-6)
    assert_allclose(found.series.displacement, made.millimetres, atol=1e-6)


@pytest.mark.parametrize(("kind", "pair_sigma"), [("single", 0), ("short", 0), ("short", 0.2)])
def test_a_point_is_the_adjustment_of_its_true_phases_against_the_reference(kind, pair_sigma):
    made, found = estimated(kind, pair_sigma)
    covariance = found.model.covariance()
    assert covariance.rank == (len(PAIRS[kind]) if pair_sigma else 23)
    assert np.sqrt(found.model.noise.pair_variance) == pytest.approx(pair_sigma, abs=0.01)
    fit = GaussMarkovModel(found.model.design, covariance).adjust(
        made.unwrapped - made.unwrapped[0]
    )
    assert_allclose(np.c_[found["velocity"], found["height"]], fit.parameters, atol=1e-4)
    if not pair_sigma:
        deviations = fit.standard_deviation("velocity") * np.sqrt(fit.variance_factor)
        assert_allclose(found["velocity_std"], deviations, atol=1e-4)


def test_errors_have_the_stated_size_also_where_points_differ_in_noise():
    squares = []
    for seed in range(12):
        made = scene("single", 60, sigma=np.resize([0.25, 0.1, 0.4], (60, 1)), seed=seed)
        found = estimate_points(made.stack, reference=0, phase_sigma=0.3)
        errors = [
            (found[n] - getattr(made, n))[1:] / found[f"{n}_std"][1:]
            for n in ("velocity", "height")
        ]
        squares.append(np.square(errors))
    assert np.sqrt(np.nanmean(squares)) == pytest.approx(1.05, abs=0.2)


@both_kinds
def test_each_image_gets_its_variance(kind):
    sigmas = np.linspace(0.1, 0.4, 24)
    found = estimate_points(scene(kind, 1500, sigma=sigmas).stack)
    assert_allclose(np.sqrt(found.model.noise.image_variances), sigmas, rtol=0.08)
    assert "chosen for its coherence" in found.summary()
    assert abs(np.median(found["velocity"])) < 6  # the middle of the scene sinks by 60 mm/yr


@pytest.mark.parametrize("resolver", ["coherence", "rmse", "bootstrapping", "ils", "l1", "none"])
def test_every_resolver_keeps_only_arcs_that_are_right(resolver):
    kind = "short" if resolver in ("l1", "none") else "single"
    made = scene(kind, 150)
    found = estimate_points(made.stack, reference=0, resolver=resolver, phase_sigma=0.2)
    arcs = found.arcs
    truth = arcs.differences(made.unwrapped)
    ambiguous = (np.abs(truth) > np.pi).any(axis=1)
    assert ambiguous.mean() > 0.05
    assert_allclose(arcs.unwrapped(made.stack, arcs.used), truth[arcs.used], atol=1e-9)
    assert arcs.used[~ambiguous].mean() > 0.97
    assert arcs.used[ambiguous].any() == (resolver != "none")
    assert f"Resolver: {resolver}" in found.summary()


@pytest.mark.parametrize("pair_sigma", [0.0, 0.2])
def test_the_fit_of_many_arcs_equals_the_core_with_gaps_and_atmosphere(pair_sigma):
    made, found = estimated("short", pair_sigma)
    noise = attrs.evolve(found.model.noise, atmosphere=Atmosphere(0.5, 300.0))
    model, y = attrs.evolve(found.model, noise=noise), made.unwrapped[1:9] - made.unwrapped[0]
    y[2:5][np.random.default_rng(0).random((3, y.shape[1])) < 0.3] = np.nan
    y[5, 20:] = y[6, 20:40] = np.nan
    lengths = np.linspace(0, 900, 8)
    fit = model.fit(y, lengths)
    for arc, valid in enumerate(~np.isnan(y)):
        whole = GaussMarkovModel(model.design, model.covariance(lengths[arc]))
        plain = whole.subset(valid).adjust(y[arc, valid])
        assert_allclose(fit.parameters[arc], plain.parameters, rtol=1e-4)
        assert_allclose(fit.covariance[arc], plain.covariance, rtol=1e-3)
        assert_allclose(fit.statistic[arc], plain.weighted_square_sum, rtol=1e-3)
        assert fit.redundancy[arc] == plain.redundancy
    assert fit.covariance[7, 0, 0] > 2 * fit.covariance[0, 0, 0]


def test_the_b_method_detector_is_the_cores_tests():
    made, found = estimated("short", 0.2)
    model, y = found.model, made.unwrapped[1:40] - made.unwrapped[0]
    y[::2] += 2.5 * model.incidence[:, 7]
    plain, fit = model.core_model().adjust(y), model.fit(y)
    images = [w_test(plain, Hypothesis("image", c)).statistic for c in model.incidence.T]
    w = np.column_stack([*images, data_snooping(plain).statistic])
    assert_allclose(w_tests(model, fit), w, atol=1e-7)
    expected = overall_model_test(plain).rejected & (np.abs(w) > 3.2905).any(axis=1)
    assert_array_equal(BMethodTests().prepare(model, np.asarray)(fit), expected)
    assert expected[::2].mean() > 0.8


def test_detectability_says_what_each_detector_sees():
    stack = scene("short", 50).stack
    found = estimate_points(stack, phase_sigma=0.2, detectors="threshold,closure,b-method")
    rates = found.detectability.rates
    assert rates["closure"] == (0.0, 1.0, 0.0)  # a cycle in an image closes every loop
    assert rates["threshold"][0] < 0.01
    assert rates["b-method"][1:] == (1.0, 1.0)
    # Nearly all of an image's error stays in the residuals, so it is close to √λ0 times σ.
    assert np.median(found.detectability.image_mdv) == pytest.approx(4.13 * 0.2 * 2**0.5, rel=0.1)


@both_kinds
def test_noise_passes_the_coherence_threshold_at_its_level(kind):
    model = estimated(kind)[1].model
    unwrap = CoherencePeriodogram().prepare(model, search_ranges(model, None))
    rejects = CoherenceThreshold(alpha=0.01, least=0).prepare(model, unwrap)
    images = np.random.default_rng(7).uniform(-np.pi, np.pi, (8000, 24))
    fit = model.fit(unwrap(np.angle(np.exp(1j * images @ model.incidence.T))))
    assert 0.003 < 1 - rejects(fit).mean() < 0.02


def test_reweighting_comes_close_to_the_exact_l1_fit():
    made, found = estimated("short")
    design, y = found.model.design.design, np.angle(np.exp(1j * made.unwrapped[1:6]))
    for row, parameters in zip(y, least_absolute(design, y), strict=True):
        exact = robust_adjust(GaussMarkovModel(design, 1.0), row, method="l1").residuals
        assert np.abs(row - design @ parameters).sum() < 1.005 * np.abs(exact).sum()


@attrs.frozen
class Misleading(AmbiguityResolver):
    """Gives a few arcs the cycles of another velocity."""

    name = "misleading"

    def prepare(self, model, ranges):
        unwrap = CoherencePeriodogram().prepare(model, ranges)
        error = 2 * np.pi * np.rint(40 * model.design.design[:, 0] / (2 * np.pi))
        return lambda y: unwrap(y) + np.outer(np.abs(y[:, 0] * 1e4) % 1 < 0.04, error)


def test_the_network_removes_arcs_that_passed_their_own_tests():
    made, clean = estimated("single")
    found = estimate_points(
        made.stack, reference=0, resolver=Misleading(), detectors=[], phase_sigma=0.2
    )
    wrong = np.abs(found.arcs.unwrapped(made.stack) - found.arcs.differences(made.unwrapped)) > 1
    assert wrong.any(axis=1).sum() > 20
    assert set(found.arcs.status[wrong.any(axis=1)]) == {"network"}
    kept = found["status"] == "ok"
    assert kept.mean() > 0.97
    assert_allclose(found["velocity"][kept], clean["velocity"][kept], atol=0.5)


def test_a_point_follows_the_majority_of_its_arcs_in_each_pair():
    arcs = estimated("single")[1].arcs
    point = int(arcs.degrees.argmax())
    own, cycles = np.flatnonzero((arcs.arcs == point).any(axis=1)), arcs.cycles.copy()
    cycles[own[arcs.coherence[own].argmax()], 3] += 1
    cycles[own, 5] = -128
    roots = np.zeros(arcs.points, np.intp)
    before, after = (
        point_cycles(network, roots, Schedule())
        for network in (arcs, attrs.evolve(arcs, cycles=cycles))
    )
    assert_array_equal(arcs.differences(before.T), arcs.cycles)
    before[5, point] = UNKNOWN
    assert_array_equal(after, before)


@both_kinds
def test_every_point_keeps_its_row_and_gets_a_status(kind):
    made = scene(kind, 200)
    images = np.random.default_rng(3).uniform(-np.pi, np.pi, (20, 24))
    noise = np.angle(np.exp(1j * np.diff(images[:, PAIRS[kind]])[..., 0]))
    stack = with_phase(made.stack, np.s_[10:30], noise)
    stack = with_phase(stack, np.s_[1, 5:], np.nan)
    stack = with_phase(stack, np.s_[2, (PAIRS[kind] > 19).any(axis=1)], np.nan)
    xy = stack.coordinates.copy()
    xy[3], xy[4:7], xy[7] = np.nan, xy[4:7] / 10 + 9000, xy[8]
    found = estimate_points(stack.replace(coordinates=xy), reference=0, max_length=600)
    statuses = ["reference", "too_few_pairs", "ok", "no_position", *["disconnected"] * 3]
    assert found["status"][:7].tolist() == statuses
    assert (found["status"][10:30] == "noisy").all()
    assert (found["status"][30:] == "ok").all()
    assert_array_equal(
        np.isnan(found["velocity"]), ~np.isin(found["status"], ["ok", "reference", "unchecked"])
    )
    assert np.isnan(found.series.displacement[2]).tolist() == [False] * 20 + [True] * 4
    assert abs(found["velocity"][2] - made.velocity[2]) < 4 * found["velocity_std"][2]
    assert "1 points repeat the coordinates" in found.summary()


def test_a_point_on_one_arc_is_unchecked():
    network = ArcNetwork([[0, 1], [1, 2], [0, 2], [2, 3]])
    stack = scene("single", 5).stack
    found = estimate_points(stack, reference=0, network=network, ranges={"velocity": 100})
    assert found["status"].tolist() == ["reference", "ok", "ok", "unchecked", "disconnected"]


def test_several_references_are_the_constrained_adjustment_of_independent_points():
    made, single = estimated("single")
    known = {0: 0.0, 5: made.velocity[5], 9: made.velocity[9] + 3.0}
    found = estimate_points(made.stack, reference=known)
    offset = np.mean([single["velocity"][row] - value for row, value in known.items()])
    others = np.setdiff1d(np.arange(300), list(known))
    assert_allclose(found["velocity"][others], single["velocity"][others] - offset, atol=1e-6)
    assert_allclose(found["velocity"][[0, 5, 9]], list(known.values()))
    assert_allclose(found["height"], single["height"], atol=1e-6)
    ratios = [
        np.median(found[n][others]) / single.model.core_model().standard_deviations[i]
        for i, n in enumerate(["velocity_std", "height_std"])
    ]
    assert ratios == pytest.approx([np.sqrt(2 / 3), 1], abs=0.12)
    assert "disagree" in estimate_points(made.stack, reference={0: 0.0, 5: 50.0}).summary()


def test_terms_are_estimated_and_other_motion_reaches_the_model_selection():
    celsius = 10 + 9 * np.random.default_rng(2).standard_normal(24)
    more = np.outer(np.arange(300) % 3 == 1, 0.3 * (celsius - celsius[0]))
    more[50] = 9.0 * (np.arange(24) >= 15)
    made = scene("short", sigma=0.1, more=more)
    found = estimate_points(made.stack, reference=0, terms="temperature", temperature=celsius)
    assert np.median(found["temperature"][1::3]) == pytest.approx(0.3, abs=0.03)
    settings = {"sigma": 1.0, "terms": "temperature,step", "temperature": celsius, "max_events": 1}
    points, arcs = (select_models(s, **settings) for s in (found.series, found.arc_series()))
    assert (points["step_date"][50], round(points["step"][50])) == (DATES[15], 9)
    touching = (found.arcs.arcs[found.arcs.used] == 50).any(axis=1)
    assert_array_equal(np.abs(np.nan_to_num(arcs["step"])) > 6, touching)
    arc = int(np.flatnonzero(found.arcs.used)[0])
    assert arcs["id"][0] == "{}>{}".format(*found.arcs.arcs[arc])
    assert_allclose(found.arc_adjustment(arc).parameters, found.arcs.parameters[arc])


def test_disconnected_pairs_give_velocities_and_a_warning():
    pairs = PAIRS["short"][(PAIRS["short"] < 12).sum(axis=1) != 1]
    made = scene("short", sigma=0.0, pairs=pairs)
    found = estimate_points(made.stack, reference=0)
    assert_allclose(found["velocity"], made.velocity, atol=1e-6)
    assert "disconnected: 2 subsets, from 2020-01-03, 2020-10-17" in found.summary()


def test_order_blocks_threads_and_single_precision_do_not_matter():
    made, expected = estimated("short")
    order, stack = np.random.default_rng(0).permutation(300), made.stack
    shuffled = stack.replace(
        phase=stack.phase[order].astype(np.float32), coordinates=stack.coordinates[order]
    )
    found = estimate_points(shuffled, reference=order.argmin(), block_size=97, threads=3)
    found = pickle.loads(pickle.dumps(found))
    for name in expected.columns[4:]:
        assert_allclose(found[name], expected[name][order], atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"phase": lambda p: p * 2}, {}, "within ±π"),
        ({"phase": lambda p: p.T}, {}, "transpose"),
        ({"phase": lambda p: np.exp(1j * p)}, {}, "np.angle"),
        ({"phase": lambda p: p * np.nan}, {}, "needs two points"),
        ({"phase": lambda p: np.sin(1e4 * p) * 3.1}, {}, "no arc was accepted"),
        ({"phase": lambda p: np.r_[np.sin(1e4 * p[:1]) * 3.1, p[1:]]}, {"reference": 0}, "such as"),
        ({"pairs": lambda p: p[:, ::-1]}, {}, "earlier date first"),
        ({"pairs": lambda p: p[[0, *range(22)]]}, {}, "pair 1.*repeated"),
        ({"baselines": lambda b: 0 * b}, {}, "cannot determine a height"),
        ({"baselines": lambda b: b[1:]}, {}, "each of the 23 pairs"),
        ({"incidence": np.radians}, {}, "in degrees"),
        ({"slant_range": lambda r: r / 1000}, {}, "in m"),
        ({}, {"reference": 30}, "from 0 to 29"),
        ({}, {"reference": {0: {"speed": 1}}}, "has no 'speed'"),
        ({}, {"resolver": "magic"}, "choose from none"),
        ({}, {"terms": "exponential"}, "not linear"),
        ({}, {"terms": "relaxation"}, "not linear"),
        ({}, {"terms": "relaxation@2020-03-01"}, "not linear"),
        ({}, {"terms": "irregular"}, "for select only"),
        ({}, {"terms": "step"}, "needs its date"),
        ({}, {"ranges": {"height": 1e9}}, "narrow the ranges"),
        ({}, {"ranges": {"hight": 1}}, "no parameter 'hight'"),
        ({}, {"max_length": 0.001}, "none was formed"),
        ({}, {"alpha": 0.1}, "no setting 'alpha'"),
    ],
)
def test_bad_input_is_named(changes, settings, message):
    stack = scene("single", 30).stack
    with pytest.raises(GeoadjError, match=message):
        changed = stack.replace(**{name: f(getattr(stack, name)) for name, f in changes.items()})
        estimate_points(changed, **settings)
