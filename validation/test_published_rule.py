"""The ratio rule against the examples of Chang (2015), and against a brute-force version."""

import numpy as np
import pytest
from scipy import optimize, stats

from geoadj.insar import TimeSeries, select_models
from validation.scenes import (
    PUBLISHED_LIBRARY,
    STRENGTHS,
    published_scene,
    regular_dates,
    sampling_error,
    true_share_by_model,
    years_of,
)
from validation.tables import print_table

PUBLISHED_RULE = {"rule": "ratio", "offset": False, **PUBLISHED_LIBRARY}


def temperatures(years, scatter, random):
    """A season and weather, scaled to a standard deviation. The thesis does not list its own."""
    celsius = 8 * np.sin(2 * np.pi * years) + 3 * random.standard_normal(len(years))
    return 10 + celsius * scatter / celsius.std()


def test_simulated_envisat_point():
    random, dates = np.random.default_rng(2), np.datetime64("2003-12-10") + 35 * np.arange(70)
    years = years_of(dates)
    celsius = temperatures(years, 6.4, random)
    truth = {"velocity": -10.0, "temperature": 1.3, "step": -18.0}
    thesis = {"velocity": -10.5, "temperature": 1.4, "step": -17.1}
    signal = np.column_stack([years, celsius - celsius[0], np.arange(70) >= 25]) @ [*truth.values()]
    series = TimeSeries(signal + 5 * random.standard_normal((5000, 70)), dates)
    selection = select_models(series, sigma=5.0, temperature=celsius, **PUBLISHED_RULE)

    chosen = selection["model"] == "linear+temperature+step"
    on_date = np.mean(selection["step_date"][chosen] == dates[25])
    rows = []
    for name, value in truth.items():
        estimates, reported = selection[name][chosen], selection[f"{name}_std"][chosen].mean()
        figures = (estimates.mean(), estimates.std(), reported)
        rows.append([name, f"{value:g}", f"{thesis[name]:g}", *(f"{x:.2f}" for x in figures)])
        assert abs(estimates.mean() - value) < 0.25 * reported
        assert abs(thesis[name] - estimates.mean()) < 1.96 * estimates.std()
        assert estimates.std() == pytest.approx(reported, rel=0.1)
    print_table(
        f"Envisat point, 5,000 draws: true model {chosen.mean():.1%}, on its date {on_date:.1%}",
        ["", "Truth", "Thesis", "Mean", "Scatter", "Reported std"],
        rows,
    )
    assert chosen.mean() > 0.5


def test_mdv_of_thermal_expansion():
    random, dates = np.random.default_rng(3), regular_dates(126)
    celsius = temperatures(years_of(dates), 6.4, random)
    series = TimeSeries(3 * random.standard_normal(126), dates)
    selection = select_models(series, sigma=3.0, rule="ratio", temperature=celsius)

    unexplained = np.polyfit(years_of(dates), celsius, 1, full=True)[1][0]
    by_formula = 3 * np.sqrt(b_method(126)[0] / unexplained)
    mdv = selection["mdv_temperature"][0]
    print(f"\nMDV of η at 6.4 K: {mdv:.4f} mm/K; by formula {by_formula:.4f}; thesis 0.12")
    assert mdv == pytest.approx(by_formula, rel=1e-6)
    assert mdv == pytest.approx(0.12, abs=0.005)


def b_method(epochs):
    """λ0, and the critical value as a function of q, for α0 = 1/(2m) and γ0 = 0.5."""
    critical = stats.chi2.isf(1 / (2 * epochs), 1)
    bias = optimize.brentq(lambda value: stats.ncx2.sf(critical, 1, value) - 0.5, 1, 50)
    return bias, lambda dimension: stats.ncx2.median(dimension, bias)


def least_square_sums(values, columns, searched):
    """The smallest sum of squared residuals: without, and with one of the searched columns."""
    basis = np.linalg.qr(np.column_stack(columns))[0]
    residuals, left = (x - x @ basis @ basis.T for x in (values, searched))
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    square_sum = (residuals**2).sum(axis=1)
    return square_sum, square_sum - ((residuals @ left.T) ** 2).max(axis=1)


def ratio_rule_by_brute_force(values, years, warming):
    """The model names for series of unit variance, with β on a fine grid."""
    count = len(years)
    critical = b_method(count)[1]
    every_step = np.triu(np.ones((count, count)))[1:]
    decays = 2 * np.sinh(np.linspace(-3.9, 3.9, 400)) / years[-1]
    trends = {"linear": [years], "exponential": -np.expm1(-np.outer(decays, years))}
    steady, ratios = least_square_sums(values, [years], every_step)[0], {}
    for trend, curves in trends.items():
        for thermal, columns in (("", []), ("+temperature", [warming])):
            sums = [least_square_sums(values, [curve, *columns], every_step) for curve in curves]
            for step, square_sum in zip(("", "+step"), np.min(sums, axis=0), strict=True):
                dimension = 2 * (trend == "exponential") + bool(thermal) + bool(step)
                ratio = (steady - square_sum) / critical(dimension) if dimension else 1.0
                ratios[trend + thermal + step] = np.broadcast_to(ratio, len(values))
    best = np.array(list(ratios))[np.argmax(list(ratios.values()), axis=0)]
    return np.where(steady > critical(count - 1), best, "linear")


@pytest.mark.parametrize(("strength", "expected"), list(zip(STRENGTHS, (0.74, 0.49), strict=True)))
def test_eight_models_without_offset(strength, expected):
    """``expected`` is from a separate simulation of the rule, with steps of +12 and +40 mm."""
    scene = published_scene(strength)
    series, celsius = scene.series, scene.temperature
    selection = select_models(series, sigma=3.0, temperature=celsius, **PUBLISHED_RULE)
    by_model = true_share_by_model(scene, selection)
    upward = true_share_by_model(scene, selection, among=~(scene.truth["step"] < 0))
    either_sign, upward = (np.mean([*shares.values()]) for shares in (by_model, upward))
    brute_force = ratio_rule_by_brute_force(
        series.displacement[:2000] / 3, years_of(series.dates), celsius - celsius[0]
    )
    agreement = np.mean(brute_force == selection["model"][:2000])
    print_table(
        f"Ratio rule without offset, {strength}",
        ["Steady", "All eight, steps upward", "All eight, either sign", "Same as brute force"],
        [[by_model["linear"], upward, either_sign, f"{agreement:.2%}"]],
    )
    assert agreement >= 0.995
    assert by_model["linear"] == pytest.approx(0.91, abs=0.005 + 3 * sampling_error(0.91, 750))
    assert upward == pytest.approx(expected, abs=0.02)
