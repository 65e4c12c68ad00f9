"""Tables that depend only on the library and W: made once a job, or once a pattern of gaps."""

import numpy as np

from geoadj.insar.kinematics.kernels.events import event_norms, event_products, norm_row
from geoadj.insar.kinematics.kernels.frame import (
    cofactor,
    invert_row,
    push_atom,
    start_frame,
)
from geoadj.insar.kinematics.kernels.scan import base_row, deflate, locate_columns
from geoadj.insar.kinematics.kernels.state import (
    CACHED_EVENTS,
    FIRST,
    MAX_TERMS,
    NONE,
    SCRATCH_ROWS,
    WEIGHTED,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import dots
from geoadj.insar.kinematics.kernels.weights import choose_weights, weigh


@kernel
def activate(job: Job, tables: Tables, white: Array, mix: int) -> None:
    """Work under one noise mix from here on."""
    choose_weights(job, tables, white, mix)
    job.row = SCRATCH_ROWS + job.slot * job.slot_rows
    if not job.has_tables[job.slot]:
        job.has_tables[job.slot] = 1
        _prepare(job, tables)
    if not job.has_data[job.slot]:
        job.has_data[job.slot] = 1
        # Which of two events is cached decides a rounding, so no point may inherit another's.
        job.next_cached = 0
        for place in range(CACHED_EVENTS):
            job.cached_event[job.slot, place] = NONE
        _tabulate(job, tables, job.own_atom)


@kernel
def _tabulate(job: Job, tables: Tables, atom: int) -> None:
    """The products of an atom with itself, the atoms before it and all events."""
    weighted, products = tables.vectors[WEIGHTED], tables.gram[job.slot, atom]
    if job.families:
        event_products(job, tables, tables.atoms[atom], tables.cross[job.row + atom])
    else:
        weigh(job, tables, tables.atoms[atom], weighted)
    dots(weighted, tables.atoms, products[: atom + 1])


@kernel
def _prepare(job: Job, tables: Tables) -> None:
    gram = tables.gram[job.slot]
    for atom in range(job.own_atom):
        _tabulate(job, tables, atom)
        for other in range(atom):
            gram[other, atom] = gram[atom, other]
        gram[job.own_atom + 1, atom] = gram[atom, atom]
    if job.families:
        event_norms(job, tables)
        for base in range(job.bases):
            if start_frame(job, gram, base):
                locate_columns(job, tables)
                deflate(job, tables.cross, FIRST, norm_row(job), base_row(job, base))
    _unit_mdvs(job, gram, tables.cross[base_row(job, FIRST) + 1])


@kernel
def _unit_mdvs(job: Job, gram: Array, reciprocals: Array) -> None:
    """The MDVs against steady state for σ = 1 and λ = 1; of events, on the middle date."""
    for family in range(job.families):
        reciprocal = reciprocals[family * job.padded + job.middle]
        job.unit_mdv[job.slot, MAX_TERMS + family] = np.sqrt(reciprocal) if reciprocal else np.inf
    for term in range(job.steady_size, job.linear_terms):
        start_frame(job, gram, FIRST)
        job.unit_mdv[job.slot, term] = np.inf
        # Columns that steady state absorbs, such as a quadratic's rate, are not part of the test.
        for index in range(job.term_width[term]):
            push_atom(job, gram, term, index)
        if job.columns > job.steady_size:
            job.unit_mdv[job.slot, term] = np.sqrt(_largest_variance(job, job.steady_size))


@kernel
def _largest_variance(job: Job, first: int) -> float:
    """The largest eigenvalue of Qx for the columns from ``first`` on; spoils the frame.

    Squaring a matrix again and again leaves only its leading eigenvector.
    """
    for row in range(first, job.columns):
        invert_row(job, row)
    if job.columns == first + 1:
        return cofactor(job, first, first)
    matrix, square, columns = job.lower, job.blend_weight, range(first, job.columns)
    for i in columns:
        for j in columns:
            square[i, j] = cofactor(job, i, j)
    for _ in range(24):
        trace = 0.0
        for i in columns:
            trace += square[i, i]
        for i in columns:
            for j in columns:
                matrix[i, j] = square[i, j] / trace
        for i in columns:
            for j in columns:
                square[i, j] = 0.0
                for k in columns:
                    square[i, j] += matrix[i, k] * matrix[k, j]
    largest = 0.0
    for i in columns:
        for j in columns:
            largest += matrix[i, j] * cofactor(job, i, j)
    return largest
