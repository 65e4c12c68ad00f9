"""An update made ready for any block of a result: the pass that needs all points is done."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.engine import records as state
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.insar.kinematics.monitoring.arrivals import TYING_DATES, Arrivals, Rows
from geoadj.insar.kinematics.monitoring.assessment import NUMBERS
from geoadj.insar.kinematics.monitoring.continuation import Continuation
from geoadj.insar.kinematics.monitoring.identification import KINDS
from geoadj.insar.kinematics.monitoring.newcomers import empty_selection
from geoadj.insar.kinematics.monitoring.notes import describe_update
from geoadj.insar.kinematics.monitoring.result import Monitoring
from geoadj.insar.kinematics.monitoring.tester import Tester
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.table import Coded, Column

STATUSES = (*state.STATUSES, "new", "vanished", "repeated_id", "revised", "unknown_term")
_NEW, _VANISHED, _REPEATED, _REVISED, _UNKNOWN_TERM = range(len(state.STATUSES), len(STATUSES))

_SAMPLE_SIZE, _FEWEST_FOR_MEDIAN = 4000, 10
_FEWEST_FOR_SCALE, _TIED_SHARE = 5, 0.1
_NEW_POINTS_AT_ONCE = 30_000


@attrs.frozen(eq=False)
class Updater:
    """``matches`` counts, for each point of ``arrivals``, the result's points with its id.

    The input ``needs_ties`` if it has another reference than the result.
    """

    tester: Tester
    arrivals: Arrivals
    matches: NDArray[np.int64]
    needs_ties: bool = False

    @classmethod
    def prepare(cls, blocks: Iterable[Monitoring], arrivals: Arrivals, tester: Tester) -> "Updater":
        matches, sample = np.zeros(arrivals.series.points, np.int64), None
        points, numbered = 0, True
        for block in blocks:
            series = block.selection.series
            rows = arrivals.rows_of(series)
            np.add.at(matches, rows[rows >= 0], 1)
            has_model = block.selection.coded("model").codes >= 0
            own = _sampled(block, np.flatnonzero((rows >= 0) & has_model))
            sample = own if sample is None else Monitoring.concatenate([sample, own])
            sample = _sampled(sample, np.arange(len(sample)))
            numbered &= not arrivals.common_coordinates(series) and _are_rows(series.ids, points)
            points += len(block)
        assert sample is not None
        _require_common_points(arrivals, matches, points, numbered)
        return cls(tester, arrivals, matches)._knowing(sample)

    def blocks(self, earlier: Iterable[Monitoring]) -> Iterator[Monitoring]:
        """The result's points in their order, and then the new ones."""
        for block in earlier:
            yield self._updated(block, self.arrivals.rows_of(block.selection.series))
        unknown = np.flatnonzero(self.matches[self.arrivals.standing_rows()] == 0)
        for start in range(0, len(unknown), _NEW_POINTS_AT_ONCE):
            rows = unknown[start : start + _NEW_POINTS_AT_ONCE]
            selection = empty_selection(block.selection, self.arrivals.series.take(rows))
            later = np.full((len(rows), block.later.shape[1]), np.nan)
            table = {"status": Coded(np.full(len(rows), _NEW), np.array(STATUSES), "")}
            yield self._updated(Monitoring(selection, block.watch, later, table), rows)

    def _updated(self, earlier: Monitoring, rows: Rows) -> Monitoring:
        selection = earlier.selection
        later, new, repeated = self._later(earlier, rows)
        found = self.tester.test(selection, later)
        status = selection.coded("status").codes.copy()
        has_model = status == state.OK
        # Of several reasons, the last one here is given.
        for code, applies in {
            state.UNDETERMINED: found["anomaly"] < 0,
            _UNKNOWN_TERM: ~self.tester.knows_terms(selection),
            _VANISHED: np.isnan(new.values).all(axis=1),
            state.NOT_FINITE: new.not_finite,
            _REVISED: new.revised,
            _REPEATED: repeated,
        }.items():
            status[applies & has_model] = code
        if "status" in earlier:
            status[earlier["status"] == "new"] = _NEW
        table = self._table(selection, status, found)
        return Monitoring(selection, self.tester.watch, later, table)

    def _later(self, earlier: Monitoring, rows: Rows) -> tuple[Floats, Continuation, Any]:
        repeated, matched = np.zeros(len(rows), bool), rows[rows >= 0]
        counts = self.matches[matched]
        repeated[rows >= 0] = (counts > 1) | ((counts == 1) & self.arrivals.repeated[matched])
        new = Continuation.of(earlier, self.arrivals, np.where(repeated, -1, rows), self.needs_ties)
        has_model, watch = earlier.selection.coded("model").codes >= 0, self.tester.watch
        values = new.values - np.outer(has_model, watch.reference_noise[-watch.added :])
        return np.hstack([earlier.later, values]), new, repeated

    def _table(self, selection: Selection, status: Any, found: Any) -> dict[str, Column]:
        series, dates = selection.series, self.tester.timeline.dates[selection.series.epochs - 1 :]
        table: dict[str, Column] = {
            "status": Coded(status, np.array(STATUSES), ""),
            "model": selection.table["model"],
            "anomaly": Coded(found["anomaly"], np.array(KINDS), ""),
            "anomaly_date": Coded(found["anomaly_date"], dates, "NaT"),
            **{name: found[name] for name in NUMBERS if name.startswith("anomaly")},
            "anomalies": found["anomalies"].astype(np.int64),
            "last_anomaly_date": Coded(found["last_anomaly_date"], dates, "NaT"),
            **{name: found[name] for name in NUMBERS},
            "sigma": selection["sigma"],
        }
        for name in table.keys() & series.coordinates.keys():
            raise InputError(f"the coordinate {name!r} has the name of a result column; rename it")
        table = {"id": series.ids, **series.coordinates, **table}
        for name in attribute_columns(selection):
            table["input_" * (name in table) + name] = selection.table[name]
        return table

    def _knowing(self, sample: Monitoring) -> "Updater":
        """With what the sample shows of the new dates in the watch, and in its notes."""
        selection, rows = sample.selection, self.arrivals.rows_of(sample.selection.series)
        later, new, _ = self._later(sample, rows)
        if 2 * new.revised.sum() > max(len(sample), 2):
            raise InputError(
                "on the dates that both have, the new input differs from the result by more than "
                "an offset at most points, so it was processed anew or has another reference, unit "
                "or sign; run geoadj select on it, or check --unit and --sign"
            )
        _require_same_scale(selection.series.displacement, new.values, self.arrivals.dates)
        tied = new.tied.sum() / max(len(sample), 1)
        watch, fresh = self.tester.watch, slice(-self.tester.watch.added, None)
        shifts = watch.reference_noise.copy()
        if selection.settings.reference_noise is not None:
            shifts[fresh] = _shared_shifts(self.tester.misfits(selection, later)[0][:, fresh])
            later[:, fresh] -= shifts[fresh]
        watch = attrs.evolve(watch, reference_noise=shifts)
        _, residuals = self.tester.misfits(selection, later)
        notes = self.arrivals.series.notes + tuple(
            describe_update(watch, self.arrivals, sample, tied, residuals)
        )
        tester = attrs.evolve(self.tester, watch=attrs.evolve(watch, notes=notes))
        return attrs.evolve(self, tester=tester, needs_ties=tied > _TIED_SHARE)


