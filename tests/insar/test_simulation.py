import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import Simulator


def test_the_truth_describes_the_series():
    scene = Simulator(sigma=0.0).scene(["step", "breakpoint", "exponential"], 30)
    values, dates, truth = scene.series.displacement, scene.series.dates, scene.truth
    span = (dates[-1] - dates[0]).astype(float) / 365.25
    motion = values[:, -1] - values[:, 0] - np.nan_to_num(truth["step"])
    np.testing.assert_allclose(motion / span, truth["velocity"])
    jumps = np.abs(np.diff(values[::3])).argmax(axis=1)
    np.testing.assert_equal(dates[jumps + 1], truth["step_date"][::3])


def test_the_noise_has_the_stated_covariance():
    days = np.array([0, 6, 30, 42, 100])
    dates = np.datetime64("2020-01-01") + days
    scene = Simulator(dates=dates, sigma=2.0, correlated_share=0.6).scene("linear", 40_000)
    expected = 4 * (0.4 * np.eye(5) + 0.6 * np.exp(-abs(days[:, None] - days) / 30))
    np.testing.assert_allclose(np.cov(scene.series.displacement.T), expected, atol=0.1)


@pytest.mark.parametrize(
    "setting",
    [{"sigma": -1}, {"correlated_share": (0, 2)}, {"missing": 10}, {"correlation_days": 0}],
)
def test_impossible_noise_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Simulator(**setting)


def test_a_scene_needs_a_model():
    with pytest.raises(InputError, match="at least one model"):
        Simulator().scene([], 4)
