"""Products with the weight matrix W of the dates that a point has.

White plus exponentially correlated noise is a one-state Markov process, so a Kalman filter
whitens a vector, and its backward pass completes the product with W, both in O(m) (de Jong 1989).
A missing date is a step of the filter without an update. Only a user's own covariance is dense.
"""

import numpy as np

from geoadj.insar.kinematics.kernels.state import (
    CARRY,
    DECAY,
    GAIN,
    PRECISION,
    PRESENT,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import add_multiple, dot, fill


@kernel
def choose_weights(job: Job, tables: Tables, white: Array, mix: int) -> None:
    """Make a noise mix the current slot, and build its filter if this is the first use."""
    job.slot = slot = mix + job.gapped * job.mixes
    if job.has_filter[slot]:
        return
    job.has_filter[slot] = 1
    if len(tables.dense):
        _drop_missing(tables.dense[0], tables.vectors[PRESENT], tables.dense[1 + job.gapped])
        return
    present, decay, filters = tables.vectors[PRESENT], tables.vectors[DECAY], tables.filters[slot]
    share = state_variance = job.correlated_share[mix]
    log_determinant, product = job.mix_penalty[mix], 1.0
    for i in range(job.epochs):
        variance = state_variance + white[mix, i]
        precision = present[i] / variance
        gain = state_variance * precision
        filters[PRECISION, i] = precision
        filters[GAIN, i] = decay[i] * gain
        filters[CARRY, i] = decay[i] * (1 - gain)
        state_variance = share + decay[i] ** 2 * (state_variance * (1 - gain) - share)
        product *= variance if present[i] else 1.0
        if i % 16 == 15:  # logarithms are slow, and sixteen factors cannot overflow
            log_determinant, product = log_determinant + np.log(product), 1.0
    job.log_determinant[slot] = log_determinant + np.log(product)


@kernel
def _drop_missing(full: Array, present: Array, weights: Array) -> None:
    """W of the present dates is the Schur complement of the missing ones in the full W."""
    for i in range(len(full)):
        fill(weights[i], 0.0)
        add_multiple(weights[i], 1.0, full[i])
    for gone in range(len(full)):
        if not present[gone]:
            for i in range(len(full)):
                if i != gone:
                    add_multiple(weights[i], -weights[i, gone] / weights[gone, gone], weights[gone])
                    weights[i, gone] = 0.0
            fill(weights[gone], 0.0)


@kernel
def is_correlated(job: Job) -> bool:
    return job.correlated_share[job.slot - job.gapped * job.mixes] > 0


@kernel
def filter_forwards(job: Job, filters: Array, vector: Array, target: Array) -> None:
    """The innovations over their variances. Two dates to a step halve the wait for the state."""
    precision, gain, carry = filters[PRECISION], filters[GAIN], filters[CARRY]
    state = 0.0
    for pair in range(job.epochs // 2):
        i, j = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        x, y, first, second = vector[i], vector[j], carry[i], carry[j]
        news = gain[i] * x
        both = second * news + gain[j] * y
        target[i] = precision[i] * (x - state)
        target[j] = precision[j] * (y - (first * state + news))
        state = first * second * state + both
    if job.epochs % 2:
        last = job.epochs - 1
        target[last] = precision[last] * (vector[last] - state)


@kernel
def weigh(job: Job, tables: Tables, vector: Array, target: Array) -> None:
    """target = W·vector, which is zero on missing dates."""
    filters = tables.filters[job.slot]
    precision, gain, carry = filters[PRECISION], filters[GAIN], filters[CARRY]
    if len(tables.dense):
        for i in range(job.epochs):
            target[i] = dot(tables.dense[1 + job.gapped, i], vector)
    elif not is_correlated(job):
        for i in range(len(target)):
            target[i] = precision[i] * vector[i]
    else:
        filter_forwards(job, filters, vector, target)
        state = 0.0
        for step in range(job.epochs):
            j = np.uint64(job.epochs - 1 - step)  # unsigned, to spare the test for wrap-around
            innovation = target[j]
            target[j] = innovation - gain[j] * state
            state = carry[j] * state + innovation
