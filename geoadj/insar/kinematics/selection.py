"""The result of selecting, or fitting, a model for every point."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment, GaussMarkovModel, StochasticModel
from geoadj.errors import InputError
from geoadj.insar.georeference import Georeference
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.canonical import CYCLES, Linear
from geoadj.insar.kinematics.chosen import ChosenModels
from geoadj.insar.kinematics.corrections import Corrections
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.estimates import Estimates, joined_rows
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.forecasting import Forecast, forecast
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.plain import PlainPoint
from geoadj.insar.kinematics.rules import Rule
from geoadj.insar.kinematics.summary import Summary
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries, checked_rows
from geoadj.insar.table import Coded, Column, PointTable, joined, taken


@attrs.frozen(eq=False, repr=False)
class Selection(PointTable):
    """One row for each input point, in input order. ``selection[name]`` is a column.

    ``series`` is what was analysed, so it is the corrected series after any preprocessing, which
    ``corrections`` records. Methods take a point by its row; :meth:`row_of` finds that from an id.
    """

    series: TimeSeries
    settings: Analysis
    table: Mapping[str, Column]
    estimates: Estimates
    unwrapping: NDArray[Any] | None = None

    @staticmethod
    def concatenate(parts: Sequence["Selection"]) -> "Selection":
        """The selections of consecutive blocks, made with the same settings, as one."""
        first, unwrapping = parts[0], None
        if first.unwrapping is not None:
            jumps: Any = [part.unwrapping for part in parts]
            unwrapping = joined_rows(jumps, [len(part) for part in parts])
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
        """Its ``models`` are those that the codes of the column ``model`` stand for."""
        library, labels = self._layout.library, self.coded("model").labels
        if len(labels) == len(library.models):
            return library
        return library.with_models(labels[len(library.models) :].tolist())

    @property
    def events(self) -> dict[str, NDArray[Any]]:
        """A table with a row for each event of each point, by point and date.

        Its columns are ``row``, ``id``, ``kind``, ``date``, ``size``, ``size_std``,
        ``date_earliest``, ``date_latest``, ``beta`` and ``beta_std`` of a relaxation, and
        ``lasting``.
        """
        events, dates = self.estimates.events, self.series.dates
        return {
            "row": events["row"].copy(),
            "id": self.series.ids[events["row"]],
            "kind": np.array([event.name for event in EVENTS])[events["kind"]],
            "date": dates[events["epoch"]],
            **{name: events[name].copy() for name in ("size", "size_std")},
            **{f"date_{end}": dates[events[end]] for end in ("earliest", "latest")},
            **{name: events[name].copy() for name in ("beta", "beta_std")},
            "lasting": np.where(events["lasts"], "yes", "no"),
        }

    @property
    def shared(self) -> TimeSeries | None:
        """The robust mean of the scene as one series, if that was analysed; see the summary."""
        shared = self.noise.shared
        return (
            None if shared is None else TimeSeries(shared.values, self.series.dates, ids=["scene"])
        )

    def forecast(self, dates: Any, temperature: Any = None) -> Forecast:
        """What will be observed on these later dates, with standard deviations that include noise.

        ``temperature`` is °C on each of them. Without it, a thermal term follows the usual year.
        """
        return forecast(self.settings, self.series, self._chosen(), dates, temperature)

    @property
    def timeline(self) -> Timeline:
        return self._layout.timeline

    @property
    def noise(self) -> NoiseModel:
        """What the points share; the columns ``sigma`` and ``correlated_share`` are their own."""
        return self.settings.noise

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
        return self._chosen([row]).covariance()

    def adjustment(self, row: int) -> Adjustment:
        """One point's chosen model as a full adjustment in the core, on the dates that it has."""
        point, estimates = self.plain(row), self.estimates.take([row])
        grids = [g for g in self._layout.grids if not np.isnan(estimates.terms[g.term.name][0, 0])]
        model = KinematicModel(
            [*(g.term for g in grids), *(EVENTS[k] for k in estimates.events["kind"])]
        )
        events = estimates.by_label()  # so that ``step`` here is the column's, however many follow
        events = np.concatenate(
            [events[events["kind"] == EVENTS.index(event)] for event in dict.fromkeys(model.events)]
            or [events]
        )
        shapes = {
            g.term.name: list(estimates.terms[g.term.name][g.width :, 0]) for g in grids if g.shapes
        }
        shapes |= {
            label: [beta]
            for label, beta in zip(model.event_labels, events["beta"], strict=True)
            if beta > 0
        }
        return point.linearised(model, events["epoch"].tolist(), shapes)

    def steady_model(self, row: int) -> GaussMarkovModel:
        """One point's steady-state model, against which the core gives any hypothesis's MDV."""
        return self.plain(row).adjust(self._layout.library.models[0], (), {}).model

    def plain(self, row: int) -> PlainPoint:
        """One point on the plain path, which fits each hypothesis by itself."""
        covariance = self.covariance(row)
        series = self._chosen([row]).values[0].astype(np.float64)
        return PlainPoint(self._layout, series, covariance)

    def require_result(self, row: int) -> None:
        if not isinstance(row, int | np.integer) or not -len(self) <= row < len(self):
            raise InputError(f"{row!r} is not one of the {len(self)} rows; for an id use row_of()")
        status = self.coded("status").labels[self.coded("status").codes[row]]
        if status != "ok":
            raise InputError(f"point {self.series.ids[row]} has no result: its status is {status}")

    def lasting_change(self) -> NDArray[np.bool_]:
        """Which points do more than move steadily, with cycles, outliers and excursions.

        An excursion is steps that cancel, or an event too near an end to be told from one.
        """
        if "lasting_change" in self.table and isinstance(self.table["lasting_change"], Coded):
            return self.coded("lasting_change").codes > 0
        lasting = np.zeros(len(self), bool)
        lasting[self.estimates.events["row"][self.estimates.events["lasts"]]] = True
        for term in self._layout.library.terms:
            if term not in (Linear(), *CYCLES):
                lasting |= ~np.isnan(self.estimates.terms[term.name][0])
        return lasting

    def tally(self) -> Summary:
        """The counts behind :meth:`summary`, in a form that adds up over blocks."""
        jumps = self.unwrapping
        repairs = None if jumps is None else (len(jumps), len(np.unique(jumps["row"])))
        flags = {n: self.table.get(n) for n in ("own_change", "misfit")}
        points = {n: int((c.codes > 0).sum()) for n, c in flags.items() if isinstance(c, Coded)}
        points["lasting_change"] = int(self.lasting_change().sum())
        if "own_change" in points:
            points["recent_departure"] = int(np.isfinite(self["recent_departure"]).sum())
        return Summary(self.settings, self.counts(), points, repairs)

    def summary(self) -> str:
        """Points by model, and the settings used."""
        return str(self.tally())

    def _chosen(self, rows: Any = slice(None)) -> ChosenModels:
        values, sigma = self.series.displacement[rows], self["sigma"][rows]
        return ChosenModels(
            self.settings, values, self.estimates.take(rows), sigma, self.mixes[rows]
        )

    @property
    def _layout(self) -> Candidates:
        return self.settings.layout

    def _repr_html_(self) -> str:
        return self.tally()._repr_html_()
