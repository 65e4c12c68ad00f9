"""Blocks whose models have different labels, on their way into each format."""

import json

import h5py
import numpy as np
import polars as pl
import pytest
import rasterio
from numpy.testing import assert_array_equal

from geoadj.errors import InputError
from geoadj.insar import Georeference, Grid, Selection, TimeSeries, select_blocks, select_models
from geoadj.io import open_series, read_result, read_result_blocks, write_result
from geoadj.io.results import result_file

DATES = np.datetime64("2020-01-03") + 12 * np.arange(80)
STEPS = [5, 0, 3, 4, 1, 3]
SETTINGS = {"sigma": 0.5, "terms": "step", "alpha": 0.001}


@pytest.fixture(scope="module")
def series():
    values = np.random.default_rng(0).normal(0, 0.2, (6, 80))
    for row, count in enumerate(STEPS):
        for number in range(count):
            values[row, 12 * (number + 1) :] += (30, -12, 50, -25, 18)[number]
    place = {"row": np.arange(6) // 3, "column": np.arange(6) % 3}
    return TimeSeries(values, DATES, coordinates=place, georeference=Georeference(grid=Grid(2, 3)))


@pytest.fixture(scope="module")
def blocks(series, tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "series.h5"
    write_result(select_models(series, sigma=1, terms=[], rule="bic"), path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(result_file, "BLOCK_VALUES", 2 * 80)
        blocks = list(select_blocks(open_series(path), **SETTINGS))
    assert len({tuple(block.coded("model").labels) for block in blocks}) == 3
    return blocks


NAMES = ["linear" + "+step" * count for count in STEPS]


def test_hdf5_gives_them_back_in_other_blocks(blocks, tmp_path, monkeypatch):
    write_result(blocks, tmp_path / "out.h5")
    monkeypatch.setattr(result_file, "BLOCK_VALUES", 80)
    expected = Selection.concatenate(blocks)
    for found in (
        read_result(tmp_path / "out.h5"),
        Selection.concatenate(list(read_result_blocks(tmp_path / "out.h5"))),
    ):
        assert found["model"].tolist() == NAMES
        assert_array_equal(found["runner_up"], expected["runner_up"])
        assert np.bincount(found.events["row"]).tolist() == STEPS
        np.testing.assert_equal(found.events, expected.events)
        assert_array_equal(found.fitted(), expected.fitted())


@pytest.mark.parametrize("field", ["epoch", "kind", "row"])
def test_an_impossible_event_is_damage(blocks, tmp_path, field):
    write_result(blocks, tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5", "r+") as file:
        file["estimates/events"][field][3] = 99
    with pytest.raises(InputError, match="damaged"):
        read_result(tmp_path / "out.h5")


@pytest.mark.parametrize(("name", "read"), [("a.csv", pl.read_csv), ("a.parquet", pl.read_parquet)])
def test_tables_name_each_model(blocks, tmp_path, name, read):
    write_result(blocks, tmp_path / name)
    assert read(tmp_path / name)["model"].to_list() == NAMES


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_raster_has_one_legend(blocks, tmp_path):
    write_result(blocks, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        band = raster.descriptions.index("model") + 1
        codes, legend = raster.read(band).ravel(), json.loads(raster.tags(band)["legend"])
    assert [legend[str(int(code))] for code in codes] == NAMES


def test_chunks_of_a_dask_array_are_joined(series):
    import xarray as xr

    array = xr.DataArray(series.displacement, {"time": DATES}, ("space", "time"))
    selection = select_models(array.chunk(space=2), **SETTINGS)
    assert selection["model"].tolist() == NAMES
    assert np.bincount(selection.events["row"]).tolist() == STEPS
