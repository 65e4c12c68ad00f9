"""What holds for a table in any format."""

import contextlib
import gzip
import random
import struct
import zipfile
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from geoadj.errors import GeoadjError, InputError
from geoadj.insar import Georeference
from geoadj.io import ReadOptions, open_series, read_series, source
from geoadj.io.tables import table

DATES = [date(2019, 1, 5) + timedelta(12 * step) for step in range(4)]
IDS = ["007", "Brücke", "a,b", "NA", "1e5", "x^", "12"]
KINDS = ["csv", "gz", "parquet", "xlsx", "shp", "gpkg"]


@pytest.fixture
def stored(tmp_path, layer):
    def store(frame, kind):
        path = tmp_path / f"table.{kind}"
        path.unlink(missing_ok=True)
        if kind in ("polars", "pandas"):
            return frame if kind == "polars" else frame.to_pandas()
        if kind in ("shp", "gpkg"):
            return layer(frame, path.name, [struct.pack("<BIdd", 1, 1, 5.0, 6.0)] * len(frame))
        if kind == "gz":
            path.write_bytes(gzip.compress(frame.write_csv().encode(), mtime=0))
        else:
            getattr(frame, "write_" + kind.replace("xlsx", "excel"))(path)
        return path

    return store


def random_table(seed, long=False):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 5, (len(IDS), len(DATES))).round(2)
    values[rng.random(values.shape) < 0.15] = np.nan
    point = {"id": IDS, "lon": 4.0 + np.arange(7), "lat": [52.5] * 7, "site": IDS[::-1]}
    spelling = "%Y-%m-%d" if long else rng.choice(["D%Y%m%d", "d_%Y%m%d"])
    epochs = {day.strftime(spelling): values[:, index] for index, day in enumerate(DATES)}
    frame = pl.DataFrame(point | epochs).fill_nan(None)
    if long:
        frame = frame.unpivot(index=list(point), variable_name="date")
        frame = frame.with_columns(pl.col("date").str.to_date())
        frame = frame[rng.permutation(len(frame))]
    return frame.select(rng.permutation(frame.columns).tolist()), values


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("kind", [*KINDS, "polars", "pandas"])
def test_every_format_reads_the_same_in_any_block_size(stored, monkeypatch, kind, long):
    for seed, block_values in enumerate([40, 1 << 20]):
        monkeypatch.setattr(table, "BLOCK_VALUES", block_values)
        frame, values = random_table(seed, long)
        stream = open_series(stored(frame, kind), ReadOptions(keep="site", sign="away", unit="cm"))
        assert (len(list(stream.blocks())) > 1) == (block_values == 40)
        series = stream.load()
        assert series.ids.tolist() == frame["id"].unique(maintain_order=True).to_list()
        rows = [IDS.index(label) for label in series.ids]
        assert series.dates.tolist() == stream.head().dates.tolist() == DATES
        assert_array_equal(series.displacement, -10 * values[rows])
        assert_array_equal(series.coordinates["lon"], 4.0 + np.array(rows))
        assert series.attributes["site"].tolist() == [IDS[6 - row] for row in rows]


@pytest.mark.parametrize("kind", KINDS)
def test_damage_gives_no_other_exception(stored, kind):
    for long in (False, True):
        path = stored(random_table(0, long)[0], kind)
        files = sorted(path.parent.glob("table.*"))
        for seed in range(25):
            rng = random.Random(seed)
            file = rng.choice(files)
            whole = file.read_bytes()
            content = bytearray(whole)
            filled = np.flatnonzero(np.frombuffer(whole, np.uint8)).tolist()
            for position in rng.sample(filled, 3):
                content[position] = rng.randrange(256)
            file.write_bytes(content[: rng.choice([None, None, None, rng.choice(filled)])])
            with contextlib.suppress(GeoadjError):
                read_series(path)
            file.write_bytes(whole)


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx", "gpkg", "pandas"])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2 mm"], r"(line 3|row [23]), column 3 \(D20190117\): '2 mm' is not a number"),
        ([1.5, -9999.0], r"(line 3|row [23]), column 3 .*--no-data=-9999"),
        ([0.001, 0.002], "metres.*--unit"),
    ],
)
def test_every_format_has_the_same_checks(stored, kind, cells, message):
    frame = pl.DataFrame({"id": ["a", "b"], "D20190105": [0.0, 0.0], "D20190117": cells})
    with pytest.raises(InputError, match=message):
        read_series(stored(frame, kind))


