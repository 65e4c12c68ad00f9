"""Whether a decomposition's stated precision is that of its errors, with the noise estimated."""

import numpy as np
import pytest

from geoadj.insar import decompose
from geoadj.insar.geometry import Line, line_profile
from tests.insar.geometry.scenes import (
    ASCENDING,
    DESCENDING,
    correlated_noise,
    dates_from,
    observe,
    years,
)
from validation.datasets import BURSTS, read_real_set
from validation.tables import print_table

MOTION, EPOCHS = np.array([3.0, 0.0, -5.0]), 120
# Noise of a point and of its whole cell in mm, and scatter of the points' velocities in mm/yr.
CASES = {
    "Each point's own noise": (3.0, 0.0, 0.0),
    "and noise that a cell shares": (3.0, 2.0, 0.0),
    "and points that move differently": (3.0, 2.0, 1.0),
}


def scene(random, cells, own, shared, scatter):
    """A row of 100 m cells to the north, each with 1 to 8 points of either track."""
    tracks = []
    for geometry, day in ((ASCENDING, 0), (DESCENDING, 5)):
        dates = dates_from(day, EPOCHS)
        cell = np.repeat(np.arange(cells), random.integers(1, 9, cells))
        noise = correlated_noise(random, len(cell), dates, own)
        noise += correlated_noise(random, cells, dates, shared)[cell]
        noise += np.outer(random.normal(0, scatter, len(cell)), years(dates))
        xy = np.c_[np.full(len(cell), 1050), 100 * cell + 50]
        tracks.append(observe(geometry, xy, MOTION, dates, noise))
    return tracks


@pytest.mark.parametrize("case", CASES)
def test_standard_deviations(case):
    result = decompose(scene(np.random.default_rng(8), 1500, *CASES[case]), cell=100)
    errors = np.c_[result["velocity_east"], result["velocity_up"]] - MOTION[::2]
    scaled = errors / np.c_[result["velocity_east_std"], result["velocity_up_std"]]
    weights = np.linalg.inv(result.covariance[:, ::2, ::2])
    inside = np.mean(np.einsum("pi,pij,pj->p", errors, weights, errors) < 5.991)
    series = result.series()
    elapsed = (years(series.dates) - years(series.dates)[0])[1:]
    epochs = (series.displacement[:, 1:, 1] - MOTION[2] * elapsed) / series.std("up")[:, 1:]
    ratios = [np.sqrt(np.mean(values**2)) for values in (*scaled.T, epochs)]
    print_table(
        "RMS of error / stated standard deviation",
        ["Case", "East", "Up", "Up, series", "Inside the 95% ellipse"],
        [[case, *(f"{ratio:.2f}" for ratio in ratios), float(inside)]],
    )
    assert ratios == pytest.approx([1, 1, 1], abs=0.15)
    assert inside > 0.92


def test_noise_that_the_whole_scene_shares():
    """A noisy reference gives one draw a scene, so this takes many small scenes."""
    random, scaled = np.random.default_rng(10), []
    xy = np.c_[np.full(20, 1050), 100 * np.arange(20)]
    for _ in range(40):
        tracks = []
        for geometry, day in ((ASCENDING, 0), (DESCENDING, 5)):
            dates = dates_from(day, 60, 24)
            noise = correlated_noise(random, 20, dates, 2) + correlated_noise(random, 1, dates, 2)
            tracks.append(observe(geometry, xy, MOTION, dates, noise))
        result = decompose(tracks, distance=1)
        for name, true in (("velocity_east", MOTION[0]), ("velocity_up", MOTION[2])):
            scaled.append((result[name] - true) / result[f"{name}_std"])
    ratio = np.sqrt(np.mean(np.square(scaled)))
    print_table("With a noisy reference", ["RMS of error / stated"], [[f"{ratio:.2f}"]])
    assert ratio == pytest.approx(1, abs=0.15)


def test_differences_along_a_line_that_moves_as_one():
    tracks = scene(np.random.default_rng(9), 4000, 3.0, 2.0, 1.0)
    profile = line_profile(decompose(tracks, cell=100, line=Line([[1050, 0], [1050, 400_000]])))
    names = [f"difference_{name}" for name in profile.components]
    scaled = np.abs([profile[name] / profile[f"{name}_std"] for name in names])[:, 1:]
    levels = {0.05: 1.960, 0.01: 2.576, 0.001: 3.291}
    rates = [float(np.mean(scaled > limit)) for limit in levels.values()]
    print_table(f"Of {scaled.size} differences, rejected at", list(map(str, levels)), [rates])
    for rate, level in zip(rates, levels, strict=True):
        assert rate <= level + 3 * np.sqrt(level / scaled.size)
    assert not profile["significant"].any()


def test_two_halves_of_the_egms_points(data):
    """The halves share atmosphere and reference, so they must differ by no more than stated."""
    bursts, random = [read_real_set(data, name) for name in BURSTS], np.random.default_rng(11)
    halves = [random.integers(0, 2, burst.points) for burst in bursts]
    one, other = (
        decompose(
            [b.take(h == k) for b, h in zip(bursts, halves, strict=True)], cell=100
        ).to_polars()
        for k in (0, 1)
    )
    both = one.join(other, on=["easting", "northing"]).filter(status="ok", status_right="ok")
    scaled = [
        (both[n] - both[f"{n}_right"]) / np.hypot(both[f"{n}_std"], both[f"{n}_std_right"])
        for n in ("velocity_east", "velocity_up")
    ]
    ratios = np.sqrt(np.mean(np.square(scaled), axis=1))
    title = f"Two halves in {len(both)} cells: RMS of difference / stated"
    print_table(title, ["East", "Up"], [[f"{ratio:.2f}" for ratio in ratios]])
    assert ratios.max() < 1.1
