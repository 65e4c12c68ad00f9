import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import rasterio

from geoadj.insar import fit_model
from geoadj.io import ReadOptions, read_line, read_series, write_result, write_series
from tests.insar.geometry.scenes import STEEP, both, dates_from, observe

XY = np.c_[np.full(40, 500_005.0), 5 + 10.0 * np.arange(40)]
RUN = "decompose a.csv d.csv --incidence 39,34 --heading 350,191 --sigma 1"


@pytest.fixture(autouse=True)
def tracks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = both(XY, np.outer(XY[:, 1] > 200, [0, 0, -9]) + np.array([3, 0, -5]))
    for name, series in zip(("a.csv", "d.csv"), made, strict=True):
        write_series(
            series.replace(coordinates={**series.coordinates, "z": np.full(40, 4.0)}), name
        )
    Path("line.csv").write_text("x;y;cant\n500000;0;0,0\n500000;400;0\n")
    return made


def test_cells_from_a_table_and_a_stored_result(geoadj, tracks):
    write_result(fit_model(tracks[1], "linear", sigma=1.0), "d.h5")
    line = "decompose a.csv d.h5 --incidence 39, --heading 350, --cell 200 --sigma 1"
    assert geoadj(f"{line} -o out.csv --export-series series.csv").code == 0
    table = pl.read_csv("out.csv")
    assert table["northing"].to_list() == [100, 300]
    assert table["velocity_up"].to_list() == pytest.approx([-5, -14], abs=1e-3)
    east = read_series("series.csv", ReadOptions(value_column="east"))
    assert east.displacement[:, -1] == pytest.approx([3 * 58 * 12 / 365.25] * 2, abs=1e-3)


def test_a_raster_relative_to_a_reference(geoadj):
    assert geoadj(f"{RUN} --cell 200 --crs 32633 --reference 500005,5,3 -o out.tif").code == 0
    with rasterio.open("out.tif") as raster:
        assert raster.tags()["sign"].startswith("positive to the east")
        up = raster.read(raster.descriptions.index("velocity_up") + 1)
        assert up[raster.index(500_005, 390)] == pytest.approx(-9, abs=1e-3)


def test_each_input_has_its_own_system_and_sign(geoadj, tracks):
    easting = {"easting": XY[:, 0], "northing": XY[:, 1] + 1e7}
    write_series(
        tracks[1].replace(displacement=-tracks[1].displacement, coordinates=easting), "d.csv"
    )
    line = f"{RUN} --cell 200 --crs 32633,32733 --sign ,away -o out.csv"
    assert "coordinate systems differ" in geoadj(line).err
    assert geoadj(f"{line} --metric-crs 32633").code == 0
    assert pl.read_csv("out.csv")["velocity_up"].to_list() == pytest.approx([-5, -14], abs=1e-3)


def test_a_profile(geoadj):
    profile = "--profile p.csv --profile-figure p.png"
    assert geoadj(f"{RUN} --cell 50 --line line.csv {profile} -o out.gpkg").code == 0
    assert pl.read_csv("p.csv").filter("significant")["chainage"].to_list() == [225]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_figure_that_cannot_be_written_leaves_no_tables(geoadj, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    before = set(Path().iterdir())
    run = geoadj(f"{RUN} --cell 50 --line line.csv --profile-figure new.png -o new.csv")
    assert (run.code, set(Path().iterdir())) == (1, before)
    assert "new.png cannot be written" in run.err


def test_a_line_from_a_gis_file():
    vertices = [[15.0, 0.0], [15.0, 0.01]]
    Path("l.geojson").write_text(json.dumps({"type": "MultiLineString", "coordinates": [vertices]}))
    assert read_line("l.geojson").in_system("EPSG:32633").length == pytest.approx(1105.3, abs=0.1)


def test_a_surface_model_moves_the_points(geoadj):
    where = {"transform": rasterio.Affine(100, 0, 499_500, 0, -100, 700), "crs": "EPSG:32633"}
    with rasterio.open("s.tif", "w", "GTiff", 10, 10, 1, dtype="float32", **where) as raster:
        raster.write(np.ones((1, 10, 10), np.float32))
    run = geoadj(f"{RUN} --distance 20 --crs 32633 --surface s.tif --height-column z -o out.csv")
    assert "height offset +3.00" in run.out
    west = 3 / np.tan(np.radians(39)) * np.cos(np.radians(10))
    assert pl.read_csv("out.csv")["easting"][0] == pytest.approx(500_005 - west, abs=0.01)


def test_joining(geoadj):
    for name, day in (("old.csv", 0), ("new.csv", 800)):
        write_series(observe(STEEP, XY, [0, 0, -5], dates_from(day)), name)
    line = "decompose new.csv old.csv --incidence 23,23 --heading 194,194 --sigma 1 --join"
    assert geoadj(f"{line} --cell 500 -o out.csv").code == 0
    assert pl.read_csv("out.csv")["up"][-1] == pytest.approx(-5 * 1508 / 365.25, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o a.csv", "is the input file"),
        ("-o out.h5", "write .csv"),
        ("-o out.csv --export-series out.csv", "two outputs"),
        ("-o out.csv --profile p.csv", "goes with --line"),
        ("-o out.csv --heading 350", "each of the 2 inputs"),
        ("-o out.csv --heading 350,350", "nearly the same geometry"),
        ("-o out.csv --line line.csv --width 1", "within 1 m of the line"),
        ("-o out.csv --line missing.csv", "cannot be opened"),
        ("-o out.csv --reference 1,,3", "northing"),
        ("-o out.csv --surface line.csv", "as a GeoTIFF"),
        ("-o out.csv --cell -1", "must be positive"),
    ],
)
def test_refusals(geoadj, flags, message):
    run = geoadj(f"{RUN} --cell 100 {flags}")
    assert run.code == 1
    assert message in run.err
    assert not list(Path().glob("out*"))
