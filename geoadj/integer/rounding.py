"""The integer estimators that need no search."""

from typing import Any

import numpy as np

from geoadj.integer.decorrelation import Integers, as_decorrelation
from geoadj.integer.float_values import split


def integer_rounding(float_values: Any, covariance: Any = None) -> Integers:
    """Round each value, after decorrelation if a covariance is given. Rows are vectors.

    >>> integer_rounding([0.45, 0.6]), integer_rounding([0.45, 0.6], [[1, 0.99], [0.99, 1.1]])
    (array([0, 1]), array([0, 0]))
    """
    whole, fractions = split(float_values)
    if covariance is None:
        return whole
    decorrelation = as_decorrelation(covariance, whole.shape[-1])
    z = np.rint(fractions @ decorrelation.transformation.T).astype(np.int64)
    return whole + z @ decorrelation.inverse.T


def integer_bootstrapping(float_values: Any, covariance: Any) -> Integers:
    """Round the decorrelated values in turn, each corrected for those before. Rows are vectors.

    >>> integer_bootstrapping([0.3, 0.55], [[0.05, 0.02], [0.02, 0.1]])
    array([0, 0])
    """
    whole, fractions = split(float_values)
    decorrelation = as_decorrelation(covariance, whole.shape[-1])
    errors = decorrelation.transformation @ fractions.T
    z = np.empty(errors.shape, np.int64)
    for i, row in enumerate(decorrelation.unit_lower):
        estimate = errors[i] - row[:i] @ errors[:i]
        z[i] = np.rint(estimate)
        errors[i] = estimate - z[i]
    return whole + z.T @ decorrelation.inverse.T
