"""An update made ready for any block of a result: the pass that needs all points is done."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import listing
from geoadj.blocks import Schedule
from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine import records as state
from geoadj.insar.kinematics.library import Library, default_terms
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.insar.kinematics.monitoring.arrivals import TYING_DATES, Arrivals, Continuation, Rows
from geoadj.insar.kinematics.monitoring.assessment import KINDS, NUMBERS, Columns, assess
from geoadj.insar.kinematics.monitoring.levels import GaussianLevels, HeavyLevels
from geoadj.insar.kinematics.monitoring.newcomers import empty_selection
from geoadj.insar.kinematics.monitoring.result import Monitoring
from geoadj.insar.kinematics.monitoring.watch import Extension, Watch, estimates_noise
from geoadj.insar.kinematics.noise import SharedSeries
from geoadj.insar.kinematics.scene import shared_series
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.table import Coded, Column

STATUSES = (*state.STATUSES, "new", "vanished", "repeated_id", "revised", "unknown_term")
_NEW, _VANISHED, _REPEATED, _REVISED, _UNKNOWN_TERM = range(len(state.STATUSES), len(STATUSES))

_SAMPLE_SIZE, _FEWEST_FOR_MEDIAN = 4000, 10
_FEWEST_FOR_SCALE, _TIED_SHARE = 5, 0.1
_FEWEST_DEPARTING, _WIDESPREAD = 10, 0.1
_NEW_POINTS_AT_ONCE = 30_000


@attrs.frozen(eq=False)
class Updater:
    """``matches`` counts, for each point of ``arrivals``, the result's points with its id.

    The input ``needs_ties`` if it has another reference than the result.
    """

    extension: Extension
    schedule: Schedule
    arrivals: Arrivals
    matches: NDArray[np.int64]
    levels: GaussianLevels | HeavyLevels = attrs.field(default=None)
    needs_ties: bool = False

    @classmethod
    def prepare(
        cls,
        blocks: Iterable[Monitoring],
        arrivals: Arrivals,
        extension: Extension,
        schedule: Schedule,
    ) -> "Updater":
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
        return cls(extension, schedule, arrivals, matches)._knowing(sample)

    @property
    def watch(self) -> Watch:
        return self.extension.watch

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
        found = assess(self.extension, self.levels, selection, later, self.schedule)
        status = selection.coded("status").codes.copy()
        has_model = status == state.OK
        # Of several reasons, the last one here is given.
        for code, applies in {
            state.UNDETERMINED: found["anomaly"] < 0,
            _UNKNOWN_TERM: self.extension.lacks_terms(selection),
            _VANISHED: np.isnan(new.values).all(axis=1),
            state.NOT_FINITE: new.not_finite,
            _REVISED: new.revised,
            _REPEATED: repeated,
        }.items():
            status[applies & has_model] = code
        if "status" in earlier:
            status[earlier["status"] == "new"] = _NEW
        table = self._table(selection, status, found)
        return Monitoring(selection, self.watch, later, table)

    def _later(self, earlier: Monitoring, rows: Rows) -> tuple[Floats, Continuation, Any]:
        repeated, matched = np.zeros(len(rows), bool), rows[rows >= 0]
        counts = self.matches[matched]
        repeated[rows >= 0] = (counts > 1) | ((counts == 1) & self.arrivals.repeated[matched])
        new = Continuation.of(earlier, self.arrivals, np.where(repeated, -1, rows), self.needs_ties)
        values, watch = new.values, self.watch
        if self.extension.settings.reference_noise is not None:
            has_model = earlier.selection.coded("model").codes >= 0
            values = values - np.outer(has_model, watch.reference_noise[-watch.added :])
        return np.hstack([earlier.later, values]), new, repeated

    def _table(self, selection: Selection, status: Any, found: Columns) -> dict[str, Column]:
        series, dates = (
            selection.series,
            self.extension.timeline.dates[selection.series.epochs - 1 :],
        )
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
        """With what the sample shows of the new dates in the watch, and with the levels."""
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
        extension, fresh = self.extension, slice(-self.watch.added, None)
        watch, shared = self.watch, selection.settings.shared
        if selection.settings.reference_noise is not None:
            rows = np.flatnonzero(~extension.lacks_terms(selection))
            curves = selection.estimates.take(rows).predict(extension.layout)
            noise = watch.reference_noise.copy()
            noise[fresh] = _shared_shifts(later[rows, fresh] - curves[:, fresh])
            later[:, fresh] -= noise[fresh]
            watch = attrs.evolve(watch, reference_noise=noise)
        elif shared is not None and shared.noise.any() and len(sample):
            watch = _with_shared_noise(extension, shared, selection, later)
        extension = attrs.evolve(extension, watch=watch)
        kind = HeavyLevels if extension.settings.heavy else GaussianLevels
        levels = kind.of(extension, self.schedule.threads)
        found = assess(extension, levels, selection, later, self.schedule)
        notes = (
            *_assumptions(watch, self.arrivals, selection, tied),
            *_departures(watch, later, found),
        )
        watch = attrs.evolve(watch, notes=self.arrivals.series.notes + notes)
        extension = attrs.evolve(extension, watch=watch)
        return attrs.evolve(self, extension=extension, levels=levels, needs_ties=tied > _TIED_SHARE)


def _assumptions(
    watch: Watch, arrivals: Arrivals, selection: Selection, tied: float
) -> Iterator[str]:
    """``tied`` is the share of the sample that had an offset."""
    settings, dates = selection.settings, selection.series.dates
    yield f"Models and noise are those selected on {len(dates)} dates up to {dates[-1]}"
    if not len(arrivals.shared):
        yield "The new values are taken to have the same reference date and point as the result"
    elif tied:
        yield (
            f"{tied:.0%} of the new series differ from the result by an offset, which was "
            f"taken from {len(arrivals.shared)} dates that both have, and removed"
        )
    if len(arrivals.left_out):
        yield f"Left out, being before the result's last date: {listing(arrivals.left_out, 5)}"
    if settings.reference_noise is not None or watch.reference_noise.any():
        yield f"Reference noise: {np.sqrt(np.mean(watch.reference_noise**2)):.2f} mm RMS removed"
    if len(noisy := watch.dates[watch.variances > 1]):
        yield f"Too few points show the reference noise, so tests are weaker on {listing(noisy, 5)}"
    if selection.unwrapping is not None:
        yield "Unwrapping: earlier repairs are carried on; a new error shows as an anomaly"
    if not estimates_noise(settings) and np.ptp(settings.noise.date_variances):
        yield "The later dates are taken to have the mean variance of the earlier ones"


def _departures(watch: Watch, later: Floats, found: Columns) -> Iterator[str]:
    """The dates on which the main anomaly of many of the sample's points begins."""
    counts, dates = (~np.isnan(later)).sum(axis=0), found["anomaly_date"]
    far = np.bincount(np.maximum(dates[dates >= 0] - 1, 0), minlength=len(counts))
    counts = np.maximum(counts, far)
    if (suspect := (far >= _FEWEST_DEPARTING) & (far > _WIDESPREAD * counts)).any():
        pairs = zip(watch.dates[suspect], far[suspect] / counts[suspect], strict=True)
        yield (
            f"Many points depart on {listing((f'{d} ({share:.0%})' for d, share in pairs), 5)}: "
            "unless the area has moved, suspect the acquisition, or another reference, unit or sign"
        )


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


