import math
import pickle

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from geoadj.adjustment import NonlinearModel, ObservationEquations, SymbolicEquations
from geoadj.errors import ConvergenceError, InputError, RankDefectError
from geoadj.quality import data_snooping, parameter_tests

a, b, c, t = sympy.symbols("a b c t")

# NIST Statistical Reference Datasets, non-linear regression: expression, t, y, starting values,
# certified estimates and certified standard deviations.
# fmt: off
NIST = {
    "Misra1a": (
        a * (1 - sympy.exp(-b * t)),
        [77.6, 114.9, 141.1, 190.8, 239.9, 289, 332.8, 378.4, 434.8, 477.3, 536.8, 593.1, 689.1,
         760],
        [10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02, 44.82, 50.76, 55.05, 61.01, 66.4, 75.47,
         81.78],
        [[500, 1e-4], [250, 5e-4]],
        [2.3894212918e2, 5.5015643181e-4], [2.7070075241, 7.2668688436e-6],
    ),
    "BoxBOD": (
        a * (1 - sympy.exp(-b * t)), [1, 2, 3, 5, 7, 10], [109, 149, 149, 191, 213, 224],
        [[1, 1], [100, 0.75]],
        [2.1380940889e2, 5.4723748542e-1], [1.2354515176e1, 1.0455993237e-1],
    ),
    "MGH10": (
        a * sympy.exp(b / (t + c)), np.arange(50, 126, 5),
        [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820,
         3307, 2872],
        [[0.02, 4000, 250]],
        [5.6096364710e-3, 6.1813463463e3, 3.4522363462e2],
        [1.5687892471e-4, 2.3309021107e1, 7.8486103508e-1],
    ),
}
# fmt: on
STATIONS = np.array([[0.0, 0.0], [12.0, 1.0], [3.0, 14.0], [-8.0, 5.0], [9.0, -7.0]])
RANGES = np.hypot(*(STATIONS - [3.0, 4.0]).T) + np.array([1, -2, 1.5, 0.5, -1]) * 1e-3


def ranging(stations=STATIONS):
    return ObservationEquations(lambda x: np.hypot(*(x - stations).T))


def scipy_optimum(misclosures, start):
    limits = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    return least_squares(misclosures, start, jac="3-point", **limits).x


@pytest.mark.parametrize("numerical", [False, True])
@pytest.mark.parametrize("name", NIST)
def test_certified_problems(name, numerical):
    expression, times, y, starts, estimates, deviations = NIST[name]
    equations = SymbolicEquations(expression, [a, b, c][: len(estimates)], {t: times})
    if numerical:
        equations = ObservationEquations(equations.compiled.predict)
    for start in starts:
        fit = NonlinearModel(equations, 1.0).adjust(y, start)
        assert_allclose(fit.parameters, estimates, rtol=1e-9)
        assert_allclose(fit.standard_deviations * fit.variance_factor**0.5, deviations, rtol=1e-8)


def test_correlated_observations_match_scipy():
    covariance = 1e-6 * (np.eye(5) + 0.5 ** abs(np.arange(5) - np.arange(5)[:, None]))
    root = np.linalg.cholesky(covariance)
    expected = scipy_optimum(lambda x: np.linalg.solve(root, RANGES - ranging().predict(x)), [1, 1])
    fit = NonlinearModel(ranging(), covariance).adjust(RANGES, [40, -30])
    assert_allclose(fit.parameters, expected, atol=1e-9)
    assert_allclose(fit.residuals, RANGES - ranging().predict(fit.parameters), atol=1e-13)
    assert fit.history[-1].misfit == pytest.approx(fit.weighted_square_sum)


@pytest.mark.parametrize("hidden", [False, True])
def test_large_coordinates_converge_to_rounding(hidden):
    shift = np.array([4.5e6, 6.1e6])
    near = NonlinearModel(ranging(), 1e-6).adjust(RANGES, [1, 1])
    far = ranging(STATIONS + shift)
    if hidden:
        far = ObservationEquations(lambda x: ranging(STATIONS + shift).predict(x + shift))
    origin = 0 if hidden else shift
    fit = NonlinearModel(far, 1e-6).adjust(RANGES, np.ones(2) + origin, tolerance=0)
    assert_allclose(fit.parameters - origin, near.parameters, atol=5e-9, rtol=0)
    assert_allclose(fit.covariance, near.covariance, rtol=1e-5)
    assert len(fit.history) < 20


@pytest.mark.parametrize("variance", [1e-30, 1.0, 1e30])
def test_the_scale_of_the_covariance_does_not_matter(variance):
    expected = scipy_optimum(lambda x: RANGES - ranging().predict(x), [1, 1])
    fit = NonlinearModel(ranging(), variance).adjust(RANGES, [1, 1])
    assert_allclose(fit.parameters, expected, atol=1e-9)


