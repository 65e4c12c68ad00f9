import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

from geoadj.insar import Georeference, estimate_points
from geoadj.insar.arcs import PhaseSimulator
from geoadj.io import read_series, write_arcs, write_phase_stack, write_result

IDS = np.array([f"{row:03d}" for row in range(120)], object)


@pytest.fixture(scope="module")
def made():
    scene = PhaseSimulator(noise_share=0.05, orbit_ramp=6.0).scene(120)
    stack = scene.stack.replace(ids=IDS, georeference=Georeference("x", "y", "EPSG:28992"))
    return scene, stack, estimate_points(stack, reference=0)


@pytest.fixture
def estimates(made, tmp_path, monkeypatch):
    """What the command must give for ``stack.h5`` in the working folder."""
    monkeypatch.chdir(tmp_path)
    write_phase_stack(made[1], "stack.h5")
    return made[2]


def table(name):
    return pl.read_csv(name, schema_overrides=dict.fromkeys(["id", "start", "end"], pl.String))


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg", "h5"])
def test_select_takes_the_output_with_no_flags(geoadj, estimates, suffix):
    if suffix == "gpkg":
        pytest.importorskip("pyogrio")
    run = geoadj(f"arcs stack.h5 -o out.{suffix} --reference 000 --export-arc-series arcs.{suffix}")
    assert (run.code, run.err) == (0, "")
    assert run.out.startswith(estimates.summary())
    for name, expected in ("out", estimates.series), ("arcs", estimates.arc_series()):
        series = read_series(f"{name}.{suffix}")
        assert series.ids.tolist() == expected.ids.tolist()
        assert series.dates.tolist() == expected.dates.tolist()
        np.testing.assert_allclose(series.displacement, expected.displacement, atol=1e-4)
        np.testing.assert_allclose(series.coordinates["y"], expected.coordinates["y"])
        assert series.georeference.crs == (None if suffix == "csv" else "EPSG:28992")
        assert series.wavelength == (0.0555 if suffix == "h5" else None)
    assert geoadj(f"fit out.{suffix} --model linear --sigma 2 -o models.csv").code == 0
    models, expected = table("models.csv"), {"ok": "ok", "reference": "reference", "noisy": "empty"}
    assert models["status"].to_list() == [expected[status] for status in estimates["status"]]
    assert models["velocity"].to_numpy()[1:] == pytest.approx(
        estimates["velocity"][1:], abs=0.5, nan_ok=True
    )


def test_files_state_their_units(geoadj, estimates):
    write_result(estimates, "out.parquet")
    write_result(estimates, "out.h5")
    schema, names = pq.read_schema("out.parquet"), ["velocity", "height_std", "sigma", "20200103"]
    assert schema.names[: len(estimates.columns) + 1] == [*estimates.columns, "20200103"]
    assert [schema.field(n).metadata[b"unit"] for n in names] == [b"mm/yr", b"m", b"mm", b"mm"]
    with h5py.File("out.h5") as file:
        assert file["columns/height"].attrs["unit"] == "m"
        np.testing.assert_array_equal(file["columns/height"], estimates["height"])
        assert file["columns/status"].asstr()[:].tolist() == estimates["status"].tolist()
    assert "run geoadj select on it" in geoadj("report out.h5 -o r.html").err
    assert "not a stack of phases" in geoadj("arcs out.h5 -o again.csv").err


def test_an_arc_is_its_end_less_its_start(estimates):
    write_arcs(estimates, "arcs.csv")
    arcs = table("arcs.csv")
    assert arcs["status"].to_list() == estimates.arcs.status.tolist()
    used = arcs.filter(status="used")
    start, end = (used[name].cast(int).to_numpy() for name in ("start", "end"))
    for name in ("velocity", "height"):
        difference = estimates[name][end] - estimates[name][start]
        assert used[name].to_numpy() == pytest.approx(difference, abs=1e-3)


