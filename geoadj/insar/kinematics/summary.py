"""Points by model, added up over the blocks of a selection."""

from collections import Counter
from collections.abc import Mapping

import attrs

from geoadj.adjustment.display import Display
from geoadj.insar.kinematics.kernels.state import STATUSES
from geoadj.insar.kinematics.settings import Settings

_MODELS_LISTED = 12


@attrs.frozen(eq=False)
class Summary:
    """Summaries add up with ``+``, and ``str`` gives the text.

    ``counts`` is by model, or by status for points without one, and ``lasting`` the points
    with a lasting change. ``repairs`` is the number of
    unwrapping errors and of the points that had them, if they were looked for.
    """

    settings: Settings
    counts: Mapping[str, int]
    lasting: int
    repairs: tuple[int, int] | None = None

    def __add__(self, other: "Summary") -> "Summary":
        repairs = self.repairs
        if repairs and other.repairs:
            repairs = repairs[0] + other.repairs[0], repairs[1] + other.repairs[1]
        counts = Counter(self.counts) + Counter(other.counts)
        return Summary(self.settings, counts, self.lasting + other.lasting, repairs)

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
        dates = self.settings.batch.layout.timeline.dates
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
        if self.settings.batch.forced or not self.points:
            return []
        share = f"{self.lasting:,} points ({self.lasting / self.points:.1%})"
        return [f"Lasting change (not just cycles, outliers or two steps that cancel): {share}"]
