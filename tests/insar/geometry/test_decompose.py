import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from geoadj import GaussMarkovModel
from geoadj.errors import InputError
from geoadj.insar import TimeSeries, Track, decompose
from geoadj.insar.geometry import Line, line_profile
from geoadj.insar.geometry.frames import track_frame
from geoadj.insar.geometry.solution import solve
from tests.insar.geometry.scenes import (
    ASCENDING,
    DESCENDING,
    STEEP,
    both,
    dates_from,
    observe,
    sight,
    years,
)

XY = np.array([[1010.0, 2020.0], [1090.0, 2080.0], [-130.0, 2020.0]])
MOTION = [3.0, 0.0, -5.0]


@pytest.mark.parametrize("tracks", [2, 4])
def test_the_batch_equals_the_core(tracks):
    random = np.random.default_rng(tracks)
    design, observed = random.normal(size=(5, tracks, 3)), random.normal(size=(5, tracks))
    variances = random.uniform(0.1, 2, (5, tracks))
    observed[0, 3:] = np.nan
    solution, fixed = (solve(design, observed, variances, third) for third in (0.3, 0.0))
    for row, seen in enumerate(np.isfinite(observed)):
        A, y, Q = design[row, seen], observed[row, seen], variances[row, seen]
        fit = GaussMarkovModel(np.vstack([A, [0, 1, 0]]), np.r_[Q, 0.3]).adjust(np.r_[y, 0])
        assert solution.values[row] == pytest.approx(fit.parameters)
        assert solution.covariance[row] == pytest.approx(fit.covariance)
        assert solution.misfit[row] == pytest.approx(fit.residuals**2 @ (1 / np.r_[Q, 0.3]))
        fit = GaussMarkovModel(A[:, ::2], Q).adjust(y)
        assert fixed.values[row, ::2] == pytest.approx(fit.parameters)
        assert fixed.covariance[row, ::2, ::2] == pytest.approx(fit.covariance)


def test_the_frame_is_three_rotations():
    turned = Rotation.from_euler("ZXY", [-130, 7, 12], degrees=True)
    assert track_frame(130, 7, 12) == pytest.approx(turned.as_matrix())


def test_cells_their_statuses_and_ellipses():
    tracks = [observe(ASCENDING, XY, MOTION), observe(DESCENDING, XY[:2], MOTION, dates_from(5))]
    result = decompose(tracks, cell=100, sigma=1.0)
    assert result["easting"].tolist() == [-150, 1050]
    assert result["status"].tolist() == ["one_track", "ok"]
    assert result["points_1"].tolist() == [1, 2]
    assert result["velocity_east"] == pytest.approx([np.nan, 3], nan_ok=True)
    assert result["velocity_up"] == pytest.approx([np.nan, -5], nan_ok=True)
    t, inverse = (
        years(dates_from(0)),
        np.linalg.inv([sight(*ASCENDING)[::2], sight(*DESCENDING)[::2]]),
    )
    covariance = inverse @ inverse.T / (2 * t.var() * len(t))
    assert result.covariance[1, ::2, ::2] == pytest.approx(covariance, rel=1e-4)
    values, vectors = np.linalg.eigh(covariance)
    axes = [result["ellipse_minor"][1], result["ellipse_major"][1]]
    assert axes == pytest.approx(2.4477 * np.sqrt(values), rel=1e-3)
    slope = np.tan(np.radians(result["ellipse_angle"][1]))
    assert slope == pytest.approx(vectors[1, 1] / vectors[0, 1], rel=1e-3)


def test_north_motion_leaks_as_stated():
    result = decompose(both(XY, [3, 10, -5]), cell=100, sigma=1.0)
    assert result["velocity_up"] == pytest.approx(-5 + 10 * result["up_per_north"])
    allowed = decompose(both(XY, [3, 10, -5]), cell=100, sigma=1.0, neglected_std=10)
    added = allowed["velocity_up_std"] ** 2 - result["velocity_up_std"] ** 2
    assert added == pytest.approx((result["velocity_up"] + 5) ** 2)


def test_a_third_track_with_another_reference_fails_the_test():
    for shift, fails in ((0, False), (4, True)):
        third = observe(STEEP, XY, [3, 0, shift - 5])
        result = decompose([*both(XY, MOTION), third], cell=100, sigma=1.0)
        assert (result["omt_ratio"] > 1).tolist() == [fails, fails]


def test_gaps_and_bad_points_leave_the_mean_alone():
    ascending, descending = both(np.tile(XY[0], (4, 1)), MOTION)
    values = ascending.displacement + np.array([[0], [50], [0], [0]])
    values[1, 40:], values[2], values[3, 5] = np.nan, np.nan, np.inf
    result = decompose([ascending.replace(displacement=values), descending], cell=100, sigma=1.0)
    assert (result["points_1"][0], result["velocity_up"][0]) == (2, pytest.approx(-5))


def test_only_the_common_period_counts():
    longer = observe(ASCENDING, XY, MOTION, dates_from(-600, 110))
    longer = longer.replace(displacement=longer.displacement * (years(longer.dates) > 0))
    result = decompose([longer, both(XY, MOTION)[1]], cell=100, sigma=1.0)
    assert result["velocity_up"] == pytest.approx([-5, -5])


