"""What is particular to Parquet, workbooks and GIS layers."""

import json
import pickle
import re
import struct
import zipfile
from datetime import date

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

from geoadj.errors import FileError, InputError
from geoadj.insar import Georeference, TimeSeries
from geoadj.io import ReadOptions, open_series, read_series, write_series
from geoadj.io.tables import parquet_table

FRAME = pl.DataFrame({"CODE": ["01", "02"], "D20190105": [0.0, 0.0], "D20190117": [1.5, -2.5]})


def test_a_parquet_folder_comes_in_order_and_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_table, "PART_VALUES", 4)
    values = np.arange(24, dtype=np.float32).reshape(12, 2)
    frame = pl.DataFrame(values, ["20190105", "20190117"])
    (tmp_path / "track=07").mkdir()
    (tmp_path / "_SUCCESS").touch()
    for start, number in (0, 2), (6, 10):
        frame[start : start + 6].write_parquet(
            tmp_path / f"track=07/part.{number}.parquet", row_group_size=2
        )
    stream = open_series(tmp_path, ReadOptions(keep="track"))
    parts = pickle.loads(pickle.dumps(stream.parts()))
    assert (stream.points, [part.points for part in parts]) == (12, [2] * 6)
    for series in stream.load(), TimeSeries.concatenate(part.load() for part in parts):
        assert_array_equal(series.displacement, values, strict=True)
        assert series.ids.tolist() == list(range(12))
        assert set(series.attributes["track"]) == {"07"}
    frame.with_columns(pl.lit(999.9, pl.Float32).alias("20190105")).write_parquet(
        tmp_path / "track=07/part.11.parquet"
    )
    with pytest.raises(InputError, match=r"part\.11\.parquet, row 1, .*--no-data=999\.9 "):
        read_series(tmp_path)
    assert np.isnan(read_series(tmp_path, ReadOptions(no_data=999.9)).displacement[-1, 0])
    FRAME.write_parquet(tmp_path / "z.parquet")
    with pytest.raises(InputError, match=r"z\.parquet has other columns"):
        read_series(tmp_path)


def test_geoparquet(tmp_path):
    shapes = pl.Series([struct.pack(">BIdd", 0, 1, 4.5, 52.0), None])
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    FRAME.with_columns(shape=shapes).write_parquet(
        tmp_path / "a", metadata={"geo": json.dumps(geo)}
    )
    series = read_series(tmp_path / "a")
    assert series.georeference == Georeference("x", "y", "EPSG:4326")
    assert_array_equal(series.coordinates["y"], [52.0, np.nan])


def test_parquet_from_geoadj_keeps_its_georeference(tmp_path):
    place = Georeference("u", "v", "EPSG:28992")
    series = read_series(FRAME).replace(coordinates={"u": [1, 2], "v": [3, 4]}, georeference=place)
    write_series(series, tmp_path / "a.parquet")
    assert read_series(tmp_path / "a.parquet").georeference == place


def workbook(path, sheets, cell=2.5):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Remarks").write("A1", "Measured for the city")
        book.add_worksheet("Empty")
        for name in sheets:
            sheet = book.add_worksheet(name)
            sheet.write_row("B2", ["Exported", date(2024, 1, 31)])
            sheet.write_row("B4", ["id", date(2019, 1, 5), date(2019, 2, 1), 20190301])
            sheet.write_row("B5", ["007", 0, 1.25, "n/a"])
            sheet.write_row("B7", [8, 0, len(name)])
            sheet.write(*(("E7", "=1/0", None, cell) if str(cell)[0] == "#" else ("E7", cell)))
    return path


def test_a_workbook_with_date_cells_a_title_and_other_sheets(tmp_path):
    series = read_series(workbook(tmp_path / "book", ["Up"]))
    assert series.dates.astype(str).tolist() == ["2019-01-05", "2019-02-01", "2019-03-01"]
    assert series.ids.tolist() == ["007", "8"]
    assert_array_equal(series.displacement, [[0, 1.25, np.nan], [0, 2, 2.5]])
    path = workbook(tmp_path / "two.xlsx", ["Up", "East"])
    assert read_series(path, ReadOptions(layer="east")).displacement[1, 1] == 4
    with pytest.raises(InputError, match=r"--layer .*Up, East"):
        read_series(path)


@pytest.mark.parametrize("cell", ["?!", date(2020, 1, 1), True])
def test_a_cell_that_is_no_number_is_named_as_in_the_sheet(tmp_path, cell):
    with pytest.raises(InputError, match=r"sheet Up\), row 7, column 5 .*not a number"):
        read_series(workbook(tmp_path / "book.xlsx", ["Up"], cell))


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#NAME?", "#NULL!"])
def test_a_formula_that_failed_is_refused_until_it_is_named_as_no_data(tmp_path, error):
    path = workbook(tmp_path / "book.xlsx", ["Up"], error)
    with pytest.raises(InputError, match=rf"row 7, column 5 .*'{re.escape(error)}'.*--no-data"):
        read_series(path)
    assert_array_equal(
        read_series(path, ReadOptions(no_data=error)).displacement[1], [0, 2, np.nan]
    )


