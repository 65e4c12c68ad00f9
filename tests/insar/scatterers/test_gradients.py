import numpy as np
import pytest
from scipy import optimize

from geoadj.errors import InputError
from geoadj.insar.scatterers import tiles
from geoadj.insar.scatterers.gradients import local_gradients
from tests.insar.scatterers.speckle import moving_ground

ROW, COLUMN = np.indices((28, 32))
VELOCITY, HEIGHT = 0.6 * ROW - 0.3 * COLUMN, -0.5 * ROW + COLUMN
NAMES = "velocity_per_row", "velocity_per_column", "height_per_row", "height_per_column"


def scene(velocity=VELOCITY, **settings):
    return moving_ground(np.random.default_rng(0), velocity, HEIGHT, **settings)


def test_known_gradients_and_their_integral():
    bowl = VELOCITY + 0.008 * (COLUMN - 16) ** 2
    found = local_gradients(scene(bowl), reference=(10, 6), homogeneity_alpha=0.01)
    ok, at = found["status"] == "ok", (found["row"], found["column"])
    assert ok.mean() > 0.75 and found.columns[:3] == ("id", "row", "column")
    zero = at[0][found.reference], at[1][found.reference]
    assert zero == pytest.approx((10, 6), abs=4)
    slopes = 0.6, -0.3 + 0.016 * (at[1] - 16), -0.5, 1.0
    truths = dict(zip(NAMES, slopes, strict=True))
    truths |= {"velocity": bowl[at] - bowl[zero], "height": HEIGHT[at] - HEIGHT[zero]}
    for name, truth in truths.items():
        assert (abs(found[name] - truth) <= 4.5 * found[f"{name}_std"])[ok].all()
    assert np.nanmax(found["velocity_std"]) < 1 and f"reference: row {zero[0]}" in found.summary()


def test_the_maximum_is_that_of_the_plain_formula():
    stack = scene()
    found = local_gradients(stack, test=None, pairs=np.c_[stack.dates[:-3], stack.dates[3:]])
    window = stack.images[6:15, 10:19]
    phase = np.angle(window[..., :-3] * window[..., 3:].conj())
    r, c = np.indices((9, 9, 1))[:2]
    sine = (stack.baselines[3:] - stack.baselines[:-3]) / 3e5

    def loss(g):
        motion = (g[0] * r + g[1] * c) * 99 / 365250 + (g[2] * r + g[3] * c) * sine
        return -abs(np.exp(1j * (phase + 4 * np.pi / 0.031 * motion)).mean(axis=(0, 1))).mean()

    best, row = optimize.minimize(loss, np.zeros(4), tol=1e-9), found.row_of(10 * 32 + 14)
    assert [found[name][row] for name in NAMES] == pytest.approx(best.x, abs=1e-4)
    assert found["coherence"][row] == pytest.approx(-best.fun, abs=1e-6)


def test_tiles_and_threads_change_nothing(monkeypatch):
    whole = local_gradients(scene(), threads=1)
    monkeypatch.setattr(tiles, "_default_side", lambda stack: 9)
    tiled = local_gradients(scene(), threads=2)
    assert whole["status"].tolist() == tiled["status"].tolist()
    for name in set(whole.columns) - {"status"}:
        np.testing.assert_allclose(tiled[name], whole[name], rtol=1e-6)


def test_noise_does_not_pass_even_without_a_coherence_limit():
    found = local_gradients(scene(coherence=0), window=5, min_coherence=1e-6)
    assert set(found["status"]) == {"low_coherence", "too_few_pixels"}
    assert found.reference is None and np.isnan(found["velocity_per_row"]).all()
    with pytest.raises(InputError, match="low_coherence"):
        local_gradients(scene(coherence=0), reference=(14, 14))


def test_a_gradient_beyond_the_search_is_not_reported():
    assert set(local_gradients(scene(5 * VELOCITY), test=None)["status"]) == {"too_steep"}
    wider = local_gradients(scene(5 * VELOCITY), test=None, max_velocity_gradient=4)
    assert np.median(wider["velocity_per_row"]) == pytest.approx(3, abs=0.03)


def test_borders_and_other_surfaces_keep_their_rows():
    stack = scene()
    stack.images[:4] = 0
    found = local_gradients(stack.replace(mask=1 + (COLUMN >= 20)), test=None)
    expected = np.where(found["column"] >= 20, "disconnected", "ok")
    assert found["status"].tolist() == np.where(found["row"] < 4, "no_data", expected).tolist()
    apart = found["status"] == "disconnected"
    assert np.isnan(found["velocity"][apart]).all()
    assert np.isfinite(found["velocity_per_row"][apart]).all()


def test_without_baselines_there_are_no_heights():
    stack = moving_ground(np.random.default_rng(1), VELOCITY, 0 * HEIGHT)
    found = local_gradients(stack.replace(baselines=np.zeros(20)), test=None)
    assert np.isnan(found["height"]).all() and np.isnan(found["height_per_row"]).all()
    assert found["velocity_per_row"].mean() == pytest.approx(0.6, abs=0.03)
    alone = local_gradients(stack, stride=30, test=None)
    assert alone["velocity"].tolist() == [0]


def test_bad_input():
    stack = scene()
    for given, settings, message in [
        (stack.images, {}, "ImageStack"),
        (stack, {"window": 3}, "too small"),
        (stack, {"window": 8}, "odd"),
        (stack, {"stride": 0}, "stride"),
        (stack, {"stride": 100}, "no centre"),
        (stack, {"reference": (3, 99)}, "reference"),
        (stack, {"max_velocity_gradient": 1e4}, "too many fringes"),
        (stack, {"pairs": [("2020-01-01", "2020-01-02")]}, "2020-01-02"),
        (stack.replace(baselines=np.arange(20)), {}, "told apart"),
    ]:
        with pytest.raises(InputError, match=message):
            local_gradients(given, **settings)
