"""A point's own mix of white and correlated noise, by restricted likelihood with unknown scale."""

import numpy as np

from geoadj.insar.kinematics.kernels.fitting import floored
from geoadj.insar.kinematics.kernels.frame import factorise, solve, write_columns, write_residuals
from geoadj.insar.kinematics.kernels.state import (
    COLUMNS,
    SPARE,
    WHITENED,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import dot
from geoadj.insar.kinematics.kernels.weights import choose_weights, whiten_pair


@kernel
def likeliest_mix(job: Job, tables: Tables, white: Array, start: int) -> int:
    """The best mix for the frame's columns, by a climb from a guess; spoils the frame."""
    write_columns(job, tables)
    size = job.columns
    choose_weights(job, tables, white, start)
    at_start = _restricted_deviance(job, tables, size)
    if at_start == np.inf:
        return start
    mix = trial = guess = _guess_mix(job, tables)
    best, direction = np.inf, -1
    while True:
        value = at_start if trial == start else np.inf
        if 0 <= trial < job.mixes and trial != start:
            choose_weights(job, tables, white, trial)
            value = _restricted_deviance(job, tables, size)
        if value < best:
            mix, best = trial, value
        elif direction < 0 and mix == guess:
            direction = 1
        else:
            return mix if best <= at_start else start
        trial = mix + direction


@kernel
def _guess_mix(job: Job, tables: Tables) -> int:
    """The mix whose correlation of neighbouring dates is nearest that of the frame's residuals."""
    solve(job, job.columns)
    residuals = tables.vectors[SPARE]
    write_residuals(job, tables, job.columns, residuals)
    lag_one = dot(residuals[1:], residuals) / dot(residuals, residuals) * job.epochs / job.count
    mix = 0
    while mix + 1 < job.mixes and 2 * lag_one > job.lag_one[mix] + job.lag_one[mix + 1]:
        mix += 1
    return mix


@kernel
def _restricted_deviance(job: Job, tables: Tables, size: int) -> float:
    """(m − n)·log ê'Wê + log|Q| + log|A'WA|."""
    vectors, data = tables.vectors, tables.atoms[job.own_atom]
    for column in range(0, size + 1, 2):
        first = vectors[COLUMNS + column] if column < size else data
        second = vectors[COLUMNS + column + 1] if column + 1 < size else data
        one, two = vectors[WHITENED + column], vectors[WHITENED + column + 1]
        whiten_pair(tables.filters[job.slot], first, second, one, two)
    job.columns, job.square_sum[0] = 0, dot(vectors[WHITENED + size], vectors[WHITENED + size])
    scales = 1.0
    for column in range(size):
        whitened = vectors[WHITENED + column]
        for other in range(column + 1):
            job.products[other] = dot(whitened, vectors[WHITENED + other])
        if not factorise(job, job.products[column], dot(whitened, vectors[WHITENED + size])):
            return np.inf
        scales *= job.scale[column]
    misfit = (job.count - size) * np.log(floored(job, job.square_sum[size]))
    return misfit + job.log_determinant[job.slot] - 2 * np.log(scales)
