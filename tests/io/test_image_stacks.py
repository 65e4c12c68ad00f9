"""Stacks of complex images in HDF5 and GeoTIFF files."""

import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest

from geoadj.errors import FileError, GeoadjError, InputError
from geoadj.insar import Georeference, Grid, ImageStack
from geoadj.insar.arcs import PhaseSimulator
from geoadj.io import (
    ImageReadOptions,
    inspect_series,
    read_image_stack,
    read_phase_stack,
    write_image_stack,
    write_phase_stack,
)
from geoadj.io.images.sources import image_stack_files

rasterio = pytest.importorskip("rasterio")

DATES = ["2020-01-03", "2020-01-15", "2020-01-27"]
BASELINES = [0.0, -99.0, 31.5]
IMAGES = (np.random.default_rng(0).integers(1, 99, (3, 40, 50, 2)) @ [1, -1j]).astype(np.complex64)
BY_PIXEL = np.moveaxis(IMAGES, 0, -1)
GEOMETRY = {"wavelength": 0.0555, "slant_range": 850e3, "incidence": 35.0}
GIVEN = {**GEOMETRY, "baselines": BASELINES}
UTM = (5.0, 0.0, 500e3, 0.0, -10.0, 5800e3)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tiff(name, values, *, transform=UTM, crs="EPSG:32631", tags=None, bands=None, **profile):
    values = values.reshape(-1, *values.shape[-2:])
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    profile = dict(zip(("count", "height", "width"), values.shape, strict=True)) | profile
    profile = {"dtype": values.dtype, "crs": crs, **profile}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        affine = transform and rasterio.Affine(*transform)
        with rasterio.open(name, "w", "GTiff", transform=affine, **profile) as raster:
            raster.update_tags(**tags or {})
            raster.descriptions = bands or raster.descriptions
            raster.write(values)
    return name


def folder(names=DATES, images=IMAGES, **settings):
    return [tiff(f"slc/{n}.tif", i, **settings) for n, i in zip(names, images, strict=True)]


def hdf5(attributes=None, **datasets):
    with h5py.File("images.h5", "w") as file:
        about = {"format": "geoadj image stack", "format_version": 1, "spacing": 5, **GEOMETRY}
        file.attrs.update({k: v for k, v in (about | (attributes or {})).items() if v is not None})
        for name, values in (
            {"images": IMAGES, "dates": DATES, "baselines": BASELINES} | datasets
        ).items():
            if values is not None:
                file[name] = values
    return "images.h5"


def assert_right(stack, expected=BY_PIXEL):
    assert stack.dates.astype(str).tolist() == DATES
    assert stack.baselines.tolist() == BASELINES
    np.testing.assert_array_equal(stack.images[:, :], expected, strict=True)


