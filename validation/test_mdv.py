"""A signal the size of a point's reported MDV is detected with the stated power."""

import numpy as np
import pytest

from geoadj.insar import TimeSeries, fit_model, select_models
from validation.scenes import Noise, flagged, regular_dates, sampling_error, years_of
from validation.tables import print_table

DATES, POINTS = regular_dates(126), 6000
YEARS = years_of(DATES)
CELSIUS = 10 + 8 * np.sin(2 * np.pi * YEARS) + np.random.default_rng(9).normal(0, 3, len(DATES))


def least_visible_season():
    waves = np.column_stack([np.sin(2 * np.pi * YEARS), np.cos(2 * np.pi * YEARS)])
    detrended = waves - np.vander(YEARS, 2) @ np.polyfit(YEARS, waves, 1)
    return waves @ np.linalg.eigh(detrended.T @ detrended).eigenvectors[:, 0]


SINCE_MIDDLE = YEARS - YEARS[len(YEARS) // 2]
UNIT_SIGNALS = {
    "temperature": CELSIUS - CELSIUS[0],
    "seasonal": least_visible_season(),
    "breakpoint": np.maximum(SINCE_MIDDLE, 0),
    "step": 1.0 * (SINCE_MIDDLE >= 0),
    "outlier": 1.0 * (SINCE_MIDDLE == 0),
    "quadratic": YEARS**2 / 2,
}


def select(values, **settings):
    return select_models(TimeSeries(values, DATES), temperature=CELSIUS, **settings)


def detection_rates(noise, hold_structure=False, **settings):
    """With one term in all points: flagged in the series that gave the MDV, and in fresh noise."""
    random = np.random.default_rng(10)
    same, fresh = noise.draw(random), noise.draw(random)
    signs, rates = random.choice([-1.0, 1.0], POINTS), {}
    steady, library = select(same, **settings), {}
    for name, unit_signal in UNIT_SIGNALS.items():
        if f"mdv_{name}" not in steady:
            library = {"terms": ["exponential", *UNIT_SIGNALS]}
            steady = select(same, **library, **settings)
        signal = np.outer(signs * steady[f"mdv_{name}"], unit_signal)
        held = {"noise": steady.noise} if hold_structure else {}
        rates[name] = [
            flagged(select(values + signal, **held, **library, **settings)).mean()
            for values in (same, fresh)
        ]
    return rates


def print_rates(title, rates):
    rows = [[name, *shares] for name, shares in rates.items()]
    print_table(f"Detected at the MDV: {title}", ["Term", "Same series", "Fresh noise"], rows)


@pytest.mark.parametrize(
    ("rule", "power"),
    [
        ("calibrated", 0.8),
        ("calibrated", 0.5),
        ("calibrated", 0.95),
        ("p-value", 0.8),
        ("ratio", 0.5),
    ],
)
def test_sigma_given(rule, power):
    rates = detection_rates(Noise.white(DATES, POINTS), sigma=3.0, rule=rule, power=power)
    print_rates(f"σ given, rule {rule}, power {power}", rates)
    for name, shares in rates.items():
        assert shares == pytest.approx([power, power], abs=0.05), name


def test_sigma_estimated():
    noise = Noise.mixed(DATES, POINTS, np.random.default_rng(18))
    held, anew = (detection_rates(noise, hold_structure) for hold_structure in (True, False))
    print_rates("σ estimated, power 0.8, shared structure from the steady scene", held)
    print_rates("σ estimated, power 0.8, shared structure from the scene with the signal", anew)
    for name, shares in held.items():
        assert shares == pytest.approx([0.8, 0.8], abs=0.05), name
    # Outliers of either sign at every point of one date are a noisy date, and are taken as one.
    for name in anew.keys() - {"outlier"}:
        assert anew[name][0] == pytest.approx(0.8, abs=0.05), name


@pytest.mark.parametrize("name", ["temperature", "seasonal", "quadratic"])
def test_b_method_mdv_refers_to_the_single_test(name):
    points, settings = 20_000, {"sigma": 3.0, "temperature": CELSIUS}
    values = Noise.white(DATES, points).draw(np.random.default_rng(11))
    mdv = fit_model(TimeSeries(values[0], DATES), name, **settings)[f"mdv_{name}"][0]
    fit = fit_model(TimeSeries(values + mdv * UNIT_SIGNALS[name], DATES), name, **settings)
    power = np.mean(fit["test_ratio"] > 1)
    print(f"\nB-method, {name} at its MDV: its own test rejects for {power:.1%}")
    assert power == pytest.approx(0.5, abs=3 * sampling_error(0.5, points))
