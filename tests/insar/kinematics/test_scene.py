"""What a scene shares: its noise, its change, and both when they are given to other points."""

import numpy as np
import pytest

from geoadj.insar import TimeSeries, fit_model, select_models, update_models

DATES = np.datetime64("2020-01-03") + 12 * np.arange(120)
EPOCHS = np.arange(120)


def scene(seed, reference=2.0, points=200):
    random = np.random.default_rng(seed)
    return -0.1 * EPOCHS + random.normal(size=(points, 120)) + random.normal(0, reference, 120)


def series(values, epochs=slice(None)):
    return TimeSeries(values[:, epochs], DATES[epochs])


@pytest.fixture(scope="module")
def quake():
    """All points jump but the first twelve."""
    values = scene(0)
    values[12:] += 20 * (EPOCHS >= 70)
    return select_models(series(values))


def test_a_point_that_stays_behind_departs_from_the_scene(quake):
    assert (quake["lasting_change"][:12] == "no").all()
    assert (quake["own_change"][:12] == "yes").all()
    assert np.mean(quake["own_change"][12:] == "yes") < 0.03


@pytest.mark.parametrize("rows", [slice(1), slice(12), slice(50, 120)])
def test_some_points_with_the_noise_of_all_keep_their_results(quake, rows, assert_same):
    assert_same(select_models(quake.series.take(rows), noise=quake.noise), quake, rows)


@pytest.mark.parametrize(("reference", "points"), [(2.0, 200), (0.0, 200), (0.0, 3)])
def test_another_scene_does_not_inherit_what_the_first_shared(quake, reference, points):
    selection = select_models(series(scene(1, reference, points)), noise=quake.noise)
    assert np.median(selection["sigma"]) == pytest.approx(1, abs=0.15)
    assert np.mean(selection["own_change"] == "yes") < 0.03
    assert "LASTING CHANGE" not in selection.summary()


def test_a_given_noise_is_whole_under_every_rule(quake):
    points, noise = quake.series.take(slice(12, 60)), quake.noise
    for selection in (
        fit_model(points, "step", noise=noise),
        select_models(points, noise=noise, terms="step", tails="gaussian"),
        select_models(points, noise=noise, terms="step", rule="ratio"),
    ):
        assert np.median(selection["sigma"]) == pytest.approx(1, abs=0.1)
        assert np.median(selection["velocity_std"] / quake["velocity_std"][12:60]) > 0.9
        assert "whose noise was given" in selection.summary()


def test_the_scenes_change_leaves_no_offset_where_models_have_none():
    values = scene(2, reference=0.0) + 40 * (1 - np.exp(-EPOCHS / 20))
    values[:, 0] = 0.0
    selection = select_models(series(values), offset=False, terms="exponential")
    assert (selection["lasting_change"] == "yes").all()
    assert np.mean(selection["own_change"] == "yes") < 0.03


@pytest.mark.parametrize("dates", [1, 2])
def test_a_spike_of_most_points_is_not_put_into_the_rest(dates):
    values = scene(3)
    values[:140, 50 : 50 + dates] += 30
    assert np.mean(select_models(series(values))["outliers"][140:] > 0) < 0.05


def updated(values, rows=slice(None)):
    selection = select_models(series(values, slice(100))).take(rows)
    return update_models(selection, series(values, slice(100, None)).take(rows))


def test_nor_is_it_on_a_later_date():
    values = scene(3)
    values[:140, 104] += 30
    assert np.mean(updated(values)["anomaly"][140:] != "none") < 0.05


def test_later_reference_noise_that_tilts_the_mean_is_no_anomaly():
    values = scene(4) + 1.5 * (EPOCHS >= 100)
    assert np.mean(updated(values)["anomaly"] != "none") < 0.04


def test_an_update_of_a_few_points_allows_for_the_noise_that_it_cannot_take_off():
    monitoring = updated(scene(5), slice(8))
    assert (monitoring["anomaly"] == "none").all()
    assert monitoring["residual_std"] == pytest.approx([5**0.5] * 8, rel=0.25)
    assert "Too few points" in monitoring.summary()


def test_an_update_of_a_few_points_keeps_what_an_earlier_one_has_found():
    values, ids = scene(6, points=40), [f"p{row}" for row in range(40)]
    values[30:34, 101:] += 10
    first = update_models(
        select_models(TimeSeries(values[:, :100], DATES[:100], ids=ids)),
        TimeSeries(values[:, 100:104], DATES[100:104], ids=ids),
    )
    second = update_models(first, TimeSeries(values[:5, 104:105], DATES[104:105], ids=ids[:5]))
    assert (first["anomaly"][30:34] != "none").all()
    np.testing.assert_array_equal(second["anomaly"][5:], first["anomaly"][5:])
    np.testing.assert_allclose(second["residual"][5:], first["residual"][5:], atol=1e-9)


def test_bends_are_found_where_the_reference_date_is_the_last():
    values = scene(7, reference=0.0, points=3) + 0.8 * np.maximum(EPOCHS - 60, 0)
    selection = select_models(series(values - values[:, -1:]), offset=False)
    errors = selection["velocity_last"] - 0.7 * 365.25 / 12
    assert (selection["model"] == "linear+breakpoint").all()
    assert (np.abs(errors) < 3 * selection["velocity_last_std"]).all()
