"""Weighting: each point's correlated share, and the weight of each of its dates, under a model.

Student's t is a Gaussian whose variance has its own scale on each date. A disturbance smoother
gives the expected square of each date's noise, and from that follows its scale (Lange, Little and
Taylor 1989). Weights start anew for every model: those of a model that lacks a step have taken the
step for noise.
"""

from typing import NamedTuple

import numpy as np

from geoadj.insar.kinematics.engine.design import (
    first_derivative,
    forget_columns,
    in_order,
    load_curves,
    load_design,
    load_series,
)
from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    inlined,
    kernel,
    larger,
    load,
    log,
    multiply_add,
    root,
    smaller,
    spread,
    stage,
    store,
    where,
)
from geoadj.insar.kinematics.engine.records import (
    LIGHTEST_TAILS,
    Basis,
    Floats,
    Integers,
    Models,
    Points,
    Weights,
    integer,
)
from geoadj.insar.kinematics.engine.tile import (
    GAIN,
    INNOVATION,
    MODEL,
    POINT,
    PRESENT,
    ROOT_PRECISION,
    WHITE,
    Tile,
    above_rounding,
    change_filter,
    count_parameters,
    factorise,
    lane_array,
    log_determinant,
    log_normal_determinant,
    residual,
    scatter,
    solve,
    take_in,
)

_LEFT_OUT = 100.0
"""An outlier is given this many times its own square as a variance, which leaves it no say."""

_ROUNDS = 2
_SPIKE = 4.0
"""Standard deviations from the median of its neighbours at which a date starts as an outlier."""

LARGEST_CHANGE = 3.0
"""A difference counts towards a burst up to this many times the mean one. A step is no burst."""

_MEAN_CHANGE = 0.7979
"""The mean size of a standard normal value."""

_LEVEL, _SPIKES, _WHITE, _INNOVATION, _CHANGE, _EARLIER, _SECOND, _MISFIT, _DEVIATION = range(9)
_MIX, _OFFSET, _SQUARE_SUM, _LARGEST, _OUTLIERS, _VARIANCE, _CHANGED = range(7)


class NoiseFamily(NamedTuple):
    """What a point's noise can be. ``nominal`` has a row for each correlated share."""

    nominal: Weights
    shares: Floats
    date_variances: Floats
    penalties: Floats  # of each share, in −2 log likelihood
    change_scales: Floats  # (epochs,): 1 over the deviation of the change from the date before
    tails: float  # degrees of freedom of the white noise; 0 leaves all dates their nominal weight
    process_tails: float
    burst_carry: float  # how much less each further date tells of the level of the noise
    burst_doubt: float  # as how many dates the point's usual level counts against them
    outlier_threshold: float  # of a date's squared w-test


class Weighted(NamedTuple):
    """With a row for each model. The arrays over dates are empty if all weights are nominal, and
    the last two unless they were asked for."""

    mix: Integers  # which share
    offset: Floats  # what the weights add to −2 log likelihood
    square_sum: Floats
    largest: Floats  # the largest squared w-test
    outliers: Integers
    white: Floats  # (models, epochs), as in Weights
    innovation: Floats
    misfit: Floats  # (models, epochs): of outliers, the value less its prediction from the others
    deviation: Floats  # its standard deviation, and zero on other dates


def weigh(
    tile: Tile,
    basis: Basis,
    points: Points,
    family: NoiseFamily,
    models: Models,
    mixes: Integers | None = None,
    every_misfit: bool = False,
    misfits: bool = False,
) -> Weighted:
    """Without ``mixes``, each model gets the share with the highest restricted likelihood.

    ``misfits`` asks for those of the outliers, and ``every_misfit`` for those of all dates.
    """
    count, epochs = len(models.point), len(basis.years) if family.tails else 0
    weighted = Weighted(
        np.full(count, -1) if mixes is None else np.array(mixes, np.int64),
        offset=np.empty(count),
        square_sum=np.empty(count),
        largest=np.empty(count),
        outliers=np.empty(count, np.int64),
        white=np.empty((count, epochs)),
        innovation=np.empty((count, epochs)),
        misfit=np.empty((count, epochs * (misfits or every_misfit))),
        deviation=np.empty((count, epochs * (misfits or every_misfit))),
    )
    scratch = tile.date_rows(9), lane_array(7)
    _weigh(
        tile,
        basis,
        points,
        family,
        models,
        in_order(models, family.nominal),
        every_misfit,
        scratch,
        weighted,
    )
    return weighted


