from pathlib import Path

import numpy as np
import polars as pl
import pytest

from geoadj.insar import estimate_dike, find_scatterers
from geoadj.insar.scatterers import ImageSimulator
from geoadj.io import read_phase_stack, write_image_stack


@pytest.fixture
def stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = ImageSimulator(epochs=30, summer=0.6).dike(columns=90).stack
    write_image_stack(made, "images.h5")
    return made


def test_from_images_over_arcs_to_points(geoadj, stack):
    run = geoadj(
        "scatterers images.h5 -o phases.h5 --export-scatterers all.csv --dike dike.csv "
        "--window 9,7 --reference 2812 --report r.html --title <Dike>"
    )
    assert (run.code, run.err) == (0, "")
    found = find_scatterers(stack, window=(9, 7))
    phases = read_phase_stack("phases.h5")
    np.testing.assert_array_equal(phases.phase, found.phases.phase)
    np.testing.assert_array_equal(phases.phase_std, found.phases.phase_std)
    assert pl.read_csv("all.csv")["kind"].to_list() == list(found["kind"])
    expected = estimate_dike(found, reference=found.row_of(2812))["velocity"]
    np.testing.assert_allclose(pl.read_csv("dike.csv")["velocity"], expected, rtol=1e-5)
    page = Path("r.html").read_text(encoding="utf-8")
    assert "&lt;Dike&gt;" in page
    assert "simulated images only" in page
    assert geoadj("arcs phases.h5 -o points.csv").code == 0
    assert len(pl.read_csv("points.csv")) == phases.points


def test_noise_gives_empty_results_and_says_so(geoadj, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image_stack(ImageSimulator(epochs=30).noise(30, 30).stack, "images.h5")
    run = geoadj(
        "scatterers images.h5 -o p.h5 --export-scatterers s.csv --dike d.csv --report r.html"
    )
    assert run.code == 0
    assert "nothing for geoadj arcs" in run.out
    assert "an arc needs two points" in geoadj("arcs p.h5 -o points.csv").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o out.csv", "must end in .h5"),
        ("-o images.h5", "input"),
        ("-o out.h5 --dike out.h5", "write this table to"),
        ("-o out.h5 --dike a.csv --export-scatterers a.csv", "two outputs"),
        ("-o out.h5 --selector mean", "goes with --dike"),
        ("-o out.h5 --dike a.csv --bandwidth 3", "--selector diagonal"),
        ("-o out.h5 --window nine", "--window takes"),
        ("-o out.h5 --window 8", "odd"),
        ("-o out.h5 --dike a.csv --reference 1", "no scatterer has this id"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(geoadj, stack, flags, message):
    run = geoadj(f"scatterers images.h5 {flags}")
    assert run.code == 1
    assert message in run.err
    assert [path.name for path in Path().iterdir()] == ["images.h5"]
