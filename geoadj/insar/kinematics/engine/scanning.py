"""Scanning: how well every model fits that is one change away from a given one.

A change puts a term in or takes it out, adds an event, drops one, or replaces it by another of any
kind on any date. For a non-linear model the sums are those of its linearisation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.design import (
    first_derivative,
    in_order,
    linearise,
    load_models,
    load_series,
    shape_bounds,
    use_base,
    write_event,
)
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    any_lane,
    kernel,
    load,
    spread,
    stage,
    store,
    where,
)
from geoadj.insar.kinematics.engine.products import (
    best_date,
    count_events,
    put_back,
    tabulate,
    take_out,
)
from geoadj.insar.kinematics.engine.records import (
    KINDS,
    RELAXATION,
    SCANNED_KINDS,
    STEP,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Weights,
)
from geoadj.insar.kinematics.engine.tile import (
    EMPTY,
    MODEL,
    POINT,
    USED,
    WRITTEN,
    Tile,
    factorise,
    lane_array,
    take_in,
)

_CONSTANTS = 4
"""Time constants of a relaxation that are tried, before the best is refined."""

_CLEAR = 25.0
"""T from which an event's date is sure enough to start a relaxation on."""


class Neighbours(NamedTuple):
    """ê'Wê, infinite for what is not possible. Places are 0 for adding, and 1 on for each event."""

    square_sum: Floats  # (models,): of the model itself
    total: Floats  # y'Wy
    toggled: Floats  # (models, terms); NaN where a non-linear term has yet to be fitted
    dropped: Floats  # (models, places)
    replaced: Floats  # (models, places, kinds): by the best event of that kind
    epochs: Floats  # (models, places, kinds): its date
    relaxed: Floats  # (models, 3): with the best relaxation; its epoch; log β


def scan(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    terms: NDArray[np.bool_] | bool = True,
) -> Neighbours:
    """``terms`` says, for all models or each, whether other bases are of interest."""
    terms = np.broadcast_to(terms, len(models.point)).copy()
    count, places = len(models.point), 1 + int((models.events >= 0).any(axis=0).sum())
    found = Neighbours(
        square_sum=np.empty(count),
        total=np.empty(count),
        toggled=np.full((count, len(basis.terms) * terms.any()), np.inf),
        dropped=np.empty((count, places)),
        replaced=np.full((count, places, SCANNED_KINDS), np.inf),
        epochs=np.full((count, places, SCANNED_KINDS), np.inf),
        relaxed=np.full((count, 3), np.inf),
    )
    own = lane_array(places + 3)
    _scan(tile, basis, points, weights, models, in_order(models, weights, terms), terms, own, found)
    return found


@stage
def _scan(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    terms: NDArray[np.bool_],
    own: Floats,
    found: Neighbours,
) -> None:
    table, rows, series = tile.table, tile.rows[MODEL], len(tile.products) - 1
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        toggles = terms[rows[WIDTH - 1]]  # those that do come last
        load_models(tile, basis, points, weights, models, toggles)
        exact, square_sum = linearise(tile, basis, weights, models)
        store(own, 0, exact)
        for lane in range(WIDTH):
            found.square_sum[rows[lane]] = own[0, lane]
            found.total[rows[lane]] = tile.products[series, series, lane]
        events = count_events(tile, basis, models)
        if models.events.shape[1]:
            tabulate(tile, basis, points, weights, models)
        for number in range(-1, events if models.events.shape[1] else -1):
            size, precision = take_out(tile, basis, points, weights, models, number)
            store(own, 3 + number + 1, size * size * precision)
            without = square_sum + size * size * precision
            for kind in range(SCANNED_KINDS):
                if basis.earliest[kind] < len(basis.years):
                    gain, epoch = best_date(table, kind, size, precision)
                    store(own, 0, where(epoch >= 0.0, without - gain, np.inf))
                    store(own, 1, epoch)
                    for lane in range(WIDTH):
                        found.replaced[rows[lane], number + 1, kind] = own[0, lane]
                        found.epochs[rows[lane], number + 1, kind] = own[1, lane]
            put_back(tile, basis, points, models, number)
            store(own, 0, without)
            for lane in range(WIDTH):
                found.dropped[rows[lane], number + 1] = own[0, lane]
        if events and basis.earliest[RELAXATION] < len(basis.years):
            _relax(tile, basis, points, weights, models, events, own, found)
        for number in range(1, found.toggled.shape[1] * toggles):
            _toggle(tile, basis, models, terms, number, own, found)