@stage
def _weigh(
    tile: Tile,
    basis: Basis,
    points: Points,
    family: NoiseFamily,
    models: Models,
    order: Integers,
    every_misfit: bool,
    scratch: tuple[Floats, Floats],
    out: Weighted,
) -> None:
    (dates, own), noise, weights = scratch, tile.noise, family.nominal
    stop = first_derivative(basis, models)
    for start in range(0, len(order), WIDTH):
        load_series(tile, basis, points, models, order, start)
        count = spread(0.0)
        for i in range(len(basis.years)):
            count = count + load(noise, PRESENT, i)
            store(dates, _LEVEL, i, spread(1.0))
            store(dates, _SPIKES, i, spread(1.0))
        if family.tails:
            _first_weights(tile, basis, family, dates)
        for lane in range(WIDTH):
            own[_MIX, lane] = out.mix[tile.rows[MODEL, lane]]
            own[_VARIANCE, lane] = points.about[tile.rows[POINT, lane]].variance
        forget_columns(tile, 0)
        load_design(tile, basis, models, integer(2))
        load_curves(tile, basis)
        square_sum = _choose_share(tile, basis, family, models, count, dates, own)
        penalty = outliers = spread(0.0)
        for _ in range(_ROUNDS if family.tails else 0):
            solve(tile)
            redundancy = larger(count - count_parameters(tile) - outliers, 2.0)
            penalty = _reweigh(tile, family, square_sum, redundancy, every_misfit, dates, own)
            outliers = load(own, _OUTLIERS)
            if not any_lane(load(own, _CHANGED) > 0.0):  # as with light tails and no outlier
                break
            change_filter(tile)
            take_in(tile, weights)
            square_sum = above_rounding(tile, factorise(tile, stop, stop))
        store(own, _OFFSET, log_determinant(noise) + _steady_determinant(tile, basis) + penalty)
        store(own, _SQUARE_SUM, square_sum)
        for lane in range(WIDTH):
            model = tile.rows[MODEL, lane]
            out.mix[model] = chosen = int(own[_MIX, lane])
            out.offset[model] = own[_OFFSET, lane] + family.penalties[chosen]
            out.square_sum[model], out.largest[model] = own[_SQUARE_SUM, lane], own[_LARGEST, lane]
            out.outliers[model] = own[_OUTLIERS, lane]
        if family.tails:
            scatter(noise[WHITE], tile.rows[MODEL], out.white)
            scatter(noise[INNOVATION], tile.rows[MODEL], out.innovation)
            if out.misfit.shape[1]:
                scatter(dates[_MISFIT], tile.rows[MODEL], out.misfit)
                scatter(dates[_DEVIATION], tile.rows[MODEL], out.deviation)


@kernel
def _steady_determinant(tile: Tile, basis: Basis) -> Lanes:
    """log|A'WA| of steady state, to which the likelihoods of all models are restricted."""
    products = tile.products
    value = load(products, 1, 1)
    if basis.bases[0, 0]:
        value = value * load(products, 0, 0) - load(products, 0, 1) * load(products, 0, 1)
    return log(larger(value, 1e-300))


@kernel
def _choose_share(
    tile: Tile,
    basis: Basis,
    family: NoiseFamily,
    models: Models,
    count: Lanes,
    dates: Floats,
    own: Floats,
) -> Lanes:
    """Leave the models factorised under their shares and the first weights; return ê'Wê.

    Shares that are not given are found by Fibonacci search, which takes five trials of the eight.
    """
    stop, shares, best = first_derivative(basis, models), len(family.shares), load(own, _MIX)
    searching, least, square_sum = shares > 1 and any_lane(best < 0.0), spread(np.inf), spread(0.0)
    best, low, high = spread(5.0) if searching else larger(best, 0.0), spread(-3.0), spread(10.0)
    for trial in range(6 if searching else 1):
        is_last = trial == 5 or not searching
        mix = best if is_last or not trial else low + high - best
        store(own, _MIX, larger(smaller(mix, shares - 1), 0.0))
        _use_shares(tile, family, dates, own, is_last)
        take_in(tile, family.nominal)
        square_sum = above_rounding(tile, factorise(tile, stop, stop))
        if not is_last:
            deviance = (count - count_parameters(tile)) * log(square_sum) + load(own, _OFFSET)
            deviance = deviance + log_determinant(tile.noise) + log_normal_determinant(tile)
            deviance = deviance + 1e-6 * abs(mix - load(own, _MIX))  # beyond an end it only rises
            worse = where(deviance < least, best, mix)
            best, least = where(deviance < least, mix, best), smaller(deviance, least)
            low, high = where(worse < best, worse, low), where(worse > best, worse, high)
    return square_sum


