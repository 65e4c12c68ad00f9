import pickle
from contextlib import suppress

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj.cli import main
from geoadj.errors import FileError, GeoadjError, InputError
from geoadj.insar import Georeference, Grid, SelectionOptions, TimeSeries, slabs
from geoadj.io import ReadOptions
from geoadj.io.arrays.hdf5 import open_hdf5
from geoadj.io.file_analysis import FileAnalysis, analyse_files

DATES = np.datetime64("2020-01-03") + 12 * np.arange(12)
LABELS = np.array([str(date).replace("-", "") for date in DATES])
CUBE = np.random.default_rng(0).normal(0, 5, (12, 3, 4)).astype(np.float32)
POINTS = CUBE.reshape(12, -1).T
CORNER = {"X_FIRST": 10.0, "X_STEP": 0.5, "Y_FIRST": 50.0, "Y_STEP": -0.25}


@pytest.fixture
def written(tmp_path):
    def write(datasets, attributes=(), **storage):
        with h5py.File(tmp_path / "in.h5", "w") as file:
            for name, values in datasets.items():
                file.create_dataset(name, data=values, **storage if np.ndim(values) == 3 else {})
            file.attrs.update({name: str(v) for name, v in dict(attributes).items()})
        return tmp_path / "in.h5"

    return write


def mintpy(cube=CUBE, labels=LABELS):
    return {"timeseries": cube / 1000, "date": np.array(labels, "S"), "bperp": np.zeros(len(cube))}


def licsbas(cube=CUBE, labels=LABELS):
    return {"cum": cube, "imdates": labels.astype(np.int32)}


def test_mintpy_names_the_outer_corner_and_leaves_empty_pixels_zero(written):
    cube = CUBE - CUBE[0]
    cube[:, 0, 1] = cube[:, 2, 3] = 0
    looks = {"HEADING": 0, "CENTER_INCIDENCE_ANGLE": 30, "NO_DATA_VALUE": "none"}
    stated = {**CORNER, **looks, "REF_Y": 2, "REF_X": 3, "WAVELENGTH": 0.0555, "UNIT": "m"}
    stream = open_hdf5(written(mintpy(cube), stated))
    series, expected = stream.load(), cube.reshape(12, -1).T.copy()
    expected[1] = np.nan
    assert_allclose(series.displacement, expected, rtol=1e-6)
    assert_array_equal(series.dates, DATES)
    assert (series.displacement.dtype, series.wavelength) == (np.float32, 0.0555)
    place = {name: column[6] for name, column in series.coordinates.items()}
    assert place == {"row": 1, "column": 2, "lon": 11.25, "lat": 49.625}
    grid = Grid(3, 4, (0.5, 0, 10, 0, -0.25, 50))
    assert series.georeference == Georeference("lon", "lat", "EPSG:4326", grid)
    # Flying north and looking right, the satellite is in the west.
    sight = [series.attributes[f"los_{axis}"][0] for axis in ("east", "north", "up")]
    assert_allclose(sight, [-0.5, 0, 0.75**0.5], atol=1e-7)
    assert (stream.description.unit, stream.description.ignored) == ("m", ("bperp",))
    measured = open_hdf5(stream.path, ReadOptions(no_data="none")).load()
    assert not measured.displacement[1].any()


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({}, (None, None)),
        ({**CORNER, "UTM_ZONE": "36S"}, ("easting", "EPSG:32736")),
        ({**CORNER, "X_UNIT": "meters", "EPSG": 3035}, ("easting", "EPSG:3035")),
        ({**CORNER, "Y_FIRST": 5e6, "EPSG": None}, ("easting", None)),
    ],
)
def test_mintpy_coordinate_systems(written, stated, expected):
    found = open_hdf5(written(mintpy(), stated)).head().georeference
    assert (found.x, found.crs) == expected
    assert (found.grid.transform is None) == (not stated)


def test_mintpy_times_of_day(written):
    head = open_hdf5(written(mintpy(labels=[f"{label}T0630" for label in LABELS]))).head()
    assert_array_equal(head.dates, DATES + np.timedelta64(390, "m"))


