import numpy as np
import pytest

from geoadj import GaussMarkovModel
from geoadj.adjustment import (
    ComponentCovariance,
    FunctionalModel,
    ResidualSample,
    exponential_noise,
    pool_components,
    white_noise,
)
from geoadj.insar import Simulator, TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import NoiseModel
from geoadj.insar.kinematics.noise_spectrum import Spectrum

DATES = np.datetime64("2020-01-03") + np.cumsum(np.random.default_rng(0).choice([6, 12, 18], 100))


def scene_of(models="linear", points=1500, **settings):
    defaults = {"dates": DATES, "sigma": (1, 4), "correlated_share": 0.5}
    return Simulator(**defaults | settings).scene(models, points)


def estimated(values):
    return select_models(TimeSeries(values, DATES), rule="ratio")


@pytest.mark.parametrize(("days", "missing"), [(15, 0.0), (50, 0.0), (30, 0.2)])
def test_correlation_time_scale_and_share_are_recovered(days, missing):
    scene = scene_of(correlation_days=days, missing=missing)
    selection = estimated(scene.series.displacement)
    assert selection.noise.correlation_days == pytest.approx(days, rel=0.2)
    assert np.median(selection["sigma"] / scene.truth["sigma"]) == pytest.approx(1, abs=0.05)
    assert selection["correlated_share"].mean() == pytest.approx(0.5, abs=0.1)
    np.testing.assert_allclose(selection.noise.date_variances, 1, atol=0.2)


def test_noisy_dates_are_weighted_down_and_not_flagged():
    values = scene_of(sigma=2.0).series.displacement.copy()
    values[:, [20, 71]] += np.random.default_rng(1).normal(0, 4, (len(values), 2))
    selection = select_models(TimeSeries(values, DATES))
    expected = np.where(np.isin(np.arange(100), [20, 71]), 5.0, 1.0)
    np.testing.assert_allclose(selection.noise.date_variances, expected, rtol=0.25)
    assert np.mean(selection["model"] != "linear") < 0.02
    assert "2 noisy dates" in selection.summary()


def test_signal_is_not_taken_for_noise():
    truths = ["step", "seasonal", "exponential", "breakpoint", "step+step", "outlier"]
    scene = scene_of(truths, sigma=2.0, correlated_share=0.0)
    selection = select_models(scene.series)
    assert np.median(selection["sigma"]) == pytest.approx(2, rel=0.03)
    assert selection["correlated_share"].mean() < 0.1
    assert np.mean(selection["model"] == scene.models) > 0.93


def test_a_step_of_the_whole_scene_is_not_a_noisy_date():
    values = scene_of(sigma=1.0, points=300).series.displacement + 9 * (np.arange(100) >= 40)
    assert np.mean(select_models(TimeSeries(values, DATES))["step_date"] == DATES[40]) > 0.97


def test_noise_is_not_taken_for_signal():
    scene = scene_of(points=4000, correlated_share=(0.1, 0.8))
    selection = select_models(scene.series)
    covered = abs(selection["velocity"] + 5) < 1.96 * selection["velocity_std"]
    assert np.mean(selection["model"] != "linear") <= 0.02
    assert 0.92 <= covered.mean() <= 0.975


