"""Points by model, added up over the blocks of a selection."""

from collections import Counter
from collections.abc import Mapping

import attrs

from geoadj.adjustment.display import Display
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.engine.records import STATUSES

_MODELS_LISTED = 12
_FLAGS = {
    "lasting_change": "Lasting change (not just cycles, outliers or excursions)",
    "own_change": "Own change (departs from what the scene shares)",
    "recent_departure": "Recent departure (too near the end to tell whether it lasts)",
    "misfit": "Misfit (the model does not describe the series)",
}


@attrs.frozen(eq=False)
class Summary:
    """Summaries add up with ``+``, and ``str`` gives the text.

    ``counts`` is by model, or by status for points without one, and ``flagged`` by the column
    that flags them. ``repairs`` is the number of unwrapping errors and of the points that had
    them, if they were looked for.
    """

    settings: Analysis
    counts: Mapping[str, int]
    flagged: Mapping[str, int]
    repairs: tuple[int, int] | None = None

    def __add__(self, other: "Summary") -> "Summary":
        repairs = self.repairs
        if repairs and other.repairs:
            repairs = repairs[0] + other.repairs[0], repairs[1] + other.repairs[1]
        counts = Counter(self.counts) + Counter(other.counts)
        flagged = {name: count + other.flagged[name] for name, count in self.flagged.items()}
        return Summary(self.settings, counts, flagged, repairs)

    @property
    def lasting(self) -> int:
        return self.flagged["lasting_change"]

    @property
    def points(self) -> int:
        return sum(self.counts.values())

    def __str__(self) -> str:
        rows = self._rows()
        width = max((len(name) for name, *_ in rows), default=0)
        table = [f"  {name:<{width}} {count:>10} {share:>7}" for name, count, share in rows]
        return "\n".join([self._title(), *table, *self._notes()])

    def _repr_html_(self) -> str:
        headings = "model", "points", "share"
        return Display(self._title(), headings, self._rows(), self._notes()).html()

    def _title(self) -> str:
        dates = self.settings.layout.timeline.dates
        return f"{self.points:,} points, {len(dates)} dates from {dates[0]} to {dates[-1]}"

    def _notes(self) -> list[str]:
        lines = [*self._lasting_change(), *self.settings.notes]
        if self.repairs:
            errors, points = self.repairs
            lines.append(f"Unwrapping: {errors:,} errors repaired at {points:,} points")
        return lines

    def _rows(self) -> list[tuple[str, str, str]]:
        models = [item for item in self.counts.items() if item[0] not in STATUSES]
        models.sort(key=lambda item: (-item[1], item[0]))
        rows, others = models[:_MODELS_LISTED], models[_MODELS_LISTED:]
        if others:
            rows.append((f"{len(others)} other models", sum(count for _, count in others)))
        rows += [(f"no result: {s}", self.counts[s]) for s in STATUSES if s in self.counts]
        return [(name, f"{n:,}", f"{n / self.points:.1%}") for name, n in rows]

    def _lasting_change(self) -> list[str]:
        """Most flags on real data are outliers and cycles, so the rest get a line of their own."""
        wanted = ["misfit"] if self.settings.forced else _FLAGS
        counts = {name: self.flagged[name] for name in wanted if name in self.flagged}
        if (shared := self.settings.shared) is None or not shared.change.any():
            counts.pop("own_change", None)
        return [
            f"{_FLAGS[name]}: {count:,} point{'s' * (count != 1)} ({count / self.points:.1%})"
            for name, count in counts.items()
            if self.points and (count or name.endswith("change"))
        ]
