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
    less_product,
    load,
    multiply_add,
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
    Points,
    Weights,
    integer,
)
from geoadj.insar.kinematics.engine.tile import (
    ABSORBED,
    BASE,
    COEFFICIENT,
    CROWDED,
    DEFLATED,
    FILTER,
    GAIN,
    MODEL,
    ORTHONORMAL,
    POINT,
    PRESENT,
    ROOT_PRECISION,
    ROW,
    SOLUTION,
    USED,
    Tile,
    add_multiples,
    gather,
)

NUMERATOR, DENOMINATOR, LIMIT, OWN, SHARE, SAVED, SPARE_ROWS, FURTHER = range(8)
"""Rows of the tile's table over kinds and dates. LIMIT is the least denominator that can be tested.

OWN is for an event that is taken out, and SHARE for any other vector. SAVED has the denominators
of a base's linear terms. The first of the SPARE_ROWS counts the breakpoints too near each date.
From FURTHER on, they are a stage's own.
"""
CROWDING = 0


@inlined
def event_products(tile: Tile, basis: Basis, weights: Weights, vector: Floats, row: int) -> None:
    """c'Wv of every event into a row of the table. v has the columns' multiples, by place."""
    _run_back(tile, basis, weights, vector, (row, integer(0), integer(0), integer(0), integer(0)))


@kernel
def _run_back(
    tile: Tile, basis: Basis, weights: Weights, vector: Floats, plan: tuple[int, ...]
) -> None:
    """Complete the products with W, backwards, for ``vector`` and up to three orthonormal columns.

    The ``plan`` has the row for the products of the vector; the first and the end of those columns;
    and the rows from which and to which the denominators go, less their squares, or zeros.
    """
    (row, first, stop, source, target), table, years = plan, tile.table, basis.years
    units, zero, count = tile.vectors[ORTHONORMAL:], spread(0.0), 0
    for place in range(len(vector)):
        for k in range(3):
            store(units, k, place, zero)
    for a in range(first, stop):
        for b in range(a + 1):
            store(units, a - first, tile.order[b], load(tile.factor, b, a))
    totals = zero, zero, zero, zero
    for place in range(len(vector)):
        own = _multiples(vector, units, place)
        if any_lane(abs(own[0]) + abs(own[1]) + abs(own[2]) + abs(own[3]) > 0.0):
            tile.queue[count], count = place, count + 1
            totals = add_multiples(totals, 0.0 - load(tile.products, place, 0), own)
    one = two = three = four = zero, zero, zero, zero
    later, outliers = years[len(years) - 1], basis.earliest[OUTLIER] < len(years)
    for i in range(len(years) - 1, -1, -1):
        values, p = (zero, zero, zero, zero), zero
        for k in range(count):
            place = tile.queue[k]
            value = load(tile.whitened, place, i)
            if stop > first:
                values = add_multiples(values, value, _multiples(vector, units, place))
            else:
                p = multiply_add(load(vector, place), value, p)
        scale, gain = load(tile.noise, ROOT_PRECISION, i), load(tile.noise, GAIN, i)
        step = scale, gain, weights.decay[i] - gain, spread(later - years[i])
        later, is_origin = years[i], i == basis.reference
        one = _step_back(one, values[0] if stop > first else p, step, is_origin, totals[0])
        store(table, row, BREAKPOINT, i, one[BREAKPOINT])
        store(table, row, STEP, i, one[STEP])
        if outliers:
            store(table, row, OUTLIER, i, one[OUTLIER])
        if not target:
            continue
        if stop > first:
            two = _step_back(two, values[1], step, is_origin, totals[1])
        if stop > first + 1:
            three = _step_back(three, values[2], step, is_origin, totals[2])
        if stop > first + 2:
            four = _step_back(four, values[3], step, is_origin, totals[3])
        _deflate(table, source, target, BREAKPOINT, i, two[0], three[0], four[0])
        _deflate(table, source, target, STEP, i, two[1], three[1], four[1])
        if outliers:
            _deflate(table, source, target, OUTLIER, i, two[2], three[2], four[2])


@inlined
def _multiples(vector: Floats, units: Floats, place: int) -> tuple[Lanes, ...]:
    return load(vector, place), load(units, 0, place), load(units, 1, place), load(units, 2, place)


@inlined
def _step_back(
    sums: tuple[Lanes, ...], whitened: Lanes, step: tuple[Lanes, ...], is_origin: bool, total: Lanes
) -> tuple[Lanes, ...]:
    """The products with a breakpoint, a step and an outlier one date earlier, and the state."""
    (ramp, jump, _, state), (scale, gain, carry, interval) = sums, step
    innovation = whitened * scale
    # Every column has its value on the date of the origin taken off.
    value = total if is_origin else innovation - gain * state
    ramp, state = multiply_add(interval, jump, ramp), multiply_add(carry, state, innovation)
    return ramp, jump + value, value, state


