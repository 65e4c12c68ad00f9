"""Each format, as another program reads it, and what a failure leaves behind."""

import csv
import datetime
import json
import signal
import struct

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pytest
import rasterio
from numpy.testing import assert_array_equal

from geoadj.errors import FileError, InputError
from geoadj.insar import Selection, Simulator, fit_model, select_models
from geoadj.insar.georeference import Georeference, Grid
from geoadj.io import write_result, write_table
from geoadj.io.write import open_outputs
from geoadj.io.writers import geotiff_writer
from geoadj.io.writers.output_tables import result_block

FORMATS = ["csv", "parquet", "gpkg", "tif", "h5"]
GRID = Grid(6, 5, (100.0, 0.0, 4e6, 0.0, -100.0, 3e6))
ROW, COLUMN = np.divmod(np.random.default_rng(0).permutation(30)[:24], 5)


@pytest.fixture(scope="module")
def series():
    dates = np.datetime64("2020-01-03") + 24 * np.arange(30)
    made = Simulator(dates=dates, sigma=1.0).scene(["linear", "step"], 24).series
    x = np.r_[4e6 + 100.0 * COLUMN[:-1] + 50, np.nan]
    return made.replace(
        displacement=np.vstack([np.full(30, np.nan), made.displacement[1:]]),
        ids=["=1+1", *(f"{row:03}" for row in range(1, 24))],
        coordinates={"x": x, "y": 3e6 - 100.0 * ROW - 50, "row": ROW, "column": COLUMN},
        attributes={"@note": ["-é"] * 24, "VELOCITY": np.arange(24), "fid": np.zeros(24, bool)},
        georeference=Georeference("x", "y", "EPSG:3035", GRID),
    )


@pytest.fixture(scope="module")
def blocks(series):
    parts = np.s_[:1], np.s_[:0], np.s_[1:10], np.s_[10:]
    return [select_models(series.take(rows), sigma=1, rule="ratio") for rows in parts]


def assert_holds(table, selection, renamed=None):
    for name in selection.columns:
        expected = [None if v != v or v == "" else v for v in selection[name].tolist()]
        assert table[(renamed or {}).get(name, name)].to_pylist() == expected, name


def test_csv_keeps_formulas_as_text(blocks, tmp_path):
    write_result(iter(blocks), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["id"], rows[0]["'@note"], rows[0]["model"]) == ("'=1+1", "'-é", "")
    assert [row["id"] for row in rows[1:]] == [f"{row:03}" for row in range(1, 24)]


