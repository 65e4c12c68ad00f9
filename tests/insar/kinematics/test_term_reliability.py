import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoadj.insar import Simulator, select_models
from geoadj.insar.kinematics.reliability import term_reliability


@pytest.mark.parametrize("settings", [{"sigma": 2.0, "rule": "ratio"}, {"max_events": 1}])
def test_the_middle_date_has_the_mdv_of_the_result(settings):
    series = Simulator().scene(["linear"], 50).series
    selection = select_models(series, terms="quadratic,seasonal,step,breakpoint", **settings)
    mix = selection.table["correlated_share"].codes[0] if "correlated_share" in selection else 0
    for name, term in term_reliability(selection.settings, selection["sigma"][0], mix).items():
        assert_allclose(term.mdv[len(term.mdv) // 2], selection[f"mdv_{name}"][0], rtol=1e-6)


def test_the_bias_is_that_of_a_line_through_an_undetected_step():
    series = Simulator().scene(["linear"], 2).series
    selection = select_models(series, sigma=2.0, rule="ratio")
    step, years = term_reliability(selection.settings, 2.0)["step"], selection.timeline.years
    signal = step.mdv[30] * (series.dates >= step.dates[30])
    line = np.polyfit(years, signal, 1)
    assert_allclose(step.velocity_bias[30], line[0])
    assert_allclose(step.bias_to_noise[30], np.linalg.norm(np.polyval(line, years)) / 2.0)
    assert np.isnan(step.mdv[0])


def test_the_ratio_rule_with_estimated_noise_has_the_power_of_its_mdvs():
    dates = np.datetime64("2020-01-01") + 12 * np.arange(30)
    series = Simulator(dates=dates).scene(["linear"], 3000).series
    quiet = select_models(series, rule="ratio", terms="step")
    signal = np.outer(quiet["mdv_step"], np.arange(30) >= 15)
    moved = series.replace(displacement=series.displacement + signal)
    found = select_models(moved, rule="ratio", terms="step", noise=quiet.noise)
    assert (found["model"] != "linear").mean() == pytest.approx(0.5, abs=0.07)
