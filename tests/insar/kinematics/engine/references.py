"""What each stage computes, for one model of one point, with dense matrices and no recursion.

Columns come from the terms' own functions, and their derivatives from differences.
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import optimize, special

from geoadj.adjustment import FullCovariance
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine import weighting
from geoadj.insar.kinematics.engine.averaging import _NEGLIGIBLE, HIDDEN
from geoadj.insar.kinematics.engine.records import (
    BREAKPOINT,
    KINDS,
    LARGEST_VALUE,
    LIGHTEST_TAILS,
    OUTLIER,
    RELAXATION,
    STEP,
)
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.plain import PlainPoint
from geoadj.insar.kinematics.shapes import Interval


def screened(series, reference, offset, fewest):
    """The status and the count; for a usable series also its span, middle and level."""
    observed = np.setdiff1d(np.flatnonzero(~np.isnan(series)), [reference])
    values, found = series[observed], {"count": len(observed)}
    if not len(values):
        return found | {"status": "empty"}
    if (abs(series) > LARGEST_VALUE).any():
        return found | {"status": "not_finite"}
    if len(values) < fewest:
        return found | {"status": "too_short"}
    if np.ptp(values) == 0:
        return found | {"status": "constant" if values[0] else "reference"}
    anchors = observed if reference < 0 else np.append(observed, reference)
    return found | {
        "status": "ok",
        "first": anchors.min(),
        "middle": observed[len(observed) // 2],
        "last": anchors.max(),
        "level": np.median(values[[0, len(values) // 2, -1]]) * offset,
    }


def markov_factor(decay):
    """The matrix that makes a Markov process of its innovations."""
    dates = range(len(decay))
    return np.array([[np.prod(decay[j:i]) * (j <= i) for j in dates] for i in dates])


def markov_covariance(innovation, decay):
    factor = markov_factor(decay)
    return (factor * innovation) @ factor.T


class Event(NamedTuple):
    epoch: int
    kind: int
    log_beta: float = np.nan

    @property
    def code(self):
        return self.epoch * KINDS + self.kind


class Column(NamedTuple):
    """On all dates, and what a parameter of one adds to the two rates."""

    values: np.ndarray
    mean_rate: float
    last_rate: float


class Solution(NamedTuple):
    values: dict
    parameters: np.ndarray
    cofactors: np.ndarray
    residuals: np.ndarray
    square_sum: float

    def cofactor(self, one, other):
        labels = list(self.values)
        return self.cofactors[labels.index(one), labels.index(other)]


@attrs.frozen(eq=False, slots=False)
class DenseModel:
    """``terms`` has the shapes of each, in nodes, by name. The covariance is in two parts.

    A column is labelled by its event, by (term, index), or as a derivative by (term or event,
    "shape", index).
    """

    layout: Candidates
    series: np.ndarray
    white: np.ndarray
    correlated: np.ndarray
    terms: dict
    events: tuple

    def but(self, **changes):
        return attrs.evolve(self, **changes)

    @cached_property
    def observed(self):
        return np.setdiff1d(np.flatnonzero(~np.isnan(self.series)), [self.layout.reference])

    @cached_property
    def ends(self):
        anchors = np.append(self.observed, [self.layout.reference] * self.layout.drops_origin)
        return int(anchors.min()), int(anchors.max())

    @property
    def years(self):
        return self.layout.timeline.years

    @cached_property
    def covariance(self):
        return (np.diag(self.white) + self.correlated)[np.ix_(self.observed, self.observed)]

    @cached_property
    def weight(self):
        return np.linalg.inv(self.covariance)

    @cached_property
    def grids(self):
        return {grid.term.name: grid for grid in self.layout.grids}

    def _column(self, values, rates, in_mean):
        first, last = self.ends
        mean = (values[last] - values[first]) / (self.years[last] - self.years[first])
        origin = values[self.layout.reference] * self.layout.drops_origin
        return Column(values - origin, mean * in_mean, rates[last])

    def term_columns(self, name, nodes):
        term, timeline = self.grids[name].term, self.layout.timeline
        shapes = [s.value(node) for s, node in zip(self.grids[name].shapes, nodes, strict=True)]
        values = term.design(timeline, *shapes).T
        rates = term.rate_design(timeline, *shapes).T if term.in_velocity else 0 * values
        return [self._column(*own, term.in_velocity) for own in zip(values, rates, strict=True)]

    def event_column(self, event):
        elapsed = self.years - self.years[event.epoch]
        if event.kind == RELAXATION:
            beta = np.exp(event.log_beta)
            values = EVENTS[RELAXATION].response(elapsed / beta)
            return self._column(values, 1 / (beta + abs(elapsed)), False)
        bends = event.kind == BREAKPOINT
        return self._column(EVENTS[event.kind].response(elapsed), bends + 0 * elapsed, bends)

    @cached_property
    def columns(self):
        """With the shapes held."""
        return {
            (name, index): column
            for name, nodes in self.terms.items()
            for index, column in enumerate(self.term_columns(name, nodes))
        } | {event: self.event_column(event) for event in self.events}

    @cached_property
    def linearised(self):
        """With the derivative of the solution by each shape that is refined."""
        columns, values, step = dict(self.columns), self.solve(self.columns).values, 1e-4

        def derivative(sizes, lows, highs):
            own = list(zip(sizes, lows, highs, strict=True))
            return Column(
                *(sum(x * (hi[k] - lo[k]) for x, lo, hi in own) / (2 * step) for k in range(3))
            )

        for name, nodes in self.terms.items():
            sizes = [values[name, index] for index in range(self.grids[name].width)]
            for index, nudge in enumerate(step * np.eye(len(nodes))):
                if isinstance(self.grids[name].shapes[index], Interval):
                    moved = (self.term_columns(name, nodes + sign * nudge) for sign in (-1, 1))
                    columns[name, "shape", index] = derivative(sizes, *moved)
        for event in (event for event in self.events if event.kind == RELAXATION):
            moved = (event._replace(log_beta=event.log_beta + s * step) for s in (-1, 1))
            columns[event, "shape", 0] = derivative(
                [values[event]], *([self.event_column(own)] for own in moved)
            )
        return columns

    def design(self, columns):
        return np.array([column.values[self.observed] for column in columns.values()]).T

    def solve(self, columns, prior=0.0):
        """None for a rank defect. ``prior`` is the weight with which the last is drawn to zero."""
        A, W, y = self.design(columns), self.weight, self.series[self.observed]
        if np.linalg.matrix_rank(A, tol=1e-9) < len(columns):
            return None
        normals = A.T @ W @ A
        normals[-1, -1] += prior
        cofactors = np.linalg.inv(normals)
        x = np.linalg.solve(normals, A.T @ W @ y)
        e = y - A @ x
        return Solution(dict(zip(columns, x, strict=True)), x, cofactors, e, e @ W @ e)

    def square_sum(self, columns=None):
        solution = self.solve(self.columns if columns is None else columns)
        return np.inf if solution is None else solution.square_sum

    def projector(self, columns):
        """W Qê W."""
        weighted = self.weight @ self.design(columns)
        return self.weight - weighted @ self.solve(columns).cofactors @ weighted.T

    def deviance(self, columns):
        """−2 log of the restricted likelihood with unknown σ."""
        solution = self.solve(columns)
        determinants = np.linalg.slogdet(self.covariance)[1]
        determinants -= np.linalg.slogdet(solution.cofactors)[1]
        return (len(self.observed) - len(columns)) * np.log(solution.square_sum) + determinants

    @cached_property
    def _plain(self):
        covariance = FullCovariance(np.diag(self.white) + self.correlated)
        return PlainPoint(self.layout, self.series, covariance)

    @cached_property
    def testable(self):
        """By kind, the epochs that the plain path tries."""
        return {EVENTS.index(event): own for event, own in self._plain._event_epochs().items()}

    def alternatives(self, kind, out=None):
        """The linearised columns with each event of a kind that can be tested, and less ``out``."""
        rest = without(self.linearised, out)
        bends = [e.epoch for e in self.events if e != out and e.kind == kind == BREAKPOINT]
        for epoch in self.testable[kind]:
            apart = np.searchsorted(self.observed, bends) - np.searchsorted(self.observed, epoch)
            event = Event(epoch, kind)
            if event not in rest and (abs(apart) >= self._plain.rate_support).all():
                columns = rest | {event: self.event_column(event)}
                if self.solve(columns) is not None:
                    yield event, columns

    def is_recent(self, event, recent):
        return (self.observed > event.epoch).sum() < min(recent, len(self.observed) // 5)

    def gradients(self, columns, recent=0):
        """Of the mean rate, the last rate and the last level, by parameter."""
        rows = []
        for label, column in columns.items():
            row = np.array([column.mean_rate, column.last_rate, column.values[self.ends[1]]])
            event = label if isinstance(label, Event) else label[0]  # a derivative goes with it
            if isinstance(event, Event) and event.kind == OUTLIER:
                row *= 0
            elif isinstance(event, Event) and self.is_recent(event, recent):
                row *= [0, 0, 0.5]
            rows.append(row)
        return np.array(rows).T

    def moments(self, columns, variance, recent, prior=0.0, states=None):
        """The mean, and under it the covariance, of those three and of the correlated noise.

        ``states`` is the noise that counts towards each: its covariance with the series on all
        dates, and with itself.
        """
        ties, own = states or self._excursion()
        ties, solution = ties[:, self.observed], self.solve(columns, prior)
        gradients = np.vstack([self.gradients(columns, recent), np.zeros(len(columns))])
        mean = gradients @ solution.parameters + ties @ self.weight @ solution.residuals
        net = gradients - ties @ self.weight @ self.design(columns)
        cofactors = net @ solution.cofactors @ net.T + own - ties @ self.weight @ ties.T
        return np.vstack([mean, variance * cofactors])

    def _excursion(self):
        """Where the last date is the reference, there is none."""
        ties, own, last = np.zeros((4, len(self.years))), np.zeros((4, 4)), self.ends[1]
        if last in self.observed:
            ties[3], own[3, 3] = self.correlated[last], self.correlated[last, last]
        return ties, own

    def variance(self, given=np.nan):
        redundancy = len(self.observed) - len(self.linearised)
        return given if given > 0 else self.square_sum() / redundancy


def without(columns, *labels):
    return {label: column for label, column in columns.items() if label not in labels}


def fitted(model, bounds):
    """The least ê'Wê near the model's own shapes. ``bounds`` are those of a relaxation's log β."""
    places = [
        (name, index, (0, shape.nodes - 1))
        for name in model.terms
        for index, shape in enumerate(model.grids[name].shapes)
        if isinstance(shape, Interval)
    ]
    relaxations = [event for event in model.events if event.kind == RELAXATION]

    def square_sum(values):
        values, terms = iter(values), {name: own.copy() for name, own in model.terms.items()}
        for name, index, _ in places:
            terms[name][index] = next(values)
        events = [
            e._replace(log_beta=next(values)) if e in relaxations else e for e in model.events
        ]
        return model.but(terms=terms, events=tuple(events)).square_sum()

    start = [model.terms[name][index] for name, index, _ in places]
    start += [event.log_beta for event in relaxations]
    if not start:
        return model.square_sum()
    limits = [own for *_, own in places] + [bounds] * len(relaxations)
    return optimize.minimize(square_sum, start, bounds=limits, options={"ftol": 1e-12}).fun


