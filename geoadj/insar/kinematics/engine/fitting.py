"""Fitting: the non-linear parameters of models, from a grid and then by Gauss–Newton steps."""

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.design import (
    first_derivative,
    in_order,
    linearise,
    load_curves,
    load_design,
    load_events,
    load_filter,
    load_series,
    shape_bounds,
    write_row,
)
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    inlined,
    kernel,
    larger,
    load,
    multiply_add,
    smaller,
    spread,
    stage,
    store,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    KINDS,
    RELAXATION,
    YES,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Weights,
    integer,
)
from geoadj.insar.kinematics.engine.tile import (
    EMPTY,
    GAIN,
    MODEL,
    ROOT_PRECISION,
    SHAPE,
    SOLUTION,
    USED,
    WHITENED,
    Tile,
    above_rounding,
    add_multiples,
    factorise,
    filtered,
    lane_array,
    last_four,
    line_up,
    take_in,
)

ROUGHLY, EXACTLY = 0.1, 1e-9
"""How closely T is maximised while models are compared, and for the one that is chosen."""

_MOST_STEPS = 60
_COARSE_NODES = 8
"""A grid that is fine enough to interpolate on is finer than a start needs."""

_BEST, _STEP, _TRIED = range(3)
"""Rows of the scratch. From _TRIED on, four nodes have their products with the tile's columns."""


def curved_bases(basis: Basis) -> NDArray[np.bool_]:
    return basis.bases @ (basis.terms["shapes"] > 0)


def is_curved(basis: Basis, models: Models) -> NDArray[np.bool_]:
    """Which models have a non-linear parameter."""
    curved = curved_bases(basis)[models.base]
    if basis.earliest[RELAXATION] < len(basis.years):
        curved |= ((models.events % KINDS == RELAXATION) & (models.events >= 0)).any(axis=1)
    return curved


def fit(
    tile: Tile, basis: Basis, points: Points, weights: Weights, models: Models, tolerance: float
) -> Floats:
    """Improve ``models.shapes``, and return ê'Wê, which is infinite for a rank defect.

    Shapes that are NaN start from their grid.
    """
    square_sums = np.empty(len(models.point))
    if len(square_sums):
        scratch = lane_array(6, len(tile.columns)), np.empty(len(basis.values), np.int64)
        order = in_order(models, weights)
        _fit(tile, basis, points, weights, models, order, tolerance, *scratch, square_sums)
    return square_sums


@stage
def _fit(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    tolerance: float,
    scratch: Floats,
    starts: Integers,
    square_sums: Floats,
) -> None:
    shapes = models.shapes.shape[1]
    _list_starts(basis, starts)
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        load_filter(tile, basis, points, weights)
        load_design(tile, basis, models, integer(0))
        _start_from_grids(tile, basis, weights, models, scratch, starts)
        store(scratch, _STEP, shapes, _descend(tile, basis, weights, models, tolerance, scratch))
        for lane in range(WIDTH):
            model = tile.rows[MODEL, lane]
            square_sums[model] = scratch[_STEP, shapes, lane]
            for shape in range(shapes):
                models.shapes[model, shape] = scratch[_BEST, shape, lane]


