from pathlib import Path

import pytest

FIT = "fit in.csv --model linear --sigma 1"


def test_a_run_and_its_stored_result_give_the_same_report(geoadj, scene):
    flags = "--max-velocity-std 0.5 --listed 3 --title Dike"
    corrections = "--reference-noise --repair-unwrapping --wavelength 0.0555"
    done = geoadj(f"{FIT} -o out.h5 --report run.html {flags} {corrections}")
    assert (done.code, done.out.splitlines()[-1]) == (0, "Report: run.html")
    assert geoadj(f"report out.h5 -o later.html {flags}").out == "Report: later.html\n"
    run, later = (Path(name).read_text(encoding="utf-8") for name in ("run.html", "later.html"))
    assert run == later.replace("out.h5", "in.csv")
    for phrase in ("<h1>Dike</h1>", "3 of 23 points", "criterion of 0.5", "errors repaired at"):
        assert phrase in run


def test_plot_draws_one_point(geoadj, scene):
    geoadj(f"{FIT} -o out.h5")
    assert geoadj("plot out.h5 p1").out == "Figure: point-p1.png\n"
    assert Path("point-p1.png").read_bytes().startswith(b"\x89PNG")
    assert "first ids are p0, p1, p2" in geoadj("plot out.h5 q").err
    assert ".png, .pdf or .svg" in geoadj("plot out.h5 p1 -o out.csv").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{FIT} -o out.csv --report none/r.html", "does not exist"),
        (f"{FIT} -o out.csv --report in.csv", "is the input"),
        (f"{FIT} -o out.csv --report out.csv", "end in .html"),
        (f"{FIT} -o out.csv --max-velocity-std 1", "goes with --report"),
        (f"{FIT} -o out.csv --report r.html --max-velocity-std 0", "positive"),
        (f"{FIT} celsius.csv -o out.csv --report r.html", "one input"),
        ("select celsius.csv -o out.csv --report r.html", "celsius.csv"),
        ("report in.csv -o r.html", "not a geoadj result"),
    ],
)
def test_a_report_that_cannot_be_made_leaves_nothing(geoadj, scene, line, cause):
    done = geoadj(line)
    assert done.code == 1
    assert cause in done.err
    assert {path.name for path in scene.folder.iterdir()} == {"in.csv", "celsius.csv"}
