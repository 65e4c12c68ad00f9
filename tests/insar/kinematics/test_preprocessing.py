import numpy as np
import pytest

from geoadj.insar import Simulator, TimeSeries, select_models

WAVELENGTH, CYCLE, EPOCH = 0.0555, 27.75, np.arange(126)
STEADY = Simulator(sigma=1.5).scene("linear", 200).series
DATES = STEADY.dates


def select(values, **settings):
    defaults = {"sigma": 1.5, "rule": "ratio"}
    return select_models(TimeSeries(values, DATES, wavelength=WAVELENGTH), **defaults | settings)


def test_reference_noise_is_the_mean_residual_of_each_date(years_of):
    random, t = np.random.default_rng(1), years_of(DATES)
    values = STEADY.displacement + random.normal(0, 3, 126)
    values[random.random(values.shape) < 0.1] = np.nan
    lines = [np.polyfit(t[~np.isnan(y)], y[~np.isnan(y)], 1) for y in values]
    expected = np.nanmean(values - [np.polyval(line, t) for line in lines], axis=0)
    selection = select(values, reference_noise=True)
    np.testing.assert_allclose(selection.corrections.reference_noise, expected, atol=1e-9)
    np.testing.assert_allclose(selection.series.displacement, values - expected, atol=1e-9)
    assert np.median(selection["sigma_posterior"]) == pytest.approx(1.5, rel=0.05)
    table = selection.corrections.table(selection.series)
    np.testing.assert_equal(table["date"], DATES)
    np.testing.assert_allclose(table["removed"], expected, atol=1e-9)


@pytest.mark.parametrize("sigma", [1.5, None])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_whole_cycles_are_removed_and_recorded(sigma, dtype):
    errors = [(0, 40, True, 1), (1, 70, False, -2), (2, 20, True, -1), (2, 55, False, 1)]
    errors += [(2, 90, True, 2)]
    values = STEADY.displacement.astype(dtype)
    for row, epoch, lasts, cycles in errors:
        values[row] += cycles * CYCLE * (epoch <= EPOCH if lasts else epoch == EPOCH)
    selection = select(values, sigma=sigma, repair_unwrapping=True)
    assert selection.corrections.unwrapping.tolist() == errors
    assert selection["corrections"].tolist() == [1, 1, 3] + [0] * 197
    np.testing.assert_allclose(selection.series.displacement, STEADY.displacement, atol=1e-4)
    table = selection.corrections.table(selection.series)
    assert [table[name][1] for name in table] == [1, DATES[70], "unwrapping_outlier", -2, -55.5]


@pytest.mark.parametrize("size", [0.6 * CYCLE, 1.4 * CYCLE])
def test_a_real_step_stays(size):
    values = STEADY.displacement + size * (EPOCH >= 60)
    selection = select(values, repair_unwrapping=True)
    np.testing.assert_equal(selection.series.displacement, values)
    assert len(selection.corrections.unwrapping) == 0


def test_a_repair_keeps_the_reference_date_at_zero():
    clean = STEADY.displacement + 5 * 80 * 11 / 365.25
    clean[:, 80] = 0.0
    values = clean.copy()
    values[3, :30] += CYCLE
    selection = select(values, repair_unwrapping=True, offset=False)
    np.testing.assert_allclose(selection.series.displacement, clean, atol=1e-9)


def test_both_corrections_together_do_not_depend_on_the_schedule(assert_same):
    values = STEADY.displacement + np.random.default_rng(1).normal(0, 3, 126)
    values[7, 50:] += CYCLE
    both = {"reference_noise": True, "repair_unwrapping": True}
    selection = select(values, **both)
    assert selection.corrections.unwrapping.tolist() == [(7, 50, True, 1)]
    assert_same(select(values, threads=3, block_size=7, **both), selection)


def test_nothing_is_corrected_unless_asked_for():
    selection = select(STEADY.displacement + CYCLE * (EPOCH >= 60))
    assert "corrections" not in selection
    assert np.median(selection["step"]) == pytest.approx(CYCLE, abs=0.2)
