import gzip
import zipfile

import pytest

from geoadj.errors import FileError, InputError
from geoadj.insar import Georeference
from geoadj.io import read_series


def product(attributes):
    ones = ",1.5" * len(attributes.split(","))
    return (
        f"pid,easting,northing,{attributes},mean_velocity,20200103,20200109\n"
        f"1aB,4598603.43,1739722.18{ones},0.1,-1.0,2.7\n"
        f"1Ab,4598649.23,1739717.35{ones},0.2,0.0,-0.4\n"
    )


def zipped(folder, members):
    with zipfile.ZipFile(folder / "burst.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "burst.zip"


@pytest.mark.parametrize(
    "names", ["height,height_wgs84,rmse", "height_ortho,height_ellipse,rmse_ts"]
)
def test_both_header_generations_plain_or_packed(saved, tmp_path, names):
    table = product(names + ",los_up")
    archive = zipped(tmp_path, {"b.xml": "<BURST/>", "b.csv": table, "__MACOSX/._b.csv": "\0"})
    for path in saved(table), archive, saved(gzip.compress(table.encode()), "no-extension"):
        series = read_series(path)
        assert series.displacement.tolist() == [[-1.0, 2.7], [0.0, -0.4]]
        assert series.ids.tolist() == ["1aB", "1Ab"]
        assert list(series.coordinates) == ["easting", "northing", *names.split(",")[:2]]
        assert series.coordinates["easting"].tolist() == [4598603.43, 4598649.23]
        assert series.wavelength == 0.055466
        assert series.georeference == Georeference("easting", "northing", "EPSG:3035")
        assert series.attributes["los_up"].tolist() == [1.5, 1.5]


def test_an_ortho_tile_has_no_wavelength(saved):
    series = read_series(saved(product("height_ortho,rmse_ts")))
    assert series.wavelength is None
    assert "ortho" in series.notes[0]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([], "no CSV table"),
        (["a.xml"], "no CSV table, but a.xml"),
        (["a.csv", "b.CSV"], r"several tables \(a.csv, b.CSV\)"),
        (["content.xml"], "workbook.*export"),
    ],
)
def test_an_archive_needs_one_table(tmp_path, members, message):
    with pytest.raises(InputError, match=message):
        read_series(zipped(tmp_path, dict.fromkeys(members, "")))


def test_files_that_cannot_be_opened(saved, tmp_path):
    cut = saved(zipped(tmp_path, {"b.csv": product("rmse")}).read_bytes()[:-30], "cut.zip")
    for path, message in (cut, "damaged"), (tmp_path, "folder"), (tmp_path / "no", "not exist"):
        with pytest.raises(FileError, match=message):
            read_series(path)
