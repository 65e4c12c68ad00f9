"""The HDF5 result loads back as the selection that was written."""

import pickle
import subprocess
import sys
from pathlib import Path

import attrs
import h5py
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal

from geoadj import __version__
from geoadj.errors import GeoadjError, InputError
from geoadj.insar import Selection, Simulator, TimeSeries, fit_model, select_blocks, select_models
from geoadj.insar.georeference import Georeference, Grid
from geoadj.insar.kinematics import Choice, Interval, SymbolicTerm, Term
from geoadj.insar.kinematics.rules import BicRule
from geoadj.io import read_result, write_result
from geoadj.io.results import result_file
from geoadj.io.results.result_file import open_stored_series

DATES = np.datetime64("2020-01-03") + 24 * np.arange(40)
MODELS = ["linear", "exponential", "temperature+step", "seasonal", "breakpoint+outlier"]
SCENE = Simulator(dates=DATES, sigma=1.0, step=27.75, missing=0.03).scene(MODELS, 30)
VALUES = np.vstack([SCENE.series.displacement[:-1], np.full(40, np.nan)]).astype(np.float32)
SERIES = TimeSeries(
    VALUES,
    DATES,
    ids=["007", "", "=1+1", *(f"p{'é' * (row // 10)}{row}" for row in range(27))],
    coordinates={"x": np.arange(30.0), "y": np.arange(30, dtype=np.float32)},
    attributes={
        "velocity": np.arange(30),
        "mm/yr %2F": np.array([None, "", "Łódź"] * 10, dtype=object),
        "built": np.array(["1999-01-05", "NaT"] * 15, dtype="datetime64[D]"),
        ".": np.arange(30) > 3,
    },
    georeference=Georeference("x", "y", "EPSG:3035", Grid(5, 6, (1.0, 0.0, 2.0, 0.0, -1.0, 3.0))),
    wavelength=0.0555,
    notes=("as read",),
)
VERSION_1 = Path(__file__).with_name("data") / "selection-version-1.h5"
t, a, tau, middle = sympy.symbols("t a tau middle")


class Ramp(Term):
    name = "ramp"

    def shape_parameters(self, timeline):
        return [Choice("ramp_start", [0.5, 1.0, 1.5]), Interval("ramp_power", 2, 3)]

    def columns(self, timeline, start, power):
        return [np.maximum(timeline.years - start, 0) ** power]


class Strict(BicRule):
    name = "strict"


def corrected():
    settings = {"reference_noise": True, "repair_unwrapping": True, "rule": "ratio", "sigma": 1}
    return select_models(SERIES, temperature=SCENE.temperature, **settings)


def own_terms():
    shape = Interval("tau", 0.05, 5, logarithmic=True)
    creep = SymbolicTerm("creep", a * sympy.log(1 + t / tau), [shape], is_trend=True)
    root = SymbolicTerm("root", a * sympy.sqrt(t))
    return select_models(SERIES, terms=[creep, root, Ramp()], rule=Strict(), sigma=1)


CASES = {
    "defaults": lambda: select_models(SERIES, temperature=SCENE.temperature),
    "estimated noise": lambda: select_models(SERIES, temperature=SCENE.temperature, rule="bic"),
    "corrections": corrected,
    "own terms and rule": own_terms,
    "dated event": lambda: fit_model(
        SERIES, "quadratic+step@2021-01-01+outlier", covariance=np.eye(40) + 0.5
    ),
    "no offset, times of day": lambda: fit_model(
        TimeSeries(VALUES - np.float64(VALUES[:, [3]]), DATES[::-1] + np.timedelta64(90, "m")),
        "step",
        offset=False,
        sigma=1,
    ),
    "no points": lambda: fit_model(SERIES.take(slice(0)), "linear", sigma=1),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "result.h5"
    write_result(corrected(), path)
    return path


def assert_same_series(found, expected):
    for name in ("displacement", "dates", "ids", "input_order"):
        assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)
    for group in ("coordinates", "attributes"):
        assert list(getattr(found, group)) == list(getattr(expected, group))
        for name, column in getattr(expected, group).items():
            assert_array_equal(getattr(found, group)[name], column, strict=True)
    assert (found.georeference, found.wavelength) == (expected.georeference, expected.wavelength)


def assert_same(found, expected, tolerance=0.0):
    assert found.columns == expected.columns
    for name in expected.columns:
        assert_array_equal(found[name], expected[name], strict=True, err_msg=name)
    assert_same_series(found.series, expected.series)
    assert (found.summary(), found.series.notes) == (expected.summary(), expected.series.notes)
    assert found.rule.describe() == expected.rule.describe()
    for name in ("noise", "criterion", "corrections", "timeline"):
        np.testing.assert_equal(*(attrs.asdict(getattr(s, name)) for s in (found, expected)))
    for name, column in expected.events.items():
        assert_array_equal(found.events[name], column, strict=True, err_msg=name)
    assert found.settings.averages == expected.settings.averages
    for name in ("further_events", "irregular"):
        assert getattr(found.library, name) == getattr(expected.library, name)
    assert_allclose(found.fitted(), expected.fitted(), 0, tolerance)
    for row in np.flatnonzero(expected["status"] == "ok")[:10]:
        assert_array_equal(found.covariance(row).matrix, expected.covariance(row).matrix)
        one, other = found.adjustment(row), expected.adjustment(row)
        assert_allclose(one.residuals, other.residuals, 0, tolerance)
        assert_allclose(np.diag(one.covariance), np.diag(other.covariance), tolerance)


