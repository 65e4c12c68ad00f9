import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import Georeference, Grid, ImageStack, estimate_points, find_scatterers
from geoadj.insar.scatterers import ImageSimulator

STEADY = ImageSimulator(epochs=30, interval=22, summer=0.7, winter=0.7, memory=30, lasting=0.55)


@pytest.fixture(scope="module")
def scene():
    return STEADY.dike(columns=135, sinking=5)


@pytest.fixture(scope="module")
def found(scene):
    return find_scatterers(scene.stack)


def test_points_are_found_and_water_is_not(scene, found):
    is_point = found["kind"] == "point"
    assert scene.points[found["row"], found["column"]][is_point].sum() == 3
    assert scene.grass[found["row"], found["column"]].all()
    assert (~is_point).sum() > 40


def test_arcs_recover_the_motion_within_its_stated_precision(scene, found):
    reference = np.flatnonzero(scene.points.ravel()[found.phases.ids])[0]
    points = estimate_points(found.phases, reference=reference)
    ok, truth = points["status"] == "ok", scene.velocity[points["row"], points["column"]]
    assert ok.mean() > 0.9
    assert points["velocity"][ok].min() == pytest.approx(-5, abs=1.2)
    errors = ((points["velocity"] - truth)[ok] / points["velocity_std"][ok]) ** 2
    assert 0.6 < np.sqrt(errors.mean()) < 1.4


def test_a_shorter_range_is_motion_towards_the_satellite():
    """From the ranges themselves, so that the simulator's signs play no part."""
    stack, random = ImageSimulator(epochs=30).noise(20, 40).stack, np.random.default_rng(0)
    images, years = np.array(stack.images), 11 * np.arange(30) / 365.25
    across = stack.baselines[:, np.newaxis] * [np.cos(np.pi / 6), np.sin(np.pi / 6)]
    sight = np.array([-np.sin(np.pi / 6), np.cos(np.pi / 6)])
    satellites = 600e3 * sight + across
    raised = 6.0 / np.sin(np.pi / 6) * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    for column, (place, rate) in {5: (np.zeros(2), 0.0), 30: (raised, 0.008)}.items():
        ranges = np.linalg.norm(satellites - place - np.outer(rate * years, sight), axis=1)
        images[10, column] = 50 * np.exp(-4j * np.pi * ranges / 0.031) + random.normal(size=30)
    points = estimate_points(find_scatterers(stack.replace(images=images)).phases, reference=0)
    assert (points["velocity"][1], points["height"][1]) == pytest.approx((8.0, 6.0), abs=0.2)


@pytest.mark.parametrize("settings", [{"tile_size": 17, "threads": 2}, {"tile_size": 500}])
def test_tiles_and_threads_change_nothing(scene, found, settings):
    other = find_scatterers(scene.stack, **settings)
    for name in found.columns:
        if found[name].dtype.kind == "f":
            np.testing.assert_allclose(other[name], found[name], rtol=1e-4)
        else:
            np.testing.assert_array_equal(other[name], found[name])
    np.testing.assert_allclose(other.phases.phase, found.phases.phase, atol=1e-4)


def test_only_tiles_are_read():
    stack, sizes = ImageSimulator(epochs=8).noise(200, 200).stack, []

    class Watched:
        shape, dtype = stack.images.shape, stack.images.dtype

        def __getitem__(self, index):
            sizes.append(stack.images[index].size)
            return stack.images[index]

    find_scatterers(stack.replace(images=Watched()), tile_size=50)
    assert max(sizes) <= 64 * 64 * 8


@pytest.mark.parametrize(("epochs", "oversampling"), [(8, 1), (30, 1), (30, 1.6)])
def test_pure_noise_gives_next_to_nothing(epochs, oversampling):
    stack = ImageSimulator(epochs=epochs, oversampling=oversampling).noise().stack
    kinds = list(find_scatterers(stack)["kind"])
    assert kinds.count("distributed") <= 1
    assert kinds.count("point") <= 1e-3 * 90 * 90


def test_zero_borders_and_gaps_are_masked(scene):
    images = np.array(scene.stack.images)
    images[:, :30, 3], images[31, 67, 5] = 0, np.nan
    found = find_scatterers(scene.stack.replace(images=images))
    assert found["column"].min() >= 30
    assert 31 * 135 + 67 not in found["id"]
    assert "Left out: 1,891 pixels" in found.summary()
    assert "cover much less" in found.summary()
    assert np.isnan(images[31, 67, 5])


