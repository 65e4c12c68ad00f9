"""Enumerating: the best model of every name, for points that share their weights.

With one weight matrix, the products of the library's columns with each other are the same for all
points. They are tabulated once, so a point needs one pass over its dates. This serves libraries
with at most one event, and one curve of one column and one shape. It finds what a search finds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.design import (
    load_design,
    load_filter,
    load_series,
)
from geoadj.insar.kinematics.engine.fitting import curved_bases
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    inlined,
    kernel,
    larger,
    load,
    load_span,
    multiply_add,
    spread,
    stage,
    store,
    store_span,
    where,
)
from geoadj.insar.kinematics.engine.products import (
    LIMIT,
    NUMERATOR,
    SAVED,
    event_norms,
    event_products,
    set_limits,
)
from geoadj.insar.kinematics.engine.records import (
    KINDS,
    NO_EVENT,
    OUTLIER,
    SCANNED_KINDS,
    STENCIL,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Weights,
    integer,
)
from geoadj.insar.kinematics.engine.tile import (
    ABSORBED,
    COEFFICIENT,
    MATRIX,
    MODEL,
    POINT,
    SCORE,
    Tile,
    add_multiples,
    lane_array,
    scatter,
    take_in,
)

_MOST_VALUES = 1 << 22
"""In the tables. Larger ones would be slower than a search."""

_CLOSELY, _MOST_STEPS = 1e-5, 40
"""How closely T is maximised."""

_EVENTS, _NODES, _STENCIL, _TRIED = range(4)
"""Rows of a point's scratch: c'Py of the events and of the nodes; the weights of six nodes and
their derivatives; and the dates that were tried."""

_POWERS = np.pad(np.linalg.inv(np.vander(np.arange(STENCIL) - 2.5, increasing=True)), (0, 2)).copy()
"""The Lagrange weights of six nodes, as polynomials in the distance from their middle."""


class Tables(NamedTuple):
    """P is W less the share of a base's linear columns. Dates are padded to whole spans."""

    powers: Floats
    kinds: Integers  # of the events that are searched for
    curved: NDArray[np.bool_]  # (bases,)
    scores: Floats  # (bases, linear columns, rows): of each row of the basis, orthonormal
    inverses: Floats  # (bases, linear columns, linear columns): from products to such scores
    event_scores: Floats  # (bases, kinds, linear columns, dates)
    norms: Floats  # (bases, kinds, dates): c'Pc of the events
    precisions: Floats  # their reciprocals, or NaN for an event that cannot be tested
    limits: Floats  # (kinds, dates): the least that can be tested
    gram: Floats  # (bases, nodes, nodes): of the curve under P
    crossed: Floats  # (bases, kinds, nodes, dates): of the curve and the events under P


