import numpy as np
import pytest


@pytest.fixture
def uneven_dates():
    def make(epochs, seed=0):
        intervals = np.random.default_rng(seed).choice([12, 24, 36, 60], epochs)
        return np.datetime64("2019-03-05") + np.cumsum(intervals)

    return make


@pytest.fixture
def years_of():
    return lambda dates: (dates - dates[0]) / np.timedelta64(1, "D") / 365.25
