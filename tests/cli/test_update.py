import json
import re

import numpy as np
import polars as pl
import pytest

from geoadj.io import read_result, write_series
from geoadj.io.results import result_file
from geoadj.report import anomalies


@pytest.fixture
def files(geoadj, scene):
    """``r.h5`` of 34 dates, and three more in each of ``a.csv`` and ``b.csv``, where p0 jumps."""
    series = scene.series
    values = series.displacement.copy()
    values[0, 36:] += 15
    for name, epochs, rows in [
        ("old", np.s_[:34], np.s_[:22]),
        ("a", np.s_[34:37], np.s_[::-1]),
        ("b", np.s_[37:], np.s_[:20]),
    ]:
        part = series.replace(displacement=values[:, epochs], dates=series.dates[epochs])
        write_series(part.take(rows), f"{name}.csv")
    run = geoadj("select old.csv -o r.h5 --sigma 1 --rule ratio --temperature celsius.csv")
    assert run.code == 0


def test_an_update_is_updated_again_in_blocks(geoadj, files, monkeypatch):
    monkeypatch.setattr(result_file, "BLOCK_VALUES", 200)
    first = geoadj("update r.h5 a.csv -o a.h5 --temperature celsius.csv --alpha 0.001")
    assert "24 points, tested on 3 dates" in first.out
    assert "2 new" in first.out
    assert read_result("a.h5")["anomaly"][0] == "undecided"
    second = geoadj("update a.h5 b.csv -o b.csv.csv --temperature celsius.csv")
    assert "of which 3 new" in second.out
    assert "Alpha 0.001" in second.out
    table = pl.read_csv("b.csv.csv")
    assert table["id"].to_list() == [f"p{row}" for row in [*range(22), 23, 22]]
    assert table["status"].to_list()[19:] == ["ok", "vanished", "vanished", "new", "new"]
    assert table.select("anomaly", "anomaly_date").row(0) == ("step", "2022-05-16")
    assert table["anomaly_size"][0] == pytest.approx(15, abs=2)
    assert "37 dates" in geoadj("fit a.h5 --model linear --sigma 1 -o again.csv").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("r.h5 a.csv -o o.csv", "--temperature FILE"),
        ("r.h5 old.csv -o o.csv", "old.csv: there is no new date"),
        ("r.h5 a.csv -o r.h5", "input"),
        ("r.h5 a.csv -o o.csv --alpha 0", "error: alpha and power"),
        ("old.csv a.csv -o o.csv", "old.csv is not a geoadj result"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(geoadj, files, scene, line, message):
    before = sorted(scene.folder.iterdir())
    run = geoadj(f"update {line}")
    assert (run.code, sorted(scene.folder.iterdir())) == (1, before)
    assert message in run.err


def test_the_report_and_the_plot_show_the_later_dates(geoadj, files, scene, monkeypatch):
    monkeypatch.setattr(result_file, "BLOCK_VALUES", 300)
    geoadj("update r.h5 a.csv -o a.h5 --temperature celsius.csv")
    run = geoadj("update a.h5 b.csv -o b.h5 --temperature celsius.csv --report one.html")
    assert run.code == geoadj("report b.h5 -o two.html").code == geoadj("plot b.h5 p0").code == 0
    one, two = (
        (scene.folder / name).read_text().split("<section")[1] for name in ("one.html", "two.html")
    )
    assert one == two
    point = json.loads(re.search(r'application/json">(.*?)</script>', one, re.DOTALL)[1])
    (jumped,) = (view for view in point["points"] if view["label"] == "p0")
    assert (len(point["dates"]), jumped["divider"]) == (40, "2022-03-05")
    assert jumped["observed"][-1] - jumped["fitted"][-1] == pytest.approx(15, abs=3)
    assert "2 vanished" in one


def test_long_series_shorten_the_list_of_anomalies(geoadj, files, monkeypatch):
    geoadj("update r.h5 b.csv -o b.h5 --temperature celsius.csv --alpha 0.7")
    monitoring = read_result("b.h5")
    monkeypatch.setattr(anomalies, "_MOST_LISTED_VALUES", len(monitoring.dates))
    gathered = anomalies.Anomalies(monitoring, 100)
    gathered.add(monitoring)
    assert len(gathered.listed()[0]) <= len(anomalies.GROUPS) < (monitoring["anomalies"] > 0).sum()