def test_directions_that_wrap():
    def directions(x):
        return (np.arctan2(*(STATIONS - x[:2]).T) - x[2]) % math.tau

    def wrapped(y, predicted):
        return (y - predicted + math.pi) % math.tau - math.pi

    truth = np.array([3.0, 4.0, 0.0])  # the third direction is exactly at the cut
    model = NonlinearModel(ObservationEquations(directions, difference=wrapped), 1e-10)
    assert_allclose(model.adjust(directions(truth), [4, 3, 0.2]).parameters, truth, atol=1e-12)


def test_step_control_where_plain_iteration_diverges_or_oscillates():
    fit = NonlinearModel(ObservationEquations(np.arctan), 1.0).adjust([0.1], [10.0])
    assert fit.parameters[0] == pytest.approx(math.tan(0.1), rel=1e-14)
    assert fit.history[0].step_size < 1
    # With residuals this large, a full step lands three times as far on the other side.
    curved = ObservationEquations(lambda x: [x[0] + 1, -3 * x[0] ** 2 + x[0] - 1])
    assert abs(NonlinearModel(curved, 1.0).adjust([0, 0], [1.0]).parameters[0]) < 1e-9


def test_a_step_out_of_the_domain_is_shortened():
    fit = NonlinearModel(ObservationEquations(lambda x: [math.log(x[0])]), 1.0).adjust([-5], [9])
    assert fit.parameters[0] == pytest.approx(math.exp(-5))


def test_an_exact_observation_is_met():
    fit = NonlinearModel(ranging(), [0, 1e-6, 1e-6, 1e-6, 1e-6]).adjust(RANGES, [1, 1])

    def on_circle(angle):
        return RANGES[0] * np.array([np.cos(angle[0]), np.sin(angle[0])])

    angle = scipy_optimum(lambda angle: RANGES - ranging().predict(on_circle(angle)), [1.0])
    assert_allclose(fit.parameters, on_circle(angle), atol=1e-9)


def test_the_tests_of_the_core_apply():
    y = RANGES + np.array([0, 0, 0, 0.05, 0])
    fit = NonlinearModel(ranging(), 1e-6, names=["east", "north"]).adjust(y, [1, 1])
    assert np.abs(data_snooping(fit.linearised).statistic).argmax() == 3
    ratios = fit.parameters / fit.standard_deviations
    assert_allclose(parameter_tests(fit.linearised).statistic, ratios)
    again = fit.linearised.model.adjust(fit.linearised.observations)
    assert_allclose(again.parameters, [fit["east"], fit["north"]])
    assert "Converged in" in repr(fit)


def test_failures_say_so_and_keep_the_history():
    with pytest.raises(ConvergenceError, match="did not converge after 2 iterations") as caught:
        NonlinearModel(ranging(), 1e-6).adjust(RANGES, [40, -30], max_iterations=2)
    assert len(pickle.loads(pickle.dumps(caught.value)).history) == 2
    wrong = ObservationEquations(lambda x: x, lambda x: [[-1.0]])
    with pytest.raises(ConvergenceError, match="check the derivatives"):
        NonlinearModel(wrong, 1.0).adjust([1.0], [5.0])
    for unreachable in (0.0, -1.0):
        with pytest.raises(ConvergenceError, match="did not converge"):
            NonlinearModel(ObservationEquations(np.exp), 1.0).adjust([unreachable], [0.0])


def test_unusable_starts_are_named():
    root = NonlinearModel(SymbolicEquations(sympy.sqrt(a - t), [a], {t: [0, 1, 2]}), 1.0)
    with pytest.raises(InputError, match="predictions of observations 2 are not finite"):
        root.adjust([2, 2, 2], [1.5])
    with pytest.raises(InputError, match="observations 2 with respect to a are not finite"):
        root.adjust([2, 2, 2], [2.0])
    with pytest.raises(InputError, match="predict 3 observations, but y has 2"):
        root.adjust([2, 2], [5.0])
    with pytest.raises(RankDefectError, match="a, b"):
        NonlinearModel(SymbolicEquations([a * b, a * b], [a, b]), 1.0).adjust([1, 2], [1, 1])


def test_symbolic_groups_stack_keep_every_digit_and_pickle():
    long = 5123456.123456789
    equations = SymbolicEquations([abs(a) * t, b - long, c], ["a", "b"], {t: [1, 2], "c": 7})
    assert equations.compiled.predict([-2, long]).tolist() == [2, 4, 0, 7]
    copy = pickle.loads(pickle.dumps(equations))
    assert copy.compiled.jacobian([-2, 0]).tolist() == [[-1, 0], [-2, 0], [0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a * t", [a], {t: 1}), "needs a sympy expression"),
        ((a * t, [a]), "uses t"),
        ((a * t * c, [a], {t: [1, 2], c: [1, 2, 3]}), "c has 3, t has 2"),
        ((a, [a], {a: 1}), "both a parameter and a constant"),
        ((a * t, [a], {t: [1, np.nan]}), "finite"),
    ],
)
def test_unusable_expressions(arguments, message):
    with pytest.raises(InputError, match=message):
        SymbolicEquations(*arguments)
