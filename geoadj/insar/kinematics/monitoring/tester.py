"""The tests of the later dates, made ready for any block of points."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.monitoring.assessment import CODES, NUMBERS, Columns, assess
from geoadj.insar.kinematics.monitoring.designs import Curve, model_curves
from geoadj.insar.kinematics.monitoring.identification import anomaly_columns
from geoadj.insar.kinematics.monitoring.levels import Levels
from geoadj.insar.kinematics.monitoring.recursion import Filter, Recursion, recurse
from geoadj.insar.kinematics.monitoring.watch import Watch
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Floats, Timeline

Rows = NDArray[np.intp]

_VALUES_AT_ONCE = 1 << 20


@attrs.frozen(eq=False)
class Tester:
    settings: Analysis
    watch: Watch
    terms: Mapping[str, Term]
    schedule: Schedule

    @cached_property
    def timeline(self) -> Timeline:
        return self.watch.timeline(self.settings)

    def knows_terms(self, selection: Selection) -> NDArray[np.bool_]:
        """Which points have a model that can be carried on to the later dates."""
        known = [all(t.name in self.terms for t in m.terms) for m in selection.library.models]
        return np.array([*known, False])[selection.coded("model").codes]

    def test(self, selection: Selection, later: Floats) -> Columns:
        """Blank for points without a model or a later value; ``anomaly`` is then −1."""
        columns: Columns = {name: np.full(len(later), np.nan) for name in NUMBERS}
        columns |= {name: np.full(len(later), -(name != "anomalies"), np.int16) for name in CODES}
        groups, levels = list(self._groups(selection, later)), self._levels

        def work(place: slice) -> None:
            rows = groups[place.start]
            found, curves, series = self._recursed(selection, later, rows)
            if not (determined := np.isfinite(found.parameters).all(axis=1)).all():
                if not len(rows := rows[determined]):
                    return
                found, curves, series = self._recursed(selection, later, rows)
            gradients, span = self._gradients(curves, series)
            counts, redundancy = (
                (found.deviations > 0).sum(axis=1),
                selection["epochs"][rows] - len(curves),
            )
            own = selection["sigma"][rows], *levels.at(selection.mixes[rows], counts, redundancy)
            results = assess(found, self._anomalies, gradients, span, own)
            results["moved"] = self._moved(found, curves, later[rows], selection["velocity"][rows])
            for name, values in results.items():
                columns[name][rows] = values

        for_each_block(len(groups), work, Schedule(self.schedule.threads, 1))
        return columns

    def misfits(self, selection: Selection, later: Floats) -> tuple[Floats, Floats]:
        """Of each later value: the distance to the selection's curve in mm, and its w-test."""
        distances, residuals = np.full((2, *later.shape), np.nan)
        for rows in self._groups(selection, later):
            found, curves, _ = self._recursed(selection, later, rows)
            terms = zip(curves, found.earlier.T[..., np.newaxis], strict=True)
            fitted = sum(column[..., -later.shape[1] :] * x for (column, _), x in terms)
            distances[rows] = later[rows] - fitted
            residuals[rows] = found.residuals / selection["sigma"][rows, np.newaxis]
        return distances, np.where(np.isnan(later), np.nan, residuals)

    def _moved(self, found: Recursion, curves: list[Curve], later: Floats, rates: Floats) -> Floats:
        """The last value less the selected curve, if its trend had gone on at the mean rate."""
        end, years, each = -later.shape[1] - 1, self.timeline.years, np.arange(len(later))
        last = -1 - np.isnan(later[:, ::-1]).argmin(axis=1)
        expected = rates * (years[last] - years[end])
        for (column, rate), size in zip(curves, found.earlier.T, strict=True):
            # Only the trend stops at the end: cycles go on, and an outlier there is over.
            values = np.broadcast_to(column, (len(later), len(years)))
            expected += size * values[each, last if rate is None else end]
        return later[each, last] - expected

    def _groups(self, selection: Selection, later: Floats) -> Iterator[Rows]:
        """Points that share a model, few enough to have their designs in memory."""
        tested = self.knows_terms(selection) & ~np.isnan(later).all(axis=1)
        models = np.where(tested, selection.coded("model").codes, -1)
        cost = 6 * self.timeline.epochs + self._anomalies.size
        size = self.schedule.block_size or _VALUES_AT_ONCE // cost + 1
        for model in np.unique(models[tested]):
            rows = np.flatnonzero(models == model)
            yield from np.split(rows, range(size, len(rows), size))

    def _recursed(
        self, selection: Selection, later: Floats, rows: Rows
    ) -> tuple[Recursion, list[Curve], Floats]:
        layout = self.settings.layout
        model = layout.library.models[selection.coded("model").codes[rows[0]]]
        estimates = selection.estimates.take(rows)
        curves = model_curves(layout, self.timeline, self.terms, model, estimates)
        series = np.hstack([selection.series.displacement[rows], later[rows]])
        if layout.drops_origin:
            series[:, layout.reference] = np.nan
        stacked = np.stack(np.broadcast_arrays(*(column for column, _ in curves), series), axis=-1)
        found = recurse(stacked, selection.mixes[rows], self._filter, self._anomalies)
        return found, curves, series

    def _gradients(self, curves: list[Curve], series: Floats) -> tuple[Floats, Floats]:
        """Of the mean rate between a point's first and last date, and of its rate on the last."""
        present, layout = ~np.isnan(series), self.settings.layout
        present[:, layout.reference] |= layout.drops_origin
        first, last = present.argmax(axis=1), series.shape[1] - 1 - present[:, ::-1].argmax(axis=1)
        each, span = np.arange(len(series)), self.timeline.years[last] - self.timeline.years[first]
        gradients = np.zeros((len(series), 2, len(curves)))
        for index, (column, rate) in enumerate(curves):
            if rate is not None:
                column, rate = (np.broadcast_to(values, series.shape) for values in (column, rate))
                gradients[:, 0, index] = (column[each, last] - column[each, first]) / span
                gradients[:, 1, index] = rate[each, last]
        return gradients, span

    @cached_property
    def _anomalies(self) -> Floats:
        return anomaly_columns(self.timeline.years, len(self.watch.dates))

    @cached_property
    def _filter(self) -> Filter:
        return Filter.of(self.watch.noise(self.settings))

    @cached_property
    def _levels(self) -> Levels:
        return Levels.of(self.settings, self.watch, self._anomalies)