@pytest.mark.parametrize("case", CASES)
def test_a_selection_loads_back(tmp_path, case):
    selection = CASES[case]()
    write_result(selection, tmp_path / "out.h5")
    loaded = read_result(tmp_path / "out.h5")
    assert_same(loaded, selection, 0.01 if "own" in case else 0.0)
    assert "own" in case or loaded.rule == selection.rule
    write_result(pickle.loads(pickle.dumps(loaded)), tmp_path / "again.h5")
    assert_same(read_result(tmp_path / "again.h5"), loaded, 1e-6)


def test_a_result_is_an_input_and_its_blocks_add_up(tmp_path, monkeypatch):
    monkeypatch.setattr(result_file, "BLOCK_VALUES", 7 * 40)
    write_result(fit_model(SERIES, "linear", sigma=1), tmp_path / "in.h5")
    stream = open_stored_series(tmp_path / "in.h5")
    assert [block.points for block in stream.blocks()] == [7, 7, 7, 7, 2]
    assert_same_series(stream.load(), SERIES)
    assert_same_series(
        pickle.loads(pickle.dumps(stream.parts()[1])).load(), SERIES.take(np.s_[7:14])
    )
    blocks = list(select_blocks(stream, sigma=1, rule="ratio", repair_unwrapping=True))
    write_result((pickle.loads(pickle.dumps(block)) for block in blocks), tmp_path / "out.h5")
    loaded = read_result(tmp_path / "out.h5")
    assert loaded.unwrapping["row"].max() > 7
    assert_same(loaded, Selection.concatenate(blocks))


def test_blocks_of_different_selections_are_refused(tmp_path):
    with pytest.raises(InputError, match="different settings"):
        write_result((fit_model(SERIES, "linear", sigma=s) for s in (1, 2)), tmp_path / "out.h5")


def test_the_file_describes_itself(stored):
    with h5py.File(stored) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("geoadj selection", 2)
        assert file.attrs["geoadj_version"] == __version__
        columns = file["columns"]
        units = {name: columns[name].attrs["unit"] for name in ("velocity_std", "mdv_temperature")}
        assert units == {"velocity_std": "mm/yr", "mdv_temperature": "mm/K"}
        assert not [c for c in columns.values() if "user" in c.attrs["description"]]
        assert file[columns["status"].attrs["labels"]].asstr()[columns["status"][-1]] == "empty"
        assert file["series/dates"].asstr()[0] == "2020-01-03"
        assert columns["id"].asstr()[-1] == "péé26"


def test_version_1_stays_readable():
    """The file was written once, by the first release. Never write it again."""
    selection = read_result(VERSION_1)
    years = np.arange(20) * 24 / 365.25
    truth = [2 * years, 20 * np.sqrt(years), 2 * years + 9 * (np.arange(20) >= 12), 2 * years]
    assert selection["id"].tolist() == ["007", "é", "step", "wrapped", "empty"]
    assert selection["model"].tolist() == ["linear", "root", "linear+step", "linear", ""]
    assert str(selection["step_date"][2]) == "2020-10-17"
    assert_allclose(selection.fitted()[:4], truth, atol=0.2)
    assert selection.corrections.unwrapping.tolist() == [(3, 8, True, 1)]
    assert selection.adjustment(2).parameters[-1] == pytest.approx(selection["step"][2])
    assert selection.series.georeference.crs == "EPSG:4326"
    assert "5 points, 20 dates" in selection.summary()


@pytest.mark.parametrize("read", [read_result, open_stored_series])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.modify("format_version", 3), "version 3.*upgrade"),
        (lambda file: file.attrs.clear(), "not a geoadj result"),
        (lambda file: file.pop("series"), "damaged"),
    ],
)
def test_other_hdf5_files_are_refused(stored, saved, read, change, message):
    path = saved(stored.read_bytes(), "other.h5")
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(InputError, match=message):
        read(path)


def test_damage_is_refused_or_harmless(stored, saved, tmp_path):
    content, expected = stored.read_bytes(), read_result(stored)
    moved = saved(content.replace(b"EPSG:3035", b"EPSG:3034"), "moved.h5")
    for path in (saved(content[:-100], "cut.h5"), moved, saved("id,x"), tmp_path / "absent.h5"):
        with pytest.raises(GeoadjError, match=path.name):
            read_result(path)
    refused = 0
    for place in np.random.default_rng(0).integers(len(content), size=12):
        damaged = content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :]
        try:
            assert_same(read_result(saved(damaged, "damaged.h5")), expected)
        except InputError:
            refused += 1
    assert refused


def test_importing_io_loads_no_heavy_library():
    probe = "import sys, geoadj.io; sys.exit(bool({'numba', 'pyarrow', 'h5py'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", probe], check=True)