def test_parquet(blocks, tmp_path):
    write_result(blocks, tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    assert_holds(table, Selection.concatenate(blocks))
    assert isinstance(table["step_date"][1].as_py(), datetime.date)
    assert table.schema.field("velocity").metadata[b"unit"] == b"mm/yr"
    about = json.loads(table.schema.metadata[b"geoadj"])
    assert (about["crs"], about["x"], about["units"]["step_std"]) == ("EPSG:3035", "x", "mm")


def test_geopackage(blocks, series, tmp_path):
    path = tmp_path / 'my "town".gpkg'
    assert write_result(blocks, path) == ()
    about, table = pyogrio.read_arrow(path)
    assert (about["crs"], about["geometry_type"]) == ("EPSG:3035", "Point")
    assert_holds(table, Selection.concatenate(blocks), {"VELOCITY": "VELOCITY_"})
    *points, unplaced = table["geom"].to_pylist()
    x, y = series.coordinates["x"][:-1], series.coordinates["y"][:-1]
    assert_array_equal([struct.unpack("<dd", point[5:]) for point in points], np.c_[x, y])
    assert unplaced is None
    info = pyogrio.read_info(path)
    assert info["total_bounds"] == (x.min(), y.min(), x.max(), y.max())
    assert info["capabilities"]["fast_spatial_filter"]
    _, near = pyogrio.read_arrow(path, bbox=(x[5] - 1, y[5] - 1, x[5] + 1, y[5] + 1))
    assert near["id"].to_pylist() == ["005"]


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=laea +lat_0=50 +lon_0=7 +ellps=GRS80", None])
def test_geopackage_systems(series, tmp_path, crs):
    placed = series.replace(georeference=Georeference("x", "y", crs))
    notes = write_result(fit_model(placed, "linear", sigma=1), tmp_path / "out.gpkg")
    found = pyogrio.read_info(tmp_path / "out.gpkg")["crs"]
    if crs is None:
        assert "--crs" in notes[0]
        assert found is None or "Undefined" in found
    else:
        assert rasterio.CRS.from_user_input(found) == rasterio.CRS.from_user_input(crs)


def test_geotiff(blocks, tmp_path, monkeypatch):
    monkeypatch.setattr(geotiff_writer, "BLOCK_CELLS", 1000)
    write_result(blocks, tmp_path / "out.tif")
    whole = Selection.concatenate(blocks)
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert (raster.crs.to_epsg(), raster.get_transform()) == (3035, [4e6, 100, 0, 3e6, 0, -100])
        assert np.isnan(raster.nodata)
        bands = dict(zip(raster.descriptions, raster.read(), strict=True))
        assert raster.units[raster.descriptions.index("velocity")] == "mm/yr"
        for name, blank in {"status": "", "model": "", "step_date": "NaT"}.items():
            legend = json.loads(raster.tags(raster.descriptions.index(name) + 1)["legend"])
            labels = [legend.get(f"{code:.0f}", blank) for code in bands[name][ROW, COLUMN]]
            assert labels == whole[name].astype(str).tolist()
    for name in ("velocity", "step", "epochs", "VELOCITY"):
        assert_array_equal(bands[name][ROW, COLUMN], whole[name].astype(np.float32))
    assert np.isnan(bands["status"]).sum() == 6
    assert [path.name for path in tmp_path.iterdir()] == ["out.tif"]


def test_a_raster_in_radar_geometry_gets_a_note(series, tmp_path):
    radar = fit_model(series.replace(georeference=Georeference(grid=Grid(6, 5))), "linear", sigma=1)
    assert "not geocoded" in write_result(radar, tmp_path / "out.tif")[0]


@pytest.mark.parametrize(
    ("name", "place", "message"),
    [
        ("out.gpkg", Georeference(), "no x and y"),
        ("out.gpkg", Georeference("x", "y", "EPSG:0"), "--crs"),
        ("out.tif", Georeference("x", "y"), "gridded"),
        ("out.tif", Georeference(grid=Grid(2, 2)), "outside the grid"),
    ],
)
def test_what_a_format_cannot_hold(series, tmp_path, name, place, message):
    selection = fit_model(series.replace(georeference=place), "linear", sigma=1)
    with pytest.raises(InputError, match=message):
        write_result(selection, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_what_is_no_selection(blocks, series, tmp_path):
    mixed = [blocks[0], fit_model(series, "linear", sigma=1)]
    for given, message in ([], "nothing"), (series, "give a result"), (mixed, "differ"):
        with pytest.raises(InputError, match=message):
            write_result(given, tmp_path / "out.csv")
    with pytest.raises(FileError, match="for selections"):
        write_table({"a": [1]}, tmp_path / "out.h5")


def test_folders_and_side_files_are_inputs(saved, tmp_path):
    with pytest.raises(FileError, match="inside the input"):
        write_table({"a": [1]}, tmp_path / "out.parquet", inputs=[tmp_path])
    (tmp_path / "link.csv").symlink_to(saved("table", "points.dbf"))
    with pytest.raises(FileError, match="is the input"):
        write_table({"a": [1]}, tmp_path / "link.csv", inputs=[saved("", "points.shp")])


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("error", [InputError, KeyboardInterrupt, SystemExit])
def test_a_late_failure_keeps_the_earlier_output(blocks, saved, tmp_path, suffix, error):
    def failing():
        yield from blocks
        if error is SystemExit:
            signal.raise_signal(signal.SIGTERM)
        raise error

    with pytest.raises(error):
        write_result(failing(), saved("earlier", f"out.{suffix}"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
def test_a_full_disk_replaces_none_of_the_outputs(blocks, saved, tmp_path, suffix, share):
    resource = pytest.importorskip("resource")
    path, limits = tmp_path / f"out.{suffix}", resource.getrlimit(resource.RLIMIT_FSIZE)
    write_result(blocks[-1], path)
    room, block = int(share * path.stat().st_size), result_block(blocks[-1])
    paths = saved("earlier", "small.csv"), saved("earlier", path.name)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(FileError, match=f"{path.name}.*space"), open_outputs(paths) as outputs:
            outputs[0].write(type(block)({"a": np.arange(2)}))
            outputs[1].write(block)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 2
