"""Files that a release wrote must open, whole, in every later one. Never write these again."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from geoadj.insar import TimeSeries, estimate_points, update_models
from geoadj.io import read_image_stack, read_phase_stack, read_result, read_series

DATA = Path(__file__).with_name("data")
DATES = np.datetime64("2020-01-01") + 24 * np.arange(26)
YEARS = 24 * np.arange(26) / 365.25
VALUES = np.outer([0, -3, 2, 1], YEARS) + np.cos(np.outer([2, 3, 5, 7], np.arange(26.0) ** 2))
VALUES[1, 21:] += 12
PHASE = -4 * np.pi / 55.5 * (VALUES[:, 1:12] - VALUES[:, :1])
IMAGES = (np.arange(1, 25) * np.exp(1j * np.arange(24))).reshape(2, 3, 4)


def test_an_update_of_version_1_can_be_updated_further():
    stored = read_result(DATA / "update-version-1.h5")
    assert list(stored["anomaly"]) == ["none", "step", "none", "none"]
    assert_allclose(stored.series.displacement, VALUES[:, :24])
    later = update_models(stored, TimeSeries(VALUES[:, 24:], DATES[24:]))
    assert (later["anomaly"][1], later["anomaly_date"][1]) == ("step", DATES[21])


def test_a_phase_stack_of_version_1():
    stack = read_phase_stack(DATA / "phases-version-1.h5")
    assert_allclose(stack.phase, PHASE)
    assert_allclose(stack.phase_std, [0.2, 0.3, 0.2, 0.25])
    assert list(stack.ids) == ["a", "b", "ç", "007"]
    assert (list(stack.dates), stack.wavelength) == (list(DATES[:12]), 0.0555)
    assert stack.georeference.crs == "EPSG:28992"
    assert np.isfinite(estimate_points(stack, reference=0, height=False)["velocity"]).all()


def test_points_of_version_1():
    series = read_series(DATA / "points-version-1.h5")
    relative = (VALUES - VALUES[0])[:, :12]
    assert_allclose(series.displacement, relative - relative[:, :1], atol=1e-6)
    assert (list(series.ids), series.wavelength) == (["a", "b", "ç", "007"], 0.0555)


def test_an_image_stack_of_version_1():
    stack = read_image_stack(DATA / "images-version-1.h5")
    values, surfaces = stack.read(slice(0, 2), slice(0, 3))
    assert_allclose(values, IMAGES, rtol=1e-6)
    assert surfaces.tolist() == [[1, 1, 0], [2, 2, 2]]
    assert (list(stack.baselines), stack.spacing) == ([0, 10, -20, 5], (14, 4))
