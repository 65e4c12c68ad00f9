"""Least squares for eight models at once: the noise filter, and the Cholesky factor.

White plus exponentially correlated noise is a Markov process, so a Kalman filter whitens a column
in O(m), and its backward pass completes the product with W (de Jong 1989). A missing date is a step
of the filter without an update.

Every column that a model can have has its own place in the tile: those of the terms, the events,
the derivatives by non-linear parameters, one to try things in, and last the series. ``used`` says
which of them each lane's model has, so that related models cost no further pass over the dates.

A tile outgrows the first cache, so a pass over the dates costs what it loads and stores. Hence
each pass serves four columns.
"""

import math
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
    SCANNED_KINDS,
    STENCIL,
    YES,
    Basis,
    Floats,
    Integers,
    Weights,
    integer,
)

ABSORBED = 1e-12
"""A column is dependent when the model leaves less than this share of its squared norm."""

ROUNDING = 1e-11
"""Below this share of y'Wy, what is left of ê'Wê is rounding and not noise."""

PRESENT, WHITE, INNOVATION, ROOT_PRECISION, GAIN, SPARE = range(6)
"""Rows of ``Tile.noise``."""

MODEL, POINT, ROW, MATRIX = range(4)
"""Rows of ``Tile.rows``: each lane's model and point, and rows to read or write."""

USED, SCALE, SCORE, SOLUTION, RATE, SHAPE, COEFFICIENT, ORTHONORMAL = range(8)
"""Rows of ``Tile.vectors``. SCALE and SCORE follow ``order``; SHAPE, the shapes of a model.
ORTHONORMAL is the first of three."""

EMPTY, WRITTEN, WHITENED = range(3)
"""In ``Tile.state``. A column that is WHITENED has its products with all others that are."""

WHOLE, FILTER, STALE, BASE, DEFLATED, CROWDED = range(6)
"""In ``Tile.kept``: whether no lane has a gap; the row of the weights that all lanes then share, or
−1; whether the filter has yet to be built; the base whose denominators are saved, or −1; and
whether denominators and crowding have changed since."""


class Tile(NamedTuple):
    """The memory that one thread works in. The last axis is the lanes."""

    rows: Integers  # (4,)
    order: Integers  # the places of the columns that are factorised; last, their number
    queue: Integers  # the places that a pass works on
    state: Integers  # by place
    kept: Integers  # what the last eight models have left that may serve again
    noise: Floats  # (6, epochs)
    columns: Floats  # (places, epochs)
    whitened: Floats  # (places, epochs); under a user's matrix, W times the columns
    products: Floats  # (places, places)
    factor: Floats  # (places, places): the lower triangle has L, the upper one its inverse
    vectors: Floats  # (10, places)
    table: Floats  # (11, kinds, epochs): of events, or a stage's own rows over the dates
    lines: Floats  # (lanes, epochs): a series for each lane, before it is transposed
    stencils: Floats  # (shapes, 7): the weights of six nodes, and the first of them

    @classmethod
    def of(cls, basis: Basis, most_events: int) -> "Tile":
        epochs, last = len(basis.years), basis.terms[-1]
        places = last["column"] + last["width"] + len(basis.shapes) + 2 * most_events + 2
        order, queue, state = np.zeros((3, places + 1), np.int64)
        return cls(
            np.zeros((4, WIDTH), np.int64),
            order,
            queue,
            state,
            np.zeros(6, np.int64),
            lane_array(6, epochs),
            lane_array(places, epochs),
            lane_array(places, epochs),
            lane_array(places, places),
            lane_array(places, places),
            lane_array(10, places),
            lane_array(11, SCANNED_KINDS, epochs),
            np.zeros((WIDTH, epochs)),
            lane_array(len(basis.shapes), STENCIL + 1),
        )

    def date_rows(self, count: int) -> Floats:
        """For a stage that has no use for the table."""
        return self.table.reshape(-1, *self.table.shape[2:])[:count]


