"""The kernels against one explicit adjustment in the core for every hypothesis."""

import numpy as np
import pytest
import sympy

from geoadj import BMethod, Reliability
from geoadj.insar import Simulator, TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import Choice, KinematicModel, NoiseModel, SymbolicTerm

EVENTS = ["breakpoint", "step", "outlier"]
TRUTHS = ["linear", "step", "temperature+outlier", "breakpoint", "exponential+step", "step+step"]


def scene_with_trouble(dates, points, missing, truths=TRUTHS, seed=3):
    """Signals of every kind, also at the ends of the series, where hypotheses coincide."""
    simulator = Simulator(dates=dates, sigma=2.0, breakpoint=25.0, missing=missing)
    scene = simulator.scene(truths, points, seed)
    values = scene.series.displacement.copy()
    values[0, 0] += 30
    values[1, -1] += 30
    return values, scene.temperature


def noise_settings(kind, dates):
    random, days = np.random.default_rng(5), (dates - dates[0]).astype(float)
    if kind == "white":
        return {"sigma": 2.0}
    if kind == "per date":
        return {"sigma": random.uniform(1, 4, (1, len(dates)))}
    if kind == "dense":
        return {
            "covariance": 3 * np.eye(len(dates))
            + 2 / (1 + np.subtract.outer(days, days) ** 2 / 900)
        }
    variances = random.uniform(0.7, 2, len(dates))
    return {"noise": NoiseModel(dates, 50, [0, 0.4, 0.8], date_variances=variances)}


def published_choice(selection, row):
    """Chang's procedure, from explicit fits and the core's B-method."""
    fits = selection.plain(row).best_fits()
    steady = fits[0].adjustment
    method = BMethod(1 / (2 * len(steady.residuals)), 0.5)
    ratios = [1.0]
    for fit in fits[1:]:
        if fit is None:
            ratios.append(-np.inf)
            continue
        is_exponential = fit.model.terms[0].name == "exponential"
        q = len(fit.adjustment.names) - len(steady.names) + sum(map(len, fit.shapes.values()))
        drop = steady.weighted_square_sum - fit.adjustment.weighted_square_sum
        ratios.append(drop / method.critical_value(q + is_exponential))
    first, second = np.argsort(ratios, kind="stable")[:-3:-1]
    if first and steady.weighted_square_sum <= method.critical_value(steady.redundancy):
        first, second = 0, first
    margin = ratios[first] - ratios[second]
    return fits[first], ratios[first] if first else 0.0, fits[second].model.name, margin


def assert_published_choice(selection, tolerance=1e-7):
    dates = selection.series.dates
    for row in range(len(selection)):
        fit, ratio, runner_up, margin = published_choice(selection, row)
        assert selection["model"][row] == fit.model.name
        assert selection["test_ratio"][row] == pytest.approx(ratio, rel=tolerance)
        assert selection["runner_up_margin"][row] == pytest.approx(margin, abs=100 * tolerance)
        if len(fit.model.events) < 2:  # pairs at the ends can tie
            assert selection["runner_up"][row] == runner_up
        for label, epoch in zip(fit.model.event_labels, fit.epochs, strict=True):
            assert selection[f"{label}_date"][row] == dates[epoch]
            assert selection[label][row] == pytest.approx(
                fit.adjustment[label], rel=100 * tolerance
            )


@pytest.mark.parametrize("noise", ["white", "per date", "dense", "estimated"])
@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("origin", ["offset", "first kept", "first zero", "middle zero"])
def test_one_event_in_a_linear_library(uneven_dates, noise, missing, origin):
    dates = uneven_dates(24)
    values, celsius = scene_with_trouble(dates, 5, missing)
    if origin.endswith("zero"):
        epoch = 0 if origin == "first zero" else 9
        values[:, epoch] = 0.0
    selection = select_models(
        TimeSeries(values, dates),
        rule="ratio",
        terms=["temperature", *EVENTS],
        temperature=celsius,
        offset=origin == "offset",
        **noise_settings(noise, dates),
    )
    assert_published_choice(selection)


@pytest.mark.parametrize("terms", [["step"], ["breakpoint"], ["breakpoint", "step"], ["outlier"]])
def test_events_at_the_ends_are_tested_once_whatever_the_library(uneven_dates, terms):
    dates = uneven_dates(20)
    values, _ = scene_with_trouble(dates, 4, 0.1, ["linear"])
    terms = ["quadratic", "seasonal", *terms]
    assert_published_choice(
        select_models(TimeSeries(values, dates), sigma=2, rule="ratio", terms=terms)
    )


