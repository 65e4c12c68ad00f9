import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.arcs import PhaseSimulator


def test_phase_follows_the_sign_convention():
    scene = PhaseSimulator(image_noise=0, pairs="short", orbit_ramp=(3, 1)).scene(20)
    stack = scene.stack
    years = np.diff(stack.pairs).ravel().astype(float) / 365.25
    metres = np.outer(scene.velocity + stack.coordinates @ [3, 1] / 5000, years) / 1000
    metres += np.outer(scene.height, stack.baselines) / (850e3 * np.sin(np.radians(35)))
    assert np.allclose(scene.unwrapped, -4 * np.pi / 0.0555 * metres)
    assert np.allclose(np.exp(1j * stack.phase), np.exp(1j * scene.unwrapped))


def test_noise_has_the_stated_size():
    settings = {"velocity": 0, "height": 0, "image_noise": (0.1, 0.5), "pair_noise": 0.2}
    scene = PhaseSimulator(**settings).scene(4000)
    variances = (scene.image_sigmas[scene.stack.pair_graph.arcs] ** 2).sum(axis=1) + 0.04
    assert np.allclose(scene.unwrapped.std(axis=0), np.sqrt(variances), rtol=0.05)


def test_bad_points_come_in_their_shares_and_spare_the_first():
    scene = PhaseSimulator(noise_share=0.3, partial_share=0.7, pairs="short").scene(100)
    assert (scene.is_noise.sum(), scene.is_partial.sum()) == (30, 69)
    assert not (scene.is_noise[0] or scene.is_partial[0])
    assert np.array_equal(np.isnan(scene.stack.phase).any(axis=1), scene.is_partial)
    assert scene.stack.phase[scene.is_noise].std() == pytest.approx(np.pi / 3**0.5, rel=0.05)


def test_atmosphere_has_the_roughness_of_its_dimension():
    scene = PhaseSimulator(atmosphere=1.0, fractal_dimension=2.5).scene(500)
    xy, screens = scene.stack.coordinates, scene.atmosphere * scene.stack.radians_per_mm
    start, end = np.triu_indices(500, 1)
    distance = np.hypot(*(xy[start] - xy[end]).T)
    near, far = (
        np.mean((screens[start[ring]] - screens[end[ring]]) ** 2)
        for ring in (np.abs(distance / lag - 1) < 0.1 for lag in (250, 1000))
    )
    assert screens.std() == pytest.approx(1.0, rel=0.05)
    assert np.log(far / near) / np.log(4) == pytest.approx(6 - 2 * 2.5, abs=0.15)


def test_a_seed_fixes_the_scene():
    first, again, other = (PhaseSimulator().scene(5, seed).stack.phase for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pairs": "all"}, "'single', 'short'"),
        ({"pairs": [["2020-01-03", "2020-01-15"]]}, "same images"),
        ({"noise_share": 5}, "noise_share is 5"),
        ({"baselines": [1, 2, 3]}, "one number or 40"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        PhaseSimulator(**settings)
