"""The input of an update: its new dates, and its points matched and tied to those of a result."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.engine.records import LARGEST_VALUE
from geoadj.insar.kinematics.monitoring.result import Monitoring
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.kinematics.unwrapping import subtract_jumps
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream

Rows = NDArray[np.intp]

TYING_DATES = 10
"""Of the dates that both have, the latest so many show whether the two agree."""

_SAME_PASS = np.timedelta64(30, "m")
_REVISED_FROM = 0.3
"""Differences with this share of σ as their scatter add a tenth to the variance of a test."""
_TIED_FROM = 0.1


def new_dates(known: Dates, given: Dates) -> Dates:
    """Those of ``given`` that come after all that are known."""
    comparable, last = _comparable(given, known)
    if not (comparable > last[-1]).any():
        raise InputError(
            f"there is no new date: the input ends on {given[-1]}, and the result on {known[-1]}"
        )
    return given[comparable > last[-1]]


def _comparable(one: Dates, other: Dates) -> tuple[Dates, Dates]:
    """With equal values for one acquisition, whose time a file may round or leave out."""
    days, other_days = one.astype("datetime64[D]"), other.astype("datetime64[D]")
    if one.dtype != other.dtype:
        return days, other_days
    if (days[1:] == days[:-1]).any() or (other_days[1:] == other_days[:-1]).any():
        return one, other
    _, own, theirs = np.intersect1d(days, other_days, return_indices=True)
    untimed = (one[own] == days[own]) | (other[theirs] == other_days[theirs])
    same = untimed | (np.abs(one[own] - other[theirs]) <= _SAME_PASS)
    matched = one.copy()
    matched[own[same]] = other[theirs[same]]
    return matched, other


@attrs.frozen(eq=False)
class Arrivals:
    """``series`` has first the result's ``shared`` epochs, and then the new dates.

    ``left_out`` are its dates from before the result's last that the result lacks.
    """

    series: TimeSeries
    shared: Rows
    left_out: Dates
    _rows: dict[str, int]
    repeated: NDArray[np.bool_]
    _counted: bool

    @classmethod
    def of(cls, stream: SeriesStream, known: Dates) -> "Arrivals":
        given = stream.head().dates
        first_new = len(given) - len(new_dates(known, given))
        _, own, shared = np.intersect1d(*_comparable(given, known), return_indices=True)
        kept = np.r_[own[-TYING_DATES:], np.arange(first_new, len(given))]
        series = TimeSeries.concatenate(
            block.replace(displacement=block.displacement[:, kept], dates=given[kept])
            for block in stream.blocks()
        )
        labels = _labels(series.ids)
        rows = dict(zip(labels, range(series.points), strict=True))
        repeated = np.zeros(series.points, bool)
        if len(rows) < series.points:
            standing = np.array([rows[label] for label in labels])
            repeated = np.bincount(standing, minlength=series.points)[standing] > 1
        if "" in rows:  # two points without an id need not be the same
            repeated[rows[""]] = True
        left_out = np.delete(given[:first_new], own)
        start = int(labels[:1] == ["1"])
        counted = all(label == str(row) for row, label in enumerate(labels, start))
        return cls(series, shared[-TYING_DATES:], left_out, rows, repeated, counted)

    @property
    def dates(self) -> Dates:
        return self.series.dates[len(self.shared) :]

    def rows_of(self, earlier: TimeSeries) -> Rows:
        """For each of these points its row here, or −1."""
        labels = _labels(earlier.ids)
        rows = np.fromiter((self._rows.get(label, -1) for label in labels), np.intp, len(labels))
        numbered = self._counted or any(s.ids.dtype.kind in "iu" for s in (earlier, self.series))
        if numbered and earlier is not self.series:
            self._require_same_places(earlier, rows)
        return rows

    def standing_rows(self) -> Rows:
        """For each point, the one row that `rows_of` gives for its id."""
        return self.rows_of(self.series) if self.repeated.any() else np.arange(self.series.points)

    def values(self, rows: Rows) -> Floats:
        """NaN for row −1."""
        values = np.full((len(rows), self.series.epochs), np.nan)
        values[rows >= 0] = self.series.displacement[rows[rows >= 0]]
        return values

    def common_coordinates(self, earlier: TimeSeries) -> dict[str, tuple[Floats, Floats]]:
        """The numeric ones that both have, in any case: those of ``earlier``, and these."""
        own = {name.lower(): values for name, values in self.series.coordinates.items()}
        return {
            name: (then, own[name.lower()])
            for name, then in earlier.coordinates.items()
            if name.lower() in own and {then.dtype.kind, own[name.lower()].dtype.kind} <= {*"fiu"}
        }

    def _require_same_places(self, earlier: TimeSeries, rows: Rows) -> None:
        """Numbers may be no more than the rows of a file that has no ids."""
        found = np.flatnonzero(rows >= 0)
        for name, (stored, given) in self.common_coordinates(earlier).items():
            then, now = stored[found].astype(float), given[rows[found]].astype(float)
            for row in np.flatnonzero(np.abs(then - now) > 3e-7 * np.abs(then) + 1e-6)[:1]:
                raise InputError(
                    f"point {earlier.ids[found[row]]} has {name} {then[row]} in the result and "
                    f"{now[row]} in the new input, so their numbers do not name the same points; "
                    "give both files a column of lasting ids (--id-column)"
                )


def _labels(ids: NDArray[Any]) -> list[str]:
    """As text, so that 7 in one format is "7" in another."""
    return [label.decode() if isinstance(label, bytes) else str(label) for label in ids.tolist()]


@attrs.frozen(eq=False)
class Continuation:
    """``values`` lack only the reference noise of the new dates. ``tied`` ones had an offset."""

    values: Floats
    tied: NDArray[np.bool_]
    revised: NDArray[np.bool_]
    not_finite: NDArray[np.bool_]

    @classmethod
    def of(
        cls, earlier: Monitoring, arrivals: Arrivals, rows: Rows, needs_ties: bool
    ) -> "Continuation":
        """If the input ``needs_ties``, a point without a value that both have cannot go on."""
        given, shared = arrivals.values(rows), len(arrivals.shared)
        not_finite: Any = (np.abs(given) > LARGEST_VALUE).any(axis=1)
        given[not_finite] = np.nan
        given += _corrections(earlier, arrivals)
        series = earlier.selection.series
        old, late = np.split(arrivals.shared, [np.searchsorted(arrivals.shared, series.epochs)])
        stored = np.hstack([series.displacement[:, old], earlier.later[:, late - series.epochs]])
        differences = np.ma.masked_invalid(given[:, :shared] - stored)
        ties = scatter = np.zeros(len(rows))
        if shared:
            ties, scatter = differences.mean(axis=1).filled(0), differences.std(axis=1).filled(0)
        revised = scatter > _REVISED_FROM * earlier.selection["sigma"]
        if needs_ties:
            loose = (differences.count(axis=1) == 0) & ~np.isnan(given[:, shared:]).all(axis=1)
            revised |= loose & (earlier.selection.coded("model").codes >= 0)
        values = np.where(revised[:, np.newaxis], np.nan, given[:, shared:] - ties[:, np.newaxis])
        tied = np.abs(ties) > _TIED_FROM * earlier.selection["sigma"]
        return cls(values, tied, revised, not_finite)


def _corrections(earlier: Monitoring, arrivals: Arrivals) -> Floats:
    """What was added to the series on the shared dates, and goes on being added."""
    selection, watch = earlier.selection, earlier.watch
    settings, known = selection.settings, selection.series.epochs + len(watch.dates)
    epochs = np.r_[arrivals.shared, known + np.arange(len(arrivals.dates))]
    added = np.zeros((len(selection), len(epochs)))
    if settings.reference_noise is not None:
        noise = np.r_[settings.reference_noise, watch.reference_noise, 0 * epochs]
        added[selection.coded("model").codes >= 0] -= noise[epochs]
    if selection.unwrapping is not None and len(jumps := selection.unwrapping.copy()):
        rows, jumps["row"] = np.unique(jumps["row"], return_inverse=True)
        repairs = np.zeros((len(rows), epochs[-1] + 1))
        subtract_jumps(repairs, jumps, 500 * (settings.wavelength or 0), settings.layout)
        added[rows] += repairs[:, epochs]
    return added