@pytest.mark.parametrize("chunk_bytes", [64, 1 << 20])
def test_the_first_rows_settle_the_dialect_in_any_block_size(saved, monkeypatch, chunk_bytes):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    rows = ["a;0;0;1"] * 250 + ["b;1,125;1,126;2"] + ["c;0;3,5;x"] * 2
    path = saved("\n".join(["id;20190105;20190117;class", *rows, ""]))
    series = read_series(path, ReadOptions(keep="class"))
    assert series.displacement[250:252].tolist() == [[1.125, 1.126], [0, 3.5]]
    assert series.attributes["class"][[0, -1]].tolist() == ["1", "x"]


def test_a_stream_reads_no_further_than_it_must(saved, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 4000)
    start = "id,class,20190105,20190117\n" + "a,1,1,2\n" * 3000
    for row in "b,1,1\n", "b,1,1\nb,1,1,2,\n":  # the second has the right sum of cells
        stream = open_series(saved(start + row))
        assert next(stream.blocks()).points < 1000
        with pytest.raises(InputError, match=r"line 3002.*cut short"):
            stream.load()
    path = saved(start + ",,,\nb,x,1,2\n")
    with pytest.raises(InputError, match=r"line 3003, column 2 .*--keep NAME:text"):
        read_series(path, ReadOptions(keep="class"))
    series = read_series(path, ReadOptions(keep="class:text"))
    assert series.attributes["class"][-2:].tolist() == ["1", "x"]
    assert "Rows that repeat an earlier id were kept: 2999." in series.notes


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [
        ("lat,lon,easting,northing", {}, ("lon", "lat", "EPSG:4326")),
        ("lat,lon,easting,northing", {"crs": 32633}, ("easting", "northing", "EPSG:32633")),
        ("lat,lon,easting,northing", {"crs": "epsg:4258"}, ("lon", "lat", "EPSG:4258")),
        ("lat,lon,easting,northing", {"crs": 4647}, ("easting", "northing", "EPSG:4647")),
        ("lat,lon,easting,northing", {"crs": 7844}, ("lon", "lat", "EPSG:7844")),
        ("a,b,lon,lat", {}, ("lon", "lat", None)),
        ("a,b,X,Y", {}, ("X", "Y", None)),
        ("lat,lon,u,v", {"x_column": "V", "y_column": "u"}, ("v", "u", None)),
        ("a,b,c,d", {}, (None, None, None)),
    ],
)
def test_georeference(saved, names, options, expected):
    path = saved(f"{names},20190105\n52,4,500000,5800000,1\n")
    series = read_series(path, ReadOptions(**options))
    assert series.georeference == Georeference(*expected)
    assert {*expected[:2]} <= {None, *series.coordinates}


