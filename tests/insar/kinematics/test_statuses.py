"""Points that get no result keep their row and leave the others alone; short and long series."""

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import Simulator, TimeSeries, fit_model, select_models

SCENE = Simulator(sigma=2.0).scene(["linear", "step"], 40)
DATES, GOOD = SCENE.series.dates, SCENE.series.displacement
UNUSABLE = [
    ("empty", np.full(126, np.nan)),
    ("too_short", np.where(np.arange(126) % 40 == 20, GOOD[0], np.nan)),
    ("constant", np.full(126, 7.5)),
    ("reference", np.zeros(126)),
    ("reference", np.r_[np.nan, np.zeros(125)]),
    ("not_finite", np.r_[GOOD[0, 1:], -np.inf]),
    ("not_finite", np.r_[3.4e38, GOOD[0, 1:]]),
]
STATUSES, BAD = (list(column) for column in zip(*UNUSABLE, strict=True))
OTHERS = slice(len(BAD), None)


@pytest.mark.parametrize(
    "settings",
    [{}, {"rule": "ratio", "sigma": 2, "reference_noise": True, "repair_unwrapping": True}],
)
def test_an_unusable_point_has_a_status_and_no_numbers(settings, assert_same):
    mixed, alone = (
        select_models(TimeSeries(values, DATES, wavelength=0.0555), **settings)
        for values in (np.vstack([BAD, GOOD]), GOOD)
    )
    assert mixed["status"].tolist() == STATUSES + ["ok"] * 40
    table = mixed.to_polars().head(len(BAD)).drop("id", "status", "epochs")
    for column in table.drop("corrections", strict=False):
        assert set(column) <= {None, ""}, column.name
    assert np.isnan(mixed.fitted(slice(len(BAD)))).all()
    assert mixed.counts()["reference"] == 2
    assert_same(alone, mixed, OTHERS, tolerance=1e-6)
    with pytest.raises(InputError, match="point 2 has no result: its status is constant"):
        mixed.adjustment(2)


def test_an_unusable_point_needs_no_sigma(assert_same):
    series = TimeSeries(np.vstack([BAD, GOOD]), DATES)
    sigma = np.r_[np.nan, np.nan, 0, 0, 0, np.nan, np.inf, np.full(40, 2.0)]
    assert_same(fit_model(series, "step", sigma=sigma), fit_model(series, "step", sigma=2))


def test_an_unusable_point_does_not_hide_the_reference_date(assert_same):
    values = GOOD - GOOD[:, [60]]
    mixed, alone = (
        fit_model(TimeSeries(rows, DATES), "linear", sigma=2, offset=False)
        for rows in (np.vstack([BAD, values]), values)
    )
    assert_same(alone, mixed, OTHERS)
    assert f"zero on {DATES[60]}, which is zero everywhere" in mixed.summary()


def test_a_lone_zero_is_not_the_reference_date():
    values = GOOD - GOOD[:, [60]]
    values[:, 3] = [0.0] + [np.nan] * 39
    assert (
        fit_model(TimeSeries(values, DATES), "linear", sigma=2, offset=False).timeline.origin == 60
    )


@pytest.mark.parametrize(("sigma", "fewest"), [(2.0, 5), (None, 10)])
def test_the_shortest_series_that_gets_a_result(sigma, fewest):
    values = GOOD[:2].copy()
    values[0, fewest - 1 :] = values[1, fewest:] = np.nan
    selection = select_models(TimeSeries(values, DATES), sigma=sigma, rule="ratio")
    assert selection["status"].tolist() == ["too_short", "ok"]
    assert selection["epochs"].tolist() == [fewest - 1, fewest]


def test_a_point_that_cannot_show_a_given_event_is_undetermined():
    values = GOOD[:3].copy()
    values[0, 50:] = values[1, :70] = np.nan
    fit = fit_model(TimeSeries(values, DATES), f"step@{DATES[60]}")
    assert fit["status"].tolist() == ["undetermined", "undetermined", "ok"]
    assert np.isnan(fit["velocity"][:2]).all()


@pytest.mark.parametrize(
    ("epochs", "settings"), [(15, {}), (5000, {"terms": "step", "max_events": 1, "alpha": 0.1})]
)
def test_short_and_long_series(epochs, settings):
    dates = DATES[0] + np.arange(epochs)
    scene = Simulator(dates=dates, sigma=1.0, step=25).scene("step", 20)
    selection = select_models(scene.series, **settings)
    assert np.mean(selection["step_date"] == scene.truth["step_date"]) >= 0.9
    assert np.mean(abs(selection["velocity"] + 5) < 3 * selection["velocity_std"]) >= 0.9