def tables_of(
    tile: Tile, basis: Basis, points: Points, weights: Weights, like: int
) -> Tables | None:
    """For the weights of the point ``like``, which has no gaps; None for other libraries."""
    epochs, rows, last = len(basis.years), len(basis.values), basis.terms[-1]
    simple = len(basis.shapes) == last["width"] == basis.shapes["is_refined"].sum() == 1
    size = len(basis.bases) * SCANNED_KINDS * rows * epochs
    if (len(basis.shapes) and not simple) or epochs < WIDTH or size > _MOST_VALUES:
        return None
    about, values = points.about[[like] * rows], basis.values.view()
    about["row"], about["level"], values.flags.writeable = np.arange(rows), 0.0, False
    alike = weights._replace(row=np.full(rows, weights.row[like]))
    kinds = np.flatnonzero(basis.earliest[:SCANNED_KINDS] < epochs)
    # With the basis for series and no base to try, the stage gives the products and the norms.
    empty = (np.empty((0,) * axes) for axes in (3, 3, 4, 3, 3, 2, 3, 4))
    none = Tables(_POWERS, kinds, np.empty(0, bool), *empty)
    dots, events = _run(tile, basis, Points(values, about), alike, np.arange(rows), none, rows)[:2]
    linear, padding = last["row"] if simple else rows, ((0, 0), (0, -epochs % WIDTH))
    uses = np.repeat(basis.bases, basis.terms["width"], axis=1)[:, :linear]
    normals = np.where(uses[:, np.newaxis] & uses[..., np.newaxis], dots[:linear, :linear], 0.0)
    normals += np.eye(linear) * ~uses[:, np.newaxis]
    scales = np.sqrt(np.diagonal(normals, 0, 1, 2))[..., np.newaxis]
    strengths = np.linalg.eigvalsh(normals / (scales * scales.swapaxes(1, 2) + 1e-300))
    if strengths.min() < 1e-9:
        return None  # the search knows what to do with a rank defect
    inverses = np.linalg.inv(np.linalg.cholesky(normals)) * uses[:, np.newaxis]
    scores = inverses @ dots[:linear, :rows]
    event_scores = inverses[:, np.newaxis] @ events[:, :linear]
    nodes, curved = scores[..., linear:].swapaxes(1, 2), curved_bases(basis)
    norms = np.pad(tile.table[SAVED, kinds, :, 0], padding) - np.square(event_scores).sum(axis=2)
    limits = np.pad(tile.table[LIMIT, kinds, :, 0], padding, constant_values=np.inf)
    return Tables(
        _POWERS,
        kinds,
        curved,
        scores,
        inverses,
        event_scores,
        norms,
        1 / np.where(norms > limits, norms, np.nan),
        limits,
        dots[linear:, linear:rows] - nodes @ nodes.swapaxes(1, 2),
        events[:, linear:] - nodes[:, np.newaxis] @ event_scores,
    )


def enumerate_models(
    tile: Tile, basis: Basis, points: Points, weights: Weights, rows: Integers, tables: Tables
) -> tuple[Models, Floats]:
    """For these points, each base alone and with its best event of each kind; and their ê'Wê.

    A point's first model is steady state.
    """
    return _run(tile, basis, points, weights, rows, tables, WIDTH)[2:]


def _run(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    rows: Integers,
    tables: Tables,
    kept: int,
) -> tuple[Floats, Floats, Models, Floats]:
    """Also the products of the last ``kept`` series with the basis, themselves and the events."""
    each, events = len(tables.curved) * (1 + len(tables.kinds)), min(len(tables.kinds), 1)
    dates, count = len(basis.years) + -len(basis.years) % WIDTH, len(rows)
    steady = Models(
        rows, np.zeros(count, np.int64), np.empty((count, 0), np.int32), np.empty((count, 0))
    )
    found = Models(
        np.repeat(rows, each),
        np.tile(np.arange(each) // (1 + len(tables.kinds)), count),
        np.full((count * each, events), NO_EVENT, np.int32),
        np.full((count * each, len(basis.shapes) + events), np.nan),
    )
    sums, width = np.full(count * each, np.inf), max(dates, len(basis.values), 3 * WIDTH)
    products = np.zeros((kept, len(basis.values) + 4)), np.zeros((len(tables.kinds), kept, dates))
    # The products of outliers are Wy itself, which is needed even where they are not searched for.
    earliest = basis.earliest * (np.arange(KINDS) != OUTLIER)
    bases = basis, basis._replace(earliest=earliest)
    scratch = lane_array(len(basis.values) + 4), np.zeros((4, width))
    _enumerate(
        tile,
        *bases,
        points,
        weights,
        steady,
        np.arange(count),
        tables,
        products,
        scratch,
        found,
        sums,
    )
    return *products, found, sums


@stage
def _enumerate(
    tile: Tile,
    basis: Basis,
    with_outliers: Basis,
    points: Points,
    weights: Weights,
    steady: Models,
    order: Integers,
    tables: Tables,
    products: tuple[Floats, Floats],
    scratch: tuple[Floats, Floats],
    found: Models,
    sums: Floats,
) -> None:
    (dots, own), names = scratch, 1 + len(tables.kinds)
    each, bases = len(tables.curved) * names, len(tables.curved)
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, steady, order, start)
        load_filter(tile, basis, points, weights)
        load_design(tile, basis, steady, integer(2))
        take_in(tile, weights)
        _project(tile, with_outliers, weights, dots)
        if len(basis.shapes) or not bases:
            _write_by_point(tile, tables.kinds, dots, products)
        for turn in range(2 * bases):  # curves start from what the linear bases have found
            base = turn % bases
            if tables.curved[base] != (turn >= bases):
                continue
            _try_linear_part(tile, basis, tables, base, dots, found, sums)
            for lane in range(min(len(order) - start, WIDTH) * tables.curved[base]):
                tolerance = _CLOSELY * points.about[tile.rows[POINT, lane]].variance
                place = lane, base, (start + lane) * each, tolerance
                _try_curve(tile, basis, tables, place, products, own, found, sums)
    event_norms(tile, basis, weights)
    set_limits(tile, basis, points)