@pytest.mark.parametrize(("noise", "support"), [("white", 0), ("estimated", 0), ("white", 3)])
def test_all_pairs_of_events(uneven_dates, noise, support):
    dates = uneven_dates(18)
    truths = [
        "linear",
        "step",
        "step+step",
        "breakpoint+outlier",
        "breakpoint+step",
        "step+outlier",
    ]
    values, _ = scene_with_trouble(dates, 6, 0.1 * (noise == "white"), truths)
    selection = select_models(
        TimeSeries(values, dates),
        rule="ratio",
        terms=EVENTS,
        max_events=2,
        rate_support=support,
        **noise_settings(noise, dates),
    )
    assert_published_choice(selection)


@pytest.mark.parametrize("missing", [0.0, 0.15])
def test_the_published_table_with_the_exponential(uneven_dates, missing):
    dates = uneven_dates(22)
    truths = ["linear", "exponential", "exponential+step", "exponential+temperature"]
    scene = Simulator(dates=dates, sigma=1.0, exponential_beta=0.4, missing=missing).scene(
        truths, 4
    )
    selection = select_models(
        scene.series,
        sigma=1.0,
        rule="ratio",
        terms=["exponential", "temperature", "step"],
        temperature=scene.temperature,
    )
    assert_published_choice(selection, tolerance=2e-4)


def test_events_on_an_exponential_without_an_offset():
    """That base has no linear column, so its events must not be deflated by any."""
    dates = np.datetime64("2020-01-03") + 24 * np.arange(30)
    simulator = Simulator(dates=dates, sigma=2.0, step=8.0, outlier=9.0)
    series = simulator.scene(["exponential+step", "exponential+outlier"], 8).series
    terms = "exponential,step,outlier"
    selection = select_models(series, sigma=2.0, offset=False, rule="ratio", terms=terms)
    assert_published_choice(selection, tolerance=2e-4)


def test_a_users_terms_with_two_columns_and_a_choice(uneven_dates, years_of):
    dates = uneven_dates(40)
    t, a, b, period, start = sympy.symbols("t a b period start")
    angle = 2 * sympy.pi * t / period
    cycle = SymbolicTerm("cycle", a * sympy.sin(angle) + b * sympy.cos(angle), {"period": (0.7, 2)})
    onset = SymbolicTerm("onset", a * sympy.Max(t - start, 0) ** 2, [Choice("start", [1, 1.5, 2])])
    years = years_of(dates)
    signals = [6 * np.sin(2 * np.pi * years / 1.3 + 1), 9 * np.maximum(years - 1.5, 0) ** 2]
    values = np.random.default_rng(0).normal(size=(2, 40)) + signals
    selection = select_models(
        TimeSeries(values, dates), sigma=1, rule="ratio", terms=[cycle, onset]
    )
    assert selection["model"].tolist() == ["linear+cycle", "linear+onset"]
    for row in range(2):
        fit, ratio, _, _ = published_choice(selection, row)
        assert selection["test_ratio"][row] == pytest.approx(ratio, rel=1e-4)
        for name, values in fit.shapes.items():
            column = {"cycle": "cycle_period", "onset": "onset_start"}[name]
            assert selection[column][row] == pytest.approx(values[0], rel=1e-4)


