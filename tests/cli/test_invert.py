from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pytest
import rasterio

from geoadj.insar import invert_stack
from geoadj.insar.stacks.simulation import simulate_stack
from geoadj.io import read_interferograms, read_series
from geoadj.io.interferograms import raster_stack

TRANSFORM = rasterio.Affine(30, 0, 500000, 0, -30, 4000000)


def write_tiff(path, values, nodata=0, transform=TRANSFORM, **tags):
    layout = {"width": 5, "height": 6, "count": 1, "dtype": "float32", "crs": "EPSG:32633"}
    with rasterio.open(path, "w", transform=transform, nodata=nodata, **layout) as raster:
        raster.write(values.reshape(6, 5).astype(np.float32), 1)
        raster.update_tags(**tags)


@pytest.fixture
def truth(tmp_path, monkeypatch):
    """Unreferenced, with one cycle error and one empty pixel, as ``tifs`` and as ``stack.h5``."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(raster_stack, "SLAB_VALUES", 200)
    stack, displacement, _ = simulate_stack(30, 8, 3, phase_sigma=0.0)
    random = np.random.default_rng(0)
    phase = stack.phase + random.normal(0, 5, 18)
    coherence = random.uniform(0.5, 0.9, phase.shape)
    phase[22, 7] += 2 * np.pi
    phase[29], displacement[29] = 0, np.nan
    names = np.char.replace(stack.pairs.astype(str), "-", "")
    Path("tifs").mkdir()
    for pair, (a, b) in enumerate(names):
        write_tiff(f"tifs/{a}_{b}_unw.tif", phase[:, pair], WAVELENGTH_METRES=0.0555)
        write_tiff(f"tifs/{a}_{b}_cc.tif", coherence[:, pair])
    with h5py.File("stack.h5", "w") as file:
        spoilt = phase + np.outer(np.arange(30) % 29, np.arange(18) == 2)
        file["unwrapPhase"], file["coherence"] = (
            v.T.reshape(18, 6, 5) for v in (spoilt, coherence)
        )
        file["date"], file["dropIfgram"] = names.astype("S"), np.arange(18) != 2
        file["bperp"] = stack.network.days
        file.attrs.update({"WAVELENGTH": "0.0555", "REF_Y": "1", "REF_X": "2"})
    return displacement - displacement[7]


@pytest.mark.parametrize("suffix", ["h5", "csv", "parquet", "gpkg"])
def test_geotiffs_to_a_series_that_reads_back(geoadj, truth, suffix):
    run = geoadj(f"invert tifs -o out.{suffix} --reference 1,2 --repair")
    assert run.code == 0, run.err
    assert "(assumed; see --sign)" in run.out
    assert "29 ok, 1 no_data" in run.out
    series = read_series(f"out.{suffix}")
    np.testing.assert_allclose(series.displacement, truth, atol=1e-4)
    assert series.coordinates[series.georeference.x][1] == 500045


@pytest.mark.parametrize("repair", ["--repair", "--iterative-repair"])
def test_a_mintpy_stack_with_its_reference_and_dropped_pair(geoadj, truth, repair):
    exports = "--export-corrections c.csv --export-pairs p.csv --export-std s.parquet"
    assert geoadj(f"invert stack.h5 -o out.h5 {repair} {exports}").code == 0
    repair = True if repair == "--repair" else "iterative"
    whole = invert_stack(read_interferograms("stack.h5"), reference=7, repair=repair)
    with h5py.File("out.h5") as file:
        found = 1000 * file["timeseries"][()].reshape(8, 30).T
        assert (file.attrs["REF_Y"], file.attrs["REF_DATE"]) == ("1", "20200101")
        assert file["bperp"][()] == pytest.approx(12 * np.arange(8))
        record = file["cycles"][()].tolist()
    np.testing.assert_allclose(found, whole.series.displacement, atol=1e-4)
    assert pl.read_csv("c.csv")["id"].to_list() == whole.corrections["id"].tolist()
    assert pl.read_csv("p.csv")["corrections"].to_list() == (whole.cycles != 0).sum(0).tolist()
    np.testing.assert_allclose(pl.read_parquet("s.parquet")[:, -8:], whole.standard_deviations)
    if repair is True:
        assert record == [[4, 2, 6, 1]]
        np.testing.assert_allclose(found, truth, atol=1e-4)


def test_mirrored_files_and_the_other_sign(geoadj, truth):
    with rasterio.open("tifs/20200101_20200113_unw.tif") as raster:
        values = raster.read(1)
    write_tiff("tifs/20200113_20200101_unw.tif", np.where(values == 0, 0, 9 - values))
    run = geoadj("invert tifs -o out.csv --reference 1:2,2:3 --repair --sign towards")
    assert "1 pairs came in both directions" in run.out
    np.testing.assert_allclose(read_series("out.csv").displacement, -truth, atol=1e-4)


def test_the_default_reference_is_named(geoadj, truth):
    assert "may itself move" in geoadj("invert tifs -o out.h5 --repair").out
    assert np.ptp((read_series("out.h5").displacement - truth)[:29], axis=0).max() < 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tifs -o out.h5 --reference 9,0", "no row 9"),
        ("tifs -o out.h5 --reference 5,4", "row 5, column 4 lacks"),
        ("tifs -o out.h5 --unit mm", "set --sign"),
        ("tifs -o out.h5 --height joint", "needs baselines"),
        ("tifs -o out.tif", "write the series to"),
        ("stack.h5 -o stack.h5", "is the input"),
        ("nothing -o out.h5", "does not exist"),
    ],
)
def test_refusals_leave_no_file(geoadj, truth, arguments, message):
    run = geoadj(f"invert {arguments}")
    assert (run.code, message in run.err) == (1, True), run.err
    assert sorted(path.name for path in Path().iterdir()) == ["stack.h5", "tifs"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transform": rasterio.Affine(30, 0, 500030, 0, -30, 4000000)}, "differs in size, place"),
        ({"nodata": None, "WAVELENGTH_METRES": 0.0555}, "many zeros"),
        ({"WAVELENGTH_METRES": 0.031}, "differ in WAVELENGTH"),
        ({"FIRST_DATE": "2020-01-02"}, "its name says"),
    ],
)
def test_files_that_disagree(geoadj, truth, change, message):
    write_tiff("tifs/20200101_20200113_unw.tif", np.arange(30), **change)
    assert message in geoadj("invert tifs -o out.h5").err


def test_zeros_without_a_code_are_found_in_any_file(geoadj, truth):
    values = np.ones(30)
    values[:2] = 0
    last = max(Path("tifs").glob("*_unw.tif"))
    write_tiff(last, values, nodata=None)
    run = geoadj("invert tifs -o out.csv")
    assert run.code == 1
    assert f"{last.name} has many zeros" in run.err
    assert not Path("out.csv").exists()


def test_a_gap_at_the_reference_pixel_is_not_a_phase(geoadj, truth):
    with h5py.File("stack.h5", "r+") as file:
        file["unwrapPhase"][4, 1, 2] = 0
    assert np.isnan(read_interferograms("stack.h5").phase[7]).sum() == 1
    assert "row 1, column 2 lacks" in geoadj("invert stack.h5 -o out.csv").err
    with h5py.File("stack.h5", "r+") as file:
        file["unwrapPhase"][:, 1, 2] = 0
    assert (read_interferograms("stack.h5").phase[7] == 0).all()


def test_a_name_may_say_both_int_and_unw(truth):
    expected = read_interferograms("tifs").phase
    for path in list(Path("tifs").glob("*_unw.tif")):
        path.rename(str(path).replace("_unw", "_INT80_unw_phase"))
    np.testing.assert_array_equal(read_interferograms("tifs").phase, expected)