def replaced(model, kind, out):
    """By epoch, ê'Wê with one more event of a kind and without ``out``."""
    return {e.epoch: model.square_sum(columns) for e, columns in model.alternatives(kind, out)}


def toggled(model, names):
    """ê'Wê with these terms, of which those that the model lacks are linear."""
    columns = {
        label: column
        for label, column in model.linearised.items()
        if label[0] in names or label[0] not in model.terms
    }
    for name in names - model.terms.keys():
        columns |= {(name, index): c for index, c in enumerate(model.term_columns(name, ()))}
    return model.square_sum(columns)


def mixed(log_weights, moments):
    """The moments of a mixture."""
    chances, moments = special.softmax(log_weights), np.array(moments)
    mean = chances @ moments[:, 0]
    apart = moments[:, 0] - mean
    return np.vstack([mean, np.tensordot(chances, moments[:, 1:], 1) + (apart.T * chances) @ apart])


def event_posteriors(model, out, variance, recent):
    """For breakpoints and for steps: the log Bayes factor of each date, and its moments.

    They are beside the model less ``out``. The prior of a date and of the size are included.
    """
    rest = without(model.linearised, out)
    P, y, found = model.projector(rest), model.series[model.observed], []
    choices = [dict(model.alternatives(kind, out)) for kind in (BREAKPOINT, STEP)]
    columns = [{e: own[e].values[model.observed] for e, own in c.items()} for c in choices]
    best = [max(c @ P @ c for c in own.values()) for own in columns]
    clarity = HIDDEN
    if out is not None:
        size = model.solve(model.linearised).values[out]
        clarity = max(size**2 * best[out.kind] / variance, HIDDEN)
    for kind in BREAKPOINT, STEP:
        prior, factors, moments = best[kind] / clarity, [], []
        sums = {event: (c @ P @ c, c @ P @ y) for event, c in columns[kind].items()}
        exponents = {event: b * b / (a + prior) / variance / 2 for event, (a, b) in sums.items()}
        for event in (e for e in sums if exponents[e] > max(exponents.values()) - _NEGLIGIBLE):
            (a, b), own = sums[event], choices[kind][event]
            factors.append(exponents[event] - np.log1p(a / prior) / 2 - np.log(len(y)))
            moments.append(model.moments(own, variance, recent, prior))
            # What a recent event does not count for is a doubt.
            withheld = (model.gradients(own) - model.gradients(own, recent))[:, -1]
            moments[-1][1:4, :3] += np.diag((withheld * b / (a + prior)) ** 2)
        found.append((np.array(factors), moments))
    return found