def test_licsbas_names_the_first_centre_and_takes_overrides(written):
    cube, east = CUBE.copy(), np.arange(12.0).reshape(3, 4)
    cube[5, 0, 0] = -9999.9
    place = {"corner_lon": 10.0, "post_lon": 0.5, "corner_lat": 50.0, "post_lat": -0.25}
    path = written({**licsbas(), **place, "E.geo": east, "hgt": 2 * east, "other": cube})
    series = open_hdf5(path).load()
    assert_array_equal(series.displacement, POINTS)
    assert (series.coordinates["lon"][6], series.coordinates["lat"][6]) == (11.0, 49.75)
    assert series.georeference.grid.transform == (0.5, 0, 9.75, 0, -0.25, 50.125)
    assert_array_equal(series.attributes["los_east"], np.arange(12))
    with pytest.raises(InputError, match=r"in\.h5: .*--no-data=-9999\.9 "):
        open_hdf5(path, ReadOptions(layer="other")).load()
    overrides = {"unit": "cm", "sign": "away", "crs": "EPSG:4258", "wavelength": 0.2, "keep": "hgt"}
    series = open_hdf5(path, ReadOptions(layer="other", no_data=-9999.9, **overrides)).load()
    expected = -10 * POINTS
    expected[0, 5] = np.nan
    assert_array_equal(series.displacement, expected)
    assert (series.georeference.crs, series.wavelength) == ("EPSG:4258", 0.2)
    assert_array_equal(series.attributes["hgt"], 2 * np.arange(12))


@pytest.mark.parametrize(
    ("datasets", "stated", "options", "message"),
    [
        ({"unwrapPhase": CUBE, "date": [1]}, {}, {}, "stack of interferograms"),
        ({"velocity": CUBE[0]}, {}, {}, "velocities"),
        ({"rain": CUBE}, {}, {}, "holds rain"),
        (mintpy(), {"UNIT": "radian"}, {}, "--unit"),
        (mintpy(), {"X_FIRST": 1}, {}, "lacks the attribute X_STEP"),
        (mintpy(), {**CORNER, "X_STEP": "wide"}, {}, "X_STEP must be a number"),
        (mintpy(), {"WAVELENGTH": 5.5}, {}, "wavelength must be in metres"),
        (mintpy(labels=LABELS[1:]), {}, {}, "has 12 dates"),
        (mintpy(labels=[*LABELS[1:], LABELS[1]]), {}, {}, "is repeated"),
        (licsbas(CUBE[0]), {}, {}, "by date, row and column"),
        (licsbas(CUBE[:, :0]), {}, {}, "no values"),
        (licsbas(), {}, {"crs": "EPSG:4326"}, "radar geometry"),
        (licsbas(), {}, {"keep": "imdates"}, "--keep"),
        (licsbas(), {}, {"layer": "cun"}, "it has cum, imdates"),
        (licsbas(), {}, {"id_column": "id"}, "--id-column does not apply"),
        (licsbas(), {}, {"date_order": "dmy"}, "--date-order does not apply"),
        (licsbas(), {}, {"separator": ";"}, "--separator does not apply"),
        (licsbas(), {}, {"format": "mintpy"}, "check --format"),
        (licsbas(), {}, {"no_data": "void"}, "no number"),
    ],
)
def test_refusals_name_the_file_and_the_cause(written, datasets, stated, options, message):
    with pytest.raises(InputError, match=rf"in\.h5: .*{message}"):
        open_hdf5(written(datasets, stated), ReadOptions(**options))


