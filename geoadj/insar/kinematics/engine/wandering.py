"""Wandering: how well a slow random walk explains a series, and what the rates are if it does.

A walk of the level is noise. A drift, which is a walk of the rate, is motion, and gives a smooth
present rate where no term does. Neither is noise while the model is chosen, since either would
then hide real change.
"""

import numpy as np

from geoadj.insar.kinematics.engine.averaging import Parts
from geoadj.insar.kinematics.engine.design import (
    MEAN_RATE,
    first_derivative,
    first_event,
    in_order,
    load_derivatives,
    load_models,
    load_series,
    use_base,
    write_quantities,
)
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    inlined,
    kernel,
    larger,
    less_product,
    load,
    log,
    multiply_add,
    root,
    spread,
    stage,
    store,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    NO,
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
    FILTER,
    INNOVATION,
    MODEL,
    POINT,
    PRESENT,
    ROOT_PRECISION,
    SOLUTION,
    USED,
    WHITE,
    WHITENED,
    Tile,
    above_rounding,
    add_products,
    count_parameters,
    dot,
    factorise,
    lane_array,
    last_four,
    line_up,
    log_determinant,
    log_normal_determinant,
    multiply_earlier,
    no_products,
    solve,
    store_products,
    times_cofactors,
)

WALKS = np.array([0.8, 5.0, 40.0])
DRIFTS = np.array([12.0, 200.0, 4e3, 8e4, 2e6])
"""The variance, over σ², that a walk or a drift adds up to over a point's dates."""

SIZES = np.r_[WALKS, DRIFTS]
PARTS = len(SIZES) + len(WALKS)
"""The chosen model with each walk; the same without its bends, with each drift; and each walk."""

UNUSUAL = 2.5
"""From this factor of its white noise on, a series has far more correlation than is usual."""

_HOPELESS = 0.5
"""A size whose log evidence is this far behind that of a smaller one ends its series."""

_FIRST, _LAST, _COUNT, _WHITE, _CORRELATED, _BENDS, _SCRATCH, _VARIANCE, _ROUNDING = range(9)
_MARKOV, _HEIGHT, _SLOPE, _INTERVAL, _DECAY = range(5)
_CHOSEN_MASK, _STRAIGHT_MASK, _ADJUSTED, _SPARE, _STATES = 5, 6, 7, 11, 12


def wander(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    straight: Integers,
    terms: Floats,
    recent: int,
    quantities: int,
) -> tuple[Parts, Floats]:
    """The parts, and σ² under each.

    ``straight`` gives for each base the same with a linear trend. ``terms`` has three columns: the
    factors of the white and of the correlated noise beside a walk, and the thresholds that the
    model's bends have had to pass.
    """
    count, places = len(models.point), len(tile.columns)
    out = Parts(
        np.full((count, PARTS), -np.inf), np.zeros((count, PARTS, quantities + 1, quantities))
    )
    variances = np.zeros((count, PARTS))
    scratch = tile.date_rows(5), lane_array(15, places), lane_array(3, 3), lane_array(9)
    order = in_order(models, weights, terms[:, 0] > UNUSUAL)
    _wander(
        tile,
        basis,
        points,
        weights,
        models,
        order,
        straight,
        terms,
        recent,
        scratch,
        out,
        variances,
    )
    return out, variances


@stage
def _wander(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    order: Integers,
    straight: Integers,
    terms: Floats,
    recent: int,
    scratch: tuple[Floats, Floats, Floats, Floats],
    out: Parts,
    variances: Floats,
) -> None:
    (_, vectors, _, own), first = scratch, first_derivative(basis, models)
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        load_models(tile, basis, points, weights, models, NO)
        factorise(tile, first, first)
        solve(tile)
        load_derivatives(tile, basis, weights, models)
        write_quantities(tile, basis, points, models, recent, vectors)
        _describe(tile, basis, points, weights, models, straight, terms, scratch)
        # One floor for all sizes: a walk shrinks y'Wy, which would pass for a better fit.
        store(own, _ROUNDING, above_rounding(tile, spread(0.0)))
        tile.kept[FILTER] = -1  # other filters follow
        bent, determinant = load(own, _BENDS) > 0.0, log_determinant(tile.noise)
        chosen, with_bends, _ = _deviance(tile, vectors[_CHOSEN_MASK], first, determinant, own)
        plain, without, redundancy = _deviance(
            tile, vectors[_STRAIGHT_MASK], first, determinant, own
        )
        # What the bends were worth, beyond their thresholds, counts against the models without.
        plain = plain - where(bent, redundancy * log(without / with_bends) - load(own, _BENDS), 0.0)
        # Beside less correlation than it has, a series may fit no small size and yet a large one.
        unusual = load(own, _WHITE) > UNUSUAL
        best, going = spread(0.0), bent
        for part in range(len(SIZES)):
            drifts = part >= len(WALKS)
            if part == 0 or part == len(WALKS):
                best, going = where(bent, -np.inf, 0.0), spread(1.0) > 0.0
            if not any_lane(going):
                continue
            _filter(tile, basis, SIZES[part], drifts, scratch)
            determinant, reached = log_determinant(tile.noise), spread(-np.inf)
            for variant in range(2 if not drifts and any_lane(bent) else 1):
                unbent = drifts or variant == 1
                mask = vectors[_STRAIGHT_MASK if unbent else _CHOSEN_MASK]
                deviance, square_sum, redundancy = _deviance(tile, mask, first, determinant, own)
                wanted = going & bent if variant else going
                evidence = where(wanted, 0.5 * ((plain if unbent else chosen) - deviance), -np.inf)
                reached = larger(evidence, reached)
                store(own, _VARIANCE, square_sum / redundancy)
                store(own, _SCRATCH, evidence)
                _write_part(tile, drifts, scratch, part + variant * len(SIZES), out, variances)
            going = going & (reached > best - _HOPELESS) | unusual
            best = larger(reached, best)


