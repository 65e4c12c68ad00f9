"""Tests of an adjustment, for one observation vector or many.

``level`` is a `BMethod` or a plain probability. With ``known_variance=False`` the covariance is
taken as known up to a factor: χ² becomes F and w becomes Student's t, at the same level.
"""

from typing import Any

import numpy as np

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import (
    EPSILON,
    Array,
    distinct_names,
    finite_array,
    require_flag,
    square_sums,
)
from geoadj.errors import InputError
from geoadj.quality.decision import DEFAULT_METHOD, Decision, Level
from geoadj.quality.hypothesis import Hypothesis, PreparedHypothesis, model_of, prepared
from geoadj.quality.outliers import PreparedOutliers

_DEPENDENT_BELOW = 1e-13


def overall_model_test(fit: Adjustment, level: Level = DEFAULT_METHOD) -> Decision:
    """ê'Wê against χ²(redundancy).

    >>> from geoadj import GaussMarkovModel
    >>> fit = GaussMarkovModel(np.ones(4), 1.0).adjust([[1, 2, 1, 2], [1, 2, 1, 9]])
    >>> overall_model_test(fit).rejected
    array([False,  True])
    """
    redundancy = model_of(fit).redundancy
    return Decision.chi_square(fit.weighted_square_sum, redundancy, level)


def hypothesis_test(
    fit: Adjustment,
    hypothesis: Hypothesis | PreparedHypothesis,
    level: Level = DEFAULT_METHOD,
    *,
    known_variance: bool = True,
) -> Decision:
    """T = ê'Lê against χ²(q), or T / (q σ̂²) against F(q, redundancy − q).

    σ̂² is the variance factor under the hypothesis.

    >>> from geoadj import GaussMarkovModel
    >>> fit = GaussMarkovModel(np.ones(4), 1.0).adjust([0, 0, 4, 4])
    >>> print(hypothesis_test(fit, Hypothesis("step", [0, 0, 1, 1])).statistic.round(9))
    16.0
    """
    ready = prepared(hypothesis, model_of(fit))
    statistic, q = ready.statistic(fit), ready.degrees_of_freedom
    require_flag(known_variance, "known_variance")
    if known_variance:
        return Decision.chi_square(statistic, q, level)
    scaled = _studentised(fit, statistic, statistic, q) / max(q, 1)
    return Decision.fisher(scaled, q, fit.redundancy - q, level)


def w_test(
    fit: Adjustment,
    hypothesis: Hypothesis | PreparedHypothesis,
    level: Level = DEFAULT_METHOD,
    *,
    known_variance: bool = True,
) -> Decision:
    """w = c'Wê / √(c'WQêWc), the estimated bias over its standard deviation.

    >>> from geoadj import GaussMarkovModel
    >>> fit = GaussMarkovModel(np.ones(4), 1.0).adjust([4, 4, 0, 0])
    >>> print(w_test(fit, Hypothesis("step", [0, 0, 1, 1])).statistic.round(9))
    -4.0
    """
    ready = prepared(hypothesis, model_of(fit))
    if ready.hypothesis.dimension != 1:
        raise InputError(
            f"the w-test is for one column, but {ready.hypothesis.name!r} has "
            f"{ready.hypothesis.dimension}; use hypothesis_test"
        )
    w = ready.normalised(fit).T[0] if ready.degrees_of_freedom else ready.statistic(fit) * np.nan
    return _one_dimensional(fit, w, level, known_variance)


def data_snooping(
    fit: Adjustment, level: Level = DEFAULT_METHOD, *, known_variance: bool = True
) -> Decision:
    """The w-test of every observation, correlated or not, in the shape of the residuals.

    >>> from geoadj import GaussMarkovModel
    >>> data_snooping(GaussMarkovModel(np.ones(5), 1.0).adjust([0, 0, 6, 0, 0])).rejected
    array([False, False,  True, False, False])
    """
    w = PreparedOutliers(model_of(fit)).normalised(fit)
    return _one_dimensional(fit, w, level, known_variance)


