import pickle

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.scatterers.offsets import coregister, coregister_stack, offset_precision
from geoadj.insar.scatterers.offsets.polynomial import Observations, fit_offsets
from geoadj.insar.scatterers.stack import ImageStack
from tests.insar.scatterers.speckle import image_pair, noise, sampled

BAND = {"centroid": (0.35, -0.1), "oversampling": (1.25, 1.25)}
CORNERS = np.array([[0, 0, 127, 127], [0, 127, 0, 127]])


def coherence(a, b):
    both = (a != 0) & (b != 0)
    return np.vdot(a[both], b[both]) / np.linalg.norm(a[both]) / np.linalg.norm(b[both])


def agrees(found, shift, stretch=(0, 0)):
    truth = np.array(shift)[:, None] + np.array(stretch)[:, None] * CORNERS
    return (abs(found.offsets(*CORNERS) - truth) < 4 * found.offsets_std(*CORNERS)).all()


def test_a_shift_and_stretch_are_found_and_undone_away_from_zero_doppler():
    truth = {"shift": (12.3, -7.6), "stretch": (0.004, -0.003)}
    first, second = image_pair(np.random.default_rng(0), coherence=0.95, **truth, **BAND)
    second.flags.writeable = False
    found = pickle.loads(pickle.dumps(coregister(first, second)))
    assert agrees(found, **truth)
    assert found.offsets_std(*CORNERS).max() < 0.01
    assert found.centroid == pytest.approx(BAND["centroid"], abs=0.03)
    aligned = found.resample(second)
    assert coherence(first, aligned) == pytest.approx(0.95, abs=0.015)  # in phase too
    assert not aligned[113:].any() and not aligned[:, :9].any() and aligned[:112, 10:].all()
    assert abs(found.point_offsets - found.offsets(*np.nonzero(found.points))).mean() < 0.03
    assert "degree 1" in found.summary() and not found.cautions


def test_points_lie_on_the_coherent_ground_under_fringes_and_any_scale():
    ground = np.where(np.arange(128) < 64, 0.9, 0.0)
    first, second = image_pair(np.random.default_rng(1), coherence=ground)
    fringes = np.exp(1j * np.add.outer(0.1 * np.arange(128), 0.7 * np.arange(128)))
    found = coregister(1e12 * first * fringes, 1e-9 * second)
    assert found.points[8:-8, 12:60].mean() > 0.8
    assert found.points[:, 68:].mean() < 0.01
    assert agrees(found, (2.3, -4.6))


@pytest.mark.parametrize("band", [{}, BAND])
def test_the_side_lobes_of_bright_targets_feign_no_centroid(band):
    rng, grid = np.random.default_rng(11), np.arange(128)
    first, second = noise(rng, 2, 161, 161)
    targets = tuple(rng.integers(8, 120, (2, 20)))
    first[targets] = second[targets] = 25
    found = coregister(
        sampled(first, grid, grid, **band), sampled(second, grid - 1.5, grid + 0.4, **band)
    )
    assert found.centroid == pytest.approx(band.get("centroid", (0, 0)), abs=0.04)
    assert agrees(found, (1.5, -0.4))


def test_ground_that_moved_is_rejected():
    first, second = image_pair(np.random.default_rng(2), coherence=0.9)
    moved = image_pair(np.random.default_rng(2), coherence=0.9, shift=(2.9, -4.6))[1]
    second[18:66, 11:59] = moved[18:66, 11:59]
    found = coregister(first, second)
    assert agrees(found, (2.3, -4.6))
    assert len(found.testing.adapted) >= 9 and not found.points[20:60, 20:60].any()


def test_zero_and_missing_borders_hold_no_points():
    first, second = image_pair(np.random.default_rng(3))
    first[:20], second[:, -30:], second[60, 40] = 0, 0, np.nan
    found = coregister(first, second)
    assert agrees(found, (2.3, -4.6))
    assert not found.points[:20].any() and not found.points[:, -25:].any()
    aligned = found.resample(second)
    assert np.isfinite(aligned).all() and (aligned[45:75, 30:60] == 0).sum() == 36


def test_a_large_offset_needs_a_first_guess():
    scene = noise(np.random.default_rng(4), 128, 210)
    first, second = scene[:, 70:198], scene[:, :128]
    with pytest.raises(InputError, match="initial"):
        coregister(first, second)
    assert coregister(first, second, initial=(0, 66)).offsets(64, 30) == pytest.approx(
        [0, 70], abs=0.005
    )


