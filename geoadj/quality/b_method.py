"""Baarda's (1968) B-method: tests of any dimension with equal power at one non-centrality.

The functions broadcast over their arguments, and give a number for numbers.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array, finite_array, finite_number, real_array, require


def critical_value(alpha: Any, q: Any) -> Any:
    """The value that a central χ²(q) exceeds with probability ``alpha``.

    >>> critical_value(0.05, [1, 2]).round(3)
    array([3.841, 5.991])
    """
    return special.chdtri(_dimension(q), checked_probability(alpha, "alpha"))


def noncentrality(alpha: Any, power: Any, q: Any = 1) -> Any:
    """The λ at which a χ²(q) test of level ``alpha`` has this ``power``.

    >>> print(noncentrality(0.001, 0.8).round(6))
    17.074647
    """
    alpha, power = np.broadcast_arrays(
        checked_probability(alpha, "alpha"), checked_probability(power, "power")
    )
    require(power > alpha, power, "power", "it must exceed alpha, the power without any bias")
    return noncentrality_for(critical_value(alpha, q), power, q)


def noncentrality_for(critical_value: Any, power: Any, q: Any) -> Any:
    """The least λ at which χ²(q, λ) exceeds ``critical_value`` with probability ``power``.

    It is 0 where the central distribution already does.

    >>> print(noncentrality_for(18.987147, 0.8, 10).round(4))
    17.0746
    """
    value, q = _not_negative(critical_value, "critical_value"), _dimension(q)
    miss = 1 - checked_probability(power, "power")
    return np.where(special.chdtr(q, value) > miss, special.chndtrinc(value, q, miss), 0.0)[()]


def power_critical_value(noncentrality: Any, power: Any, q: Any) -> Any:
    """The value k_q that χ²(q, ``noncentrality``) exceeds with probability ``power``.

    >>> print(power_critical_value(17.074647, 0.8, 10).round(5))
    18.98715
    """
    miss = 1 - checked_probability(power, "power")
    return special.chndtrix(miss, _dimension(q), _not_negative(noncentrality, "noncentrality"))


def checked_probability(values: Any, what: str) -> Array:
    array = real_array(values, what)
    require((array > 0) & (array < 1), array, what, "give a probability above 0 and below 1")
    return array


def _dimension(q: Any) -> Array:
    array = finite_array(q, "q")
    require(array > 0, array, "q", "a test needs a positive number of degrees of freedom")
    return array


def _not_negative(values: Any, what: str) -> Array:
    array = finite_array(values, what)
    require(array >= 0, array, what, "it must not be negative")
    return array


@attrs.frozen
class BMethod:
    """Test levels tied together by the level ``alpha`` and ``power`` of the one-dimensional test.

    Those two fix a non-centrality λ0. A test of any other dimension q gets the critical value
    with the same power at λ0, so that all tests detect the same biases equally well.

    >>> method = BMethod(alpha=0.001, power=0.8)
    >>> round(method.noncentrality, 4)
    17.0746
    >>> method.critical_value([1, 10]).round(4), method.level([1, 10]).round(4)
    (array([10.8276, 18.9871]), array([0.001 , 0.0404]))
    """

    alpha: float = 0.001
    power: float = 0.8

    def __attrs_post_init__(self) -> None:
        for name in ("alpha", "power"):
            object.__setattr__(self, name, finite_number(getattr(self, name), name))
        _ = self.noncentrality  # refuses an impossible pair here, not at the first test

    @cached_property
    def noncentrality(self) -> float:
        """λ0."""
        return float(noncentrality(self.alpha, self.power))

    def critical_value(self, q: Any = 1) -> Any:
        """k_q, for a χ² statistic with ``q`` degrees of freedom."""
        return power_critical_value(self.noncentrality, self.power, q)

    def level(self, q: Any = 1) -> Any:
        """α_q, the probability of a false alarm at k_q."""
        return special.chdtrc(_dimension(q), self.critical_value(q))
