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
    Tile,
    add_multiples,
    scatter,
    take_in,
)

_MOST_VALUES = 1 << 22
"""In the tables. Larger ones would be slower than a search."""

_CLOSELY, _MOST_STEPS = 1e-5, 40
"""How closely T is maximised."""

_EVENTS, _LESS_CURVE, _NORMS, _NODES, _SCORES, _STENCIL, _TRIED = range(7)
"""Rows of the scratch: c'Py of the events; the same and c'Pc beside a curve; c'Py of the nodes;
the series' scores; the weights of six nodes and their derivatives; the dates that were tried."""

_POWERS = np.pad(np.linalg.inv(np.vander(np.arange(STENCIL) - 2.5, increasing=True)), (0, 2)).copy()
"""The Lagrange weights of six nodes, as polynomials in the distance from their middle."""


class Tables(NamedTuple):
    """P is W less the share of a base's linear columns. Dates are padded to whole spans."""

    powers: Floats
    kinds: Integers  # of the events that are searched for
    order: Integers  # the bases, linear ones first
    curved: NDArray[np.bool_]  # (bases,)
    scores: Floats  # (bases, linear columns, rows): of each row of the basis, orthonormal
    inverses: Floats  # (bases, linear columns, linear columns): from products to such scores
    event_scores: Floats  # (bases, kinds, linear columns, dates)
    norms: Floats  # (bases, kinds, dates): c'Pc of the events
    limits: Floats  # (kinds, dates): the least that can be tested
    gram: Floats  # (bases, nodes, nodes): of the curve under P
    crossed: Floats  # (bases, kinds, nodes, dates): of the curve and the events under P


def tables_of(
    tile: Tile, basis: Basis, points: Points, weights: Weights, like: int
) -> Tables | None:
    """For the weights of the point ``like``, which has no gaps. None if the library is not served."""
    epochs, rows, last = len(basis.years), len(basis.values), basis.terms[-1]
    simple = len(basis.shapes) == last["width"] == basis.shapes["is_refined"].sum() == 1
    size = len(basis.bases) * SCANNED_KINDS * rows * epochs
    if (len(basis.shapes) and not simple) or epochs < WIDTH or size > _MOST_VALUES:
        return None
    about, values = points.about[[like] * rows], basis.values.view()
    about["row"], about["level"], values.flags.writeable = np.arange(rows), 0.0, False
    alike = weights._replace(row=np.full(rows, weights.row[like]))
    kinds = np.flatnonzero(basis.earliest[:SCANNED_KINDS] < epochs)
    shapes = (0,) * 3, (0,) * 3, (0,) * 4, (0,) * 3, (0,) * 2, (0,) * 3, (0,) * 4
    none = Tables(_POWERS, kinds, kinds[:0], np.empty(0, bool), *map(np.empty, shapes))
    dots, events = _run(tile, basis, Points(values, about), alike, np.arange(rows), none, rows)[:2]
    linear, padding = last["row"] if simple else rows, ((0, 0), (0, -epochs % WIDTH))
    uses = np.repeat(basis.bases, basis.terms["width"], axis=1)[:, :linear]
    normals = np.where(uses[:, np.newaxis] & uses[..., np.newaxis], dots[:linear, :linear], 0.0)
    normals += np.eye(linear) * ~uses[:, np.newaxis]
    scales = np.sqrt(np.diagonal(normals, 0, 1, 2))[..., np.newaxis]
    if (
        not scales.all()
        or np.linalg.eigvalsh(normals / scales / scales.swapaxes(1, 2)).min() < 1e-9
    ):
        return None  # the search knows what to do with a rank defect
    inverses = np.linalg.inv(np.linalg.cholesky(normals)) * uses[:, np.newaxis]
    scores, event_scores = (
        inverses @ dots[:linear, :rows],
        inverses[:, np.newaxis] @ events[:, :linear],
    )
    nodes, curved = scores[..., linear:].swapaxes(1, 2), curved_bases(basis)
    return Tables(
        _POWERS,
        kinds,
        np.argsort(curved, kind="stable"),
        curved,
        scores,
        inverses,
        event_scores,
        np.pad(tile.table[SAVED, kinds, :, 0], padding) - np.square(event_scores).sum(axis=2),
        np.pad(tile.table[LIMIT, kinds, :, 0], padding, constant_values=np.inf),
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
    each, events = len(tables.order) * (1 + len(tables.kinds)), min(len(tables.kinds), 1)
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
    bases, scratch = (basis, basis._replace(earliest=earliest)), np.zeros((7, width))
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
    scratch: Floats,
    found: Models,
    sums: Floats,
) -> None:
    (dots, events), names = products, 1 + len(tables.kinds)
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, steady, order, start)
        load_filter(tile, basis, points, weights)
        load_design(tile, basis, steady, integer(2))
        take_in(tile, weights)
        for lane in range(WIDTH):
            tile.rows[MATRIX, lane] = tile.rows[MODEL, lane] % len(dots)
        _project(tile, with_outliers, weights, tables.kinds, dots, events)
        for lane in range(min(len(order) - start, WIDTH)):
            first = (start + lane) * len(tables.order) * names
            variance = points.about[tile.rows[POINT, lane]].variance
            for base in tables.order:
                context = basis, tables, base, products, tile.rows[MATRIX, lane], variance
                _try_base(*context, scratch, found, sums, first)
    event_norms(tile, basis, weights)
    set_limits(tile, basis, points)


