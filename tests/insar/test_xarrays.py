from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal, assert_equal

from geoadj.blocks import available_threads
from geoadj.errors import InputError
from geoadj.insar import Georeference, Grid, Simulator, fit_model, select_blocks, select_models
from geoadj.insar.xarrays import DatasetStream

DATES = np.datetime64("2020-01-03") + 24 * np.arange(30)
SERIES = Simulator(dates=DATES, missing=0.03).scene(["linear", "step"], 24).series
ARRAY = xr.DataArray(SERIES.displacement, {"time": DATES}, ("space", "time"))


@pytest.fixture(scope="module")
def expected():
    return select_models(SERIES, rule="bic", reference_noise=True).to_dict()


@pytest.mark.parametrize(
    "data",
    [
        ARRAY,
        ARRAY.T.to_dataset(name="motion").assign(coherence=ARRAY),
        ARRAY.chunk(space=7, time=4),
        ARRAY.T.chunk(space=(5, 0, 19)).to_dataset(name="displacement").assign(other=ARRAY),
    ],
)
def test_every_arrangement_gives_the_selection_of_the_series(data, expected):
    assert_equal(select_models(data, rule="bic", reference_noise=True).to_dict(), expected)


def test_a_point_alone_in_its_chunk_gets_the_same_last_bit():
    alone, whole = (
        fit_model(data, "exponential+seasonal", sigma=2.0).to_dict()
        for data in (ARRAY.chunk(space=1), SERIES)
    )
    assert_equal(alone, whole)


def test_a_raster_keeps_its_cells():
    cube = xr.DataArray(
        SERIES.displacement.T.reshape(30, 4, 6),
        {"time": DATES, "y": 995 - 10.0 * np.arange(4), "x": 105 + 10.0 * np.arange(6)},
        attrs={"crs": 32633, "wavelength": 0.0555},
    )
    velocity = fit_model(SERIES, "linear", sigma=2.0)["velocity"]
    for data in cube, cube.transpose("x", "time", "y").chunk(y=3, x=2, time=9):
        fit = fit_model(data, "linear", sigma=2.0)
        assert_array_equal(fit["velocity"], velocity)
        assert [fit[name][20] for name in ("id", "row", "column", "x", "y")] == [20, 3, 2, 125, 965]
        grid = Grid(4, 6, (10, 0, 100, 0, -10, 1000))
        assert fit.series.georeference == Georeference("x", "y", "EPSG:32633", grid)
        assert fit.series.wavelength == 0.0555
    stacked = fit_model(cube.stack(space=("y", "x")), "linear", sigma=2.0)
    assert (stacked["x"][20], stacked["velocity"][20]) == (125, velocity[20])
    uneven = DatasetStream.of(cube.isel(x=[0, 1, 5])).head()
    assert uneven.georeference.grid == Grid(4, 3)


def test_units_labels_and_a_sigma_for_each_point():
    metres = (ARRAY / 1000).assign_attrs(units="meters")
    labelled = metres.assign_coords(space=list("abcdefghijklmnopqrstuvwx"))
    before, sigma = labelled.copy(), np.linspace(1, 2, 24)
    fit = fit_model(labelled, "linear", sigma=sigma)
    assert fit["velocity"] == pytest.approx(fit_model(SERIES, "linear", sigma=sigma)["velocity"])
    assert fit.row_of("c") == 2
    assert labelled.identical(before)


def test_temperatures_follow_the_order_of_the_dataset():
    order, celsius = np.random.default_rng(0).permutation(30), np.arange(30.0) % 7
    shuffled = ARRAY.isel(time=order).chunk(space=12)
    fit = fit_model(shuffled, "linear+temperature", sigma=2.0, temperature=celsius[order])
    assert_array_equal(fit.timeline.celsius, celsius)


def test_chunks_are_computed_as_they_are_needed_and_on_one_thread_each():
    loaded = []

    def load(chunk):
        loaded.append(len(chunk))
        return chunk

    chunks = ARRAY.chunk(space=2).data.map_blocks(load, meta=np.empty((0, 0)))
    lazy = ARRAY.copy(data=chunks).assign_attrs(units="mm")
    with dask.config.set(num_workers=2):
        blocks = select_blocks(lazy, sigma=2.0, model="linear")
        assert len(next(blocks)) == 2
        assert sum(loaded) == 8
        assert sum(map(len, blocks)) == 22
    assert set(DatasetStream.of(lazy).map(lambda _: available_threads())) == {1}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ARRAY / 1000, "look like metres.*attribute units"),
        (ARRAY.chunk(space=5) / 1000, "look like metres"),
        (ARRAY.assign_attrs(units="rad"), "is in 'rad'"),
        (xr.Dataset({"east": ARRAY, "up": ARRAY}), "each of east, up"),
        (xr.Dataset({"displacement": ARRAY, "displacement_raw": ARRAY}), "each of"),
        (ARRAY.drop_vars("time"), "no dates"),
        (ARRAY.isel(time=0), "no variable has the dimensions"),
        (ARRAY.astype(complex), "real numbers"),
        (ARRAY[:0], "no values"),
        (ARRAY.chunk().expand_dims(y=10**8), "beyond the limits"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        select_models(data)


def test_the_manual_runs_as_printed():
    page = (Path(__file__).parents[2] / "docs" / "arrays.md").read_text(encoding="utf-8")
    exec(page.partition("```python\n")[2].partition("```")[0], names := {})
    assert np.nanmedian(names["selection"]["step"]) == pytest.approx(20, abs=0.3)
