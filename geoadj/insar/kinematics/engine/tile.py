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
from geoadj.insar.kinematics.engine.records import Basis, Floats, Integers, Weights

ABSORBED = 1e-12
"""A column is dependent when the model leaves less than this share of its squared norm."""

ROUNDING = 1e-11
"""Below this share of y'Wy, what is left of ê'Wê is rounding and not noise."""

PRESENT, WHITE, INNOVATION, ROOT_PRECISION, GAIN, CARRY, SPARE = range(7)
"""Rows of ``Tile.noise``."""

MODEL, POINT, ROW, MATRIX = range(4)
"""Rows of ``Tile.index``: each lane's model and point, and rows to read or write."""

USED, FILLED, SCALE, SCORE, SOLUTION, RATE, SHAPE, COEFFICIENT = range(8)
"""Rows of ``Tile.vectors``. SCALE and SCORE follow ``order``; SHAPE, the shapes of a model."""


class Tile(NamedTuple):
    """The memory that one thread works in. The last axis is the lanes."""

    index: Integers  # (4,)
    order: Integers  # the places of the columns that are factorised; last, their number
    noise: Floats  # (7, epochs)
    columns: Floats  # (places, epochs)
    whitened: Floats  # (places, epochs)
    products: Floats  # (places, places)
    factor: Floats  # (places, places): the lower triangle has L, the upper one its inverse
    vectors: Floats  # (8, places)
    line: Floats  # (epochs,), without lanes

    @classmethod
    def of(cls, basis: Basis, most_events: int) -> "Tile":
        epochs, last = len(basis.years), basis.terms[-1]
        places = last["column"] + last["width"] + len(basis.shapes) + 2 * most_events + 2
        return cls(
            np.zeros((4, WIDTH), np.int64),
            np.zeros(places + 1, np.int64),
            lane_array(7, epochs),
            *(lane_array(places, size) for size in (epochs, epochs, places, places)),
            lane_array(8, places),
            np.zeros(epochs),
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
        uncertain, white = left + load(noise, INNOVATION, i), load(noise, WHITE, i)
        present = load(noise, PRESENT, i)
        precision = present / (uncertain + white)
        kept = multiply_add(white, precision, 1.0 - present)
        store(noise, ROOT_PRECISION, i, root(precision))
        store(noise, GAIN, i, decay[i] * uncertain * precision)
        store(noise, CARRY, i, decay[i] * kept)
        left = decay[i] * decay[i] * uncertain * kept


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
        tile.index[MATRIX, lane] = weights.row[tile.index[POINT, lane]] * len(tile.line) + row
    gather(weights.whitening, tile.index[MATRIX], tile.noise[WHITE])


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
    tile.vectors[FILLED, place, 0] = 1.0
    for other in range(len(tile.products)):
        if tile.vectors[FILLED, other, 0]:
            product = dot(tile.whitened[place], tile.whitened[other])
            store(tile.products, place, other, product)
            store(tile.products, other, place, product)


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
    last = columns[len(columns) - 1]
    for i in range(len(target)):
        store(target, i, series * load(last, i))
    for a in range(tile.order[-1]):
        column, weight = columns[tile.order[a]], load(weights, tile.order[a])
        if any_lane(abs(weight) > 0.0):
            for i in range(len(target)):
                store(target, i, multiply_add(weight, load(column, i), load(target, i)))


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


@kernel
def above_rounding(tile: Tile, square_sum: Lanes) -> Lanes:
    series = len(tile.products) - 1
    return larger(square_sum, ROUNDING * load(tile.products, series, series))
