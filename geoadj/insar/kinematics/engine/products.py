"""What one more event would explain, on every date, in O(m).

For its column c, the drop in ê'Wê is (c'Wê)² / (c'W Qê W c), which is ê'Lê with L = gg'. The
products c'Wv of all outliers are Wv itself; those of the steps are its suffix sums, and those of
the breakpoints the suffix sums of those.
"""

import numpy as np

from geoadj.insar.kinematics.engine.design import event_of, first_event
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    floor,
    kernel,
    larger,
    load,
    multiply_add,
    smaller,
    spread,
    store,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    OUTLIER,
    SCANNED_KINDS,
    STEP,
    Basis,
    Floats,
    Models,
    Weights,
)
from geoadj.insar.kinematics.engine.tile import (
    ABSORBED,
    CARRY,
    COEFFICIENT,
    GAIN,
    MODEL,
    POINT,
    PRESENT,
    RATE,
    ROOT_PRECISION,
    ROW,
    SOLUTION,
    SPARE,
    USED,
    WHITE,
    Tile,
    combine,
    dot,
    gather,
    lane_array,
    load_matrix_row,
    write_residuals,
)

NUMERATOR, DENOMINATOR, LIMIT, OWN, SHARE, GAINS, RANK = range(7)
"""Rows of a table over kinds and dates. LIMIT is the least denominator that can be tested.

OWN is for an event that is taken out, and SHARE for any other vector. GAINS are the drops in ê'Wê.
RANK has the observations before each date, the breakpoints too near it, and those after it.
"""
BEFORE, CROWDING, AFTER = range(3)


def event_table(epochs: int) -> Floats:
    return lane_array(7, SCANNED_KINDS, epochs)


@kernel
def event_products(tile: Tile, basis: Basis, weights: Weights, target: Floats) -> None:
    """c'Wv of every event, for the whitened v in the tile's SPARE row, which is spoilt."""
    noise, years, vector = tile.noise, basis.years, tile.noise[SPARE]
    total = dot(vector, tile.whitened[0]) if basis.reference >= 0 else spread(0.0)
    dense = len(weights.whitening) > 0
    for i in range(len(years) if dense else 0):
        load_matrix_row(tile, weights, i)
        value = load(vector, i)
        store(vector, i, spread(0.0))
        for j in range(i + 1):
            store(vector, j, multiply_add(load(noise, WHITE, j), value, load(vector, j)))
    state = step = ramp = spread(0.0)
    later = years[len(years) - 1]
    for i in range(len(years) - 1, -1, -1):
        value = load(vector, i)
        if not dense:
            innovation = value * load(noise, ROOT_PRECISION, i)
            value = innovation - load(noise, GAIN, i) * state
            state = multiply_add(load(noise, CARRY, i), state, innovation)
        if i == basis.reference:  # every column has its value on that date taken off
            value = 0.0 - total
        ramp, later = multiply_add(later - years[i], step, ramp), years[i]
        step = step + value
        store(target, BREAKPOINT, i, ramp)
        store(target, STEP, i, step)
        store(target, OUTLIER, i, value)


@kernel
def _event_norms(tile: Tile, basis: Basis, weights: Weights, table: Floats) -> None:
    """c'Wc, by running backwards the quadratic form in (filter state a, level l, slope s)."""
    noise, years, norms = tile.noise, basis.years, table[DENOMINATOR]
    aa = al = as_ = ll = ls = ss = spread(0.0)
    for i in range(len(years) - 1, -1, -1):
        f, g, c = load(noise, ROOT_PRECISION, i), load(noise, GAIN, i), load(noise, CARRY, i)
        f, dt = f * f, years[min(i + 1, len(years) - 1)] - years[i]
        store(norms, OUTLIER, i, f + g * g * aa)
        ss = ss + dt * (2.0 * ls + dt * ll)
        as_ = as_ + dt * al
        ls = ls + (dt * ll + g * as_)
        ll = ll + (f + g * (2.0 * al + g * aa))
        al = c * (al + g * aa) - f
        aa = f + c * c * aa
        as_ = as_ * c
        store(norms, BREAKPOINT, i, ss)
        store(norms, STEP, i, ll)
    for kind in range(SCANNED_KINDS if len(weights.whitening) else 0):
        for lane in range(WIDTH):
            tile.index[ROW, lane] = SCANNED_KINDS * weights.row[tile.index[POINT, lane]] + kind
        gather(weights.event_norms, tile.index[ROW], norms[kind])
    if basis.reference >= 0:
        # Before that date, the products with the constant are already those of c less its value.
        for i in range(len(years)):
            store(noise, SPARE, i, load(tile.whitened, 0, i))
        event_products(tile, basis, weights, table[SHARE])
        total = load(tile.products, 0, 0)
        for i in range(basis.reference + 1):
            lead = years[basis.reference] - years[i]
            for kind, value in (BREAKPOINT, lead), (STEP, 1.0):
                change = value * (value * total + 2.0 * load(table, SHARE, kind, i))
                store(norms, kind, i, load(norms, kind, i) - change)


