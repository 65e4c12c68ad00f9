import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.arcs.atmosphere_filter import estimate_atmosphere
from geoadj.insar.arcs.variogram import fit_variogram

POINTS, DATES = 400, np.datetime64("2020-01-01") + 12 * np.arange(60)
XY = np.random.default_rng(0).uniform(0, 3000, (POINTS, 2))
SHARED = 9 * np.exp(-np.linalg.norm(XY[:, None] - XY, axis=2) / 800)
AIR = np.linalg.cholesky(SHARED) @ np.random.default_rng(1).standard_normal((POINTS, 60))
NOISE = 1.5 * np.random.default_rng(2).standard_normal((POINTS, 60))


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_the_variogram_of_a_known_field_is_recovered():
    variogram, lags = fit_variogram(AIR + NOISE, XY), np.array([100.0, 400, 1500])
    assert variogram.nugget == pytest.approx(1.5**2, rel=0.15)
    expected = 1.5**2 + 9 * (1 - np.exp(-lags / 800))
    assert np.allclose(variogram.nugget + variogram.shared(lags), expected, rtol=0.1)


def test_the_screen_is_nearly_as_good_as_the_best_linear_one():
    values = AIR + NOISE
    best = SHARED @ np.linalg.solve(SHARED + 1.5**2 * np.eye(POINTS), values)
    screen, _ = estimate_atmosphere(values, DATES, XY, window_days=1e6)
    air, best = (field - field.mean(axis=1, keepdims=True) for field in (AIR, best))
    assert rms(screen - air) < 1.03 * rms(best - air)


def test_slow_motion_and_the_jump_of_one_point_are_left():
    motion = np.outer(XY[:, 0] / 3000, 10 * np.sin(np.arange(60) * 12 / 1500 * 2 * np.pi))
    motion[7, 30:] += 10
    plain, moved = (estimate_atmosphere(AIR + NOISE + m, DATES, XY).screen for m in (0, motion))
    assert rms(moved - plain) < 0.1 * rms(motion)
    assert np.ptp((moved - plain)[7, 29:31]) < 4


def test_gaps_stay_gaps_and_order_changes_nothing():
    values, xy = AIR + NOISE, XY.copy()
    values[np.random.default_rng(3).random(values.shape) < 0.2] = np.nan
    values[5], values[:, 9], xy[6], xy[8] = np.nan, np.nan, np.nan, xy[7]
    screen = estimate_atmosphere(values, DATES, xy).screen
    assert np.array_equal(np.isnan(screen), np.isnan(values + xy[:, :1]))
    assert rms(screen - AIR) < 0.5 * rms(AIR)
    backwards = estimate_atmosphere(values[::-1], DATES, xy[::-1]).screen
    assert np.allclose(backwards[::-1], screen, equal_nan=True)


def test_without_atmosphere_little_is_removed():
    assert rms(estimate_atmosphere(NOISE, DATES, XY).screen) < 0.25 * rms(NOISE)
    assert not estimate_atmosphere(0 * NOISE, DATES, XY).screen.any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((NOISE.T, DATES, XY), "400 points, 60 dates"),
        ((NOISE[:5], DATES, XY[:5]), "20 or more points"),
        ((NOISE, DATES, 0 * XY), "different distances"),
        ((NOISE, DATES, XY, 20), "only one date"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        estimate_atmosphere(*arguments)