@kernel
def _project(tile: Tile, basis: Basis, weights: Weights, dots: Floats) -> None:
    """c'Wy of the events into the table; and of the basis, followed by y'Wy, into ``dots``."""
    vector, series = tile.vectors[COEFFICIENT], len(tile.columns) - 1
    for place in range(len(vector)):
        store(vector, place, spread(place == series))
    event_products(tile, basis, weights, vector, integer(NUMERATOR))
    values, weighted, last = basis.values, tile.table[NUMERATOR, OUTLIER], len(basis.values) - 1
    for row in range(0, len(values), 4):
        a, b = values[row], values[min(row + 1, last)]
        c, d = values[min(row + 2, last)], values[min(row + 3, last)]
        sums = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for i in range(len(a)):
            own = spread(a[i]), spread(b[i]), spread(c[i]), spread(d[i])
            sums = add_multiples(sums, load(weighted, i), own)
        for k in range(4):
            store(dots, row + k, sums[k])
    store(dots, len(values), load(tile.products, series, series))


@inlined
def _write_by_point(
    tile: Tile, kinds: Integers, dots: Floats, products: tuple[Floats, Floats]
) -> None:
    """Curves are fitted point by point, as each has its own nodes. MATRIX gets the lanes' rows."""
    rows = tile.rows[MATRIX]
    for lane in range(WIDTH):
        rows[lane] = tile.rows[MODEL, lane] % len(products[0])
        for row in range(len(dots)):
            products[0][rows[lane], row] = dots[row, lane]
    for k, kind in enumerate(kinds):
        scatter(tile.table[NUMERATOR, kind], rows, products[1][k])


@inlined
def _try_linear_part(
    tile: Tile, basis: Basis, tables: Tables, base: int, dots: Floats, found: Models, sums: Floats
) -> None:
    """The base without its curve, which leaves its scores in SCORE; if it has none, its events."""
    scores, own, names = tile.vectors[SCORE], tile.vectors[COEFFICIENT], 1 + len(tables.kinds)
    linear, each = tables.inverses.shape[1], len(tables.curved) * names
    square_sum = load(dots, len(basis.values))
    least = 1e-15 * square_sum
    for one in range(linear):
        score = spread(0.0)
        for other in range(one + 1):
            score = multiply_add(tables.inverses[base, one, other], load(dots, other), score)
        store(scores, one, score)
        square_sum = square_sum - score * score
    for k in range(-1, 0 if tables.curved[base] else names - 1):
        best, epoch = spread(-1.0 if k >= 0 else 0.0), spread(-1.0)
        for i in range(len(basis.years) if k >= 0 else 0):
            value = load(tile.table, NUMERATOR, tables.kinds[k], i)
            for one in range(linear):
                value = value - tables.event_scores[base, k, one, i] * load(scores, one)
            gain = value * value * tables.precisions[base, k, i]
            epoch, best = where(gain > best, i, epoch), larger(gain, best)
        store(own, 0, where(best >= 0.0, larger(square_sum - best, least), np.inf))
        store(own, 1, epoch)
        for lane in range(WIDTH):
            model = tile.rows[MODEL, lane] * each + base * names + 1 + k
            sums[model] = own[0, lane]
            if own[1, lane] >= 0:
                found.events[model, 0] = int(own[1, lane]) * KINDS + tables.kinds[k]


