import pickle
import sys
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from geoadj.errors import FileError, GeoadjError, InputError, MissingExtraError
from geoadj.insar import Georeference, TimeSeries, slabs
from geoadj.io import ReadOptions
from geoadj.io.arrays.zarr_store import open_dataset, open_zarr

DATES = np.datetime64("2020-01-03") + 12 * np.arange(12)
VALUES = np.random.default_rng(0).normal(0, 5, (9, 12))
MATRIX = ("space", "time")


def stmtools():
    series = {"deformation": VALUES / 1000, "amplitude": VALUES**2, "h2ph": VALUES}
    points = {"pnt_id": np.array([f"00{row}" for row in range(9)], object), "pnt_enscoh": [0.5] * 9}
    return xr.Dataset(
        {name: (MATRIX, v) for name, v in series.items()}
        | {name: ("space", v) for name, v in points.items()},
        {"time": DATES, "lat": ("space", 52 + np.arange(9)), "lon": ("space", np.full(9, 4.9))},
    )


@pytest.fixture
def stored(tmp_path):
    def store(dataset, zarr_format=2, **more):
        path = tmp_path / "in.zarr"
        dataset.to_zarr(path, zarr_format=zarr_format, consolidated=zarr_format == 2, **more)
        return path

    return store


def test_stmtools_is_in_metres(stored):
    stream = open_zarr(stored(stmtools()))
    series = stream.load()
    assert series.displacement == pytest.approx(VALUES)
    assert series.ids[3] == "003"
    assert series.georeference == Georeference("lon", "lat", "EPSG:4326")
    assert set(stream.description.ignored) == {"amplitude", "h2ph", "pnt_enscoh"}
    assert (stream.description.unit, stream.description.layer) == ("m", "deformation")


def test_overrides_for_a_store_and_for_a_dataset(stored):
    dataset, expected = stmtools(), -10 * VALUES
    dataset["h2ph"] = dataset["h2ph"].where(dataset["h2ph"] != VALUES[2, 3], -9999)
    expected[2, 3] = np.nan
    more = {"sign": "away", "crs": "EPSG:4258", "wavelength": 0.031, "keep": "pnt_enscoh"}
    more |= {"x_column": "lat", "y_column": "lon"}
    options = ReadOptions(layer="h2ph", unit="cm", no_data=-9999, id_column="lat", **more)
    path = stored(dataset)
    for stream in open_zarr(path, options), open_dataset(dataset.chunk(space=4), options):
        series = TimeSeries.concatenate(stream.map(lambda block: block))
        assert_array_equal(series.displacement, expected)
        assert (series.ids[1], series.attributes["pnt_enscoh"][1]) == (53, 0.5)
        assert series.georeference == Georeference("lat", "lon", "EPSG:4258")
        assert series.wavelength == 0.031
    with pytest.raises(InputError, match=r"in\.zarr: .*--no-data=-9999 "):
        open_zarr(path, ReadOptions(layer="h2ph")).load()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d[["amplitude"]].assign_coords(time=range(12)), {}, "amplitude, and no dates"),
        (lambda d: d.assign_coords(time=range(12)), {}, "there are no dates"),
        (lambda d: d.rename(h2ph="displacement"), {}, "could be the displacement.*--layer"),
        (lambda d: d.rename(deformation="los"), {}, "look like metres.*--unit"),
        (lambda d: d, {"keep": "h2ph"}, "one value a point"),
        (lambda d: d, {"layer": "lat"}, "no series 'lat'"),
        (lambda d: d, {"encoding": "utf-8"}, "--encoding does not apply"),
    ],
)
def test_refusals_name_the_store_and_the_cause(stored, change, options, message):
    with pytest.raises(InputError, match=rf"in\.zarr: .*{message}"):
        open_zarr(stored(change(stmtools())), ReadOptions(**options))


def test_a_store_that_is_gone_is_not_read_as_gaps(stored, tmp_path):
    path = stored(stmtools())
    (part,) = open_zarr(path).parts()
    path.rename(tmp_path / "elsewhere")
    with pytest.raises(FileError, match="workers see it"):
        part.load()


def test_another_folder_and_a_missing_extra(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no Zarr group"):
        open_zarr(tmp_path)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(MissingExtraError, match=r"geoadj\[dask\]"):
        open_zarr(tmp_path)


@pytest.mark.parametrize("seed", range(8))
def test_any_store_reads_back_whole_and_in_parts(stored, monkeypatch, seed):
    monkeypatch.setattr(slabs, "BLOCK_BYTES", 300)
    random = np.random.default_rng(seed)
    sizes = {"space": 20, "time": 12} if seed % 2 else {"y": 5, "x": 4, "time": 12}
    values = random.normal(0, 9, list(sizes.values())).astype(random.choice(["f4", "f8"]))
    values[random.random(values.shape) < 0.1] = np.nan
    array = xr.DataArray(values, {"time": DATES}, list(sizes), "motion")
    array = array.transpose(*random.permutation(array.dims).tolist()).isel(
        time=random.permutation(12)
    )
    encoding = {"motion": {"chunks": random.integers(3, 9, array.ndim).tolist()}}
    stream = open_zarr(stored(array, 2 + seed // 4, encoding=encoding))
    parts = pickle.loads(pickle.dumps(stream.parts()))
    for series in stream.load(), TimeSeries.concatenate(part.load() for part in parts):
        assert_array_equal(series.displacement, values.reshape(20, 12), strict=True)
        assert_array_equal(series.dates, DATES)
        assert_array_equal(series.ids, np.arange(20))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_damage_gives_a_geoadj_error_and_nothing_else(stored, zarr_format):
    path, random = stored(stmtools()[["deformation"]], zarr_format), np.random.default_rng(2)
    for file in sorted(file for file in path.rglob("*") if file.is_file()):
        whole = file.read_bytes()
        changed = bytearray(whole)
        changed[random.integers(len(whole))] = random.integers(256)
        for damaged in whole[: len(whole) // 2], changed:
            file.write_bytes(damaged)
            with suppress(GeoadjError):
                open_zarr(path).load()
        file.write_bytes(whole)
