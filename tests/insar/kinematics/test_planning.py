import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj.errors import GeoadjError
from geoadj.insar import TimeSeries, plan_observations, required_span, select_models
from geoadj.insar.kinematics import NoiseModel

DATES = np.datetime64("2021-01-05") + 12 * np.arange(60)
YEARS = 12 * np.arange(60) / 365.25
SMALL = {"terms": "step,breakpoint", "max_events": 1}


def slope_std(sigma, days, count):
    return sigma * np.sqrt(12 / (count * (count**2 - 1))) * 365.25 / days


def white(points, count, sigma):
    return np.random.default_rng(5).normal(0, sigma, (points, count))


@pytest.fixture(scope="module")
def plan():
    return plan_observations(DATES, sigma=2.0, sizes={"step": 30}, **SMALL)


def test_precision_has_its_closed_form(plan):
    assert_allclose(plan.velocity_std, slope_std(2.0, 12, 60))
    design = np.column_stack([np.ones(60), YEARS, np.arange(60) >= 30])
    stds = 2.0 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert_allclose([plan.terms["step"].velocity_std, plan.terms["step"].std], stds[1:])


def test_mdvs_are_those_that_select_reports(plan):
    selection = select_models(TimeSeries(white(1, 60, 2.0), DATES), sigma=2.0, **SMALL)
    for name, term in plan.terms.items():
        assert_allclose(term.mdv, selection[f"mdv_{name}"][0])
    step = plan.terms["step"]
    assert_allclose(step.velocity_bias, np.polyfit(YEARS, step.mdv * (np.arange(60) >= 30), 1)[0])


def test_confusion_at_the_mdv_its_multiple_and_a_given_size(plan):
    kink, double, step, large = plan.confusion
    assert [kink.multiple, double.multiple, step.multiple, large.size] == [1, 2, 1, 30]
    assert [kink.detected, step.detected] == pytest.approx([0.8, 0.8], abs=0.03)
    assert kink.shares["linear+step"] > 0.02
    assert large.identified > 0.99
    assert sum(kink.shares.values()) == pytest.approx(1)


def test_text_and_html_show_the_numbers(plan):
    for shown in (str(plan), plan._repr_html_()):
        assert f"{plan.velocity_std:.3g} mm/yr" in shown
        assert "taken as known" in shown
    assert plan._repr_html_().count("<table>") == 3


def test_an_mdv_without_its_power_is_pointed_out(plan):
    weak = attrs.evolve(plan, power=0.99)
    assert "do not have 99% power" in str(weak)
    assert "Warning" not in str(plan)


def test_a_breakpoint_passes_for_an_exponential_less_often_at_rest():
    settings = {"sigma": 2.0, "terms": "exponential,breakpoint", "max_events": 1}
    fast, still = (plan_observations(DATES, velocity=v, **settings).confusion[2] for v in (50, 0))
    assert still.shares.get("exponential", 0) < fast.shares["exponential"] - 0.1


def test_the_published_mdv_of_thermal_expansion():
    """Chang (2015): 0.12 mm/K for 126 dates, σ = 3 mm and some 6.4 K of scatter."""
    dates = DATES[0] + 11 * np.arange(126)
    celsius = 10 + 6.4 * np.resize([1, -1], 126)
    plan = plan_observations(dates, sigma=3, temperature=celsius, terms="temperature", rule="ratio")
    assert plan.terms["temperature"].mdv == pytest.approx(0.12, abs=0.002)


def test_correlated_noise_in_each_of_its_forms():
    covariance = 4 * (0.5 * np.exp(-np.abs(YEARS[:, None] - YEARS) * 365.25 / 40) + np.eye(60) / 2)
    design = np.vander(YEARS, 2)
    expected = np.sqrt(np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[0, 0])
    for noise in (
        {"covariance": covariance},
        {"sigma": 2, "correlated_share": 0.5, "correlation_days": 40},
        {"sigma": 2, "noise": NoiseModel(DATES[:20], 40, [0.5])},
    ):
        plan = plan_observations(DATES, terms=[], estimated=False, **noise)
        assert_allclose(plan.velocity_std, expected)