@pytest.mark.parametrize("noise", ["white", "per date", "dense", "estimated"])
@pytest.mark.parametrize("offset", [True, False])
@pytest.mark.parametrize("rule", ["calibrated", "p-value"])
def test_every_column_equals_the_cores_adjustment(uneven_dates, years_of, noise, offset, rule):
    dates, wavelength = uneven_dates(50), 0.031
    truths = [*TRUTHS, "seasonal+breakpoint", "quadratic", "breakpoint+breakpoint"]
    values, celsius = scene_with_trouble(dates, 18, 0.1, truths)
    values[:, 20] *= offset
    selection = select_models(
        TimeSeries(values, dates, wavelength=wavelength),
        terms=["exponential", "quadratic", "temperature", "seasonal", *EVENTS],
        temperature=celsius,
        offset=offset,
        rule=rule,
        **noise_settings(noise, dates),
    )
    assert len(set(selection["model"])) >= 5
    for row in range(len(selection)):
        fit, name = selection.adjustment(row), selection["model"][row]
        close = 1e-3 if "exponential" in name else 1e-8
        for parameter in set(fit.names) & set(selection.columns):
            std = fit.standard_deviation(parameter)
            assert selection[parameter][row] == pytest.approx(fit[parameter], abs=10 * close * std)
            assert selection[f"{parameter}_std"][row] == pytest.approx(std, rel=close)
        observed = selection.plain(row).observed
        assert selection["epochs"][row] == len(observed)
        np.testing.assert_allclose(selection.fitted(row)[observed], fit.adjusted, atol=10 * close)
        posterior = selection["sigma"][row] * np.sqrt(fit.variance_factor)
        assert selection["sigma_posterior"][row] == pytest.approx(posterior, rel=close)
        phasor = np.exp(4j * np.pi * fit.residuals / (1000 * wavelength)).mean()
        assert selection["coherence"][row] == pytest.approx(abs(phasor), abs=close)

        steady = selection.steady_model(row).adjust(fit.observations)
        assert selection["velocity_h0"][row] == pytest.approx(steady["linear"])
        assert selection["velocity_h0_std"][row] == pytest.approx(
            steady.standard_deviation("linear")
        )
        if rule == "calibrated":  # its velocities are averaged over models
            continue
        moving = [n.startswith(("linear", "quadratic", "exponential", "break")) for n in fit.names]
        design = fit.model.design.design
        gradient = moving * (design[-1] - design[0]) / np.ptp(years_of(dates)[observed])
        assert selection["velocity"][row] == pytest.approx(
            gradient @ fit.parameters, abs=10 * close
        )
        std = np.sqrt(gradient @ fit.covariance @ gradient)
        assert selection["velocity_std"][row] == pytest.approx(std, rel=close)


@pytest.mark.parametrize("noise", ["white", "dense", "estimated"])
def test_mdvs_and_the_overall_test_equal_the_cores(uneven_dates, noise):
    dates = uneven_dates(40)
    values, celsius = scene_with_trouble(dates, 4, 0.15)
    selection = select_models(
        TimeSeries(values, dates),
        rule="ratio",
        terms=["quadratic", "temperature", "seasonal", *EVENTS],
        temperature=celsius,
        **noise_settings(noise, dates),
    )
    for row in range(len(selection)):
        observed, fit = selection.plain(row).observed, selection.adjustment(row)
        method = BMethod(1 / (2 * len(observed)), 0.5)
        ratio = fit.weighted_square_sum / method.critical_value(fit.redundancy)
        assert selection["omt_ratio"][row] == pytest.approx(ratio)
        for name in ["quadratic", "temperature", "seasonal", *EVENTS]:
            middle = [dates[observed[len(observed) // 2]]] * (name in EVENTS)
            hypothesis = KinematicModel(name).hypothesis(selection.timeline, middle)
            hypothesis = type(hypothesis)(name, hypothesis.matrix[observed])
            longest = Reliability(selection.steady_model(row), hypothesis, method).ellipsoid()
            mdv = longest.semi_axes[0]
            if noise == "estimated":  # the factor then comes from a simulation
                factor = selection.criterion.mdv_factors[name][0, selection.mixes[row]]
                mdv *= factor / method.noncentrality**0.5
            assert selection[f"mdv_{name}"][row] == pytest.approx(mdv)


def test_a_curve_that_bends_another_way_beside_its_event(uneven_dates):
    """Its shape without the event is no start for the fit with it."""
    dates = uneven_dates(40)
    scene = Simulator(dates=dates, sigma=2.0).scene(["breakpoint+step", "step+step"], 600)
    fit = fit_model(scene.series, "exponential+step", sigma=2.0)
    on_dates = [fit_model(scene.series, f"exponential+step@{d}", sigma=2.0) for d in dates[1:]]
    least = np.min([own["sigma_posterior"] for own in on_dates], axis=0)
    assert np.mean(fit["sigma_posterior"] < 1.001 * least) > 0.92  # 0.86 from that start


def test_an_adjustment_names_the_steps_as_the_columns_do(uneven_dates):
    steps = np.arange(60) >= [[12], [28], [44]]
    values = np.random.default_rng(0).normal(size=60) + [15, 60, -40] @ steps
    selection = fit_model(TimeSeries(values, uneven_dates(60)), "step+step+step", sigma=1)
    fit = selection.adjustment(0)
    assert [fit[name] for name in ("step", "step2", "step3")] == pytest.approx([60, -40, 15], abs=2)
    assert [fit["step"], fit["step2"]] == pytest.approx([*selection["step"], *selection["step2"]])
