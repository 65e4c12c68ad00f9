"""Averaging: rates, and the state to forecast from, over the models that the data leave open.

Each event of the chosen model may be on another date, of another kind, or absent, and there may be
one more. All count by their posterior probability, and the spread between them is part of the
variance (Hoeting and others 1999). For a column c with a = c'W Qê W c, b = c'Wê and a size drawn
from N(0, s²), the Bayes factor is exp(b²q/2)·√q/s, and the size is N(bq, q), with 1/q = a + 1/s².
"""

from typing import NamedTuple

import numpy as np

from geoadj.insar.kinematics.engine.design import (
    EXCURSION,
    LEVEL,
    MEAN_RATE,
    event_of,
    first_derivative,
    in_order,
    load_derivatives,
    load_models,
    load_series,
    write_quantities,
)
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    exp,
    inlined,
    kernel,
    larger,
    load,
    log,
    multiply_add,
    root,
    spread,
    stage,
    store,
    where,
)
from geoadj.insar.kinematics.engine.products import (
    FURTHER,
    LIMIT,
    OWN,
    SHARE,
    SPARE_ROWS,
    count_events,
    date_inwards,
    event_products,
    fraction,
    put_back,
    tabulate,
    take_out,
)
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    NO,
    STEP,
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
    ROOT_PRECISION,
    SOLUTION,
    WHITE,
    Tile,
    above_rounding,
    count_parameters,
    dot,
    factorise,
    lane_array,
    solve,
    times_cofactors,
)
from geoadj.jit import cached_kernel

HIDDEN = 16.0
"""The expected T of an event that may be hidden, on the date where it shows best."""

_NEGLIGIBLE = 10.0
"""A date is passed over if the exponent of its Bayes factor is this far behind the best one's."""

CHOSEN, ONE_MORE, OWN_EVENTS = 0, 1, 3
"""The parts that :func:`vary_events` gives. ONE_MORE is a breakpoint, and the next one a step."""

_END, _PER_SPAN, _COUNT, _VARIANCE, _KEPT, _SCRATCH, _SURE, _TIES = range(8)


class Parts(NamedTuple):
    """Of a mixture, for each model."""

    evidence: Floats  # (models, parts): log Bayes factors against the chosen model
    moments: Floats  # (models, parts, 1 + quantities, quantities): the mean, then the covariance


def vary_events(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    odds: Floats,
    recent: int,
    quantities: int,
) -> Parts:
    """The first two or more ``quantities`` of the chosen model, and what other events add to them.

    ``odds`` are those of one more breakpoint and step. With fewer than ``recent`` observations
    after it, an event may be an excursion: it then adds to the variances, and not to the rates.
    """
    count, shape = len(models.point), (quantities + 1, quantities)
    out = Parts(np.zeros((count, 4)), np.empty((count, 4, *shape)))
    scratch = (
        lane_array(5, len(tile.columns)),
        lane_array(6, *shape),
        lane_array(_TIES + quantities),
    )
    _vary_events(
        tile, basis, points, weights, models, in_order(models, weights), odds, recent, scratch, out
    )
    return out


@stage
def _vary_events(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    odds: Floats,
    recent: int,
    scratch: tuple[Floats, Floats, Floats],
    out: Parts,
) -> None:
    (gradients, moments, own), quantities = scratch, out.moments.shape[3]
    first, series = first_derivative(basis, models), len(tile.columns) - 1
    for kind in range(STEP + 1):  # a kind that is not searched for has no dates
        for i in range(len(basis.years)):
            store(tile.table, LIMIT, kind, i, spread(np.inf))
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        load_models(tile, basis, points, weights, models, NO)
        square_sum = above_rounding(tile, factorise(tile, first, first))
        solve(tile)
        curved = load_derivatives(tile, basis, weights, models)
        write_quantities(tile, basis, points, models, recent, gradients)
        _describe_ends(tile, basis, points, recent, gradients[EXCURSION], own)
        for f in range(quantities):
            value = dot(gradients[f], tile.vectors[SOLUTION]) + load(gradients, f, series)
            store(moments, CHOSEN, 0, f, value)
        if curved:
            factorise(tile, series - 1, first)
            solve(tile)
        given, redundancy = load(own, _VARIANCE), load(own, _COUNT) - count_parameters(tile)
        variance = where(given > 0.0, given, square_sum / larger(redundancy, 1.0))
        store(own, _VARIANCE, variance)
        tabulate(tile, basis, points, weights, models)
        for f in range(quantities):
            times_cofactors(tile, gradients[f], gradients[4])
            for g in range(quantities):
                cofactor = dot(gradients[g], gradients[4])
                if f == g == EXCURSION:
                    cofactor = cofactor + load(own, _SCRATCH)
                store(moments, CHOSEN, 1 + f, g, variance * cofactor)
            if f == EXCURSION:
                _less_white_part(tile, points, gradients[4])
            event_products(tile, basis, weights, gradients[4], FURTHER + f)
        _clear(moments[OWN_EVENTS])
        for number in range(-1, count_events(tile, basis, models)):
            _vary_one(tile, basis, points, weights, models, number, odds, scratch, out)
        for lane in range(WIDTH):
            target = out.moments[tile.rows[MODEL, lane]]
            for part in range(len(target)):
                for f in range(quantities + 1):
                    for g in range(quantities):
                        target[part, f, g] = moments[part, f, g, lane]


