"""What the default call makes of spikes, heavy tails, many events and motion that no term has."""

import numpy as np
import pytest
from scipy import special

from geoadj.insar import TimeSeries, select_models
from validation.scenes import (
    Noise,
    covers_velocity,
    flagged,
    found_steps,
    regular_dates,
    steps,
    years_of,
)
from validation.tables import print_table

DATES, POINTS, VELOCITY = regular_dates(126), 3000, -5.0
YEARS = years_of(DATES)
HALF_WAVELENGTH = 27.7


@pytest.mark.parametrize("sigma", [None, 3.0])
@pytest.mark.parametrize("share", [1.0, 0.1])
def test_a_step_beside_three_spikes(sigma, share):
    random, count = np.random.default_rng(20), int(share * POINTS)
    values = VELOCITY * YEARS + Noise.white(DATES, POINTS).draw(random)
    starts = random.integers(13, 114, POINTS)
    values[:count] += steps(126, starts, 12.0 * random.choice([-1, 1], POINTS))[:count]
    for row in values[:count]:
        row[random.choice(126, 3, replace=False)] += HALF_WAVELENGTH * random.choice([-1, 1], 3)
    selection = select_models(TimeSeries(values, DATES), sigma=sigma)
    found = found_steps(selection, starts)[:count].mean()
    covered = covers_velocity(selection, VELOCITY)[:count].mean()
    spikes = (selection.events["kind"] == "outlier")[selection.events["row"] < count].sum() / count
    print(
        f"\n4σ step beside three spikes at {share:.0%} of the points, σ {sigma or 'estimated'}: "
        f"found {found:.1%}, velocity covered {covered:.1%}, {spikes:.2f} outliers a point"
    )
    assert found >= 0.95
    assert covered >= 0.90


@pytest.mark.parametrize("correlation", [0.0, 0.5])
@pytest.mark.parametrize("tails", [3, 4, 7])
def test_steady_points_with_students_t(tails, correlation):
    values = np.random.default_rng(8).standard_t(tails, (10_000, 126))
    for epoch in range(1, 126):
        values[:, epoch] += correlation * values[:, epoch - 1]
    selection = select_models(TimeSeries(2 * values + VELOCITY * YEARS, DATES))
    share, covered = flagged(selection).mean(), covers_velocity(selection, VELOCITY).mean()
    print(
        f"\nStudent's t, ν {tails}, correlation {correlation}: "
        f"ν learnt {selection.noise.tails:.1f}, flagged {share:.2%}, velocity covered {covered:.1%}"
    )
    assert share <= 0.025
    assert covered >= 0.90


def s_curves(random, size, middles=(1.2, 2.8)):
    """Some have ended, and some have not. Returns the series and their last rates."""
    lowest, highest = np.transpose([middles, (0.1, 0.4)])
    middle, width = random.uniform(lowest, highest, (POINTS, 1, 2)).transpose(2, 0, 1)
    curve = special.expit((YEARS - middle) / width)
    return -size * curve, -size * (curve * (1 - curve) / width)[:, -1]


def stop_and_go(random, speed, spell):
    """Spells of motion and of rest in turn, each within a third of ``spell`` years."""
    lengths = spell * random.uniform(2 / 3, 4 / 3, (POINTS, 12))
    turns = np.cumsum(lengths, axis=1) - 2 * spell * random.random((POINTS, 1))
    rates = -speed * ((turns[..., np.newaxis] < YEARS).sum(axis=1) % 2)
    return np.cumsum(rates * np.diff(YEARS, prepend=0.0), axis=1), rates[:, -1]


@pytest.mark.parametrize("share", [1.0, 0.1])
def test_the_present_rate_of_motion_that_no_term_describes(share):
    random, count, rows = np.random.default_rng(21), int(share * POINTS), []
    for name, (motion, rate) in {
        "S-curve of 30 mm": s_curves(random, 30.0),
        "S-curve of 150 mm": s_curves(random, 150.0),
        "stop and go, 30 mm/yr for a year": stop_and_go(random, 30.0, 1.0),
        "stop and go, 80 mm/yr for eight months": stop_and_go(random, 80.0, 2 / 3),
        "stop and go, 20 mm/yr for eight months": stop_and_go(random, 20.0, 2 / 3),
        "stop and go, 40 mm/yr for four months": stop_and_go(random, 40.0, 1 / 3),
        "stop and go, 10 mm/yr for a year": stop_and_go(random, 10.0, 1.0),
        "S-curve of 10 mm": s_curves(random, 10.0),
        "S-curve of 30 mm, under way": s_curves(random, 30.0, (2.8, 3.8)),
    }.items():
        values = VELOCITY * YEARS + Noise.white(DATES, POINTS, 2.0).draw(random)
        values[:count] += motion[:count]
        own = select_models(TimeSeries(values, DATES)).take(slice(count))
        errors = np.abs(own["velocity_last"] - VELOCITY - rate[:count])
        covered = np.mean(errors <= 1.96 * own["velocity_last_std"])
        shares = [np.mean(own[column] == "yes") for column in ("lasting_change", "misfit")]
        rows.append([name, covered, f"{np.median(own['velocity_last_std']):.1f}", *shares])
    print_table(
        f"velocity_last, with the motion at {share:.0%} of the points",
        ["Motion", "Covered", "Median std, mm/yr", "Lasting change", "Misfit"],
        rows,
    )
    for name, covered, *_ in rows:
        assert covered >= 0.85, name


def test_a_staircase_of_six_steps():
    random = np.random.default_rng(22)
    starts = 12 + 18 * np.arange(6) + random.integers(0, 6, (POINTS, 6))
    values = Noise.white(DATES, POINTS, 2.0).draw(random) + VELOCITY * YEARS
    for own in starts.T:
        values += steps(126, own, 15.0 * random.choice([-1, 1], POINTS))
    selection = select_models(TimeSeries(values, DATES))
    found = np.mean([found_steps(selection, own) for own in starts.T])
    right = np.mean(selection["model"] == "linear" + 6 * "+step")
    print(f"\nsix steps of 7.5σ: {found:.1%} found, and the model right for {right:.1%}")
    assert found >= 0.95
