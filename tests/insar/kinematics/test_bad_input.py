"""Every refusal is an InputError that names its cause."""

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import NoiseModel

DATES = np.datetime64("2020-01-01") + 12 * np.arange(20)
VALUES = np.random.default_rng(0).normal(size=(3, 20))
SERIES = TimeSeries(VALUES, DATES, ids=["a", "b", "c"])
SECOND = np.arange(20) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sigmas": 3}, "no setting 'sigmas'"),
        ({"sigma": 0}, "positive number of mm, not 0"),
        ({"sigma": np.nan}, "not nan"),
        ({"sigma": "three"}, "real numbers"),
        ({"sigma": [1, -2, 1]}, "not -2 for point b"),
        ({"sigma": np.ones(7)}, r"shape \(7,\)"),
        ({"sigma": np.where(SECOND, 0, 1)}, "on 2020-01-13 is 0"),
        ({"sigma": np.ma.array(np.ones(20), mask=SECOND)}, "on 2020-01-13 is nan"),
        ({"sigma": 1, "covariance": np.eye(20)}, "give one of them"),
        ({"covariance": np.eye(19)}, "size 19 where 20"),
        ({"covariance": np.eye(20) - 0.5}, "not positive semi-definite"),
        ({"covariance": np.eye(20) + np.eye(20, k=1)}, "symmetric"),
        ({"covariance": np.ones((20, 20))}, "singular"),
        ({"noise": 3.0}, "NoiseModel"),
        ({"noise": NoiseModel(DATES + np.timedelta64(1, "D"))}, "other dates"),
        ({"temperature": np.ones(19)}, "each of the 20 dates"),
        ({"temperature": np.where(SECOND, np.nan, 5)}, "2020-01-13 is missing"),
        ({"temperature": np.ma.array(np.ones(20), mask=SECOND)}, "2020-01-13 is missing"),
        ({"temperature": np.where(SECOND, -9999, 5)}, "2020-01-13 is -9999"),
        ({"temperature": DATES}, "real numbers"),
        ({"terms": ["temperature"]}, "needs the temperature"),
        ({"terms": ["steps"]}, "no term 'steps'"),
        ({"max_events": -1}, "a count from 0 up"),
        ({"max_events": 1.5}, "a count from 0 up"),
        ({"rule": "best"}, "no rule 'best'"),
        ({"alpha": 5}, "alpha must be a probability"),
        ({"rule": "bic", "alpha": 0.01}, "leave alpha out"),
        ({"rule": "ratio", "alpha": 0.6}, r"power \(0.5\) must exceed alpha \(0.6\)"),
        ({"search": "quick"}, "conditional or exhaustive"),
        ({"offset": "no"}, "True or False"),
        ({"rate_support": -1}, "rate_support"),
        ({"threads": 0}, "threads"),
        ({"repair_unwrapping": True}, "wavelength"),
        ({"reference_noise": True}, "3 are usable"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        select_models(SERIES, **settings)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("linear+exponential", "one trend"),
        ("seasonal+seasonal", "repeats a term"),
        ("+".join(["step"] * 13), "12 events"),
        ("seasonal@2020-03-01", "only an event takes a date"),
        ("step@", "not a date"),
        ("step@2030-01-01", "cannot be seen"),
        ("outlier@2020-01-02", "cannot be seen"),
        ("step@2020-03-02+step@2020-03-03", "step_20200302, step_20200303"),
    ],
)
def test_bad_models(model, cause):
    with pytest.raises(InputError, match=cause):
        fit_model(SERIES, model, sigma=1)


def first(epochs):
    return TimeSeries(VALUES[:, :epochs], DATES[:epochs])


def result(series=SERIES, **settings):
    return fit_model(series, "linear", **{"sigma": 1} | settings)


CLASHING = SERIES.replace(coordinates={"corrections": [1, 2, 3]}, wavelength=0.0555)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: select_models(VALUES), "give a TimeSeries"),
        (lambda: select_models(SERIES, 3.0), "by name"),
        (lambda: select_models(first(9)), "9 dates, and it takes 10 to estimate the noise"),
        (lambda: select_models(first(4), sigma=1), "4 dates, and it takes 5"),
        (lambda: fit_model(first(5), "seasonal+step", sigma=1), "use a smaller model"),
        (lambda: result(TimeSeries(np.eye(20), DATES), sigma=np.ones(20)), "could be for either"),
        (lambda: result(terms="step"), "a setting of select_models"),
        (lambda: result(CLASHING, repair_unwrapping=True), "named 'corrections'"),
        (lambda: result()["speed"], "no column 'speed'"),
        (lambda: result()[["model"]], "no column"),
        (lambda: result().adjustment("a"), "row_of"),
        (lambda: result().fitted(3), "row_of"),
        (lambda: result().row_of("z"), "0 points have the id 'z'"),
        (lambda: NoiseModel(DATES[::-1]), "ascend"),
        (lambda: NoiseModel(DATES, 0, [0.5]), "correlation_days"),
        (lambda: NoiseModel(DATES, 30, [0.5, 1.0]), "shares"),
        (lambda: NoiseModel(DATES, 30, [0, 0.5], [1, np.inf]), "frequencies"),
        (lambda: NoiseModel(DATES, matrix=np.eye(20) - 0.5), "semi-definite"),
    ],
)
def test_bad_calls(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