@pytest.mark.parametrize("result", [b"<v></v>", b"<v />", b""])
def test_a_formula_without_a_saved_result_gets_a_note(tmp_path, result):
    path = workbook(tmp_path / "book.xlsx", ["Up"], "=1+1")
    assert not any("formulas" in note for note in read_series(path).notes)
    with zipfile.ZipFile(path) as whole, zipfile.ZipFile(tmp_path / "bare.xlsx", "w") as bare:
        for name in whole.namelist():
            bare.writestr(name, whole.read(name).replace(b"</f><v>0</v>", b"</f>" + result))
    series = read_series(tmp_path / "bare.xlsx")
    assert_array_equal(series.displacement[1], [0, 2, np.nan])
    assert any("without a saved result" in note for note in series.notes)


def test_a_lookup_without_a_result_is_a_missing_value(tmp_path):
    series = read_series(workbook(tmp_path / "book.xlsx", ["Up"], "#N/A"))
    assert_array_equal(series.displacement[1], [0, 2, np.nan])


def test_a_sheet_with_a_stray_cell_far_away_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1000000", 1)
    with pytest.raises(FileError, match="XFD1000000"):
        read_series(tmp_path / "book.xlsx")


def test_a_shapefile_plain_or_zipped(layer, tmp_path):
    path = layer(FRAME.with_columns(VEL=1.0, V_STDEV=0.1), "ps.shp")
    with zipfile.ZipFile(tmp_path / "delivery", "w") as archive:
        for file in tmp_path.glob("ps.*"):
            archive.write(file, f"site/{file.name}")
    for stream in map(open_series, [path, path.with_suffix(".dbf"), tmp_path / "delivery"]):
        assert "SqueeSAR" in stream.description.format
        series = stream.load()
        assert series.georeference == Georeference("x", "y", "EPSG:32633")
        assert series.coordinates["x"].tolist() == [500000, 500001]
        assert series.displacement.tolist() == [[0, 1.5], [0, -2.5]]


@pytest.mark.parametrize("name", ["p2_coh80.shp", "p2_coh80.gpkg"])
def test_sarvey(layer, name):
    quality = {"velocity": 9.0, "coherence": 0.9, "omega": 0.1, "st_consist": 1.0, "dem": 40.0}
    frame = pl.DataFrame({"point_id": [17, 4], **quality}).hstack(FRAME.drop("CODE"))
    shapes = [struct.pack("<BIdd", 1, 1, 9.7, 52.4)] * 2
    stream = open_series(layer(frame, name, shapes, crs="EPSG:4326"))
    assert "SARvey" in stream.description.format
    assert stream.description.ignored == tuple(quality)
    series = stream.load()
    assert series.ids.tolist() == ["17", "4"]
    assert series.displacement.tolist() == [[0, 1.5], [0, -2.5]]
    assert series.georeference == Georeference("x", "y", "EPSG:4326")
    assert series.coordinates["x"].tolist() == [9.7, 9.7]
    assert "SARvey" not in open_series(frame.drop("coherence")).description.format


def test_sarscape(layer):
    place = {"Range": 7.0, "Azimuth": 8.0, "Lon": 15.0, "Lat": 52.0, "X": 1.0, "Y": 2.0, "Z": 3.0}
    epochs = {"D_20190105": [0.0, 0.0], "D_20190117": [1.5, -2.5]}
    series = read_series(layer(pl.DataFrame({"Velocity": 9.0, **place, **epochs}), "ps.shp"))
    assert series.displacement.tolist() == [[0, 1.5], [0, -2.5]]
    assert series.georeference == Georeference("geometry_x", "geometry_y", "EPSG:32633")


def test_a_shapefile_that_is_not_whole(layer):
    path = layer(FRAME, "ps.shp")
    for suffix, damage in [
        (".dbf", lambda content: content[:-30]),
        (".dbf", lambda content: content.replace(b"-2.50", b"-2x50")),
        (".dbf", lambda content: b""),
        (".shp", lambda content: content[:-10]),
    ]:
        file = path.with_suffix(suffix)
        whole = file.read_bytes()
        file.write_bytes(damage(whole))
        with pytest.raises(FileError, match=r"ps\.shp"):
            read_series(path)
        file.write_bytes(whole)


def test_layers_and_keys_of_a_geopackage(layer):
    layer(FRAME.select("CODE"), "a.gpkg", layer="outline")
    keyed = FRAME.drop("CODE").with_columns(point_id=pl.Series([5, 9]), X=1.0)
    path = layer(keyed, "a.gpkg", layer="up", layer_options={"FID": "point_id"})
    series = read_series(path)
    assert series.ids.tolist() == ["5", "9"]
    assert series.georeference.x == "geometry_x"
    layer(FRAME, "a.gpkg", layer="east")
    assert read_series(path, ReadOptions(layer="east")).ids.tolist() == ["01", "02"]
    with pytest.raises(InputError, match="--layer"):
        read_series(path)


def test_shapes_must_be_single_points(layer):
    point = struct.pack("<BIddd", 1, 1001, 1.0, 2.0, 3.0)
    single, double = (struct.pack("<BII", 1, 1004, n) + point * n for n in (1, 2))
    series = read_series(layer(FRAME, "a.gpkg", [single, point], "Unknown"))
    assert series.coordinates["y"].tolist() == [2, 2]
    path = layer(FRAME.with_columns(u=1.0, v=2.0), "b.gpkg", [single, double], "Unknown")
    with pytest.raises(InputError, match=r"row 2: .*--x-column"):
        read_series(path)
    assert read_series(path, ReadOptions(x_column="u", y_column="v")).points == 2
