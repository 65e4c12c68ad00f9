"""Terms that a user defines, on the batch path, against scipy's least_squares."""

import pickle

import numpy as np
import pytest
import sympy
from scipy import optimize

from geoadj.errors import InputError
from geoadj.insar import TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import Choice, Interval, NoiseModel, SymbolicTerm, Term

DATES = np.datetime64("2020-01-03") + 15 * np.arange(90)
YEARS = np.arange(90) * 15 / 365.25
NOISE = np.random.default_rng(0).normal(size=(60, 90))
t, dT, a, b, tau, middle, period = sympy.symbols("t dT a b tau middle period")

CREEP = SymbolicTerm(
    "creep", a * sympy.log(1 + t / tau), [Interval("tau", 0.05, 5, logarithmic=True)], is_trend=True
)
SURGE = SymbolicTerm(
    "surge", a * sympy.tanh((t - middle) / tau), {"middle": (1, 2.5), "tau": (0.3, 0.8)}
)
WAVE = SymbolicTerm("wave", b * sympy.sin(2 * sympy.pi * t / period), {"period": (0.6, 0.9)})


class Root(Term):
    name = "root"
    is_trend = True

    def columns(self, timeline):
        return [np.sqrt(timeline.years)]


class Power(Term):
    name = "power"

    def shape_parameters(self, timeline):
        return [Interval("exponent", 2, 6)]

    def columns(self, timeline, exponent):
        return [(timeline.years / timeline.span) ** exponent]


def creep(p):
    return p["creep_a"] * np.log1p(YEARS / p["creep_tau"])


def wave(p):
    return p["wave_b"] * np.sin(2 * np.pi * YEARS / p["wave_period"])


CASES = {
    "root": ([Root()], lambda p: p["root"] * np.sqrt(YEARS), {"root": 30}),
    "linear+power": (
        [Power()],
        lambda p: p["linear"] * YEARS + p["power"] * (YEARS / YEARS[-1]) ** p["exponent"],
        {"linear": 2, "power": 50, "exponent": 4.3},
    ),
    "linear+surge": (
        [SURGE],
        lambda p: (
            p["linear"] * YEARS
            + p["surge_a"] * np.tanh((YEARS - p["surge_middle"]) / p["surge_tau"])
        ),
        {"linear": 2, "surge_a": 20, "surge_middle": 1.7, "surge_tau": 0.45},
    ),
    "creep+wave": (
        [CREEP, WAVE],
        lambda p: creep(p) + wave(p),
        {"creep_a": -25, "creep_tau": 0.3, "wave_b": 6, "wave_period": 0.73},
    ),
    "creep+step+outlier": (
        [CREEP, "step", "outlier"],
        lambda p: creep(p) + p["step"] * (YEARS[50] <= YEARS) + p["outlier"] * (YEARS[9] == YEARS),
        {"creep_a": -25, "creep_tau": 0.3, "step": 14, "outlier": -15},
    ),
}


@pytest.mark.parametrize("model", CASES)
def test_the_term_is_chosen_and_estimated_as_scipy_does(model):
    terms, motion, truth = CASES[model]
    y = motion(truth) + NOISE[0]
    selection = select_models(TimeSeries(y, DATES), sigma=1, terms=terms)
    best = optimize.least_squares(
        lambda x: x[0] + motion(dict(zip(truth, x[1:], strict=True))) - y, [0, *truth.values()]
    )
    stds = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert selection["model"][0] == model
    for name, value, std in zip(["offset", *truth], best.x, stds, strict=True):
        assert selection[name][0] == pytest.approx(value, abs=0.01 * std), name
        assert selection[f"{name}_std"][0] == pytest.approx(std, rel=0.01), name
    np.testing.assert_allclose(selection.fitted(0), y + best.fun, atol=0.01)


def test_a_users_trend_gives_the_velocities():
    series = TimeSeries(creep(CASES["creep+wave"][2]) + NOISE[0], DATES)
    fit = pickle.loads(pickle.dumps(fit_model(series, CREEP, sigma=1)))
    size, time = fit["creep_a"][0], fit["creep_tau"][0]
    assert fit["velocity"][0] == pytest.approx(size * np.log1p(YEARS[-1] / time) / YEARS[-1], 1e-4)
    assert fit["velocity_last"][0] == pytest.approx(size / (time + YEARS[-1]), rel=1e-4)
    root = fit_model(series, Root(), sigma=1)  # its rate comes from neighbouring dates
    expected = root["root"][0] / 2 / np.sqrt(YEARS[-1])
    assert root["velocity_last"][0] == pytest.approx(expected, rel=1e-3)