@inlined
def _try_curve(
    tile: Tile,
    basis: Basis,
    tables: Tables,
    place: tuple[int, int, int, float],
    products: tuple[Floats, Floats],
    scratch: Floats,
    found: Models,
    sums: Floats,
) -> None:
    """One point's models with a curved base. ``place`` has its lane, that base, where its models
    start in ``found``, and its tolerance."""
    (lane, base, first, tolerance), linear = place, tables.inverses.shape[1]
    row, model = tile.rows[MATRIX, lane], first + base * (1 + len(tables.kinds))
    square_sum, least = sums[model], 1e-15 * products[0][row, len(basis.values)]
    for node in range(linear, len(basis.values)):
        product = products[0][row, node]
        for one in range(linear):
            product -= tile.vectors[SCORE, one, lane] * tables.scores[base, one, node]
        scratch[_NODES, node - linear] = product
    gain, position = _fit_curve(basis, tables, base, integer(-1), integer(0), tolerance, scratch)
    sums[model], found.shapes[model, 0] = max(square_sum - gain, least), position
    for k, kind in enumerate(tables.kinds):
        own, scores = products[1][k, row], tables.event_scores[base, k]
        for i in range(0, len(own), WIDTH):
            value = load_span(own, i)
            for one in range(linear):
                value = value - tile.vectors[SCORE, one, lane] * load_span(scores[one], i)
            store_span(scratch[_EVENTS], i, value)
        start, model = (position, first + 1 + k, tolerance), model + 1
        gain, epoch, shape = _curve_and_event(basis, tables, base, k, start, found, scratch)
        if epoch >= 0:
            sums[model], found.shapes[model, 0] = max(square_sum - gain, least), shape
            found.events[model, 0] = epoch * KINDS + kind


@inlined
def _curve_and_event(
    basis: Basis,
    tables: Tables,
    base: int,
    k: int,
    start: tuple[float, int, float],
    found: Models,
    scratch: Floats,
) -> tuple[float, int, float]:
    """The best date for a shape and the best shape for that date in turn, until a date recurs.

    It starts from the shape that has no event, and from the date of each linear base.
    """
    (position, first, tolerance), tried, count = start, scratch[_TRIED], 0
    best, names = (-1.0, -1, np.nan), 1 + len(tables.kinds)
    for other in range(len(tables.curved)):
        if tables.curved[other] and other != base:
            continue
        epoch = integer(found.events[first + other * names, 0]) // KINDS
        if other == base:
            epoch = _date_beside_curve(basis, tables, base, k, position, scratch)
        while epoch >= 0 and tables.norms[base, k, epoch] > tables.limits[k, epoch]:
            is_new = True
            for earlier in range(count):
                is_new &= tried[earlier] != epoch
            if not is_new:
                break
            tried[count], count = epoch, count + 1
            gain, shape = _fit_curve(basis, tables, base, k, epoch, tolerance, scratch)
            best = (gain, epoch, shape) if gain > best[0] else best
            epoch = _date_beside_curve(basis, tables, base, k, shape, scratch)
    return best


@inlined
def _blended(
    tables: Tables, base: int, position: float, scratch: Floats
) -> tuple[int, float, float, float, float, float]:
    """The first node of the stencil, whose weights and their derivatives go into the scratch; and
    of the curve c and its derivative d: c'Py, d'Py, c'Pc, c'Pd and d'Pd."""
    gram, own, nodes = tables.gram[base], scratch[_STENCIL], scratch[_NODES]
    first = min(max(int(position) - 2, 0), len(gram) - STENCIL)
    value, slope = load_span(tables.powers[STENCIL - 1], 0), spread(0.0)
    for power in range(STENCIL - 2, -1, -1):
        slope = multiply_add(slope, position - first - 2.5, value)
        value = multiply_add(value, position - first - 2.5, load_span(tables.powers[power], 0))
    store_span(own, 0, value)
    store_span(own, WIDTH, slope)
    cy = dy = cc = cd = dd = 0.0
    for one in range(STENCIL):
        c = d = 0.0
        for other in range(STENCIL):
            product = gram[first + one, first + other]
            c, d = c + product * own[other], d + product * own[WIDTH + other]
        cy, dy = cy + own[one] * nodes[first + one], dy + own[WIDTH + one] * nodes[first + one]
        cc, cd, dd = cc + own[one] * c, cd + own[one] * d, dd + own[WIDTH + one] * d
    return first, cy, dy, cc, cd, dd