@kernel
def _use_shares(tile: Tile, family: NoiseFamily, dates: Floats, own: Floats, keep: bool) -> None:
    """The variances for each lane's share. ``keep`` notes the dates' usual variances."""
    noise, decay = tile.noise, family.nominal.decay
    for lane in range(WIDTH):
        own[_SQUARE_SUM, lane] = family.shares[int(own[_MIX, lane])]
        own[_OFFSET, lane] = family.penalties[int(own[_MIX, lane])]
    share = load(own, _SQUARE_SUM)
    for i in range(noise.shape[1]):
        level, variance = load(dates, _LEVEL, i), family.date_variances[i]
        usual = level * larger(variance - share, variance / 4 * (1.0 - share))
        innovation = level * share * (1 - decay[i - 1] ** 2 if i else 1.0)
        store(noise, WHITE, i, usual + (load(dates, _SPIKES, i) - 1.0))
        store(noise, INNOVATION, i, innovation)
        if keep:
            store(dates, _WHITE, i, usual)
            store(dates, _INNOVATION, i, innovation)
    change_filter(tile)


@kernel
def _first_weights(tile: Tile, basis: Basis, family: NoiseFamily, dates: Floats) -> None:
    """What the changes between dates show without any model: the noise's level, and spikes."""
    noise, years, series = tile.noise, basis.years, tile.columns[len(tile.columns) - 1]
    rate, usual = spread(0.0), spread(np.inf)
    for _ in range(4):  # the mean rate and the mean size of the changes that are not wild
        moved = elapsed = total = count = spread(0.0)
        value = time = spread(np.nan)
        for i in range(len(years)):
            present, now = load(noise, PRESENT, i) > 0.0, load(series, i)
            size = abs(now - value - rate * (years[i] - time)) * family.change_scales[i]
            store(dates, _CHANGE, i, where(present, size, np.nan))
            tame = present & (size <= 4.0 * usual)
            moved = moved + where(tame, now - value, 0.0)
            elapsed = elapsed + where(tame, years[i] - time, 0.0)
            total, count = total + where(tame, size, 0.0), count + where(tame, 1.0, 0.0)
            value, time = where(present, now, value), where(present, years[i], time)
        # Values rounded more coarsely than their noise mostly do not change at all.
        rate = where(count > 0.0, moved / larger(elapsed, 1e-300), rate)
        usual = where(total > 0.0, total / larger(count, 1.0), usual)
    usual = larger(smaller(usual, 1e100), 1e-100)
    if family.burst_doubt < np.inf:
        _burst_levels(family, usual, dates)
    one = two = spread(np.nan)
    for i in range(len(years)):
        store(dates, _EARLIER, i, one)
        store(dates, _SECOND, i, two)
        present = load(noise, PRESENT, i) > 0.0
        one, two = where(present, load(series, i) - rate * years[i], one), where(present, one, two)
    one = two = spread(np.nan)
    for i in range(len(years) - 1, -1, -1):
        present, now = load(noise, PRESENT, i) > 0.0, load(series, i) - rate * years[i]
        middle = _median(load(dates, _SECOND, i), load(dates, _EARLIER, i), now, one, two)
        size = (now - middle) * _MEAN_CHANGE / usual
        far = size * size * family.change_scales[i] ** 2
        spike = present & (far > _SPIKE**2 / 2 * load(dates, _LEVEL, i))
        store(dates, _SPIKES, i, where(spike, _LEFT_OUT * size * size, 1.0))
        one, two = where(present, now, one), where(present, one, two)


@inlined
def _median(a: Lanes, b: Lanes, centre: Lanes, c: Lanes, d: Lanes) -> Lanes:
    """Of five values. One that is beyond an end, and so NaN, is replaced by a neighbour."""
    a, d = where(a == a, a, where(b == b, b, d)), where(d == d, d, where(c == c, c, a))
    b, c = where(b == b, b, c), where(c == c, c, b)
    low, high = larger(smaller(a, b), smaller(c, d)), smaller(larger(a, b), larger(c, d))
    return larger(smaller(low, high), smaller(larger(low, high), centre))


@kernel
def _burst_levels(family: NoiseFamily, usual: Lanes, dates: Floats) -> None:
    """The variance on each date, from the changes around it that do not involve the date itself."""
    epochs, carry, inverse = dates.shape[1], family.burst_carry, 1.0 / usual
    total = weight = spread(0.0)
    for i in range(epochs):
        store(dates, _EARLIER, i, total)
        store(dates, _SECOND, i, weight)
        size = load(dates, _CHANGE, i) * inverse
        excess = where(size == size, smaller(size, LARGEST_CHANGE) - 1.0, 0.0)
        total, weight = carry * total + excess, carry * weight + where(size == size, 1.0, 0.0)
    total = weight = spread(0.0)
    for i in range(epochs - 1, -1, -1):
        evidence = weight + load(dates, _SECOND, i) + family.burst_doubt
        level = larger(1.0 + (total + load(dates, _EARLIER, i)) / evidence, 0.3)
        store(dates, _LEVEL, i, level * level)
        size = load(dates, _CHANGE, i + 1) * inverse if i + 1 < epochs else spread(np.nan)
        excess = where(size == size, smaller(size, LARGEST_CHANGE) - 1.0, 0.0)
        total, weight = carry * total + excess, carry * weight + where(size == size, 1.0, 0.0)


