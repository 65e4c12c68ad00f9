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


def scene_of_version_2():
    """Its dates, and its values without noise. All 40 points step; the first four do more."""
    epochs, years = np.arange(100), 12 * np.arange(100) / 365.25
    values = np.tile(-2 * years + 10 * (epochs >= 30), (40, 1))
    values[0] += 20 * (epochs >= 45) - 50 * (epochs >= 60) + 15 * (epochs >= 80)
    values[1] += 30 * (epochs >= 50) + 15 * np.log1p(np.maximum(years - years[50], 0) / 0.1)
    values[2] += 25 * np.isin(epochs, [10, 55, 70])
    values[3] += 4 * np.sin(4 * np.pi * years) + 20 * (epochs >= 98)
    return DATES[0] + 12 * epochs, values


def test_a_selection_of_version_2():
    (dates, truth), stored = scene_of_version_2(), read_result(DATA / "selection-version-2.h5")
    assert stored["model"][:4].tolist() == [
        "linear+step+step+step+step",
        "linear+step+step+relaxation",
        "linear+step+outlier+outlier+outlier",
        "linear+semiannual+step+step",
    ]
    assert stored["own_change"][:4].tolist() == ["yes", "yes", "no", "no"]
    events = stored.take([0, 3]).events
    assert events["date"].tolist() == dates[[30, 45, 60, 80, 30, 98]].tolist()
    assert events["lasting"].tolist() == ["yes"] * 5 + ["no"]
    assert_allclose(stored.fitted(), truth, atol=1.5)
    assert (stored.library.further_events, stored.library.irregular) == (None, True)
    assert (stored.settings.averages, stored.settings.heavy) == (True, True)
    assert str(dates[30]) in stored.noise.shared.description
    assert_allclose(stored.shared.displacement[0], truth[-1], atol=1)
    assert_allclose(stored.adjustment(0).parameters[-4:].sum(), -5, atol=2)
    assert_allclose(stored.forecast(dates[-1] + 12).displacement[4:, 0], truth[4:, -1], atol=1.5)


def test_an_update_of_version_2_can_be_updated_further():
    (dates, truth), stored = scene_of_version_2(), read_result(DATA / "update-version-2.h5")
    rows = [2, 4, 5, 6]  # too few to show the reference noise of 0.5 mm; the last steps again
    truth[6] += 12 * (np.arange(100) >= 85)
    assert stored["id"].tolist() == rows
    assert stored["anomaly"].tolist() == ["none", "none", "none", "step"]
    assert (stored["anomaly_date"][3], stored.watch.added) == (dates[85], 12)
    assert_allclose(stored.watch.variances, 2, atol=0.6)
    assert_allclose(stored.series.displacement, truth[rows, :92], atol=3)
    later = update_models(stored, TimeSeries(truth[rows, 92:], dates[92:], ids=rows))
    assert later["anomaly"].tolist() == stored["anomaly"].tolist()
    assert_allclose(later["anomaly_size"][3], 12, atol=1)


def test_events_of_version_1_come_from_its_columns():
    stored = read_result(DATA / "selection-version-1.h5")
    events = {name: column.tolist() for name, column in stored.events.items()}
    assert (events["id"], events["kind"], events["lasting"]) == (["step"], ["step"], ["yes"])
    for name, column in {"size": "", "size_std": "_std", "date_latest": "_date_latest"}.items():
        assert events[name] == stored[f"step{column}"][[2]].tolist()
    assert (stored.noise.tails, stored.shared, stored.settings.averages) == (None, None, False)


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
