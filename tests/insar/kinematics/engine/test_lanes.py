"""The vector arithmetic, compiled, against numpy."""

import numba
import numpy as np
import pytest

from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    any_lane,
    exp,
    floor,
    larger,
    load,
    log,
    multiply_add,
    root,
    smaller,
    store,
    where,
)
from geoadj.insar.kinematics.engine.tile import gather, lane_array, scatter


@numba.njit
def _elementary(values, logarithms, powers):
    for i in range(len(values)):
        store(logarithms, i, log(load(values, i)))
        store(powers, i, exp(load(values, i)))


def elementary(values):
    found = np.empty((2, len(values) // WIDTH, WIDTH))
    _elementary(values.reshape(-1, WIDTH), *found)
    return found.reshape(2, -1)


def test_the_logarithm_over_the_whole_range():
    edges = np.outer(2.0 ** np.arange(-4, 4), [1, np.sqrt(2)]).ravel()  # where the exponent turns
    values = np.r_[np.geomspace(1e-300, 1e300, 4000), np.linspace(0.5, 2, 4000)]
    values = np.r_[values, edges, np.nextafter(edges, 0), np.nextafter(edges, 99)]
    np.testing.assert_allclose(elementary(values)[0], np.log(values), rtol=1e-14, atol=1e-14)
    assert not elementary(np.ones(WIDTH))[0].any()


def test_the_exponential_is_close_and_never_overflows():
    values = np.r_[np.linspace(-700, 700, 4000), np.linspace(-1, 1, 4000)]
    np.testing.assert_allclose(elementary(values)[1], np.exp(values), rtol=1e-8)
    beyond = np.array([-np.inf, -1e300, -800, -701, 701, 800, 1e300, np.inf])
    np.testing.assert_allclose(elementary(beyond)[1], np.exp(700 * np.sign(beyond)), rtol=1e-8)


@numba.njit
def _operations(pair, out):
    a, b = load(pair, 0), load(pair, 1)
    for row, value in enumerate((a + b, 2 - a, a * 3, a / b, root(abs(a)), floor(a))):
        store(out, 0, row, value)
    for row, value in enumerate((larger(a, b), smaller(a, b), multiply_add(a, 2.0, b))):
        store(out, 1, row, value)
    for row, mask in enumerate((a > b, a >= b, a < b, a <= b, a == b, (a > 0) & (b > 0) | (a < 0))):
        store(out, 2, row, where(mask, 1.0, 0.0))
    return any_lane(a == -2.5), any_lane(a == 7.0)


def test_operations_and_what_they_make_of_nan():
    a, b = pair = np.array(
        [[1, np.nan, 3, 0, np.inf, 4, 1.5, -2.5], [2, 1, np.nan, 5, 1, 4, -1, 1]]
    )
    out = np.zeros((3, 6, WIDTH))
    assert _operations(pair, out) == (True, False)
    np.testing.assert_equal(out[0], [a + b, 2 - a, a * 3, a / b, np.sqrt(abs(a)), np.floor(a)])
    np.testing.assert_equal(out[1, :3], [np.where(a > b, a, b), np.where(a < b, a, b), 2 * a + b])
    masks = [a > b, a >= b, a < b, a <= b, a == b, (a > 0) & (b > 0) | (a < 0)]
    np.testing.assert_equal(out[2], np.array(masks, float))


@numba.njit
def _there_and_back(source, rows, lanes, target):
    gather(source, rows, lanes)
    if len(lanes) >= WIDTH:
        scatter(lanes, rows, target)


@pytest.mark.parametrize("epochs", [1, 7, 8, 9, 16, 43])
def test_rows_become_lanes_and_rows_again(epochs):
    source, rows = np.arange(12.0 * epochs).reshape(12, -1), np.array([11, 3, 0, 7, 5, 9, 2, 2])
    lanes, target = lane_array(epochs + 1), np.zeros(source.shape)
    _there_and_back(source, rows, lanes[:-1], target)
    np.testing.assert_equal(lanes[:-1], source[rows].T)
    assert not lanes[-1].any()
    assert lanes.ctypes.data % 64 == 0
    written = np.isin(np.arange(12), rows)[:, np.newaxis] & (epochs >= WIDTH)
    np.testing.assert_equal(target, source * written)