def test_a_point_without_a_position_does_not_vouch_for_degrees(saved):
    series = read_series(saved("lon,lat,20190105\n,,1\n500000,5800000,1\n"))
    assert series.georeference.crs is None


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "pandas"])
@pytest.mark.parametrize("block_values", [16, 1 << 20])
def test_a_row_of_units_in_any_format(stored, monkeypatch, kind, block_values):
    monkeypatch.setattr(table, "BLOCK_VALUES", block_values)
    columns = {"lat": ["deg", "52", "53"], "n": ["-", "5", "6"], "D20190105": ["cm", "1", "2.5"]}
    stream = open_series(stored(pl.DataFrame(columns), kind), ReadOptions(keep="n"))
    series = stream.load()
    assert (series.ids.tolist(), series.displacement.tolist()) == ([0, 1], [[10], [25]])
    assert stream.points in (None, 2)
    assert series.attributes["n"].tolist() == ([5, 6] if kind in ("csv", "xlsx") else ["5", "6"])


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx", "gpkg", "polars"])
def test_kept_integers_have_one_type_in_all_blocks(stored, monkeypatch, kind):
    monkeypatch.setattr(table, "BLOCK_VALUES", 32)
    monkeypatch.setattr(table, "SAMPLE_ROWS", 2)
    kept = {"n": [5, -6, 7, 8], "gap": [5, 6, 7, None], "part": [5.0, 6.0, 7.0, 8.5]}
    kept["parcel"] = ["5", "6", "7", "008"]
    frame = pl.DataFrame({**kept, "D20190105": 1.0})
    stream = open_series(stored(frame, kind), ReadOptions(keep=list(kept)))
    types = [[column.dtype.kind for column in b.attributes.values()] for b in stream.blocks()]
    assert types == [["i", "f", "f", "O"]] * 2
    for name, column in stream.load().attributes.items():
        assert_array_equal(column, frame[name].to_numpy())


def test_kept_integers_of_a_long_table(saved):
    path = saved("id,n,date,value\na,5,20190105,1\nb,0,20190105,1\na,5,20190117,2\n")
    kept = read_series(path, ReadOptions(keep="n")).attributes["n"]
    assert_array_equal(kept, np.array([5, 0]), strict=True)


@pytest.mark.parametrize("kind", ["parquet", "gpkg", "polars"])
def test_a_kept_column_that_the_file_types_as_text_stays_text(stored, kind):
    frame = pl.DataFrame({"parcel": ["12", "1.10"], "D20190105": 1.0})
    series = read_series(stored(frame, kind), ReadOptions(keep="parcel"))
    assert series.attributes["parcel"].tolist() == ["12", "1.10"]


def test_stamps(saved):
    rows = "103.68,32.0,NaN,735928,735952\n103.65,32.07,0.89,2.6,-2.3\n"
    for title in "", ",".join(f"export_res_ {number}" for number in range(1, 6)) + "\n":
        series = read_series(saved(title + rows))
        assert series.dates.tolist() == [date(2014, 11, 26), date(2014, 12, 20)]
        assert series.displacement.tolist() == [[2.6, -2.3]]
        assert series.coordinates["latitude"].tolist() == [32.07]
    with pytest.raises(InputError, match=r"line 2, column 5: 'x' is no day number"):
        read_series(saved(title + rows.replace("735952", "x")))


def test_stmtools_is_in_metres_unless_the_values_deny_it(saved):
    header = ",pnt_id,pnt_lat,pnt_lon,d_20160327,d_20160407,a_20160327,a_20160407\n"
    series = read_series(saved(header + "0,L1,52.3,4.9,0.0,0.002,1.9,2.7\n"))
    assert (series.ids.tolist(), series.displacement.tolist()) == (["L1"], [[0, 2]])
    path = saved(header + "0,L1,52.3,4.9,0.0,2,1.9,2.7\n")
    with pytest.raises(InputError, match=r"too large.*--unit"):
        read_series(path)
    assert read_series(path, ReadOptions(format="wide")).displacement.tolist() == [[0, 2]]


