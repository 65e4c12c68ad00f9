"""Checks of float values and options."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, finite_array, require
from geoadj.errors import InputError
from geoadj.integer.decorrelation import Integers

LARGEST_VALUE = 2.0**53
"""From here on, floats skip integers."""


def split(float_values: Any) -> tuple[Integers, Array]:
    """The nearest integers, and what is left. Working on that keeps large values accurate."""
    values = np.atleast_1d(finite_array(float_values, "float_values"))
    if values.ndim > 2 or values.shape[-1] == 0:
        raise InputError(f"float_values must have shape (n,) or (vectors, n), not {values.shape}")
    remedy = "floats that large skip integers, so subtract an approximate integer first"
    require(np.abs(values) < LARGEST_VALUE, values, "float_values", remedy)
    whole = np.rint(values)
    return whole.astype(np.int64), values - whole


def split_vector(float_values: Any) -> tuple[Integers, Array]:
    whole, fractions = split(float_values)
    if whole.ndim != 1:
        raise InputError(
            f"float_values must be one vector, not of shape {whole.shape}; "
            "integer_least_squares_batch takes many"
        )
    return whole, fractions


def checked_count(value: Any, what: str) -> int:
    if not (isinstance(value, int | np.integer | float) and 1 <= value < 2**62 and value % 1 == 0):
        raise InputError(f"{what} must be a whole number from 1 up, not {value!r}")
    return int(value)