def varied(model, odds, given, recent):
    """The log Bayes factors of one more breakpoint and step, and the moments of all four parts."""
    variance = model.variance(given)
    chosen = model.moments(model.linearised, variance, recent)
    more, own = event_posteriors(model, None, variance, recent), np.zeros(chosen.shape)
    for out in (event for event in model.events if event.kind <= STEP):
        (bends, with_bends), (steps, with_steps) = event_posteriors(model, out, variance, recent)
        absent = model.moments(without(model.linearised, out), variance, recent)
        factors = np.r_[0.0, bends + np.log(odds[0]), steps + np.log(odds[1])]
        own += mixed(factors, [absent, *with_bends, *with_steps]) - chosen
    parts = [chosen.copy(), *(mixed(*kind) - chosen for kind in more), own]
    parts[0][0] = model.moments(model.columns, variance, recent)[0]  # at the shapes themselves
    return np.array([special.logsumexp(factors) for factors, _ in more]), np.array(parts)


def straightened(model):
    """The linearised columns with a linear trend, and without breakpoints."""
    trends = [name for name in model.terms if model.grids[name].term.is_trend]
    columns = {
        label: column
        for label, column in model.linearised.items()
        if label[0] not in trends and not (isinstance(label, Event) and label.kind == BREAKPOINT)
    }
    return columns | {("linear", 0): model.term_columns("linear", ())[0]}


