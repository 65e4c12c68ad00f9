"""The columns of eight models, written into a tile.

Between the nodes of its grid, a non-linear term is the Lagrange blend of six of them. So the
kernels never call a term's own function, and any term runs on them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    floor,
    inlined,
    kernel,
    larger,
    load,
    load_span,
    log,
    multiply_add,
    smaller,
    spread,
    stage,
    store,
    store_span,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO,
    OUTLIER,
    RELAXATION,
    STENCIL,
    STEP,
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
    BASE,
    CROWDED,
    EMPTY,
    FILTER,
    INNOVATION,
    MATRIX,
    MODEL,
    POINT,
    PRESENT,
    RATE,
    ROW,
    SHAPE,
    SOLUTION,
    USED,
    WHITE,
    WHOLE,
    WRITTEN,
    Tile,
    change_filter,
    factorise,
    gather,
    solve,
    take_in,
)

MEAN_RATE, LAST_RATE, LEVEL, EXCURSION = range(4)
"""Quantities that are averaged. On the last date, LEVEL is the model and EXCURSION the correlated
noise."""

_LAGRANGE = (-1 / 120, 1 / 24, -1 / 12, 1 / 12, -1 / 24, 1 / 120)


def in_order(models: Models, weights: Weights, last: Any = False) -> Integers:
    """The rows of the models, with like ones together, since a tile costs what all of it has.

    Those that are marked ``last`` come last.
    """
    likeness = np.zeros(len(models.point), np.uint16) + last
    _liken(models, weights.row, len(weights.decay), likeness)
    return np.argsort(likeness, kind="stable")


@stage
def _liken(models: Models, rows: Integers, epochs: int, likeness: NDArray[np.uint16]) -> None:
    """By base, number of events, weights if they can be shared, and the first event's date."""
    for model, events in enumerate(models.events):
        count = 0
        while count < len(events) and events[count] >= 0:
            count += 1
        row = min(rows[models.point[model]], 8) if len(rows) else 0
        date = min(events[0] // KINDS * 8 // epochs, 7) if count else 0
        kind = (likeness[model] * 32 + models.base[model] % 32) * 8 + min(count, 7)
        likeness[model] = (kind * 16 + row) * 8 + date


@inlined
def first_event(basis: Basis) -> int:
    """The place of a model's first event."""
    last = basis.terms[len(basis.terms) - 1]
    return last.column + last.width


@inlined
def first_derivative(basis: Basis, models: Models) -> int:
    return first_event(basis) + models.events.shape[1]


@kernel
def load_series(
    tile: Tile, basis: Basis, points: Points, models: Models, order: Integers, start: int
) -> None:
    """Begin on the models from ``order[start]`` on. Spare lanes repeat the last."""
    index, vectors, series = tile.rows, tile.vectors, tile.columns[len(tile.columns) - 1]
    whole = True
    for lane in range(WIDTH):
        index[MODEL, lane] = model = order[min(start + lane, len(order) - 1)]
        index[POINT, lane] = models.point[model]
        about = points.about[models.point[model]]
        index[ROW, lane], vectors[SOLUTION, 0, lane] = about.row, about.level
        whole &= about.count == len(series)
        for shape in range(models.shapes.shape[1]):
            vectors[SHAPE, shape, lane] = models.shapes[model, shape]
    gather(points.values, index[ROW], series)
    level = load(vectors, SOLUTION, 0)
    is_marked, tile.kept[WHOLE] = whole and start > 0 and tile.kept[WHOLE] > 0, whole
    for i in range(len(series)):
        value = load(series, i)
        store(series, i, where(value == value, value - level, 0.0))
        if not is_marked:
            store(tile.noise, PRESENT, i, where(value == value, 1.0, 0.0))
    if basis.reference >= 0:
        store(tile.noise, PRESENT, basis.reference, spread(0.0))
    for place in range(vectors.shape[1]):
        store(vectors, USED, place, spread(0.0))
    if not start:
        _begin(tile, basis)


@kernel
def _begin(tile: Tile, basis: Basis) -> None:
    """Nothing is left from other work. The linear terms are the same for all models to come."""
    tile.kept[FILTER], tile.kept[CROWDED] = -1, 1
    for term in basis.terms:
        for index in range(0 if term.shapes else term.width):
            write_row(tile, basis.values[term.row + index], term.column + index)


@inlined
def forget_columns(tile: Tile, first: int) -> None:
    for place in range(first, len(tile.columns)):
        tile.state[place] = EMPTY


@kernel
def load_filter(tile: Tile, basis: Basis, points: Points, weights: Weights) -> None:
    """Points without gaps that share their weights also share the filter and the linear terms."""
    shared, linear = weights.row[tile.rows[POINT, 0]], 0
    for lane in range(WIDTH):
        tile.rows[ROW, lane] = row = weights.row[tile.rows[POINT, lane]]
        count = points.about[tile.rows[POINT, lane]].count + (basis.reference >= 0)
        shared = shared if count == len(basis.years) and row == shared else -1
    if shared >= 0 and shared == tile.kept[FILTER]:
        for term in basis.terms:
            linear += 0 if term.shapes else term.width
    else:
        gather(weights.white, tile.rows[ROW], tile.noise[WHITE])
        gather(weights.innovation, tile.rows[ROW], tile.noise[INNOVATION])
        change_filter(tile)
        tile.kept[FILTER], tile.kept[BASE] = shared, -1
    forget_columns(tile, linear)


@inlined
def use_base(tile: Tile, basis: Basis, lane: int, base: int) -> None:
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        for place in range(term.column, term.column + term.width):
            tile.vectors[USED, place, lane] = basis.bases[base, number]


@kernel
def load_design(tile: Tile, basis: Basis, models: Models, always: int) -> None:
    """The series, the events, the linear terms that are used, and ``always`` the first so many."""
    tile.state[len(tile.columns) - 1] = WRITTEN
    for lane in range(WIDTH):
        use_base(tile, basis, lane, models.base[tile.rows[MODEL, lane]])
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        wanted = number < always or any_lane(load(tile.vectors, USED, term.column) > 0.0)
        for place in range(term.column, term.column + term.width * (wanted and not term.shapes)):
            tile.state[place] = max(tile.state[place], WRITTEN)
    load_events(tile, basis, models, NO)


@kernel
def load_events(tile: Tile, basis: Basis, models: Models, again: bool) -> None:
    """``again`` writes only the relaxations, whose shapes have changed."""
    for number in range(models.events.shape[1]):
        (kind, start), place = event_of(tile, basis, models, number), first_event(basis) + number
        if not any_lane(kind >= 0.0):
            break
        store(tile.vectors, USED, place, where(kind >= 0.0, 1.0, 0.0))
        if not again or any_lane(kind == RELAXATION):
            write_event(basis, kind, start, time_constant(tile, basis, number), tile.columns[place])
            tile.state[place] = WRITTEN


@kernel
def load_models(
    tile: Tile, basis: Basis, points: Points, weights: Weights, models: Models, every: bool
) -> None:
    """After :func:`load_series`: the filter, and the columns at the shapes that the models have.

    Steady state is always among them, and with ``every`` all linear terms are.
    """
    load_filter(tile, basis, points, weights)
    load_design(tile, basis, models, len(basis.terms) if every else 2)
    load_curves(tile, basis)
    take_in(tile, weights)


@kernel
def write_row(tile: Tile, values: Floats, place: int) -> None:
    for i in range(len(values)):
        store(tile.columns, place, i, spread(values[i]))
    tile.state[place] = WRITTEN


@inlined
def event_of(tile: Tile, basis: Basis, models: Models, number: int) -> tuple[Lanes, Lanes]:
    """The kind of each lane's event, or −1, and its time."""
    spare, last = tile.vectors[RATE], tile.vectors.shape[1] - 1
    for lane in range(WIDTH):
        event = models.events[tile.rows[MODEL, lane], number]
        spare[last, lane] = event % KINDS if event >= 0 else -1
        spare[last - 1, lane] = basis.years[max(event, 0) // KINDS]
    return load(spare, last), load(spare, last - 1)


@inlined
def time_constant(tile: Tile, basis: Basis, number: int) -> Lanes:
    """β of an event, if it is a relaxation."""
    spare = tile.vectors[RATE, tile.vectors.shape[1] - 1 :]
    for lane in range(WIDTH):
        shape = tile.vectors[SHAPE, len(basis.shapes) + number, lane]
        spare[0, lane] = np.exp(shape) if shape == shape else 1.0
    return load(spare, 0)


@kernel
def write_event(basis: Basis, kind: Lanes, start: Lanes, constant: Lanes, column: Floats) -> None:
    relaxes, inverse, zero = kind == RELAXATION, 1.0 / constant, spread(0.0)
    start = where(kind >= 0.0, start, np.inf)
    slope, curves = where(kind == BREAKPOINT, 1.0, 0.0), any_lane(relaxes)
    jump = where((kind == STEP) | (kind == OUTLIER), 1.0, 0.0)
    stays = where(kind == OUTLIER, 0.0, jump)
    for i in range(len(column)):
        since = basis.years[i] - start
        elapsed = larger(since, zero)
        value = where(
            since == 0.0, jump, where(since > 0.0, multiply_add(slope, elapsed, stays), zero)
        )
        if curves and any_lane(relaxes & (since > 0.0)):
            value = where(relaxes, log(multiply_add(elapsed, inverse, 1.0)), value)
        store(column, i, value)
    _refer(basis, column)


@kernel
def _refer(basis: Basis, column: Floats) -> None:
    if basis.reference >= 0:
        origin = load(column, basis.reference)
        for i in range(len(column)):
            store(column, i, load(column, i) - origin)


@kernel
def _write_stencil(tile: Tile, basis: Basis, number: int, used: Lanes, derivative: bool) -> None:
    """For one shape: the weights of six nodes, or their derivatives, and the first node."""
    shape, stencil = basis.shapes[number], tile.stencils[number]
    position = where(used, load(tile.vectors, SHAPE, number), 0.0)
    first = smaller(larger(floor(position) - 2.0, 0.0), shape.nodes - STENCIL)
    store(stencil, STENCIL, first if shape.is_refined else position)
    for node in range(STENCIL):
        value, slope = spread(_LAGRANGE[node]), spread(0.0)
        for other in range(STENCIL):
            if other != node:
                distance = position - (first + other)
                value, slope = value * distance, multiply_add(slope, distance, value)
        value = slope if derivative else value
        store(stencil, node, where(used, value if shape.is_refined else spread(node == 0), 0.0))


@kernel
def _write_curve(tile: Tile, basis: Basis, number: int, index: int, by: int, place: int) -> None:
    """One column of a non-linear term; or ``by`` a shape, the derivative of all that it fits.

    Each pass blends the nodes of the term's last shape, at one corner of those of its others.
    """
    term, stencils, corners = basis.terms[number], tile.stencils, 1
    last, used = term.first_shape + term.shapes - 1, load(tile.vectors, USED, term.column) > 0.0
    for own in range(term.first_shape, last + 1):
        _write_stencil(tile, basis, own, used, own == by)
        corners *= STENCIL if own < last and basis.shapes[own].is_refined else 1
    for lane in range(WIDTH):
        rate, adds = 0.0, NO
        for column in range(index, term.width if by >= 0 else index + 1):
            size = tile.vectors[SOLUTION, term.column + column, lane] if by >= 0 else 1.0
            for corner in range(corners):
                row = term.row + column * term.nodes + int(stencils[last, STENCIL, lane])
                weight, digits = size, corner
                for own in range(term.first_shape, last):
                    shape, digit = basis.shapes[own], 0
                    if shape.is_refined:
                        digits, digit = digits // STENCIL, digits % STENCIL
                    row += (int(stencils[own, STENCIL, lane]) + digit) * shape.stride
                    weight *= stencils[own, digit, lane]
                rate += _blend(tile, basis, lane, last, row, weight, adds)
                adds = YES
        tile.vectors[RATE, place, lane], tile.rows[MATRIX, lane] = rate, lane
    gather(tile.lines, tile.rows[MATRIX], tile.columns[place])
    tile.state[place] = WRITTEN


@inlined
def _blend(
    tile: Tile, basis: Basis, lane: int, shape: int, row: int, weight: float, adds: bool
) -> float:
    """Six rows of the basis into a lane's line. Returns their rate on its last date."""
    line, step, own = tile.lines[lane], basis.shapes[shape].is_refined, tile.stencils[shape]
    values, rate = basis.values, 0.0
    for node in range(STENCIL):
        rate += weight * own[node, lane] * basis.rates[row + node * step, tile.rows[ROW, lane]]
    for i in range(len(line) if len(line) < WIDTH else 0):
        line[i] = line[i] if adds else 0.0
        for node in range(STENCIL):
            line[i] += weight * own[node, lane] * values[row + node * step, i]
    a, b, c = values[row], values[row + step], values[row + 2 * step]
    d, e, f = values[row + 3 * step], values[row + 4 * step], values[row + 5 * step]
    p, q, r = weight * own[0, lane], weight * own[1, lane], weight * own[2, lane]
    s, t, u = weight * own[3, lane], weight * own[4, lane], weight * own[5, lane]
    end = len(line) - WIDTH
    earlier = load_span(line, end) if adds and end >= 0 else spread(0.0)  # the last spans overlap
    for start in range(0, len(line) if end >= 0 else 0, WIDTH):
        i = min(start, end)
        value = load_span(line, i) if adds and i < end else earlier
        value = multiply_add(p, load_span(a, i), multiply_add(q, load_span(b, i), value))
        value = multiply_add(r, load_span(c, i), multiply_add(s, load_span(d, i), value))
        value = multiply_add(t, load_span(e, i), multiply_add(u, load_span(f, i), value))
        store_span(line, i, value)
    return rate


@kernel
def load_curves(tile: Tile, basis: Basis) -> None:
    """The non-linear terms that are used, at the tile's shapes."""
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        if term.shapes and any_lane(load(tile.vectors, USED, term.column) > 0.0):
            for lane in range(WIDTH):
                tile.rows[ROW, lane] = _last_epoch(tile, lane)
            for index in range(term.width):
                _write_curve(tile, basis, number, index, integer(-1), term.column + index)


@inlined
def _last_epoch(tile: Tile, lane: int) -> int:
    last = tile.lines.shape[1] - 1
    while last > 0 and not tile.noise[PRESENT, last, lane]:
        last -= 1
    return last


@kernel
def load_derivatives(tile: Tile, basis: Basis, weights: Weights, models: Models) -> bool:
    """After a solution, add its derivative by each shape that is refined. Are there any?"""
    vectors, first, found = tile.vectors, first_derivative(basis, models), False
    for place in range(first, first + models.shapes.shape[1]):
        store(vectors, USED, place, spread(0.0))
        tile.state[place] = EMPTY
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        used = load(vectors, USED, term.column)
        for shape in range(term.first_shape, term.first_shape + term.shapes):
            if basis.shapes[shape].is_refined and any_lane(used > 0.0):
                _write_curve(tile, basis, number, integer(0), shape, first + shape)
                store(vectors, USED, first + shape, used)
                found = True
    for number in range(models.events.shape[1]):
        if not any_lane(load(vectors, USED, first_event(basis) + number) > 0.0):
            break
        kind, start = event_of(tile, basis, models, number)
        if any_lane(kind == RELAXATION):
            place, constant = first + len(basis.shapes) + number, time_constant(tile, basis, number)
            size = where(
                kind == RELAXATION, load(vectors, SOLUTION, first_event(basis) + number), 0.0
            )
            for i in range(len(basis.years)):
                elapsed = larger(basis.years[i] - start, 0.0)
                store(tile.columns, place, i, (0.0 - size) * elapsed / (constant + elapsed))
            _refer(basis, tile.columns[place])
            store(vectors, USED, place, where(kind == RELAXATION, 1.0, 0.0))
            tile.state[place], found = WRITTEN, True
    if found:
        take_in(tile, weights)
    return found


@inlined
def shape_bounds(basis: Basis, shape: int) -> tuple[float, float]:
    """β of a relaxation is from a quarter of the mean interval to a quarter of the span."""
    if shape < len(basis.shapes):
        return basis.shapes[shape].lower, basis.shapes[shape].upper
    span = basis.years[len(basis.years) - 1] - basis.years[0]
    return np.log(span / len(basis.years) / 4), np.log(span / 4)


@kernel
def linearise(tile: Tile, basis: Basis, weights: Weights, models: Models) -> tuple[Lanes, Lanes]:
    """Solve with a Gauss–Newton step for each shape that is not held by a bound.

    Returns ê'Wê at the tile's shapes, and after that step.
    """
    vectors, first = tile.vectors, first_derivative(basis, models)
    stepped = square_sum = factorise(tile, first, first)
    solve(tile)
    held = load_derivatives(tile, basis, weights, models)
    while held:
        stepped, held = factorise(tile, first + models.shapes.shape[1], first), False
        solve(tile)
        for shape in range(models.shapes.shape[1]):
            (lower, upper), position = shape_bounds(basis, shape), load(vectors, SHAPE, shape)
            step = load(vectors, SOLUTION, first + shape)
            stuck = ((step < 0.0) & (position <= lower)) | ((step > 0.0) & (position >= upper))
            if any_lane(stuck):
                used = load(vectors, USED, first + shape)
                store(vectors, USED, first + shape, where(stuck, 0.0, used))
                held = True
    return square_sum, stepped


@kernel
def write_gradients(
    tile: Tile, basis: Basis, points: Points, models: Models, mean: Floats, last: Floats
) -> None:
    """By place: of the mean rate of trend and breakpoints, and of the rate on the last date."""
    vectors, events, first = tile.vectors, first_event(basis), first_derivative(basis, models)
    for place in range(len(mean)):
        store(mean, place, spread(0.0))
        store(last, place, spread(0.0))
    for lane in range(WIDTH):
        about, model = points.about[tile.rows[POINT, lane]], tile.rows[MODEL, lane]
        end = basis.years[about.last]
        span = end - basis.years[about.first]
        for number in range(1, len(basis.terms)):
            term = basis.terms[number]
            for index in range(term.width + term.shapes if term.in_last_rate else 0):
                place = (
                    term.column + index
                    if index < term.width
                    else first + term.first_shape + index - term.width
                )
                if tile.state[place]:
                    column = tile.columns[place]
                    moved = column[about.last, lane] - column[about.first, lane]
                    mean[place, lane] = moved / span * term.in_mean_rate
                    linear = basis.rates[term.row + min(index, term.width - 1), about.last]
                    last[place, lane] = vectors[RATE, place, lane] if term.shapes else linear
        for number in range(models.events.shape[1]):
            event, place = models.events[model, number], events + number
            if event < 0:
                break
            elapsed = end - basis.years[event // KINDS]
            if event % KINDS == BREAKPOINT:
                mean[place, lane], last[place, lane] = min(elapsed / span, 1.0), 1.0
            elif event % KINDS == RELAXATION:
                shape = len(basis.shapes) + number
                constant = np.exp(vectors[SHAPE, shape, lane])
                last[place, lane] = rate = 1 / (constant + elapsed)
                last[first + shape, lane] = -vectors[SOLUTION, place, lane] * constant * rate * rate


@kernel
def write_quantities(
    tile: Tile, basis: Basis, points: Points, models: Models, recent: int, gradients: Floats
) -> None:
    """The gradients of MEAN_RATE, LAST_RATE and LEVEL, with a constant in the series' place.

    An event with fewer than ``recent`` later observations, or a fifth of the point's if that is
    less, is as likely to pass as to stay.
    """
    write_gradients(tile, basis, points, models, gradients[MEAN_RATE], gradients[LAST_RATE])
    series, events = len(tile.columns) - 1, first_event(basis)
    for place in range(series + 1):
        store(gradients, EXCURSION, place, spread(0.0))
        store(gradients, LEVEL, place, spread(0.0))
    for lane in range(WIDTH):
        about, model = points.about[tile.rows[POINT, lane]], tile.rows[MODEL, lane]
        for place in range(series):
            if tile.state[place]:
                gradients[LEVEL, place, lane] = tile.columns[place, about.last, lane]
        gradients[LEVEL, series, lane] = about.level
        window = min(recent, about.count // 5)
        for number in range(models.events.shape[1]):
            event, later = models.events[model, number], 0
            if event < 0:
                break
            for i in range(about.last, event // KINDS, -1):
                later += tile.noise[PRESENT, i, lane] > 0
                if later >= window:
                    break
            if event % KINDS == OUTLIER:
                gradients[LEVEL, events + number, lane] = 0.0
            elif later < window:
                gradients[LEVEL, events + number, lane] /= 2
                gradients[MEAN_RATE, events + number, lane] = 0.0
                gradients[LAST_RATE, events + number, lane] = 0.0
                if event % KINDS == RELAXATION:
                    shape = first_derivative(basis, models) + len(basis.shapes) + number
                    gradients[LEVEL, shape, lane] /= 2
                    gradients[LAST_RATE, shape, lane] = 0.0