@kernel
def _fit_curve(
    basis: Basis, tables: Tables, base: int, k: int, epoch: int, tolerance: float, scratch: Floats
) -> tuple[float, float]:
    """The drop in ê'Wê by the curve and an event, or for ``k`` −1 by the curve; and its shape.

    From the best node it takes a Gauss–Newton step and then secants, between the next nodes.
    """
    gram, nodes, own, shape = tables.gram[base], scratch[_NODES], scratch[_STENCIL], basis.shapes[0]
    inverse = 1 / tables.norms[base, k, epoch] if k >= 0 else 0.0
    size, best, best_norm, position = (
        scratch[_EVENTS, epoch] * inverse if k >= 0 else 0.0,
        -1.0,
        1.0,
        shape.lower,
    )
    for node in range(len(gram)):
        crossed = tables.crossed[base, k, node, epoch] if k >= 0 else 0.0
        square, norm = (nodes[node] - crossed * size) ** 2, gram[node, node] - crossed**2 * inverse
        if square * best_norm > best * norm and norm > ABSORBED * gram[node, node]:
            best, best_norm, position = square, norm, min(max(node, shape.lower), shape.upper)
    low, high = max(position - 1, shape.lower), min(position + 1, shape.upper)
    best, reached, previous, earlier_slope = 0.0, position, np.nan, np.nan
    for _ in range(_MOST_STEPS):
        first, cy, dy, cc, cd, dd = _blended(tables, base, position, scratch)
        c = d = 0.0
        for node in range(STENCIL if k >= 0 else 0):
            crossed = tables.crossed[base, k, first + node, epoch]
            c, d = c + own[node] * crossed, d + own[WIDTH + node] * crossed
        cy, dy = cy - c * size, dy - d * size
        cc, cd, dd = cc - c * c * inverse, cd - c * d * inverse, dd - d * d * inverse
        value = cy / cc
        if value * cy > best:
            best, reached = value * cy, position
        slope = value * (dy - value * cd)
        low, high = (position, high) if slope > 0 else (low, position)
        curvature = (earlier_slope - slope) / (position - previous)
        curvature = curvature if curvature > 0 else value * value * (dd - cd * cd / cc)
        previous, earlier_slope, position = position, slope, position + slope / curvature
        position = position if low < position < high else (low + high) / 2
        if not abs(slope * (position - previous)) > tolerance:
            break
    return best + (size * size / inverse if k >= 0 else 0.0), reached


@kernel
def _date_beside_curve(
    basis: Basis, tables: Tables, base: int, k: int, position: float, scratch: Floats
) -> int:
    """The best epoch of an event beside the curve and its derivative, unless a bound holds that."""
    first, cy, dy, cc, cd, dd = _blended(tables, base, position, scratch)
    own, crossed, shape = scratch[_STENCIL], tables.crossed[base, k, first:], basis.shapes[0]
    dy, left = dy - cd / cc * cy, dd - cd * cd / cc
    is_free = shape.lower < position < shape.upper and left > ABSORBED * dd
    per_curve, per_derivative = 1 / cc, 1 / left if is_free else 0.0
    best = start = spread(-1.0)
    for i in range(0, crossed.shape[1], WIDTH):
        c = d = spread(0.0)
        for node in range(STENCIL):
            values = load_span(crossed[node], i)
            c, d = multiply_add(own[node], values, c), multiply_add(own[WIDTH + node], values, d)
        d = d - cd * per_curve * c
        value = load_span(scratch[_EVENTS], i) - cy * per_curve * c - dy * per_derivative * d
        norm = load_span(tables.norms[base, k], i) - per_curve * c * c - per_derivative * d * d
        gain = where(norm > load_span(tables.limits[k], i), value * value / norm, -1.0)
        start, best = where(gain > best, i, start), larger(gain, best)
    store_span(own, 0, best)
    store_span(own, WIDTH, start)
    lane = 0
    for other in range(1, WIDTH):
        lane = other if own[other] > own[lane] else lane
    return int(own[WIDTH + lane]) + lane if own[lane] >= 0 else -1
