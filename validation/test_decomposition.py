"""Decomposition against EGMS's own vertical product, and the dead bands of Chang (2015)."""

import zipfile

import numpy as np
import polars
import pytest

from geoadj.cli import main
from geoadj.insar.geometry.frames import line_of_sight, track_frame
from geoadj.insar.geometry.solution import solve
from validation.datasets import BURSTS
from validation.tables import print_table

ORTHO = "EGMS_L3_E45N17_100km_U_2020_2024_1"


def test_two_bursts_give_the_ortho_product(data, tmp_path):
    bursts, output = [str(data / path) for path in BURSTS.values()], tmp_path / "cells.csv"
    with pytest.raises(SystemExit) as stop:
        main(["decompose", *bursts, "--cell", "100", "-o", str(output)])
    assert stop.value.code == 0
    with zipfile.ZipFile(data / "egms" / f"{ORTHO}.zip") as archive:
        ortho = polars.read_csv(archive.read(f"{ORTHO}.csv"), infer_schema_length=None)
    centres = polars.col("easting", "northing").cast(polars.Float64)
    ours = polars.read_csv(output).filter(status="ok").with_columns(centres)
    both = ortho.with_columns(centres).join(ours, on=["easting", "northing"])
    error = (both["velocity_up"] - both["mean_velocity"]).to_numpy()
    rms = np.sqrt(np.mean(error**2))
    figures = (rms, error.mean(), np.abs(error).max(), both["velocity_up_std"].median())
    print_table(
        f"Up against EGMS L3 in mm/yr, in {len(both)} of its {len(ortho)} cells",
        ["RMS", "Mean", "Largest", "Median stated std"],
        [[f"{figure:.3f}" for figure in figures]],
    )
    assert len(both) == len(ortho)
    assert rms <= 0.2


def test_dead_bands():
    azimuths = np.arange(180.0)
    design = line_of_sight([39.2, 23.5], [350.0, 192.0]) @ track_frame(azimuths)
    solution = solve(design, np.zeros((180, 2)), np.ones((180, 2)), 0.01)
    transversal, _, normal = solution.std.T**2
    bands = [azimuths[variance > 9][[0, -1]].tolist() for variance in (transversal, normal)]
    print_table(
        "Variances for lines of sight of variance 1",
        ["Component", "At azimuth 0", "Above 9 at azimuths"],
        [
            ["Transversal", f"{transversal[0]:.3f}", bands[0]],
            ["Normal", f"{normal[0]:.3f}", bands[1]],
        ],
    )
    assert (normal[0], transversal[0]) == pytest.approx((0.708, 1.891), abs=5e-4)
    # The published limits are multiples of 5 degrees.
    assert (5 * np.round(np.array(bands) / 5)).tolist() == [[60, 115], [85, 90]]
    assert (solution.resolved[:, 0] == (transversal <= 9)).all()
    assert (solution.resolved[:, 2] == (normal <= 9)).all()
