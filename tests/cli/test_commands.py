"""The commands give what the library gives."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from geoadj import __version__
from geoadj.insar import fit_model, select_models
from geoadj.io import read_series

SHARED = {
    "--sigma 1.5 --alpha 0.02 --power 0.7 --threads 1": {"sigma": 1.5, "alpha": 0.02, "power": 0.7},
    "--no-offset --sigma 1": {"offset": False, "sigma": 1},
    "--reference-noise": {"reference_noise": True},
    "--repair-unwrapping --sigma 1": {"repair_unwrapping": True, "sigma": 1},
}


def read(path):
    with Path(path).open(newline="") as file:
        header, *rows = csv.reader(file)
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def assert_written(selection):
    table = read("out.csv")
    assert tuple(table) == selection.columns
    for name, cells in table.items():
        if selection[name].dtype.kind == "f":
            numbers = [float(cell or "nan") for cell in cells]
            np.testing.assert_allclose(numbers, selection[name], 1e-5, 1e-6, err_msg=name)
        else:
            assert cells == [str(value).replace("NaT", "") for value in selection[name]]


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {}),
        ("--rule bic --sigma 1 --max-events 1", {"rule": "bic", "sigma": 1, "max_events": 1}),
        (
            "--rule ratio --terms quadratic,step --max-events 2 --search conditional",
            {"rule": "ratio", "terms": "quadratic,step", "max_events": 2, "search": "conditional"},
        ),
    ],
)
def test_select(geoadj, scene, flags, settings):
    done = geoadj(f"select in.csv -o out.csv {flags}")
    expected = select_models(scene.series, **settings)
    assert (done.code, done.err) == (0, "")
    assert_written(expected)
    assert done.out.endswith(f"{expected.summary()}\nResult: out.csv\n")
    assert re.search(r"no result: reference +1 ", done.out)


@pytest.mark.parametrize("flags", SHARED)
def test_flags_of_both_commands(geoadj, scene, flags):
    files = f"in.csv -o out.csv --temperature celsius.csv --wavelength 0.0555 {flags}"
    series = scene.series.replace(wavelength=0.0555)
    settings = SHARED[flags] | {"temperature": scene.celsius}
    assert geoadj(f"select {files} --rule ratio").code == 0
    assert_written(select_models(series, rule="ratio", **settings))
    assert geoadj(f"fit {files} --model temperature+step@2021-01-01").code == 0
    assert_written(fit_model(series, "temperature+step@2021-01-01", **settings))


@pytest.mark.parametrize("command", ["select --rule ratio", "fit --model temperature"])
def test_the_exports_account_for_every_change(geoadj, scene, command):
    done = geoadj(
        f"{command} in.csv -o out.csv --sigma 1 --temperature celsius.csv --wavelength 0.0555 "
        "--repair-unwrapping --reference-noise --export-fitted fitted.csv "
        "--export-corrected corrected.csv --export-corrections log.csv"
    )
    assert "Corrections: log.csv" in done.out
    corrected, log = read_series("corrected.csv"), read("log.csv")
    restored, dates = corrected.displacement[:-1].copy(), corrected.dates.astype(str)
    assert {"reference_noise", "unwrapping_step"} <= set(log["kind"])
    for point, date, kind, _, removed in zip(*log.values(), strict=True):
        rows = int(point[1:]) if point else slice(None)
        restored[rows, dates >= date if kind == "unwrapping_step" else dates == date] += float(
            removed
        )
    np.testing.assert_allclose(restored, scene.series.displacement[:-1], atol=1e-3)
    residuals = corrected.displacement - read_series("fitted.csv").displacement
    coherence = abs(np.nanmean(np.exp(4j * np.pi * residuals[:-1] / 55.5), axis=1))
    np.testing.assert_allclose(coherence, np.float64(read("out.csv")["coherence"][:-1]), atol=1e-3)


@pytest.mark.parametrize("command", ["select --rule ratio", "fit --model linear"])
def test_flags_for_reading(geoadj, scene, command):
    dates = [f"0{month}/01/2020" for month in range(1, 8)]
    header = ["id", "site", *(f"{prefix}{date}" for prefix in ("d_", "c_") for date in dates)]
    row = ["1", "Łódź", 0, 1, 2, "void", 4, 77, 6, *[1] * 7]
    text = "\n".join(",".join(map(str, line)) for line in (header, row))
    Path("odd.csv").write_text(text, encoding="cp1250")
    done = geoadj(
        f"{command} odd.csv -o out.csv --sigma 1 --unit cm --date-order dmy --date-prefix d_ "
        "--id-column site --encoding cp1250 --no-data void --no-data 77"
    )
    assert done.code == 0, done.err
    assert "Łódź" in Path("out.csv").read_text(encoding="utf-8")
    assert float(read("out.csv")["velocity"][0]) == pytest.approx(10 * 365.25)


def test_the_demo_finds_the_truth(geoadj, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shown").mkdir()
    own = [Path("shown", f"{name}.csv") for name in ("scene", "temperature", "result", "truth")]
    for path in own:
        path.write_text("mine")
    done = geoadj("demo -o shown")
    assert {path.read_text() for path in own} == {"mine"}
    right = np.equal(
        read("shown/geoadj-demo-result.csv")["model"], read("shown/geoadj-demo-truth.csv")["model"]
    )
    assert done.code == 0
    assert right.mean() > 0.93
    assert "Map: Velocity" in Path("shown/geoadj-demo-report.html").read_text(encoding="utf-8")
    assert 92 <= float(re.search(r"true velocity at ([\d.]+)%", done.out)[1]) <= 97.5


def test_version_and_help(geoadj):
    assert geoadj("--version").out == f"geoadj {__version__}\n"
    for command in ("", "select", "fit", "demo"):
        done = geoadj(f"{command} -h")
        assert (done.code, "Usage" in done.out) == (0, True)
