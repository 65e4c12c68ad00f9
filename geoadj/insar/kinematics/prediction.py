"""The series that estimated models predict."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.columns import term_estimates
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.timeline import Floats

_ROWS_AT_ONCE = 4096


def predict(layout: Layout, numbers: Floats, codes: NDArray[Any]) -> Floats:
    """``(points, epochs)`` from the kernels' rows; NaN for points without a result."""
    fitted = np.empty((numbers.shape[1], layout.timeline.epochs))
    for start in range(0, len(fitted), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        fitted[rows] = _predict_block(layout, numbers[:, rows], codes[:, rows])
    return fitted


def _predict_block(layout: Layout, numbers: Floats, codes: NDArray[Any]) -> Floats:
    timeline = layout.timeline
    fitted = np.zeros((numbers.shape[1], timeline.epochs))
    for grid in layout.grids:
        has = ~np.isnan(numbers[layout.rows[grid.term.name]])
        if has.any():
            values = term_estimates(layout, grid, numbers[:, has])
            design = grid.term.design(timeline, *values[grid.width :])
            fitted[has] += np.einsum("...eq,q...->...e", design, values[: grid.width])
    for event in layout.library.events:
        for label in layout.date_rows:
            if label.removesuffix("2") == event.name:
                epochs, sizes = codes[layout.date_rows[label]], numbers[layout.rows[label]]
                has = epochs >= 0
                elapsed = timeline.years - timeline.years[epochs[has], np.newaxis]
                fitted[has] += sizes[has, np.newaxis] * event.response(elapsed)
    if layout.drops_origin:
        fitted -= fitted[:, [timeline.origin]]
    fitted[codes[state.STATUS] != state.OK] = np.nan
    return fitted