def test_a_mask_keeps_surfaces_apart(scene):
    mask = np.zeros((63, 135), int)
    mask[:, 90:], mask[:, 94:] = 1, 2
    found = find_scatterers(scene.stack.replace(mask=mask))
    assert found["column"].min() >= 90
    assert (found["looks"][found["column"] == 94] <= 45).all()


def test_uneven_gains_get_a_note_and_can_be_removed(scene):
    gains = np.exp(np.random.default_rng(0).normal(0, 0.4, 30))
    uneven = scene.stack.replace(images=scene.stack.images * gains)
    plain = find_scatterers(uneven, distributed=False)
    assert not len(plain)
    assert "--calibrate" in plain.summary()
    found = find_scatterers(uneven, distributed=False, calibrate=True)
    assert scene.points.ravel()[found["id"]].sum() == 3


def test_an_oversampled_point_is_found_once():
    scene = ImageSimulator(epochs=30, oversampling=1.5, winter=0.1).dike(columns=90)
    found = find_scatterers(scene.stack, distributed=False)
    assert list(found["id"]) == list(np.flatnonzero(scene.points))


def test_points_by_clutter_ratio_and_consistency():
    stack = ImageSimulator(epochs=20).noise(30, 60).stack
    images = np.array(stack.images)
    images[15, [10, 25]] += 10
    images[15, 40] = 10 * np.exp(1j * np.angle(images[15, 40]))
    found = find_scatterers(
        stack.replace(images=images), max_dispersion=None, min_scr=4, max_consistency=1.5
    )
    assert list(found["status"]) == ["ok", "ok", "inconsistent"]
    assert found["phase_std"] == pytest.approx(1 / np.sqrt(200), rel=0.1)
    assert found.phases.points == 2


def test_map_coordinates_are_those_of_pixel_centres(scene):
    where = Georeference("x", "y", "EPSG:28992", Grid(63, 135, (2, 0, 1000, 0, -2, 5000)))
    found = find_scatterers(scene.stack.replace(georeference=where), distributed=False)
    row = found.row_of(31 * 135 + 22)
    assert (found["x"][row], found["y"][row], found.georeference.crs) == (1045, 4937, "EPSG:28992")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda s: {"images": np.abs(s.images)}, "real-valued"),
        (lambda s: {"images": [s.images[..., 0], s.images[1:, :, 1]]}, "to one grid"),
        (lambda s: {"images": np.moveaxis(s.images, 2, 0)}, "moveaxis"),
        (lambda s: {"images": s.images * (np.arange(30) != 2)}, "2020-10-15 hold only zeros"),
        (lambda s: {"mask": np.zeros((63, 135), bool)}, "mask leaves it out"),
        (lambda s: {"mask": np.ones((3, 3), bool)}, "mask has shape"),
        (lambda s: {"dates": s.dates[::-1]}, "must ascend"),
        (lambda s: {"baselines": s.baselines[1:]}, "each of the 30 images"),
        (lambda s: {"slant_range": 600}, "give it in m"),
        (lambda s: {"spacing": 1e-5}, "size in m"),
    ],
)
def test_bad_stacks_are_named(scene, changes, message):
    with pytest.raises(InputError, match=message):
        find_scatterers(scene.stack.replace(**changes(scene.stack)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": (3, 3)}, "min_pixels"),
        ({"test": "chi"}, "no test 'chi'"),
        ({"max_dispersion": None}, "min_scr"),
        ({"alpha": 5}, "alpha must be"),
        ({"stride": 0}, "stride"),
        ({"windw": 3}, "no setting 'windw'"),
    ],
)
def test_bad_settings_are_named(scene, settings, message):
    with pytest.raises(InputError, match=message):
        find_scatterers(scene.stack, **settings)


def test_few_images_are_refused(scene):
    s = scene.stack
    few = ImageStack(s.images[..., :5], s.dates[:5], s.baselines[:5], 0.031, 6e5, 30, 2)
    with pytest.raises(InputError, match="at least 8"):
        find_scatterers(few)
