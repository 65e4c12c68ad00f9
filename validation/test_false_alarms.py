"""The share of steady points that are given another model, against the α that was asked for."""

import numpy as np
import pytest

from geoadj.insar import TimeSeries, select_models
from validation.scenes import (
    Noise,
    covers_velocity,
    flagged,
    regular_dates,
    sampling_error,
    uneven_dates,
    years_of,
)
from validation.tables import print_table

POINTS, VELOCITY = 40_000, -5.0
ALPHAS = (0.001, 0.01, 0.05, 0.1)


def steady_series(noise, random):
    return TimeSeries(VELOCITY * years_of(noise.dates) + noise.draw(random), noise.dates)


def test_sigma_given():
    series = steady_series(Noise.white(regular_dates(126), POINTS), np.random.default_rng(6))
    rates = [flagged(select_models(series, sigma=3.0, alpha=alpha)).mean() for alpha in ALPHAS]
    print_table(
        "False alarms, σ given", ["α", *map(str, ALPHAS)], [["Flagged", *percentages(rates)]]
    )
    for alpha, rate in zip(ALPHAS, rates, strict=True):
        # The thresholds come from a simulation too, of about 300 false alarms.
        error = np.hypot(sampling_error(alpha, POINTS), alpha / np.sqrt(300))
        assert rate == pytest.approx(alpha, abs=3 * error)


def test_noise_unknown_and_differing_by_point():
    random = np.random.default_rng(7)
    noise = Noise.mixed(uneven_dates(200), POINTS, random)
    series = steady_series(noise, random)
    selections = {0.01: select_models(series)}
    for alpha in set(ALPHAS) - {0.01}:
        selections[alpha] = select_models(series, alpha=alpha, noise=selections[0.01].noise)
    rates = [flagged(selections[alpha]).mean() for alpha in ALPHAS]
    print_table(
        "False alarms, noise estimated",
        ["α", *map(str, ALPHAS)],
        [["Flagged", *percentages(rates)]],
    )

    default, share = selections[0.01], noise.share[:, 0]
    covered = covers_velocity(default, VELOCITY)
    groups = {"all": share > 0, "below 30%": share < 0.3, "above 60%": share > 0.6}
    print_table(
        f"At α = 0.01; correlation time {default.noise.correlation_days:.1f} days for a true 30",
        ["Correlated share", "Flagged", "Velocity covered"],
        [
            [name, flagged(default)[rows].mean(), covered[rows].mean()]
            for name, rows in groups.items()
        ],
    )
    assert all(rate <= 2 * alpha for alpha, rate in zip(ALPHAS, rates, strict=True))
    assert 0.92 <= covered.mean() <= 0.975


def percentages(rates):
    return [f"{rate:.2%}" for rate in rates]
