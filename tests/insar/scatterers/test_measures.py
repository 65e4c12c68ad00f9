import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import PhaseStack
from geoadj.insar.scatterers import ImageSimulator, measures
from geoadj.insar.scatterers.speckle import Speckle, dispersion_variogram


def test_both_amplitude_measures_give_the_phase_noise_of_a_point():
    images = np.array(ImageSimulator(epochs=600).noise(15, 15).stack.images)
    images[7, 7] += 5
    amplitude, noise = np.abs(images), np.angle(images[7, 7]).std()
    ratio = measures.signal_to_clutter(amplitude)
    assert ratio[7, 7] == pytest.approx(25, rel=0.06)
    assert 1 / np.sqrt(2 * ratio[7, 7]) == pytest.approx(noise, rel=0.08)
    assert measures.amplitude_dispersion(amplitude)[7, 7] == pytest.approx(noise, rel=0.1)
    assert np.median(measures.amplitude_dispersion(amplitude)) == pytest.approx(0.523, abs=0.01)


def test_clutter_is_the_median_of_the_diagonal_patches_that_have_data():
    amplitude = np.random.default_rng(0).rayleigh(size=(13, 13, 4))
    amplitude[6, 6], amplitude[1, 1, 2] = 9.0, 0.0
    power = np.where(amplitude.all(axis=2), (amplitude**2).sum(axis=2), np.nan)
    sides = slice(1, 5), slice(8, 12)
    clutter = np.median([np.nanmean(power[rows, columns]) for rows in sides for columns in sides])
    ratio = measures.signal_to_clutter(amplitude)
    assert ratio[6, 6] == pytest.approx(power[6, 6] / clutter - 1)
    assert np.isnan(ratio[1, 1])


def test_consistency_is_against_the_best_neighbour_in_the_ring():
    random, dates = np.random.default_rng(0), np.datetime64("2020-01-01") + 12 * np.arange(9)
    motion, xy = random.normal(0, 0.3, (30, 9)), random.uniform(0, 150, (30, 2))
    xy[0] = 900
    pairs = np.array([sorted((4, other)) for other in range(9) if other != 4])
    phase = np.diff(motion[:, pairs])[..., 0]
    stack = PhaseStack(phase, dates[pairs], np.zeros(8), xy, 0.0555, 8e5, 35)
    distance = np.hypot(*(xy - xy[:, np.newaxis]).T)
    rough = np.sqrt((np.diff(motion - motion[:, np.newaxis]) ** 2).mean(axis=2)) * 55.5 / 4 / np.pi
    expected = np.where((distance >= 20) & (distance <= 50), rough, np.inf).min(axis=1)
    found = measures.spatio_temporal_consistency(stack)
    assert np.isnan(found[0])
    np.testing.assert_allclose(found, np.where(np.isinf(expected), np.nan, expected))


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones((2, 2, 3), complex), "np.abs"), (-np.ones((2, 2, 3)), "decibels"), ([1.0], "epochs")],
)
def test_bad_amplitudes_are_named(values, message):
    for measure in (measures.amplitude_dispersion, measures.signal_to_clutter):
        with pytest.raises(InputError, match=message):
            measure(values)


@pytest.mark.parametrize("factor", [1.0, 1.5])
def test_oversampling_is_measured(factor):
    speckle = Speckle.of(ImageSimulator(epochs=12, oversampling=factor).noise().stack)
    assert speckle.pixels_per_look == pytest.approx(factor**2, rel=0.07)
    assert (speckle.reach == (0, 0)) == (factor == 1)


def test_the_variogram_levels_off_near_the_resolution():
    stack = ImageSimulator(epochs=20, oversampling=4.0, spacing=1.5).noise(120, 120).stack
    variogram = dispersion_variogram(stack, max_distance=20)
    assert 3 <= variogram.length <= 6
    spread = measures.amplitude_dispersion(np.abs(stack.images)).var()
    assert variogram.squared_difference[-1] == pytest.approx(2 * spread, rel=0.1)
    with pytest.raises(InputError, match="raise max_distance"):
        dispersion_variogram(stack, max_distance=2)
