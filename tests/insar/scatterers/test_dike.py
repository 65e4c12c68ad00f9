import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import DikeOptions, estimate_dike, find_scatterers
from geoadj.insar.arcs.stack import wrap
from geoadj.insar.scatterers import ImageSimulator
from geoadj.insar.scatterers.dike.arc import DikeArcs, Observed
from geoadj.insar.scatterers.dike.randomisation import chance_of_fit
from geoadj.insar.scatterers.dike.selectors import coherent_pairs
from geoadj.insar.scatterers.statistics import corrected_coherence, phase_variance

GRASS = ImageSimulator(epochs=40, interval=16)


@pytest.fixture(scope="module")
def scene():
    return GRASS.dike(columns=90)


@pytest.fixture(scope="module")
def found(scene):
    return find_scatterers(scene.stack, distributed=False)


@pytest.fixture(scope="module")
def dike(found):
    return estimate_dike(found)


def sample_coherence(random, coherence, looks):
    speckle = random.standard_normal((len(coherence), 2 * looks)).view(complex)
    pixels = np.linalg.cholesky(coherence) @ speckle
    pixels /= np.linalg.norm(pixels, axis=1, keepdims=True)
    return pixels @ pixels.conj().T


def test_the_grass_gets_its_motion_and_the_water_none(scene, dike):
    ok, pixels = dike["status"] == "ok", (dike["row"], dike["column"])
    assert not ok[~scene.grass[pixels]].any()
    assert ok[scene.grass[pixels]].mean() > 0.8
    errors = (dike["velocity"] - scene.velocity[pixels])[ok] / dike["velocity_std"][ok]
    assert 0.6 < np.sqrt(np.mean(errors**2)) < 1.5
    assert np.isnan(dike["velocity"][~ok]).all()


def test_tiles_change_nothing(scene, dike):
    other = estimate_dike(find_scatterers(scene.stack, distributed=False, tile_size=20))
    for name in ("id", "velocity", "velocity_std", "p_value"):
        np.testing.assert_allclose(other[name], dike[name], rtol=1e-4)


def test_least_squares_is_never_ok_with_ambiguous_phases():
    fast = ImageSimulator(epochs=40, interval=16, lasting=0.7).dike(columns=90, sinking=16)
    found = find_scatterers(fast.stack, distributed=False)
    plain, searched = estimate_dike(found, estimator="least-squares"), estimate_dike(found)
    sinks = (fast.velocity[plain["row"], plain["column"]] < -10) & (searched["status"] == "ok")
    assert list(plain["status"][sinks]).count("ambiguous") >= 3
    errors = plain["velocity"] - fast.velocity[plain["row"], plain["column"]]
    assert np.nanmax(np.abs(errors) / plain["velocity_std"]) < 4
    still = (plain["status"] == "ok") & (plain["row"] < 30)
    assert plain["velocity"][still] == pytest.approx(searched["velocity"][still], abs=1e-6)


def test_motion_beyond_the_range_is_not_reported(found, scene):
    narrow = estimate_dike(found, ranges={"velocity": 3})
    sinks = scene.velocity[narrow["row"], narrow["column"]] < -6
    assert "ok" not in narrow["status"][sinks]


def test_the_published_screening_decides_if_asked(found):
    dike = estimate_dike(found, screening="published")
    passes = (dike["rmse"] <= 1.25) & (dike["pairs"] > 60) & (dike["length"] >= 6)
    assert list(dike["status"] == "ok") == list(passes) == list(dike["published"] == 1)
    assert "screened" in dike["status"]


def test_the_selectors():
    coherence = np.abs(sample_coherence(np.random.default_rng(0), GRASS.grass_coherence, 30))
    means = [np.delete(row, i).mean() for i, row in enumerate(coherence)]
    rules = {
        "threshold": lambda i, j: True,
        "diagonal": lambda i, j: j - i <= 3,
        "mean": lambda i, j: min(means[i], means[j]) > 0.27,
    }
    for name, rule in rules.items():
        chosen = coherent_pairs(coherence, name, 0.5, bandwidth=3, mean_coherence=0.27)
        expected = [[i, j] for i, j in np.argwhere(coherence > 0.5) if i < j and rule(i, j)]
        assert expected
        assert np.argwhere(chosen).tolist() == expected