def test_the_page_runs():
    text, names = (Path(__file__).parents[2] / "docs/scatterer-files.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    assert names["tile"].shape == (16, 32, 3)
    assert names["stack"].spacing == (14, 4)


def test_unsorted_images_keep_their_baselines_and_can_be_conjugated():
    order = [2, 0, 1]
    path = hdf5(
        images=IMAGES[order].astype(">c16"),
        dates=[20200127, 20200103, 20200115],
        baselines=np.array(BASELINES)[order],
    )
    assert_right(stack := read_image_stack(path))
    assert "towards the satellite (assumed" in stack.notes[0]
    assert_right(stack := read_image_stack(path, sign="away"), BY_PIXEL.conj())
    assert "conjugated" in stack.notes[0]


def test_a_written_stack_comes_back_over_several_tiles():
    images = np.tile(BY_PIXEL, (7, 6, 1))
    where = Georeference("x", "y", "EPSG:32631", Grid(280, 300, UTM))
    mask = np.arange(280 * 300).reshape(280, 300) % 7
    made = ImageStack(
        images, DATES, BASELINES, **GEOMETRY, spacing=(10, 5), mask=mask, georeference=where
    )
    write_image_stack(made, "out.h5")
    assert_right(stack := read_image_stack("out.h5"), images)
    assert (stack.georeference, stack.spacing) == (where, (10, 5))
    np.testing.assert_array_equal(stack.mask, mask)
    with pytest.raises(FileError, match="is the input"):
        write_image_stack(stack, "out.h5")


@pytest.mark.parametrize("dtype", ["complex64", "complex128", "complex_int16"])
def test_a_folder_a_pattern_and_a_list(dtype):
    names = ["S1B_20200103T053012_20200103T053040_030624", "S1A_15Jan2020", "a_2020_01_27"]
    files = folder(names, dtype=dtype)
    tiff("slc/dem.tif", IMAGES[0].real)
    Path("b.csv").write_text("date,bperp\n2020-01-27,31.5\n2020-01-03,0\n2020-01-15,-99\n")
    for source in "slc", "slc/*", files:
        assert_right(stack := read_image_stack(source, **GIVEN))
    assert_right(read_image_stack(files[::-1], **GEOMETRY, baselines="b.csv"))
    assert stack.spacing == (10, 5)
    assert stack.georeference == Georeference("x", "y", "EPSG:32631", Grid(40, 50, UTM))
    listed = image_stack_files("slc", ImageReadOptions(baselines="b.csv"))
    assert set(listed) == set(map(Path, [*files, "slc/dem.tif", "b.csv"]))


def test_dates_from_bands_folders_and_lists():
    Path("dates.txt").write_text("\n".join(DATES[::-1]))
    assert_right(read_image_stack(tiff("a.tif", IMAGES, bands=[f"VV {d}" for d in DATES]), **GIVEN))
    reverse = {**GEOMETRY, "dates": "dates.txt", "baselines": BASELINES[::-1]}
    assert_right(read_image_stack(tiff("b.tif", IMAGES[::-1]), **reverse))
    folder([f"{date}/image" for date in DATES])
    assert_right(read_image_stack("slc", **GIVEN))
    folder(["image_2", "image_9", "image_10"], IMAGES[::-1])
    assert_right(read_image_stack("slc", **reverse))


def test_dates_are_not_guessed_or_contradicted():
    files = folder(["03-01-2020", "15-01-2020", "27-01-2020"])
    with pytest.raises(InputError, match="--date-order"):
        read_image_stack(files, **GIVEN)
    assert_right(read_image_stack(files, **GIVEN, date_order="dmy"))
    files = folder([f"20200115_{date}" for date in DATES])
    with pytest.raises(InputError, match="several dates"):
        read_image_stack(files, **GIVEN)
    assert_right(read_image_stack(files, **GIVEN, dates=DATES))
    with pytest.raises(InputError, match="--dates gives it 2020-01-27"):
        read_image_stack(files, **GIVEN, dates=DATES[::-1])
    with pytest.raises(InputError, match="3 images, but 2 dates"):
        read_image_stack(files, **GIVEN, dates=DATES[:2])


@pytest.mark.parametrize(
    ("crs", "transform", "expected"),
    [
        ("EPSG:4326", (1e-4, 0, 5, 0, -1e-4, 60), (11.14, 5.58)),
        ("EPSG:3857", (10, 0, 0, 0, -10, 8399738), (5.0, 5.0)),
        ("EPSG:2263", (10, 0, 1e6, 0, -20, 2e5), (6.096, 3.048)),
    ],
)
def test_spacing_is_on_the_ground(crs, transform, expected):
    stack = read_image_stack(folder(crs=crs, transform=transform), **GIVEN)
    assert stack.spacing == pytest.approx(expected, rel=0.003)


def test_one_message_names_all_that_is_lacking():
    files = folder("abc", crs=None, transform=None)
    flags = "--dates.*--baselines.*--wavelength.*--slant-range.*--incidence.*--spacing"
    with pytest.raises(InputError, match=flags):
        read_image_stack(files)
    stack = read_image_stack(files, **GEOMETRY, dates=DATES, spacing=5, needs_baselines=False)
    assert not stack.baselines.any()
    assert "no baselines" in stack.notes[-1]


def test_geometry_from_tags():
    tags = {"WAVELENGTH_METRES": 0.031, "SLANT_RANGE_METRES": 6e5, "INCIDENCE_DEGREES": 30}
    stack = read_image_stack(folder(tags=tags), baselines=BASELINES, incidence=31)
    assert (stack.wavelength, stack.slant_range, stack.incidence) == (0.031, 6e5, 31)
    tiff("slc/2020-01-15.tif", IMAGES[1], tags={"INCIDENCE_DEGREES": 40})
    with pytest.raises(InputError, match=r"INCIDENCE_DEGREES 30.*has 40"):
        read_image_stack("slc", baselines=BASELINES)


@pytest.mark.parametrize("code", [0, -9999])
def test_no_data_becomes_zero(code):
    images, expected = IMAGES.copy(), BY_PIXEL.copy()
    images[0, 0, :3], expected[0, :3, 0] = [code, np.nan, 5j], [0, 0, 5j]
    assert_right(read_image_stack(folder(images=images, nodata=code), **GIVEN), expected)


def test_a_mask_among_the_images():
    folder()
    mask = np.full((40, 50), 2.0)
    mask[0, :3], mask[30, 7] = [np.nan, -1, 1], 0.5
    stack = read_image_stack("slc", **GIVEN, mask=tiff("slc/mask.tif", mask, nodata=-1))
    assert stack.read(slice(0, 1), slice(0, 4))[1].tolist() == [[0, 0, 1, 2]]
    with pytest.raises(InputError, match=r"mask.tif: the mask is 0.5 in row 30, column 7"):
        stack.mask[20:, 5:]
    with pytest.raises(InputError, match="different places"):
        read_image_stack("slc", **GIVEN, mask=tiff("m.tif", mask, transform=(*UTM[:5], 0)))


@pytest.mark.parametrize("kind", ["hdf5", "geotiff"])
def test_windows_from_threads_and_after_pickling(kind, monkeypatch):
    source = hdf5() if kind == "hdf5" else folder(crs=None, transform=None)
    images = pickle.loads(pickle.dumps(read_image_stack(source, **GIVEN, spacing=5))).images
    monkeypatch.chdir("..")
    keys = [np.s_[3:9, 45:99], np.s_[::-3, 1::7], np.s_[-1], np.s_[5:5, :], np.s_[..., 1]] * 4
    with ThreadPoolExecutor(4) as pool:
        for key, tile in zip(keys, pool.map(images.__getitem__, keys), strict=True):
            np.testing.assert_array_equal(tile, BY_PIXEL[key], strict=True)


@pytest.mark.parametrize(
    ("name", "values", "settings", "message"),
    [
        ("20200208", IMAGES[0].real, {}, "20200208.tif is real-valued"),
        ("20200208", IMAGES[0, 1:], {}, "20200208.tif has 39 × 50.*03.tif has 40 × 50"),
        ("20200208", IMAGES[0], {"transform": (*UTM[:5], 5800005)}, "different places"),
        ("20200208", IMAGES[0], {"crs": "EPSG:32632"}, "coordinate system"),
        ("20200208", IMAGES[:2], {}, "2 bands"),
        ("vh_20200115", IMAGES[0], {}, "15.tif and .*vh_20200115.tif have the same date"),
        ("extra", IMAGES[0], {}, "extra.tif names no date"),
    ],
)
def test_a_file_that_does_not_belong(name, values, settings, message):
    folder()
    tiff(f"slc/{name}.tif", values, **settings)
    with pytest.raises(InputError, match=message):
        read_image_stack("slc", **GEOMETRY, needs_baselines=False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"images": IMAGES.real}, "real-valued"),
        ({"images": BY_PIXEL}, "moveaxis"),
        ({"dates": [DATES[0]] * 3}, "same date"),
        ({"baselines": None}, "--baselines"),
        ({"baselines": [1.0]}, "each of the 3"),
        ({"mask": np.ones((2, 2), bool)}, "mask has shape"),
        ({"transform": [500e3, 5, 0, 5800e3, 0, -10]}, "not GDAL's"),
        ({"transform": [4.3, 1e-4, 0, 52.1, 0, -1e-4]}, "not GDAL's"),
        ({"attributes": {"format_version": 2}}, "upgrade"),
        ({"attributes": {"format": None}}, "attribute format"),
        ({"attributes": {"slant_range": 850}}, "give it in m"),
    ],
)
def test_a_wrong_layout(changes, message):
    with pytest.raises(InputError, match=f"images.h5.*{message}"):
        read_image_stack(hdf5(**changes))


