"""Blocks and several inputs on their way into the outputs, and signals that stop them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pyogrio
import pytest
from polars.testing import assert_frame_equal

from geoadj.io import read_result, write_series
from geoadj.io.results import result_file

EXPORTS = "--export-fitted {0}f.csv --export-corrected {0}c.parquet --export-corrections {0}l.csv"
STALLING = """
import sys, time
from geoadj.blocks import prefetched
from geoadj.cli import main, workflow

def stalling(*arguments, analyse_files=workflow.analyse_files):
    yield from analyse_files(*arguments)
    print("stalled", flush=True)
    time.sleep(600)

workflow.analyse_files = lambda *arguments: prefetched(stalling(*arguments))
main(sys.argv[1:])
"""


@pytest.fixture
def inputs(scene):
    series = scene.series.replace(coordinates={"lon": [4.0] * 24, "lat": [52.0] * 24})
    write_series(series, "a.csv")
    later = series.dates.astype("datetime64[s]") + np.timedelta64(1, "h")
    write_series(series.take(slice(12)).replace(dates=later), "b.csv")
    Path("numbered.csv").write_text(Path("a.csv").read_text().replace("id,", "other,", 1))


def test_blocks_give_what_the_whole_gives(geoadj, scene, monkeypatch):
    flags = "--sigma 1 --rule ratio --repair-unwrapping --reference-noise"
    assert geoadj("fit in.csv -o in.h5 --model linear --sigma 1 --wavelength 0.0555").code == 0
    whole = geoadj(f"select in.csv --wavelength 0.0555 -o 1.h5 {flags} {EXPORTS.format(1)}")
    monkeypatch.setattr(result_file, "BLOCK_VALUES", 5 * 40)
    parts = geoadj(f"select in.h5 -o 2.h5 {flags} {EXPORTS.format(2)}")
    assert (whole.code, parts.code) == (0, 0), parts.err
    assert read_result("2.h5").summary() in parts.out
    assert_frame_equal(read_result("1.h5").to_polars(), read_result("2.h5").to_polars())
    assert_frame_equal(pl.read_parquet("1c.parquet"), pl.read_parquet("2c.parquet"))
    for name in ("f.csv", "l.csv"):
        assert_frame_equal(pl.read_csv(f"1{name}"), pl.read_csv(f"2{name}"))


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg"])
def test_several_inputs_are_each_analysed_alone(geoadj, inputs, suffix):
    names, fit = ["a.csv", "b.csv", "numbered.csv"], "fit --model step --reference-noise"
    done = geoadj(f"{fit} {' '.join(names)} -o out.{suffix} --export-corrections log.parquet")
    assert done.code == 0, done.err
    readers = {"csv": pl.read_csv, "parquet": pl.read_parquet}
    table = readers.get(
        suffix, lambda p: pl.DataFrame(pyogrio.read_arrow(p, read_geometry=False)[1])
    )(f"out.{suffix}")
    assert table["file"].to_list() == ["a.csv"] * 24 + ["b.csv"] * 12 + ["numbered.csv"] * 24
    assert table["id"].gather([0, 24, 36]).to_list() == ["p0", "p0", "0"]
    assert pl.read_parquet("log.parquet")["file"].value_counts()["count"].to_list() == [40] * 3
    alone = geoadj(f"{fit} b.csv -o alone.csv").out.removesuffix("Result: alone.csv\n")
    assert f"b.csv:\n{alone}" in done.out
    assert table["step"][24:36].to_list() == pl.read_csv("alone.csv")["step"].to_list()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.csv b.csv -o out.h5", "one input only"),
        ("a.csv b.csv -o out.tif", "one input only"),
        ("a.csv in.csv -o out.csv", "one set of columns"),
        ("a.csv b.csv -o out.csv --export-fitted f.csv", "different dates"),
        ("a.csv far.csv -o out.gpkg", "one coordinate system"),
        ("in.csv -o out.gpkg", "no x and y"),
        ("a.csv -o out.tif", "gridded"),
        ("a.csv -o out.csv --export-fitted f.h5", "only the result"),
        ("a.csv -o out.csv --export-corrections c.gpkg", "no map"),
    ],
)
def test_refusals_come_before_the_run(geoadj, inputs, monkeypatch, line, cause):
    monkeypatch.delattr("geoadj.cli.workflow.analyse_files")
    Path("far.csv").write_text(Path("a.csv").read_text().replace("4.0,52.0", "4e5,52e5"))
    before, done = set(Path().iterdir()), geoadj(f"select {line}")
    assert (done.code, cause in done.err) == (1, True), done.err
    assert set(Path().iterdir()) == before


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_stalled_run_and_leaves_nothing(inputs, number):
    Path("out.h5").write_text("earlier")
    before = set(Path().iterdir())
    line = "fit a.csv -o out.h5 --model linear --sigma 1 --export-fitted f.gpkg"
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job's is off
    ) as process:
        try:
            assert process.stdout.readline() == b"stalled\n"
            assert len(set(Path().iterdir()) - before) == 2
            process.send_signal(number)
            assert process.communicate(timeout=60) == (b"", b"")
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert (set(Path().iterdir()), Path("out.h5").read_text()) == (before, "earlier")
