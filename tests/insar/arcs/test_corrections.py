import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import estimate_points
from geoadj.insar.arcs import PhaseSimulator, correct_orbit, filter_atmosphere

SPOTS = 1500 * np.array([[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.1], [0.2, 0.6]])


def simulated(seed=0, points=150, reference=0, **settings):
    scene = PhaseSimulator(extent=1500, velocity=-15, **settings).scene(points, seed)
    return scene, estimate_points(scene.stack, reference=reference, phase_sigma=0.3)


def control_of(scene, estimates, spots=SPOTS):
    rows = np.flatnonzero(~np.isnan(estimates["velocity"]))
    distances = np.linalg.norm(scene.stack.coordinates[rows, None] - spots, axis=2)
    return {row: scene.velocity[row] for row in rows[distances.argmin(axis=0)].tolist()}


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.fixture(scope="module")
def hazy():
    return simulated(points=500, atmosphere=0.6, image_noise=0.1, orbit_ramp=9, noise_share=0.02)


@pytest.mark.parametrize(
    ("settings", "control_std"),
    [
        ({}, 0.0),
        ({"atmosphere": 0.5, "image_noise": 0.15, "reference": [0, 1]}, 0.0),
        ({"partial_share": 0.2}, 2.0),
    ],
)
def test_the_stated_precision_holds_after_the_orbit_correction(settings, control_std):
    errors = []
    for seed in range(25):
        scene, estimates = simulated(seed, orbit_ramp=(12, -8), **settings)
        control, random = control_of(scene, estimates), np.random.default_rng(seed)
        control = {row: known + random.normal(0, control_std) for row, known in control.items()}
        corrected = correct_orbit(estimates, control, control_std)
        errors.append((corrected["velocity"] - scene.velocity) / corrected["velocity_std"])
    assert rms(errors) == pytest.approx(1, abs=0.15)


def test_series_follow_the_corrected_velocity():
    scene, estimates = simulated(image_noise=0, orbit_ramp=(12, -8))
    corrected = correct_orbit(estimates, control_of(scene, estimates))
    assert np.allclose(corrected["velocity"], scene.velocity, atol=1e-4)
    assert np.allclose(corrected.series.displacement, scene.displacement, atol=1e-4)
    assert np.allclose(corrected["velocity"] + corrected["orbit"], estimates["velocity"])
    assert "tied to the 6 control points" in corrected.summary()


def test_doubtful_control_is_reported(hazy):
    scene, estimates = hazy
    control = control_of(scene, estimates)
    assert "miss the surface" not in correct_orbit(estimates, control).summary()
    control[list(control)[-1]] += 15
    assert "miss the surface" in correct_orbit(estimates, control).summary()
    summary = correct_orbit(estimates, control_of(scene, estimates, SPOTS[:4] / 4)).summary()
    assert "nothing checks them" in summary
    assert "extrapolated" in summary


def test_bad_control_is_named(hazy):
    scene, estimates = hazy
    for control, message in [
        ({"nowhere": 0}, "'nowhere' must be the id of one point"),
        ({int(scene.is_noise.argmax()): 0}, "status is noisy"),
        ({0: np.nan}, "velocity of control point 0"),
        ({0: 0}, "4 or more"),
        ([0, 1, 2, 3], "give control as"),
    ]:
        with pytest.raises(InputError, match=message):
            correct_orbit(estimates, control)


def test_the_filter_cleans_the_series_and_claims_no_better_velocity(hazy):
    scene, estimates = hazy
    filtered, years = filter_atmosphere(estimates), np.arange(40) * 12 / 365.25
    truth = scene.displacement + np.outer(scene.ramp, years)
    errors = [found.series.displacement - (truth - truth[0]) for found in (estimates, filtered)]
    before, after = (rms(error.std(axis=1)) for error in errors)
    assert after < 0.6 * before
    for name in "velocity", "velocity_std":
        assert np.array_equal(filtered[name], estimates[name], equal_nan=True)
    assert np.abs(np.polyfit(years, filtered.screen.T, 1)[0]).max() < 0.5
    assert np.allclose(filtered.series.displacement[0], 0)
    assert np.allclose(filtered.series.displacement[~scene.is_noise, 0], 0)
    with pytest.raises(InputError, match="already filtered"):
        filter_atmosphere(filtered)


def test_the_order_of_the_corrections_changes_nothing(hazy):
    scene, estimates = hazy
    control = control_of(scene, estimates)
    one = filter_atmosphere(correct_orbit(estimates, control))
    other = correct_orbit(filter_atmosphere(estimates), control)
    assert np.allclose(one["velocity_std"], other["velocity_std"], equal_nan=True)
    assert np.allclose(one.series.displacement, other.series.displacement, equal_nan=True)
