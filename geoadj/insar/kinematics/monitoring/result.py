"""The result of testing later acquisitions against a selection."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import RecursiveAdjustment, update_adjustment
from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.georeference import Georeference
from geoadj.insar.kinematics.monitoring.watch import Extension, Watch
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Column, PointTable, joined, taken

MEANING_OF_KIND = {
    "none": "keeps to its model",
    "step": "has jumped, and stayed there",
    "breakpoint": "has changed its rate",
    "lasting": "has changed for good: a step or a new rate",
    "undecided": "has departed; later dates must tell whether it lasts",
    "excursion": "departed for some dates, and came back",
    "outlier": "had a wrong value, and came back",
}


@attrs.frozen(eq=False, repr=False)
class Monitoring(PointTable):
    """One row for each point of ``selection``, to which new points have been added as empty.

    ``later`` has the values on ``watch.dates``, with the selection's corrections carried on.
    """

    selection: Selection
    watch: Watch
    later: Floats
    table: Mapping[str, Column]

    @staticmethod
    def concatenate(parts: Sequence["Monitoring"]) -> "Monitoring":
        """The blocks of one update, as one."""
        if len(parts) == 1:
            return parts[0]
        return Monitoring(
            Selection.concatenate([part.selection for part in parts]),
            parts[-1].watch,
            np.concatenate([part.later for part in parts]),
            {name: joined([part.table[name] for part in parts]) for name in parts[0].table},
        )

    def take(self, rows: Any) -> "Monitoring":
        """Some of the points, by a slice, a mask or distinct indices."""
        table = {name: taken(column, rows) for name, column in self.table.items()}
        return Monitoring(self.selection.take(rows), self.watch, self.later[rows], table)

    @property
    def dates(self) -> Dates:
        """Those of the selection, and then the later ones."""
        return np.concatenate([self.selection.series.dates, self.watch.dates])

    @property
    def series(self) -> TimeSeries:
        """On all dates, to select anew."""
        earlier = self.selection.series
        values = np.hstack([earlier.displacement, self.later])
        return earlier.replace(displacement=values, dates=self.dates)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.watch.notes

    @property
    def georeference(self) -> Georeference:
        return self.selection.georeference

    def design(self, row: int, terms: Any = None) -> Floats:
        """Of one point's model on all dates, for the parameters of ``selection.adjustment``."""
        self.selection.require_result(row)
        point, extension = (
            self.selection.take([row]),
            Extension(self.selection.settings, self.watch, terms),
        )
        for name, values in point.estimates.terms.items():
            if name not in extension.terms and not np.isnan(values[0, 0]):
                raise InputError(
                    f"the term {name!r} was loaded without its code; give it in terms="
                )
        # Adjusted to its own curve, the model is linearised where the selection left it.
        curve, layout = point.estimates.predict(extension.layout), extension.layout
        noise = NoiseModel(self.dates, date_variances=1 + curve[0] ** 2)
        series = point.series.replace(displacement=curve, dates=self.dates)
        settings = point.settings.replace(layout=layout, noise=noise)
        fit = attrs.evolve(point, series=series, settings=settings).adjustment(0)
        design = fit.model.design.design
        return np.insert(design, layout.reference, 0.0, axis=0) if layout.drops_origin else design

    def adjustment(self, row: int, terms: Any = None) -> RecursiveAdjustment:
        """One point's unchanged model, updated in the core with the later dates that it has."""
        selection, design = self.selection, self.design(row, terms)
        earlier, present = selection.plain(row).observed, ~np.isnan(self.later[row])
        if not present.any():
            raise InputError(f"point {self['id'][row]} has no value on the later dates")
        later = selection.series.epochs + np.flatnonzero(present)
        extension = Extension(selection.settings, self.watch, terms)
        chosen, values, _ = extension.carried_on(selection.take([row]), self.later[[row]])
        covariance = chosen.covariance().matrix
        return update_adjustment(
            selection.adjustment(row),
            design[later],
            covariance[np.ix_(later, later)],
            values[0, present],
            cross_covariance=covariance[np.ix_(later, earlier)],
        )

    def tally(self) -> "MonitoringSummary":
        """The counts behind :meth:`summary`, in a form that adds up over blocks."""
        anomalies, statuses = (Counter(self.coded(name).counts()) for name in ("anomaly", "status"))
        return MonitoringSummary(self.watch, anomalies, statuses)

    def summary(self) -> str:
        return str(self.tally())


@attrs.frozen(eq=False)
class MonitoringSummary:
    """Points by their main anomaly, and by status. Summaries add up with ``+``."""

    watch: Watch
    anomalies: Counter[str]
    statuses: Counter[str]

    def __add__(self, other: "MonitoringSummary") -> "MonitoringSummary":
        counts = self.anomalies + other.anomalies, self.statuses + other.statuses
        return MonitoringSummary(other.watch, *counts)

    @property
    def tested(self) -> int:
        return self.anomalies.total()

    def __str__(self) -> str:
        watch, dates, points = self.watch, self.watch.dates, self.statuses.total()
        span = f"{len(dates)} dates from {dates[0]} to {dates[-1]}, of which {watch.added} new"
        lines = [f"{points:,} points, tested on {span if len(dates) > 1 else dates[0]}"]
        for kind, meaning in MEANING_OF_KIND.items():
            if count := self.anomalies[kind]:
                lines.append(f"  {kind:<11}{count:>10,} {count / self.tested:>7.1%}  {meaning}")
        others = [f"{n:,} {status}" for status, n in self.statuses.items() if status != "ok"]
        if others:
            lines.append(f"Not tested on the new dates: {', '.join(others)}")
        lines.append(
            f"Alpha {watch.alpha:g}: of {self.tested:,} points that kept to their models, about "
            f"{watch.alpha * self.tested:,.0f} would show an anomaly by chance. "
            f"MDVs at power {watch.power:g}"
        )
        return "\n".join([*lines, *watch.notes])
