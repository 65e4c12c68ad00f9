import subprocess
import sys

import h5py
import numpy as np
import pytest

from geoadj.errors import FileError, GeoadjError, InputError
from geoadj.insar import Georeference, Grid, PhaseStack
from geoadj.io import read_phase_stack, read_series, write_phase_stack
from geoadj.io.phases.local_plane import local_metres

PAIRS = [["2020-01-03", "2020-01-15"], ["2020-01-03", "2020-02-08"]]
PHASE = np.array([[0.5, -3.0], [np.nan, 1.0], [2.0, 0.25]], np.float32)
XY = np.array([[0.0, 0.0], [40.0, 5.0], [10.0, 70.0]])


def stack_of(**changes):
    return PhaseStack(PHASE, PAIRS, [30.0, -80.0], XY, 0.0555, 850e3, 35.0).replace(**changes)


@pytest.fixture
def by_hand(tmp_path):
    """Writes the least that the layout takes, with members changed or, for None, left out."""

    def write(**changes):
        about = {"format": "geoadj phase stack", "format_version": 1, "wavelength": 0.0555}
        about |= {"slant_range": 850e3, "incidence": 35}
        members = {"phase": PHASE, "pairs": PAIRS, "baselines": [30, -80], "coordinates": XY}
        with h5py.File(tmp_path / "hand.h5", "w") as file:
            for name, value in (about | members | changes).items():
                if value is not None:
                    (file.attrs if name in (*about, "crs") else file)[name] = value
        return tmp_path / "hand.h5"

    return write


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "ids": np.array(["007", "Brücke", "=1"], object),
            "slant_range": [8e5, 8.1e5, 8.2e5],
            "pairs": np.array(PAIRS, "datetime64[s]") + np.timedelta64(61, "s"),
            "places": {"row": [1, 2, 3], "a/b": [0.5, 1.5, 2.5], "Öst": [4.0, 5.0, 6.0]},
            "georeference": Georeference("Öst", "a/b", "EPSG:3035", Grid(4, 5, (1, 0, 2, 0, 3, 4))),
            "notes": ("λ was given.",),
        },
        {"places": {"range": [1, 2, 3]}, "georeference": Georeference(grid=Grid(2, 2))},
    ],
)
def test_a_stack_comes_back_as_it_was_written(tmp_path, changes):
    stack = stack_of(**changes)
    write_phase_stack(stack, tmp_path / "stack.h5")
    again = read_phase_stack(tmp_path / "stack.h5")
    for name in ("phase", "pairs", "baselines", "coordinates", "slant_range", "incidence", "ids"):
        np.testing.assert_array_equal(getattr(again, name), getattr(stack, name), strict=True)
    np.testing.assert_equal(list(again.places.items()), list(stack.places.items()))
    assert (again.georeference, again.notes) == (stack.georeference, stack.notes)
    assert again.wavelength == 0.0555


@pytest.mark.parametrize(
    "pairs", [PAIRS, np.array(PAIRS, "S"), [[20200103, 20200115], [20200103, 20200208]]]
)
def test_a_file_of_plain_h5py(by_hand, pairs):
    stack = read_phase_stack(by_hand(pairs=pairs, ids=["a", "é", "c"], crs=28992))
    assert stack.pairs.astype(str).tolist() == PAIRS
    assert stack.ids.tolist() == ["a", "é", "c"]
    assert stack.georeference == Georeference("x", "y", "EPSG:28992")
    assert stack.places["y"].tolist() == [0, 5, 70]


def test_degrees_become_metres_and_are_kept(by_hand):
    places = {"places/lon": [4.0, 4.01, 4.0], "places/lat": [52.0, 52.0, 52.01]}
    stack = read_phase_stack(by_hand(coordinates=None, **places))
    east, north = stack.coordinates[1:] - stack.coordinates[0]
    assert [*east, *north] == pytest.approx([686.78, 0, 0, 1112.68], abs=0.1)
    assert stack.georeference == Georeference("lon", "lat", "EPSG:4326")
    assert stack.places["lon"].tolist() == [4.0, 4.01, 4.0]


