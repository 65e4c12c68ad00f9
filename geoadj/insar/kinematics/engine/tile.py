"""Least squares for eight models at once: the noise filter, and the Cholesky factor.

White plus exponentially correlated noise is a Markov process, so a Kalman filter whitens a column
in O(m), and its backward pass completes the product with W (de Jong 1989). A missing date is a step
of the filter without an update.

Every column that a model can have has its own place in the tile: those of the terms, the events,
the derivatives by non-linear parameters, one to try things in, and last the series. ``used`` says
which of them each lane's model has, so that related models cost no further pass over the dates.
"""

from typing import NamedTuple

import numpy as np

from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    inlined,
    kernel,
    larger,
    load,
    log,
    multiply_add,
    root,
    spread,
    store,
    transpose_in,
    transpose_out,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    MAX_BLEND,
    STENCIL,
    Basis,
    Floats,
    Integers,
    Weights,
)

ABSORBED = 1e-12
"""A column is dependent when the model leaves less than this share of its squared norm."""

ROUNDING = 1e-11
"""Below this share of y'Wy, what is left of ê'Wê is rounding and not noise."""

PRESENT, WHITE, INNOVATION, ROOT_PRECISION, GAIN, CARRY, SPARE = range(7)
"""Rows of ``Tile.noise``."""

MODEL, POINT, ROW, MATRIX = range(4)
"""Rows of ``Tile.rows``: each lane's model and point, and rows to read or write."""

USED, FILLED, SCALE, SCORE, SOLUTION, RATE, SHAPE, COEFFICIENT = range(8)
"""Rows of ``Tile.vectors``. SCALE and SCORE follow ``order``; SHAPE, the shapes of a model."""


FILTER, BASE, DEFLATED, CROWDED = range(4)
"""In ``Tile.kept``: the row of the weights that all lanes share, without gaps, or −1; likewise the
base whose denominators are saved; and whether denominators and crowding have changed since."""


class Tile(NamedTuple):
    """The memory that one thread works in. The last axis is the lanes."""

    rows: Integers  # (4,)
    order: Integers  # the places of the columns that are factorised; last, their number
    noise: Floats  # (7, epochs)
    columns: Floats  # (places, epochs)
    whitened: Floats  # (places, epochs)
    products: Floats  # (places, places)
    factor: Floats  # (places, places): the lower triangle has L, the upper one its inverse
    vectors: Floats  # (8, places)
    lines: Floats  # (lanes, epochs): a series for each lane, before it is transposed
    blend: Floats  # (2, most nodes in a column): their rows in the basis, and their weights
    kept: Integers  # what the last eight models have left that may serve again

    @classmethod
    def of(cls, basis: Basis, most_events: int) -> "Tile":
        epochs, last = len(basis.years), basis.terms[-1]
        places = last["column"] + last["width"] + len(basis.shapes) + 2 * most_events + 2
        return cls(
            np.zeros((4, WIDTH), np.int64),
            np.zeros(places + 1, np.int64),
            lane_array(7, epochs),
            lane_array(places, epochs),
            lane_array(places, epochs),
            lane_array(places, places),
            lane_array(places, places),
            lane_array(8, places),
            np.zeros((WIDTH, epochs)),
            np.zeros((2, MAX_BLEND + STENCIL)),
            np.zeros(4, np.int64),
        )