@pytest.mark.parametrize("kind", ["link", "virtual", "external", "absurd"])
def test_values_must_be_in_the_file(written, tmp_path, kind):
    other = written(licsbas()).rename(tmp_path / "other.h5")
    path = written({"imdates": LABELS.astype(int)})
    with h5py.File(path, "a") as file:
        if kind == "link":
            file["cum"] = h5py.ExternalLink(other, "cum")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(CUBE.shape, "f4")
            layout[:] = h5py.VirtualSource(other, "cum", CUBE.shape)
            file.create_virtual_dataset("cum", layout)
        elif kind == "external":
            file.create_dataset("cum", CUBE.shape, "f4", external=str(other))
        else:
            file.create_dataset("cum", (12, 40_000, 40_000), "f4", chunks=True)
    with pytest.raises(InputError, match="never filled" if kind == "absurd" else "not followed"):
        open_hdf5(path)


def test_a_heap_of_strings_on_which_libhdf5_would_hang(written):
    path = written(mintpy(), CORNER)
    content = bytearray(path.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(FileError, match="heap of strings"):
        open_hdf5(path)


def test_a_result_is_read_as_its_series(written, tmp_path):
    result = tmp_path / "result.h5"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(written(licsbas())), "--model=linear", "--sigma=5", "-o", str(result)])
    stream = open_hdf5(result)
    assert stream.description.format == "geoadj result"
    assert_array_equal(stream.load().displacement, POINTS)
    with pytest.raises(InputError, match="--unit does not apply"):
        open_hdf5(result, ReadOptions(unit="m"))


def test_text_options_may_be_meant_for_the_temperature_file(written, tmp_path):
    rows = [f"{date.item():%d/%m/%y},{index % 5}\n" for index, date in enumerate(DATES)]
    (tmp_path / "celsius.csv").write_text("".join(rows))
    reading, options = ReadOptions(date_order="dmy"), SelectionOptions(sigma=5.0)
    analysis = FileAnalysis(reading, options, "linear+temperature", tmp_path / "celsius.csv")
    ((_, selection),) = analyse_files(analysis, [written(licsbas())])
    assert_array_equal(selection.timeline.celsius, np.arange(12) % 5)


@pytest.mark.parametrize("seed", range(30))
def test_any_grid_reads_back_whole_and_in_parts(written, monkeypatch, seed):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(slabs, "BLOCK_BYTES", int(random.integers(200, 1000)))
    monkeypatch.setattr(slabs, "SLAB_BYTES", 2000)
    shape, order = (12, *random.integers(1, 15, 2)), random.permutation(12)
    cube = random.normal(0, 9, shape).astype(random.choice(["<f4", ">f4", "<f8"]))
    cube[random.random(shape) < 0.1] = np.nan
    chunks = tuple(random.integers(1, np.add(shape, 1)))
    storage = {"chunks": chunks, "compression": "gzip"} if seed % 3 else {}
    stream = open_hdf5(written([mintpy, licsbas][seed % 2](cube[order], LABELS[order]), **storage))
    parts = pickle.loads(pickle.dumps(stream.parts()))
    for series in stream.load(), TimeSeries.concatenate(part.load() for part in parts):
        assert_allclose(series.displacement, cube.reshape(12, -1).T, rtol=1e-6)
        assert series.displacement.itemsize == cube.itemsize
        assert_array_equal(series.ids, np.arange(stream.points))
        assert_array_equal(series.coordinates["row"], np.indices(shape[1:])[0].ravel())
    assert max(block.displacement.nbytes for block in stream.blocks()) < slabs.BLOCK_BYTES + 96


@pytest.mark.parametrize("layout", [mintpy, licsbas])
def test_damage_gives_a_geoadj_error_and_nothing_else(written, layout):
    path, random = written(layout(), CORNER, compression="gzip"), np.random.default_rng(1)
    whole = np.fromfile(path, np.uint8)
    for _ in range(150):
        damaged = whole.copy()
        damaged[random.choice(np.flatnonzero(whole), 2)] = random.integers(256, size=2)
        damaged.tofile(path)
        with suppress(GeoadjError):
            open_hdf5(path).load()
    for length in random.integers(len(whole), size=10):
        whole[:length].tofile(path)
        with pytest.raises(FileError, match=r"in\.h5 cannot be read"):
            open_hdf5(path).load()