@kernel
def rate_support(basis: Basis, count: Lanes) -> Lanes:
    return smaller(floor(count / 5.0), basis.rate_support)


@kernel
def _set_limits(tile: Tile, basis: Basis, table: Floats) -> Lanes:
    """Rule out dates. Of events that coincide at the ends, keep the outlier, or else the step.

    Returns the number of observations.
    """
    noise, epochs, count = tile.noise, len(basis.years), spread(0.0)
    for i in range(epochs):
        store(table, RANK, BEFORE, i, count)
        count = count + load(noise, PRESENT, i)
    # Without an offset the origin anchors the series, even where it is not observed.
    anchor = basis.reference if basis.reference >= 0 or basis.bases[0, 0] else 0
    extra = 1.0 - load(noise, PRESENT, anchor) if anchor >= 0 else spread(0.0)
    opens = closes = spread(basis.names_outliers)
    if anchor >= 0:
        opens = where(load(table, RANK, BEFORE, anchor) > 0.0, opens, 0.0)
        closes = where(load(table, RANK, BEFORE, anchor) < count, closes, 0.0)
    has_steps, support = basis.earliest[STEP] < epochs, rate_support(basis, count)
    for i in range(epochs):
        present, before = load(noise, PRESENT, i), load(table, RANK, BEFORE, i)
        after = count - before - present
        store(table, RANK, AFTER, i, after)
        store(table, RANK, CROWDING, i, spread(0.0))
        anchored = (present > 0.0) | (spread(i) == anchor)
        left, right = before + extra * (i > anchor), after + extra * (i < anchor)
        steps = anchored & (left > opens) & (right >= closes)
        ramps = anchored & (left > larger(opens, has_steps)) & (right > larger(closes, has_steps))
        ramps = ramps & (smaller(before, after) >= support)
        # Ten times the factor's own limit, so that whatever passes here can be fitted.
        for kind, allowed in (BREAKPOINT, ramps), (STEP, steps), (OUTLIER, present > 0.0):
            least = 10 * ABSORBED * load(table, DENOMINATOR, kind, i)
            allowed = allowed & (spread(i) >= basis.earliest[kind])
            store(table, LIMIT, kind, i, where(allowed, least, np.inf))
    return count


@kernel
def _crowd(
    tile: Tile, basis: Basis, models: Models, table: Floats, number: int, change: float
) -> None:
    """Count a breakpoint in or out, on the dates too near it for another to have support."""
    kind, _ = event_of(tile, basis, models, number)
    if not any_lane(kind == BREAKPOINT):
        return
    spare, ranks = tile.vectors[RATE, tile.vectors.shape[1] - 1 :], table[RANK]
    for lane in range(WIDTH):
        epoch = max(models.events[tile.index[MODEL, lane], number], 0) // KINDS
        spare[0, lane] = ranks[BEFORE, epoch, lane]
    rank, count = load(spare, 0), load(ranks, AFTER, 0) + load(tile.noise, PRESENT, 0)
    support = where(kind == BREAKPOINT, rate_support(basis, count), 0.0)
    for i in range(len(basis.years)):
        near = abs(load(ranks, BEFORE, i) - rank) < support
        store(ranks, CROWDING, i, load(ranks, CROWDING, i) + where(near, change, 0.0))


@kernel
def count_events(tile: Tile, basis: Basis, models: Models) -> int:
    """The most that any lane has."""
    count = 0
    while count < models.events.shape[1] and any_lane(
        load(tile.vectors, USED, first_event(basis) + count) > 0.0
    ):
        count += 1
    return count


