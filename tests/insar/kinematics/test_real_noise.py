"""What real series have and the canonical simulation lacks, under the default settings."""

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import NoiseModel

DATES = np.datetime64("2020-01-03") + 12 * np.arange(120)
EPOCHS, YEARS = np.arange(120), 12 * np.arange(120) / 365.25


def steady(points, sigma=2.0, seed=0):
    return -3 * YEARS + np.random.default_rng(seed).normal(0, sigma, (points, 120))


def select(values, **settings):
    return select_models(TimeSeries(values, DATES[: values.shape[1]]), **settings)


@pytest.fixture(scope="module")
def town():
    """Steady points, and in the first rows one of each kind that the library has to name."""
    values = steady(300)
    values[0] += 12 * (EPOCHS >= 50)
    values[0, [20, 48, 90]] += [27.7, -27.7, 27.7]
    values[1] += np.cumsum(np.isin(EPOCHS, [15, 35, 55, 75, 95]) * 18)
    values[1] -= 50 * (EPOCHS >= 55)
    values[2] += 25 * (EPOCHS >= 40) + 20 * np.log1p(np.maximum(YEARS - YEARS[40], 0) / 0.1)
    values[3] += 4 * np.sin(4 * np.pi * YEARS)
    values[4] += 20 * (EPOCHS >= 117)
    values[5] += 25 * ((EPOCHS >= 40) & (EPOCHS < 52))
    return select(values)


def test_spikes_take_no_events_place(town):
    events = town.take([0]).events
    assert events["kind"].tolist() == ["outlier", "outlier", "step", "outlier"]
    assert events["date"].tolist() == DATES[[20, 48, 50, 90]].tolist()
    assert (abs(events["size"] - [27.7, -27.7, 12, 27.7]) < 3 * events["size_std"]).all()
    assert (town["outliers"][0], town["velocity"][0]) == (3, pytest.approx(-3, abs=1))


def test_a_flight_of_steps_and_its_two_clearest(town):
    assert town["model"][1] == "linear" + 5 * "+step"
    assert town.take([1]).events["date"].tolist() == DATES[[15, 35, 55, 75, 95]].tolist()
    assert DATES[55] in (town["step_date"][1], town["step2_date"][1])
    assert town["step_date"][1] < town["step2_date"][1]


def test_a_relaxation_is_in_the_last_rate_and_not_in_the_mean_one(town):
    assert town["model"][2] == "linear+step+relaxation"
    truths = {"velocity": -3, "velocity_last": -3 + 20 / (0.1 + YEARS[-1] - YEARS[40])}
    for name, truth in (truths | {"relaxation": 20, "relaxation_beta": 0.1}).items():
        assert abs(town[name][2] - truth) < 3 * town[f"{name}_std"][2], name


def test_a_half_year_cycle_is_no_lasting_change(town):
    assert (town["model"][3], town["lasting_change"][3]) == ("linear+semiannual", "no")
    assert town["semiannual"][3] == pytest.approx(4, abs=0.8)


def test_excursions_do_not_last_and_a_recent_one_stays_visible(town):
    assert town["lasting_change"][4:6].tolist() == ["no", "no"]
    assert town["recent_departure"][4] == pytest.approx(20, abs=4)
    assert np.isnan(town["recent_departure"][5])
    assert town["velocity_last"][4] == pytest.approx(-3, abs=1)


def test_motion_that_no_term_describes_is_a_misfit():
    values = steady(200)
    values[0] += 40 * np.sin(2 * np.pi * YEARS**1.5 / 3)
    selection = select(values)
    assert selection["model"][0].endswith("+irregular")
    assert (selection["misfit"][0], selection["lasting_change"][0]) == ("yes", "yes")
    assert (selection["misfit"][1:] == "no").all()


def test_tails_are_learnt_and_gaussian_noise_is_one_setting_away():
    values = np.random.default_rng(1).standard_t(4, (2000, 120))
    heavy, gaussian = select(values), select(values, tails="gaussian")
    assert heavy.noise.tails == pytest.approx(4, abs=0.6)
    assert np.mean(heavy["model"] != "linear") < 0.025
    assert gaussian.noise.tails is None
    assert np.mean(gaussian["model"] != "linear") > 0.3
    assert np.std(heavy["velocity"]) < 0.92 * np.std(gaussian["velocity_h0"])


def test_a_fit_is_not_pulled_by_a_spike():
    values = steady(50)
    values[0, -3] += 200
    assert fit_model(TimeSeries(values, DATES), "linear")["velocity"][0] == pytest.approx(-3, abs=1)


@pytest.mark.parametrize("points", [12, 400])
def test_an_earthquake_stays_in_the_models_and_reference_noise_does_not(points):
    shared = np.random.default_rng(2).normal(0, 2, 120) + 20 * (EPOCHS >= 70)
    values = steady(points, sigma=1.0) + shared
    values[0] += 15 * (EPOCHS >= 30)
    selection = select(values)
    assert (selection["lasting_change"] == "yes").all()
    assert np.median(selection["step"][1:]) == pytest.approx(20, abs=2)
    assert selection["own_change"][0] == "yes"
    assert np.mean(selection["own_change"][1:] == "yes") < 0.1
    assert np.median(selection["sigma"]) == pytest.approx(1, abs=0.2)
    assert "LASTING CHANGE" in selection.summary()
    # No number of points averages the reference noise away.
    assert np.median(selection["velocity_std"]) > 2 / np.sqrt(120) / YEARS.std()


