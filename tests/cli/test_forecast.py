"""The forecast and the events export: long tables with several rows a point."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pyogrio
import pytest
from numpy.testing import assert_allclose

from geoadj.cli import forecast_workflow
from geoadj.insar import Georeference, fit_model
from geoadj.io import read_result, write_result, write_table
from geoadj.io.results import result_file

DATA = Path(__file__).parents[1] / "io" / "data"
LATER = np.array(["2022-08-20", "2022-09-13", "2022-10-01"], "datetime64[D]")


@pytest.fixture
def result(scene, monkeypatch):
    """``in.h5``, read in several blocks. One of its coordinates is named like a column."""
    monkeypatch.setattr(result_file, "BLOCK_VALUES", 7 * 40)
    monkeypatch.setattr(forecast_workflow, "_ROWS_AT_ONCE", 12)
    series = scene.series.replace(
        coordinates={"x": 10.0 * np.arange(24), "y": np.zeros(24), "row": np.arange(24) // 6},
        georeference=Georeference("x", "y", "EPSG:3035"),
    )
    selection = fit_model(series, "temperature+step", sigma=1, temperature=scene.celsius)
    write_result(selection, "in.h5")
    return selection


@pytest.mark.parametrize("celsius", [None, [25.0, -3.0, 8.0]])
def test_the_forecast_is_that_of_the_library(geoadj, result, celsius):
    write_table({"date": LATER, "celsius": celsius or [0.0] * 3}, "later.csv")
    flag = "--temperature later.csv" if celsius else ""
    done = geoadj(f"forecast in.h5 --until 2022-10-01 -o out.parquet {flag}")
    assert (done.code, done.err) == (0, "")
    assert "Left empty: 1 points without a result" in done.out
    assert ("usual year" in done.out) == (celsius is None)
    table, expected = pl.read_parquet("out.parquet"), result.forecast(LATER, celsius)
    assert table.columns[:5] == ["id", "x", "y", "row", "date"]
    assert table["id"].to_list() == np.repeat(result["id"], 3).tolist()
    assert table["date"].to_list() == LATER.tolist() * 24
    mean, std = expected.displacement.ravel(), expected.displacement_std.ravel()
    wanted = {"": mean, "_std": std, "_lower": mean - 1.96 * std, "_upper": mean + 1.96 * std}
    for suffix, values in wanted.items():
        assert_allclose(table[f"displacement{suffix}"].to_numpy(), values, 1e-9)
    assert pq.read_schema("out.parquet").field("displacement_upper").metadata[b"unit"] == b"mm"


@pytest.mark.parametrize(("until", "dates"), [("2022-07-28", 1), ("2022-09-13", 2)])
def test_the_last_date_comes_once(geoadj, result, until, dates):
    assert geoadj(f"forecast in.h5 --until {until} -o out.gpkg").code == 0
    assert pyogrio.read_info("out.gpkg")["features"] == 24 * dates


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.h5 --until 2022-07-27 -o out.csv", "not after 2022-07-27, the last date of in.h5"),
        ("in.h5 --until 03/04/2030 -o out.csv", "YYYY-MM-DD"),
        ("in.h5 --until 9000-01-01 -o out.csv", "--until"),
        ("in.h5 --until 2030-01-01 -o out.tif", "a row for each point and date"),
        ("in.h5 --until 2030-01-01 -o out.h5", "a row for each point and date"),
        ("in.csv --until 2030-01-01 -o out.csv", "not a geoadj result"),
        ("in.h5 --until 2022-10-01 -o out.csv --temperature celsius.csv", "no temperature for"),
        ("in.h5 --until 2022-10-01 -o out.csv --encoding cp1250", "goes with --temperature"),
        ("bare.h5 --until 2030-01-01 -o out.csv --temperature celsius.csv", "without temperatures"),
        ("update.h5 --until 2030-01-01 -o out.csv", "geoadj select update.h5 -o NEW.h5"),
    ],
)
def test_what_cannot_be_foretold(geoadj, result, line, message):
    shutil.copy(DATA / "update-version-1.h5", "update.h5")
    write_result(fit_model(result.series, "linear", sigma=1), "bare.h5")
    done = geoadj(f"forecast {line}")
    assert (done.code, message in done.err) == (1, True), done.err
    assert not list(Path().glob("out.*"))


def test_version_1_is_foretold_but_for_a_users_term(geoadj, scene):
    shutil.copy(DATA / "selection-version-1.h5", "old.h5")
    done = geoadj("forecast old.h5 --until 2022-01-01 -o out.csv")
    assert "1 points with a user's term" in done.out
    last = pl.read_csv("out.csv").filter(date="2022-01-01")["displacement"].to_numpy()
    assert_allclose(last, [4, np.nan, 13, 4, np.nan], atol=0.5)


def test_events_are_exported_with_their_rows_and_places(geoadj, result):
    line = "select in.h5 -o out.h5 --sigma 1 --rule bic --export-events"
    assert "Events: events.parquet" in geoadj(f"{line} events.parquet").out
    table, expected = pl.read_parquet("events.parquet"), read_result("out.h5").events
    assert expected["row"].max() > 14
    for name, column in expected.items():
        np.testing.assert_array_equal(table[name].to_numpy(), column, err_msg=name)
    assert table["input_row"].to_list() == (expected["row"] // 6).tolist()
    assert table["x"].to_list() == (10.0 * expected["row"]).tolist()
    assert pq.read_schema("events.parquet").field("beta").metadata[b"unit"] == b"yr"
    assert geoadj(f"{line} events.gpkg").code == 0
    about = pyogrio.read_info("events.gpkg")
    assert (about["features"], about["crs"]) == (len(table), "EPSG:3035")
    assert "several events" in geoadj(f"{line} events.tif").err


def test_rows_of_events_run_on_through_several_inputs(geoadj, scene):
    shutil.copy("in.csv", "other.csv")
    done = geoadj("fit in.csv other.csv --model step --sigma 1 -o out.csv --export-events e.csv")
    assert done.code == 0, done.err
    events = pl.read_csv("e.csv")
    assert events["file"].n_unique() == 2
    assert pl.read_csv("out.csv")[events["row"]]["id", "file"].equals(events["id", "file"])


def test_a_model_without_events_exports_the_header(geoadj, scene):
    assert geoadj("fit in.csv --model linear --sigma 1 -o out.csv --export-events e.csv").code == 0
    assert pl.read_csv("e.csv").shape == (0, 12)


def test_tails_can_be_chosen(geoadj, scene):
    for flag, heavy in ("", True), ("--tails heavy", True), ("--tails gaussian", False):
        assert geoadj(f"fit in.csv --model linear -o out.h5 {flag}").code == 0
        assert (read_result("out.h5").noise.tails is not None) == heavy
    assert "heavy or gaussian" in geoadj("select in.csv -o out.csv --tails fat").err
    assert "leave sigma" in geoadj("select in.csv -o out.csv --tails heavy --sigma 1").err
    assert "heavy or gaussian" in geoadj("plan --interval 12 --span 2 --sigma 1 --tails fat").err
