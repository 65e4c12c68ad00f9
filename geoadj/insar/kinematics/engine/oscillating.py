"""Oscillating: the likelihood of a line beside noise and a damped oscillator, and the last rate.

The lanes are eight hypotheses about one series. The filter's states are the Markov noise a, and the
oscillator's height h and slope s.
"""

from typing import NamedTuple

import numpy as np

from geoadj.insar.kinematics.engine.lanes import (
    WIDTH,
    Lanes,
    inlined,
    larger,
    load_span,
    log,
    spread,
    stage,
    store_span,
    where,
)
from geoadj.insar.kinematics.engine.records import Floats, Integers

_States = tuple[Lanes, Lanes, Lanes]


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
    _oscillate(processes, np.ascontiguousarray(values, np.float64), out)
    return out


@stage
def _oscillate(processes: Processes, values: Floats, out: Floats) -> None:
    for row in range(len(values)):
        series, last = values[row], values.shape[1] - 1
        while last and np.isnan(series[last]):
            last -= 1
        for start in range(0, out.shape[2], WIDTH):
            zero, onset = spread(0.0), load_span(processes.onset, start)
            aa = ah = as_ = hh = hs = ss = oo = ot = tt = oy = ty = yy = determinant = zero
            offset = time = data = zero, zero, zero
            product, count = spread(1.0), 0
            for i in range(last + 1):
                step = processes.transitions[processes.interval[i]]
                d, p, q = (
                    load_span(step[0], start),
                    load_span(step[1], start),
                    load_span(step[2], start),
                )
                u, v = load_span(step[3], start), load_span(step[4], start)
                offset, time = _carry(offset, d, p, q, u, v), _carry(time, d, p, q, u, v)
                data = _carry(data, d, p, q, u, v)
                aa, ah, as_ = d * d * aa, d * (p * ah + q * as_), d * (u * ah + v * as_)
                ph, ps, uh, us = p * hh + q * hs, p * hs + q * ss, u * hh + v * hs, u * hs + v * ss
                hh, hs, ss = p * ph + q * ps, u * ph + v * ps, u * uh + v * us
                gained = processes.gained[processes.interval[i]]
                driven = where(onset <= processes.years[i], 1.0, 0.0)
                aa, hh = aa + load_span(gained[0], start), hh + driven * load_span(gained[1], start)
                hs = hs + driven * load_span(gained[2], start)
                ss = ss + driven * load_span(gained[3], start)
                if np.isnan(series[i]):
                    continue
                a, h, s = aa + ah, ah + hh, as_ + hs
                variance = a + h + load_span(processes.white[i], start)
                precision = 1.0 / variance
                gains = a * precision, h * precision, s * precision
                aa, ah, as_ = aa - gains[0] * a, ah - gains[0] * h, as_ - gains[0] * s
                hh, hs, ss = hh - gains[1] * h, hs - gains[1] * s, ss - gains[2] * s
                o, offset = _observe(offset, 1.0, gains)
                t, time = _observe(time, processes.years[i], gains)
                y, data = _observe(data, series[i] - series[last], gains)
                wo, wt = precision * o, precision * t
                oo, ot, oy = oo + wo * o, ot + wo * t, oy + wo * y
                tt, ty, yy = tt + wt * t, ty + wt * y, yy + precision * y * y
                product, count = product * variance, count + 1
                if count % 32 == 0:
                    determinant, product = determinant + log(product), spread(1.0)
            normal = oo * tt - ot * ot
            level, rate = (tt * oy - ot * ty) / normal, (oo * ty - ot * oy) / normal
            square_sum = larger(yy - level * oy - rate * ty, 1e-12 * yy + 1e-200)
            deviance = (count - 2.0) * log(square_sum) + determinant + log(product * normal)
            by_level, by_rate = 0.0 - offset[2], 1.0 - time[2]
            cofactor = by_level * (by_level * tt - 2.0 * by_rate * ot) + by_rate * by_rate * oo
            cofactor = cofactor / normal + ss
            store_span(out[row, 0], start, -0.5 * deviance)
            store_span(out[row, 1], start, data[2] + by_level * level + by_rate * rate)
            store_span(out[row, 2], start, cofactor * square_sum / (count - 2.0))


@inlined
def _carry(states: _States, d: Lanes, p: Lanes, q: Lanes, u: Lanes, v: Lanes) -> _States:
    a, h, s = states
    return d * a, p * h + q * s, u * h + v * s


@inlined
def _observe(states: _States, value: float, gains: _States) -> tuple[Lanes, _States]:
    """What is new in a column's value, and its states after that."""
    a, h, s = states
    news = value - a - h
    return news, (a + gains[0] * news, h + gains[1] * news, s + gains[2] * news)