@pytest.mark.parametrize("settings", [{}, {"sigma": 2.0}])
def test_forecast_intervals_hold_what_is_observed(settings):
    values = steady(1500) + 4 * np.cos(2 * np.pi * YEARS) * (np.arange(1500) % 3 == 0)[:, None]
    values[1::3] += 15 * (EPOCHS >= 40) * np.resize([1, -1], (500, 1))
    forecast = select(values[:, :90], **settings).forecast(DATES[90:])
    errors = (values[:, 90:] - forecast.displacement) / forecast.displacement_std
    for kind in range(3):
        assert np.mean(abs(errors[kind::3]) < 1.96) == pytest.approx(0.95, abs=0.025)


def test_what_cannot_be_done_is_refused(town):
    with pytest.raises(InputError, match="dates after the last one"):
        town.forecast(DATES[-1:])
    with pytest.raises(InputError, match="noise that is given is Gaussian"):
        select(steady(2), sigma=2, tails="heavy")


def test_a_forecast_follows_a_late_step_that_the_rule_takes_as_lasting():
    values = steady(20) + 40 * (EPOCHS >= 96)
    selection = select(values[:, :100], sigma=2.0, rule="bic", terms=["step"], max_events=1)
    forecast = selection.forecast(DATES[100:101])
    assert forecast.displacement[:, 0] == pytest.approx([40 - 3 * YEARS[100]] * 20, abs=4)


@pytest.mark.filterwarnings("error")
def test_infinite_values_in_a_scene_with_reference_noise():
    values = steady(300) + np.random.default_rng(1).normal(0, 3, 120)
    values[0, 5:7] = np.inf
    selection = select(values)
    assert selection.noise.shared.noise.any()
    assert selection["status"][:2].tolist() == ["not_finite", "ok"]


@pytest.mark.parametrize("settings", [{"terms": "step"}, {"max_events": 0}])
def test_a_jump_on_the_last_date_shows_whatever_the_library(settings):
    values = steady(60)
    values[0, -1] += 30
    selection = select(values, **settings)
    assert selection["recent_departure"][0] == pytest.approx(30, abs=5)
    assert selection.take([0]).events["kind"].tolist() == ["outlier"] * ("terms" not in settings)


def test_an_acceleration_widens_a_forecast_in_proportion():
    values = steady(1, sigma=0.5) + 60 * np.exp((YEARS - YEARS[-1]) / 0.4)
    selection = select(values, sigma=0.5, terms="exponential")
    forecast = selection.forecast(DATES[-1] + np.array([3652, 365250]))
    onward = selection["velocity_last"][0] * np.array([10, 1000])
    assert forecast.displacement[0] == pytest.approx(values[0, -1] + onward, rel=0.01)
    assert forecast.displacement_std[0] == pytest.approx(onward, rel=0.01)


def test_a_recent_relaxation_is_a_doubt_and_no_rate():
    values = steady(1, sigma=0.3) + 20 * (EPOCHS >= 108)
    values += 20 * np.log1p(np.maximum(YEARS - YEARS[108], 0) / 0.05)
    selection = select(values, noise=NoiseModel(DATES, 48, [0, 0.3], tails=np.inf))
    assert (selection["model"][0], selection["lasting_change"][0]) == (
        "linear+step+relaxation",
        "no",
    )
    assert selection["velocity_last"][0] == pytest.approx(-3, abs=0.5)
    assert selection["velocity_last_std"][0] == pytest.approx(20 / (0.05 + YEARS[11]), rel=0.1)
    forecast, half = selection.forecast(DATES[-1] + [1, 365]), selection["recent_departure"][0] / 2
    assert forecast.displacement[0] == pytest.approx(half - 3 * (YEARS[-1] + [0, 1]), abs=2)
    assert forecast.displacement_std[0] == pytest.approx([half, np.hypot(half, 24.6)], rel=0.1)


@pytest.mark.parametrize("offset", [True, False])
def test_a_forecast_follows_a_step_just_where_it_lasts(offset):
    values = steady(8, sigma=0.5) + 30 * (118 - np.arange(8)[:, np.newaxis] % 4 * 2 <= EPOCHS)
    values[:, 0], values[4:, 1:-15] = 0.0, np.nan
    values[2] -= 30 * (EPOCHS == 114)  # just within the window
    selection = select(values, sigma=0.5, terms="step", offset=offset)
    lasts, forecast = selection["lasting_change"] == "yes", selection.forecast(DATES[-1] + 1)
    assert lasts.tolist() == [False, False, False, True, False, True, True, True]
    expected = np.where(lasts, 30, 15) - 3 * YEARS[-1]
    assert forecast.displacement[:, 0] == pytest.approx(expected, abs=1.5)
