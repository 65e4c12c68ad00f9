"""Stacks that state the noise of their points."""

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import PhaseStack, estimate_points
from geoadj.insar.arcs import correct_orbit
from geoadj.insar.arcs.stack import wrap
from geoadj.io import read_phase_stack, write_phase_stack

IMAGES, PER_MM = 30, -4 * np.pi / 55.5
DATES = np.datetime64("2020-01-03") + 24 * np.arange(IMAGES)
YEARS = 24 * np.arange(IMAGES) / 365.25
BASELINES = np.random.default_rng(0).normal(0, 60, IMAGES)
DESIGN = PER_MM * np.c_[YEARS, 1000 * BASELINES / (850e3 * np.sin(np.radians(35)))]
SINGLE = np.sort([[15, other] for other in range(IMAGES) if other != 15])
SHORT = np.array([[i, j] for i in range(IMAGES) for j in range(i + 1, min(i + 3, IMAGES))])


def simulated(std, *, seed=1, pairs=SINGLE, unstated=0.0, gaps=0.0):
    """The stack, and the true velocities and heights. Point 0 has no gaps and no unstated noise."""
    random, points = np.random.default_rng(seed), len(std)
    truth = random.normal(0, [3, 5], (points, 2))
    truth[0], others = 0, np.arange(points)[:, None] > 0
    noise = np.hypot(std.reshape(points, -1), unstated * others)
    images = truth @ DESIGN.T + noise * random.standard_normal((points, IMAGES))
    lost = (random.random(images.shape) < gaps) & others & (np.arange(IMAGES) != 15)
    images[lost] = np.nan
    stack = PhaseStack(
        wrap(images[:, pairs[:, 1]] - images[:, pairs[:, 0]]).astype(np.float32),
        DATES[pairs],
        BASELINES[pairs] @ [-1, 1],
        random.uniform(0, 500, (points, 2)),
        0.0555,
        850e3,
        35.0,
        phase_std=(np.where(lost, np.nan, std) if std.ndim == 2 else std).astype(np.float32),
    )
    return stack, truth


def seasonal(points):
    """Every fifth point is very good, the first nearly perfect, and the rest poor in summer."""
    std = np.tile(np.where(np.sin(2 * np.pi * YEARS) > 0, 0.55, 0.1), (points, 1))
    std[::5], std[0] = 0.05, 0.002
    return std


def implied(variances):
    design = np.c_[DESIGN, np.ones(IMAGES)]
    return np.sqrt(np.diag(np.linalg.inv(design.T / variances @ design)))[:2]


def errors(points, truth):
    return np.c_[points["velocity"], points["height"]] - truth


def deviations(points):
    return np.c_[points["velocity_std"], points["height_std"]]


@pytest.mark.parametrize(
    "case", [{}, {"unstated": 0.2}, {"gaps": 0.15}, {"pairs": SHORT, "unstated": 0.1}]
)
def test_errors_match_the_stated_precision(case):
    stack, truth = simulated(seasonal(400), **case)
    points = estimate_points(stack, reference=0)
    assert np.mean(points["status"] == "ok") > 0.97
    ratios = errors(points, truth)[1:] / deviations(points)[1:]
    assert np.sqrt(np.nanmean(ratios**2, axis=0)) == pytest.approx([1, 1], abs=0.15)
    assert "phase_std" in points.summary()


def test_weights_help_where_noise_differs_by_point_and_date():
    std = np.random.default_rng(2).choice([0.08, 0.5], (300, IMAGES))
    std[0] = 0.002
    stack, truth = simulated(std)
    weighted, plain = (
        np.nanstd(errors(estimate_points(own, reference=0), truth), axis=0)
        for own in (stack, stack.replace(phase_std=None))
    )
    assert (weighted < 0.5 * plain).all()


def test_inflated_noise_sets_the_precision_but_not_the_scatter():
    std = np.r_[0.1, np.full(29, 0.2)]
    points = estimate_points(simulated(std)[0].replace(phase_std=3 * std), reference=0)
    expected = implied(np.full(IMAGES, 0.3**2 + 0.6**2))
    np.testing.assert_allclose(deviations(points)[1:], np.tile(expected, (29, 1)), rtol=1e-4)
    assert np.median(points["sigma"]) * -PER_MM == pytest.approx(np.hypot(0.1, 0.2), rel=0.15)
    tied = correct_orbit(points, dict.fromkeys(range(6), 0.0), surface="plane")
    assert (tied["velocity_std"][6:] > implied(np.full(IMAGES, 0.6**2))[0]).all()


def test_several_references_hold_their_mean_but_the_first_holds_the_height():
    std = np.r_[0.6, 0.1, 0.1, np.full(9, 0.05)]
    stack = simulated(std / 3)[0].replace(phase_std=std)
    found = deviations(estimate_points(stack, reference=[0, 1, 2]))[-1]
    assert found[0] >= 0.999 * implied(np.full(IMAGES, 0.05**2 + 0.38 / 9))[0]
    assert found[1] == pytest.approx(implied(np.full(IMAGES, 0.05**2 + 0.6**2))[1], rel=0.01)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_few_points_take_the_quiet_one_as_their_reference(count):
    stack, truth = simulated(np.r_[0.05, np.full(count - 1, 0.35)], seed=count)
    points = estimate_points(stack)
    assert points.references.tolist() == [0]
    assert (np.abs(errors(points, truth)[1:]) < 4 * deviations(points)[1:]).all()


def test_points_without_phases_or_a_position_keep_their_rows():
    stack, _ = simulated(seasonal(20))
    phase, std, xy = (np.array(a) for a in (stack.phase, stack.phase_std, stack.coordinates))
    phase[3] = std[3] = xy[4] = phase[5, 2:] = phase[0, 0] = std[0, 0] = np.nan
    points = estimate_points(stack.replace(phase=phase, phase_std=std, coordinates=xy), reference=0)
    assert np.flatnonzero(np.isnan(points["velocity_std"])).tolist() == [3, 4, 5]


def test_it_is_kept_in_place_and_in_a_file(tmp_path):
    stack, _ = simulated(seasonal(8), gaps=0.1)
    assert np.shares_memory(stack.replace(notes=()).phase_std, stack.phase_std)
    write_phase_stack(stack, tmp_path / "stack.h5")
    read = read_phase_stack(tmp_path / "stack.h5").phase_std
    np.testing.assert_array_equal(read, stack.phase_std, strict=True)


@pytest.mark.parametrize(
    ("std", "message"),
    [
        (np.ones((3, IMAGES - 1)), "of the images"),
        ([0.1, 0.0, 0.1], "positive"),
        ([0.1, np.inf, 0.1], "finite"),
        ([0.1, np.nan, 0.1], "row 1 on 2020-01-03"),
    ],
)
def test_bad_values_are_refused(std, message):
    with pytest.raises(InputError, match=message):
        simulated(np.full(3, 0.1))[0].replace(phase_std=std)