@kernel
def tabulate(tile: Tile, basis: Basis, weights: Weights, models: Models, table: Floats) -> None:
    """Fill the table for the models that are solved."""
    coefficients = tile.vectors[COEFFICIENT]
    _event_norms(tile, basis, weights, table)
    _set_limits(tile, basis, table)
    for number in range(count_events(tile, basis, models)):
        _crowd(tile, basis, models, table, number, 1.0)
    for a in range(tile.order[-1]):  # each orthonormal column takes its share
        for b in range(tile.order[-1]):
            store(coefficients, tile.order[b], load(tile.factor, b, a) if b <= a else spread(0.0))
        combine(tile, tile.whitened, coefficients, 0.0, tile.noise[SPARE])
        event_products(tile, basis, weights, table[SHARE])
        for kind in range(SCANNED_KINDS):
            shares, left = table[SHARE, kind], table[DENOMINATOR, kind]
            for i in range(len(left) if basis.earliest[kind] < len(left) else 0):
                share = load(shares, i)
                store(left, i, load(left, i) - share * share)
    write_residuals(tile, tile.whitened, tile.noise[SPARE])
    event_products(tile, basis, weights, table[NUMERATOR])


@kernel
def take_out(
    tile: Tile, basis: Basis, weights: Weights, models: Models, table: Floats, number: int
) -> tuple[Lanes, Lanes]:
    """Make the gains those beside the model less one event, until :func:`put_back`.

    Returns that event's size and the reciprocal of its cofactor; zeros for ``number`` −1.
    COEFFICIENT is left with its column of Qx.
    """
    size = precision = spread(0.0)
    if number >= 0:
        vectors, place = tile.vectors, first_event(basis) + number
        size = load(vectors, SOLUTION, place)
        _cofactor_column(tile, place)
        variance = load(vectors, COEFFICIENT, place)
        precision = where(variance > 0.0, 1.0 / larger(variance, 1e-300), 0.0)
        combine(tile, tile.whitened, vectors[COEFFICIENT], 0.0, tile.noise[SPARE])
        event_products(tile, basis, weights, table[OWN])
        _crowd(tile, basis, models, table, number, -1.0)
    return size, precision


@kernel
def _cofactor_column(tile: Tile, place: int) -> None:
    size, own = tile.order[-1], 0
    while tile.order[own] != place:
        own += 1
    for other in range(tile.vectors.shape[1]):
        store(tile.vectors, COEFFICIENT, other, spread(0.0))
    for b in range(size):
        total = spread(0.0)
        for a in range(max(b, own), size):
            total = total + load(tile.factor, b, a) * load(tile.factor, own, a)
        store(tile.vectors, COEFFICIENT, tile.order[b], total)


@kernel
def put_back(tile: Tile, basis: Basis, models: Models, table: Floats, number: int) -> None:
    if number >= 0:
        _crowd(tile, basis, models, table, number, 1.0)


@kernel
def fraction(
    table: Floats, kind: int, epoch: int, size: Lanes, precision: Lanes
) -> tuple[Lanes, Lanes]:
    """c'Wê and c'W Qê W c beside what is taken out; both zero where the event is ruled out."""
    own = where(precision > 0.0, load(table, OWN, kind, epoch), 0.0)
    numerator = multiply_add(own, size * precision, load(table, NUMERATOR, kind, epoch))
    denominator = multiply_add(own * own, precision, load(table, DENOMINATOR, kind, epoch))
    allowed = denominator > load(table, LIMIT, kind, epoch)
    if kind == BREAKPOINT:
        allowed = allowed & (load(table, RANK, CROWDING, epoch) < 0.5)
    return where(allowed, numerator, 0.0), where(allowed, denominator, 0.0)


@kernel
def best_date(table: Floats, kind: int, size: Lanes, precision: Lanes) -> tuple[Lanes, Lanes]:
    """The largest drop in ê'Wê and its first epoch, or −1 twice. All drops are left in GAINS."""
    best = epoch = spread(-1.0)
    for i in range(table.shape[2]):
        numerator, denominator = fraction(table, kind, i, size, precision)
        gain = where(denominator > 0.0, numerator * numerator / larger(denominator, 1e-300), -1.0)
        store(table, GAINS, kind, i, gain)
        epoch, best = where(gain > best, i, epoch), larger(gain, best)
    return best, epoch
