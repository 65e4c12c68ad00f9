"""Non-linear parameters: a search over the grid, then Gauss–Newton steps between its nodes.

``job.position`` counts in nodes. Between nodes a column is the six-point Lagrange blend of its
atoms, so the kernels never call a term's own function, and any term runs on them.
"""

import numpy as np

from geoadj.insar.kinematics.kernels.frame import describe_atom, push_blend, solve, uses
from geoadj.insar.kinematics.kernels.lanes import prefer_wide
from geoadj.insar.kinematics.kernels.state import (
    ABSORBED,
    MAX_COLUMNS,
    MAX_SHAPES,
    NONE,
    YES,
    Array,
    Job,
    Tables,
    kernel,
)
from geoadj.insar.kinematics.kernels.vectors import fill

_LAGRANGE_DENOMINATORS = (-1 / 120, 1 / 24, -1 / 12, 1 / 12, -1 / 24, 1 / 120)
_MAX_ITERATIONS = 60


@kernel
def _set_stencil(job: Job, shape: int) -> None:
    position = job.position[shape]
    start = min(max(int(position) - 2, 0), job.shape_nodes[shape] - 6)
    job.stencil_start[shape] = start
    for node in range(6):
        value, slope = _LAGRANGE_DENOMINATORS[node], 0.0
        for other in range(6):
            if other != node:
                distance = position - (start + other)
                value, slope = value * distance, slope * distance + value
        job.stencil[shape, 0, node], job.stencil[shape, 1, node] = value, slope


@kernel
def _append_blend(job: Job, term: int, index: int, factor: float, differentiated: int) -> None:
    """Append one column of a term, or its derivative by a shape, to the next column's blend."""
    n = job.columns
    start, count = job.blend_size[n], 1
    job.blend_atom[n, start] = job.term_atom[term] + index * job.term_nodes[term]
    job.blend_weight[n, start] = factor
    for shape in range(job.term_shape[term], job.term_shape[term] + job.term_shapes[term]):
        stride, order = job.shape_stride[shape], int(shape == differentiated)
        for k in range(start, start + count):
            atom, weight = job.blend_atom[n, k], job.blend_weight[n, k]
            if not job.shape_refined[shape]:
                job.blend_atom[n, k] = atom + int(job.position[shape]) * stride
                continue
            for node in range(6):
                place = k + node * count
                job.blend_atom[n, place] = atom + (job.stencil_start[shape] + node) * stride
                job.blend_weight[n, place] = weight * job.stencil[shape, order, node]
        count *= 6 if job.shape_refined[shape] else 1
    job.blend_size[n] = start + count


@kernel
def _push_term(job: Job, gram: Array, cross: Array, term: int) -> bool:
    for shape in range(job.term_shape[term], job.term_shape[term] + job.term_shapes[term]):
        if job.shape_refined[shape]:
            _set_stencil(job, shape)
    for index in range(job.term_width[term]):
        describe_atom(job, term, index, NONE)
        job.blend_size[job.columns] = 0
        _append_blend(job, term, index, 1.0, NONE)
        if not push_blend(job, gram, cross):
            return False
    return True


@kernel
def place_shapes(job: Job, gram: Array, cross: Array, base: int) -> float:
    """Complete the frame with the non-linear terms at ``job.position``, and return ê'Wê."""
    job.columns = job.fixed_size
    for term in range(job.linear_terms, job.terms):
        if uses(job, base, term) and not _push_term(job, gram, cross, term):
            return np.inf
    job.fitted_size = job.columns
    return job.square_sum[job.columns]


@kernel
def linearise(job: Job, gram: Array, cross: Array, bounded: bool) -> None:
    """Add the derivative by each refined shape; if ``bounded``, not one that pulls out of range."""
    job.columns = job.fitted_size
    solve(job, job.columns)
    for column in range(job.fixed_size, job.fitted_size):
        term = job.column_term[column]
        if job.column_index[column] > 0:
            continue
        for own in range(job.term_shapes[term]):
            shape = job.term_shape[term] + own
            if not job.shape_refined[shape]:
                continue
            describe_atom(job, term, job.term_width[term] + own, NONE)
            job.blend_size[job.columns] = 0
            for index in range(job.term_width[term]):
                _append_blend(job, term, index, job.solution[column + index], shape)
            if push_blend(job, gram, cross) and bounded:
                limit = job.shape_nodes[shape] - 1 if job.score[job.columns - 1] > 0 else 0
                if job.position[shape] == limit:
                    job.columns -= 1