def parameter_tests(
    fit: Adjustment, level: Level = DEFAULT_METHOD, *, known_variance: bool = True
) -> Decision:
    """Each parameter by itself against zero: x̂ / σ, normal or t(redundancy).

    >>> from geoadj import GaussMarkovModel
    >>> parameter_tests(GaussMarkovModel(np.ones(4), 1.0).adjust([1, 2, 3, 2])).statistic
    array([4.])
    """
    deviations = model_of(fit).standard_deviations
    ratios = fit.parameters / np.where(deviations > 0, deviations, np.nan)
    require_flag(known_variance, "known_variance")
    if known_variance:
        return Decision.normal(ratios, level)
    t = np.copysign(np.sqrt(_studentised(fit, ratios**2, 0.0, 0)), ratios)
    return Decision.student(t, fit.redundancy, level)


def significance_test(
    fit: Adjustment,
    functions: Any,
    values: Any = 0.0,
    level: Level = DEFAULT_METHOD,
    *,
    known_variance: bool = True,
) -> Decision:
    """The joint test of d statements K'x = ``values``, against χ²(d) or F(d, redundancy).

    ``functions`` is a parameter name, a list of names, or K' with one function a row.

    >>> from geoadj import GaussMarkovModel
    >>> fit = GaussMarkovModel(np.ones(4), 1.0).adjust([1, 2, 3, 2])
    >>> print(significance_test(fit, "x0", 1.5).statistic.round(9))
    1.0
    """
    solver = model_of(fit).solver
    rows, expected = _function_rows(fit, functions), finite_array(values, "values")
    count = len(rows)
    if expected.shape not in ((), (count,)):
        raise InputError(f"values must be one number or {count}, not of shape {expected.shape}")
    roots, lengths = solver.function_roots(rows)
    lengths = np.where(lengths > 0, lengths, 1.0)
    _, singular_values, right = np.linalg.svd(roots.T / lengths, full_matrices=False)
    if np.count_nonzero(singular_values > _DEPENDENT_BELOW) < count:
        raise InputError(
            "the functions to test are linearly dependent, or exact observations fix them; "
            "keep only independent functions that have a variance"
        )
    misfit = (fit.parameters @ rows.T - expected) / lengths
    statistic = square_sums((misfit @ right.T / singular_values).T)
    require_flag(known_variance, "known_variance")
    if known_variance:
        return Decision.chi_square(statistic, count, level)
    scaled = _studentised(fit, statistic, 0.0, 0) / count
    return Decision.fisher(scaled, count, fit.redundancy, level)


def _function_rows(fit: Adjustment, functions: Any) -> Array:
    count = len(fit.names)
    if np.iterable(functions) and not isinstance(functions, str):
        functions = list(functions)
    if np.iterable(functions) and any(isinstance(item, str) for item in functions):
        columns = [fit.model.design.index(name) for name in distinct_names(functions, "parameter")]
        return np.equal.outer(columns, np.arange(count)).astype(np.float64)
    rows = np.atleast_2d(finite_array(functions, "functions"))
    if rows.ndim != 2 or rows.shape[1] != count or rows.size == 0:
        raise InputError(
            f"functions must be parameter names or have shape (functions, {count}), "
            f"not {rows.shape}"
        )
    return rows


def _one_dimensional(fit: Adjustment, w: Any, level: Level, known_variance: bool) -> Decision:
    require_flag(known_variance, "known_variance")
    if known_variance:
        return Decision.normal(w, level)
    t = np.copysign(np.sqrt(_studentised(fit, w**2, w**2, 1)), w)
    return Decision.student(t, fit.redundancy - 1, level)


def _studentised(fit: Adjustment, statistic: Any, drop: Any, q: int) -> Any:
    """``statistic`` over the variance factor that remains after a ``drop`` in ê'Wê and q."""
    if fit.redundancy <= q:
        raise InputError(
            f"a redundancy of {fit.redundancy} leaves none to estimate the variance from; "
            f"this test needs {q + 1}, or known_variance=True"
        )
    total = fit.weighted_square_sum
    # The residuals of a perfect fit are rounding errors, which say nothing about the variance.
    signal = fit.observations**2 @ fit.model.solver.whitening.weights
    total = np.where(total > (16 * EPSILON) ** 2 * signal, total, np.nan)
    remaining = np.maximum(total - np.transpose(drop), 0.0) / (fit.redundancy - q)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.transpose(np.transpose(statistic) / remaining)[()]