@kernel
def _start_from_grids(
    tile: Tile, basis: Basis, weights: Weights, models: Models, scratch: Floats, starts: Integers
) -> None:
    """Give each term that has no shapes yet, in turn, the best of its nodes."""
    vectors, stop = tile.vectors, first_derivative(basis, models)
    for shape in range(len(basis.shapes)):
        store(scratch, _STEP, shape, spread(0.0))
    for number in range(len(basis.terms)):  # such terms wait, out of the model
        term = basis.terms[number]
        if term.shapes:
            position, used = (
                load(vectors, SHAPE, term.first_shape),
                load(vectors, USED, term.column),
            )
            store(scratch, _STEP, term.first_shape, where(position == position, 0.0, used))
            _use_term(tile, basis, number, where(position == position, used, 0.0))
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        if not term.shapes or not any_lane(load(scratch, _STEP, term.first_shape) > 0.0):
            continue
        waiting = load(scratch, _STEP, term.first_shape) > 0.0
        load_curves(tile, basis)
        take_in(tile, weights)
        _use_term(tile, basis, number, where(waiting, 1.0, load(vectors, USED, term.column)))
        least = before = after = previous = spread(np.nan)
        was_best, nodes = least > 0.0, starts[term.row : term.row + term.nodes]
        for k, node in enumerate(nodes):
            if node < 0:
                break
            if term.width > 1 or len(weights.matrix):
                for index in range(term.width):
                    values = basis.values[term.row + index * term.nodes + node]
                    write_row(tile, values, term.column + index)
                take_in(tile, weights)
            else:
                if k % 4 == 0:
                    _try_nodes(tile, basis, weights, number, nodes[k:], scratch[_TRIED:])
                for place in range(len(tile.columns)):
                    store(tile.products, term.column, place, load(scratch, _TRIED + k % 4, place))
                    store(tile.products, place, term.column, load(scratch, _TRIED + k % 4, place))
            square_sum = factorise(tile, stop, stop)
            better = waiting & (where(square_sum >= least, 0.0, 1.0) > 0.0)
            after = where(better, np.nan, where(was_best, square_sum, after))
            before, least = where(better, previous, before), where(better, square_sum, least)
            previous, was_best = square_sum, better
            for own in range(term.first_shape, term.first_shape + term.shapes):
                shape = basis.shapes[own]
                position = min(max(node // shape.stride % shape.nodes, shape.lower), shape.upper)
                store(vectors, SHAPE, own, where(better, position, load(vectors, SHAPE, own)))
        shape = basis.shapes[term.first_shape]
        if term.shapes == 1 and shape.is_refined:  # go on to the top of the parabola
            step = _stride(shape.nodes) / 2 * (before - after) / (before + after - 2.0 * least)
            position = load(vectors, SHAPE, term.first_shape)
            moved = larger(smaller(position + step, shape.upper), shape.lower)
            store(
                vectors, SHAPE, term.first_shape, where(waiting & (step == step), moved, position)
            )


@kernel
def _try_nodes(
    tile: Tile, basis: Basis, weights: Weights, number: int, nodes: Integers, products: Floats
) -> None:
    """By place, the products of a term's only column at its next four nodes. None is stored."""
    term, whitened, zero = basis.terms[number], tile.whitened, spread(0.0)
    tile.state[term.column], last = EMPTY, len(nodes) - 1
    one, two = basis.values[term.row + nodes[0]], basis.values[term.row + nodes[min(1, last)]]
    three, four = (
        basis.values[term.row + nodes[min(2, last)]],
        basis.values[term.row + nodes[min(3, last)]],
    )
    for end in range(line_up(tile, WHITENED, integer(0)), 0, -3):
        others = last_four(tile, end)
        p = q = r = s = zero
        norms = first = second = third = zero, zero, zero, zero
        for i in range(len(one)):
            step = (
                load(tile.noise, ROOT_PRECISION, i),
                load(tile.noise, GAIN, i),
                spread(weights.decay[i]),
            )
            (a, p), (b, q) = filtered(spread(one[i]), p, step), filtered(spread(two[i]), q, step)
            (c, r), (d, s) = filtered(spread(three[i]), r, step), filtered(spread(four[i]), s, step)
            norms = (
                multiply_add(a, a, norms[0]),
                multiply_add(b, b, norms[1]),
                multiply_add(c, c, norms[2]),
                multiply_add(d, d, norms[3]),
            )
            first = add_multiples(first, load(whitened, others[0], i), (a, b, c, d))
            second = add_multiples(second, load(whitened, others[1], i), (a, b, c, d))
            if end > 2:
                third = add_multiples(third, load(whitened, others[2], i), (a, b, c, d))
        for k in range(4):
            store(products, k, others[2], third[k])
            store(products, k, others[1], second[k])
            store(products, k, others[0], first[k])
            store(products, k, term.column, norms[k])


@inlined
def _stride(nodes: int) -> int:
    return min(max(nodes // _COARSE_NODES, 1), 4)


@inlined
def _use_term(tile: Tile, basis: Basis, number: int, used: Lanes) -> None:
    term = basis.terms[number]
    for place in range(term.column, term.column + term.width):
        store(tile.vectors, USED, place, used)


@kernel
def _list_starts(basis: Basis, starts: Integers) -> None:
    """In each term's rows, the nodes to start from, and then −1."""
    for number in range(len(basis.terms)):
        row, count = basis.terms[number].row, 0
        for node in range(basis.terms[number].nodes):
            starts[row + node] = -1
            if _is_start(basis, number, node):
                starts[row + count], count = node, count + 1


@inlined
def _is_start(basis: Basis, number: int, node: int) -> bool:
    term = basis.terms[number]
    for own in range(term.first_shape, term.first_shape + term.shapes):
        shape = basis.shapes[own]
        position, every = node // shape.stride % shape.nodes, _stride(shape.nodes)
        inside = shape.lower - every / 2 <= position <= shape.upper + every / 2
        if shape.is_refined and every > 1 and not (position % every == 1 and inside):
            return False
    return True


@kernel
def _descend(
    tile: Tile, basis: Basis, weights: Weights, models: Models, tolerance: float, scratch: Floats
) -> Lanes:
    """Step until one promises less than ``tolerance`` times the variance; return ê'Wê."""
    vectors, first, shapes = tile.vectors, first_derivative(basis, models), models.shapes.shape[1]
    least = result = spread(np.inf)
    length, moving = spread(1.0), spread(1.0) > 0.0
    for shape in range(shapes):
        store(scratch, _BEST, shape, load(vectors, SHAPE, shape))
        store(scratch, _STEP, shape, spread(0.0))
    for attempt in range(_MOST_STEPS):
        if attempt and basis.earliest[RELAXATION] < len(basis.years):
            load_events(tile, basis, models, YES)
        load_curves(tile, basis)
        take_in(tile, weights)
        square_sum, stepped = linearise(tile, basis, weights, models)
        better = moving & (square_sum < least)
        along, norm, longest = spread(0.0), spread(1e-300), spread(0.0)
        for shape in range(shapes):
            last, best = load(scratch, _STEP, shape), load(scratch, _BEST, shape)
            step = where(better, load(vectors, SOLUTION, first + shape), last)
            along, norm, longest = (
                along + step * last,
                norm + last * last,
                larger(abs(step), longest),
            )
            store(scratch, _STEP, shape, step)
            store(scratch, _BEST, shape, where(better, load(vectors, SHAPE, shape), best))
        # With a weak signal, Gauss–Newton misjudges the curvature; a secant corrects it.
        secant = smaller(length / larger(1.0 - along / norm, 0.1), 100.0)
        length = where(better, secant, 0.3 * length)
        length = smaller(length, 2.0 / larger(longest, 1e-300))  # two nodes at the most
        least = where(better, square_sum, least)
        small = tolerance * square_sum / len(basis.years) + 1e-4 * above_rounding(tile, spread(0.0))
        arrived = better & (square_sum - stepped <= small)
        result = where(arrived, stepped, where(better, square_sum, result))
        moving = moving & (where(arrived, 0.0, length) > 1e-3) & (least < np.inf)
        if not any_lane(moving):
            break
        for shape in range(shapes):
            (lower, upper), best = shape_bounds(basis, shape), load(scratch, _BEST, shape)
            moved = larger(smaller(best + length * load(scratch, _STEP, shape), upper), lower)
            store(vectors, SHAPE, shape, where(moving & (best == best), moved, best))
    return result
