"""From the anomalies of each point to its numbers: their kinds, the one that matters, the rates."""

from itertools import combinations
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.kinematics.engine import records as event
from geoadj.insar.kinematics.engine.estimating import estimate_jointly
from geoadj.insar.kinematics.engine.records import Floats, Integers, Models, Weights
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.monitoring.held import (
    MOST_ANOMALIES,
    Held,
    Mask,
    Reweighted,
    reweighted,
    with_events,
)
from geoadj.insar.kinematics.monitoring.levels import GaussianLevels, HeavyLevels
from geoadj.insar.kinematics.monitoring.watch import Extension
from geoadj.insar.kinematics.rates import mixture, variance_inflation
from geoadj.insar.kinematics.scene import with_shared_variance
from geoadj.insar.kinematics.selection import Selection

Columns = dict[str, NDArray[Any]]

KINDS = ("none", "outlier", "step", "breakpoint", "lasting", "undecided", "excursion")
NONE, OUTLIER, STEP, BREAKPOINT, LASTING, UNDECIDED, EXCURSION = range(len(KINDS))

NUMBERS = (
    "anomaly_size", "anomaly_size_std", "anomaly_rate", "anomaly_rate_std", "anomaly_ratio",
    "moved", "residual", "residual_std",
    "velocity", "velocity_std", "velocity_last", "velocity_last_std",
    "mdv_breakpoint", "mdv_step", "mdv_outlier",
)  # fmt: skip
CODES = ("anomaly", "anomalies", "anomaly_date", "last_anomaly_date")

MARGIN = 8.0
"""A kind is ruled out if its T is this far behind, which is odds of 55 to 1."""

_NAMED = np.array([BREAKPOINT, STEP, OUTLIER, NONE])  # by the engine's kind
# By kind: a lasting change matters more than one that may last, and that more than a past one.
_PRIORITY = np.array([-1, 0, 2, 2, 2, 1, 0])

_RUNAWAY = 1e5
"""A curve that grows to this many times what it was leaves the normal equations few digits."""

_VALUES_AT_ONCE = 1 << 19


def assess(
    extension: Extension,
    levels: GaussianLevels | HeavyLevels,
    selection: Selection,
    later: Floats,
    schedule: Schedule,
) -> Columns:
    """Blank for points that cannot be tested; ``anomaly`` is then −1.

    Dates are indices, from the selection's last one.
    """
    columns, events = _blank(len(later)), selection.estimates.events
    tested = (selection.coded("model").codes >= 0) & ~np.isnan(later).all(axis=1)
    tested &= ~extension.lacks_terms(selection)
    if extension.settings.heavy:
        events = events[events["kind"] != event.OUTLIER]
    # Points with equally many events go together, so that each has the same room for anomalies.
    counts = np.where(tested, np.bincount(events["row"], minlength=len(later)), -1)
    size, groups = schedule.block_size or _VALUES_AT_ONCE // extension.timeline.epochs + 1, []
    for count in np.unique(counts[tested]):
        rows = np.flatnonzero(counts == count)
        groups += np.split(rows, range(size, len(rows), size))

    def work(place: slice) -> None:
        rows = groups[place.start]
        curves = selection.estimates.take(rows).predict(extension.layout)
        before, after = np.split(np.abs(curves), [extension.known], axis=1)
        after = np.where(np.isnan(later[rows]), 0.0, after).max(axis=1)
        tame = after <= _RUNAWAY * (before.max(axis=1) + selection["sigma"][rows])
        if len(rows := rows[tame]):
            found = _assessed(extension, levels, selection.take(rows), later[rows], curves[tame])
            determined = np.isfinite(found["velocity"])
            for name, values in found.items():
                columns[name][rows[determined]] = values[determined]

    for_each_block(len(groups), work, Schedule(schedule.threads, 1))
    return columns


def _blank(points: int) -> Columns:
    columns: Columns = {name: np.full(points, np.nan) for name in NUMBERS}
    return columns | {name: np.full(points, -(name != "anomalies"), np.int16) for name in CODES}


