"""Estimating: the parameters of each point's chosen model, and what could have been detected."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.engine.design import (
    first_derivative,
    first_event,
    in_order,
    load_derivatives,
    load_models,
    load_series,
    use_base,
    write_gradients,
)
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    floor,
    kernel,
    larger,
    load,
    root,
    smaller,
    spread,
    stage,
    store,
    where,
)
from geoadj.insar.kinematics.engine.products import (
    DENOMINATOR,
    LIMIT,
    count_events,
    fraction,
    put_back,
    tabulate,
    take_out,
)
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO,
    RELAXATION,
    SCANNED_KINDS,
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
    COEFFICIENT,
    MODEL,
    POINT,
    PRESENT,
    SOLUTION,
    USED,
    Tile,
    above_rounding,
    cofactor,
    count_parameters,
    dot,
    factorise,
    lane_array,
    residual,
    solve,
    times_cofactors,
)

# How far T may fall within a 95% confidence set of dates. For a jump it is −2·log(1 − √0.95)
# (Siegmund 1988). A breakpoint moves the fit smoothly, so χ²(1) applies.
JUMP_DROP, BREAKPOINT_DROP = 7.352, 3.841

SQUARE_SUM, LEAST_SUM, PARAMETERS, COHERENCE, RATES = range(5)
VELOCITY, LAST_RATE, STEADY_RATE = RATES + 2 * np.arange(3)
"""Rows of ``Estimated.general``. LEAST_SUM is ê'Wê raised above rounding. A rate's cofactor is in
the next row."""

SIZE, COFACTOR, EARLIEST, LATEST, SHAPE_COFACTOR = range(5)
"""Along the last axis of ``Estimated.events``."""


class Estimated(NamedTuple):
    """Cofactors are variances for σ = 1."""

    general: Floats  # (10, models)
    terms: Floats  # (rows, models): of each term, parameters and then the lower triangle
    events: Floats  # (models, most events that any has, 5)


def term_rows(basis: Basis) -> Integers:
    """Where each term starts in ``Estimated.terms``, and where the last one ends."""
    size = basis.terms["width"] + basis.terms["shapes"]
    return np.r_[0, np.cumsum(size * (size + 3) // 2)]


def estimate(
    tile: Tile, basis: Basis, points: Points, weights: Weights, models: Models, wavenumber: float
) -> Estimated:
    """At the models' shapes. Coherence needs a ``wavenumber``, in radians a mm."""
    count, rows = len(models.point), term_rows(basis)
    out = Estimated(
        np.empty((RATES + 6, count)),
        np.full((rows[-1], count), np.nan),
        np.empty((count, (models.events >= 0).any(axis=0).sum(), 5)),
    )
    scratch = lane_array(3, len(tile.columns)), lane_array(RATES + 6)
    _estimate(
        tile,
        basis,
        points,
        weights,
        models,
        in_order(models, weights),
        wavenumber,
        rows,
        scratch,
        out,
    )
    return out


@stage
def _estimate(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    wavenumber: float,
    rows: Integers,
    scratch: tuple[Floats, Floats],
    out: Estimated,
) -> None:
    (gradients, own), vectors = scratch, tile.vectors
    first, places = first_derivative(basis, models), tile.vectors.shape[1]
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        load_models(tile, basis, points, weights, models, NO)
        square_sum = factorise(tile, first, first)
        solve(tile)
        store(own, SQUARE_SUM, square_sum)
        store(own, LEAST_SUM, above_rounding(tile, square_sum))
        store(own, COHERENCE, _coherence(tile, wavenumber) if wavenumber else spread(np.nan))
        curved = load_derivatives(tile, basis, weights, models)
        write_gradients(tile, basis, points, models, gradients[0], gradients[1])
        for rate in range(2):
            store(own, RATES + 2 * rate, dot(gradients[rate], vectors[SOLUTION]))
        _write_values(tile, basis, points, models, rows, out)
        if curved:  # the precision allows for the shapes
            factorise(tile, places - 2, first)
            solve(tile)
        store(own, PARAMETERS, count_parameters(tile))
        for rate in range(2):
            times_cofactors(tile, gradients[rate], gradients[2])
            store(own, RATES + 2 * rate + 1, dot(gradients[rate], gradients[2]))
        _write_cofactors(tile, basis, models, rows, gradients[2], out)
        if count_events(tile, basis, models):
            _write_dates(tile, basis, points, weights, models, own, gradients[2], out)
        for lane in range(WIDTH):
            use_base(tile, basis, lane, integer(0))
        factorise(tile, first_event(basis), first)
        solve(tile)
        store(own, STEADY_RATE, load(vectors, SOLUTION, 1))
        store(own, STEADY_RATE + 1, cofactor(tile, integer(1), integer(1)))
        for row in range(len(own)):
            for lane in range(WIDTH):
                out.general[row, tile.rows[MODEL, lane]] = own[row, lane]