def test_an_arc_equals_the_textbook_adjustment_with_the_full_covariance(scene):
    """On the expected matrix, where the pairs' covariance has its closed form."""
    g, L, stack = 0.6 * GRASS.grass_coherence + 0.4, 200.0, scene.stack
    years, chosen = 16 * np.arange(40) / 365.25, coherent_pairs(g, "diagonal", 0.6, bandwidth=4)
    phase = 4 * np.pi / 31 * (-7 * years + 1000 * 2.0 * stack.baselines / 300e3)
    coherence = g * np.exp(1j * (phase[:, np.newaxis] - phase))
    seen = Observed(coherence, L, chosen, np.zeros(40), 0.01)
    fit = DikeArcs.of(stack, DikeOptions()).estimate(seen, True, 0.01, np.random.default_rng(0))
    i, j = np.nonzero(chosen)
    D = np.eye(40)[j] - np.eye(40)[i]
    A = -4 * np.pi / 31 * D @ np.column_stack([years, stack.baselines / 300])
    Q = (g[i][:, i] * g[j][:, j] - g[i][:, j] * g[j][:, i]) / np.outer(g[i, j], g[i, j])
    weighted = A.T / phase_variance(corrected_coherence(g[i, j], L), L)
    gain = np.linalg.solve(weighted @ A, weighted)
    assert fit.parameters == pytest.approx([-7, 2])
    assert fit.covariance == pytest.approx(
        gain @ (Q / (2 * L - 2) + 0.01 * D @ D.T) @ gain.T, rel=0.01
    )


def test_the_formal_test_holds_its_level_where_all_pairs_share_twelve_images():
    """One strong scatterer of random phase: every pair is coherent, and none holds motion."""
    random, pairs = np.random.default_rng(0), np.column_stack(np.triu_indices(12, 1))
    nodes = wrap(np.outer(np.linspace(-3, 3, 41), np.diff(random.random(12)[pairs] * 4)))
    rejected = []
    for _ in range(600):
        phases = np.diff(random.uniform(-np.pi, np.pi, 12)[pairs]).ravel()
        rejected.append(chance_of_fit(np.exp(1j * phases), pairs, np.float32(nodes), 0.1, random))
    assert np.mean(np.array(rejected) <= 0.1) == pytest.approx(0.1, abs=0.035)


def test_a_point_scatterer_lends_no_fit_to_the_noise_around_it():
    stack = ImageSimulator(epochs=40).noise(31, 31).stack
    images = np.array(stack.images)
    images[15, 15] += 6
    lenient = {"homogeneity_alpha": 1e-6, "window": (5, 5), "min_pixels": 12, "stride": 1}
    dike = estimate_dike(
        find_scatterers(stack.replace(images=images), distributed=False, **lenient)
    )
    assert len(dike) > 800
    assert "ok" not in dike["status"]


def test_without_a_point_scatterer_every_window_says_so():
    dike = estimate_dike(find_scatterers(ImageSimulator(epochs=30).noise(27, 27).stack))
    assert set(dike["status"]) == {"no_point_scatterer"}
    assert "no usable point scatterer" in dike.summary()


def test_a_moving_point_scatterer_passes_its_velocity_on(scene):
    images = np.array(scene.stack.images)
    images[31, 67] *= np.exp(4j * np.pi / 31 * 5 * 16 * np.arange(40) / 365.25)
    found = find_scatterers(scene.stack.replace(images=images), distributed=False)
    dike = estimate_dike(found, reference=found.row_of(31 * 90 + 22))
    own = (dike["anchor"] == 31 * 90 + 67) & (dike["row"] < 30) & (dike["status"] == "ok")
    assert np.median(dike["arc_velocity"][own]) == pytest.approx(-5, abs=1)
    assert np.median(dike["velocity"][own]) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"selector": "best"}, "no selector"),
        ({"screening": "none"}, "no screening"),
        ({"reference": 99}, "reference must be a row"),
        ({"ranges": {"speed": 1}}, "no parameter 'speed'"),
        ({"min_coherence": 40}, "min_coherence"),
    ],
)
def test_bad_settings_are_named(found, settings, message):
    with pytest.raises(InputError, match=message):
        estimate_dike(found, **settings)
