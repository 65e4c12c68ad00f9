"""From the outcome of an analysis to named result columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine.records import OK, STATUSES, Integers
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.events import Irregular, Relaxation
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.outcome import Outcome, term_values
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Floats, Timeline
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Coded, Column

_YES_OR_NO = np.array(["no", "yes"])

_MISFIT = 1.5
"""The ratio of the overall model test from which residuals are plainly larger than a given σ."""


def result_columns(
    series: TimeSeries,
    analysis: Analysis,
    outcome: Outcome,
    estimates: Estimates,
    unwrapping: NDArray[Any] | None,
) -> dict[str, Column]:
    """Every column of a selection, in order, and then the input's attributes."""
    columns: dict[str, Column] = {}
    for name, column in _columns(series, analysis, outcome, estimates, unwrapping):
        if name in columns:
            raise InputError(
                f"two result columns are named {name!r}; rename the term or coordinate"
            )
        columns[name] = column
    for name, column in _warnings(analysis, outcome):
        while name in columns:  # a user's term or coordinate keeps its name
            name = f"{name}_"
        columns[name] = column
    for column in columns.values():
        if not isinstance(column, Coded):
            column.flags.writeable = False
    for name, column in series.attributes.items():  # a producer's velocity must not hide ours
        while name in columns:
            name = f"input_{name}"
        columns[name] = column
    return columns


def _columns(
    series: TimeSeries,
    analysis: Analysis,
    outcome: Outcome,
    estimates: Estimates,
    unwrapping: NDArray[Any] | None,
) -> Iterator[tuple[str, Column]]:
    layout = analysis.layout
    yield "id", series.ids
    yield from series.coordinates.items()
    yield "status", Coded(outcome["status"], np.array(STATUSES), "")
    irregular = outcome["irregular"] > 0 if layout.library.irregular else False
    yield "model", _model_names(layout, outcome["model"], irregular)
    for name in "velocity", "velocity_last", "velocity_h0":
        yield from ((name + suffix, outcome[name + suffix]) for suffix in ("", "_std"))
    order = [part.name for part in layout.parts]
    terms = zip(layout.grids, term_values(analysis, outcome), strict=True)
    for grid, rows in sorted(
        terms, key=lambda t: order.index(t[0].term.name) if t[0].term.name in order else -1
    ):
        yield from _term_columns(layout.timeline, grid, *rows).items()
    for label in estimates.labels:
        yield label, estimates.sizes[label]
        yield f"{label}_std", estimates.column(label, "size_std")
        yield f"{label}_date", Coded(estimates.epochs[label], series.dates, "NaT")
        if label.startswith(Relaxation.name):
            yield from ((f"{label}_{n}", estimates.column(label, n)) for n in ("beta", "beta_std"))
            continue
        for end in "earliest", "latest":
            yield f"{label}_date_{end}", Coded(estimates.column(label, end), series.dates, "NaT")
    yield from ((name, outcome[name]) for name in ("test_ratio", "omt_ratio"))
    yield "runner_up", _model_names(layout, outcome["runner_up"], False)
    yield from ((name, outcome[name]) for name in ("runner_up_margin", "sigma", "sigma_posterior"))
    if analysis.noise.shares.any():
        yield "correlated_share", Coded(outcome["mix"], analysis.noise.shares, np.nan)
    yield from ((name, outcome[name]) for name in ("coherence", "epochs"))
    for name, factors in analysis.criterion.mdv_factors.items():
        counts = outcome["epochs"] if len(factors) > 1 else 0
        mixes = outcome["mix"] if factors.shape[1] > 1 else 0
        yield f"mdv_{name}", outcome[f"mdv_{name}"] * factors[counts, mixes]
    if unwrapping is not None:
        yield "corrections", np.bincount(unwrapping["row"], minlength=series.points)
    if not analysis.forced:
        yield "lasting_change", Coded(outcome["lasting_change"], _YES_OR_NO, "")


def _warnings(analysis: Analysis, outcome: Outcome) -> Iterator[tuple[str, Column]]:
    solved = outcome["status"] == OK
    if not analysis.forced:
        yield "own_change", Coded(outcome["own_change"], _YES_OR_NO, "")
        yield "recent_departure", outcome["recent_departure"]
    misfit = (outcome["irregular"] > 0) | ((outcome["omt_ratio"] > _MISFIT) & analysis.knows_sigma)
    # Noise that is estimated fits by construction, unless wander has been tried beside it.
    tested = solved & (analysis.knows_sigma or (analysis.heavy and analysis.averages))
    yield "misfit", Coded(np.where(tested, misfit, -1).astype(np.int8), _YES_OR_NO, "")
    if analysis.heavy:
        yield "outliers", np.where(solved, outcome["outliers"], np.nan)


def _model_names(layout: Candidates, names: Integers, irregular: Any) -> Coded:
    """The labels are the library's models, and then any others that occur."""
    keys, order = np.where(names < 0, -1, 2 * names + irregular), np.argsort(layout.names)
    places = order[np.searchsorted(2 * layout.names[order], keys).clip(max=len(order) - 1)]
    listed = 2 * layout.names[places] == keys
    codes, labels = (
        np.where(listed, places, -1).astype(np.int32),
        [m.name for m in layout.library.models],
    )
    if len(rows := np.flatnonzero(~listed & (keys >= 0))):
        others, own = np.unique(keys[rows], return_inverse=True)
        codes[rows] = len(labels) + own
        labels += [
            layout.model_named(key // 2).name + f"+{Irregular.name}" * (key % 2)
            for key in others.tolist()
        ]
    return Coded(codes, np.array(labels), "")


def _term_columns(
    timeline: Timeline, grid: TermGrid, values: Floats, triangle: Floats
) -> dict[str, NDArray[Any]]:
    size, term, count = grid.size, grid.term, values.shape[1]
    if size == 1 and type(term).results is Term.results:  # NaN passes through, so spare the copies
        return term.results(timeline, values, triangle[np.newaxis])
    points = np.flatnonzero(~np.isnan(values[0]))
    values, covariance = values.take(points, axis=1), np.empty((size, size, len(points)))
    first, second = np.tril_indices(size)
    covariance[first, second] = covariance[second, first] = triangle.take(points, axis=1)
    for index, shape in enumerate(grid.shapes, start=grid.width):
        slope = shape.slope(values[index])
        covariance[index, :] *= slope
        covariance[:, index] *= slope
        values[index] = shape.value(values[index])
    columns = {}
    for name, column in term.results(timeline, values, covariance).items():
        columns[name] = np.full(count, np.nan)
        columns[name][points] = column
    return columns