def test_truncated_files_are_refused_at_once():
    for source, path in (hdf5(), Path("images.h5")), ("slc", Path(folder()[1])):
        path.write_bytes(path.read_bytes()[:-3000])
        with pytest.raises(FileError, match=f"{path.name} cannot be read"):
            read_image_stack(source, **GIVEN)


def test_damage_in_a_later_tile_is_named_and_leaves_no_output():
    path = Path(folder(compress="deflate", tiled=True, blockxsize=16, blockysize=16)[1])
    data = bytearray(path.read_bytes())
    with rasterio.open(path) as raster:
        start = int(raster.get_tag_item("BLOCK_OFFSET_1_1", "TIFF", 1))
    data[start : start + 200] = bytes(200)
    path.write_bytes(data)
    stack = read_image_stack("slc", **GIVEN)
    np.testing.assert_array_equal(stack.images[:16, :16], BY_PIXEL[:16, :16])
    with pytest.raises(FileError, match=r"^\S*2020-01-15.tif cannot be read"):
        write_image_stack(stack, "out.h5")
    assert [path.name for path in Path().iterdir()] == ["slc"]


def test_each_kind_of_file_is_sent_to_its_command():
    write_phase_stack(PhaseSimulator().scene(5).stack, "phases.h5")
    with pytest.raises(InputError, match="geoadj arcs"):
        read_image_stack("phases.h5")
    for source in hdf5(), folder()[0], "slc":
        for read in read_phase_stack, inspect_series:
            with pytest.raises(InputError, match="geoadj scatterers"):
                read(source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("none.h5", "does not exist"),
        ("*.tif", "no file matches"),
        (".", "no .tif"),
        ([], "empty"),
        (IMAGES, "ImageStack"),
        (__file__, "neither"),
    ],
    ids=range(6),
)
def test_what_is_no_source(source, message):
    with pytest.raises(GeoadjError, match=message):
        read_image_stack(source)