@kernel
def _toggle(
    tile: Tile,
    basis: Basis,
    models: Models,
    terms: NDArray[np.bool_],
    number: int,
    own: Floats,
    found: Neighbours,
) -> None:
    """The bases with a term put in or taken out. ``own`` is scratch."""
    vectors, rows, first = tile.vectors, tile.rows[MODEL], first_derivative(basis, models)
    term, possible = basis.terms[number], False
    for lane in range(WIDTH):
        base = models.base[rows[lane]]
        other = basis.toggled[base, number] if terms[rows[lane]] else -1
        unfitted = term.shapes > 0 and not basis.bases[base, number]
        own[1, lane] = np.inf if other < 0 else np.nan if unfitted else 0.0
        other = base if other < 0 or unfitted else other
        possible |= other != base
        use_base(tile, basis, lane, other)
        for curve in range(len(basis.terms)):
            shapes = basis.terms[curve]
            for shape in range(shapes.first_shape, shapes.first_shape + shapes.shapes):
                has = basis.bases[other, curve] and tile.state[first + shape] != EMPTY
                vectors[USED, first + shape, lane] = has
    stop = first + models.shapes.shape[1]
    store(own, 0, factorise(tile, stop, first) if possible else spread(0.0))
    for lane in range(WIDTH):
        found.toggled[rows[lane], number] = own[0, lane] + own[1, lane]


@kernel
def _relax(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    events: int,
    own: Floats,
    found: Neighbours,
) -> None:
    """Try a relaxation after each of the two clearest steps or breakpoints that have none.

    From its fifth row on, ``own`` has what each event takes off ê'Wê.
    """
    rows, place, first = tile.rows[MODEL], len(tile.products) - 2, first_derivative(basis, models)
    lower, upper = shape_bounds(basis, len(basis.shapes))
    for _ in range(min(events, 2)):
        for lane in range(WIDTH):
            about, listed = points.about[tile.rows[POINT, lane]], models.events[rows[lane]]
            clearest, most = -1, _CLEAR * found.square_sum[rows[lane]] / about.count
            for number in range(events):
                epoch, kind = listed[number] // KINDS, listed[number] % KINDS
                free = listed[number] >= 0 and kind <= STEP and epoch >= basis.earliest[RELAXATION]
                for other in range(events):
                    free &= listed[other] != epoch * KINDS + RELAXATION
                supported = epoch + 2 * max(basis.rate_support, 2) <= about.last
                if free and supported and own[4 + number, lane] > most:
                    clearest, most = number, own[4 + number, lane]
            own[4 + clearest, lane], own[1, lane] = 0.0, -1.0
            own[2, lane] = listed[max(clearest, 0)] // KINDS
            if clearest >= 0:
                own[1, lane] = basis.years[listed[clearest] // KINDS]
            tile.vectors[USED, place, lane] = clearest >= 0
        used = load(tile.vectors, USED, place) > 0.0
        for trial in range(_CONSTANTS if any_lane(used) else 0):
            shape = upper - (upper - lower) * (trial + 0.5) / _CONSTANTS
            kinds, constant = where(used, RELAXATION, -1.0), spread(np.exp(shape))
            write_event(basis, kinds, load(own, 1), constant, tile.columns[place])
            tile.state[place] = WRITTEN
            take_in(tile, weights)
            store(own, 0, where(used, factorise(tile, place + 1, first), np.inf))
            for lane in range(WIDTH):
                best = found.relaxed[rows[lane]]
                if own[0, lane] < best[0]:
                    best[0], best[1], best[2] = own[0, lane], own[2, lane], shape
    store(tile.vectors, USED, place, spread(0.0))
    tile.state[place] = EMPTY