def _assessed(
    extension: Extension,
    levels: GaussianLevels | HeavyLevels,
    selection: Selection,
    later: Floats,
    curves: Floats,
) -> Columns:
    settings, mixes = extension.settings, selection.mixes.astype(np.int64)
    chosen, later, parts = extension.carried_on(selection, later)
    room = MOST_ANOMALIES * (1 + settings.heavy)
    held = Held.of(*chosen.in_engine(room), chosen.sigma, later)
    if isinstance(levels, HeavyLevels):
        found = reweighted(held, levels.change)
        columns = _with_heavy_tails(held, found, levels, settings.recent)
        if settings.averages:
            _average_rates(columns, held, found)
        biases = {name: bias[mixes] for name, bias in levels.biases.items()}
    else:
        counts = (~np.isnan(later)).sum(axis=1)
        limits, bias = levels.at(mixes, counts, selection["epochs"] - _parameters(chosen.estimates))
        columns = _Adapted.of(held, held.searched(limits), held.weights, limits).columns()
        biases = dict.fromkeys(held.plainest, bias)
    columns = with_shared_variance(columns, settings.shared, parts)
    columns |= {f"mdv_{name}": biases[name] * std for name, (_, std) in held.plainest.items()}
    columns["residual"], columns["residual_std"] = held.plainest["outlier"]
    columns["moved"] = _moved(extension, selection, held, curves)
    return columns


def _parameters(estimates: Estimates) -> Integers:
    events = estimates.events
    of_events = np.repeat(events["row"], 1 + (events["kind"] == event.RELAXATION))
    of_terms = sum((~np.isnan(values)).sum(axis=0) for values in estimates.terms.values())
    return of_terms + np.bincount(of_events, minlength=estimates.points)


def _moved(extension: Extension, selection: Selection, held: Held, curves: Floats) -> Floats:
    """The last value less the selected curve, if its trend had gone on at the mean rate."""
    layout, estimates, end = extension.layout, selection.estimates, extension.known - 1
    # Only the trend stops at the end: cycles go on, and an outlier there is over.
    terms = {name: values.copy() for name, values in estimates.terms.items()}
    for grid in layout.grids:
        terms[grid.term.name][: grid.width] *= grid.term.in_velocity
    events = estimates.events[estimates.events["kind"] != event.OUTLIER]
    trends = attrs.evolve(estimates, terms=terms, events=events).predict(layout)
    points, years = held.block.points, layout.timeline.years
    last = np.arange(len(curves)), points.about["last"]
    onward = trends[:, end] + selection["velocity"] * (years[last[1]] - years[end])
    return points.values[last] - (curves[last] - trends[last] + onward)


def _with_heavy_tails(held: Held, found: Reweighted, levels: HeavyLevels, recent: int) -> Columns:
    """The clearest outliers become columns of the model, and are then described like the rest."""
    block, squares, each = held.block, found.squares, np.arange(len(held.block))[:, np.newaxis]
    # A wrong value that has kept some weight makes its neighbours look wrong too.
    around = np.pad(squares, ((0, 0), (1, 1)))
    peaks = squares >= np.maximum(around[:, :-2], around[:, 2:])
    wrong = (squares > levels.outlier) & (
        peaks | (squares > block.analysis.family.outlier_threshold)
    )
    clearest = np.argsort(-squares * wrong, axis=1, kind="stable")[:, :MOST_ANOMALIES]
    named, epochs = wrong[each, clearest], held.known + clearest
    weights = block.weights(found.weighted)
    white, innovation = weights.white[weights.row], weights.innovation[weights.row]
    usual = block.analysis.family.nominal.white[found.weighted.mix[:, np.newaxis], epochs]
    white[each, epochs] = np.where(named, usual, white[each, epochs])
    outliers = np.where(named, epochs * event.KINDS + event.OUTLIER, event.NO_EVENT)
    models, limits = with_events(found.models, outliers), np.full(len(block), levels.change)
    weights = weights._replace(row=each[:, 0].copy(), white=white, innovation=innovation)
    adapted = _Adapted.of(held, models, weights, limits)
    # What found each is its test, and not the T that it has under weights that are held.
    later = np.maximum(adapted.epochs - held.known, 0)
    is_outlier = adapted.fitted_as == OUTLIER
    ratios = np.where(is_outlier, squares[each, later] / levels.outlier, adapted.ratios.clip(1.0))
    kinds = adapted.kinds
    if block.analysis.noise.bursts[0]:  # several wrong values in a row are then nothing unusual
        following = np.cumsum(~np.isnan(held.later[:, ::-1]), axis=1)[:, ::-1]
        young = following[each, later] <= recent
        kinds = np.where(young & (_PRIORITY[kinds] == _PRIORITY[LASTING]), UNDECIDED, kinds)
    highest = np.maximum(squares.max(axis=1) / levels.outlier, found.statistic / levels.change)
    columns = adapted._replace(kinds=kinds, ratios=ratios, highest=highest).columns()
    columns["anomalies"] += wrong.sum(axis=1) - named.sum(axis=1)
    latest: Integers = np.where(wrong, np.arange(1, wrong.shape[1] + 1), -1).max(axis=1)
    columns["last_anomaly_date"] = np.maximum(columns["last_anomaly_date"], latest)
    return columns


