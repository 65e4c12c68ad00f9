"""Repair of unwrapping errors, and removal of the reference point's noise."""

import numpy as np
import pytest

from geoadj.insar import TimeSeries, select_models
from geoadj.insar.simulation import SENTINEL_1_WAVELENGTH
from validation.scenes import Noise, flagged, regular_dates, steps, years_of
from validation.tables import print_table

DATES, CYCLE = regular_dates(126), 500 * SENTINEL_1_WAVELENGTH
EPOCHS, TREND = len(DATES), -5 * years_of(DATES)


def unwrapping_errors(counts, random):
    """For each point so many jumps of ±λ/2, on distinct dates; half last and half do not."""
    points, errors = len(counts), np.zeros((len(counts), EPOCHS))
    dates = random.permuted(np.tile(np.arange(2, EPOCHS - 2), (points, 1)), axis=1)
    for number in range(counts.max()):
        sizes = CYCLE * random.choice([-1, 1], points) * (number < counts)
        returns = sizes * (random.random(points) < 0.5)
        errors += steps(EPOCHS, dates[:, number], sizes)
        errors -= steps(EPOCHS, dates[:, number] + 1, returns)
    return errors


@pytest.mark.parametrize("noise", ["given", "estimated"])
def test_unwrapping_repair(noise):
    random, group = np.random.default_rng(15), 1000
    counts, real_steps = [0, 1, 2, 3, 4, 5, 6], [10.0, 15.0, 20.0, 24.0, 35.0, 42.0]
    labels = [f"errors: {n}" for n in counts] + [f"real step of {s:g} mm" for s in real_steps]
    errors = unwrapping_errors(np.repeat(counts + [0] * len(real_steps), group), random)
    sizes, points = np.repeat([0.0] * len(counts) + real_steps, group), len(errors)
    source = (
        Noise.white(DATES, points, 2.0) if noise == "given" else Noise.mixed(DATES, points, random)
    )
    clean = TREND + steps(EPOCHS, random.integers(13, 114, points), sizes) + source.draw(random)
    selection = select_models(
        TimeSeries(clean + errors, DATES, wavelength=SENTINEL_1_WAVELENGTH),
        sigma=2.0 if noise == "given" else None,
        repair_unwrapping=True,
    )
    # A constant is no error: the offset takes it up.
    restored = np.ptp(selection.series.displacement - clean, axis=1) < 1e-6
    shares = dict(zip(labels, restored.reshape(-1, group).mean(axis=1), strict=True))
    print_table(f"Unwrapping repair, σ {noise}", ["Series", "Equal to the truth"], shares.items())
    assert shares["errors: 0"] >= 0.995
    assert min(shares["errors: 1"], shares["errors: 2"]) >= 0.95
    assert shares["real step of 10 mm"] >= 0.99


def test_reference_noise():
    random, points = np.random.default_rng(16), 10_000
    reference = random.normal(0, 3.0, EPOCHS)
    values = TREND + Noise.white(DATES, points, 2.0).draw(random) + reference
    kept, removed = (
        select_models(TimeSeries(values, DATES), sigma=2.0, reference_noise=remove)
        for remove in (False, True)
    )
    # The reference point's own offset and trend cannot be told from those of the others.
    years = years_of(DATES)
    visible = reference - np.polyval(np.polyfit(years, reference, 1), years)
    error = np.sqrt(np.mean((removed.corrections.reference_noise - visible) ** 2))
    expected = 2.0 / np.sqrt(points)
    print(
        f"\nreference noise of 3 mm: recovered to {error:.3f} mm RMS (σ/√n = {expected:.3f}); "
        f"flagged {flagged(kept).mean():.1%} with it, {flagged(removed).mean():.1%} without"
    )
    assert error == pytest.approx(expected, rel=0.25)
    assert flagged(removed).mean() <= 0.02 < flagged(kept).mean()
