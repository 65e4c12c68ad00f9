import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import Track, decompose
from geoadj.insar.geometry import (
    ReferenceArea,
    SurfaceModel,
    connect_datum,
    correct_heights,
    find_stable_area,
    join_vertical,
)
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


def test_a_common_point_removes_each_reference():
    xy, motion = [[1000, 0], [1200, 0], [1400, 0]], [[0, 0, 0], [1, 0, 2], [3, 0, -5]]
    ascending, descending = both(xy, motion)
    shifted = descending.replace(displacement=descending.displacement - descending.displacement[1])
    tracks = connect_datum([ascending, shifted], ReferenceArea(1001, 0, 3))
    result = decompose(tracks, distance=1, sigma=1.0)
    assert result["velocity_up"][1:] == pytest.approx([2, -5])
    with pytest.raises(InputError, match=r"the nearest is 100\.0 m away"):
        connect_datum(tracks, ReferenceArea(1100, 0, 3))


def test_the_stable_area_is_neither_a_sinking_block_nor_rough_ground():
    random = np.random.default_rng(0)
    xy = random.uniform([0, 0], [3000, 500], (900, 2))
    up = np.select(
        [xy[:, 0] < 800, xy[:, 0] < 2000],
        [-8.0, random.normal(1, 3, 900)],
        random.normal(0, 0.2, 900),
    )
    tracks = both(xy, np.outer(up + 20, [0, 0, 1]))
    area = find_stable_area(tracks)
    assert area.easting - area.radius >= 2000
    result = decompose(connect_datum(tracks, area), distance=1, sigma=1.0)
    assert result["velocity_up"] == pytest.approx(up, abs=0.1)


@pytest.mark.parametrize("second_start", [500, 1000], ids=["overlap", "gap"])
def test_joined_sensors_have_the_variance_of_their_errors(second_start):
    random, xy = np.random.default_rng(1), np.c_[1000 + 10.0 * np.arange(400), np.zeros(400)]
    tracks = []
    for geometry, day in ((DESCENDING, second_start), (STEEP, 0), (ASCENDING, 1800)):
        noise = random.normal(0, 2, (400, 30)) + random.normal(0, 50, (400, 1))
        tracks.append(observe(geometry, xy, [0, 0, -6], dates_from(day, 30, 24), noise))
    series = join_vertical(tracks, distance=1, sigma=2.0)
    errors = series.component("up").displacement + 6 * years(series.dates)
    assert series.dates[[0, -1]].tolist() == [tracks[1].dates[0], tracks[2].dates[-1]]
    rms = np.sqrt(np.mean(errors**2, axis=0))
    assert rms == pytest.approx(series.std("up")[0], rel=0.13, abs=1e-9)


def test_a_season_makes_no_jump_at_a_gap():
    tracks = []
    for geometry, dates in ((STEEP, dates_from(0)), (ASCENDING, dates_from(1000))):
        season = 5 * np.sin(2 * np.pi * years(dates)) * sight(*geometry)[2]
        tracks.append(observe(geometry, [[1000, 0]], [0, 0, -6], dates, season))
    series = join_vertical(tracks, cell=10, sigma=1.0)
    t = years(series.dates)
    assert series.displacement[0, :, 0] == pytest.approx(5 * np.sin(2 * np.pi * t) - 6 * t)


def test_tracks_of_one_period_are_not_joined():
    xy = [[1000, 0]]
    tracks = [observe(STEEP, xy, [0, 0, 1]), observe(ASCENDING, xy, [0, 0, 1], dates_from(50, 20))]
    with pytest.raises(InputError, match="does not follow"):
        join_vertical(tracks, cell=10)


def hills(x, y):
    return 15 * np.sin(x / 40) + 10 * np.cos(y / 55) + 0.1 * x


def misplaced(geometry, offset, random):
    """Points on the hills, moved at right angles to the sight and the course until too high."""
    true = random.uniform(100, 900, (600, 2))
    course = np.radians(geometry[1])
    across = np.cross(sight(*geometry), [np.sin(course), np.cos(course), 0])
    heights = hills(*true.T) + offset + random.normal(0, 0.7, 600)
    heights[:100] += random.uniform(3, 20, 100)
    series = observe(geometry, true + offset * across[:2] / across[2], [0, 0, 1])
    return Track.of(series), heights, true


def test_the_height_offset_and_its_sideways_shift():
    centres, random = np.arange(1.0, 1000, 2), np.random.default_rng(2)
    surface = SurfaceModel(hills(centres, centres[::-1, None]), (2, 0, 0, 0, -2, 1000))
    scaled = []
    for geometry, offset in [(ASCENDING, 12.0), (STEEP, -7.0)] * 4:
        track, heights, true = misplaced(geometry, offset, random)
        found = correct_heights(track, surface, heights)
        assert found.track.positions == pytest.approx(true, abs=0.4)
        scaled.append((found.offset - offset) / found.std)
    assert 0.5 < np.sqrt(np.mean(np.square(scaled))) < 1.5
    with pytest.raises(InputError, match="no height offset within 50 m"):
        correct_heights(track, surface, heights + 300)
    with pytest.raises(InputError, match="covers 0 points"):
        correct_heights(track, SurfaceModel(surface.heights, (2, 0, 9e3, 0, -2, 0)), heights)
    with pytest.raises(InputError, match="ambiguous"):
        flat = SurfaceModel(np.zeros((500, 500)), surface.transform)
        correct_heights(track, flat, 10.0 * (np.arange(600) % 2))
