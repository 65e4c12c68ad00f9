"""Oscillating: the likelihood of a line beside noise and a damped oscillator, and the last rate.

The lanes are eight hypotheses about one series. The filter's states are the Markov noise a, and the
oscillator's height h and slope s. Series with the same gaps share the filter.
"""

from typing import NamedTuple

import numpy as np

from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    inlined,
    kernel,
    larger,
    load,
    load_span,
    log,
    multiply_add,
    spread,
    stage,
    store,
    store_span,
    where,
)
from geoadj.insar.kinematics.engine.records import Floats, Integers
from geoadj.insar.kinematics.engine.tile import lane_array

_States = tuple[Lanes, Lanes, Lanes]

_PRECISION, _OFFSET, _TIME, _GAINS = range(4)
"""In the filter, for each date: the precision, and times it what is new in the line's columns."""


class Processes(NamedTuple):
    """Hypotheses are on the last axes, and are a multiple of eight. Variances are over σ²."""

    years: Floats
    white: Floats  # (epochs, hypotheses)
    onset: Floats  # (hypotheses,): the oscillator is at rest before this year
    transitions: Floats  # (intervals, 5, hypotheses): a from a; h from h and s; s from h and s
    gained: Floats  # (intervals, 4, hypotheses): what is added to the covariances aa, hh, hs and ss
    interval: Integers  # (epochs,): which of them leads to that date


def oscillate(processes: Processes, values: Floats) -> Floats:
    """``(series, 3, hypotheses)``: the log of the restricted likelihood with σ unknown, the rate on
    the last observed date, and its variance."""
    out = np.empty((len(values), 3, processes.white.shape[1]))
    values, steps = np.ascontiguousarray(values, np.float64), lane_array(len(processes.years), 6)
    _oscillate(processes, values, np.argsort(np.isnan(values).any(axis=1)), steps, out)
    return out


@stage
def _oscillate(
    processes: Processes, values: Floats, order: Integers, steps: Floats, out: Floats
) -> None:
    for start in range(0, out.shape[2], WIDTH):
        earlier = order[0] if len(order) else 0
        oo = ot = tt = determinant = by_level = by_rate = cofactor = spread(0.0)
        for row in order:
            series, count, last, differs = values[row], 0, 0, row == order[0]
            for i in range(len(series)):
                known = series[i] == series[i]
                count, last = count + known, max(last, i * known)
                differs |= known != (values[earlier, i] == values[earlier, i])
            if differs:
                built, earlier = _build(processes, series[: last + 1], start, steps), row
                oo, ot, tt, determinant, by_level, by_rate, cofactor = built
            oy = ty = yy = spread(0.0)
            data = oy, oy, oy
            for i in range(last + 1):
                data = _carry(data, _transition(processes, i, start))
                if series[i] == series[i]:
                    gains = (
                        load(steps, i, _GAINS),
                        load(steps, i, _GAINS + 1),
                        load(steps, i, _GAINS + 2),
                    )
                    y, data = _observe(data, series[i] - series[last], gains)
                    oy = multiply_add(load(steps, i, _OFFSET), y, oy)
                    ty = multiply_add(load(steps, i, _TIME), y, ty)
                    yy = multiply_add(load(steps, i, _PRECISION) * y, y, yy)
            normal = oo * tt - ot * ot
            level, rate = (tt * oy - ot * ty) / normal, (oo * ty - ot * oy) / normal
            square_sum = larger(yy - level * oy - rate * ty, 1e-12 * yy + 1e-200)
            store_span(out[row, 0], start, -0.5 * ((count - 2.0) * log(square_sum) + determinant))
            store_span(out[row, 1], start, data[2] + by_level * level + by_rate * rate)
            store_span(out[row, 2], start, cofactor * square_sum / (count - 2.0))


@kernel
def _build(processes: Processes, series: Floats, start: int, steps: Floats) -> tuple[Lanes, ...]:
    """The filter for a series' gaps. Returns the line's normal matrix, log|Q| + log|A'WA|, the
    last rate's derivatives by the line's parameters, and its cofactor."""
    zero, onset = spread(0.0), load_span(processes.onset, start)
    aa = ah = as_ = hh = hs = ss = oo = ot = tt = determinant = zero
    offset = time = zero, zero, zero
    product = spread(1.0)
    for i in range(len(series)):
        d, p, q, u, v = transition = _transition(processes, i, start)
        offset, time = _carry(offset, transition), _carry(time, transition)
        aa, ah, as_ = d * d * aa, d * (p * ah + q * as_), d * (u * ah + v * as_)
        ph, ps, uh, us = p * hh + q * hs, p * hs + q * ss, u * hh + v * hs, u * hs + v * ss
        hh, hs, ss = p * ph + q * ps, u * ph + v * ps, u * uh + v * us
        gained = processes.gained[processes.interval[i]]
        driven = where(onset <= processes.years[i], 1.0, 0.0)
        aa, hh = aa + load_span(gained[0], start), hh + driven * load_span(gained[1], start)
        hs = hs + driven * load_span(gained[2], start)
        ss = ss + driven * load_span(gained[3], start)
        if i % 32 == 31:
            determinant, product = determinant + log(product), spread(1.0)
        if np.isnan(series[i]):
            continue
        a, h, s = aa + ah, ah + hh, as_ + hs
        variance = a + h + load_span(processes.white[i], start)
        precision, product = 1.0 / variance, product * variance
        gains = a * precision, h * precision, s * precision
        aa, ah, as_ = aa - gains[0] * a, ah - gains[0] * h, as_ - gains[0] * s
        hh, hs, ss = hh - gains[1] * h, hs - gains[1] * s, ss - gains[2] * s
        o, offset = _observe(offset, 1.0, gains)
        t, time = _observe(time, processes.years[i], gains)
        oo, ot, tt = oo + precision * o * o, ot + precision * o * t, tt + precision * t * t
        for row, value in enumerate((precision, precision * o, precision * t, *gains)):
            store(steps, i, row, value)
    normal, by_level, by_rate = oo * tt - ot * ot, 0.0 - offset[2], 1.0 - time[2]
    cofactor = by_level * (by_level * tt - 2.0 * by_rate * ot) + by_rate * by_rate * oo
    return (
        oo,
        ot,
        tt,
        determinant + log(product * normal),
        by_level,
        by_rate,
        cofactor / normal + ss,
    )


@inlined
def _transition(processes: Processes, i: int, start: int) -> tuple[Lanes, ...]:
    step = processes.transitions[processes.interval[i]]
    d, p, q = load_span(step[0], start), load_span(step[1], start), load_span(step[2], start)
    return d, p, q, load_span(step[3], start), load_span(step[4], start)


@inlined
def _carry(states: _States, transition: tuple[Lanes, ...]) -> _States:
    (a, h, s), (d, p, q, u, v) = states, transition
    return d * a, multiply_add(p, h, q * s), multiply_add(u, h, v * s)


@inlined
def _observe(states: _States, value: float, gains: _States) -> tuple[Lanes, _States]:
    """What is new in a column's value, and its states after that."""
    a, h, s = states
    news = value - a - h
    a, h = multiply_add(gains[0], news, a), multiply_add(gains[1], news, h)
    return news, (a, h, multiply_add(gains[2], news, s))
