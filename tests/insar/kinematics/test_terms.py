"""Estimates of canonical terms, and their precision, against scipy's curve_fit."""

import numpy as np
import pytest
from scipy import optimize

from geoadj.insar import Simulator, TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import Seasonal, Step

NOISE = np.random.default_rng(0).normal(size=60)


def assert_estimates(fit, function, t, y, start, tolerance=2e-3):
    """``start`` names the function's parameters by their result columns."""
    values, covariance = optimize.curve_fit(
        function, t, y, list(start.values()), absolute_sigma=True, xtol=1e-12, ftol=1e-12
    )
    for name, value, std in zip(start, values, np.sqrt(np.diag(covariance)), strict=True):
        assert fit[name][0] == pytest.approx(value, abs=tolerance * std), name
        assert fit[f"{name}_std"][0] == pytest.approx(std, rel=tolerance), name


@pytest.mark.parametrize("beta", [0.4, 3.0, -1.5])
@pytest.mark.parametrize("reference", [None, 0, 25])
def test_exponential(uneven_dates, years_of, beta, reference):
    dates = uneven_dates(60)
    t = years_of(dates) - years_of(dates)[reference or 0]
    kappa = 80 / np.ptp(np.exp(-t / beta))
    y, kept = -kappa * np.expm1(-t / beta) + NOISE, np.arange(60) != reference
    series = TimeSeries(y * kept, dates)
    fit = fit_model(series, "exponential", sigma=1, offset=reference is None)
    start = {"exponential": kappa, "exponential_beta": beta}
    start |= {"offset": 0.0} if reference is None else {}
    assert_estimates(fit, lambda t, k, b, c=0: c - k * np.expm1(-t / b), t[kept], y[kept], start)
    assert fit["epochs"][0] == kept.sum()


@pytest.mark.parametrize("peak", [20, 200, 350])
def test_seasonal_amplitude_and_day_of_the_peak(uneven_dates, peak):
    dates = uneven_dates(60)
    day = (dates - np.datetime64("2018-12-31")).astype(float)

    def cycle(day, offset, rate, amplitude, top):
        trend = offset + rate * (day - day[0]) / 365.25
        wave = amplitude * np.cos(2 * np.pi * (day - top) / 365.25)
        return trend + wave - wave[0]

    start = {"offset": 3, "velocity": -2, "seasonal": 5, "seasonal_peak_day": peak}
    y = cycle(day, *start.values()) + NOISE
    assert_estimates(fit_model(TimeSeries(y, dates), "seasonal", sigma=1), cycle, day, y, start)


# Each trend is written with its rate on the last date, where u = 0, as a parameter.
TRENDS = {
    "linear": lambda u, c, v: c + v * u,
    "quadratic": lambda u, c, v, a: c + v * u + a * u**2 / 2,
    "exponential": lambda u, c, v, b: c - v * b * np.expm1(-u / b),
    "breakpoint": lambda u, c, v, change: c + v * u - change * np.minimum(u - u[30], 0),
}


@pytest.mark.parametrize("gap_at_end", [0, 6])
@pytest.mark.parametrize(
    ("model", "third"),
    [
        ("linear", {}),
        ("quadratic", {"quadratic": 3}),
        ("exponential", {"exponential_beta": 2}),
        ("breakpoint", {"breakpoint": 60}),
    ],
)
def test_the_rate_on_a_points_last_date(uneven_dates, years_of, model, third, gap_at_end):
    dates, count = uneven_dates(60), 60 - gap_at_end
    u = years_of(dates)[:count] - years_of(dates)[count - 1]
    y = TRENDS[model](u, 1, -4, *third.values()) + NOISE[:count]
    fit = fit_model(TimeSeries(np.r_[y, [np.nan] * gap_at_end], dates), model, sigma=1)
    values, covariance = optimize.curve_fit(
        TRENDS[model], u, y, [1, -4, *third.values()], absolute_sigma=True
    )
    assert fit["velocity_last"][0] == pytest.approx(values[1], abs=1e-4)
    assert fit["velocity_last_std"][0] == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)
    ends = TRENDS[model](u, *values)[[0, -1]]
    assert fit["velocity"][0] == pytest.approx((ends[1] - ends[0]) / -u[0], abs=1e-3)
    for name in third:
        assert fit[name][0] == pytest.approx(values[2], rel=1e-4)


