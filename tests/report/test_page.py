import html
import re

import attrs
import matplotlib
import numpy as np
import pytest

from geoadj import GaussMarkovModel
from geoadj.adjustment import FunctionalModel
from geoadj.errors import FileError, InputError
from geoadj.insar import TimeSeries, fit_model, select_models
from geoadj.insar.kinematics import Term
from geoadj.io import read_result_blocks, write_result
from geoadj.report import ReportOptions, Section, report_page, write_report
from geoadj.report.digest import Digest


def words(page):
    text = re.sub(r"<(script|style).*?</\1>|<[^>]*>", "", page.html(), flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


def test_blocks_give_the_same_digest(selection, digest):
    parts = [selection.take(rows) for rows in (slice(0), slice(7), slice(7, 100), slice(100, None))]
    other = Digest.of(iter(parts), listed=20)
    assert (other.reasons, other.rows.tolist()) == (digest.reasons, digest.rows.tolist())
    assert other.sample["id"].tolist() == digest.sample["id"].tolist()
    np.testing.assert_equal([other.values, other.events], [digest.values, digest.events])


class Creep(Term):
    name = "creep"

    def columns(self, timeline):
        return [np.sqrt(timeline.years)]


def test_a_stored_result_with_a_users_term_gives_the_same_page_in_any_style(selection, tmp_path):
    series = selection.series.take([1, 2, 3]).replace(coordinates={})
    values = series.displacement + 30 * np.sqrt(np.arange(60) / 20)
    own = select_models(series.replace(displacement=values), sigma=1.0, terms=[Creep()])
    write_result(own, tmp_path / "own.h5")
    page = report_page(own, ReportOptions(max_velocity_std=100))
    with matplotlib.rc_context({"font.size": 30, "savefig.bbox": "tight"}):
        before = dict(matplotlib.rcParams.copy())
        blocks = read_result_blocks(tmp_path / "own.h5")
        write_report(blocks, tmp_path / "own.html", max_velocity_std=100)
        assert dict(matplotlib.rcParams.copy()) == before
    assert (tmp_path / "own.html").read_bytes() == page.encoded()
    for phrase in ("linear+creep", "met by 2 of 3 points", "no maps", "was not looked for"):
        assert phrase in words(page)


def test_a_fit_of_one_point_claims_no_selection(selection):
    series = selection.series.take([0])
    text = words(report_page(fit_model(series, "step@2021-06-26", sigma=1.0)))
    assert "was fitted to 1 point. No other behaviour was looked for" in text
    assert "Lasting change was found" not in text


@pytest.mark.parametrize("rows", [[2], []])
def test_without_any_result_the_page_says_so(selection, rows):
    text = words(report_page(selection.take(np.array(rows, int))))
    assert "No point has a result" in text
    assert ("the series has no value" in text) == bool(rows)


def test_a_section_can_be_added(selection):
    page = report_page(selection.take([2]))
    added = attrs.evolve(page, sections=[Section("new", "A & B", "<p>first</p>"), *page.sections])
    assert "A & B first Summary" in words(added)


def test_bad_requests_are_refused_and_leave_nothing(selection, tmp_path):
    path = tmp_path / "r.html"
    other = fit_model(TimeSeries(np.arange(9.0), selection.series.dates[:9]), "linear", sigma=1.0)
    for cause, source, settings in [
        ("positive number", selection, {"max_velocity_std": float("nan")}),
        ("from 1 to", selection, {"listed": 0}),
        ("no setting 'criterion'", selection, {"criterion": 1}),
        ("read_result_blocks", "result.h5", {}),
        ("at least one block", [], {}),
        ("blocks differ", [selection, other], {}),
    ]:
        with pytest.raises(InputError, match=cause):
            write_report(source, path, **settings)
    assert not list(tmp_path.iterdir())
    path.write_text("an input")
    with pytest.raises(FileError, match="is the input"):
        write_report(selection, path, inputs=path)


def test_notebook_summaries_are_escaped_tables(selection):
    fit = GaussMarkovModel(FunctionalModel([1, 1, 1, 1], ["<b>"]), 1.0).adjust([1, 2, 3, 6])
    assert re.findall(r"<td.*?>(.*?)</td>", fit._repr_html_()) == ["&lt;b&gt;", "3", "0.5"]
    assert "2 vectors" in repr(fit.model.adjust(np.ones((2, 4))))
    noted = attrs.evolve(selection, settings=attrs.evolve(selection.settings, notes=("<i>",)))
    cells = re.findall(r"<td.*?>(.*?)</td>", noted._repr_html_())
    assert cells[cells.index("linear") + 1] == str((selection["model"] == "linear").sum())
    assert "&lt;i&gt;" in noted._repr_html_()