def lane_array(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = WIDTH * int(np.prod(shape))
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(*shape, WIDTH)


@kernel
def gather(source: Floats, rows: Integers, target: Floats) -> None:
    """A row of ``source`` into each lane."""
    count = len(target)
    for start in range(0, count if count >= WIDTH else 0, WIDTH):
        transpose_in(source, rows, min(start, count - WIDTH), target)
    for place in range(count * WIDTH if count < WIDTH else 0):
        target[place // WIDTH, place % WIDTH] = source[rows[place % WIDTH], place // WIDTH]


@kernel
def scatter(source: Floats, rows: Integers, target: Floats) -> None:
    """Each lane into a row of ``target``, of eight dates or more."""
    count = len(source)
    for start in range(0, count, WIDTH):
        transpose_out(target, rows, min(start, count - WIDTH), source)


@kernel
def build_filter(noise: Floats, decay: Floats) -> None:
    """The filter for the variances and the dates that are in ``noise``."""
    left = spread(0.0)
    for i in range(len(decay)):
        uncertain = left + load(noise, INNOVATION, i)
        left = filter_step(noise, i, decay[i], uncertain, load(noise, WHITE, i))


@inlined
def filter_step(noise: Floats, i: int, decay: float, uncertain: Lanes, white: Lanes) -> Lanes:
    """Take in a date, given the variance of the process; return what the next inherits."""
    present = load(noise, PRESENT, i) > 0.0
    precision = where(present, 1.0 / (uncertain + white), 0.0)
    kept = where(present, white * precision, 1.0)
    store(noise, ROOT_PRECISION, i, root(precision))
    store(noise, GAIN, i, decay * uncertain * precision)
    store(noise, CARRY, i, decay * kept)
    return decay * decay * uncertain * kept


@kernel
def log_determinant(noise: Floats) -> Lanes:
    """log|Q|."""
    total, product = spread(0.0), spread(1.0)
    for i in range(noise.shape[1]):
        value = load(noise, ROOT_PRECISION, i)
        product = product * where(value > 0.0, value, 1.0)
        if i % 8 == 7:  # logarithms are slow, and eight factors do not underflow
            total, product = total + log(product), spread(1.0)
    return -2.0 * (total + log(product))


@kernel
def dot(one: Floats, other: Floats) -> Lanes:
    a = b = c = d = spread(0.0)
    whole = len(one) - len(one) % 4
    for i in range(0, whole, 4):
        a = multiply_add(load(one, i), load(other, i), a)
        b = multiply_add(load(one, i + 1), load(other, i + 1), b)
        c = multiply_add(load(one, i + 2), load(other, i + 2), c)
        d = multiply_add(load(one, i + 3), load(other, i + 3), d)
    for i in range(whole, len(one)):
        a = multiply_add(load(one, i), load(other, i), a)
    return (a + b) + (c + d)


@kernel
def load_matrix_row(tile: Tile, weights: Weights, row: int) -> None:
    """Of each lane's ``whitening``, into the row WHITE, which such noise does not use."""
    for lane in range(WIDTH):
        tile.rows[MATRIX, lane] = weights.row[tile.rows[POINT, lane]] * tile.lines.shape[1] + row
    gather(weights.whitening, tile.rows[MATRIX], tile.noise[WHITE])


@kernel
def take_in(tile: Tile, weights: Weights, place: int) -> None:
    """Whiten the column that has been written to a place, and form its products."""
    noise, column, whitened = tile.noise, tile.columns[place], tile.whitened[place]
    if len(weights.whitening):
        for i in range(len(column)):
            load_matrix_row(tile, weights, i)
            store(whitened, i, dot(noise[WHITE], column))
    else:
        state = spread(0.0)
        for i in range(len(column)):
            value = load(column, i)
            store(whitened, i, load(noise, ROOT_PRECISION, i) * (value - state))
            state = multiply_add(load(noise, CARRY, i), state, load(noise, GAIN, i) * value)
    multiply_out(tile, place)


@kernel
def multiply_out(tile: Tile, place: int) -> None:
    """The products of a whitened column with all that are filled, among which it then is."""
    filled, whitened, others = tile.vectors[FILLED], tile.whitened, tile.rows[MATRIX]
    filled[place, 0], count = 1.0, 0
    for other in range(len(filled) + 1):
        if other < len(filled) and filled[other, 0]:
            others[count], count = other, count + 1
        if count < 4 and (other < len(filled) or not count):
            continue
        for spare in range(count, 4):
            others[spare] = place
        own, one, two = whitened[place], whitened[others[0]], whitened[others[1]]
        three, four, count = whitened[others[2]], whitened[others[3]], 0
        a = b = c = d = spread(0.0)
        for i in range(len(own)):  # four to a pass, since loads are what takes the time
            value = load(own, i)
            a, b = multiply_add(value, load(one, i), a), multiply_add(value, load(two, i), b)
            c, d = multiply_add(value, load(three, i), c), multiply_add(value, load(four, i), d)
        for k, product in enumerate((a, b, c, d)):
            store(tile.products, place, others[k], product)
            store(tile.products, others[k], place, product)


@kernel
def take_in_anew(tile: Tile, weights: Weights) -> None:
    """After the filter has changed. FILLED's second lane remembers what is still to come."""
    filled = tile.vectors[FILLED]
    for place in range(len(filled)):
        filled[place, 0], filled[place, 1] = 0.0, filled[place, 0]
    for place in range(len(filled)):
        if filled[place, 1]:
            take_in(tile, weights, place)


@kernel
def factorise(tile: Tile, stop: int, essential: int) -> Lanes:
    """Factorise the used columns before the place ``stop``, and return ê'Wê.

    A dependent column is passed over; before the place ``essential``, it makes ê'Wê infinite.
    """
    order, products, factor, vectors = tile.order, tile.products, tile.factor, tile.vectors
    series, size = len(products) - 1, 0
    total = square_sum = load(products, series, series)
    for place in range(stop):
        used = load(vectors, USED, place) > 0.0
        if not any_lane(used):
            continue
        order[size] = place
        pivot = norm = load(products, place, place)
        score = load(products, series, place)
        for b in range(size):
            value = load(products, place, order[b])
            for c in range(b):
                value = value - load(factor, size, c) * load(factor, b, c)
            value = value * load(vectors, SCALE, b)
            store(factor, size, b, value)
            pivot, score = pivot - value * value, score - value * load(vectors, SCORE, b)
        scale = where(used & (pivot > ABSORBED * norm), 1.0 / root(larger(pivot, 1e-300)), 0.0)
        score = score * scale
        store(vectors, SCALE, size, scale)
        store(vectors, SCORE, size, score)
        square_sum = square_sum - score * score
        if place < essential:
            square_sum = where(used & (scale == 0.0), np.inf, square_sum)
        size += 1
    order[-1] = size
    return larger(square_sum, 1e-15 * total)


@kernel
def solve(tile: Tile) -> None:
    """Invert the factor, and put the estimates in their places; the others become zero."""
    order, factor, vectors, size = tile.order, tile.factor, tile.vectors, tile.order[-1]
    for place in range(vectors.shape[1]):
        store(vectors, SOLUTION, place, spread(0.0))
    for a in range(size):
        store(factor, a, a, load(vectors, SCALE, a))
        for b in range(a - 1, -1, -1):
            value = spread(0.0)
            for c in range(b + 1, a + 1):
                value = value - load(factor, c, a) * load(factor, c, b)
            store(factor, b, a, value * load(vectors, SCALE, b))
    for b in range(size):
        value = spread(0.0)
        for a in range(b, size):
            value = value + load(factor, b, a) * load(vectors, SCORE, a)
        store(vectors, SOLUTION, order[b], value)


@kernel
def times_cofactors(tile: Tile, vector: Floats, target: Floats) -> None:
    """target = Qx · vector, both by place."""
    order, factor, size = tile.order, tile.factor, tile.order[-1]
    for place in range(len(target)):
        store(target, place, spread(0.0))
    for a in range(size):
        share = spread(0.0)
        for b in range(a + 1):
            share = share + load(factor, b, a) * load(vector, order[b])
        for b in range(a + 1):
            store(target, order[b], load(target, order[b]) + load(factor, b, a) * share)


@kernel
def cofactor(tile: Tile, one: int, other: int) -> Lanes:
    """An element of Qx, by places; zero for a column that is not in the model."""
    first = second = size = tile.order[-1]
    for a in range(size):
        first, second = (
            a if tile.order[a] == one else first,
            a if tile.order[a] == other else second,
        )
    total = spread(0.0)
    for a in range(max(first, second), size):
        total = total + load(tile.factor, first, a) * load(tile.factor, second, a)
    return total


@kernel
def combine(tile: Tile, columns: Floats, weights: Floats, series: float, target: Floats) -> None:
    """The factorised columns with ``weights``, by place, plus ``series`` times the series."""
    start, places, count = columns[len(columns) - 1], tile.rows[MATRIX], 0
    for a in range(tile.order[-1] + 1):
        if a < tile.order[-1] and any_lane(abs(load(weights, tile.order[a])) > 0.0):
            places[count], count = tile.order[a], count + 1
        if count < 3 and (a < tile.order[-1] or (not count and series < 0)):
            continue
        u, v, w = (
            _weight(weights, places, 0, count),
            _weight(weights, places, 1, count),
            _weight(weights, places, 2, count),
        )
        one = columns[places[0]] if count else start
        two, three = (
            columns[places[1]] if count > 1 else one,
            columns[places[2]] if count > 2 else one,
        )
        start, factor = start if series else one, abs(series)
        for i in range(len(target)):
            value = multiply_add(u, load(one, i), factor * load(start, i))
            store(target, i, multiply_add(w, load(three, i), multiply_add(v, load(two, i), value)))
        start, series, count = target, -1.0, 0  # the next pass goes on from this one


@inlined
def _weight(weights: Floats, places: Integers, number: int, count: int) -> Lanes:
    return load(weights, places[number]) if number < count else spread(0.0)


@kernel
def write_residuals(tile: Tile, columns: Floats, target: Floats) -> None:
    """ê of the plain or of the whitened ``columns``."""
    for a in range(tile.order[-1]):
        place = tile.order[a]
        store(tile.vectors, COEFFICIENT, place, 0.0 - load(tile.vectors, SOLUTION, place))
    combine(tile, columns, tile.vectors[COEFFICIENT], 1.0, target)


@kernel
def log_normal_determinant(tile: Tile) -> Lanes:
    """log|A'WA| of the columns that are factorised."""
    total = spread(0.0)
    for a in range(tile.order[-1]):
        scale = load(tile.vectors, SCALE, a)
        total = total - where(scale > 0.0, 2.0 * log(where(scale > 0.0, scale, 1.0)), 0.0)
    return total


@kernel
def count_parameters(tile: Tile) -> Lanes:
    total = spread(0.0)
    for a in range(tile.order[-1]):
        total = total + where(load(tile.vectors, SCALE, a) > 0.0, 1.0, 0.0)
    return total


@inlined
def above_rounding(tile: Tile, square_sum: Lanes) -> Lanes:
    series = len(tile.products) - 1
    return larger(square_sum, ROUNDING * load(tile.products, series, series))