def _with_shared_noise(
    extension: Extension, earlier: SharedSeries, sample: Selection, later: Floats
) -> Watch:
    """On all later dates, from the sample's mean, which is analysed as in a selection.

    What lasts of it, or is too recent to tell, is not noise and stays in the points.
    """
    layout, own = extension.analysis.layout, extension.timeline
    terms = default_terms(own.celsius is not None, calibrated=True)
    library = Library.of(terms, None, **layout.library.settings)
    layout = Candidates.of(
        library, Timeline(own.dates, own.celsius, own.origin), layout.drops_origin
    )
    values, known = np.hstack([sample.series.displacement, later]), extension.known
    shared = shared_series(values, Analysis(layout, extension.analysis.noise, knows_sigma=False))
    noise, shown = np.zeros(later.shape[1]), np.zeros(later.shape[1], bool)
    if shared is not None:
        shown = ~np.isnan(shared.values[known:])
    if shared is not None and shared.noise.any():
        # More dates give the mean another line, but the points' earlier values keep to the first.
        both, design = ~np.isnan(shared.values[:known] + earlier.values), np.vander(own.years, 2)
        apart = shared.noise[:known] - earlier.noise
        line = design[known:] @ np.linalg.lstsq(design[:known][both], apart[both])[0]
        noise = shared.noise[known:] - line
    left = np.mean(earlier.noise**2) / np.median(sample["sigma"]) ** 2
    # What these points cannot show of an earlier update's dates stays as that update found it.
    watch, variances = extension.watch, extension.watch.variances.copy()
    variances[-watch.added :] += left
    noise = np.where(shown, noise, watch.reference_noise)
    return attrs.evolve(watch, reference_noise=noise, variances=np.where(shown, 1.0, variances))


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
