"""What one more event would explain, on every date, in O(m).

For its column c, the drop in ê'Wê is (c'Wê)² / (c'W Qê W c), which is ê'Lê with L = gg'. The
products c'Wv of all outliers are Wv itself; those of the steps are its suffix sums, and those of
the breakpoints the suffix sums of those.
"""

import numpy as np

from geoadj.insar.kinematics.engine.design import first_event
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    inlined,
    kernel,
    larger,
    load,
    multiply_add,
    spread,
    store,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO,
    OUTLIER,
    SCANNED_KINDS,
    STEP,
    YES,
    Basis,
    Floats,
    Models,
    Points,
    Weights,
)
from geoadj.insar.kinematics.engine.tile import (
    ABSORBED,
    BASE,
    CARRY,
    COEFFICIENT,
    CROWDED,
    DEFLATED,
    FILTER,
    GAIN,
    MODEL,
    POINT,
    PRESENT,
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

NUMERATOR, DENOMINATOR, LIMIT, OWN, SHARE, SAVED, SPARE_ROWS = range(7)
"""Rows of a table over kinds and dates. LIMIT is the least denominator that can be tested.

OWN is for an event that is taken out, and SHARE for any other vector. SAVED has the denominators
of a base's linear terms. The first of the SPARE_ROWS counts the breakpoints too near each date.
"""
CROWDING = 0


def event_table(epochs: int) -> Floats:
    return lane_array(7, SCANNED_KINDS, epochs)


@kernel
def event_products(
    tile: Tile, basis: Basis, weights: Weights, target: Floats, deflate: bool
) -> None:
    """c'Wv of every event, for the whitened v in the tile's SPARE row, which is spoilt.

    With ``deflate``, their squares are taken off the ``target`` instead.
    """
    noise, years, vector = tile.noise, basis.years, tile.noise[SPARE]
    total = dot(vector, tile.whitened[0]) if basis.reference >= 0 else spread(0.0)
    dense, outliers = len(weights.whitening) > 0, basis.earliest[OUTLIER] < len(years)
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
        store(target, BREAKPOINT, i, load(target, BREAKPOINT, i) - ramp * ramp if deflate else ramp)
        store(target, STEP, i, load(target, STEP, i) - step * step if deflate else step)
        if outliers:
            store(
                target, OUTLIER, i, load(target, OUTLIER, i) - value * value if deflate else value
            )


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
            tile.rows[ROW, lane] = SCANNED_KINDS * weights.row[tile.rows[POINT, lane]] + kind
        gather(weights.event_norms, tile.rows[ROW], norms[kind])
    if basis.reference >= 0:
        # Before that date, the products with the constant are already those of c less its value.
        for i in range(len(years)):
            store(noise, SPARE, i, load(tile.whitened, 0, i))
        event_products(tile, basis, weights, table[SHARE], NO)
        total = load(tile.products, 0, 0)
        for i in range(basis.reference + 1):
            lead = years[basis.reference] - years[i]
            for kind, value in (BREAKPOINT, lead), (STEP, 1.0):
                change = value * (value * total + 2.0 * load(table, SHARE, kind, i))
                store(norms, kind, i, load(norms, kind, i) - change)


@inlined
def rate_support(basis: Basis, count: int) -> int:
    return min(count // 5, basis.rate_support)


@inlined
def date_inwards(tile: Tile, lane: int, direction: int, skipped: int, anchor: int) -> int:
    """From the start (+1) or the end (−1), the first date after so many that are observed.

    The ``anchor`` counts as observed.
    """
    epochs = tile.noise.shape[1]
    i = 0 if direction > 0 else epochs - 1
    while 0 <= i < epochs and skipped > 0:
        skipped -= tile.noise[PRESENT, i, lane] > 0 or i == anchor
        i += direction
    return i


@kernel
def _set_limits(tile: Tile, basis: Basis, points: Points, table: Floats) -> None:
    """Rule out dates. Of events that coincide at the ends, keep the outlier, or else the step."""
    epochs, bounds = len(basis.years), tile.vectors[COEFFICIENT]
    # Without an offset the origin anchors the series, even where it is not observed.
    anchor = basis.reference if basis.reference >= 0 or basis.bases[0, 0] else 0
    has_steps = basis.earliest[STEP] < epochs
    for lane in range(WIDTH):
        about = points.about[tile.rows[POINT, lane]]
        opens = basis.names_outliers and not 0 <= anchor <= about.first
        closes = basis.names_outliers and anchor < about.last
        support = rate_support(basis, about.count)
        for end, direction in enumerate((1, -1)):
            is_outlier = closes if end else opens
            ramp = date_inwards(tile, lane, direction, 1 + (is_outlier or has_steps), anchor)
            supported = date_inwards(tile, lane, direction, support, -1)
            bounds[end, lane] = min(ramp, supported) if end else max(ramp, supported)
            bounds[2 + end, lane] = date_inwards(
                tile, lane, direction, 1 - end + is_outlier, anchor
            )
    for kind in range(SCANNED_KINDS):
        first, last = spread(0.0), spread(epochs)
        if kind != OUTLIER:
            first, last = load(bounds, 2 * kind), load(bounds, 2 * kind + 1)
        first, own = larger(first, basis.earliest[kind]), anchor if kind != OUTLIER else -1
        # A monitored rate may change in a gap, which can be all that follows the selection.
        in_gaps = kind == BREAKPOINT and basis.earliest[kind] > 0
        for i in range(epochs):
            allowed = (
                (first <= i)
                & (last >= i)
                & (load(tile.noise, PRESENT, i) > (-1.0 if i == own or in_gaps else 0.0))
            )
            # Ten times the factor's own limit, so that whatever passes here can be fitted.
            least = 10 * ABSORBED * load(table, DENOMINATOR, kind, i)
            store(table, LIMIT, kind, i, where(allowed, least, np.inf))


@kernel
def _crowd(
    tile: Tile,
    basis: Basis,
    points: Points,
    models: Models,
    table: Floats,
    number: int,
    change: float,
) -> None:
    """Count a breakpoint in or out, on the dates too near it for another to have support."""
    for lane in range(WIDTH):
        event = models.events[tile.rows[MODEL, lane], number]
        if event % KINDS != BREAKPOINT:
            continue
        tile.kept[CROWDED], support = (
            1,
            rate_support(basis, points.about[tile.rows[POINT, lane]].count),
        )
        for direction in -1, 1:
            i, between = event // KINDS + direction, 1
            while 0 <= i < len(basis.years) and between < support:
                table[SPARE_ROWS, CROWDING, i, lane] += change
                i, between = i + direction, between + int(tile.noise[PRESENT, i, lane])


@inlined
def count_events(tile: Tile, basis: Basis, models: Models) -> int:
    """The most that any lane has."""
    count = 0
    while count < models.events.shape[1] and any_lane(
        load(tile.vectors, USED, first_event(basis) + count) > 0.0
    ):
        count += 1
    return count


@kernel
def tabulate(
    tile: Tile, basis: Basis, points: Points, weights: Weights, models: Models, table: Floats
) -> None:
    """Fill the table for the models that are solved."""
    coefficients, kept, size = tile.vectors[COEFFICIENT], tile.kept, tile.order[-1]
    base, linear, done = models.base[tile.rows[MODEL, 0]], 0, 0
    for lane in range(WIDTH):
        base = base if kept[FILTER] >= 0 and models.base[tile.rows[MODEL, lane]] == base else -1
    for number in range(len(basis.terms) if base >= 0 else 0):
        linear += basis.terms[number].width * (
            basis.bases[base, number] and not basis.terms[number].shapes
        )
    if base >= 0 and base == kept[BASE]:
        done = linear
        if kept[DEFLATED]:
            _copy(table[SAVED], table[DENOMINATOR])
    else:
        _event_norms(tile, basis, weights, table)
        _set_limits(tile, basis, points, table)
    for a in range(done, size + 1):  # each orthonormal column takes its share
        if base >= 0 and a == linear and base != kept[BASE]:
            _copy(table[DENOMINATOR], table[SAVED])
        if a < size:
            for b in range(size):
                store(
                    coefficients, tile.order[b], load(tile.factor, b, a) if b <= a else spread(0.0)
                )
            combine(tile, tile.whitened, coefficients, 0.0, tile.noise[SPARE])
            event_products(tile, basis, weights, table[DENOMINATOR], YES)
    kept[BASE], kept[DEFLATED] = base, size > linear
    write_residuals(tile, tile.whitened, tile.noise[SPARE])
    event_products(tile, basis, weights, table[NUMERATOR], NO)
    for i in range(len(basis.years) if kept[CROWDED] else 0):
        store(table, SPARE_ROWS, CROWDING, i, spread(0.0))
    kept[CROWDED] = 0
    for number in range(count_events(tile, basis, models)):
        _crowd(tile, basis, points, models, table, number, 1.0)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for kind in range(len(source)):
        for i in range(source.shape[1]):
            store(target, kind, i, load(source, kind, i))


@kernel
def take_out(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    table: Floats,
    number: int,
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
        event_products(tile, basis, weights, table[OWN], NO)
        _crowd(tile, basis, points, models, table, number, -1.0)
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
def put_back(
    tile: Tile, basis: Basis, points: Points, models: Models, table: Floats, number: int
) -> None:
    if number >= 0:
        _crowd(tile, basis, points, models, table, number, 1.0)


@inlined
def fraction(
    table: Floats, kind: int, epoch: int, size: Lanes, precision: Lanes
) -> tuple[Lanes, Lanes]:
    """c'Wê and c'W Qê W c beside what is taken out; both zero where the event is ruled out."""
    numerator, denominator = (
        load(table, NUMERATOR, kind, epoch),
        load(table, DENOMINATOR, kind, epoch),
    )
    if any_lane(precision > 0.0):
        own = where(precision > 0.0, load(table, OWN, kind, epoch), 0.0)
        numerator = multiply_add(own, size * precision, numerator)
        denominator = multiply_add(own * own, precision, denominator)
    allowed = denominator > load(table, LIMIT, kind, epoch)
    if kind == BREAKPOINT:
        allowed = allowed & (load(table, SPARE_ROWS, CROWDING, epoch) < 0.5)
    return where(allowed, numerator, 0.0), where(allowed, denominator, 0.0)


@kernel
def best_date(table: Floats, kind: int, size: Lanes, precision: Lanes) -> tuple[Lanes, Lanes]:
    """The largest drop in ê'Wê and its first epoch, or −1 twice."""
    best = epoch = spread(-1.0)
    for i in range(table.shape[2]):
        numerator, denominator = fraction(table, kind, i, size, precision)
        gain = where(denominator > 0.0, numerator * numerator / denominator, -1.0)
        epoch, best = where(gain > best, i, epoch), larger(gain, best)
    return best, epoch
