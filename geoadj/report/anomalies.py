"""What a report needs of an update, gathered block by block, and the views of its points."""

from collections.abc import Iterator
from contextlib import suppress

import attrs
import numpy as np

from geoadj.errors import InputError
from geoadj.insar import Monitoring
from geoadj.insar.kinematics.monitoring.result import MEANING_OF_KIND, MonitoringSummary
from geoadj.insar.kinematics.timeline import Floats
from geoadj.report.formats import measured, number
from geoadj.report.point_view import PointView, point_views
from geoadj.report.ranking import highest

LASTING = ("step", "breakpoint", "lasting")
GROUPS = {"Lasting": LASTING, "Undecided": ("undecided",), "Past": ("outlier", "excursion")}
_LISTED_SHARES = (1.0, 0.5, 0.1)
_MOST_LISTED_VALUES = 200_000


class Anomalies:
    """``by_date`` counts each group's main anomalies. Of every point a few numbers are kept."""

    def __init__(self, first: Monitoring, listed: int) -> None:
        self.summary: MonitoringSummary = first.take([]).tally()
        self.by_date = np.zeros((len(GROUPS), len(first.watch.dates) + 1), np.int64)
        self._listed = min(listed, max(_MOST_LISTED_VALUES // len(first.dates), 1))
        self._kept, self._rows = first.take([]), np.empty(0, np.intp)
        self._values: dict[str, list[Floats]] = {}

    def add(self, block: Monitoring) -> None:
        start, groups = self.summary.statuses.total(), _groups(block)
        self.summary += block.tally()
        for group, counts in enumerate(self.by_date):
            dates = block.coded("anomaly_date").codes[groups == group]
            counts += np.bincount(dates, minlength=len(counts))
        values = {f"mdv_{name}": block[f"mdv_{name}"] for name in ("outlier", "step", "breakpoint")}
        values["anomaly"] = np.where(np.isin(groups, [0, 1]), _seen_sizes(block), np.nan)
        for name, column in values.items():
            self._values.setdefault(name, []).append(column.astype(np.float32))
        own = self._largest(block)
        both = Monitoring.concatenate([self._kept, block.take(own)])
        kept = np.sort(self._largest(both))
        self._kept, self._rows = both.take(kept), np.r_[self._rows, start + own][kept]

    def values(self, name: str) -> Floats:
        """An MDV, or ``anomaly``: the size of those that are not past."""
        return np.concatenate(self._values[name])

    def listed(self) -> tuple[Monitoring, np.ndarray]:
        """The largest of each group, lasting ones first, and their rows in the result."""
        order = self._largest(self._kept)
        return self._kept.take(order), self._rows[order]

    def _largest(self, block: Monitoring) -> np.ndarray:
        sizes, groups = np.abs(_seen_sizes(block)), _groups(block)
        counts = np.ceil(np.multiply(_LISTED_SHARES, self._listed / sum(_LISTED_SHARES)))
        scores = (np.where(groups == group, sizes, np.nan) for group in range(len(GROUPS)))
        return np.concatenate([highest(s, int(n)) for s, n in zip(scores, counts, strict=True)])


def _seen_sizes(block: Monitoring) -> Floats:
    """A model that ran away gives a large anomaly at a point that has not moved."""
    size, moved = block["anomaly_size"], block["moved"]
    return np.where((_groups(block) < 2) & (np.abs(moved) < np.abs(size)), moved, size)


def _groups(block: Monitoring) -> np.ndarray:
    kinds = block.coded("anomaly")
    of_kind = {kind: group for group, members in enumerate(GROUPS.values()) for kind in members}
    return np.array([*(of_kind.get(kind, -1) for kind in kinds.labels), -1])[kinds.codes]


def monitoring_views(monitoring: Monitoring) -> Iterator[PointView]:
    """Each point's model as selected, carried on through the later dates."""
    selection, blank = monitoring.selection, np.full(len(monitoring.watch.dates), np.nan)
    for row, view in enumerate(point_views(selection)):
        expected = band = blank
        with suppress(InputError):  # no model, or a user's term without its code
            design, fit = monitoring.design(row)[-len(blank) :], selection.adjustment(row)
            expected = design @ fit.parameters
            band = 1.96 * np.sqrt(np.einsum("ij,jk,ik->i", design, fit.covariance, design))
        yield attrs.evolve(
            view,
            dates=monitoring.dates,
            observed=np.r_[view.observed, monitoring.later[row]],
            fitted=np.r_[view.fitted, expected],
            band=np.r_[view.band, band],
            runner_up="",
            runner_up_fitted=np.full(len(monitoring.dates), np.nan),
            facts=list(_facts(monitoring, row)),
            cautions=list(_cautions(monitoring, row)),
            divider=view.dates[-1],
        )


def _facts(monitoring: Monitoring, row: int) -> Iterator[tuple[str, str]]:
    def value(name: str, unit: str) -> str:
        return f"{measured(monitoring[name][row], monitoring[f'{name}_std'][row])} {unit}"

    if not (kind := monitoring["anomaly"][row]):
        return
    yield "velocity", value("velocity", "mm/yr")
    yield "since the selection", MEANING_OF_KIND[kind]
    if kind != "none":
        yield "size", f"{value('anomaly_size', 'mm')}, from {monitoring['anomaly_date'][row]}"
    if kind == "breakpoint":
        yield "change of rate", value("anomaly_rate", "mm/yr")
    yield "moved beyond its mean rate", f"{number(monitoring['moved'][row])} mm"
    yield "noise σ", f"{number(monitoring['sigma'][row])} mm"
    yield "detectable step", f"{number(monitoring['mdv_step'][row])} mm"
    for name, column in monitoring.selection.series.coordinates.items():
        yield name, f"{column[row]:.9g}" if column.dtype.kind == "f" else str(column[row])


def _cautions(monitoring: Monitoring, row: int) -> Iterator[str]:
    # Of several anomalies, one may also have undone another.
    lasts = monitoring["anomaly"][row] in LASTING and monitoring["anomalies"][row] == 1
    if lasts and abs(monitoring["moved"][row]) < abs(monitoring["anomaly_size"][row]) / 2:
        yield "Most of this anomaly is motion that the model foretold, and that did not come."
    if (count := monitoring["anomalies"][row]) > 1:
        yield f"It has {count} anomalies, the latest on {monitoring['last_anomaly_date'][row]}."
    if (status := monitoring["status"][row]) != "ok":
        yield f"It was not tested on the newest dates: its status is {status}."
