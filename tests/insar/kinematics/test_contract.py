"""What every caller can rely on, whatever the rule and the noise."""

import functools
import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from geoadj.insar import SelectionOptions, Simulator, TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import NoiseModel
from geoadj.insar.kinematics.selector import Selector
from geoadj.insar.stream import OneBlock

DATES = np.datetime64("2020-01-03") + np.cumsum(np.resize([12, 24, 12, 36], 40))
TRUTHS = ["linear", "step", "exponential", "temperature+outlier", "breakpoint+step", "seasonal"]
SCENE = Simulator(dates=DATES, sigma=1.5, correlated_share=(0, 0.6)).scene(TRUTHS, 90)
NOISE = NoiseModel(DATES, 30, [0, 0.3, 0.7])
HEAVY = NoiseModel(DATES, 30, [0, 0.3, 0.7], tails=6, bursts=(0.2, 5))
JOBS = {
    "default": select_models,
    "ratio": functools.partial(select_models, rule="ratio", sigma=1.5),
    "ratio, no sigma": functools.partial(select_models, rule="ratio", noise=NOISE),
    "dense": functools.partial(select_models, rule="ratio", covariance=NOISE.covariance(2, 1)),
    "fit": functools.partial(fit_model, model="exponential+step+outlier", noise=NOISE),
}
every_job = pytest.mark.parametrize("job", JOBS)


def values():
    """Complete, gappy and unusable points side by side, exact in single precision."""
    array = SCENE.series.displacement.astype(np.float32).astype(np.float64)
    array[::4][np.random.default_rng(0).random(array[::4].shape) < 0.15] = np.nan
    array[5:8, 10:14] = np.nan
    array[9], array[10] = np.nan, 0.0
    return array


def run(job, array, **settings):
    series = TimeSeries(array, DATES, wavelength=0.0555)
    return JOBS[job](series, temperature=SCENE.temperature, **settings)


@functools.cache
def baseline(job):
    return run(job, values(), threads=1)


@every_job
def test_block_size_and_threads_do_not_matter(job, assert_same):
    size = 501 if job in ("default", "ratio, no sigma") else 1  # their simulations use it too
    assert_same(run(job, values(), threads=3, block_size=size), baseline(job))


@every_job
def test_point_order_does_not_matter(job, assert_same):
    order = np.random.default_rng(1).permutation(90)
    assert_same(run(job, values()[order]), baseline(job), order)


def test_order_does_not_matter_when_the_noise_comes_from_a_sample(assert_same):
    array = Simulator(dates=DATES, correlated_share=0.4).scene(TRUTHS, 2500).series.displacement
    forward, backward = (fit_model(TimeSeries(a, DATES), "step") for a in (array, array[::-1]))
    assert_same(backward, forward, slice(None, None, -1))


@every_job
def test_a_subset_under_the_same_noise_has_the_same_results(job, assert_same):
    given = {"noise": baseline(job).noise} if job == "default" else {}
    assert_same(run(job, values()[4::7], **given), baseline(job), slice(4, None, 7))


@every_job
def test_no_points_and_one_point(job):
    none, one = run(job, values()[:0]), run(job, values()[1])
    assert none.to_polars().shape == (0, len(baseline(job).columns))
    assert none.fitted().shape == (0, 40)
    assert none.summary().startswith("0 points")
    assert one["step_date"][0] == SCENE.truth["step_date"][1]


@pytest.mark.parametrize("job", ["default", "ratio"])
@pytest.mark.parametrize(
    "stored",
    [
        lambda a: np.asfortranarray(a, dtype=np.float32),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: np.frombuffer(a.tobytes()).reshape(a.shape),
        lambda a: np.ma.masked_equal(np.nan_to_num(a, nan=-9999), -9999),
        lambda a: a.astype(">f8"),
    ],
    ids=["fortran float32", "strided", "read-only", "masked", "big-endian"],
)
def test_storage_does_not_matter(job, stored, assert_same):
    assert_same(run(job, stored(values())), baseline(job))


