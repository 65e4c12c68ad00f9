"""A selection made block by block equals one made at once."""

import pickle

import attrs
import numpy as np
import pytest

from geoadj import GeoadjError
from geoadj.insar import (
    SeriesStream,
    Simulator,
    TimeSeries,
    fit_model,
    select_blocks,
    select_models,
)
from geoadj.insar.dates import DatedValues

WAVELENGTH = 0.055466


@attrs.frozen
class Pieces(SeriesStream):
    series: TimeSeries
    size: int

    def blocks(self):
        for start in range(0, self.series.points, self.size):
            yield self.series.take(slice(start, start + self.size))

    def map(self, function):
        return super().map(pickle.loads(pickle.dumps(function)))


@pytest.fixture
def series(uneven_dates):
    simulator = Simulator(dates=uneven_dates(40), step=27.7, missing=0.02, wavelength=WAVELENGTH)
    scene = simulator.scene(["linear", "step", "exponential", "seasonal"], 2300).series
    values = scene.displacement - np.nan_to_num(scene.displacement[:, [7]])
    values[3], values[4] = 0.0, np.nan
    return scene.replace(displacement=values, attributes={"velocity": np.arange(2300.0)})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"rule": "ratio", "offset": False},
        {"sigma": 3, "reference_noise": True, "repair_unwrapping": True},
    ],
)
def test_blocks_give_the_same_selection(series, settings):
    whole, pieces = (
        select_models(series, **settings),
        select_models(Pieces(series, 700), **settings),
    )
    assert pieces.columns == whole.columns
    for name in whole.columns:
        np.testing.assert_array_equal(pieces[name], whole[name], err_msg=name)
    np.testing.assert_array_equal(pieces.fitted(), whole.fitted())
    np.testing.assert_array_equal(pieces.unwrapping, whole.unwrapping)
    np.testing.assert_array_equal(pieces["input_velocity"], np.arange(2300.0))
    assert pieces.summary() == whole.summary()


def test_summaries_of_blocks_add_up(series):
    first, *others = select_blocks(Pieces(series, 1000), model="step", sigma=3)
    assert [len(part) for part in (first, *others)] == [1000, 1000, 300]
    total = sum((part.tally() for part in others), first.tally())
    assert str(total) == fit_model(series, "step", sigma=3).summary()


def test_a_stream_takes_no_sigma_for_each_point(series):
    with pytest.raises(GeoadjError, match="for a stream"):
        select_models(Pieces(series, 1000), sigma=np.ones(series.points))


def test_a_wild_value_stays_out_of_the_reference_noise(series):
    values = series.displacement.copy()
    values[0, 20] = 1e5
    noises = [
        fit_model(given, "linear", sigma=3, reference_noise=True).corrections.reference_noise
        for given in (series, series.replace(displacement=values))
    ]
    np.testing.assert_allclose(*noises, atol=0.02)


@pytest.mark.parametrize("dated", [DatedValues.of, lambda *pair: dict(zip(*pair, strict=True))])
def test_temperatures_with_dates_need_no_order(dated):
    scene = Simulator(sigma=0.1).scene(["temperature"], 1)
    dates, order = scene.series.dates, np.random.default_rng(0).permutation(126)
    shuffled = TimeSeries(scene.series.displacement[:, order], dates[order])
    fit = fit_model(shuffled, "temperature", sigma=0.1, temperature=dated(dates, scene.temperature))
    assert fit["temperature"][0] == pytest.approx(0.4, abs=0.01)
    with pytest.raises(GeoadjError, match=str(dates[0])):
        fit_model(shuffled, "temperature", temperature=dated(dates[1:], scene.temperature[1:]))


def test_no_digit_depends_on_the_points_before(uneven_dates):
    scene = Simulator(dates=uneven_dates(20)).scene(["step+outlier", "exponential+step"], 3000)
    forward = select_models(scene.series, sigma=1.0)
    backward = select_models(scene.series.take(slice(None, None, -1)), sigma=1.0, block_size=7)
    for name in forward.columns:
        np.testing.assert_array_equal(backward[name][::-1], forward[name], err_msg=name)