def test_dates_that_no_point_has_are_as_if_left_out():
    values, kept = scene_of(points=400).series.displacement.copy(), np.arange(100) % 9 != 4
    values[:, ~kept] = np.nan
    gappy = fit_model(TimeSeries(values, DATES), "linear")
    short = fit_model(TimeSeries(values[:, kept], DATES[kept]), "linear")
    assert gappy.noise.correlation_days == pytest.approx(short.noise.correlation_days, rel=0.1)
    assert np.median(gappy["velocity_std"] / short["velocity_std"]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("points", [1, 5])
def test_few_points_give_a_usable_model(points):
    scene = scene_of("step", points, sigma=2.0)
    selection = select_models(scene.series)
    np.testing.assert_equal(selection["step_date"], scene.truth["step_date"])
    np.testing.assert_allclose(selection["sigma"], 2, rtol=0.35)
    assert (selection.noise.date_variances == 1).all()


@pytest.mark.parametrize("model", ["linear", "seasonal"])
def test_each_point_gets_the_mix_with_the_highest_restricted_likelihood(model):
    noise = NoiseModel(DATES, 30, [0, 0.2, 0.5, 0.8])
    scene = scene_of(model, 40, correlated_share=(0, 0.9), missing=0.1)
    fit = fit_model(scene.series, model, noise=noise)
    for row, y in enumerate(scene.series.displacement):
        kept, design, deviances, sigmas = ~np.isnan(y), fit.adjustment(row).model.design, [], []
        for mix in range(4):
            covariance = noise.covariance(mix=mix).subset(kept)
            trial = GaussMarkovModel(design, covariance).adjust(y[kept])
            logs = np.linalg.slogdet(covariance.matrix)[1] - np.linalg.slogdet(trial.covariance)[1]
            deviances.append(trial.redundancy * np.log(trial.variance_factor) + logs)
            sigmas.append(np.sqrt(trial.variance_factor))
        assert fit["correlated_share"][row] == noise.shares[np.argmin(deviances)]
        assert fit["sigma"][row] == pytest.approx(sigmas[np.argmin(deviances)])
    assert len(set(fit["correlated_share"])) == 4


def test_a_weak_bend_at_every_point_is_not_taken_for_slow_noise():
    scene = Simulator(correlated_share=0.4, breakpoint=8.0).scene(["breakpoint"], 1500)
    selection = select_models(scene.series)
    assert selection.noise.correlation_days == pytest.approx(30, rel=0.2)
    assert selection.lasting_change().mean() > 0.6


def test_a_weak_step_that_all_points_share_is_not_taken_for_slow_noise():
    series = Simulator(correlated_share=0.4).scene(["linear"], 1500).series
    stepped = series.replace(displacement=series.displacement + 5.0 * (np.arange(126) >= 63))
    assert select_models(stepped).noise.correlation_days == pytest.approx(30, rel=0.2)


def test_two_steps_that_cancel_are_no_lasting_change():
    epochs, series = np.arange(126), Simulator(sigma=1.0).scene(["linear"], 3).series
    jumps = [20.0 * (epochs >= 40) + second * (epochs >= 50) for second in (-20, -5, 20)]
    selection = select_models(series.replace(displacement=series.displacement + jumps), sigma=1)
    assert selection["model"].tolist() == ["linear+step+step"] * 3
    assert selection.lasting_change().tolist() == [False, True, True]


def test_motion_that_has_just_begun_does_not_make_the_last_dates_noisy():
    series = Simulator().scene(["linear"], 1500).series
    values = series.displacement.copy()
    values[::3, -2:] -= 5.0
    values[::3, 60] -= 5.0
    variances = select_models(series.replace(displacement=values)).noise.date_variances
    assert variances[60] > 1.4
    assert variances[-2:].tolist() == [1.0, 1.0]


def test_a_curve_and_a_step_that_hide_each_other_do_not_pass_as_noise():
    scene = Simulator(step=12.0).scene(["linear", "linear", "exponential+step"], 1500)
    found = select_models(scene.series)["model"] == scene.models
    assert found[2::3].mean() > 0.9


@pytest.mark.parametrize("neighbour", [-0.5, 0.0, 0.3, 1.0])
@pytest.mark.parametrize("tolerance", [0.3, 1e-4])
def test_diagonal_components_equal_those_of_the_core(neighbour, tolerance):
    """The outer two of the correlations with a neighbour put a component on its bound."""
    random, parts, samples = np.random.default_rng(0), [], []
    for epochs, count in (40, 200), (25, 90):
        days, draws = 12.0 * np.arange(epochs), random.normal(size=(count, epochs + 1))
        values = draws[:, 1:] + neighbour * draws[:, :-1]
        design = FunctionalModel(np.linalg.qr(np.vander(days, 2))[0])
        parts.append((days, design, values.T @ values / count, count))
        start = ComponentCovariance([white_noise(epochs, 0.5), exponential_noise(days, 15, 0.5)])
        samples.append(ResidualSample(GaussMarkovModel(design, start), *parts[-1][2:]))
    expected = pool_components(samples, tolerance=tolerance)
    variances, likelihood = Spectrum.of(parts, 15).estimate(np.full(2, 0.5), tolerance)
    np.testing.assert_allclose(variances, expected.variances, rtol=1e-7)
    assert likelihood == pytest.approx(expected.log_likelihood, rel=1e-10)


@pytest.mark.parametrize("model", ["linear", "linear+seasonal"])
def test_a_point_gets_the_share_that_dense_matrices_find_likeliest(model):
    values = scene_of(points=40, correlated_share=(0, 0.9)).series.displacement.copy()
    values[10:20, 5:9] = values[20::2, ::7] = np.nan  # shared gaps, and gaps that come and go
    noise = NoiseModel(DATES, 30, [0, 0.2, 0.5, 0.7, 0.9])
    selection = fit_model(TimeSeries(values, DATES), model, noise=noise)
    years = (DATES - DATES[0]) / np.timedelta64(1, "D") / 365.25
    columns = [years**0, years, np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)]
    design = np.array(columns[: 2 if model == "linear" else 4]).T

    def deviance(series, mix):
        known = ~np.isnan(series)
        root = np.linalg.cholesky(noise.covariance(mix=mix).matrix[np.ix_(known, known)])
        whitened = np.linalg.solve(root, np.column_stack([design, series])[known])
        *scales, misfit = np.log(np.diag(np.linalg.qr(whitened, mode="r")) ** 2)
        return (known.sum() - len(scales)) * misfit + sum(scales) + 2 * np.log(np.diag(root)).sum()

    expected = [np.argmin([deviance(series, mix) for mix in range(5)]) for series in values]
    np.testing.assert_array_equal(selection.mixes, expected)