def test_an_earlier_result_gives_its_own_typical_point():
    earlier = select_models(TimeSeries(white(300, 60, 2.0), DATES), terms="step", max_events=1)
    plan = plan_observations(earlier, noise=earlier, terms="step", max_events=1)
    assert plan.noise_estimated
    assert_allclose(plan.terms["step"].mdv, np.median(earlier["mdv_step"]), rtol=0.08)
    assert_allclose(plan.velocity_std, np.median(earlier["velocity_std"]), rtol=0.08)


def test_without_an_offset_the_first_date_is_the_reference():
    plan = plan_observations(DATES[::-1], sigma=2.0, offset=False, terms="step", rule="ratio")
    assert_allclose(plan.velocity_std, 2.0 / np.linalg.norm(YEARS))


@pytest.mark.parametrize("wanted", [0.07, 0.5, 3.0])
def test_the_span_for_a_velocity_is_the_shortest(wanted):
    count = len(required_span("velocity", wanted, interval=30, sigma=3.0, terms=[]).dates)
    assert slope_std(3.0, 30, count) <= wanted < slope_std(3.0, 30, count - 1)


@pytest.mark.parametrize("history", [None, DATES])
def test_the_span_gives_the_power_and_a_shorter_one_does_not(history):
    span = required_span("breakpoint", 6.0, interval=12, history=history, sigma=2.0, **SMALL)
    powers = []
    for part in (1.0, 0.8):
        count = span.history + round(part * (len(span.dates) - span.history))
        years = 12 * np.arange(count) / 365.25
        kink = 6 * np.maximum(years - years[59 if span.history else count // 2], 0)
        series = TimeSeries(white(3000, count, 2.0) + kink, span.dates[:count])
        powers.append(np.mean(select_models(series, sigma=2.0, **SMALL)["model"] != "linear"))
    assert powers[0] == pytest.approx(0.81, abs=0.04)
    assert powers[1] < 0.72
    assert ("right after" if span.history else "in the middle") in str(span)


@pytest.mark.parametrize(
    ("term", "size", "history"), [("outlier", 5.0, None), ("breakpoint", 2.0, DATES[:20])]
)
def test_what_no_span_can_detect(term, size, history):
    span = required_span(term, size, interval=60, history=history, sigma=2.0, terms=term)
    assert not span.reached
    assert np.isnan(span.years)
    assert str(span).startswith("Not reached")


def test_a_history_that_is_already_enough():
    span = required_span("velocity", 1.0, history=DATES, sigma=2.0, terms=[])
    assert span.years == 0
    assert "already" in span._repr_html_()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interval": -12}, "--interval"),
        ({"interval": np.nan}, "--interval"),
        ({"span": 1460}, "--span.* in years"),
        ({"span": 0.01}, "makes 1 dates"),
        ({"span": 0.1}, "too few dates"),
        ({"span": None}, "both interval"),
        ({"dates": DATES}, "both dates and interval"),
        ({"start": "soon"}, "--start"),
        ({"terms": "jump"}, "no term 'jump'"),
        ({"terms": "temperature"}, "--temperature.*--climate"),
        ({"climate": [8]}, "--climate"),
        ({"sigma": None}, "needs the noise.*--sigma"),
        ({"sigma": 0}, "--sigma"),
        ({"correlated_share": 0.4}, "--correlation-days.* together"),
        ({"correlated_share": 40, "correlation_days": 30}, "--correlated-share"),
        ({"covariance": np.eye(3)}, "nothing beside it"),
        ({"sizes": {"quadratic": 1}}, "not among the terms"),
        ({"multiple": 0}, "--multiple"),
        ({"sgima": 3}, "no setting 'sgima'"),
    ],
)
def test_a_bad_plan_names_its_cause(settings, message):
    with pytest.raises(GeoadjError, match=message):
        plan_observations(**{"interval": 12, "span": 2, "sigma": 3} | settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"term": "exponential"}, "not linear"),
        ({"term": "step+outlier"}, "one term"),
        ({"size": -2}, "size of step"),
        ({"terms": "seasonal"}, "not in the library"),
        ({"interval": None}, "--interval"),
        ({"temperature": [1, 2]}, "--climate"),
        ({"history": DATES[[0, 1, 1]]}, "twice"),
        ({"rule": "aic"}, "of steady points"),
    ],
)
def test_a_bad_question_names_its_cause(settings, message):
    with pytest.raises(GeoadjError, match=message):
        required_span(**{"term": "step", "size": 5, "interval": 12, "sigma": 3} | settings)
