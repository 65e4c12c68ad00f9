"""From the kernels' rows to named result columns."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.kinematics.batch import Batch
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.grids import TermGrid
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.insar.table import Coded, Column


def result_columns(
    series: TimeSeries,
    batch: Batch,
    criterion: Criterion,
    output: state.Output,
    further: Mapping[str, Column],
) -> dict[str, Column]:
    """Every column of a selection, in order; then ``further`` ones and the input's attributes."""
    columns: dict[str, Column] = {}
    for name, column in [*_columns(series, batch, criterion, output), *further.items()]:
        if name in columns:
            raise InputError(
                f"two result columns are named {name!r}; rename the term or coordinate"
            )
        if not isinstance(column, Coded):
            column.flags.writeable = False
        columns[name] = column
    for name, column in series.attributes.items():  # a producer's velocity must not hide ours
        while name in columns:
            name = f"input_{name}"
        columns[name] = column
    return columns


def _columns(
    series: TimeSeries, batch: Batch, criterion: Criterion, output: state.Output
) -> Iterator[tuple[str, Column]]:
    layout, (numbers, codes, _) = batch.layout, output
    general = dict(zip(state.NUMBERS, numbers, strict=False))
    models = np.array([model.name for model in layout.library.models])
    yield "id", series.ids
    yield from series.coordinates.items()
    yield "status", Coded(codes[state.STATUS], np.array(state.STATUSES), "")
    yield "model", Coded(codes[state.MODEL], models, "")
    yield from ((name, general[name]) for name in general if name.startswith("velocity"))
    order = [part.name for part in layout.parts]
    for grid in sorted(
        layout.grids, key=lambda g: order.index(g.term.name) if g.term.name in order else -1
    ):
        yield from _term_columns(layout, grid, numbers).items()
    for label, row in layout.date_rows.items():
        yield label, numbers[layout.rows[label]]
        yield f"{label}_std", numbers[layout.rows[label] + 1]
        for place, suffix in enumerate(("date", "date_earliest", "date_latest")):
            yield f"{label}_{suffix}", Coded(codes[row + place], series.dates, "NaT")
    yield from ((name, general[name]) for name in ("test_ratio", "omt_ratio"))
    yield "runner_up", Coded(codes[state.RUNNER_UP], models, "")
    yield from ((name, general[name]) for name in ("runner_up_margin", "sigma", "sigma_posterior"))
    if batch.noise.shares.any():
        yield "correlated_share", Coded(codes[state.MIX], batch.noise.shares, np.nan)
    yield "coherence", general["coherence"]
    yield "epochs", codes[state.EPOCHS].astype(np.int64)
    for name, factors in criterion.mdv_factors.items():
        mdv = numbers[layout.rows[f"mdv_{name}"]]
        counts = codes[state.EPOCHS] if len(factors) > 1 else 0
        mixes = codes[state.MIX] if factors.shape[1] > 1 else 0
        mdv *= factors[counts, 0] if np.ndim(mixes) == 0 else factors[counts, mixes]
        yield f"mdv_{name}", mdv


def _term_columns(layout: Layout, grid: TermGrid, numbers: Floats) -> dict[str, NDArray[Any]]:
    row, size, term = layout.rows[grid.term.name], grid.size, grid.term
    if size == 1 and type(term).results is Term.results:  # NaN passes through, so spare the copies
        return term.results(layout.timeline, numbers[row : row + 1], numbers[None, None, row + 1])
    points = np.flatnonzero(~np.isnan(numbers[row]))
    own = numbers[row : row + size * (size + 3) // 2].take(points, axis=1)
    values, covariance = own[:size], np.empty((size, size, len(points)))
    first, second = np.tril_indices(size)
    covariance[first, second] = covariance[second, first] = own[size:]
    for index, shape in enumerate(grid.shapes, start=grid.width):
        slope = shape.slope(values[index])
        covariance[index, :] *= slope
        covariance[:, index] *= slope
        values[index] = shape.value(values[index])
    columns = {}
    for name, column in term.results(layout.timeline, values, covariance).items():
        columns[name] = np.full(numbers.shape[1], np.nan)
        columns[name][points] = column
    return columns