@kernel
def _project(
    tile: Tile, basis: Basis, weights: Weights, kinds: Integers, dots: Floats, events: Floats
) -> None:
    """c'Wy of the basis, y'Wy, and c'Wy of the events, into the rows that MATRIX has."""
    vector, series, rows = tile.vectors[COEFFICIENT], len(tile.columns) - 1, tile.rows[MATRIX]
    for place in range(len(vector)):
        store(vector, place, spread(place == series))
    event_products(tile, basis, weights, vector, integer(NUMERATOR))
    for k, kind in enumerate(kinds):
        scatter(tile.table[NUMERATOR, kind], rows, events[k])
    values, weighted, last = basis.values, tile.table[NUMERATOR, OUTLIER], len(basis.values) - 1
    for row in range(0, len(values), 4):
        a, b = values[row], values[min(row + 1, last)]
        c, d = values[min(row + 2, last)], values[min(row + 3, last)]
        sums = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for i in range(len(a)):
            own = spread(a[i]), spread(b[i]), spread(c[i]), spread(d[i])
            sums = add_multiples(sums, load(weighted, i), own)
        for k in range(4):
            store(vector, 0, sums[k])
            for lane in range(WIDTH):
                dots[rows[lane], row + k] = vector[0, lane]
    for lane in range(WIDTH):
        dots[rows[lane], len(values)] = tile.products[series, series, lane]


@inlined
def _try_base(
    basis: Basis,
    tables: Tables,
    base: int,
    products: tuple[Floats, Floats],
    row: int,
    variance: float,
    scratch: Floats,
    found: Models,
    sums: Floats,
    first: int,
) -> None:
    """A point's models with one base. ``first`` is where its models start in ``found``."""
    dots, names, linear = products[0][row], 1 + len(tables.kinds), tables.inverses.shape[1]
    total, model, curved = dots[len(basis.values)], first + base * names, tables.curved[base]
    square_sum, nodes, tolerance = total, scratch[_NODES], _CLOSELY * variance
    for node in range(len(basis.values) - linear if curved else 0):
        nodes[node] = dots[linear + node]
    for one in range(linear):
        score = 0.0
        for other in range(one + 1):
            score += tables.inverses[base, one, other] * dots[other]
        square_sum, of_nodes = square_sum - score * score, tables.scores[base, one]
        scratch[_SCORES, one] = score
        for node in range(len(basis.values) - linear if curved else 0):
            nodes[node] -= score * of_nodes[linear + node]
    gain = position = 0.0
    if curved:
        gain, position = _fit_curve(
            basis, tables, base, integer(-1), integer(0), tolerance, scratch
        )
        found.shapes[model, 0] = position
    sums[model] = max(square_sum - gain, 1e-15 * total)
    for k, kind in enumerate(tables.kinds):
        own, scores = products[1][k, row], tables.event_scores[base, k]
        for i in range(0, len(own), WIDTH):
            value = load_span(own, i)
            for one in range(linear):
                value = value - scratch[_SCORES, one] * load_span(scores[one], i)
            store_span(scratch[_EVENTS], i, value)
        if curved:
            start = position, first + 1 + k, tolerance
            gain, epoch, found.shapes[model + 1 + k, 0] = _curve_and_event(
                basis, tables, base, k, start, found, scratch
            )
        else:
            gain, epoch = _best_date(
                scratch[_EVENTS], tables.norms[base, k], tables.limits[k], scratch
            )
        if epoch >= 0:
            sums[model + 1 + k] = max(square_sum - gain, 1e-15 * total)
            found.events[model + 1 + k, 0] = epoch * KINDS + kind


@inlined
def _best_date(
    numerators: Floats, norms: Floats, limits: Floats, scratch: Floats
) -> tuple[float, int]:
    """The largest drop in ê'Wê and its first epoch, or −1."""
    best = start = spread(-1.0)
    for i in range(0, len(limits), WIDTH):
        value, norm = load_span(numerators, i), load_span(norms, i)
        gain = where(norm > load_span(limits, i), value * value / norm, -1.0)
        start, best = where(gain > best, i, start), larger(gain, best)
    own = scratch[_STENCIL]
    store_span(own, 0, best)
    store_span(own, WIDTH, start)
    most, epoch = -1.0, -1
    for lane in range(WIDTH):
        date = int(own[WIDTH + lane]) + lane
        if own[lane] > most or (own[lane] == most and date < epoch and most >= 0):
            most, epoch = own[lane], date
    return most, epoch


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
    for other in tables.order:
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
    for i in range(0, crossed.shape[1], WIDTH):
        c = d = spread(0.0)
        for node in range(STENCIL):
            values = load_span(crossed[node], i)
            c, d = multiply_add(own[node], values, c), multiply_add(own[WIDTH + node], values, d)
        d = d - cd * per_curve * c
        value = load_span(scratch[_EVENTS], i) - cy * per_curve * c - dy * per_derivative * d
        store_span(scratch[_LESS_CURVE], i, value)
        norm = load_span(tables.norms[base, k], i) - per_curve * c * c - per_derivative * d * d
        store_span(scratch[_NORMS], i, norm)
    return _best_date(scratch[_LESS_CURVE], scratch[_NORMS], tables.limits[k], scratch)[1]
