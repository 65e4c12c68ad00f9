import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.scatterers.decorrelation import (
    days_to_coherence,
    spatial_coherence,
    temporal_coherence,
    thermal_coherence,
)
from geoadj.insar.sensors import SENTINEL_1, Sensor, range_resolution
from tests.test_manual import run_blocks

GEOMETRY = {"wavelength": 0.056, "slant_range": 850e3, "incidence": 23, "ground_resolution": 25}


def test_temporal_coherence_is_that_of_wandering_scatterers():
    rng = np.random.default_rng(0)
    motion = rng.normal(0, 1.5, 50_000) + rng.normal(0, 0.5, (20, 50_000)).sum(axis=0)
    model = {"wavelength": 0.031, "variance_rate": 0.25, "short_term": 1.5}
    g = temporal_coherence(-20, **model)
    assert g == pytest.approx(np.cos(4 * np.pi / 31 * motion).mean(), abs=0.01)
    assert days_to_coherence([g, 0.99], **model) == pytest.approx([20, 0])
    assert days_to_coherence(0.5, wavelength=0.031, variance_rate=0) == np.inf


@pytest.mark.parametrize("slope", [0, 10, -15])
def test_spatial_coherence_is_that_of_two_antennas_over_a_slope(slope):
    look, tilt = np.radians([23, slope])
    along = np.linspace(-3000, 3000, 60_001)
    ground = along * np.exp(1j * tilt)  # across the track and up, as a complex number
    antenna = 850e3 * (-np.sin(look) + 1j * np.cos(look))
    first, second = abs(ground - antenna), abs(ground - antenna * np.exp(300j / 850e3))
    weight = np.sinc((first - 850e3) / (25 * np.sin(look))) ** 2
    g = abs(weight @ np.exp(4j * np.pi / 0.056 * (first - second))) / weight.sum()
    assert spatial_coherence(-300, slope=slope, **GEOMETRY) == pytest.approx(g, abs=0.005)


def test_limits():
    assert thermal_coherence([0, 1, 9]) == pytest.approx([0, 0.5, 0.9])
    assert spatial_coherence([0, 2000, 5, 5], slope=[0, 0, 23, -70], **GEOMETRY).tolist() == [
        1,
        0,
        0,
        0,
    ]
    assert SENTINEL_1.height_ambiguity(0, slant_range=850e3, incidence=35) == np.inf


@pytest.mark.parametrize(
    "call",
    [
        lambda: thermal_coherence(-3),
        lambda: temporal_coherence(11, wavelength=31),
        lambda: days_to_coherence(0, wavelength=0.031),
        lambda: spatial_coherence(100, **GEOMETRY | {"incidence": 0.4}),
        lambda: Sensor("mine", 0.05, repeat_days=-1),
        lambda: SENTINEL_1.height_ambiguity(100, slant_range=850, incidence=35),
        lambda: range_resolution(0),
    ],
)
def test_bad_input(call):
    with pytest.raises(InputError):
        call()


def test_the_page_on_scatterer_tools():
    names = run_blocks("docs/scatterer-tools.md")
    assert names["found"].offsets(48, 48) == pytest.approx([2.3, -1.6], abs=0.02)
    assert np.nanmedian(names["slopes"]["velocity_per_column"]) == pytest.approx(0.5, abs=0.05)
