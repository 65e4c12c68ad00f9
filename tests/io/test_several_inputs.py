"""Inputs that spell the same columns differently, on their way into one table."""

from contextlib import suppress

import numpy as np
import polars as pl
import pyogrio
import pytest

from geoadj.cli import main
from geoadj.errors import InputError
from geoadj.io import read_series
from geoadj.io.writers.several_inputs import SeveralInputs

EGMS = "pid,easting,northing,mean_velocity,mp_type"
OLDER, NEWER = "height,height_wgs84,rmse", "height_ortho,height_ellipse,rmse_ts"
DATES = ",".join(map(str, np.datetime64("2020-01-03") + 12 * np.arange(8)))


def table(names, cells):
    return f"{names},{DATES}\n{cells},0,1,0,2,1,3,2,4\n"


def fit(*arguments):
    with suppress(SystemExit):
        main(["fit", "--model", "linear", "--sigma", "1", *map(str, arguments)])


@pytest.mark.parametrize("keep", ["rmse", "rmse_ts"])
@pytest.mark.parametrize(("first", "second"), [(OLDER, NEWER), (NEWER, OLDER)])
def test_both_egms_generations_share_a_table(saved, tmp_path, first, second, keep):
    one = saved(table(f"{EGMS},{first}", "a,4598603,1739722,1,5,10.5,50.5,1.5"), "a.csv")
    backwards = ",".join(second.split(",")[::-1])
    other = saved(table(f"{EGMS},{backwards}", "b,4598604,1739723,1,6,2.5,60.5,20.5"), "b.csv")
    out, fitted = tmp_path / "out.csv", tmp_path / "fitted.parquet"
    fit(one, other, "-o", out, "--keep", f"{keep},mp_type", "--export-fitted", fitted)
    names = first.split(",")
    assert pl.read_csv(out, infer_schema=False)[[*names, "mp_type"]].rows() == [
        ("10.5", "50.5", "1.5", "5"),
        ("20.5", "60.5", "2.5", "6"),
    ]
    assert pl.read_parquet(fitted)[names[:2]].rows() == [(10.5, 50.5), (20.5, 60.5)]


def test_letter_case_and_short_names_do_not_keep_inputs_apart(saved, tmp_path):
    one = saved(table("id,lon,lat,velocity", "a,4,52,7"), "a.csv")
    other = saved(table("ID,Latitude,LON,Velocity", "b,53,5,8.5"), "b.csv")
    fit(one, other, "-o", tmp_path / "out.gpkg", "--keep", "velocity")
    found = pl.DataFrame(pyogrio.read_arrow(tmp_path / "out.gpkg", read_geometry=False)[1])
    assert found[["lon", "lat", "input_velocity"]].rows() == [(4, 52, 7), (5, 53, 8.5)]
    assert pyogrio.read_info(tmp_path / "out.gpkg")["total_bounds"] == (4, 52, 5, 53)


def test_only_in_egms_is_a_height_known_to_be_orthometric(saved):
    heads = [read_series(saved(table(f"id,{name}", "a,1"))) for name in ("height", "height_ortho")]
    with pytest.raises(InputError, match="height, height_ortho"):
        SeveralInputs(["a", "b"], heads, False).require_same_columns("out.csv")
