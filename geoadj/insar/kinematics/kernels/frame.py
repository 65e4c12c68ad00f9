"""The frame: a model's columns, and the Cholesky factor of their products, grown column by column.

A column is an event, or a blend of atoms, so every product comes from the prepared tables and no
step here depends on the number of epochs.
"""

import numpy as np

from geoadj.insar.kinematics.kernels.events import event_column, norm_row
from geoadj.insar.kinematics.kernels.state import (
    ABSORBED,
    COLUMNS,
    FIRST,
    NONE,
    PRESENT,
    YEARS,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import combine


@kernel
def uses(job: Job, base: int, term: int) -> bool:
    return (job.base_terms[base] >> term) & 1 == 1


@kernel
def is_linear(job: Job, base: int) -> bool:
    return job.base_terms[base] >> job.linear_terms == 0


@kernel
def factorise(job: Job, norm: float, with_data: float) -> bool:
    """Add a column whose products with the others are in ``job.products``, unless it depends."""
    n = job.columns
    pivot, score = norm, with_data
    for i in range(n):
        value = job.products[i]
        for k in range(i):
            value -= job.lower[n, k] * job.lower[i, k]
        value *= job.scale[i]
        job.lower[n, i] = value
        pivot -= value * value
        score -= value * job.score[i]
    if not pivot > ABSORBED * norm:
        return False
    job.scale[n] = scale = 1 / np.sqrt(pivot)
    job.score[n] = score * scale
    job.square_sum[n + 1] = job.square_sum[n] - score * score / pivot
    job.columns = n + 1
    return True


@kernel
def describe_atom(job: Job, term: int, index: int, atom: int) -> None:
    """Make the next column a single atom, standing for one parameter of a term."""
    n = job.columns
    job.column_event[n], job.column_term[n], job.column_index[n] = NONE, term, index
    job.blend_size[n], job.blend_atom[n, 0], job.blend_weight[n, 0] = 1, atom, 1.0


@kernel
def _blend_product(job: Job, column: int, row: Array) -> float:
    total = 0.0
    for k in range(job.blend_size[column]):
        total += job.blend_weight[column, k] * row[np.uint64(job.blend_atom[column, k])]
    return total


@kernel
def push_blend(job: Job, gram: Array, cross: Array) -> bool:
    """Add the blend of atoms that has been described as the next column."""
    n = job.columns
    for i in range(n + 1):
        total, event = 0.0, job.column_event[i]
        for k in range(job.blend_size[n]):
            atom = np.uint64(job.blend_atom[n, k])  # unsigned spares the test for wrap-around
            if event >= 0:
                total += job.blend_weight[n, k] * cross[job.row + job.blend_atom[n, k], event]
            else:
                total += job.blend_weight[n, k] * _blend_product(job, i, gram[atom])
        job.products[i] = total
    return factorise(job, job.products[n], _blend_product(job, n, gram[job.own_atom]))


@kernel
def push_event(job: Job, cross: Array, event: int) -> bool:
    """Add an event after the linear terms; its product with an earlier event is in the job."""
    n = job.columns
    job.column_event[n], job.column_term[n] = event, NONE
    for i in range(n):
        is_event = job.column_event[i] >= 0
        atom_row = job.row + (0 if is_event else job.blend_atom[i, 0])
        job.products[i] = job.event_product if is_event else cross[atom_row, event]
    norm = cross[norm_row(job), event]
    return norm > 0 and factorise(job, norm, cross[job.row + job.own_atom, event])


@kernel
def push_atom(job: Job, gram: Array, term: int, index: int) -> bool:
    """Add one column of a linear term to a frame of single atoms."""
    atom = job.term_atom[term] + index
    describe_atom(job, term, index, atom)
    for i in range(job.columns):
        job.products[i] = gram[atom, job.blend_atom[i, 0]]
    return factorise(job, gram[atom, atom], gram[job.own_atom, atom])


@kernel
def start_frame(job: Job, gram: Array, base: int) -> bool:
    """Begin anew with the linear terms of a base."""
    job.columns = 0
    job.square_sum[0] = gram[job.own_atom, job.own_atom]
    for term in range(job.linear_terms):
        for index in range(job.term_width[term] if uses(job, base, term) else 0):
            if not push_atom(job, gram, term, index):
                return False
    job.linear_size = job.fixed_size = job.fitted_size = job.columns
    return True


@kernel
def solve(job: Job, size: int) -> None:
    """The estimates of the first ``size`` columns, into ``job.solution``."""
    for i in range(size - 1, -1, -1):
        value = job.score[i]
        for k in range(i + 1, size):
            value -= job.lower[k, i] * job.solution[k]
        job.solution[i] = value * job.scale[i]


@kernel
def invert_row(job: Job, row: int) -> None:
    """One row of the factor's inverse: the weights that make that column orthonormal."""
    job.inverse[row, row] = job.scale[row]
    for i in range(row - 1, -1, -1):
        value = 0.0
        for k in range(i + 1, row + 1):
            value -= job.inverse[row, k] * job.lower[k, i]
        job.inverse[row, i] = value * job.scale[i]


@kernel
def cofactor(job: Job, first: int, second: int) -> float:
    """An element of Qx, once all rows are inverted."""
    total = 0.0
    for k in range(max(first, second), job.columns):
        total += job.inverse[k, first] * job.inverse[k, second]
    return total


@kernel
def pick_blend(job: Job, column: int, first_row: int) -> int:
    """Pick the rows of a column's atoms for :func:`combine`, and return their number."""
    for k in range(job.blend_size[column]):
        job.pick_row[k] = first_row + job.blend_atom[column, k]
        job.pick_weight[k] = job.blend_weight[column, k]
    return job.blend_size[column]


@kernel
def write_columns(job: Job, tables: Tables) -> None:
    """Spell out the frame's columns over the dates, in the rows from COLUMNS on."""
    for column in range(job.columns):
        target = tables.vectors[COLUMNS + column]
        if job.column_event[column] >= 0:
            event_column(job, tables.vectors[YEARS], job.column_event[column], target)
        else:
            combine(job, tables.atoms, pick_blend(job, column, FIRST), target)


@kernel
def write_residuals(job: Job, tables: Tables, size: int, target: Array) -> None:
    """ê, zero on missing dates, from the written columns and the solution of the first ``size``."""
    data, present = tables.atoms[job.own_atom], tables.vectors[PRESENT]
    for column in range(size):
        job.pick_row[column], job.pick_weight[column] = COLUMNS + column, job.solution[column]
    combine(job, tables.vectors, size, target)
    for i in range(len(target)):
        target[i] = present[i] * (data[i] - target[i])