def test_sarproz(saved):
    path = saved("ID,LAT,LON,VEL,SIGMA VEL,COHER,20190105,20190117\n1,52,4,3,0.2,0.9,0,1.5\n")
    stream = open_series(path, ReadOptions(keep="coher", wavelength=0.031))
    assert "SARPROZ" in stream.description.format
    assert stream.description.ignored == ("VEL", "SIGMA VEL")
    assert stream.load().attributes["COHER"].tolist() == [0.9]
    assert stream.head().wavelength == 0.031


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,date,value\na,2019-01-17,\nb,2019-01-17,30\na,20190105,10\n", {}),
        ("id,date,value\n,yyyymmdd,cm\na,20190105,1\nb,20190117,3\n", {}),
        ("id,date,los in centimetres\na,20190105,1\nb,20190117,3\n", {}),
        ("Made,2024-01-31\nID;Date;LOS (cm);q\na;05.01.2019;1,0;5\nb;17.01.2019;3,0;5\n", {}),
        (
            "p,t,u,v\na,20190105,9,10\nb,20190117,9,30\n",
            {"id_column": "p", "date_column": "t", "value_column": "v"},
        ),
    ],
)
def test_long_tables(saved, text, options):
    series = read_series(saved(text), ReadOptions(**options))
    assert_array_equal(series.displacement, [[10, np.nan], [np.nan, 30]])
    assert series.dates.tolist() == DATES[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,date,value\na,20190105,1\nb,20190105,1\na,2019-01-05,1\n", "line 4.*'a'.*line 2"),
        ("id,date,value\na,20190105,1\na,soon,1\n", "line 3, column 2 .*not a date"),
        ("id,date,value\na,20190105,1\n,20190117,1\n", "line 3, column 1 .*no id"),
        ("id,date,value\na,20190105,1\na,20190117,-999\n", "line 3, column 3 .*--no-data"),
        ("id,date,value\na,43470,1\n", "line 2, column 2 .*'43470' is not a date"),
        ("id,date,value\na,05/01/2019,1\n", "--date-order"),
        ("id,date,u,v\na,20190105,1,2\n", "u, v.*--value-column"),
        ("id,date,los (rad)\na,20190105,1\n", "radians.*--unit"),
        ("id,date,los (mm/yr)\na,20190105,1\n", "velocity.*--unit"),
        ("date,value\n20190105,1\n", "--id-column"),
        ("id,x,date,value\na,1,20190105,1\na,2,20190117,1\n", "line 3, column 2 .*earlier row"),
    ],
)
def test_refusals_of_long_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_series(saved(text))


def test_pandas_index_and_timestamps():
    frame = pd.DataFrame([[1.0, 2.0]], index=["a"], columns=pd.to_datetime(DATES[:2]))
    for source_frame in frame, frame.rename_axis("code"):
        series = read_series(source_frame, ReadOptions(unit="cm"))
        assert (series.ids.tolist(), series.displacement.tolist()) == (["a"], [[10, 20]])
    assert frame.to_numpy().tolist() == [[1, 2]]
    with pytest.raises(InputError, match="TimeSeries"):
        read_series(frame.to_numpy())


@pytest.mark.parametrize("cell", [[1.0], {"a": 1}, b"\xff", timedelta(1), object(), True])
def test_a_column_of_another_type_is_refused(cell):
    with pytest.raises(InputError, match="column 1"):
        read_series(pl.DataFrame({"20190105": [cell]}))


def test_a_callers_frame_is_not_changed():
    frame = pl.DataFrame({"20190105": [1.0, 2.0]})
    read_series(frame, ReadOptions(unit="cm", no_data=2))
    assert frame["20190105"].to_list() == [1, 2]


def test_limits(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "ANY_RATIO_BYTES", 1000)
    packed = b"id,20190105\n" + b"a,1\n" * 100_000
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", packed)
    days = np.datetime64("1990-01-01") + np.arange(10_001)
    for path, message in [
        (tmp_path / "a.zip", "200 times"),
        (saved(gzip.compress(packed), "a.gz"), "200 times"),
        (saved("a," * 50_001 + "\n", "columns.csv"), "50,000 columns"),
        (saved("a" * (5 << 20), "line.csv"), "4 MB"),
        (pl.DataFrame({"id": "a", "date": days, "value": 1.0}), "10,000 dates"),
    ]:
        with pytest.raises(GeoadjError, match=message):
            read_series(path)