def test_a_choice_and_the_temperature():
    celsius = 10 + 5 * NOISE[1]
    onset = SymbolicTerm("onset", a * dT * sympy.Heaviside(t - tau), [Choice("tau", [1, 2, 3])])
    signal = (celsius - celsius[0]) * (YEARS > 2)
    y = 0.8 * signal + NOISE[0]
    fit = fit_model(TimeSeries(y, DATES), onset, sigma=1, temperature=celsius)
    expected = np.linalg.lstsq(np.column_stack([YEARS**0, YEARS, signal]), y)[0][2]
    assert (fit["onset_tau"][0], fit["onset_a"][0]) == (2, pytest.approx(expected))


def test_a_users_term_is_not_taken_for_noise():
    signal = wave({"wave_b": 4, "wave_period": 0.73}) * (np.arange(60) % 2)[:, np.newaxis]
    selection = select_models(TimeSeries(signal + NOISE, DATES), terms=[WAVE, "step"])
    assert np.mean(selection["model"] == ["linear", "linear+wave"] * 30) > 0.95
    assert np.median(selection["sigma"][1::2]) == pytest.approx(1, abs=0.05)


def subclass(**members):
    return type("Own", (Term,), {"columns": lambda _, timeline: [timeline.years**2]} | members)()


@pytest.mark.parametrize(
    ("define", "cause"),
    [
        (lambda: subclass(), "Own needs a name"),
        (lambda: subclass(name="my term"), "letters, digits"),
        (lambda: subclass(name="step"), "two terms are named 'step'"),
        (lambda: subclass(name="step2"), "reserved"),
        (lambda: subclass(name="mdv_step"), "reserved"),
        (lambda: subclass(name="offset"), "reserved"),
        (lambda: subclass(name="velocity"), "two result columns are named 'velocity'"),
        (lambda: subclass(name="x", parameters=()), "a name for each column"),
        (lambda: subclass(name="x", parameters=("a", "a")), "'a' occurs 2 times"),
        (lambda: subclass(name="x", parameters=("a", "b")), "gave 1 items"),
        (lambda: subclass(name="x", columns=lambda *_: [YEARS[:5]]), "over the 90 dates"),
        (lambda: subclass(name="x", columns=lambda *_: [YEARS * 1j]), "real numbers"),
        (lambda: subclass(name="x", shape_parameters=lambda *_: [(1, 2)]), "Interval and Choice"),
        (lambda: Root, "is not a term"),
        (lambda: SymbolicTerm("x", "a*t"), "sympy expression"),
        (lambda: SymbolicTerm("x", a * sympy.log(t)), "not finite on 2020-01-03"),
        (lambda: SymbolicTerm("x", a * t**tau), "not linear in"),
        (lambda: SymbolicTerm("x", a * t**2 + t), "unknown factor"),
        (lambda: SymbolicTerm("x", a * dT), "needs the temperature"),
        (lambda: SymbolicTerm("x", a * sympy.Function("f")(t)), "not defined"),
        (lambda: SymbolicTerm("x", a * t * sympy.Symbol("t", real=True)), "two symbols"),
        (lambda: SymbolicTerm("x", a * t**2, {"tau": (1, 2)}), "tau does not occur"),
        (lambda: SymbolicTerm("x", a * t**2, {"t": (1, 2)}), "t is a variable"),
        (lambda: SymbolicTerm("x", a * t**tau, {"tau": 3}), r"\(lower, upper\)"),
        (lambda: SymbolicTerm("x", a * t**tau, Interval("tau", 1, 2)), "a list"),
        (lambda: SymbolicTerm("x", a * t**tau, {"tau": (3, 2)}), "ascending"),
        (lambda: SymbolicTerm("x", a * sympy.Heaviside(t - tau), {"tau": (1, 2)}), "a Choice"),
        (lambda: Interval("tau", "low", 2), "real numbers"),
        (lambda: Interval("tau", 1, 2, nodes=7.5), "nodes"),
        (lambda: Choice("tau", []), "finite values"),
    ],
)
def test_a_bad_definition_is_explained(define, cause):
    with pytest.raises(InputError, match=cause):
        select_models(TimeSeries(NOISE[0], DATES), sigma=1, rule="ratio", terms=[define(), "step"])


def wave_named(own_name):
    class Wave(Term):
        name, parameters = own_name, (own_name,)

        def columns(self, timeline):
            return [np.sin(9 * timeline.years)]

    return Wave()


@pytest.mark.parametrize(
    "name", ["semiannual", "relaxation", "irregular", "misfit", "own_change", "outliers"]
)
def test_a_term_keeps_a_name_that_is_also_built_in(name):
    series = TimeSeries(NOISE[:6] + 7 * np.sin(9 * YEARS) + 20 * (YEARS > 2), DATES)
    noise = NoiseModel(DATES, tails=np.inf)
    own, other = (
        select_models(series, terms=[wave_named(n), "step"], noise=noise) for n in (name, "wave")
    )
    assert set(own["model"]) == {f"linear+{name}+step"}
    for column in other.columns:
        renamed = f"{column}_" if column == name else column.replace("wave", name)
        if column not in ("model", "runner_up"):
            np.testing.assert_array_equal(own[renamed], other[column], err_msg=column)