def wandered(model, size, drifts, unbent, terms, recent):
    """With a walk or a drift of that size: the log Bayes factor, σ², and the moments."""
    (first, last), (white, correlated, cost) = model.ends, terms
    span = model.years[last] - model.years[first]
    time = np.clip((model.years - model.years[first]) / span, 0, 1)
    early, late = np.minimum.outer(time, time), np.maximum.outer(time, time)
    heights = size * (early**2 * (3 * late - early) / 2 if drifts else early)
    with_slope, slope = drifts * size * 1.5 * time**2 / span, drifts * size * 3 / span**2
    markov = correlated * model.correlated
    wandering = model.but(white=white * model.white, correlated=markov + heights)
    columns = straightened(model) if unbent else model.linearised
    deviance = model.deviance(columns)
    if unbent and cost > 0:
        gain = np.log(model.square_sum(columns) / model.square_sum(model.linearised))
        deviance -= (len(model.observed) - len(columns)) * gain - cost
    variance = wandering.square_sum(columns) / (len(model.observed) - len(columns))
    # The last height, slope and Markov noise, and how the four quantities are made of them.
    ties = np.array([heights[last], with_slope, markov[last]])
    own = np.diag([heights[last, last], slope, markov[last, last]])
    own[0, 1] = own[1, 0] = with_slope[last]
    uses = np.array([[drifts / span, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]])
    moments = wandering.moments(
        columns, variance, recent, states=(uses @ ties, uses @ own @ uses.T)
    )
    return (deviance - wandering.deviance(columns)) / 2, variance, moments


def first_weights(model, family):
    """From the changes between dates: the level of the noise, and the variance added for spikes."""
    observed, epochs = model.observed, len(model.years)
    levels, spikes = np.ones(epochs), np.zeros(epochs)
    if not family.tails:
        return levels, spikes
    y, t, scales = model.series[observed], model.years[observed], family.change_scales[observed]
    rate, usual = 0.0, np.inf
    for _ in range(4):
        sizes = abs(np.diff(y - rate * t)) * scales[1:]
        tame = sizes <= 4 * usual
        rate, usual = np.diff(y)[tame].sum() / np.diff(t)[tame].sum(), sizes[tame].mean()
    if family.burst_doubt < np.inf:
        # The changes to and from a date have no say in its own level.
        lags = abs(observed[1:] - np.arange(epochs)[:, np.newaxis] - 0.5) - 1.5
        say = (lags >= 0) * family.burst_carry ** np.maximum(lags, 0)
        excess = np.minimum(sizes / usual, weighting.LARGEST_CHANGE) - 1
        levels = np.maximum(1 + say @ excess / (say.sum(axis=1) + family.burst_doubt), 0.3) ** 2
    last = len(y) - 1
    windows = np.arange(len(y))[:, np.newaxis] + np.arange(-2, 3)
    windows[:2] = [2, 1, 0, 1, 2], [0, 0, 1, 2, 3]
    windows[-2:] = last - windows[1::-1]
    rest = y - rate * t
    sizes = (rest - np.median(rest[windows], axis=1)) * weighting._MEAN_CHANGE / usual
    wild = (sizes * scales) ** 2 > weighting._SPIKE**2 / 2 * levels[observed]
    spikes[observed[wild]] = weighting._LEFT_OUT * sizes[wild] ** 2 - 1
    return levels, spikes