def _require_same_scale(earlier: NDArray[Any], values: Floats, dates: Dates) -> None:
    """A reader cannot tell metres from one date, nor know that an input starts anew at zero."""
    sizes = np.fmax.reduce(np.abs(earlier[:, -TYING_DATES:]), axis=1)[:, np.newaxis]
    compared = (~np.isnan(values) & (sizes > 0)).sum(axis=0)
    shrunk = (np.abs(values) < 0.01 * sizes).sum(axis=0)
    for date in dates[(compared >= _FEWEST_FOR_SCALE) & (shrunk > 0.9 * compared)][:1]:
        raise InputError(
            f"on {date} nearly all values are zero, or under a hundredth of the result's last "
            "ones; if they are in metres, set --unit m, and if the input starts anew from zero, "
            "include a date that the result has too"
        )


def _shared_shifts(distances: Floats) -> Floats:
    """The reference noise of new dates: the points' median distance to their curves."""
    if (counts := (~np.isnan(distances)).sum(axis=0)).min() < _FEWEST_FOR_MEDIAN:
        raise InputError(
            f"the result had its reference noise removed, which takes {_FEWEST_FOR_MEDIAN} points "
            f"on every new date, but one has {counts.min()}; leave that date out"
        )
    return np.nanmedian(distances, axis=0)


def _sampled(block: Monitoring, rows: Rows) -> Monitoring:
    """By a hash of the ids, so that neither order nor blocks matter."""
    texts = (str(label).encode(errors="replace") for label in block["id"][rows].tolist())
    hashes = np.fromiter(map(zlib.crc32, texts), np.uint32, len(rows)) * np.uint32(0x9E3779B1)
    return block.take(rows[np.argsort(hashes, kind="stable")[:_SAMPLE_SIZE]])


def _are_rows(ids: NDArray[Any], start: int) -> bool:
    return ids.dtype.kind in "iu" and any(
        np.array_equal(ids, first + np.arange(len(ids))) for first in (start, start + 1)
    )


def _require_common_points(arrivals: Arrivals, matches: Any, points: int, numbered: bool) -> None:
    new = arrivals.series
    if not matches.any():
        example = f", such as {new.ids[:1].tolist()[0]!r}," if new.points else ""
        raise InputError(
            f"no id of the new input{example} is in the result; points are matched by id, so "
            "check --id-column, and that both come from the same processing"
        )
    if numbered and _are_rows(new.ids, 0) and new.points != points:
        raise InputError(
            f"the result has {points:,} points and the new input {new.points:,}, and both have "
            "only row numbers to match them by; give them ids"
        )
