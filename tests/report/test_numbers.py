"""What the report states, against other ways to the same numbers."""

import numpy as np
import pytest

from geoadj.insar import Simulator, TimeSeries, fit_model, select_models
from geoadj.report.digest import Digest
from geoadj.report.false_alarms import false_alarms
from geoadj.report.findings import findings
from geoadj.report.point_view import point_views
from geoadj.report.ranking import Behaviour, change_sizes
from geoadj.report.residuals import check_residuals

DATES = np.datetime64("2020-01-03") + 18 * np.arange(60)


def test_a_small_step_and_fast_motion_come_before_large_outliers(digest):
    assert digest.rows[:2].tolist() == [0, 1]
    assert digest.reasons[:2] == ("Lasting step", "Significant motion")
    assert change_sizes(digest.listed)[0, 0] == pytest.approx(12, abs=1.5)


def test_many_large_steps_leave_room_for_a_smaller_settlement():
    simulator = Simulator(dates=DATES, sigma=1.0, velocity=0.0, step=80.0, exponential=-15.0)
    series = simulator.scene(["step"] * 49 + ["exponential"], 50).series
    found = Digest.of(select_models(series, sigma=1.0, terms=["exponential", "step"]), listed=5)
    assert 49 in found.rows


def test_opposite_steps_count_by_what_remains():
    values = np.random.default_rng(0).normal(scale=0.1, size=60)
    values[28:] += np.r_[[-14.0] * 4, [10.0] * 28]
    both = fit_model(TimeSeries(values, DATES), "step+step", sigma=0.1)
    assert change_sizes(both)[0, 0] == pytest.approx(10, abs=0.5)


def test_the_counts_are_those_of_the_columns(selection, digest):
    found, models = findings(digest, None), selection["model"]
    moving = np.abs(selection["velocity"] / selection["velocity_std"]) > 2.576
    assert sum(group["count"] for group in found["groups"]) == found["points"] == 180
    assert found["steady"] == (models == "linear").sum()
    assert found["steady_moving"] == (moving & (models == "linear")).sum()
    assert digest.count(Behaviour.NO_RESULT) == 1
    assert found["detectable"]["step"][0] == pytest.approx(np.nanmedian(selection["mdv_step"]))
    dates = np.r_[selection["outlier_date"], selection["outlier2_date"]]
    assert digest.events["outlier"].sum(axis=0).tolist() == [(dates == d).sum() for d in DATES]
    assert digest.events["step"][1, 30] >= 1


def test_the_band_and_the_runner_up_are_those_of_plain_least_squares(selection):
    (view,) = point_views(selection.take([0]))
    seen = ~np.isnan(view.observed)
    design = np.c_[np.ones(60), np.arange(60), np.arange(60) >= 30][seen]
    hat = design @ np.linalg.pinv(design)
    assert view.fitted[seen] == pytest.approx(hat @ view.observed[seen])
    assert view.band[seen] == pytest.approx(1.96 * np.sqrt(np.diag(hat)))
    model = next(m for m in selection.library.models if m.name == view.runner_up)
    alone = fit_model(selection.series.take([0]), model, sigma=1.0, rate_support=5)
    assert view.runner_up != view.model
    assert view.runner_up_fitted[seen] == pytest.approx(alone.fitted(0)[seen])


@pytest.mark.parametrize("rule", ["ratio", "bic"])
def test_false_alarms_are_those_of_a_steady_scene(rule):
    series = Simulator(dates=DATES, sigma=2.0).scene(["linear"], 6000, seed=3).series
    steady = select_models(series, sigma=2.0, rule=rule, terms=["step", "outlier"], max_events=1)
    alarms = false_alarms(steady.take(slice(50)))
    assert alarms.flagged == pytest.approx((steady["model"] != "linear").mean(), abs=0.02)
    assert alarms.lasting == pytest.approx(steady.lasting_change().mean(), abs=0.015)


def test_the_calibrated_rule_has_its_alpha_and_a_fit_has_no_alarms(selection):
    assert false_alarms(selection.take([0, 1])).flagged == 0.01
    assert false_alarms(fit_model(selection.series.take([0]), "linear", sigma=1.0)) is None


def warnings_of(values):
    digest = Digest.of(fit_model(TimeSeries(values, DATES), "linear+seasonal", sigma=1.0))
    check = check_residuals(digest.sample)
    return check, " ".join(findings(digest, check)["warnings"])


def test_residuals_of_white_noise_are_as_expected_once_the_fit_is_allowed_for():
    check, warnings = warnings_of(np.random.default_rng(0).normal(size=(300, 60)))
    assert check.days[1] == 18
    assert check.noise[1:] == pytest.approx(0)
    assert check.expected[1] == pytest.approx(-4 / 56, abs=0.01)  # four parameters are removed
    assert check.observed == pytest.approx(check.expected, abs=4 / (300 * 50) ** 0.5)
    assert warnings == ""


def test_noise_that_is_not_as_assumed_is_warned_of():
    random = np.random.default_rng(0)
    white = random.normal(size=(100, 61))
    assert "more correlated" in warnings_of((white[:, 1:] + white[:, :-1]) / 2**0.5)[1]
    assert "not Gaussian" in warnings_of(random.laplace(scale=0.7, size=(100, 60)))[1]
    assert "2.0 times as large" in warnings_of(2 * white[:, 1:])[1]


def test_a_date_that_many_points_share_is_named():
    values = np.random.default_rng(0).normal(size=(100, 60))
    values[:30, 20:] += 15
    quake = select_models(TimeSeries(values, DATES), sigma=1.0, terms=["step"], rule="ratio")
    warnings = " ".join(findings(Digest.of(quake), None)["warnings"])
    assert f"30 points (30.0%) share one date for their step, {DATES[20]}" in warnings