def weighed(model, family, mix, given):
    """The fields of ``Weighted`` for a share, and the deviance by which shares are compared."""
    levels, spikes = first_weights(model, family)
    usual = levels * family.nominal.white[mix], levels * family.nominal.innovation[mix]
    found = {"white": usual[0] + spikes, "innovation": usual[1], "outliers": 0, "offset": 0.0}

    def under(found):
        correlated = markov_covariance(found["innovation"], family.nominal.decay)
        return model.but(white=found["white"], correlated=correlated)

    deviance = under(found).deviance(model.columns) + family.penalties[mix]
    for _ in range(weighting._ROUNDS if family.tails else 0):
        found = _reweighed(under(found), family, found, usual, given)
    final = under(found)
    line = {name: () for name in ("offset", "linear") if name in model.grids}
    steady = final.solve(final.but(terms=line, events=()).columns)
    found["offset"] += family.penalties[mix] + np.linalg.slogdet(final.covariance)[1]
    found["offset"] -= np.linalg.slogdet(steady.cofactors)[1]
    return found | {"square_sum": final.square_sum()}, deviance


def _reweighed(model, family, before, usual, given):
    """One round of EM for Student's t, in which a date that fails its w-test is left out."""
    observed, W, solution = model.observed, model.weight, model.solve(model.columns)
    nu, nu_process, limit = family.tails, family.process_tails, family.outlier_threshold
    redundancy = len(observed) - len(model.columns) - before["outliers"]
    variance = given if given > 0 else solution.square_sum / redundancy
    white, own, q = model.white[observed], usual[0][observed], before["innovation"]
    effects = markov_factor(family.nominal.decay)[observed]  # of each innovation on the series
    u, D = W @ solution.residuals, np.diag(W)
    r, N = effects.T @ u, np.diag(effects.T @ W @ effects)

    misfit, others = u / D, 1 / D - white  # against the prediction from all other dates
    rest = given if given > 0 else (solution.square_sum - u * misfit) / (redundancy - 1)
    deviation = np.sqrt(rest * (others + own))
    jumps = np.append(r**2 / np.maximum(N, 1e-300), 0.0)
    alone = u * misfit >= 0.9 * np.maximum(jumps[observed], jumps[observed + 1])
    statistics = (alone | (white > weighting._LEFT_OUT * own)) * (misfit / deviation) ** 2
    wrong = statistics > limit

    heavy, scales, process = nu < LIGHTEST_TAILS, np.ones(len(u)), np.ones(len(q))
    if heavy:
        squares = (white * u) ** 2 / variance + white - white**2 * D
        scales[~wrong] = ((nu + squares / own) / (nu + 1))[~wrong]
        squares, moves = (q * r) ** 2 / variance + q - q**2 * N, usual[1] > 0
        process[moves] = (nu_process + squares[moves] / usual[1][moves]) / (nu_process + 1)
    white = np.where(wrong, weighting._LEFT_OUT * misfit**2 / variance, own * scales)
    offset = nu * np.sum(np.log(scales) + 1 / scales - 1)
    offset += nu_process * np.sum(np.log(process) + 1 / process - 1)
    # An outlier costs what a value at the threshold would, whatever variance it is given.
    offset += wrong @ ((nu + 1) * np.log1p(limit / nu) - np.log((others + white) / (others + own)))
    dates = np.array([usual[0], 0 * q, 0 * q])
    dates[:, observed] = white, wrong * misfit, wrong * deviation
    return dict(zip(("white", "misfit", "deviation"), dates, strict=True)) | {
        "innovation": usual[1] * process,
        "outliers": wrong.sum(),
        "largest": statistics.max(),
        "offset": offset,
    }