@kernel
def _reweigh(
    tile: Tile,
    family: NoiseFamily,
    square_sum: Lanes,
    redundancy: Lanes,
    every_misfit: bool,
    dates: Floats,
    own: Floats,
) -> Lanes:
    """New variances from the residuals; returns what they cost in −2 log likelihood."""
    noise, nu, nu_process = tile.noise, family.tails, family.process_tails
    given = load(own, _VARIANCE)
    variance = where(given > 0.0, given, square_sum / redundancy)
    inverse, limit = 1.0 / variance, family.outlier_threshold
    cost = (nu + 1) * np.log1p(limit / nu)
    r = N = penalty = largest = outliers = changed = spread(0.0)
    heavy, per_redundancy = nu < LIGHTEST_TAILS, 1.0 / (redundancy - 1.0)
    scales = process_scales = spread(1.0)
    for i in range(noise.shape[1] - 1, -1, -1):
        f, gain = load(noise, ROOT_PRECISION, i), load(noise, GAIN, i)
        innovation, present = residual(tile, tile.whitened, i) * f, f > 0.0
        carry, next_r, next_N = family.nominal.decay[i] - gain, r, N
        u, D = innovation - gain * r, larger(multiply_add(gain * gain, N, f * f), 1e-300)
        r, N = multiply_add(carry, r, innovation), multiply_add(carry * carry, N, f * f)
        white, usual = load(noise, WHITE, i), load(dates, _WHITE, i)
        # The date against its prediction from all others, with a σ that is also without it.
        whole = 1.0 / D
        misfit, others = u * whole, where(white < 1e6 * usual, larger(whole - white, 0.0), usual)
        rest = larger(square_sum - u * misfit, 1e-6 * square_sum) * per_redundancy
        expected = where(given > 0.0, given, rest) * (others + usual)
        statistic = where(present, misfit * misfit / expected, 0.0)
        # The dates on either side of a step look wrong too, but a jump explains them better.
        drop = u * misfit * (1 / 0.9)
        alone = (drop * N >= r * r) & (drop * next_N >= next_r * next_r)
        statistic = where(alone | (white > _LEFT_OUT * usual), statistic, 0.0)
        wrong, largest = statistic > limit, larger(statistic, largest)
        scale, before = spread(1.0), white
        if heavy:
            square = white * (white * u * u * inverse + others * D)
            scale = smaller((nu + square / usual) * (1 / (nu + 1)), 1e8)
            scale = where(present & (statistic <= limit), scale, 1.0)
        white = usual * scale
        if any_lane(wrong):
            white = where(wrong, larger(_LEFT_OUT * misfit * misfit * inverse, usual), white)
            penalty = penalty + where(wrong, cost - log((others + white) / (others + usual)), 0.0)
            outliers = outliers + where(wrong, 1.0, 0.0)
        listed = present if every_misfit else wrong
        changed = changed + abs(white - before)
        store(noise, WHITE, i, white)
        store(dates, _MISFIT, i, where(listed, misfit, 0.0))
        store(
            dates,
            _DEVIATION,
            i,
            where(listed, root(expected), 0.0) if any_lane(listed) else spread(0.0),
        )
        if not heavy:
            continue
        q, usual = load(noise, INNOVATION, i), load(dates, _INNOVATION, i)
        square = q * (q * r * r * inverse + larger(1.0 - q * N, 0.0)) / larger(usual, 1e-300)
        process = where(
            usual > 0.0, smaller((nu_process + square) * (1 / (nu_process + 1)), 1e8), 1.0
        )
        store(noise, INNOVATION, i, usual * process)
        penalty = penalty + (
            (nu * process + nu_process * scale) / (scale * process) - (nu + nu_process)
        )
        scales, process_scales = scales * scale, process_scales * process
        if i % 16 == 0:
            penalty = penalty + (nu * log(scales) + nu_process * log(process_scales))
            scales = process_scales = spread(1.0)
    store(own, _CHANGED, changed)
    store(own, _LARGEST, largest)
    store(own, _OUTLIERS, outliers)
    return penalty