@kernel
def _write_values(
    tile: Tile, basis: Basis, points: Points, models: Models, rows: Integers, out: Estimated
) -> None:
    solution = tile.vectors[SOLUTION]
    for lane in range(WIDTH):
        model, level = tile.rows[MODEL, lane], points.about[tile.rows[POINT, lane]].level
        for number in range(len(basis.terms)):
            term = basis.terms[number]
            for index in range(term.width if basis.bases[models.base[model], number] else 0):
                value = solution[term.column + index, lane]
                out.terms[rows[number] + index, model] = value if number else value + level
        for number in range(out.events.shape[1]):
            out.events[model, number, SIZE] = solution[first_event(basis) + number, lane]


@kernel
def _write_cofactors(
    tile: Tile, basis: Basis, models: Models, rows: Integers, own: Floats, out: Estimated
) -> None:
    first = first_derivative(basis, models)
    for number in range(len(basis.terms)):
        term = basis.terms[number]
        row, used = (
            rows[number] + term.width + term.shapes,
            load(tile.vectors, USED, term.column) > 0.0,
        )
        for i in range(term.width + term.shapes if any_lane(used) else 0):
            for j in range(i + 1):
                one = (
                    term.column + i if i < term.width else first + term.first_shape + i - term.width
                )
                two = (
                    term.column + j if j < term.width else first + term.first_shape + j - term.width
                )
                value = cofactor(tile, one, two)
                lacking = (cofactor(tile, one, one) == 0.0) if i >= term.width else value < -np.inf
                store(own, 0, where(used, where(lacking, np.nan, value), np.nan))
                for lane in range(WIDTH):
                    out.terms[row, tile.rows[MODEL, lane]] = own[0, lane]
                row += 1
    for number in range(count_events(tile, basis, models)):
        place, shape = first_event(basis) + number, first + len(basis.shapes) + number
        store(own, 0, cofactor(tile, place, place))
        store(own, 1, cofactor(tile, shape, shape))
        for lane in range(WIDTH):
            event = out.events[tile.rows[MODEL, lane], number]
            event[COFACTOR], event[SHAPE_COFACTOR] = own[0, lane], own[1, lane]


@kernel
def _write_dates(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    general: Floats,
    own: Floats,
    out: Estimated,
) -> None:
    """The first and the last date on which each event fits almost as well."""
    tabulate(tile, basis, points, weights, models)
    for number in range(count_events(tile, basis, models)):
        size, precision = take_out(tile, basis, points, weights, models, number)
        store(own, 0, size * size * precision)
        for lane in range(WIDTH):
            about = points.about[tile.rows[POINT, lane]]
            event = models.events[tile.rows[MODEL, lane], number]
            variance = general[LEAST_SUM, lane] / max(about.count - general[PARAMETERS, lane], 1)
            variance = about.variance if about.variance > 0 else variance
            drop = BREAKPOINT_DROP if event % KINDS == BREAKPOINT else JUMP_DROP
            own[0, lane] = max(own[0, lane] - drop * variance, 0.0)
            own[1, lane], own[2, lane] = event % KINDS if event >= 0 else RELAXATION, event // KINDS
        needed, earliest, latest = load(own, 0), load(own, 2), load(own, 2)
        for kind in range(SCANNED_KINDS):
            is_kind = load(own, 1) == kind
            if any_lane(is_kind) and basis.earliest[kind] < len(basis.years):
                for i in range(len(basis.years)):
                    numerator, denominator = fraction(tile.table, kind, i, size, precision)
                    plausible = is_kind & (numerator * numerator > needed * denominator)
                    earliest = where(plausible, smaller(earliest, i), earliest)
                    latest = where(plausible, larger(latest, i), latest)
        put_back(tile, basis, points, models, number)
        store(own, 0, earliest)
        store(own, 1, latest)
        for lane in range(WIDTH):
            event = out.events[tile.rows[MODEL, lane], number]
            event[EARLIEST], event[LATEST] = own[0, lane], own[1, lane]


@kernel
def _coherence(tile: Tile, wavenumber: float) -> Lanes:
    """|mean exp(i·wavenumber·residual)|, by series."""
    real = imaginary = count = spread(0.0)
    for i in range(tile.lines.shape[1]):
        turns = residual(tile, tile.columns, i) * (wavenumber / (2 * np.pi))
        present = load(tile.noise, PRESENT, i)
        x = (turns - floor(turns + 0.5)) * (np.pi / 2)  # a quarter of the wrapped angle
        q = x * x
        s = c = spread(1.0)
        for order in range(12, 0, -2):
            s, c = (
                1.0 - q * (1 / (order * (order + 1))) * s,
                1.0 - q * (1 / (order * (order - 1))) * c,
            )
        s, c = 2.0 * x * s * c, c * c - x * x * s * s
        real, imaginary = real + present * (c * c - s * s), imaginary + present * 2.0 * s * c
        count = count + present
    return smaller(root(real * real + imaginary * imaginary) / count, 1.0)


