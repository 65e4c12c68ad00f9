"""The test statistic of one more event at every date, given the model in the frame.

For the column c, T = (c'Wê)² / (c'W Qê W c). This is ê'Lê with L = gg' kept in factored form:
the products of c with the model's columns, and the reciprocal of the denominator.
"""

import numpy as np

from geoadj.insar.kinematics.kernels.events import event_row, keep_breakpoints_apart, norm_row
from geoadj.insar.kinematics.kernels.frame import invert_row, pick_blend, solve
from geoadj.insar.kinematics.kernels.lanes import (
    WIDTH,
    load,
    multiply_add,
    prefer_wide,
    reciprocal_above,
    spread,
    store,
)
from geoadj.insar.kinematics.kernels.state import (
    ABSORBED,
    BLENDED,
    CACHED_EVENTS,
    NUMERATOR,
    RECIPROCAL,
    REMAINDER,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import combine, peak


@kernel
def base_row(job: Job, base: int) -> int:
    """The row of denominators after the linear terms of a base; their reciprocals follow it."""
    return norm_row(job) + 1 + CACHED_EVENTS + 2 * base


@kernel
def locate_columns(job: Job, tables: Tables) -> None:
    """Find or make the row of each column's products with the events."""
    for column in range(job.columns):
        if job.column_event[column] >= 0:
            job.column_row[column] = event_row(job, tables, job.column_event[column])
        elif column < job.linear_size:
            job.column_row[column] = job.row + job.blend_atom[column, 0]
        else:
            job.column_row[column] = BLENDED + column
            target = tables.cross[BLENDED + column, : job.families * job.padded]
            combine(job, tables.cross, pick_blend(job, column, job.row), target)


@kernel
def deflate(job: Job, cross: Array, first_column: int, source: int, target: int) -> None:
    """Take the share of the frame's later columns off the denominators in the row ``source``.

    The result goes to the row ``target``, and its reciprocal to the next row.
    """
    for column in range(first_column, job.columns):
        invert_row(job, column)
    # Ten times the frame's own limit, so that whatever passes here can be fitted.
    limit, norms = spread(10 * ABSORBED), norm_row(job)
    for i in range(0, job.families * job.padded, 2 * WIDTH):
        j = i + WIDTH
        left, right = load(cross, source, i), load(cross, source, j)
        for column in range(np.uint64(first_column), np.uint64(job.columns)):
            one = two = spread(0.0)
            for k in range(column + np.uint64(1)):
                row, weight = job.column_row[k], spread(job.inverse[column, k])
                one = multiply_add(weight, load(cross, row, i), one)
                two = multiply_add(weight, load(cross, row, j), two)
            left, right = left - one * one, right - two * two
        store(cross, target, i, left)
        store(cross, target, j, right)
        store(cross, target + 1, i, reciprocal_above(left, limit * load(cross, norms, i)))
        store(cross, target + 1, j, reciprocal_above(right, limit * load(cross, norms, j)))


@kernel
def scan(job: Job, tables: Tables, base: int) -> int:
    """Find each family's best event and its drop in ê'Wê; return the row of reciprocals.

    The frame may hold one event at the most.
    """
    prefer_wide()
    cross = tables.cross
    locate_columns(job, tables)
    solve(job, job.columns)
    job.pick_row[0], job.pick_weight[0] = job.row + job.own_atom, 1.0
    for k in range(job.columns):
        job.pick_row[k + 1], job.pick_weight[k + 1] = job.column_row[k], -job.solution[k]
    combine(job, cross, job.columns + 1, cross[NUMERATOR, : job.families * job.padded])
    row = base_row(job, base) + 1
    if job.columns > job.linear_size:
        deflate(job, cross, job.linear_size, base_row(job, base), REMAINDER)
        row = RECIPROCAL
        if job.fixed_size > job.linear_size:
            keep_breakpoints_apart(job, tables, job.column_event[job.linear_size], cross[row])
    for family in range(job.families):
        start, stop = family * job.padded, (family + 1) * job.padded
        event = start + peak(cross[NUMERATOR, start:stop], cross[row, start:stop])
        job.peak_event[family] = event if cross[row, event] > 0 else -1
        job.peak_gain[family] = cross[NUMERATOR, event] ** 2 * cross[row, event]
    return row