@kernel
def _describe(
    tile: Tile,
    basis: Basis,
    points: Points,
    weights: Weights,
    models: Models,
    straight: Integers,
    terms: Floats,
    scratch: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Each lane's span, and which columns its two models have."""
    (gains, vectors, _, own), used = scratch, tile.vectors[USED]
    for place in range(len(used)):
        store(vectors, _CHOSEN_MASK, place, load(used, place))
    for lane in range(WIDTH):
        about, model = points.about[tile.rows[POINT, lane]], tile.rows[MODEL, lane]
        own[_FIRST, lane], own[_LAST, lane] = basis.years[about.first], basis.years[about.last]
        own[_COUNT, lane] = about.count
        for column in range(3):
            own[_WHITE + column, lane] = terms[model, column]
        base = straight[models.base[model]]
        use_base(tile, basis, lane, base)
        for number in range(len(basis.terms)):
            term = basis.terms[number]
            for shape in range(0 if basis.bases[base, number] else term.shapes):
                used[first_derivative(basis, models) + term.first_shape + shape, lane] = 0.0
        for number in range(models.events.shape[1]):
            if models.events[model, number] % KINDS == BREAKPOINT:
                used[first_event(basis) + number, lane] = 0.0
    for place in range(len(used)):
        store(vectors, _STRAIGHT_MASK, place, load(used, place))
    for i in range(len(basis.years)):  # the states stand still outside a point's own span
        time = basis.years[i]
        inside = (load(own, _FIRST) <= time) & (load(own, _LAST) > time)
        interval = basis.years[min(i + 1, len(basis.years) - 1)] - time
        store(gains, _INTERVAL, i, where(inside, interval, 0.0))
        store(gains, _DECAY, i, where(load(own, _LAST) > time, weights.decay[i], 1.0))
        gained = load(own, _CORRELATED) * load(tile.noise, INNOVATION, i)
        store(tile.noise, INNOVATION, i, where(load(own, _LAST) >= time, gained, 0.0))
        store(tile.noise, WHITE, i, load(own, _WHITE) * load(tile.noise, WHITE, i))


@kernel
def _deviance(
    tile: Tile, mask: Floats, first: int, determinant: Lanes, own: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """−2 log of the restricted likelihood with unknown σ; ê'Wê; the redundancy."""
    for place in range(len(mask)):
        store(tile.vectors, USED, place, load(mask, place))
    square_sum = larger(factorise(tile, len(mask) - 2, first), load(own, _ROUNDING))
    redundancy = larger(load(own, _COUNT) - count_parameters(tile), 1.0)
    deviance = redundancy * log(square_sum) + determinant + log_normal_determinant(tile)
    return where(square_sum < np.inf, deviance, np.inf), square_sum, redundancy


@kernel
def _filter(
    tile: Tile,
    basis: Basis,
    size: float,
    drifts: bool,
    scratch: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Whiten all columns under the states (Markov noise a, height h, slope s) of one size.

    The pass for the first four columns also builds the filter.
    """
    (gains, vectors, uncertain, own), noise, zero = scratch, tile.noise, spread(0.0)
    span = load(own, _LAST) - load(own, _FIRST)
    walk, drift = size * (not drifts) / span, 3.0 * size * drifts / (span * span * span)
    aa = ah = as_ = hh = hs = ss = zero
    count = line_up(tile, WHITENED, integer(0))
    for done in range(0, count, 4):
        new = min(count - done, 4)
        places, sums = last_four(tile, done + new), no_products()
        one = two = three = four = zero, zero, zero
        for i in range(len(basis.years)):
            dt, decay = load(gains, _INTERVAL, i), load(gains, _DECAY, i)
            if done:
                scale, ka = load(noise, ROOT_PRECISION, i), load(gains, _MARKOV, i)
                kh, ks = load(gains, _HEIGHT, i), load(gains, _SLOPE, i)
            else:
                aa = aa + load(noise, INNOVATION, i)
                a, h, s = aa + ah, ah + hh, as_ + hs
                precision = load(noise, PRESENT, i) / (a + (h + load(noise, WHITE, i)))
                scale, ka, kh, ks = root(precision), a * precision, h * precision, s * precision
                store(noise, ROOT_PRECISION, i, scale)
                if count > 4:
                    store(gains, _MARKOV, i, ka)
                    store(gains, _HEIGHT, i, kh)
                    store(gains, _SLOPE, i, ks)
                aa, ah = decay * decay * less_product(aa, ka, a), less_product(ah, ka, h)
                hh = multiply_add(dt, walk, less_product(hh, kh, h))
                if drifts:
                    as_, hs, ss = (
                        less_product(as_, ka, s),
                        less_product(hs, kh, s),
                        less_product(ss, ks, s),
                    )
                    ah, as_, gained = multiply_add(dt, as_, ah), decay * as_, dt * drift
                    hh = multiply_add(
                        dt, multiply_add(dt, multiply_add(gained, 1 / 3, ss), hs + hs), hh
                    )
                    hs, ss = multiply_add(dt, multiply_add(gained, 0.5, ss), hs), ss + gained
                ah = decay * ah
            step = scale, ka, kh, ks, dt, decay
            p, one = _advance(tile, places[0], i, YES, count > 4, one, step)
            q, two = _advance(tile, places[1], i, new > 1, count > 4, two, step)
            r, three = _advance(tile, places[2], i, new > 2, count > 4, three, step)
            t, four = _advance(tile, places[3], i, new > 3, count > 4, four, step)
            sums = add_products(sums, p, q, r, t, count > 3)
        store_products(tile, done + new, sums)
        multiply_earlier(tile, done + new, new)
        for k in range(new):
            for row in range(3):
                store(vectors, _STATES + row, places[k], (one, two, three, four)[k][row])
    for row, values in enumerate(((aa, ah, as_), (ah, hh, hs), (as_, hs, ss))):
        for column, value in enumerate(values):
            store(uncertain, row, column, value)


@inlined
def _advance(
    tile: Tile,
    place: int,
    i: int,
    is_new: bool,
    keeps: bool,
    states: tuple[Lanes, Lanes, Lanes],
    step: tuple[Lanes, ...],
) -> tuple[Lanes, tuple[Lanes, Lanes, Lanes]]:
    """Whiten one value of a column, and carry its states on to the next date."""
    if not is_new:
        return load(tile.whitened, place, i), states
    (a, h, s), (scale, ka, kh, ks, interval, decay) = states, step
    news = load(tile.columns, place, i) - a - h
    if keeps:
        store(tile.whitened, place, i, news * scale)
    s = multiply_add(ks, news, s)
    h = multiply_add(interval, s, multiply_add(kh, news, h))
    return news * scale, (decay * multiply_add(ka, news, a), h, s)


@kernel
def _write_part(
    tile: Tile,
    drifts: bool,
    scratch: tuple[Floats, Floats, Floats, Floats],
    part: int,
    out: Parts,
    variances: Floats,
) -> None:
    """Each quantity is its function of the parameters, plus a state of the residuals' filter."""
    (_, vectors, uncertain, own), rows = scratch, tile.rows[MODEL]
    quantities, series = out.moments.shape[3], len(tile.columns) - 1
    variance, per_span = load(own, _VARIANCE), drifts / (load(own, _LAST) - load(own, _FIRST))
    states = _HEIGHT, _SLOPE, _HEIGHT, _MARKOV  # of MEAN_RATE, LAST_RATE, LEVEL and EXCURSION
    solve(tile)
    for lane in range(WIDTH):
        out.evidence[rows[lane], part] = own[_SCRATCH, lane]
        variances[rows[lane], part] = own[_VARIANCE, lane]
    for f in range(quantities):
        factor, adjusted = per_span if f == MEAN_RATE else spread(1.0), vectors[_ADJUSTED + f]
        for a in range(tile.order[-1]):
            place = tile.order[a]
            state = factor * load(vectors, _STATES + states[f], place)
            store(adjusted, place, load(vectors, f, place) - state)
        value = factor * load(vectors, _STATES + states[f], series) + load(vectors, f, series)
        store(own, _SCRATCH, value + dot(adjusted, tile.vectors[SOLUTION]))
        for lane in range(WIDTH):
            out.moments[rows[lane], part, 0, f] = own[_SCRATCH, lane]
        times_cofactors(tile, adjusted, vectors[_SPARE])
        for g in range(f + 1):
            both = factor * (per_span if g == MEAN_RATE else spread(1.0))
            cofactor = dot(vectors[_ADJUSTED + g], vectors[_SPARE])
            store(
                own, _SCRATCH, variance * (cofactor + both * load(uncertain, states[f], states[g]))
            )
            for lane in range(WIDTH):
                moments = out.moments[rows[lane], part]
                moments[1 + f, g] = moments[1 + g, f] = own[_SCRATCH, lane]
