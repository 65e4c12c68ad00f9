"""Scenes that would give a precise result where there is none."""

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import (
    ImageStack,
    estimate_dike,
    estimate_points,
    find_scatterers,
    homogeneous_pixels,
)
from geoadj.io import read_image_stack, write_image_stack

YEARS = 24 * np.arange(30) / 365.25


def stack_of(images, **more):
    dates = np.datetime64("2020-01-01") + 24 * np.arange(30)
    baselines = np.random.default_rng(1).normal(0, 50, 30)
    return ImageStack(images, dates, baselines, 0.0555, 850e3, 39.0, (14.0, 4.0), **more)


def speckle(rows, columns, kept=0.0):
    """``kept`` is the coherence of successive images."""
    parts = np.random.default_rng(0).normal(size=(rows, columns, 31, 2)) @ [1, 1j] / np.sqrt(2)
    for epoch in range(1, 31):
        parts[..., epoch] = kept * parts[..., epoch - 1] + np.sqrt(1 - kept**2) * parts[..., epoch]
    return parts[..., 1:]


def moving(velocity):
    return np.exp(4j * np.pi / 55.5 * velocity * YEARS)


def test_sidelobes_are_marked_and_points_of_their_own_are_not():
    rows, columns = np.ogrid[:40, :60]
    response = np.sinc((rows - 20.3) / 1.2) * np.sinc((columns - 30.4) / 1.2)
    images = speckle(40, 60) + 150 * response[..., np.newaxis] * moving(3)
    images[5, 8] += 8 * moving(3)
    images[20, 36] = 8 * moving(-15)
    found = find_scatterers(stack_of(images), distributed=False)
    ok = found["status"] == "ok"
    kept = {
        (row, column) for row, column in zip(found["row"][ok], found["column"][ok], strict=True)
    }
    assert {(row, c) for row, c in kept if max(abs(row - 20), abs(c - 30)) > 1} == {
        (5, 8),
        (20, 36),
    }
    assert (20, 30) in kept
    assert (found["status"] == "sidelobe").sum() > 15
    assert found.phases.points == ok.sum()


@pytest.mark.parametrize("velocity", [30, 35, -45])
def test_motion_beyond_the_range_gives_no_side_minimum(velocity):
    lasting = 0.7 * speckle(45, 36)[..., :1].transpose(1, 0, 2)
    images = (speckle(36, 45, 0.7) + lasting) * moving(velocity)
    images[0, 0] = 100
    found = find_scatterers(stack_of(images), max_dispersion=0.05)
    statuses = estimate_dike(found)["status"]
    assert "ok" not in statuses
    assert (statuses == "out_of_range").sum() > 8
    wider = estimate_dike(found, ranges={"velocity": 80})
    assert np.nanmedian(wider["velocity"]) == pytest.approx(velocity, abs=1.5)


def test_a_copied_image_is_refused():
    images = speckle(20, 20)
    images[..., 2] = images[..., 1]
    with pytest.raises(InputError, match="2020-01-25 and 2020-02-18 have the very same"):
        find_scatterers(stack_of(images))


def test_the_unit_of_amplitude_changes_nothing_or_is_refused():
    images = speckle(20, 20)
    images[5, 5] += 10
    assert list(find_scatterers(stack_of(images * 1e37))["id"]) == [105]
    with pytest.raises(InputError, match="single precision"):
        find_scatterers(stack_of(images * 1e60))


def test_large_and_masked_labels_keep_their_meaning():
    labels = np.ma.masked_equal([[1, 2**32 + 1, 2**32, 7]], 7)
    surfaces = stack_of(speckle(1, 4), mask=labels).read(slice(None), slice(None))[1]
    assert surfaces.tolist() == [[1, 2**32 + 1, 2**32, 0]]


def test_a_consistency_that_cannot_be_checked_is_noted():
    images = speckle(20, 20)
    images[5, 5] += 10
    assert "without a check" in find_scatterers(stack_of(images), max_consistency=2).summary()


def test_steady_pixels_of_a_slowly_changing_field_do_not_seem_too_precise():
    images = speckle(40, 50, 0.96)
    images[0, 0] = 100
    points = estimate_points(
        find_scatterers(stack_of(images), distributed=False).phases, reference=0
    )
    ok = points["status"] == "ok"
    assert ok.sum() > 50
    assert np.std(points["velocity"][ok] / points["velocity_std"][ok]) < 2


@pytest.mark.parametrize("unit", [1e200, 1e-200])
def test_the_mean_test_does_not_depend_on_the_unit(unit):
    amplitude = np.abs(speckle(12, 12))
    expected = homogeneous_pixels(amplitude, test="mean")
    np.testing.assert_array_equal(homogeneous_pixels(amplitude * unit, test="mean"), expected)


def test_masked_labels_are_written_as_left_out(tmp_path):
    write_image_stack(
        stack_of(speckle(1, 2), mask=np.ma.masked_equal([[1, 7]], 7)), tmp_path / "s.h5"
    )
    assert read_image_stack(tmp_path / "s.h5").mask[:, :].tolist() == [[1, 0]]
