"""Recursive least squares over the later dates of many points, compiled.

It equals the core's `update_adjustment`. A Kalman filter takes out the noise that earlier dates
predict, so that each date is one independent observation. Each anomaly goes through the same
recursion as the data, which gives the trace that it would leave in the predicted residuals.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.timeline import Floats
from geoadj.jit import cached_kernel

_DEPENDENT = 1e-12
_MOST_SHRINKAGE = 1e-11
"""Variances shrink by subtraction, so one that is this share of what it was has few digits left."""


class Filter(NamedTuple):
    shares: Floats  # (mixes,)
    white: Floats  # (mixes, dates)
    decay: Floats  # (dates,), to the next date

    @classmethod
    def of(cls, noise: NoiseModel) -> "Filter":
        return cls(noise.shares.copy(), noise.white_variances, np.append(noise.decay, 0.0))


class Recursion(NamedTuple):
    """For σ = 1, with points on the first axis. Values on missing dates are zero."""

    earlier: Floats  # (n,): the parameters from the dates of the selection; NaN if undetermined
    parameters: Floats  # (n,); NaN too if the model runs away on the later dates
    covariance: Floats  # (n, n)
    residuals: Floats  # (later,): each date's predicted residual, over its deviation
    deviations: Floats  # (later,)
    traces: Floats  # (anomalies, later): the residuals that an anomaly of size one gives
    shifts: Floats  # (anomalies, n): and what it adds to the parameters


def recurse(rows: Floats, mixes: Any, noise: Filter, anomalies: Floats) -> Recursion:
    """``rows`` is (points, dates, n + 1): the design, and last the series with NaN for gaps.

    ``anomalies`` is (anomalies, later dates), in the order in which they begin.
    """
    (points, _, width), (count, later) = rows.shape, anomalies.shape
    n = width - 1
    shapes = (n,), (n,), (n, n), (later,), (later,), (count, later), (count, n)
    out = Recursion(*(np.zeros((points, *shape)) for shape in shapes))
    _recurse(rows, mixes.astype(np.int64), noise, np.ascontiguousarray(anomalies.T), out)
    return out


@cached_kernel(nogil=True, error_model="numpy")
def _recurse(rows: Floats, mixes: Any, noise: Filter, anomalies: Floats, out: Recursion) -> None:
    (later, count), n = anomalies.shape, rows.shape[2] - 1
    first = rows.shape[1] - later
    state, z, gain = np.empty(n + 1), np.empty(n + 1), np.empty(n)
    normal, states, floors = np.empty((n + 1, n + 1)), np.empty(count), np.empty(n)
    for point in range(len(rows)):
        x, Qx = out.parameters[point], out.covariance[point]
        traces, shifts = out.traces[point], out.shifts[point]
        share = uncertain = noise.shares[mixes[point]]
        state[:], states[:], normal[:] = 0.0, 0.0, 0.0
        for date in range(rows.shape[1]):
            if date == first:
                _solve(normal, x, Qx)
                out.earlier[point] = x
                for i in range(n):
                    floors[i] = _MOST_SHRINKAGE * Qx[i, i]
            decay, weight = noise.decay[date], 0.0
            if not np.isnan(rows[point, date, n]):
                variance = uncertain + noise.white[mixes[point], date]
                root, weight = 1 / np.sqrt(variance), uncertain / variance
                for i in range(n + 1):
                    new = rows[point, date, i] - state[i]
                    z[i], state[i] = root * new, state[i] + weight * new
                if date < first:
                    for i in range(n + 1):
                        for j in range(i + 1):
                            normal[i, j] += z[i] * z[j]
                else:
                    k, deviation = date - first, _advance(Qx, z, gain)
                    out.deviations[point, k] = deviation / root
                    out.residuals[point, k] = _take_in(x, z, z[n], gain, deviation)
                    for a in range(count * (k + 1) // later):
                        new = anomalies[k, a] - states[a]
                        states[a] += weight * new
                        for i in range(n):
                            new -= z[i] * shifts[a, i] / root
                        traces[a, k] = trace = root * new / deviation
                        for i in range(n):
                            shifts[a, i] += gain[i] * trace
            for i in range(n + 1):
                state[i] *= decay
            for a in range(count if date >= first else 0):
                states[a] *= decay
            uncertain = share + decay**2 * (uncertain * (1 - weight) - share)
        for i in range(n):
            if not Qx[i, i] > floors[i]:
                x[:] = np.nan


@numba.njit(error_model="numpy")
def _solve(normal: Floats, x: Floats, Qx: Floats) -> None:
    """From the lower triangle of [A y]'W[A y], by sweeping."""
    n = len(x)
    for i in range(n):
        for j in range(i + 1):
            Qx[i, j] = Qx[j, i] = normal[i, j]
    for k in range(n):
        pivot = 1 / Qx[k, k] if Qx[k, k] > _DEPENDENT * normal[k, k] else np.nan
        Qx[k, k] = 1.0
        for j in range(n):
            Qx[k, j] *= pivot
        for i in range(n):
            if i != k:
                factor, Qx[i, k] = Qx[i, k], 0.0
                for j in range(n):
                    Qx[i, j] -= factor * Qx[k, j]
    for i in range(n):
        x[i] = 0.0
        for j in range(n):
            x[i] += Qx[i, j] * normal[n, j]


@numba.njit(error_model="numpy")
def _advance(Qx: Floats, z: Floats, gain: Floats) -> float:
    """Update Qx for the design row ``z``, set the gain, and return the prediction's deviation."""
    n, variance = len(gain), 1.0
    for i in range(n):
        gain[i] = 0.0
        for j in range(n):
            gain[i] += Qx[i, j] * z[j]
        variance += z[i] * gain[i]
    deviation = np.sqrt(variance)
    for i in range(n):
        gain[i] /= deviation
    for i in range(n):
        for j in range(n):
            Qx[i, j] -= gain[i] * gain[j]
    return deviation


@numba.njit(error_model="numpy")
def _take_in(x: Floats, z: Floats, value: float, gain: Floats, deviation: float) -> float:
    for i in range(len(x)):
        value -= z[i] * x[i]
    for i in range(len(x)):
        x[i] += gain[i] * value / deviation
    return value / deviation