def lane_array(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = WIDTH * math.prod(shape)
    memory = np.zeros(size + 8)
    start = -memory.__array_interface__["data"][0] % 64 // 8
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


@inlined
def change_filter(tile: Tile) -> None:
    """The variances in ``noise`` are new, so every column has to be taken in again."""
    tile.kept[STALE] = 1
    for place in range(len(tile.columns)):
        tile.state[place] = min(tile.state[place], WRITTEN)


@inlined
def line_up(tile: Tile, state: int, count: int) -> int:
    """Add the places in that state to a queue of ``count``, and return its length."""
    for place in range(len(tile.columns)):
        tile.queue[count] = place
        count += tile.state[place] == state
    return count


@inlined
def last_four(tile: Tile, end: int) -> tuple[int, int, int, int]:
    """The places before ``end`` in the queue, backwards. Its first stands in for any that lack."""
    queue = tile.queue
    return queue[end - 1], queue[max(end - 2, 0)], queue[max(end - 3, 0)], queue[max(end - 4, 0)]


@kernel
def take_in(tile: Tile, weights: Weights) -> None:
    """Whiten the columns that have been written, and form their products."""
    done = line_up(tile, WHITENED, integer(0))
    count = line_up(tile, WRITTEN, done)
    if len(weights.matrix):
        _weigh_by_matrix(tile, weights, done, count)
    while done < count and not len(weights.matrix):
        new = min(count - done, 4)
        done += new
        _whiten(tile, weights.decay, done, new)
        multiply_earlier(tile, done, new)
    for k in range(count):
        tile.state[tile.queue[k]] = WHITENED


@inlined
def no_products() -> tuple[Lanes, ...]:
    zero = spread(0.0)
    return zero, zero, zero, zero, zero, zero, zero, zero, zero, zero


@inlined
def add_products(
    sums: tuple[Lanes, ...], a: Lanes, b: Lanes, c: Lanes, d: Lanes, four: bool
) -> tuple[Lanes, ...]:
    """To the lower triangle of the products of three or ``four`` columns."""
    aa, ba, bb, ca, cb, cc, da, db, dc, dd = sums
    aa, ba, bb = multiply_add(a, a, aa), multiply_add(b, a, ba), multiply_add(b, b, bb)
    ca, cb, cc = multiply_add(c, a, ca), multiply_add(c, b, cb), multiply_add(c, c, cc)
    if four:
        da, db = multiply_add(d, a, da), multiply_add(d, b, db)
        dc, dd = multiply_add(d, c, dc), multiply_add(d, d, dd)
    return aa, ba, bb, ca, cb, cc, da, db, dc, dd


@inlined
def store_products(tile: Tile, end: int, sums: tuple[Lanes, ...]) -> None:
    k = 0
    for one in range(min(end, 4)):
        for other in range(one + 1):
            _store_product(tile, tile.queue[end - 1 - one], tile.queue[end - 1 - other], sums[k])
            k += 1


@inlined
def _store_product(tile: Tile, one: int, other: int, value: Lanes) -> None:
    store(tile.products, one, other, value)
    store(tile.products, other, one, value)


@kernel
def _whiten(tile: Tile, decay: Floats, end: int, new: int) -> None:
    """The ``new`` columns before ``end`` in the queue, and the products of its last four.

    A stale filter is built in the same pass, in which it would otherwise wait for its divisions.
    """
    noise, (one, two, three, four), sums = tile.noise, last_four(tile, end), no_products()
    stale, tile.kept[STALE] = tile.kept[STALE], 0
    left = p = q = r = s = spread(0.0)
    for i in range(len(decay)):
        if stale:
            uncertain, white = left + load(noise, INNOVATION, i), load(noise, WHITE, i)
            present = load(noise, PRESENT, i)
            precision = present / (uncertain + white)
            scale, gain = root(precision), decay[i] * uncertain * precision
            kept = decay[i] * decay[i] * uncertain
            left = multiply_add(kept * white, precision, where(present > 0.0, 0.0, kept))
            store(noise, ROOT_PRECISION, i, scale)
            store(noise, GAIN, i, gain)
        else:
            scale, gain = load(noise, ROOT_PRECISION, i), load(noise, GAIN, i)
        step = scale, gain, spread(decay[i])
        a, p = _whitened(tile, one, i, YES, p, step)
        b, q = _whitened(tile, two, i, new > 1, q, step)
        c, r = _whitened(tile, three, i, new > 2, r, step)
        d, s = _whitened(tile, four, i, new > 3, s, step)
        sums = add_products(sums, a, b, c, d, end > 3)
    store_products(tile, end, sums)


@inlined
def filtered(value: Lanes, state: Lanes, step: tuple[Lanes, Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The whitened value, and the prediction for the next date."""
    (scale, gain, decay), news = step, value - state
    return scale * news, multiply_add(gain, news, decay * state)


@inlined
def _whitened(
    tile: Tile, place: int, i: int, is_new: bool, state: Lanes, step: tuple[Lanes, Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    if not is_new:
        return load(tile.whitened, place, i), state
    value, state = filtered(load(tile.columns, place, i), state, step)
    store(tile.whitened, place, i, value)
    return value, state


@inlined
def add_multiples(sums: tuple[Lanes, ...], x: Lanes, by: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return (
        multiply_add(x, by[0], sums[0]),
        multiply_add(x, by[1], sums[1]),
        multiply_add(x, by[2], sums[2]),
        multiply_add(x, by[3], sums[3]),
    )


@kernel
def multiply_earlier(tile: Tile, end: int, new: int) -> None:
    """The products of the ``new`` columns before ``end`` with all before its last four."""
    whitened, own, zero = tile.whitened, last_four(tile, end), spread(0.0)
    for stop in range(end - 4, 0, -4):
        one, two, three, four = others = last_four(tile, stop)
        a = b = c = d = zero, zero, zero, zero
        for i in range(whitened.shape[1]):
            values = (
                load(whitened, one, i),
                load(whitened, two, i),
                load(whitened, three, i),
                load(whitened, four, i),
            )
            a = add_multiples(a, load(whitened, own[0], i), values)
            if new > 1:
                b = add_multiples(b, load(whitened, own[1], i), values)
            if new > 2:
                c = add_multiples(c, load(whitened, own[2], i), values)
                d = add_multiples(d, load(whitened, own[3], i), values)
        for k in range(new):
            for other in range(4):
                _store_product(tile, own[k], others[other], (a, b, c, d)[k][other])


@kernel
def _weigh_by_matrix(tile: Tile, weights: Weights, done: int, count: int) -> None:
    """Under a user's matrix, the filter passes everything through."""
    noise, epochs = tile.noise, tile.lines.shape[1]
    for i in range(epochs if done < count else 0):
        for lane in range(WIDTH):
            tile.rows[MATRIX, lane] = weights.row[tile.rows[POINT, lane]] * epochs + i
        gather(weights.matrix, tile.rows[MATRIX], noise[SPARE])
        store(noise, ROOT_PRECISION, i, spread(1.0))
        store(noise, GAIN, i, spread(0.0))
        for place in tile.queue[done:count]:
            store(tile.whitened, place, i, dot(noise[SPARE], tile.columns[place]))
    for k in range(done, count):
        for other in tile.queue[: k + 1]:
            first, second = min(tile.queue[k], other), max(tile.queue[k], other)
            _store_product(tile, first, second, dot(tile.columns[first], tile.whitened[second]))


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


@inlined
def residual(tile: Tile, columns: Floats, i: int) -> Lanes:
    """ê on one date, of the plain or of the whitened ``columns``."""
    value = load(columns, len(columns) - 1, i)
    for a in range(tile.order[-1]):
        place = tile.order[a]
        value = value - load(tile.vectors, SOLUTION, place) * load(columns, place, i)
    return value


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