class Detectable(NamedTuple):
    """Beside steady state, for σ = 1."""

    events: Floats  # (points, kinds): the cofactor on the middle date, which may be infinite
    terms: Floats  # (points, columns, columns): C'W Qê W C of the linear terms
    testable: NDArray[np.bool_]  # (points, kinds, epochs), if asked for: which events are tried


def detectable(
    tile: Tile, basis: Basis, points: Points, weights: Weights, steady: Models, dates: bool = False
) -> Detectable:
    count, last, epochs = len(steady.point), basis.terms[-1], len(basis.years)
    width = last["column"] + last["width"]
    out = Detectable(
        np.full((count, SCANNED_KINDS), np.inf),
        np.zeros((count, width, width)),
        np.zeros((count, SCANNED_KINDS, epochs * dates), bool),
    )
    _detectable(
        tile,
        basis,
        points,
        weights,
        steady,
        np.arange(count),
        lane_array(1),
        out,
    )
    return out


@stage
def _detectable(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    own: Floats,
    out: Detectable,
) -> None:
    table, first, zero = tile.table, first_event(basis), spread(0.0)
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        load_models(tile, basis, points, weights, models, YES)
        factorise(tile, first, first)
        solve(tile)
        tabulate(tile, basis, points, weights, models)
        for lane in range(WIDTH):
            middle = points.about[tile.rows[POINT, lane]].middle
            for kind in range(SCANNED_KINDS):
                if basis.earliest[kind] >= len(basis.years):
                    continue
                store(own, 0, 1.0 / fraction(table, kind, middle, zero, zero)[1])
                out.events[tile.rows[MODEL, lane], kind] = own[0, lane]
                for i in range(out.testable.shape[2]):
                    testable = table[DENOMINATOR, kind, i, lane] > table[LIMIT, kind, i, lane]
                    out.testable[tile.rows[MODEL, lane], kind, i] = testable
        for one in range(first):
            times_cofactors(tile, tile.products[one], tile.vectors[COEFFICIENT])
            for other in range(first):
                taken = dot(tile.products[other, :2], tile.vectors[COEFFICIENT, :2])
                left = load(tile.products, one, other) - taken
                store(own, 0, where(abs(left) > 1e-11 * abs(taken), left, 0.0))
                for lane in range(WIDTH):
                    out.terms[tile.rows[MODEL, lane], one, other] = own[0, lane]


def estimate_jointly(
    tile: Tile, basis: Basis, points: Points, weights: Weights, models: Models
) -> tuple[Floats, Floats]:
    """The mean rate, the last rate and the size of each event; and their matrix of cofactors.

    Models are linearised at their shapes. The values are NaN for a rank defect.
    """
    count, events = len(models.point), int((models.events >= 0).any(axis=0).sum())
    gradients = lane_array(events + 4, len(tile.columns))
    first = basis.terms[-1]["column"] + basis.terms[-1]["width"]
    gradients[2 + np.arange(events), first + np.arange(events)] = 1.0
    out = np.empty((count, events + 2)), np.empty((count, events + 2, events + 2))
    _estimate_jointly(
        tile, basis, points, weights, models, in_order(models, weights), gradients, out
    )
    return out


@stage
def _estimate_jointly(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    gradients: Floats,
    out: tuple[Floats, Floats],
) -> None:
    (values, cofactors), first = out, first_derivative(basis, models)
    size = values.shape[1]
    column, own = gradients[size], gradients[size + 1]
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        load_models(tile, basis, points, weights, models, NO)
        regular = factorise(tile, first, first) < np.inf
        solve(tile)
        curved = load_derivatives(tile, basis, weights, models)
        write_gradients(tile, basis, points, models, gradients[0], gradients[1])
        if curved:
            factorise(tile, len(tile.columns) - 2, first)
            solve(tile)
        for one in range(size):
            store(own, 0, where(regular, dot(gradients[one], tile.vectors[SOLUTION]), np.nan))
            times_cofactors(tile, gradients[one], column)
            for other in range(size):
                store(own, 1, dot(gradients[other], column))
                for lane in range(WIDTH):
                    values[tile.rows[MODEL, lane], one] = own[0, lane]
                    cofactors[tile.rows[MODEL, lane], one, other] = own[1, lane]
