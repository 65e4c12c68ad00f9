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


@pytest.fixture
def assert_same():
    """Compare two tables of results, exactly unless a tolerance is given."""

    def compare(found, expected, rows=slice(None), tolerance=0.0):
        found, expected = (t if isinstance(t, dict) else t.to_dict() for t in (found, expected))
        assert list(found) == list(expected)
        for name in found.keys() - {"id"}:
            if found[name].dtype.kind == "f":
                np.testing.assert_allclose(
                    found[name], expected[name][rows], tolerance, tolerance, err_msg=name
                )
            else:
                np.testing.assert_array_equal(found[name], expected[name][rows], err_msg=name)

    return compare


@pytest.fixture
def assert_rate():
    """The share of true values is within 3.3 binomial standard deviations of a probability."""

    def compare(events, probability, allowance=0.0):
        spread = np.sqrt(probability * (1 - probability) / len(events))
        assert np.mean(events) == pytest.approx(probability, abs=3.3 * spread + allowance)

    return compare