@inlined
def _deflate(
    table: Floats, source: int, target: int, kind: int, i: int, a: Lanes, b: Lanes, c: Lanes
) -> None:
    value = less_product(less_product(load(table, source, kind, i), a, a), b, b)
    store(table, target, kind, i, less_product(value, c, c))


@kernel
def event_norms(tile: Tile, basis: Basis, weights: Weights) -> None:
    """c'Wc, by running backwards the quadratic form in (filter state a, level l, slope s)."""
    noise, years, norms = tile.noise, basis.years, tile.table[SAVED]
    aa = al = as_ = ll = ls = ss = spread(0.0)
    for i in range(len(years) - 1, -1, -1):
        f, g = load(noise, ROOT_PRECISION, i), load(noise, GAIN, i)
        f, c, dt = f * f, weights.decay[i] - g, years[min(i + 1, len(years) - 1)] - years[i]
        if basis.earliest[OUTLIER] < len(years):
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
    for kind in range(SCANNED_KINDS if len(weights.matrix) else 0):
        for lane in range(WIDTH):
            tile.rows[ROW, lane] = SCANNED_KINDS * weights.row[tile.rows[POINT, lane]] + kind
        gather(weights.event_norms, tile.rows[ROW], norms[kind])
    if basis.reference >= 0:
        # Before that date, the products with the constant are already those of c less its value.
        constant = tile.vectors[COEFFICIENT]
        for place in range(len(constant)):
            store(constant, place, spread(place == 0))
        event_products(tile, basis, weights, constant, integer(SHARE))
        total = load(tile.products, 0, 0)
        for i in range(basis.reference + 1):
            lead = years[basis.reference] - years[i]
            for kind, value in (BREAKPOINT, lead), (STEP, 1.0):
                change = value * (value * total + 2.0 * load(tile.table, SHARE, kind, i))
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
def set_limits(tile: Tile, basis: Basis, points: Points) -> None:
    """Rule out dates. Of events that coincide at the ends, keep the outlier, or else the step."""
    epochs, bounds, table = len(basis.years), tile.vectors[COEFFICIENT], tile.table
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
        for i in range(epochs if basis.earliest[kind] < epochs else 0):
            allowed = (
                (first <= i)
                & (last >= i)
                & (load(tile.noise, PRESENT, i) > (-1.0 if i == own or in_gaps else 0.0))
            )
            # Ten times the factor's own limit, so that whatever passes here can be fitted.
            least = 10 * ABSORBED * load(table, SAVED, kind, i)
            store(table, LIMIT, kind, i, where(allowed, least, np.inf))


@kernel
def _crowd(
    tile: Tile,
    basis: Basis,
    points: Points,
    models: Models,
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
                tile.table[SPARE_ROWS, CROWDING, i, lane] += change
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
def tabulate(tile: Tile, basis: Basis, points: Points, weights: Weights, models: Models) -> None:
    """Fill the table for the models that are solved."""
    kept, size, base, linear = tile.kept, tile.order[-1], models.base[tile.rows[MODEL, 0]], 0
    for lane in range(WIDTH):
        base = base if kept[FILTER] >= 0 and models.base[tile.rows[MODEL, lane]] == base else -1
    for number in range(len(basis.terms) if base >= 0 else 0):
        term = basis.terms[number]
        linear += term.width * (basis.bases[base, number] and not term.shapes)
    is_saved = base >= 0 and base == kept[BASE]
    if not is_saved:
        event_norms(tile, basis, weights)
        set_limits(tile, basis, points)
    residuals, saved, numerator = tile.vectors[COEFFICIENT], integer(SAVED), integer(NUMERATOR)
    for place in range(len(residuals)):
        store(residuals, place, (place == len(residuals) - 1) - load(tile.vectors, SOLUTION, place))
    for first in range(0, 0 if is_saved else linear, 3):  # each orthonormal column takes its share
        plan = numerator, first, min(first + 3, linear), saved, saved
        _run_back(tile, basis, weights, residuals, plan)
    for first in range(linear, max(size, linear + 1), 3):
        target = DENOMINATOR if size > linear or kept[DEFLATED] or not is_saved else 0
        plan = numerator, first, min(first + 3, size), saved if first == linear else target, target
        _run_back(tile, basis, weights, residuals, plan)
    kept[BASE], kept[DEFLATED] = base, size > linear
    for i in range(len(basis.years) if kept[CROWDED] else 0):
        store(tile.table, SPARE_ROWS, CROWDING, i, spread(0.0))
    kept[CROWDED] = 0
    for number in range(count_events(tile, basis, models)):
        _crowd(tile, basis, points, models, number, 1.0)


@kernel
def take_out(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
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
        event_products(tile, basis, weights, vectors[COEFFICIENT], integer(OWN))
        _crowd(tile, basis, points, models, number, -1.0)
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
def put_back(tile: Tile, basis: Basis, points: Points, models: Models, number: int) -> None:
    if number >= 0:
        _crowd(tile, basis, points, models, number, 1.0)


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
