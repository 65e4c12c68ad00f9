"""A point's own mix of white and correlated noise, by restricted likelihood with unknown scale.

A filter waits for its last step, so those of all mixes run side by side in the time of one.
"""

import numpy as np

from geoadj.insar.kinematics.kernels.fitting import ROUNDING
from geoadj.insar.kinematics.kernels.frame import factorise, solve, write_columns, write_residuals
from geoadj.insar.kinematics.kernels.lanes import (
    Lanes,
    load_row,
    multiply_add,
    root,
    spread,
    store_row,
)
from geoadj.insar.kinematics.kernels.state import (
    ABSORBED,
    CARRY,
    COLUMNS,
    DECAY,
    GAIN,
    MAX_COLUMNS,
    NONE,
    PRECISION,
    PRESENT,
    SPARE,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import dot

_DATA = MAX_COLUMNS
"""The series' place among the whitened columns."""


@kernel
def likeliest_mix(job: Job, tables: Tables, white: Array, start: int) -> int:
    """The best mix for the frame's columns, by a climb from a guess; spoils the frame."""
    write_columns(job, tables)
    if not job.has_mix_filters[job.gapped]:
        _build_filters(job, tables, white)
    _whitened_products(job, tables)
    _restricted_deviances(job, tables.mix_products[0], tables.mix_products[1])
    values = job.mix_deviance
    if values[start] == np.inf:
        return start
    mix = valleys = 0
    for trial in range(job.mixes):
        falls = trial == 0 or values[trial] <= values[trial - 1]
        if falls and (trial == job.mixes - 1 or values[trial] <= values[trial + 1]):
            mix, valleys = trial, valleys + 1
    if valleys == 1:  # every climb ends there
        return mix
    mix = guess = _guess_mix(job, tables, start)
    while mix > 0 and values[mix - 1] < values[mix]:
        mix -= 1
    while guess <= mix < job.mixes - 1 and values[mix + 1] < values[mix]:
        mix += 1
    return mix if values[mix] <= values[start] else start


@kernel
def _guess_mix(job: Job, tables: Tables, start: int) -> int:
    """The mix whose correlation of neighbouring dates is nearest that of the frame's residuals."""
    size, products = job.columns, tables.mix_products[0]
    job.columns = 0
    for column in range(size):
        for other in range(column):
            job.products[other] = products[column, other, start]
        if not factorise(job, products[column, column, start], products[_DATA, column, start]):
            return start
    solve(job, size)
    residuals = tables.vectors[SPARE]
    write_residuals(job, tables, size, residuals)
    lag_one = dot(residuals[1:], residuals) / dot(residuals, residuals) * job.epochs / job.count
    mix = 0
    while mix + 1 < job.mixes and 2 * lag_one > job.lag_one[mix] + job.lag_one[mix + 1]:
        mix += 1
    return mix


@kernel
def _build_filters(job: Job, tables: Tables, white: Array) -> None:
    """As :func:`choose_weights` for every mix, but with the root of the precision."""
    job.has_mix_filters[job.gapped], job.whitened_for = 1, NONE
    present, decay = tables.vectors[PRESENT], tables.vectors[DECAY]
    filters, scratch = tables.mix_filters[job.gapped], tables.mix_products[1, 0]
    roots, gains, carries = filters[PRECISION], filters[GAIN], filters[CARRY]
    log_determinants = job.mix_log_determinant[job.gapped]
    for lane in range(len(log_determinants)):
        mix = min(lane, job.mixes - 1)  # spare lanes repeat the last
        scratch[0, lane], log_determinants[lane] = job.correlated_share[mix], job.mix_penalty[mix]
        for i in range(job.epochs):
            roots[i, lane] = white[mix, i]
    share = state_variance = load_row(scratch, 0)
    product = one = spread(1.0)
    for i in range(job.epochs):
        variance, kept = state_variance + load_row(roots, i), spread(decay[i])
        precision = spread(present[i]) / variance
        gain = state_variance * precision
        store_row(roots, i, root(precision))
        store_row(gains, i, kept * gain)
        store_row(carries, i, kept * (one - gain))
        state_variance = share + kept * kept * (state_variance * (one - gain) - share)
        if present[i]:
            product = product * variance
        if i % 16 == 15 or i == job.epochs - 1:
            store_row(scratch, 0, product)
            product = one
            for mix in range(job.mixes):
                log_determinants[mix] += np.log(scratch[0, mix])


@kernel
def _whitened_products(job: Job, tables: Tables) -> None:
    """The products of the columns and the series. Leading atoms that were there last time stay."""
    filters, whitened = tables.mix_filters[job.gapped], tables.whitened
    products, data = tables.mix_products[0], tables.whitened[_DATA]
    if job.whitened_for != job.gapped:
        job.whitened_for, job.whitened_columns = job.gapped, 0
    if not job.has_whitened_data:
        job.has_whitened_data, job.products_with_data = 1, 0
        store_row(products[_DATA], _DATA, _whiten(filters, tables.atoms[job.own_atom], data))
    for column in range(job.columns):
        is_atom = job.column_event[column] < 0 and job.column_term[column] < job.linear_terms
        atom = job.blend_atom[column, 0] if is_atom else NONE
        if column >= job.whitened_columns or atom < 0 or atom != job.whitened_atom[column]:
            job.whitened_atom[column], job.whitened_columns = atom, column + 1
            job.products_with_data = min(job.products_with_data, column)
            norm = _whiten(filters, tables.vectors[COLUMNS + column], whitened[column])
            store_row(products[column], column, norm)
            for other in range(column):
                store_row(products[column], other, _product(whitened[column], whitened[other]))
        if column >= job.products_with_data:
            job.products_with_data = column + 1
            store_row(products[_DATA], column, _product(whitened[column], data))


@kernel
def _whiten(filters: Array, vector: Array, target: Array) -> Lanes:
    """Whiten a vector under every mix, and return its squared norms."""
    roots, gains, carries = filters[PRECISION], filters[GAIN], filters[CARRY]
    state = norm = spread(0.0)
    for i in range(len(vector)):
        value = spread(vector[i])
        whitened = load_row(roots, i) * (value - state)
        state = multiply_add(load_row(carries, i), state, load_row(gains, i) * value)
        norm = multiply_add(whitened, whitened, norm)
        store_row(target, i, whitened)
    return norm


@kernel
def _product(left: Array, right: Array) -> Lanes:
    a = b = c = d = spread(0.0)
    for i in range(0, len(left), 4):
        a = multiply_add(load_row(left, i), load_row(right, i), a)
        b = multiply_add(load_row(left, i + 1), load_row(right, i + 1), b)
        c = multiply_add(load_row(left, i + 2), load_row(right, i + 2), c)
        d = multiply_add(load_row(left, i + 3), load_row(right, i + 3), d)
    return (a + b) + (c + d)


@kernel
def _restricted_deviances(job: Job, products: Array, lower: Array) -> None:
    """(m − n)·log ê'Wê + log|Q| + log|A'WA| of each mix, by a Cholesky factorisation."""
    size = job.columns
    for place in range(size + 1):
        row = place if place < size else _DATA
        pivot = load_row(products[row], row)
        for column in range(place):
            value = load_row(products[row], column)
            for k in range(column):
                value = value - load_row(lower[row], k) * load_row(lower[column], k)
            value = value / load_row(lower[column], column)
            store_row(lower[row], column, value)
            pivot = pivot - value * value
        store_row(lower[row], row, root(pivot) if place < size else pivot)
    for mix in range(job.mixes):
        determinant, independent = 1.0, True
        for column in range(size):
            diagonal = lower[column, column, mix]
            independent &= diagonal * diagonal > ABSORBED * products[column, column, mix]
            determinant *= diagonal
        job.mix_deviance[mix] = np.inf
        if independent:
            square_sum = max(lower[_DATA, _DATA, mix], ROUNDING * products[_DATA, _DATA, mix])
            misfit = (job.count - size) * np.log(square_sum) + 2 * np.log(determinant)
            job.mix_deviance[mix] = misfit + job.mix_log_determinant[job.gapped, mix]
