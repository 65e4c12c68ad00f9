"""Baarda's (1968) B-method: tests of any dimension with equal power at one non-centrality.

The functions broadcast over their arguments, and give a number for numbers.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array, finite_array, finite_number, real_array, require
from geoadj.errors import InputError


def critical_value(alpha: Any, degrees_of_freedom: Any) -> Any:
    """The value that a central χ²(q) exceeds with probability ``alpha``.

    >>> critical_value(0.05, [1, 2]).round(3)
    array([3.841, 5.991])
    """
    q, alpha = _together(_dimension(degrees_of_freedom), checked_probability(alpha, "alpha"))
    return special.chdtri(q, alpha)


def noncentrality(alpha: Any, power: Any, degrees_of_freedom: Any = 1) -> Any:
    """The λ at which a χ²(q) test of level ``alpha`` has this ``power``.

    >>> print(noncentrality(0.001, 0.8).round(6))
    17.074647
    """
    alpha, power = _together(
        checked_probability(alpha, "alpha"), checked_probability(power, "power")
    )
    require(power > alpha, power, "power", "it must exceed alpha, the power without any bias")
    return noncentrality_for(critical_value(alpha, degrees_of_freedom), power, degrees_of_freedom)


def noncentrality_for(critical_value: Any, power: Any, degrees_of_freedom: Any) -> Any:
    """The least λ at which χ²(q, λ) exceeds ``critical_value`` with probability ``power``.

    It is 0 where the central distribution already does.

    >>> print(noncentrality_for(18.987147, 0.8, 10).round(4))
    17.0746
    """
    value, q = _not_negative(critical_value, "critical_value"), _dimension(degrees_of_freedom)
    miss = 1 - checked_probability(power, "power")
    value, q, miss = _together(value, q, miss)
    return np.where(special.chdtr(q, value) > miss, special.chndtrinc(value, q, miss), 0.0)[()]


def power_critical_value(noncentrality: Any, power: Any, degrees_of_freedom: Any) -> Any:
    """The value k_q that χ²(q, ``noncentrality``) exceeds with probability ``power``.

    >>> print(power_critical_value(17.074647, 0.8, 10).round(5))
    18.98715
    """
    miss = 1 - checked_probability(power, "power")
    q, shift = _dimension(degrees_of_freedom), _not_negative(noncentrality, "noncentrality")
    return special.chndtrix(*_together(miss, q, shift))


def checked_probability(values: Any, what: str) -> Array:
    array = real_array(values, what)
    require((array > 0) & (array < 1), array, what, "give a probability above 0 and below 1")
    return array


def one_probability(value: Any, what: str) -> float:
    return float(checked_probability(finite_number(value, what), what))


def _together(*arrays: Any) -> tuple[Array, ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(np.shape(array)) for array in arrays if np.ndim(array))
        raise InputError(f"arguments of shapes {shapes} do not broadcast together") from None


def _dimension(degrees_of_freedom: Any) -> Array:
    array = finite_array(degrees_of_freedom, "degrees_of_freedom")
    require(
        array > 0,
        array,
        "degrees_of_freedom",
        "a test needs a positive number of degrees of freedom",
    )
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

    def critical_value(self, degrees_of_freedom: Any = 1) -> Any:
        """k_q, for a χ² statistic with q degrees of freedom."""
        return power_critical_value(self.noncentrality, self.power, degrees_of_freedom)

    def level(self, degrees_of_freedom: Any = 1) -> Any:
        """α_q, the probability of a false alarm at k_q."""
        return special.chdtrc(
            _dimension(degrees_of_freedom), self.critical_value(degrees_of_freedom)
        )
