import json

import numpy as np
import polars as pl
import pytest

from geoadj.insar import plan_observations

QUICK = "--sigma 2 --rule ratio --terms step"


def test_json_and_table_hold_the_plan_of_python(geoadj, scene):
    plan = plan_observations(scene.series, sigma=2, rule="ratio", terms="step")
    for name in ("plan.json", "plan.csv"):
        assert str(plan) in geoadj(f"plan in.csv {QUICK} -o {name}").out
    stored = json.loads((scene.folder / "plan.json").read_text())
    assert stored["terms"]["step"]["mdv"] == plan.terms["step"].mdv
    assert stored["reliability"]["step"]["mdv"][0] is None
    mdvs = pl.read_csv("plan.csv").filter(quantity="mdv")["value"].to_numpy()
    expected = [plan.terms["step"].mdv, *plan.reliability["step"].mdv]
    np.testing.assert_allclose(mdvs, expected, rtol=1e-5)


def test_a_result_gives_the_history_and_the_noise(geoadj, scene):
    geoadj(f"select in.csv -o result.h5 {QUICK}")
    done = geoadj("plan result.h5 --noise result.h5 --velocity-std 0.2 --rule ratio -o span.csv")
    assert "white, sigma 2 mm; taken as known" in done.out
    row = pl.read_csv("span.csv").row(0, named=True)
    assert (row["history"], row["interval"], row["dates"]) == (40, 24, 66)


def test_temperatures_come_from_a_file(geoadj, scene):
    plan = plan_observations(
        scene.series.dates, sigma=2, rule="ratio", terms="temperature", temperature=scene.celsius
    )
    line = "plan in.csv --sigma 2 --rule ratio --terms temperature --temperature celsius.csv"
    assert str(plan) in geoadj(line).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.csv --dates 2020-01-01", "both a file and --dates"),
        ("in.csv --interval 12", "both dates and interval"),
        ("in.csv -o in.csv", "is the input file"),
        ("in.csv -o plan.h5", ".json, .csv or .parquet"),
        ("in.csv --known --estimated", "--known or --estimated"),
        ("in.csv --noise in.csv", "not a geoadj result"),
        ("--dates 2020-01-01,2020-13-01", "'2020-13-01' is not a date"),
        ("--interval 12 --detect step", "such as breakpoint=2"),
        ("--interval 12 --detect step=2mm", "--detect needs a plain number"),
        ("--interval 12 --detect step=2 --span 3", "leave --span out"),
    ],
)
def test_bad_usage_names_the_flag(geoadj, scene, line, message):
    done = geoadj(f"plan {line} {QUICK}")
    assert done.code == 1
    assert message in done.err


def test_a_plan_has_a_page(geoadj, scene):
    run = geoadj("plan --interval 12 --span 2 --sigma 3 --terms step --rule ratio --report p.html")
    (line,) = (line for line in run.out.splitlines() if line.split()[:2] == ["step", "mm"])
    page = (scene.folder / "p.html").read_text()
    assert all(f">{cell}</td>" in page for cell in line.split())
