import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geoadj.errors import InputError
from geoadj.quality import (
    BMethod,
    critical_value,
    noncentrality,
    noncentrality_for,
    power_critical_value,
)


def power_by_series(value, q, shift):
    """The non-central χ² as a Poisson mixture of central ones."""
    terms = np.arange(400)[:, None]
    return (stats.poisson.pmf(terms, shift / 2) * stats.chi2.sf(value, q + 2 * terms)).sum(axis=0)


@pytest.mark.parametrize(("alpha", "power"), [(0.001, 0.8), (1e-4, 0.5), (0.05, 0.99), (1e-9, 0.2)])
def test_every_dimension_has_the_same_power(alpha, power):
    method, q = BMethod(alpha, power), np.array([1, 2, 3, 10, 125, 999, 5000, 20000])
    values = method.critical_value(q)
    assert_allclose(power_by_series(values, q, method.noncentrality), power, rtol=1e-7)
    assert_allclose(method.level(q), stats.chi2.sf(values, q))
    assert method.level(1) == pytest.approx(alpha, rel=1e-6)


def test_functions_broadcast():
    alpha, q = 1 / (2 * np.array([10, 126, 5000])), np.array([1, 4, 300])
    values, shifts = critical_value(alpha, q), noncentrality(alpha, 0.7, q)
    assert_allclose(stats.chi2.sf(values, q), alpha)
    assert_allclose(power_by_series(values, q, shifts), 0.7)
    assert_allclose(power_critical_value(shifts, 0.7, q), values)
    assert noncentrality(alpha[:, None], [0.5, 0.8]).shape == (3, 2)
    assert isinstance(noncentrality(0.01, 0.5), float)


def test_a_power_reached_without_bias_needs_no_noncentrality():
    assert noncentrality_for([0.0, 1.0], 0.5, 10).tolist() == [0, 0]


def test_is_a_value():
    assert {pickle.loads(pickle.dumps(BMethod()))} == {BMethod(0.001, 0.8)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BMethod(alpha=5), "alpha is 5"),
        (lambda: BMethod(power=1), "power is 1"),
        (lambda: BMethod(0.5, 0.4), "must exceed alpha"),
        (lambda: BMethod([0.1, 0.2]), "one number"),
        (lambda: BMethod().critical_value([1, 0]), r"degrees_of_freedom\[1\] is 0"),
        (lambda: critical_value([0.1, np.nan], 1), r"alpha\[1\] is nan"),
        (lambda: power_critical_value(-1, 0.5, 1), "noncentrality is -1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
