import os
import stat

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geoadj.errors import FileError, InputError
from geoadj.insar import TimeSeries
from geoadj.io import read_series, write_series, write_table
from geoadj.io.write import check_output
from geoadj.io.writers import writer

TABLE = {"a": np.arange(3)}


def test_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "BLOCK_CELLS", 1)
    columns = {
        "id": np.array(["007", "=1+1", "-12"]),
        "note": np.array(['a,"b"', None, np.nan], dtype=object),
        "x": np.array([4598603.43, np.nan, -0.1 - 0.2]),
        "small": np.array([0.1, np.nan, 2], dtype=np.float32),
        "n": np.array([1, -2, 3]),
        "day": np.array(["2019-01-05", "NaT", "2020-02-29"], dtype="datetime64[s]"),
        "time": np.array(["2019-01-05T17:11:46", "NaT", "2020-02-29"], dtype="datetime64[s]"),
    }
    write_table(columns, tmp_path / "out.CSV")
    assert (tmp_path / "out.CSV").read_text().splitlines() == [
        "id,note,x,small,n,day,time",
        '007,"a,""b""",4598603.43,0.1,1,2019-01-05,2019-01-05T17:11:46',
        "'=1+1,,,,-2,,",
        "-12,,-0.30000000000000004,2.0,3,2020-02-29,2020-02-29T00:00:00",
    ]


@pytest.mark.parametrize("scale", [1, 1e-4])
@pytest.mark.parametrize("time", ["", "T05:11:46"])
def test_a_series_reads_back(tmp_path, scale, time):
    ids = ["=1+1", "'=1+1", "@a", "-A1", "-12", "'-12", "'a", " b ", '"c"', "d\ne", "007", "# é"]
    rng = np.random.default_rng(1)
    values = rng.normal(size=(len(ids), 3)) * scale
    values[2] = np.nan
    dates = [f"2019-01-0{day}{time}" for day in (1, 2, 3)]
    series = TimeSeries(values, dates, ids=ids, coordinates={"x": rng.random(len(ids))})
    write_series(series, tmp_path / "out.csv")
    again = read_series(tmp_path / "out.csv")
    assert again.ids.tolist() == ids
    assert_array_equal(again.displacement, values)
    assert_array_equal(again.dates, series.dates)
    assert_array_equal(again.coordinates["x"], series.coordinates["x"])


@pytest.mark.parametrize("columns", [{}, {"a": [1], "b": [1, 2]}, {"a": [[1]]}])
def test_columns_must_form_a_table(tmp_path, columns):
    with pytest.raises(InputError, match="one length"):
        write_table(columns, tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.xlsx", r"must be \.csv"),
        ("missing/out.csv", "folder .* does not exist"),
        ("folder.csv", "is a folder"),
        ("table.csv", "is the input"),
        ("soft.csv", "is the input"),
        ("hard.csv", "is the input"),
    ],
)
def test_refused_outputs(saved, tmp_path, name, message):
    source = saved("input")
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    with pytest.raises(FileError, match=message):
        check_output(tmp_path / name, inputs=[source])
    with pytest.raises(FileError, match=message):
        write_table(TABLE, tmp_path / name, inputs=[source])
    assert source.read_text() == "input"


def test_a_write_that_runs_out_of_room_keeps_the_earlier_output(saved, tmp_path):
    resource = pytest.importorskip("resource")
    path, limits = saved("earlier"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(FileError, match="free space"):
            write_table({"a": np.arange(10_000)}, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_interrupt_keeps_the_earlier_output(saved, tmp_path):
    class Interrupting:
        def __str__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_table({"a": [Interrupting()]}, saved("earlier"))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_permissions_are_those_of_a_new_file_or_of_the_one_replaced(saved, tmp_path):
    earlier, new = saved("earlier"), tmp_path / "new.csv"
    write_table(TABLE, new)
    assert new.stat().st_mode == earlier.stat().st_mode
    earlier.chmod(0o640)
    write_table(TABLE, earlier)
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o640