def _average_rates(columns: Columns, held: Held, found: Reweighted) -> None:
    """As in a selection, they allow for wander and for events too small to be found."""
    block, weighted = held.block, found.weighted
    moments = mixture(block, found.models, block.weights(weighted), weighted.mix, 2).moments
    for index, name in enumerate(("velocity", "velocity_last")):
        variances = moments[:, 1 + index, index] * variance_inflation(block.analysis)
        blank = np.isnan(columns[name])
        columns[name] = np.where(blank, np.nan, moments[:, 0, index])
        columns[f"{name}_std"] = np.where(blank, np.nan, np.sqrt(variances))


class _Adapted(NamedTuple):
    """``(points, events)`` of the models with their anomalies; other events are of kind NONE.

    ``values`` are the mean rate, the last rate and then the sizes. ``highest`` is the ratio of the
    best anomaly that a model lacks.
    """

    held: Held
    epochs: Integers
    fitted_as: Integers
    kinds: Integers
    ratios: Floats
    highest: Floats
    limits: Floats
    values: Floats
    covariance: Floats

    @classmethod
    def of(cls, held: Held, models: Models, weights: Weights, limits: Floats) -> "_Adapted":
        values, covariance = estimate_jointly(*held.inputs, weights, models)
        covariance *= held.variances[:, np.newaxis, np.newaxis]
        gains, added, _ = held.gains(models, weights)
        used = slice(values.shape[1] - 2)
        epochs, kinds = np.divmod(models.events[:, used], event.KINDS)
        fitted_as = np.where(held.anomalies_in(models)[:, used], _NAMED[kinds], NONE)
        variances = np.diagonal(covariance, 0, 1, 2)[:, 2:]
        statistics = values[:, 2:] ** 2 / np.where(variances > 0, variances, np.inf)
        rate, step, outlier = np.moveaxis(gains[:, 1:] > statistics[..., np.newaxis] - MARGIN, 2, 0)
        # On the last date all three are one.
        is_last = epochs == held.block.points.about["last"][:, np.newaxis]
        outlier, step = outlier | (fitted_as == OUTLIER), step | (fitted_as == STEP) | is_last
        rate = rate | (fitted_as == BREAKPOINT)
        lasting = np.where(step & rate, LASTING, fitted_as)
        named = np.where(outlier, np.where(step | rate, UNDECIDED, OUTLIER), lasting)
        ratios = statistics / limits[:, np.newaxis], added.max(axis=1) / limits
        return cls(
            held, epochs, fitted_as, named * (fitted_as > NONE), *ratios, limits, values, covariance
        )

    def function(self, weights: Floats, rate: int | None = None) -> tuple[Floats, Floats]:
        """The value and the variance of ``weights`` times the sizes, plus one of the rates."""
        rates = np.broadcast_to(np.arange(2) == rate, (len(weights), 2))
        weights = np.hstack([rates, weights])
        variance = np.einsum("pa,pab,pb->p", weights, self.covariance, weights)
        return (weights * self.values).sum(axis=1), np.maximum(variance, 0.0)

    @property
    def reached(self) -> Floats:
        """What each anomaly of size one has come to on the point's last date."""
        years, last = self.held.inputs[1].years, self.held.block.points.about["last"][:, np.newaxis]
        jumps = (self.fitted_as == STEP) | ((self.fitted_as == OUTLIER) & (self.epochs == last))
        return np.where(self.fitted_as == BREAKPOINT, years[last] - years[self.epochs], jumps)

    def columns(self) -> Columns:
        columns, about = _blank(len(self.limits)), self.held.block.points.about
        columns["anomaly"][:], columns["anomaly_ratio"] = NONE, self.highest
        span = np.ptp(self.held.inputs[1].years[[about["first"], about["last"]]], axis=0)
        # A change of rate counts only once it is known to be one.
        unsure = (self.fitted_as == BREAKPOINT) & (self.kinds != BREAKPOINT)
        mean_rate, variance = self.function(-self.reached * unsure / span[:, np.newaxis], 0)
        columns |= {"velocity": mean_rate, "velocity_std": np.sqrt(variance)}
        # As a step, an anomaly leaves the last rate alone; as a breakpoint it may multiply it.
        is_open = np.isin(self.kinds, (LASTING, UNDECIDED)).any(axis=1)
        columns["velocity_last"] = np.where(is_open, np.nan, self.values[:, 1])
        columns["velocity_last_std"] = np.where(is_open, np.nan, self.covariance[:, 1, 1] ** 0.5)
        if (flagged := self.kinds.any(axis=1)).any():
            for name, values in self._main_anomaly().items():
                columns[name][flagged] = values[flagged]
        return columns

    def _excursions(self, reached: Floats) -> tuple[Mask, Mask]:
        """The runs of steps, or of breakpoints, that leave nothing significant; and their first."""
        lasts = _PRIORITY[self.kinds] == _PRIORITY[LASTING]
        within, departures = np.zeros_like(lasts), np.zeros_like(lasts)
        for kind in STEP, BREAKPOINT:
            own = lasts & (self.fitted_as == kind)
            places = own.cumsum(axis=1) - 1
            for first, last in combinations(range(own.sum(axis=1).max()), 2):
                run = own & ~within & (places >= first) & (places <= last)
                ended = run.sum(axis=1) == last - first + 1
                for weights in run * reached, 1.0 * run:  # no displacement is left, and no rate
                    left, variance = self.function(weights)
                    ended &= left**2 < self.limits * variance
                within[ended] |= run[ended]
                departures[ended] |= run[ended] & (places[ended] == first)
        return within, departures

    def _main_anomaly(self) -> Columns:
        each, is_rate, reached = (
            np.arange(len(self.limits)),
            self.fitted_as == BREAKPOINT,
            self.reached,
        )
        within, departures = self._excursions(reached)
        named = np.where(within, EXCURSION, self.kinds)
        # An excursion is described by what began it, not by what ended it.
        priority = np.where(within & ~departures, _PRIORITY[NONE], _PRIORITY[named])
        leading = priority == priority.max(axis=1, keepdims=True)
        main = np.where(leading, self.ratios, -1).argmax(axis=1)
        # Unless it is known to be a change of rate, an anomaly has its first displaced date.
        dates = self.epochs - (self.held.known - 1) + (is_rate & (named != BREAKPOINT))
        # A later change of rate may undo an earlier one, so they count together; those of an
        # excursion count up to its turn. ``reached`` is the years since each.
        rates = is_rate & (within == within[each, main, np.newaxis])
        turn = (reached * (rates & (reached < reached[each, main, np.newaxis]))).max(axis=1)
        alone = np.arange(named.shape[1]) == main[:, np.newaxis]
        of_rate = np.where(
            within[each, main, np.newaxis], alone * (reached - turn[:, np.newaxis]), rates * reached
        )
        in_mm, variance = self.function(np.where(is_rate[each, main, np.newaxis], of_rate, alone))
        rate, rate_variance = self.function(1.0 * alone)
        as_rate = np.where(named[each, main] == BREAKPOINT, 1.0, np.nan)
        return {
            "anomaly": named[each, main],
            "anomalies": (named > NONE).sum(axis=1),
            "anomaly_date": dates[each, main],
            "last_anomaly_date": np.where(named > NONE, dates, -1).max(axis=1),
            "anomaly_size": in_mm,
            "anomaly_size_std": np.sqrt(variance),
            "anomaly_rate": rate * as_rate,
            "anomaly_rate_std": np.sqrt(rate_variance) * as_rate,
            "anomaly_ratio": self.ratios[each, main],
        }
