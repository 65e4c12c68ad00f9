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
    ROOT_PRECISION,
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
        filters[ROOT_PRECISION, i] = np.sqrt(precision)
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
def weigh(job: Job, tables: Tables, vector: Array, target: Array) -> None:
    """target = W·vector, which is zero on missing dates."""
    filters = tables.filters[job.slot]
    precision, gain, carry = filters[PRECISION], filters[GAIN], filters[CARRY]
    if len(tables.dense):
        for i in range(job.epochs):
            target[i] = dot(tables.dense[1 + job.gapped, i], vector)
    elif job.correlated_share[job.slot - job.gapped * job.mixes] == 0:
        for i in range(len(target)):
            target[i] = precision[i] * vector[i]
    else:
        state = 0.0
        for i in range(job.epochs):
            target[i] = precision[i] * (vector[i] - state)
            state = carry[i] * state + gain[i] * vector[i]
        state = 0.0
        for step in range(job.epochs):
            j = np.uint64(job.epochs - 1 - step)  # unsigned, to spare the test for wrap-around
            innovation = target[j]
            target[j] = innovation - gain[j] * state
            state = carry[j] * state + innovation


@kernel
def whiten_pair(filters: Array, first: Array, second: Array, one: Array, two: Array) -> None:
    """Whiten two vectors at once: one recursion alone would leave the processor waiting."""
    root, gain, carry = filters[ROOT_PRECISION], filters[GAIN], filters[CARRY]
    a = b = 0.0
    for i in range(len(first)):
        x, y = first[i], second[i]
        one[i], two[i] = root[i] * (x - a), root[i] * (y - b)
        a, b = carry[i] * a + gain[i] * x, carry[i] * b + gain[i] * y
