"""Motion and steps that pass for correlated noise, and bends that pass for wander."""

import attrs
import numpy as np
import pytest
from scipy import linalg

from geoadj.insar import Simulator, TimeSeries, select_models
from geoadj.insar.kinematics import NoiseModel, spells
from geoadj.insar.kinematics.engine.oscillating import oscillate
from geoadj.insar.kinematics.noise import ScenePriors
from geoadj.insar.kinematics.rates import USUAL_ODDS, usual_walks
from geoadj.insar.kinematics.reliability import term_reliability

DATES = np.datetime64("2020-01-03") + 11 * np.arange(126)
YEARS = 11 * np.arange(126) / 365.25
CORRELATED = Simulator(sigma=(1.0, 5.0), correlated_share=(0.1, 0.8))
POINTS, MOVING = 1000, 150


def covered(selection, column, truth):
    return np.abs(selection[column] - truth) <= 1.96 * selection[f"{column}_std"]


@pytest.fixture(scope="module")
def stop_and_go():
    """20 mm/yr for about eight months at a time, at the first points; and the last rates."""
    random = np.random.default_rng(1)
    turns = np.cumsum(random.uniform(0.45, 0.9, (POINTS, 12)), axis=1) - random.random((POINTS, 1))
    rates = -20.0 * ((turns[..., np.newaxis] < YEARS).sum(axis=1) % 2)
    rates[MOVING:] = 0.0
    values = np.cumsum(rates, axis=1) * YEARS[1] + random.normal(0.0, 2.0, rates.shape)
    values[random.random(values.shape) < 0.03] = np.nan
    return select_models(TimeSeries(values, DATES)), rates[:, -1]


def test_the_last_rate_of_stop_and_go_motion_is_covered(stop_and_go):
    selection, rates = stop_and_go
    assert covered(selection, "velocity_last", rates)[:MOVING].mean() >= 0.85
    assert np.median(selection["velocity_last_std"][MOVING:]) < 0.4


def test_spells_do_not_depend_on_the_blocks(stop_and_go):
    selection, _ = stop_and_go
    whole, parts = (
        select_models(selection.series, noise=selection.noise, block_size=size)["velocity_last_std"]
        for size in (POINTS, 170)
    )
    np.testing.assert_array_equal(parts, whole)


def test_noise_with_a_long_correlation_time_is_not_taken_for_spells():
    simulator = Simulator(correlated_share=(0.3, 0.8), correlation_days=150.0)
    selection = select_models(simulator.scene("linear", POINTS, seed=2).series)
    assert np.median(selection["velocity_last_std"] / selection["velocity_std"]) < 1.5


def test_the_oscillator_equals_a_dense_adjustment(stop_and_go):
    analysis, period, size, share, days = stop_and_go[0].settings, 1.2, 5.0, 0.45, 30.0
    values = np.random.default_rng(3).normal(size=126).cumsum()
    values[[0, 40, 41, 125]] = np.nan
    processes = spells._processes(analysis, np.full(8, share), days, size, period)
    found = oscillate(processes, values[np.newaxis])[0, :, 0]

    known, frequency = ~np.isnan(values), 2 * np.pi / period
    y, t = values[known], YEARS[known]
    dynamics = np.array([[0.0, 1.0], [-(frequency**2), -2 * spells._DAMPING * frequency]])
    carried = linalg.expm(np.multiply.outer(YEARS, dynamics))
    lags = np.rint(np.abs(t[:, np.newaxis] - t) / YEARS[1]).astype(int)
    Q = size * carried[lags, 0, 0] + share * np.exp(-11 * lags / days)
    Q += np.diag(processes.white[known, 0])
    A, W, with_rate = np.vander(t, 2), np.linalg.inv(Q), size * carried[lags[-1], 1, 0]
    solution = np.linalg.solve(A.T @ W @ A, A.T @ W)
    P, redundancy = W - W @ A @ solution, len(t) - 2
    rate = solution[0] + P @ with_rate
    determinants = np.linalg.slogdet(Q)[1] + np.linalg.slogdet(A.T @ W @ A)[1]
    cofactor = rate @ Q @ rate - 2 * rate @ with_rate + size * frequency**2
    evidence = -(redundancy * np.log(y @ P @ y) + determinants) / 2
    assert found == pytest.approx([evidence, rate @ y, cofactor * (y @ P @ y) / redundancy], 1e-6)


def test_two_steps_in_a_short_series_do_not_pass_for_a_faster_rate():
    models = ["linear"] * 4 + ["linear+step", "linear+step+step"]
    scene = attrs.evolve(CORRELATED, dates=DATES[:41]).scene(models, 3000, seed=4)
    inside = covered(select_models(scene.series), "velocity", scene.truth["velocity"])
    assert inside[scene.models == "linear+step+step"].mean() >= 0.88


def test_weak_bends_at_every_point_leave_the_noise_and_the_power_alone():
    series = CORRELATED.scene("linear", 2000, seed=5).series
    series = series.replace(displacement=series.displacement + 5 * YEARS)
    steady = select_models(series)
    sizes = steady["mdv_breakpoint"] * np.resize([1, -1], 2000)
    bends = np.outer(sizes, np.maximum(YEARS - YEARS[63], 0))
    bent = select_models(series.replace(displacement=series.displacement + bends))
    assert steady.noise.tails == np.inf
    assert bent.noise.correlation_days == pytest.approx(steady.noise.correlation_days, rel=0.08)
    assert np.mean(bent["model"] != "linear") == pytest.approx(0.8, abs=0.05)


def test_the_least_drift_is_no_noise_where_bends_are_common():
    odds = np.r_[0 * USUAL_ODDS[:5] + 1e-9, 2.0, 0 * USUAL_ODDS[6:]]
    for bends, wanders in (0.0, True), (0.8, False):
        noise = NoiseModel(DATES, tails=np.inf, priors=ScenePriors(odds, bends))
        assert usual_walks(noise, YEARS, 10, np.random.default_rng(6)).any() == wanders


def test_an_error_on_the_middle_date_is_not_handed_to_the_ends():
    series = Simulator(dates=DATES[:40]).scene("linear", 2).series
    selection = select_models(series, sigma=3.0, terms="step", max_events=1)
    right, wrong = (
        term_reliability(selection.settings, 3.0, middles={"step": mdv})["step"].mdv
        for mdv in selection["mdv_step"][0] * np.array([1.0, 0.8])
    )
    assert wrong[[1, -1]] == pytest.approx(right[[1, -1]], rel=0.03)


def test_a_curve_with_the_temperature_and_a_step_is_found_beside_its_mimics():
    model = "exponential+temperature+step"
    scene = Simulator(step=12.0).scene(model, 1500, seed=1)
    selection = select_models(scene.series, temperature=scene.temperature, sigma=3.0)
    assert np.mean(selection["model"] == model) >= 0.915