def test_float32_is_not_copied_whole():
    array = np.random.default_rng(0).standard_normal((12_000, 500), dtype=np.float32)
    dates = DATES[0] + np.arange(500)
    tracemalloc.start()
    try:
        select_models(TimeSeries(array, dates), sigma=1, rule="ratio", terms="step", threads=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < array.nbytes / 2


@every_job
def test_a_result_can_be_pickled(job, assert_same):
    copy = pickle.loads(pickle.dumps(baseline(job)))
    assert_same(copy, baseline(job))
    np.testing.assert_equal(copy.fitted(), baseline(job).fitted())
    assert copy.adjustment(1)["step"] == pytest.approx(copy["step"][1], rel=1e-3)


def test_nothing_is_printed_and_nothing_of_the_callers_is_changed(capfd):
    given = [values(), DATES.copy(), np.arange(90), SCENE.temperature.copy(), np.full(90, 1.5)]
    before, environment = pickle.dumps(given), dict(os.environ)
    series = TimeSeries(given[0], given[1], ids=given[2], wavelength=0.031)
    options = SelectionOptions(temperature=given[3], sigma=given[4], rule="ratio")
    done = []
    select_models(
        series, options, reference_noise=True, repair_unwrapping=True, progress=done.append
    )
    assert pickle.dumps(given) == before
    assert all(array.flags.writeable for array in given)
    assert (done[-1], dict(os.environ), tuple(capfd.readouterr())) == (90, environment, ("", ""))


UNCOMPILED = """
import pickle, sys
calls = pickle.load(sys.stdin.buffer)
pickle.dump([call().to_dict() for call in calls], sys.stdout.buffer)
"""


def test_the_kernels_give_the_same_as_plain_python_with_its_bounds_checks(assert_same):
    series = TimeSeries(values()[[1, 2, 4, 9]], DATES, wavelength=0.0555)
    calls = [functools.partial(JOBS[job], series) for job in ("ratio", "dense")]
    # These are prepared here, since their simulations would take hours uncompiled.
    for rule, noise in ("ratio", NOISE), ("calibrated", NOISE), ("calibrated", HEAVY):
        selector = Selector.prepare(OneBlock(series), SelectionOptions(rule=rule, noise=noise))
        calls.append(functools.partial(selector, series))
    answer = subprocess.run(
        [sys.executable, "-c", UNCOMPILED],
        input=pickle.dumps(calls),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    for call, table in zip(calls, pickle.loads(answer.stdout), strict=True):
        assert_same(table, call(), tolerance=1e-5)


@pytest.mark.parametrize("noise", ["sigma", "covariance"])
def test_values_for_each_date_follow_unsorted_dates(noise, assert_same):
    sigma = np.linspace(1, 3, 40)
    matrix = np.outer(sigma, sigma) * NOISE.covariance(mix=1).matrix

    def select(order):
        series = TimeSeries(values()[:, order], DATES[order]).replace(wavelength=0.0555)
        given = sigma[order] if noise == "sigma" else matrix[np.ix_(order, order)]
        celsius = SCENE.temperature[order]
        return select_models(series, rule="ratio", temperature=celsius, **{noise: given})

    shuffled = select(np.random.default_rng(0).permutation(40))
    assert_same(shuffled, select(np.arange(40)))
    assert "Dates: sorted" in shuffled.summary()


def test_a_sigma_for_each_point_equals_separate_calls(assert_same):
    sigma = np.resize([1.0, 4.0], 90)
    together = run("ratio", values(), sigma=sigma)
    assert_same(run("ratio", values()[1::2], sigma=4.0), together, slice(1, None, 2))


def test_hours_work_as_days_do():
    hours = np.datetime64("2020-01-03T00") + (DATES - DATES[0]).astype(int)
    settings = {"sigma": 1.5, "rule": "ratio", "terms": "exponential,step,breakpoint"}
    slow, fast = (select_models(TimeSeries(values(), d), **settings) for d in (DATES, hours))
    np.testing.assert_equal(fast["model"], slow["model"])
    np.testing.assert_allclose(fast["velocity"], 24 * slow["velocity"], rtol=1e-6)
    assert fast["step_date"][1] == hours[slow["step_date"][1] == DATES][0]
    assert fast.to_polars()["step_date"][1] == fast["step_date"][1].item()


@pytest.mark.parametrize("noise", [{"sigma": 1.5}, {"noise": NOISE}], ids=["known", "estimated"])
def test_a_large_offset_and_velocity_change_nothing_else(noise, years_of):
    array = SCENE.series.displacement  # no exponential below: a rate added to one is not one
    near, far = (
        select_models(TimeSeries(a, DATES), rule="bic", terms="seasonal,step,outlier", **noise)
        for a in (array, array + 6.4e9 + 2e4 * years_of(DATES))
    )
    np.testing.assert_equal(far["model"], near["model"])
    np.testing.assert_allclose(far["velocity"] - 2e4, near["velocity"], atol=1e-4)
    for name in ("step", "sigma", "velocity_std"):
        np.testing.assert_allclose(far[name], near[name], rtol=1e-4)


@pytest.mark.parametrize("sigma", [None, 1e-9, 0.5])
def test_series_without_noise_get_their_model_and_no_more(sigma):
    scene = Simulator(dates=DATES, sigma=0.0).scene(TRUTHS, 6)
    selection = select_models(scene.series, sigma=sigma, temperature=scene.temperature)
    np.testing.assert_equal(selection["model"], scene.models)
    if sigma == 0.5:  # the dates are then in doubt, and the calibrated rule averages over them
        assert (
            abs(selection["velocity"] - scene.truth["velocity"]) < selection["velocity_std"] / 2
        ).all()
        selection = select_models(
            scene.series, sigma=sigma, temperature=scene.temperature, rule="bic"
        )
        np.testing.assert_equal(selection["model"], scene.models)
    np.testing.assert_allclose(selection["velocity"], scene.truth["velocity"], atol=1e-4)


@pytest.mark.parametrize("code", [-2147483648.0, 1e20])
def test_rounding_beside_a_huge_value_does_not_pass_for_precision(code):
    array = SCENE.series.displacement[::6].copy()
    array[:, 17] = code
    selection = select_models(TimeSeries(array, DATES), sigma=1.5, terms="seasonal,step,outlier")
    assert set(selection["model"]) == {"linear+outlier"}
    assert (abs(selection["velocity"] + 5) < 4 * selection["velocity_std"]).all()
