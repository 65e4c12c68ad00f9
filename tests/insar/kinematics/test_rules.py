"""Each rule against its definition."""

import attrs
import numpy as np
import pytest
from scipy import stats

from geoadj.errors import InputError
from geoadj.insar import Simulator, TimeSeries, select_models
from geoadj.insar.kinematics import PenaltyRule, Rule
from geoadj.insar.kinematics.criterion import Criterion

EPOCHS = 30


@attrs.frozen
class SixAParameter(PenaltyRule):
    def thresholds(self, batch):
        return 6.0 * batch.layout.added


@attrs.frozen
class Given(Rule):
    given: Criterion

    def criterion(self, batch):
        return self.given

    def describe(self):
        return "given"


def drops(y, t):
    """For each model, the largest drop in the residuals' square sum, and its q."""
    season = [np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)]
    steps = [[t >= start] for start in t[1:]]
    models = {
        "linear": [[]],
        "linear+step": steps,
        "linear+seasonal": [season],
        "linear+seasonal+step": [season + step for step in steps],
    }
    left = [
        np.min([np.linalg.lstsq(np.column_stack([t**0, t, *c]), y.T)[1] for c in tried], axis=0)
        for tried in models.values()
    ]
    return np.array(list(models)), left[0] - np.array(left), np.arange(4)[:, np.newaxis]


def p_value_score(drop, q):
    tests = 2 * (EPOCHS - 1) + 1
    return np.where(q, np.log(0.01 / tests) - stats.chi2.logsf(drop, np.maximum(q, 1)), 0) * 2


@pytest.mark.parametrize(
    ("rule", "score"),
    [
        ("aic", lambda drop, q: drop - 2 * q),
        ("bic", lambda drop, q: drop - np.log(EPOCHS) * q),
        ("p-value", p_value_score),
        (SixAParameter(), lambda drop, q: drop - 6 * q),
    ],
)
def test_the_best_score_is_chosen(uneven_dates, years_of, rule, score):
    dates = uneven_dates(EPOCHS)
    simulator = Simulator(dates=dates, sigma=1.0, step=4, seasonal=1.3)
    series = simulator.scene(["linear", "step", "seasonal", "seasonal+step"], 400).series
    selection = select_models(series, sigma=1, rule=rule, terms="seasonal,step", max_events=1)
    names, drop, q = drops(series.displacement, years_of(dates))
    scores = score(drop, q)
    ranks, ordered = np.argsort(scores, axis=0), np.sort(scores, axis=0)
    assert set(selection["model"]) == set(names)
    np.testing.assert_equal(selection["model"], names[ranks[-1]])
    np.testing.assert_equal(selection["runner_up"], names[ranks[-2]])
    np.testing.assert_allclose(selection["runner_up_margin"], ordered[-1] - ordered[-2], atol=1e-6)


@pytest.mark.parametrize(
    ("criterion", "cause"),
    [
        (Criterion(np.ones(3), 1.0), r"thresholds must be numbers of shape \(31, 40\)"),
        (Criterion(np.nan, 1.0), "thresholds hold NaN"),
        (Criterion(1.0, np.ones((2, 2))), "overall critical values must be"),
        (Criterion(1.0, 1.0, gated=True), "needs_sigma"),
    ],
)
def test_a_faulty_rule_is_refused(uneven_dates, criterion, cause):
    series = Simulator(dates=uneven_dates(EPOCHS)).scene("linear", 2).series
    with pytest.raises(InputError, match=cause):
        select_models(series, rule=Given(criterion))


@pytest.mark.parametrize(
    ("alpha", "epochs", "settings"),
    [
        (None, 60, {}),
        (0.05, 60, {"missing": 0.2}),
        (0.05, 15, {"velocity": 0.0}),
        (0.05, 15, {}),
    ],
)
def test_calibrated_false_alarms(uneven_dates, assert_rate, alpha, epochs, settings):
    scene = Simulator(dates=uneven_dates(epochs), **settings).scene("linear", 12_000, 4)
    selection = select_models(scene.series, sigma=3, alpha=alpha, temperature=scene.temperature)
    rate = alpha or 0.01
    assert_rate(selection["model"] != "linear", rate, allowance=0.12 * rate)  # its own 2σ


@pytest.mark.parametrize("power", [None, 0.5])
def test_a_signal_the_size_of_the_calibrated_mdv_has_the_stated_power(uneven_dates, power):
    dates, epochs = uneven_dates(50), np.arange(50)
    scene = Simulator(dates=dates).scene("linear", 3000)
    settings = {"sigma": 3, "power": power, "temperature": scene.temperature}
    steady = select_models(scene.series, **settings)
    shapes = {"step": epochs >= 25, "outlier": epochs == 25, "temperature": scene.temperature}
    values = [scene.series.displacement + steady[f"mdv_{n}"][0] * shapes[n] for n in shapes]
    found = select_models(TimeSeries(np.vstack(values), dates), **settings)["model"] != "linear"
    np.testing.assert_allclose(found.reshape(3, -1).mean(axis=1), power or 0.8, atol=0.05)


def test_a_strong_signal_does_not_hide_a_second_one():
    scene = Simulator(step=40, temperature=0.3).scene("temperature+step", 500)
    selection = select_models(scene.series, sigma=3, temperature=scene.temperature)
    assert np.mean(selection["model"] == "linear+temperature+step") > 0.93
