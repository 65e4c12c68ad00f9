"""Stacks that depart from the textbook one, compared with their truth."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj import GeoadjError
from geoadj.insar import PhaseStack, estimate_points

PER_MM = -4 * np.pi / 55.5


def scene(dates=30, span=3, image=0.25, pair=0.0, season=0.0, junk=0, surplus=0.0, xy=None):
    """Each date is paired with the next ``span``. The last ``junk`` points are random by pair."""
    random = np.random.default_rng(2)
    xy = random.uniform(0, 2000, (200, 2)) if xy is None else xy
    pairs = np.array([(i, j) for i in range(dates) for j in range(i + 1, min(i + span + 1, dates))])
    days, count = 24 * np.arange(dates), len(xy)
    velocity, height, amplitude = random.uniform(-1, 1, (3, count)) * [[5], [10], [season]]
    motion = np.outer(velocity, days / 365.25) + np.outer(amplitude, np.sin(days / 58.13))
    images = PER_MM * motion + image * random.standard_normal(motion.shape)
    baselines = np.diff(random.normal(0, 60, dates)[pairs])[:, 0]
    baselines += surplus * random.standard_normal(len(pairs))
    phase = np.diff(images[:, pairs])[..., 0] + pair * random.standard_normal((count, len(pairs)))
    phase += PER_MM * np.outer(height, baselines) / (850 * np.sin(np.radians(35)))
    phase[count - junk :] = random.uniform(-np.pi, np.pi, (junk, len(pairs)))
    dated = np.datetime64("2020-01-03") + days[pairs]
    stack = PhaseStack(np.angle(np.exp(1j * phase)), dated, baselines, xy, 0.0555, 850e3, 35.0)
    return SimpleNamespace(stack=stack, velocity=velocity, height=height, good=count - junk)


def assert_right(made, found):
    """The good points are kept, and scatter by 1/√2 of what is stated: the rest is shared."""
    kept = np.flatnonzero(found["status"][: made.good] == "ok")
    assert len(kept) > 0.95 * made.good
    for name in ("velocity", "height"):
        errors = (found[name] - getattr(made, name))[kept]
        ratio = errors.std() / np.median(found[f"{name}_std"][kept])
        assert ratio == pytest.approx(0.71, abs=0.15), name


@pytest.mark.parametrize(("junk", "pair"), [(60, 0.0), (0, 0.005)])
def test_faulty_baselines_do_not_pin_the_heights_to_zero(junk, pair):
    made = scene(junk=junk, pair=pair)
    faulty = made.stack.baselines + np.random.default_rng(0).normal(0, 5, len(made.stack.pairs))
    found = estimate_points(made.stack.replace(baselines=faulty), reference=0)
    assert_right(made, found)
    assert "were adjusted" in found.summary()


@pytest.mark.parametrize("pair", [0.0, 0.2])
def test_baselines_of_pairs_are_kept_if_the_phases_follow_them(pair):
    made = scene(surplus=60.0, pair=pair)
    found = estimate_points(made.stack, reference=0)
    errors = found["height"] - made.height
    assert errors.std() < (1.0 if pair else 0.001)
    assert "were adjusted" not in found.summary()


@pytest.mark.parametrize(("image", "pair"), [(0.0, 0.3), (0.25, 0.1), (0.25, 0.0)])
def test_noise_of_pairs_is_found_in_a_chain_without_loops(image, pair):
    made = scene(span=1, image=image, pair=pair)
    found = estimate_points(made.stack, reference=0)
    assert np.sqrt(found.model.noise.pair_variance) == pytest.approx(pair, rel=0.15)
    assert_right(made, found)


def test_points_of_noise_do_not_count_as_noise_of_pairs_when_sigma_is_given():
    found = estimate_points(scene(pair=0.1, junk=100).stack, reference=0, phase_sigma=0.25)
    assert np.sqrt(found.model.noise.pair_variance) == pytest.approx(0.1, rel=0.05)


def test_sigma_is_the_scatter_of_the_series_also_with_noise_of_pairs():
    found = estimate_points(scene(image=0.0, pair=0.3).stack, reference=0)
    series, epochs = found.series.displacement, np.arange(30)
    about = series - np.polyfit(epochs, series.T, 1).T @ [epochs, np.ones(30)]
    assert_allclose(np.median(found["sigma"]), np.median(about.std(axis=1, ddof=3)), rtol=0.15)


@pytest.mark.parametrize("dates", [6, 9])
def test_with_few_dates_noise_is_still_dropped(dates):
    made = scene(dates, span=1, junk=40)
    found = estimate_points(made.stack, reference=0)
    assert (found["status"][160:] == "ok").sum() <= 4
    assert (found["status"][:160] == "ok").mean() > 0.85
    assert_allclose(np.sqrt(found.model.noise.image_variances), 0.25, rtol=0.15)
    assert "so few dates, about" in found.summary()


def test_motion_outside_the_model_is_not_taken_for_noise_of_images():
    found = estimate_points(scene(season=6.0).stack, reference=0)
    assert_allclose(np.sqrt(found.model.noise.image_variances), 0.25, rtol=0.25)
    assert "not in the model" in found.summary()
    assert "not in the model" not in estimate_points(scene().stack).summary()


def test_a_large_term_is_searched():
    made = scene(season=10.0)
    assert_right(made, estimate_points(made.stack, reference=0, terms="seasonal"))


def test_points_on_a_line_are_checked_by_loops():
    made = scene(xy=np.outer(np.arange(12), [50.0, 20.0]))
    found = estimate_points(made.stack, reference=0)
    assert found["status"].tolist() == ["reference"] + ["ok"] * 11
    assert len(found.arcs) == 11 + 10
    assert_allclose(found["velocity"], made.velocity - made.velocity[0], atol=2)
    assert len(found.arc_series(3).displacement) == 1
    with pytest.raises(GeoadjError, match="rows of the 21 arcs"):
        found.arc_series([21])


def test_baselines_in_km_get_a_note():
    stack = scene().stack
    assert (
        "hardly determine"
        in estimate_points(stack.replace(baselines=stack.baselines / 1e3)).summary()
    )