def test_pairs_are_mutual_nearest_neighbours():
    one = observe(ASCENDING, [[1000, 0], [1002, 0], [1050, 0]], MOTION)
    other = observe(DESCENDING, [[1054, 0], [1001.5, 0]], MOTION)
    result = decompose([one, other], distance=3, sigma=1.0)
    assert result["status"].tolist() == ["one_track", "ok", "one_track"]
    assert result.places.labels[1].tolist() == [-1, 1]


def test_series_on_differing_dates_have_the_variance_of_their_errors():
    random, xy = np.random.default_rng(3), np.c_[1000 + 10.0 * np.arange(2000), np.zeros(2000)]
    tracks = []
    for series in both(xy, MOTION):
        values = series.displacement + random.normal(0, 2, series.displacement.shape)
        values[:, 20:35] = np.nan
        values[0, :2] = np.nan
        tracks.append(series.replace(displacement=values))
    series = decompose(tracks, distance=1, sigma=2.0).series()
    assert series.dates.tolist() == dates_from(12, 59).tolist()
    assert np.isnan(series.displacement[:, 19:35]).all()
    assert series.displacement[0, :3, 0] == pytest.approx([np.nan, np.nan, 0], nan_ok=True)
    elapsed = years(series.dates) - years(series.dates)[0]
    for epoch in (1, 10, 50):
        errors = series.displacement[1:, epoch] - np.array([3, -5]) * elapsed[epoch]
        assert errors.T @ errors / 1999 == pytest.approx(series.covariance[1, epoch], 0.1, 0.5)


def test_a_bend_with_slope_cant_and_a_dead_band():
    line = Line([[1000, 0], [1000, 0], [1000, 200], [1200, 200]], slope=3, cant=[0, 5, 0, 0])
    xy = [[1005, 50], [995, 150], [1150, 205], [1030, 50], [1000, -5]]
    motion = Rotation.from_euler("ZXY", [0, 3, 5], degrees=True).apply([2, 0, -4])
    result = decompose(both(xy, motion), cell=100, line=line, sigma=1.0)
    assert result["chainage"].tolist() == [50, 150, 350]
    assert result["points_1"].tolist() == [1, 1, 1]
    assert result["velocity_transversal"][:2] == pytest.approx([2, 2])
    assert result["velocity_normal"][:2] == pytest.approx([-4, -4])
    assert result["status"][:2].tolist() == ["ok", "ok"]
    assert result["status"][2].endswith("unresolved")


def test_azimuths_count_from_true_north():
    xy = [[700_000, 6_650_010], [700_000, 6_650_090]]
    line = Line([[700_000, 6_650_000], [700_000, 6_650_100]])
    result = decompose(both(xy, MOTION, "EPSG:32633"), cell=100, line=line, sigma=1.0)
    # The point is at 18.58° E, 59.94° N, and the zone's meridian at 15° E.
    assert result["azimuth"][0] == pytest.approx(3.58 * np.sin(np.radians(59.94)), abs=0.02)


def test_a_profile_marks_a_step_under_shared_noise():
    random, along = np.random.default_rng(5), np.arange(5.0, 1000, 10)
    xy, motion = np.c_[np.full(100, 1000), along], np.outer(along > 500, [0, 0, -2.0])
    tracks = []
    for series in both(xy, motion):
        noise = random.normal(0, 0.5, (100, 60)) + random.normal(0, 10, 60)
        tracks.append(series.replace(displacement=series.displacement + noise))
    result = decompose(tracks, cell=50, line=Line([[1000, 0], [1000, 1000]]))
    profile = line_profile(result)
    assert profile["chainage"][profile["significant"]].tolist() == [525]
    assert profile["difference_normal"][10] == pytest.approx(-2, abs=0.3)
    assert profile["velocity_normal_std"].min() > 1


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (observe(DESCENDING, XY, MOTION, crs="EPSG:3035"), "coordinate systems differ"),
        (observe(DESCENDING, XY + 9000, MOTION), "does not overlap"),
        (observe(DESCENDING, XY, MOTION, dates_from(900)), "do not overlap in time"),
        (observe((44, 351), XY, MOTION), "nearly the same geometry"),
        (observe((0.6, 3.3), XY, MOTION), "5 to 85 degrees"),
        (observe(DESCENDING, XY / 1000, MOTION), "look like degrees"),
        (observe(DESCENDING, [[13, 38]], MOTION, crs="EPSG:4326"), "EPSG:32633"),
        (observe(DESCENDING, [[5e5, 7e6]], MOTION, crs="EPSG:3857"), "a metre on the ground"),
        (observe(DESCENDING, XY, MOTION).replace(attributes={}), "does not state its incidence"),
        (observe(DESCENDING, XY, [0, 0, 0]), "no usable point"),
        (TimeSeries(np.ones(60), dates_from(0)), "no map coordinates"),
    ],
)
def test_refusals(other, message):
    with pytest.raises(InputError, match=message):
        decompose([observe(ASCENDING, XY, MOTION), other], cell=100, sigma=1.0)


def test_degrees_are_projected():
    series = observe(ASCENDING, [[15.0, 0.0]], MOTION, crs="EPSG:4326")
    positions = Track.of(series, metric_crs="EPSG:32633").positions
    assert positions[0] == pytest.approx([500_000, 0], abs=1e-3)
