"""The published procedure against a transcription of it in numpy and scipy alone."""

import functools
import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from geoadj.insar import Simulator, TimeSeries, fit_model, select_models

TERMS = ["temperature", "seasonal", "step", "outlier"]


@functools.cache
def critical(q, alpha, power):
    k = stats.chi2.isf(alpha, 1)
    bias = optimize.brentq(lambda value: stats.ncx2.sf(k, 1, value) - power, 1e-3, 200)
    return stats.ncx2.isf(power, q, bias)


def alternatives(t, celsius):
    epochs, angle = np.arange(len(t)), 2 * np.pi * t
    events = [([], [], None)]
    events += [(["step"], [epochs >= j], j) for j in epochs[2:-1]]
    events += [(["outlier"], [epochs == j], j) for j in epochs]
    thermal = [([], []), (["temperature"], [celsius])]
    seasonal = [([], []), (["seasonal"], [np.sin(angle), np.cos(angle)])]
    for a, b, c in itertools.product(thermal, seasonal, events):
        yield "+".join(["linear", *a[0], *b[0], *c[0]]), a[1] + b[1] + c[1], c[2]


def published(y, t, celsius, sigma, alpha, power):
    """Model, its ratio and its event's epoch; and the best rival if steady state is kept."""
    fits = []
    for name, columns, epoch in alternatives(t, celsius):
        design = np.column_stack([np.ones(len(t)), t, *columns])
        misfit = np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2) / sigma**2
        fits.append((name, misfit, len(columns), epoch))
    steady, alpha = fits[0][1], alpha or 1 / (2 * len(t))
    ratio, name, epoch = max(
        ((steady - misfit) / critical(q, alpha, power), name, epoch)
        for name, misfit, q, epoch in fits[1:]
    )
    if steady > critical(len(t) - 2, alpha, power) and ratio > 1:
        return name, ratio, epoch, False
    return "linear", 0.0, None, ratio > 1


@pytest.mark.parametrize(("alpha", "power"), [(None, None), (0.005, 0.8)])
def test_choices_equal_the_transcription(uneven_dates, years_of, alpha, power):
    dates = uneven_dates(24)
    simulator = Simulator(dates=dates, sigma=2.0, step=9, outlier=8, seasonal=3, missing=0.1)
    scene = simulator.scene(["linear", "linear", "step", "outlier", "seasonal", "temperature"], 90)
    settings = {"alpha": alpha, "power": power, "temperature": scene.temperature}
    selection = select_models(scene.series, sigma=2, rule="ratio", terms=TERMS, **settings)
    stopped_by_overall_test = 0
    for row, y in enumerate(scene.series.displacement):
        kept = ~np.isnan(y)
        name, ratio, epoch, gated = published(
            y[kept], years_of(dates)[kept], scene.temperature[kept], 2, alpha, power or 0.5
        )
        assert selection["model"][row] == name
        assert selection["test_ratio"][row] == pytest.approx(ratio)
        if epoch is not None:
            assert selection[name.split("+")[-1] + "_date"][row] == dates[kept][epoch]
        stopped_by_overall_test += gated
    assert stopped_by_overall_test > 0
    assert len(set(selection["model"])) >= 5


def test_a_point_with_gaps_equals_a_call_on_its_remaining_dates(uneven_dates, assert_same):
    dates = uneven_dates(40)
    truths = ["linear", "step", "breakpoint", "temperature+outlier", "seasonal"]
    scene = Simulator(dates=dates, sigma=2.0, missing=0.25).scene(truths, 15)

    def select(values, kept):
        series = TimeSeries(values[..., kept], dates[kept], wavelength=0.0555)
        terms, celsius = [*TERMS, "breakpoint"], scene.temperature[kept]
        table = select_models(series, sigma=2, rule="ratio", terms=terms, temperature=celsius)
        # These two count from the first date of the call.
        moved = ("offset", "seasonal_peak_day")
        return {k: v for k, v in table.to_dict().items() if not k.startswith(moved)}

    together = select(scene.series.displacement, slice(None))
    for row, y in enumerate(scene.series.displacement):
        assert_same(select(y, ~np.isnan(y)), together, [row], tolerance=1e-7)


@pytest.mark.parametrize(("epochs", "level"), [(25, 0.234), (70, 0.276), (126, 0.304)])
def test_the_overall_test_has_the_published_level(uneven_dates, assert_rate, epochs, level):
    noise = np.random.default_rng(1).normal(size=(20_000, epochs))
    fit = fit_model(TimeSeries(noise, uneven_dates(epochs)), "linear", sigma=1, offset=False)
    assert_rate(fit["omt_ratio"] > 1, level)


@pytest.mark.parametrize(("alpha", "power"), [(0.01, 0.5), (0.05, 0.8)])
def test_level_and_power_at_the_mdv(uneven_dates, assert_rate, alpha, power):
    random, dates = np.random.default_rng(2), uneven_dates(50)
    noise, celsius = random.normal(0, 3, (20_000, 50)), random.normal(10, 6, 50)
    settings = {"sigma": 3, "alpha": alpha, "power": power, "temperature": celsius}
    steady = fit_model(TimeSeries(noise, dates), "temperature", **settings)
    assert_rate(steady["test_ratio"] > 1, alpha)
    moving = noise + steady["mdv_temperature"][0] * celsius
    thermal = fit_model(TimeSeries(moving, dates), "temperature", **settings)
    assert_rate(thermal["test_ratio"] > 1, power)


def test_a_step_near_an_end_is_a_lasting_change():
    dates = np.datetime64("2020-01-03") + 12 * np.arange(50)
    values = np.random.default_rng(0).normal(size=(2, 50)) + 30 * (np.arange(50) >= [[3], [47]])
    selection = select_models(TimeSeries(values, dates), sigma=1, rule="ratio", terms=TERMS[1:])
    assert selection["lasting_change"].tolist() == ["yes", "yes"]