@kernel
def _less_white_part(tile: Tile, points: Points, vector: Floats) -> None:
    """Of a further event on the last date, as a whitened column in the place for trials."""
    place = len(tile.columns) - 2
    for i in range(tile.lines.shape[1]):
        store(tile.whitened, place, i, spread(0.0))
    for lane in range(WIDTH):
        last = points.about[tile.rows[POINT, lane]].last
        white = tile.noise[WHITE, last, lane] * tile.noise[ROOT_PRECISION, last, lane]
        tile.whitened[place, last, lane] = white
        tile.products[place, 0, lane] = white * tile.whitened[0, last, lane]
    store(vector, place, spread(-1.0))


@kernel
def _clear(moments: Floats) -> None:
    for f in range(moments.shape[0]):
        for g in range(moments.shape[1]):
            store(moments, f, g, spread(0.0))


@kernel
def _describe_ends(
    tile: Tile, basis: Basis, points: Points, recent: int, excursion: Floats, own: Floats
) -> None:
    """Each lane's last date, and the correlated noise on it as a function of the parameters."""
    series = len(tile.columns) - 1
    for lane in range(WIDTH):
        about = points.about[tile.rows[POINT, lane]]
        own[_END, lane], own[_VARIANCE, lane] = basis.years[about.last], about.variance
        own[_PER_SPAN, lane] = 1 / (basis.years[about.last] - basis.years[about.first])
        window = min(recent, about.count // 5)
        own[_COUNT, lane], own[_SURE, lane] = about.count, date_inwards(tile, lane, -1, window, -1)
        white, f = tile.noise[WHITE, about.last, lane], tile.noise[ROOT_PRECISION, about.last, lane]
        for place in range(series + 1):
            if not tile.state[place]:
                continue
            value = tile.columns[place, about.last, lane]
            state = value - white * f * tile.whitened[place, about.last, lane] if f else 0.0
            excursion[place, lane] = state if place == series else -state
        own[_KEPT, lane] = -1.0 if f else 0.0
        own[_SCRATCH, lane] = max(white - (white * f) ** 2, 0.0) if f else 0.0


@kernel
def _vary_one(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    number: int,
    odds: Floats,
    scratch: tuple[Floats, Floats, Floats],
    out: Parts,
) -> None:
    """Average over the date and kind of one event, or for ``number`` −1 of one more."""
    (gradients, moments, own), quantities = scratch, out.moments.shape[3]
    table, shares = tile.table, tile.table[FURTHER : FURTHER + quantities]
    variance, kinds = load(own, _VARIANCE), spread(-1.0)
    if number >= 0:
        kinds, _ = event_of(tile, basis, models, number)
    varies = (kinds == BREAKPOINT) | (kinds == STEP)
    if number >= 0 and not any_lane(varies):
        return
    size, precision = take_out(tile, basis, points, weights, models, number)
    for f in range(quantities):  # how the quantity is tied to the event that is taken out
        tie = dot(gradients[f], tile.vectors[COEFFICIENT]) if number >= 0 else spread(0.0)
        store(own, _TIES + f, tie)
    breakpoints, steps = (
        _best_norm(table, BREAKPOINT, precision),
        _best_norm(table, STEP, precision),
    )
    clarity = larger(size * size * where(kinds == STEP, steps, breakpoints) / variance, HIDDEN)
    widths = breakpoints / clarity, steps / clarity  # 1/s², for σ = 1
    peaks = (
        _posteriors(table, integer(BREAKPOINT), size, precision, widths[0], variance),
        _posteriors(table, integer(STEP), size, precision, widths[1], variance),
    )
    highest = larger(peaks[0], peaks[1])
    total = absent = exp(0.0 - highest)
    _clear(moments[4])
    for kind in range(STEP + 1):
        part, peak = moments[5 if number >= 0 else ONE_MORE + kind], peaks[kind]
        weight = _sum_dates(basis, table, shares, kind, size, precision, peak, own, part)
        chance = root(widths[kind]) / load(own, _COUNT)
        if number >= 0:
            chance = chance * odds[kind] * exp(peak - highest)
            total = total + chance * weight
            for f in range(quantities + 1):
                for g in range(quantities):
                    store(moments, 4, f, g, load(moments, 4, f, g) + chance * load(part, f, g))
            continue
        _centre(part, weight)
        store(
            own, _SCRATCH, where(weight > 0.0, peak + log(larger(chance * weight, 1e-300)), -np.inf)
        )
        for lane in range(WIDTH):
            out.evidence[tile.rows[MODEL, lane], ONE_MORE + kind] = own[_SCRATCH, lane]
    put_back(tile, basis, points, models, number)
    for f in range(quantities if number >= 0 else 0):
        shift = 0.0 - load(own, _TIES + f) * size * precision
        store(moments, 4, 0, f, load(moments, 4, 0, f) + absent * shift)
        for g in range(quantities):
            tie = load(own, _TIES + g) * precision
            # Without the event, the variance is less by what estimating it had added.
            change = shift * (0.0 - tie * size) * absent - total * variance * tie * load(
                own, _TIES + f
            )
            store(moments, 4, 1 + f, g, load(moments, 4, 1 + f, g) + change)
    if number >= 0:
        _centre(moments[4], total)
        for f in range(quantities + 1):
            for g in range(quantities):
                change = where(varies, load(moments, 4, f, g), 0.0)
                store(moments, OWN_EVENTS, f, g, load(moments, OWN_EVENTS, f, g) + change)


@kernel
def _centre(moments: Floats, weight: Lanes) -> None:
    """From weighted sums to a mean and a covariance."""
    inverse = where(weight > 0.0, 1.0 / larger(weight, 1e-300), 0.0)
    for f in range(moments.shape[1]):
        store(moments, 0, f, inverse * load(moments, 0, f))
    for f in range(moments.shape[1]):
        for g in range(moments.shape[1]):
            square = load(moments, 0, f) * load(moments, 0, g)
            store(moments, 1 + f, g, inverse * load(moments, 1 + f, g) - square)


@kernel
def _best_norm(table: Floats, kind: int, precision: Lanes) -> Lanes:
    best = spread(1e-200)
    for i in range(table.shape[2]):
        best = larger(fraction(table, kind, i, precision, precision)[1], best)
    return best


@kernel
def _posteriors(
    table: Floats, kind: int, size: Lanes, precision: Lanes, width: Lanes, variance: Lanes
) -> Lanes:
    """Leave q in SHARE and b in the SPARE_ROWS; return the largest exponent of a Bayes factor."""
    best = spread(0.0)
    for i in range(table.shape[2]):
        b, a = fraction(table, kind, i, size, precision)
        q = where(a > 0.0, 1.0 / (a + width), 0.0)
        store(table, SHARE, kind, i, q)
        store(table, SPARE_ROWS, 1 + kind, i, b)
        best = larger(b * b * q, best)
    return 0.5 * best / variance


@inlined
def _response(
    quantity: int, kind: int, elapsed: Lanes, origin: float, sure: Lanes, own: Floats
) -> tuple[Lanes, Lanes]:
    """What an event of size one adds to a quantity, and what it might add beyond that."""
    full = (elapsed if kind == BREAKPOINT else spread(1.0)) - origin
    if quantity == EXCURSION:
        return full * load(own, _KEPT), spread(0.0)
    if quantity == LEVEL:
        return where(sure, full, 0.5 * full), where(sure, 0.0, 0.5 * full)
    full = elapsed * load(own, _PER_SPAN) if quantity == MEAN_RATE else spread(1.0)
    full = full if kind == BREAKPOINT else spread(0.0)
    return where(sure, full, 0.0), where(sure, 0.0, full)


@kernel
def _sum_dates(
    basis: Basis,
    table: Floats,
    shares: Floats,
    kind: int,
    size: Lanes,
    precision: Lanes,
    peak: Lanes,
    own: Floats,
    sums: Floats,
) -> Lanes:
    """The weighted moments about the chosen model's values, and the sum of the weights."""
    variance, total, takes_out = load(own, _VARIANCE), spread(0.0), any_lane(precision > 0.0)
    half, end, last_sure = 0.5 / variance, load(own, _END), load(own, _SURE)
    for f in range(1, len(shares)):  # two quantities to a pass, whose sums then stay in registers
        for g in range(f):
            total = one = two = ones = twos = both = spread(0.0)
            first_tie, second_tie = (
                load(own, _TIES + f) * precision,
                load(own, _TIES + g) * precision,
            )
            for i in range(table.shape[2]):
                q, b = load(table, SHARE, kind, i), load(table, SPARE_ROWS, 1 + kind, i)
                value = b * q
                exponent = b * value * half - peak
                counts = (q > 0.0) & (exponent > -_NEGLIGIBLE)
                if not any_lane(counts):
                    continue
                weight = where(counts, root(q) * exp(exponent), 0.0)
                origin = 0.0
                if i <= basis.reference:  # a column is less its value on that date
                    origin = (
                        basis.years[basis.reference] - basis.years[i] if kind == BREAKPOINT else 1.0
                    )
                u, u_doubt = _response(f, kind, end - basis.years[i], origin, last_sure >= i, own)
                v, v_doubt = _response(g, kind, end - basis.years[i], origin, last_sure >= i, own)
                u, v = u - load(shares, f, kind, i), v - load(shares, g, kind, i)
                if takes_out:
                    taken = where(precision > 0.0, load(table, OWN, kind, i), 0.0)
                    u, v = u + taken * first_tie, v + taken * second_tie
                x, y = value * u - first_tie * size, value * v - second_tie * size
                u_doubt, v_doubt, q = value * u_doubt, value * v_doubt, q * variance
                total, one, two = total + weight, one + weight * x, two + weight * y
                ones = multiply_add(weight, x * x + q * u * u + u_doubt * u_doubt, ones)
                twos = multiply_add(weight, y * y + q * v * v + v_doubt * v_doubt, twos)
                both = multiply_add(weight, x * y + q * u * v, both)
            store(sums, 0, f, one)
            store(sums, 0, g, two)
            store(sums, 1 + f, f, ones)
            store(sums, 1 + g, g, twos)
            store(sums, 1 + f, g, both)
            store(sums, 1 + g, f, both)
    return total


@cached_kernel(nogil=True, error_model="numpy")
def mix_parts(parts: Parts, log_odds: Floats) -> tuple[Floats, Floats]:
    """The probability of each part, and the moments of the mixture."""
    (count, size), quantities = parts.evidence.shape, parts.moments.shape[3]
    chances, mixed = np.zeros((count, size)), np.zeros((count, quantities + 1, quantities))
    for model in range(count):
        best, total = -np.inf, 0.0
        for part in range(size):
            best = max(best, parts.evidence[model, part] + log_odds[part])
        for part in range(size):
            behind = parts.evidence[model, part] + log_odds[part] - best
            chances[model, part] = np.exp(behind) if behind > -15.0 else 0.0
            total += chances[model, part]
        for part in range(size):
            chances[model, part] /= total
            for f in range(quantities if chances[model, part] else 0):
                mixed[model, 0, f] += chances[model, part] * parts.moments[model, part, 0, f]
        for part in range(size):
            own, mean = parts.moments[model, part], mixed[model, 0]
            for f in range(quantities if chances[model, part] else 0):
                for g in range(quantities):
                    between = (own[0, f] - mean[f]) * (own[0, g] - mean[g])
                    mixed[model, 1 + f, g] += chances[model, part] * (own[1 + f, g] + between)
    return chances, mixed