@kernel
def _single_column_gains(job: Job, gram: Array, cross: Array, term: int, nodes: Array) -> None:
    """The drop in ê'Wê at every node of a one-column term, with all nodes in the inner loops."""
    prefer_wide()
    first, count = job.term_atom[term], job.term_nodes[term]
    numerator, remainder = nodes[MAX_COLUMNS, :count], nodes[MAX_COLUMNS + 1, :count]
    norms, with_data = gram[job.own_atom + 1, first:], gram[job.own_atom, first:]
    for g in range(count):
        numerator[g], remainder[g] = with_data[g], norms[g]
    for column in range(job.columns):
        share = nodes[column, :count]
        if job.column_event[column] >= 0:
            products = cross[job.row + first :, job.column_event[column]]
            for g in range(count):
                share[g] = products[g]
        else:
            fill(share, 0.0)
            for k in range(job.blend_size[column]):
                weight, row = job.blend_weight[column, k], gram[job.blend_atom[column, k], first:]
                for g in range(count):
                    share[g] += weight * row[g]
        for earlier in range(column):
            weight, row = job.lower[column, earlier], nodes[earlier]
            for g in range(count):
                share[g] -= weight * row[g]
        scale, score = job.scale[column], job.score[column]
        for g in range(count):
            share[g] = value = share[g] * scale
            numerator[g] -= score * value
            remainder[g] -= value * value
    for g in range(count):
        independent = remainder[g] > ABSORBED * norms[g]
        numerator[g] = numerator[g] ** 2 / remainder[g] if independent else -1.0


@kernel
def _search_grid(job: Job, gram: Array, cross: Array, term: int, nodes: Array) -> None:
    """Set a term's shapes to the node that fits best, given the columns of the frame."""
    count, size, gains = job.term_nodes[term], job.columns, nodes[MAX_COLUMNS]
    if job.term_width[term] == 1:
        _single_column_gains(job, gram, cross, term, nodes)
    else:
        for node in range(count):
            independent = True
            for index in range(job.term_width[term]):
                describe_atom(job, term, index, job.term_atom[term] + index * count + node)
                independent &= push_blend(job, gram, cross)
            gains[node] = (
                job.square_sum[size] - job.square_sum[job.columns] if independent else -1.0
            )
            job.columns = size
    best, most = 0, gains[0]
    for node in range(count):
        if gains[node] > most:
            best, most = node, gains[node]
    for shape in range(job.term_shape[term], job.term_shape[term] + job.term_shapes[term]):
        stride = job.shape_stride[shape]
        job.position[shape] = node = best // stride % job.shape_nodes[shape]
        if job.shape_refined[shape] and 0 < node < job.shape_nodes[shape] - 1:
            below, above = most - gains[best - stride], most - gains[best + stride]
            if below + above > 0:  # start at the top of the parabola through three nodes
                job.position[shape] += 0.5 * (below - above) / (below + above)


@kernel
def search_shapes(job: Job, tables: Tables, base: int) -> float:
    """Complete the frame with each non-linear term in turn at its best node; return ê'Wê."""
    gram = tables.gram[job.slot]
    for term in range(job.linear_terms, job.terms):
        if uses(job, base, term):
            _search_grid(job, gram, tables.cross, term, tables.nodes)
            if not _push_term(job, gram, tables.cross, term):
                return np.inf
    job.fitted_size = job.columns
    return job.square_sum[job.columns]


@kernel
def refine_shapes(job: Job, gram: Array, cross: Array, base: int, tolerance: float) -> float:
    """Descend until a step promises less than ``tolerance`` × the variance; return ê'Wê.

    The frame is left linearised at the solution.
    """
    square_sum, length = job.square_sum[job.fitted_size], 1.0
    for iteration in range(_MAX_ITERATIONS):
        linearise(job, gram, cross, YES)
        promise = square_sum - job.square_sum[job.columns]
        if promise <= tolerance * square_sum / job.count + 1e-15 * job.square_sum[0]:
            return square_sum
        overlap = _take_direction(job)
        if iteration:
            # With a weak signal, Gauss–Newton misjudges the curvature; a secant corrects it.
            length = min(length / max(1 - overlap, 0.1), 100.0)
        improved = False
        for _ in range(6):
            _move(job, length)
            trial = place_shapes(job, gram, cross, base)
            if trial < square_sum:
                square_sum, improved = trial, True
                break
            length *= 0.3
        if not improved:
            _move(job, 0.0)
            place_shapes(job, gram, cross, base)
            break
    linearise(job, gram, cross, YES)
    return square_sum


@kernel
def _take_direction(job: Job) -> float:
    """Store the Gauss–Newton step, and return its length along the one before, as a share."""
    solve(job, job.columns)
    for shape in range(MAX_SHAPES):
        job.shape_from[shape], job.last_step[shape] = job.position[shape], job.step[shape]
        job.step[shape] = 0.0
    for column in range(job.fitted_size, job.columns):
        term = job.column_term[column]
        shape = job.term_shape[term] + job.column_index[column] - job.term_width[term]
        job.step[shape] = job.solution[column]
    along, norm = 0.0, 1e-300
    for shape in range(MAX_SHAPES):
        along += job.step[shape] * job.last_step[shape]
        norm += job.last_step[shape] ** 2
    return along / norm


@kernel
def _move(job: Job, length: float) -> None:
    longest = 1.0
    for shape in range(MAX_SHAPES):
        longest = max(longest, abs(length * job.step[shape]) / 2)  # two nodes at the most
    for shape in range(MAX_SHAPES):
        position = job.shape_from[shape] + length * job.step[shape] / longest
        job.position[shape] = max(min(position, job.shape_nodes[shape] - 1.0), 0.0)