def test_the_polynomial_finds_its_degree_and_planted_blunders():
    rng = np.random.default_rng(5)
    r, c = rng.uniform(0, 1000, (2, 80))
    truth = np.column_stack([1 + 1e-3 * r + 1e-6 * r * c, -2 + 2e-6 * c**2])
    offsets = truth + rng.normal(scale=0.02, size=truth.shape)
    offsets[[3, 40], 0] += 0.3
    offsets[17, 1] -= 0.9
    given = Observations(np.column_stack([r, c]), offsets, np.full((80, 2), 0.02))
    fit = fit_offsets(given, (1000, 1000), None)
    assert fit.polynomial.degree == 2 and np.flatnonzero(~fit.kept).tolist() == [3, 17, 40]
    assert (abs(fit.polynomial(r, c) - truth.T) < 4 * fit.deviations(r, c)).all()
    with pytest.raises(InputError, match="lower degree"):
        fit_offsets(given.subset(slice(6)), (1000, 1000), 2)


@pytest.mark.parametrize("brightness", [1.0, np.where(np.arange(128) % 40 < 15, 5.0, 1.0), 0.0])
def test_noise_does_not_correlate(brightness):
    with pytest.raises(InputError, match="do not correlate"):
        coregister(*noise(np.random.default_rng(6), 2, 128, 128) * brightness)


def test_a_moving_doppler_centroid_is_refused():
    first, second = image_pair(np.random.default_rng(7), size=200, oversampling=(2, 1))
    ramp = np.exp(1j * np.pi * np.arange(200)[:, None] ** 2 / 200)
    with pytest.raises(InputError, match="deramp"):
        coregister(first * ramp, second * ramp)


def test_bad_input():
    image = np.ones((64, 64), complex)
    for arguments, settings, message in [
        ((image.real, image), {}, "real-valued"),
        ((image, image[1:]), {}, r"\(63, 64\)"),
        ((image[0], image[0]), {}, "rows, columns"),
        ((image[:9], image[:9]), {}, "too small"),
        ((image, image), {"degree": 7}, "degree"),
        ((image, image), {"windows": (4, 8)}, "windows"),
        ((image, image), {"window": 4}, "no setting"),
    ]:
        with pytest.raises(InputError, match=message):
            coregister(*arguments, **settings)
    with pytest.raises(InputError, match="coherence"):
        offset_precision(1.2, 100)


def shifted_stack():
    field, grid = noise(np.random.default_rng(8), 111, 111), np.arange(90)
    shifts = [(1.4, -2.2), (0, 0), (-3.7, 0.5)]
    images = np.stack([sampled(field, grid - a, grid[:80] - b, **BAND) for a, b in shifts], -1)
    dates = np.datetime64("2020-01-01") + 11 * np.arange(3)
    return ImageStack(images, dates, [0, 0, 0], 0.031, 6e5, 30, 2, notes=("read",))


def test_a_stack_is_aligned_whatever_the_tile():
    stack, done = shifted_stack(), []
    aligned = coregister_stack(stack, progress=done.append)
    whole = aligned.images[:, :]
    assert np.array_equal(whole[..., 1], stack.images[..., 1].astype(np.complex64))
    assert all(coherence(whole[..., 1], whole[..., i]).real > 0.99 for i in (0, 2))
    for tile in np.s_[:7, 70:], np.s_[33:34, 5:41], np.s_[80:200, :9], np.s_[5:5, :]:
        assert np.array_equal(aligned.images[tile], whole[tile])
    assert not aligned.read(slice(0, 5), slice(None))[1].any()
    assert aligned.notes[0] == "read" and "2020-01-12" in aligned.notes[1]
    assert "3.70 rows and 2.20 columns" in aligned.notes[1] and done == [1, 2, 3, 4]


def test_a_row_of_lone_targets_in_clutter_gives_a_shift():
    fields, grid = noise(np.random.default_rng(10), 3, 161, 161), np.arange(128)
    fields[:, 60, 10:120:18] = 10
    images = np.stack([sampled(f, grid - 0.3 * i, grid) for i, f in enumerate(fields)], -1)
    aligned = coregister_stack(shifted_stack().replace(images=images), reference=0)
    assert aligned.images.warps[2].polynomial(0, 0) == pytest.approx([0.6, 0], abs=0.1)
    assert "only a shift" in aligned.notes[-1]


def test_a_repeating_pattern_gives_the_nearest_offset_and_a_caution():
    first, second = noise(np.random.default_rng(12), 2, 96, 96)
    first[10::24, 10::24] = second[12::24, 9::24] = 20
    found = coregister(first, second)
    assert found.offsets(48, 48) == pytest.approx([2, -1], abs=0.1)
    assert "repeats itself" in found.summary()


def test_a_stack_names_the_image_that_does_not_correlate():
    stack = shifted_stack()
    stack.images[..., 2] = noise(np.random.default_rng(9), 90, 80)
    with pytest.raises(
        InputError, match=r"\(2020-01-23\) do not correlate with that of 2020-01-01"
    ):
        coregister_stack(stack, reference="2020-01-01")
    with pytest.raises(InputError, match="reference must be"):
        coregister_stack(stack, reference=3)
