import json
import subprocess
import sys
from pathlib import Path

import pytest

NAME = "<b>$x^$"
NETWORK = """<gama-local><network axes-xy="en"><description>&lt;script&gt;a()</description>
<parameters sigma-act="apriori"/><points-observations distance-stdev="2">
<point id="A" x="0" y="0" fix="xy"/><point id="B" x="80" y="0" fix="xy"/>
<point id="C" x="0" y="60" fix="xy"/><point id="D" x="80" y="60" fix="xy"/>
<point id="&lt;b&gt;$x^$" adj="xy"/><obs from="&lt;b&gt;$x^$">
<distance to="A" val="50.001"/><distance to="B" val="50"/><distance to="C" val="50"/>
<distance to="D" val="50"/><distance to="lost" val="9"/></obs>
</points-observations></network></gama-local>"""
LINES = "from,to,dh,std_mm\nA,B,1,1\nB,C,1,1\nC,D,1,1\nA,C,2.001,1\nB,D,2,1\nA,D,3,1\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.gkf").write_text(NETWORK)
    Path("lines.csv").write_text(LINES)


def written():
    return json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)


def test_json_summary_and_report(geoadj):
    run = geoadj("adjust net.gkf -o out.json --report out.html --title <i>")
    result, page = written(), Path("out.html").read_text(encoding="utf-8")
    point, (*used, lost) = result["points"][NAME], result["observations"]
    assert (point["x"], point["y"]) == pytest.approx((40, 30), abs=1e-3)
    assert (point["x_std"], point["y_std"]) == pytest.approx((0.002 / 1.6, 0.002 / 1.2), rel=1e-4)
    assert result["redundancy"] == 2 == pytest.approx(sum(row["redundancy"] for row in used))
    assert (lost["status"], lost["mdb"], lost["line"]) == ("unused", None, 7)
    assert "point lost is not defined" in run.out
    assert "point lost is not defined" in page
    assert page.count("data:image/png") == 2
    assert not [markup for markup in (NAME, "<script>a()", "<i>") if markup in page]


def test_a_report_gives_angles_as_the_file_does(geoadj):
    azimuth = '<azimuth to="D" val="53-07-48.4" stdev="3"/></obs>'
    Path("net.gkf").write_text(NETWORK.replace("</obs>", azimuth))
    assert "″" in geoadj("adjust net.gkf --report out.html").out
    assert "53°07′48.40″" in Path("out.html").read_text(encoding="utf-8")


def test_sigma_act_scales_the_standard_deviations(geoadj):
    geoadj("adjust net.gkf -o out.json")
    before = written()
    geoadj("adjust net.gkf -o out.json --sigma-act aposteriori")
    ratio = written()["points"][NAME]["x_std"] / before["points"][NAME]["x_std"]
    assert ratio**2 == pytest.approx(before["variance_factor"])


@pytest.mark.parametrize("flag", ["--remove-blunders 2", "--robust l1", "--robust huber"])
def test_a_blunder_in_a_table(geoadj, flag):
    Path("lines.csv").write_text(LINES.replace("B,C,1,", "B,C,1.1,"))
    assert geoadj(f"adjust lines.csv -o out.json --fix A=10 {flag}").code == 0
    assert written()["points"]["C"]["z"] == pytest.approx(12, abs=0.002)
    assert [row["status"] for row in written()["observations"]].count("ok") == 5


def test_two_epochs(geoadj):
    Path("later.csv").write_text(
        LINES.replace("D,1,", "D,.98,").replace("D,2,", "D,1.98,").replace("D,3,", "D,2.98,")
    )
    run = geoadj("adjust later.csv --compare lines.csv --datum A,D -o out.json --report out.html")
    found = written()["congruence"]
    assert (found["moved"], found["points"]["D"]["dz"]) == (["D"], pytest.approx(-0.02))
    assert "Moved: D" in run.out
    assert "−20.00" in Path("out.html").read_text(encoding="utf-8")


def test_a_network_without_redundancy_has_a_report_and_valid_json(geoadj):
    Path("lines.csv").write_text("from,to,dh\nA,B,1\n")
    line = "adjust lines.csv -o out.json --report out.html --unknown-variance --variance-components"
    assert geoadj(line).code == 0
    assert (written()["variance_factor"], written()["observations"][0]["mdb"]) == (None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("net.gkf --free", "net.gkf: the observations do not determine point"),
        ("net.gkf --datum Z", "no point Z"),
        ("net.gkf --sigma-km 1", "are for CSV"),
        ("net.gkf --robust median", "huber or l1"),
        ("net.gkf --report out.pdf", "must end in .html"),
        ("lines.csv --fix A", "BM1=12.345"),
        ("lines.csv --reference A", "goes with --compare"),
        ("lines.csv --confidence 95", "confidence"),
        ("absent.gkf", "does not exist"),
    ],
)
def test_a_failure_writes_nothing(geoadj, arguments, message):
    run = geoadj(f"adjust {arguments} -o out.json")
    assert (run.code, message in run.err) == (1, True)
    assert {path.name for path in Path().iterdir()} == {"net.gkf", "lines.csv"}


def test_the_input_is_never_overwritten(geoadj):
    Path("net.json").write_text(NETWORK)
    assert "is the input file" in geoadj("adjust net.json -o net.json").err
    assert Path("net.json").read_text() == NETWORK


def test_help_needs_no_matplotlib_and_a_small_network_no_numba():
    probe = """
import contextlib, sys
from geoadj.cli import main
for line, heavy in ("adjust --help", "matplotlib"), ("adjust net.gkf --report a.html", "numba"):
    with contextlib.suppress(SystemExit):
        main(line.split())
    assert heavy not in sys.modules, heavy
"""
    subprocess.run([sys.executable, "-c", probe], check=True, capture_output=True)
    assert Path("a.html").exists()
