"""The estimates of a selection as plain named values, and back. The keys are part of the format."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.engine.records import OUTLIER, Records
from geoadj.insar.kinematics.estimates import EVENT, Estimates
from geoadj.insar.kinematics.events import EVENTS
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.outcome import cancelling_steps, event_labels
from geoadj.insar.table import Coded, Column
from geoadj.io.results.result_settings import Tree
from geoadj.io.results.result_tree import load_tree

if TYPE_CHECKING:
    import h5py

_DATES = ("epoch", "earliest", "latest")
_AS_THEY_ARE = (*_DATES, "size", "size_std", "beta", "beta_std", "lasts")
_ENGINE_KINDS = [event.name for event in EVENTS]
_STORED_KINDS = ["breakpoint", "step", "outlier", "relaxation"]


def estimates_tree(estimates: Estimates, settings: Analysis, first_row: int) -> Tree:
    terms = {
        grid.term.name: dict(zip(_parameters(grid), estimates.terms[grid.term.name], strict=True))
        for grid in settings.layout.grids
    }
    events, kinds = estimates.events, np.array([*map(_STORED_KINDS.index, _ENGINE_KINDS)], np.int8)
    stored = {name: np.ascontiguousarray(events[name]) for name in _AS_THEY_ARE}
    stored |= {"row": events["row"] + first_row, "kind": kinds[events["kind"]]}
    return {"terms": terms, "events": stored}


def load_estimates(
    group: "h5py.Group", rows: range, settings: Analysis, table: Mapping[str, Column]
) -> Estimates:
    """Of these rows of the file, whose columns are ``table``."""
    layout, own = settings.layout, slice(rows.start, rows.stop)
    stored = load_tree(group["terms"], own)
    terms = {
        g.term.name: np.array([stored[g.term.name][n].reshape(len(rows)) for n in _parameters(g)])
        for g in layout.grids
    }
    if group.file.attrs["format_version"] == 1:
        events = _events_of_version_1(load_tree(group["events"], own), table)
    else:
        events = _events(group["events"], rows)
    # The kernels do not check their indices.
    limits = {"row": len(rows)} | dict.fromkeys(_DATES, layout.timeline.epochs)
    for name, limit in limits.items():
        if ((events[name] < 0) | (events[name] >= limit)).any():
            raise ValueError(f"the {name} of an event is out of range")
    if (np.diff(events["row"]) < 0).any():
        raise ValueError("the events are out of order")
    return Estimates(terms, events, event_labels(settings))


def _events(group: "h5py.Group", rows: range) -> Records:
    first, last = (bisect_left(group["row"], row) for row in (rows.start, rows.stop))
    stored, events = load_tree(group, slice(first, last)), np.zeros(last - first, EVENT)
    for name in _AS_THEY_ARE:
        events[name] = stored[name].reshape(len(events))
    events["row"] = stored["row"] - rows.start
    events["kind"] = np.array([*map(_ENGINE_KINDS.index, _STORED_KINDS)])[stored["kind"]]
    return events


def _events_of_version_1(by_label: Tree, table: Mapping[str, Column]) -> Records:
    """That has a size and an epoch for each point and label, and the rest in its columns."""
    parts = [np.zeros(0, EVENT)]
    for label, stored in by_label.items():
        rows = np.flatnonzero(stored["epoch"] >= 0)
        parts.append(events := np.zeros(len(rows), EVENT))
        events["row"], events["kind"] = rows, _ENGINE_KINDS.index(label.removesuffix("2"))
        events["epoch"], events["size"] = stored["epoch"][rows], stored["size"][rows]
        events["beta"] = events["beta_std"] = np.nan
        columns = {"size_std": "std", "earliest": "date_earliest", "latest": "date_latest"}
        for name, suffix in columns.items():
            column = table[f"{label}_{suffix}"]
            events[name] = (column.codes if isinstance(column, Coded) else column)[rows]
    events = np.concatenate(parts)
    events = events[np.lexsort((events["kind"], events["epoch"], events["row"]))]
    events["lasts"] = (events["kind"] != OUTLIER) & ~cancelling_steps(events)
    return events


def _parameters(grid: TermGrid) -> list[str]:
    return [*grid.term.parameters, *(shape.name for shape in grid.shapes)]
