"""The manual's code and the examples run as printed."""

import re
import runpy
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from geoadj.insar import Georeference, Grid, Simulator, select_models
from geoadj.io import write_result, write_series, write_table

ROOT = Path(__file__).resolve().parents[1]


def run_blocks(page):
    text, names = (ROOT / page).read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    return names


def run_example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out


def test_the_core_page():
    names = run_blocks("docs/core.md")
    assert names["result"].accepted
    assert names["estimate"].variances == pytest.approx([0.2, 0.1], abs=0.02)


def test_the_page_on_datums_and_large_networks():
    names = run_blocks("docs/networks-core.md")
    assert names["weighted"].parameters == pytest.approx(names["fixed"].parameters)
    assert names["gnss"].is_sparse
    assert names["suspect"] == 500


@pytest.mark.parametrize("page", ["README.md", "docs/selection.md"])
def test_the_pages_that_select(page):
    assert run_blocks(page)["selection"]["model"][1] == "linear+temperature+step"


def test_the_page_on_monitoring():
    assert run_blocks("docs/monitoring.md")["second"]["anomaly"][0] == "step"


def test_the_page_on_extending():
    names = run_blocks("docs/extending.md")
    assert names["selection"]["creep_tau"][0] == pytest.approx(0.2, abs=0.02)
    assert names["counts"][0]["linear"] >= 48
    assert names["fitted"]["semiannual_sine"][1] == pytest.approx(3.0, abs=0.4)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """What the pages on files speak of."""
    monkeypatch.chdir(tmp_path)
    scene = Simulator().scene(["linear", "step"], 12)
    series, grid = (
        scene.series,
        Georeference("x", "y", "EPSG:3035", Grid(3, 4, (1, 0, 0, 0, -1, 3))),
    )
    row, column = np.divmod(np.arange(12), 4)
    series = series.replace(coordinates={"x": 1000.5 + column, "y": 2.5 - row})
    write_series(series.replace(displacement=series.displacement / 1000), "metres.csv")
    Path("points.csv").write_text(Path("metres.csv").read_text().replace(" (mm)", ""))
    write_series(series, "country.parquet")
    write_series(series, "burst.csv")
    with zipfile.ZipFile("burst.zip", "w") as archive:
        archive.write("burst.csv")
    write_table({"date": series.dates, "celsius": scene.temperature}, "weather.csv")
    places = {**series.coordinates, "row": row, "column": column}
    selection = select_models(series.replace(coordinates=places, georeference=grid), sigma=3.0)
    for name in ("result.tif", "result.h5"):
        write_result(selection, name)
    return series


def test_the_page_on_formats(files):
    assert run_blocks("docs/formats.md")["series"].displacement == pytest.approx(files.displacement)


def test_the_page_on_output(files):
    names = run_blocks("docs/output.md")
    assert len(names["selection"]) == names["codes"].size == 12


def test_the_page_on_the_report(files):
    run_blocks("docs/report.md")
    assert "No cracks were seen" in Path("report.html").read_text(encoding="utf-8")


def test_the_page_on_clusters(files):
    values = ("space", "time"), files.displacement, {"units": "mm"}
    dataset = xr.Dataset({"displacement": values}, {"time": files.dates.astype("datetime64[ns]")})
    dataset.to_zarr("stack.zarr", zarr_format=2)
    assert sum(run_blocks("docs/cluster.md")["selection"].counts().values()) == 12


def test_the_page_on_planning():
    names = run_blocks("docs/planning.md")
    assert names["middle"].years == pytest.approx(6.0, abs=0.2)
    assert names["onward"].years < names["middle"].years


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_levelling_example_finds_its_blunder(capsys):
    output = run_example("embed_core.py", capsys)
    assert "(accepted)" in output
    assert re.findall(r"observation (\d): (0\.02)", output) == [("5", "0.02")]


def test_the_bridge_example_finds_its_steps(capsys):
    found = re.findall(r"point (\d+):", run_example("select_bridge.py", capsys))
    assert set(map(int, found)) >= set(range(9, 100, 10))


def test_the_dike_example_recovers_its_motion(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = run_example("dike.py", capsys)
    assert float(re.findall(r"Fastest window: (\S+)", output)[0]) == pytest.approx(-10, abs=1.5)
    assert float(re.findall(r"RMS error: (\S+)", output)[0]) < 1.2
    assert (tmp_path / "dike.html").exists()


def test_the_page_on_scatterers():
    assert "ok" in run_blocks("docs/scatterers.md")["dike"]["status"]


def test_the_page_on_arc_networks():
    found = run_blocks("docs/arc-networks.md")["found"]
    assert found.values == pytest.approx([100, 101, 102, 103, 108])
    assert (found.status[4], found.arc_status[4]) == ("unchecked", "wrong")


def test_the_page_on_arc_tools():
    names = run_blocks("docs/arcs-tools.md")
    assert not names["selection"].is_connected
    assert names["filtered"].screen.shape == (500, 40)


def test_the_page_on_arcs():
    names = run_blocks("docs/arcs.md")
    assert (names["points"]["status"] == "ok").mean() > 0.9
    assert names["of_arcs"].counts()["linear"] > 0.95 * len(names["of_arcs"])