def test_events_on_known_dates_which_need_not_be_epochs(uneven_dates, years_of):
    dates = uneven_dates(60)
    t, days = years_of(dates), list(dates[[15, 30, 44]] + np.array([3, -5, 0], "timedelta64[D]"))
    bend, jump, stray = years_of(np.array([dates[0], *days]))[1:]

    def motion(t, offset, rate, change, step, outlier):
        events = change * np.maximum(t - bend, 0) + step * (t >= jump) + outlier * (t == stray)
        return offset + rate * t + events

    y, kinds = motion(t, 1, 2, 3, 4, 5) + NOISE, ["breakpoint", "step", "outlier"]
    parts = [f"{kind}@{day}" for kind, day in zip(kinds, days, strict=True)]
    fit = fit_model(TimeSeries(y, dates), "+".join(parts), sigma=1)
    names = [part.replace("@", "_").replace("-", "") for part in parts]
    assert_estimates(fit, motion, t, y, dict.fromkeys(["offset", "linear", *names], 1.0))
    rate, change = fit["linear"][0], fit[names[0]][0]
    assert fit["velocity_last"][0] == pytest.approx(rate + change)
    assert fit["velocity"][0] == pytest.approx(rate + change * (1 - bend / t[-1]))


def test_a_fit_searches_the_date_even_without_a_signal(uneven_dates, years_of):
    dates, y = uneven_dates(40), np.random.default_rng(1).normal(size=(50, 40))
    t = years_of(dates)
    smooth = [t**0, t, np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)]
    fits = [np.linalg.lstsq(np.column_stack([*smooth, t >= start]), y.T) for start in t[1:]]
    best = np.argmin([fit[1] for fit in fits], axis=0)
    fit = fit_model(TimeSeries(y, dates), Step() + Seasonal(), sigma=1)
    assert set(fit["model"]) == {"linear+seasonal+step"}
    np.testing.assert_equal(fit["step_date"], dates[best + 1])
    np.testing.assert_allclose(fit["step"], [fits[j][0][-1, row] for row, j in enumerate(best)])


@pytest.mark.parametrize("model", ["step+step", "breakpoint+outlier", "exponential+step+outlier"])
def test_a_fit_finds_two_events(model):
    scene = Simulator(sigma=0.3, breakpoint=60).scene(model, 60)
    fit = fit_model(scene.series, model, sigma=0.3)
    for name in (name for name in scene.truth if name.endswith("date")):
        assert np.mean(fit[name] == scene.truth[name]) > 0.9, name


@pytest.mark.parametrize(("event", "size"), [("step", 6.0), ("breakpoint", 10.0)])
def test_the_date_interval_holds_the_true_date(event, size):
    scene = Simulator(**{event: size}).scene(event, 3000)
    fit, truth = fit_model(scene.series, event, sigma=3), scene.truth[f"{event}_date"]
    first, found, last = (fit[f"{event}_date{end}"] for end in ("_earliest", "", "_latest"))
    assert ((first <= found) & (found <= last)).all()
    assert 0.93 < np.mean((first <= truth) & (truth <= last)) < 0.995
    assert np.mean(found == truth) < 0.8  # so the interval has work to do


def test_a_term_that_steady_state_absorbs_is_never_chosen():
    series = Simulator().scene("linear", 200).series
    selection = select_models(series, sigma=3, terms="temperature", temperature=np.full(126, 9.0))
    assert set(selection["model"]) == {"linear"}
    assert np.isinf(selection["mdv_temperature"]).all()