@pytest.mark.parametrize("lon, lat", [(4, 52), (179, -40), (-70, 80)])
def test_local_lengths_are_geodesic_ones(lon, lat):
    geod = pytest.importorskip("pyproj").Geod(ellps="WGS84")
    around = np.ones(8)
    starts = geod.fwd(lon * around, lat * around, 45.0 * np.arange(8), 240e3 * around)[:2]
    ends = geod.fwd(*starts, 70.0 * np.arange(8), 1000 * around)[:2]
    xy = local_metres(*np.hstack([starts, ends]))
    assert np.linalg.norm(xy[8:] - xy[:8], axis=1) == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"format_version": 2}, "format version 2.*upgrade"),
        ({"format_version": None}, "format_version is missing"),
        ({"format": None}, "no stack of wrapped phases"),
        ({"baselines": None}, "no dataset 'baselines'"),
        ({"incidence": None}, "no attribute incidence"),
        ({"incidence": 0.6}, "in degrees"),
        ({"wavelength": 5.5}, "in metres"),
        ({"phase": PHASE * 3}, "within ±π"),
        ({"phase": PHASE.T}, "transpose"),
        ({"pairs": [[0, 1], [0, 2]]}, "not a date"),
        ({"coordinates": None}, "no coordinates"),
        ({"coordinates": [4, 52] + XY / 1e5}, "look like degrees"),
        ({"phase": h5py.ExternalLink("other.h5", "phase")}, "not followed"),
        ({"places": h5py.ExternalLink("other.h5", "places")}, "not followed"),
    ],
)
def test_faulty_files_are_refused_by_name(by_hand, changes, words):
    with pytest.raises(InputError, match=f"hand.h5.*{words}"):
        read_phase_stack(by_hand(**changes))


def test_other_inputs_and_options_are_refused(by_hand, tmp_path):
    (tmp_path / "table.csv").write_text("id,20200101\n1,2\n")
    with pytest.raises(InputError, match="neither an HDF5 file nor a Zarr store"):
        read_phase_stack(tmp_path / "table.csv")
    with pytest.raises(FileError, match="does not exist"):
        read_phase_stack(tmp_path / "absent.h5")
    with pytest.raises(InputError, match="--sign is for space-time matrices"):
        read_phase_stack(by_hand(), sign="towards")
    with pytest.raises(InputError, match="no setting 'signs'"):
        read_phase_stack(by_hand(), signs="towards")
    with pytest.raises(InputError, match="run geoadj arcs"):
        read_series(by_hand())


def test_damage_never_changes_a_value(tmp_path):
    stack, path = stack_of(), tmp_path / "stack.h5"
    write_phase_stack(stack, path)
    whole, refused = path.read_bytes(), 0
    places = np.random.default_rng(0).choice(np.flatnonzero(np.frombuffer(whole, np.uint8)), 40)
    damaged = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
    for content in [whole[:-50], *damaged]:
        path.write_bytes(content)
        try:
            again = read_phase_stack(path)
        except GeoadjError:
            refused += 1
            continue
        for name in ("phase", "pairs", "baselines", "coordinates", "incidence", "ids"):
            np.testing.assert_array_equal(getattr(again, name), getattr(stack, name))
    assert refused > 30


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "stack.h5").write_bytes(b"earlier")
    with pytest.raises(FileError, match="is the input"):
        write_phase_stack(stack_of(), path, inputs=[path])
    with pytest.raises(FileError, match=r"must end in \.h5"):
        write_phase_stack(stack_of(), tmp_path / "stack.csv")
    monkeypatch.setattr("geoadj.io.phases.hdf5_stack.append", full)
    with pytest.raises(FileError, match="No space"):
        write_phase_stack(stack_of(), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_importing_io_loads_no_library_of_these_formats():
    probe = "import sys, geoadj.io; print({'numba', 'h5py', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"