def test_flags_reach_the_estimation_and_a_dated_term_is_no_epoch(geoadj, estimates):
    dates = estimates.stack.dates
    rows = (f"{date},{10 + 8 * np.sin(index):.1f}\n" for index, date in enumerate(dates))
    Path("celsius.csv").write_text("".join(rows))
    run = geoadj(
        "arcs stack.h5 -o out.csv --network nearest --neighbours 5 --max-length 900 --no-height "
        "--resolver rmse --detectors b-method,coherence --range velocity=25 --phase-sigma 0.4 "
        "--temperature celsius.csv --terms temperature,step@2020-08-01 --export-arcs arcs.csv "
        "--reference 000 --threads 1 --atmosphere-noise 0.1,900 --no-reconnect --min-share 0.8"
    )
    assert run.code == 0, run.err
    for words in (
        "Resolver: rmse",
        "velocity ±25",
        "b-method, coherence",
        "0.40 rad",
        "Arcs: arcs",
    ):
        assert words in run.out
    assert {"temperature", "height"} & set(table("out.csv").columns) == {"temperature"}
    assert 800 < table("arcs.csv")["length"].max() <= 900
    assert read_series("out.csv").dates.tolist() == dates.tolist()


@pytest.mark.parametrize("count", [3, 12])
def test_control_points_the_filter_and_the_report(geoadj, made, estimates, count):
    truth, good = made[0].velocity, np.flatnonzero(estimates["status"] == "ok")
    x, y = made[1].coordinates[good].T
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    outermost = {good[np.argmax(x * np.cos(a) + y * np.sin(a))] for a in angles}
    control = " ".join(f"--control {IDS[row]}={truth[row]}" for row in outermost)
    report = "--report r.html --title Dike" * (count == 3)
    run = geoadj(f"arcs stack.h5 -o out.csv {control} --filter-atmosphere {report}")
    assert run.code == 0, run.err
    assert "Atmosphere: filtered" in run.out
    assert "median point moves" not in run.out
    assert np.sqrt(np.mean((table("out.csv")["velocity"].to_numpy() - truth)[good] ** 2)) < 1.2
    assert not report or "<h1>Dike</h1>" in Path("r.html").read_text(encoding="utf-8")


def test_a_reference_in_the_bowl_is_pointed_out(geoadj, made, estimates):
    deepest = np.where(estimates["status"] == "ok", made[0].velocity, 0).argmin()
    out = geoadj(f"arcs stack.h5 -o out.csv --reference {IDS[deepest]}").out
    assert re.search(r"median point moves by \+3\d\.\d mm/yr", out)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--reference 0", "no points have this id"),
        ("--control 000=1", "three or more"),
        ("--control 000=fast", "as in P1=-2.5"),
        ("--control 000=1 --control 001=1 --control 7=1", "--control 7: no points"),
        ("--range depth=3", "no parameter 'depth'"),
        ("--resolver guess", "no resolver 'guess'"),
        ("--terms wobble", "no term 'wobble'"),
        ("--neighbours 4", "--network nearest"),
        ("--atmosphere-noise 3", "radians and metres"),
        ("--title Dike", "goes with --report"),
        ("--report r.pdf", "must end in .html"),
        ("--export-arcs arcs.h5", "HDF5 is for series"),
        ("--export-arcs arcs.tif", "no raster"),
        ("--export-arc-series out.csv", "named for two outputs"),
        ("--export-arc-series stack.h5", "is the input file"),
        ("--wavelength 0.03", "for space-time matrices"),
        ("--max-length 1", "arc"),
    ],
)
def test_mistakes_get_a_message_and_leave_no_file(geoadj, estimates, flags, words):
    run = geoadj(f"arcs stack.h5 -o out.csv {flags}")
    assert run.code == 1
    assert words in run.err
    assert [path.name for path in Path().iterdir()] == ["stack.h5"]


def test_help_loads_neither_numba_nor_matplotlib():
    probe = (
        "import sys; from geoadj.cli import app; app(['arcs', '--help'], standalone_mode=False);"
        "sys.exit(bool({'numba', 'matplotlib'} & set(sys.modules)))"
    )
    assert b"STACK" in subprocess.check_output([sys.executable, "-c", probe])


def test_the_page_on_files_runs_and_finds_its_own_truth(tmp_path, monkeypatch):
    pytest.importorskip("xarray")
    monkeypatch.chdir(tmp_path)
    page, names = Path(__file__).parents[2] / "docs/arcs-files.md", {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    truth = names["scene"].velocity
    for result in (names["estimates"], estimate_points(names["from_matrix"], reference=0)):
        assert result["velocity"] == pytest.approx(truth - truth[0], abs=3.0)
    assert read_series("points.h5").wavelength == 0.0555
    assert Path("report.html").exists()
