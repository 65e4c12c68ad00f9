"""The result of selecting, or fitting, a model for every point."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment, GaussMarkovModel, StochasticModel
from geoadj.errors import InputError
from geoadj.insar.georeference import Georeference
from geoadj.insar.kinematics.corrections import Corrections
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.plain import PlainPoint
from geoadj.insar.kinematics.rules import Rule
from geoadj.insar.kinematics.settings import Settings
from geoadj.insar.kinematics.summary import Summary
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries, checked_rows
from geoadj.insar.table import Column, PointTable, joined, taken


@attrs.frozen(eq=False, repr=False)
class Selection(PointTable):
    """One row for each input point, in input order. ``selection[name]`` is a column.

    ``series`` is what was analysed, so it is the corrected series after any preprocessing, which
    ``corrections`` records. Methods take a point by its row; :meth:`row_of` finds that from an id.
    """

    series: TimeSeries
    settings: Settings
    table: Mapping[str, Column]
    estimates: Estimates
    unwrapping: NDArray[Any] | None = None

    @staticmethod
    def concatenate(parts: Sequence["Selection"]) -> "Selection":
        """The selections of consecutive blocks, made with the same settings, as one."""
        first, unwrapping = parts[0], None
        if first.unwrapping is not None:
            records = [np.array(part.unwrapping) for part in parts]
            for jumps, start in zip(records, accumulate(map(len, parts), initial=0), strict=False):
                jumps["row"] += start
            unwrapping = np.concatenate(records)
        return Selection(
            TimeSeries.concatenate(part.series for part in parts),
            first.settings,
            {name: joined([part.table[name] for part in parts]) for name in first.table},
            Estimates.concatenate([part.estimates for part in parts]),
            unwrapping,
        )

    def take(self, rows: Any) -> "Selection":
        """Some of the points, by a slice, a mask or distinct indices."""
        rows, jumps = np.arange(len(self))[checked_rows(rows, len(self))], self.unwrapping
        if jumps is not None:
            place = np.full(len(self), -1)
            place[rows] = np.arange(len(rows))
            jumps = jumps[place[jumps["row"]] >= 0]
            jumps["row"] = place[jumps["row"]]
        table = {name: taken(column, rows) for name, column in self.table.items()}
        estimates = self.estimates.take(rows)
        return Selection(self.series.take(rows), self.settings, table, estimates, jumps)

    @property
    def rule(self) -> Rule:
        return self.settings.rule

    @property
    def criterion(self) -> Criterion:
        return self.settings.criterion

    @property
    def notes(self) -> tuple[str, ...]:
        """The settings, in words."""
        return self.settings.notes

    @property
    def georeference(self) -> Georeference:
        return self.series.georeference

    @property
    def corrections(self) -> Corrections:
        return Corrections(self.settings.reference_noise, self.unwrapping)

    @property
    def library(self) -> Library:
        return self._layout.library

    @property
    def timeline(self) -> Timeline:
        return self._layout.timeline

    @property
    def noise(self) -> NoiseModel:
        """What the points share; the columns ``sigma`` and ``correlated_share`` are their own."""
        return self.settings.batch.noise

    @property
    def mixes(self) -> NDArray[np.integer]:
        """Each point's correlated share, as an index of ``noise.shares``."""
        if self.noise.shares.any():
            return self.coded("correlated_share").codes
        return np.broadcast_to(0, len(self))

    def counts(self) -> dict[str, int]:
        """Points by model, most common first; then those without a result, by status."""
        by_model, by_status = (self.coded(name).counts() for name in ("model", "status"))
        by_status.pop("ok", None)
        return dict(sorted(by_model.items(), key=lambda item: -item[1])) | by_status

    def fitted(self, rows: Any = slice(None)) -> Floats:
        """The chosen models on every date, in mm; NaN for points without a result."""
        if isinstance(rows, int | np.integer):
            return self.fitted([rows])[0]
        try:
            estimates = self.estimates.take(rows)
        except IndexError:
            raise InputError(
                f"{rows!r} does not select from the {len(self)} rows; for an id use row_of()"
            ) from None
        return estimates.predict(self._layout)

    def covariance(self, row: int) -> StochasticModel:
        """The stochastic model of one point, on all dates."""
        self.require_result(row)
        return self.noise.covariance(float(self["sigma"][row]), int(self.mixes[row]))

    def adjustment(self, row: int) -> Adjustment:
        """One point's chosen model as a full adjustment in the core, on the dates that it has."""
        point, model = self.plain(row), self.library.models[self.coded("model").codes[row]]
        shapes = {
            grid.term.name: list(self.estimates.terms[grid.term.name][grid.width :, row])
            for grid in self._layout.grids
            if grid.shapes and grid.term in model.terms
        }
        epochs = [int(self.estimates.epochs[label][row]) for label in model.event_labels]
        return point.linearised(model, epochs, shapes)

    def steady_model(self, row: int) -> GaussMarkovModel:
        """One point's steady-state model, against which the core gives any hypothesis's MDV."""
        return self.plain(row).adjust(self.library.models[0], (), {}).model

    def plain(self, row: int) -> PlainPoint:
        """One point on the plain path, which fits each hypothesis by itself."""
        covariance = self.covariance(row)
        series = self.series.displacement[row].astype(np.float64)
        return PlainPoint(self._layout, series, covariance)

    def require_result(self, row: int) -> None:
        if not isinstance(row, int | np.integer) or not -len(self) <= row < len(self):
            raise InputError(f"{row!r} is not one of the {len(self)} rows; for an id use row_of()")
        status = self.coded("status").labels[self.coded("status").codes[row]]
        if status != "ok":
            raise InputError(f"point {self.series.ids[row]} has no result: its status is {status}")

    def lasting_change(self) -> NDArray[np.bool_]:
        """Which points do more than move steadily, with cycles, outliers and excursions.

        An excursion is two steps whose sum is less than half of the smaller one.
        """
        return lasting_change(self.library, self.coded("model").codes, self.estimates)

    def tally(self) -> Summary:
        """The counts behind :meth:`summary`, in a form that adds up over blocks."""
        jumps = self.unwrapping
        repairs = None if jumps is None else (len(jumps), len(np.unique(jumps["row"])))
        return Summary(self.settings, self.counts(), int(self.lasting_change().sum()), repairs)

    def summary(self) -> str:
        """Points by model, and the settings used."""
        return str(self.tally())

    @property
    def _layout(self) -> Layout:
        return self.settings.batch.layout

    def _repr_html_(self) -> str:
        return self.tally()._repr_html_()


def lasting_change(
    library: Library, codes: NDArray[Any], estimates: Estimates
) -> NDArray[np.bool_]:
    """``codes`` are the indices of the points' models, or −1."""
    passing = {"linear", "temperature", "seasonal", "outlier"}
    others = [set(model.part_names) - passing for model in library.models] + [set()]
    lasting = np.array([bool(names) for names in others])[codes]
    if "step2" in estimates.sizes:
        one, two = estimates.sizes["step"], estimates.sizes["step2"]
        cancel = np.abs(one + two) < np.minimum(np.abs(one), np.abs(two)) / 2
        lasting &= ~(cancel & np.array([names == {"step"} for names in others])[codes])
    return lasting
