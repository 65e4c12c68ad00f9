"""What a report needs of a selection, gathered block by block."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar import Selection
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.engine.records import OUTLIER, STEP, Records
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.meanings import column_meanings
from geoadj.insar.kinematics.summary import Summary
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.report import ranking, signs
from geoadj.report.options import ReportOptions
from geoadj.report.places import MapAxes

_MOST_LISTED_VALUES = 200_000
"""Each takes some 25 bytes of the page, so a long series makes for a shorter list."""

_SAMPLE, _SEED, _UNRESOLVED = 300, 1968, 20


@attrs.frozen(eq=False, repr=False)
class Digest:
    """A few numbers of every point, and the whole result of some.

    ``values`` has one array a quantity. ``events`` has, by kind, how many are towards and how many
    away from the satellite on each date. ``listed`` are the points to look at first, with their
    ``reasons`` and their ``rows`` in the input; ``sample`` is a seeded draw from those with a
    result, and ``unresolved`` the first few without.
    """

    summary: Summary
    axes: MapAxes | None
    values: Mapping[str, NDArray[Any]]
    events: Mapping[str, NDArray[np.int64]]
    listed: Selection
    reasons: tuple[str, ...]
    rows: NDArray[np.intp]
    sample: Selection
    unresolved: Selection

    @classmethod
    def of(cls, source: "Source", listed: int = ReportOptions().listed) -> "Digest":
        """Of a selection or of its blocks. A digest is returned as it is."""
        if isinstance(source, Digest):
            return source
        builder = DigestBuilder(listed)
        for block in source if isinstance(source, Iterable) else [source]:
            builder.add(block)
        return builder.finish()

    @property
    def settings(self) -> Analysis:
        return self.summary.settings

    @property
    def timeline(self) -> Timeline:
        return self.listed.timeline

    @property
    def analysed(self) -> int:
        """The number of points with a result."""
        return self.summary.points - self.count(ranking.Behaviour.NO_RESULT)

    def count(self, *kinds: ranking.Behaviour) -> int:
        return sum(int((self.values["behaviour"] == kind).sum()) for kind in kinds)

    def quantile(self, name: str, share: float = 0.5) -> float:
        """Over the points that have the value; NaN if none has."""
        values = self.values.get(name, np.empty(0))
        values = values[~np.isnan(values)]
        return float(np.quantile(values, share, method="inverted_cdf")) if len(values) else np.nan

    def unit(self, column: str) -> str:
        meaning = column_meanings(self.listed).get(column)
        return meaning.unit.replace("^2", "²") if meaning else ""

    def __repr__(self) -> str:
        return f"Digest({self.summary.points:,} points, {len(self.listed)} listed)"


Source = Digest | Selection | Iterable[Selection]


class DigestBuilder:
    """Takes the blocks of one selection in order. The outcome does not depend on their size."""

    def __init__(self, listed: int = ReportOptions().listed) -> None:
        self._listed, self._random = listed, np.random.default_rng(_SEED)
        self._values: dict[str, list[NDArray[Any]]] = defaultdict(list)
        self._events: dict[str, Any] = defaultdict(int)
        self._summary: Summary | None = None
        self._kept: list[Selection] = []
        self._scores: dict[str, Floats] = {}

    def add(self, block: Selection) -> None:
        if not isinstance(block, Selection):
            raise InputError(
                f"a report is made of a Selection or its blocks, not of {type(block).__name__}; "
                "for a file, pass read_result_blocks(path)"
            )
        earlier = self._summary
        if earlier and not _same_run(self._kept[0], block):
            raise InputError("the blocks differ in their dates or settings; report each by itself")
        self._summary = earlier + block.tally() if earlier else block.tally()
        self._keep_best(block, earlier.points if earlier else 0)
        # The points that are kept have the labels of all blocks so far.
        models = block.coded("model").relabelled(self._kept[0].coded("model").labels)
        for name, values in (_point_values(block) | {"model": np.array(models.codes)}).items():
            self._values[name].append(values)
        events = block.estimates.events
        for event in block.settings.layout.library.events:
            own = events[events["kind"] == EVENTS.index(event)]
            sides = own["epoch"][own["size"] > 0], own["epoch"][own["size"] <= 0]
            counts = [np.bincount(side, minlength=block.series.epochs) for side in sides]
            self._events[event.name] += np.array(counts)

    def finish(self) -> Digest:
        if self._summary is None:
            raise InputError("there is nothing to report; give at least one block")
        kept, scores = self._kept[0], self._scores
        wanted = self._wanted(kept)
        chosen = ranking.ranked(scores, wanted["Other"])
        rows = np.array(list(chosen), np.intp)
        values = {}
        for name, parts in self._values.items():
            parts[:] = [np.concatenate(parts)]  # frees the blocks, one quantity at a time
            values[name] = parts[0]
        sample, unresolved = (
            kept.take(ranking.highest(scores[name], wanted[name]))
            for name in ("sample", "unresolved")
        )
        return Digest(
            self._summary,
            MapAxes.of(kept.series),
            values,
            {kind: counts.copy() for kind, counts in self._events.items()},
            kept.take(rows),
            tuple(chosen.values()),
            scores["row"][rows].astype(np.intp),
            sample,
            unresolved,
        )

    def _wanted(self, block: Selection) -> dict[str, int]:
        epochs = block.series.epochs
        listed = min(self._listed, max(_MOST_LISTED_VALUES // epochs, 1))
        sample = int(np.clip(1e10 / epochs**3, 10, _SAMPLE))  # each is a dense adjustment
        others = {"sample": sample, "unresolved": _UNRESOLVED}
        return dict.fromkeys(ranking.REASONS, listed) | others

    def _keep_best(self, block: Selection, start: int) -> None:
        rows, solved = start + np.arange(len(block), dtype=float), ranking.has_result(block)
        scores = ranking.scores(block) | {
            "sample": np.where(solved, self._random.random(len(block)), np.nan),
            "unresolved": np.where(solved, np.nan, -rows),
            "row": rows,
        }
        block, scores = self._best(block, scores)
        if self._kept:
            block = Selection.concatenate([*self._kept, block])
            scores = {name: np.r_[self._scores[name], new] for name, new in scores.items()}
        block, self._scores = self._best(block, scores)
        self._kept = [block]

    def _best(
        self, block: Selection, scores: Mapping[str, Floats]
    ) -> tuple[Selection, dict[str, Floats]]:
        best = [ranking.highest(scores[name], n) for name, n in self._wanted(block).items()]
        rows = np.unique(np.concatenate(best))
        return block.take(rows), {name: score[rows] for name, score in scores.items()}


def _same_run(one: Selection, other: Selection) -> bool:
    alike = one.notes == other.notes and one.columns == other.columns
    return alike and np.array_equal(one.series.dates, other.series.dates)


def _point_values(block: Selection) -> dict[str, NDArray[Any]]:
    solved, library = ranking.has_result(block), block.settings.layout.library
    terms = [t.name for t in library.terms if t.name not in ("linear", "exponential")]
    names = ["velocity", "sigma", *terms, *(f"mdv_{n}" for n in block.criterion.mdv_factors)]
    floats = {name: block[name] for name in names if name in block}
    floats["noise_ratio"] = block["sigma_posterior"] / block["sigma"]
    floats["mix"] = block.mixes
    floats["recent_departure"] = signs.recent_departures(block)
    if outliers := signs.sign_column(block, "outliers"):
        floats["outliers"] = block[outliers]
    events, points = block.estimates.events, len(block)
    for event in library.events:
        own = events[events["kind"] == EVENTS.index(event)]
        sizes = _of_highest(own, np.abs(own["size"]), own["size"], points)
        if event == EVENTS[STEP]:  # steps leave their sum behind; other events each count alone
            sizes = np.where(np.isnan(sizes), np.nan, np.bincount(own["row"], own["size"], points))
        floats[event.name] = sizes
    if any(event != EVENTS[OUTLIER] for event in library.events):
        lasting = events[events["lasts"]]
        clarity = ranking.clarity(lasting)
        floats["event_epoch"] = _of_highest(lasting, clarity, lasting["epoch"], points)
        floats["event_strength"] = _of_highest(lasting, clarity, clarity, points)
    values: dict[str, NDArray[Any]]
    with np.errstate(over="ignore"):
        values = {n: np.where(solved, v, np.nan).astype(np.float32) for n, v in floats.items()}
    values["velocity_std"] = np.array(block["velocity_std"])  # in full, for the user's criterion
    values["behaviour"] = ranking.behaviours(block)
    values["is misfit"] = signs.misfits(block)
    if axes := MapAxes.of(block.series):
        values["map x"], values["map y"] = (
            block.series.coordinates[name].astype(np.float64) for name in (axes.x, axes.y)
        )
    return values


def _of_highest(events: Records, scores: Floats, values: NDArray[Any], points: int) -> Floats:
    """For each point, the value of its event with the highest score; NaN if it has none."""
    order, found = np.argsort(-scores, kind="stable"), np.full(points, np.nan)
    rows, first = np.unique(events["row"][order], return_index=True)
    found[rows] = values[order[first]]
    return found
