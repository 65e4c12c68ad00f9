"""The noise that a stack states for each point, and what residuals show in addition."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.adjustment.batched import solve_rows
from geoadj.insar.arcs.model import ArcModel
from geoadj.insar.arcs.noise import CLOSED_BELOW
from geoadj.insar.arcs.noise_estimation import design_on_dates
from geoadj.insar.arcs.stack import PhaseStack

_ITERATIONS = 6
_ROWS_AT_ONCE = 1 << 14


def given_variances(stack: PhaseStack, rows: Indices) -> Array:
    """``(rows, dates)`` in rad², and NaN on the dates on which a point has no phase."""
    assert stack.phase_std is not None
    deviations = stack.phase_std[rows].astype(np.float64)
    squares = (deviations if deviations.ndim == 2 else deviations[:, np.newaxis]) ** 2
    return np.where(stack.observed_dates(rows), np.maximum(squares, CLOSED_BELOW), np.nan)


def mean_given_variances(stack: PhaseStack, rows: Indices) -> Array:
    """Of each point, over its dates."""
    means = np.empty(len(rows))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        own = slice(start, start + _ROWS_AT_ONCE)
        means[own] = np.ma.masked_invalid(given_variances(stack, rows[own])).mean(1).filled(np.nan)
    return means


def variance_of_mean(variances: Array) -> Array:
    """Of the mean over the first axis, of those that are not NaN."""
    count = (~np.isnan(variances)).sum(axis=0)
    return np.nansum(variances, axis=0) / np.where(count, count, np.nan) ** 2


def without_gaps(variances: Array) -> Array:
    """A date without a phase has no weight, but the normal equations want a number for it."""
    return np.where(np.isnan(variances), 1.0, variances)


def given_velocity_variances(stack: PhaseStack, model: ArcModel, rows: Indices) -> Array:
    """What each point's own stated noise gives its velocity."""
    variances, rate = without_gaps(given_variances(stack, rows)), model.design.mean_rate
    return model.fit(0.0 * stack.phase[rows], variances=variances).covariance @ rate @ rate


def further_variance(model: ArcModel, dated: Array, variances: Array, least: Any) -> Array:
    """By row, the variance on all dates that the residuals show beyond ``variances``.

    This is LS-VCE of one component for many rows at once. It goes by the precise dates, as the
    fit does; a variance factor would let generous values on poor dates hide their excess.
    """
    design, of_pairs = design_on_dates(model)
    design = design / np.linalg.norm(design, axis=0)
    variances = variances + model.noise.pair_variance * np.diag(of_pairs)
    present = ~np.isnan(dated)
    excess = np.nansum(dated**2 - variances, axis=1) / np.maximum(present.sum(axis=1), 1)
    further = np.maximum(excess, least)
    for _ in range(_ITERATIONS):
        weights = present / (variances + further[:, np.newaxis])
        estimates, inverse = solve_rows(design, dated, np.full(design.shape[1], 1e-9), weights)
        weighted = weights * np.nan_to_num(dated - estimates @ design.T)
        expected = weights * (1 - weights * ((design @ inverse) * design).sum(axis=2))
        step = (weighted**2 - expected).sum(axis=1) / np.maximum((expected**2).sum(axis=1), 1e-12)
        further = np.maximum(further + step, least)
    return further
