"""What the scene shares, many events, and results that lack the newer columns."""

from pathlib import Path

import numpy as np
import pytest

from geoadj.insar import TimeSeries, select_models
from geoadj.insar.kinematics import Term
from geoadj.io import read_result
from geoadj.report import plot_point, report_page
from geoadj.report.digest import Digest
from geoadj.report.false_alarms import false_alarms
from geoadj.report.point_view import point_views
from geoadj.report.ranking import Behaviour, behaviours, change_sizes
from geoadj.report.signs import misfits, own_changes

DATES = np.datetime64("2020-01-03") + 18 * np.arange(70)


@pytest.fixture(scope="module")
def quake():
    """All points step by 40 mm. Row 5 also steps by itself, row 6 at the end, row 7 has spikes."""
    values = np.random.default_rng(0).normal(size=(120, 70))
    values[:, 25:] -= 40
    values[5, 50:] += 15
    values[6, -2:] += 25
    values[7, [10, 40, 45, 60]] += 30
    return select_models(TimeSeries(values, DATES), terms="step,outlier")


def test_a_shared_change_comes_first_and_once(quake):
    page = report_page(quake.take(slice(30))).html()
    assert page.count("A LASTING CHANGE") == 1
    assert page.index("The whole scene has changed") < page.index('<div class="tiles">')
    assert "share one date for their step" not in page
    assert "only for Gaussian" not in page


def test_own_change_is_listed_before_shared_change(quake):
    digest = Digest.of(quake, listed=40)
    assert (digest.rows[0], digest.reasons[0]) == (5, "Lasting step")
    assert change_sizes(digest.listed)[0, 0] == pytest.approx(15, abs=2)
    assert digest.reasons[digest.rows.tolist().index(6)] == "Recent departure"
    assert set(digest.reasons[digest.reasons.index("Shared change") :]) == {"Shared change"}
    assert digest.count(Behaviour.LASTING) == (quake["own_change"] == "yes").sum()


def test_a_point_that_stays_behind_is_listed():
    values = np.random.default_rng(0).normal(size=(40, len(DATES)))
    values[1:, 40:] += 20
    selection = select_models(TimeSeries(values, DATES))
    digest, page = Digest.of(selection, listed=5), report_page(selection).html()
    assert (digest.rows[0], digest.reasons[0]) == (0, "Unlike the scene")
    assert "Lasting change was found at 39 points" in page
    assert "none, although the scene has one" in page


def test_false_alarms_count_the_wander_that_the_thresholds_allow_for():
    random = np.random.default_rng(0)
    values = random.normal(size=(300, len(DATES)))
    values += 0.012 * random.normal(size=values.shape).cumsum(axis=1).cumsum(axis=1)
    assert false_alarms(select_models(TimeSeries(values, DATES))).lasting > 0.003


def test_a_point_tells_its_signs(quake):
    own, recent, spiky = (dict(view.facts) for view in point_views(quake.take([5, 6, 7])))
    assert (own["lasting change"], spiky["lasting change"]) == ("its own", "that of the scene")
    assert float(recent["recent departure"].split()[0]) == pytest.approx(25, abs=4)
    assert spiky["outliers"] == "4 dates of no weight"


def test_many_events_in_blocks_with_other_labels():
    values = np.random.default_rng(0).normal(0, 0.2, (2, 70))
    for row, count in enumerate([7, 3]):
        for number in range(count):
            values[row, 8 * (number + 1) :] += (30, -12, 50, -25, 18, -40, 90)[number]
    settings = {"sigma": 0.5, "terms": "step", "alpha": 0.001}
    blocks = [
        select_models(TimeSeries(v, DATES, ids=[i]), **settings) for i, v in enumerate(values)
    ]
    digest = Digest.of(blocks)
    names = digest.listed.coded("model").labels[digest.values["model"]]
    assert [name.count("step") for name in names] == [7, 3]
    assert digest.events["step"].sum() == 10
    assert digest.values["step"] == pytest.approx([111, 68], abs=5)
    (view,) = point_views(blocks[0])
    assert (view.model, dict(view.facts)["not listed"]) == ("linear+7×step", "1 less clear event")
    plot_point(blocks, 0).draw_without_rendering()


class Wave(Term):
    name = "semiannual"

    def columns(self, timeline):
        return [np.sin(4 * np.pi * timeline.years)]


def test_a_users_names_are_not_taken_for_ours():
    years = np.arange(70) * 18 / 365.25
    values = 9 * np.sin(4 * np.pi * years) + np.random.default_rng(0).normal(0, 0.5, 70)
    series = TimeSeries(values, DATES, coordinates={"misfit": [1.0], "own_change": [0.0]})
    selection = select_models(series, sigma=1.0, terms=[Wave()], rule="bic")
    assert behaviours(selection).tolist() == [Behaviour.LASTING]
    assert (own_changes(selection)[0], misfits(selection)[0]) == (True, False)


def test_a_result_of_version_1_is_reported():
    old = read_result(Path(__file__).parents[1] / "io" / "data" / "selection-version-1.h5")
    page = report_page(old).html()
    assert "Lasting change was found at 2 points" in page
    assert "only for Gaussian noise" in page
    assert 'id="scene"' not in page
