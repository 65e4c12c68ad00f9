"""The reference point's noise, which is in every series (Chang 2015, section 3.8).

It is estimated as the mean residual of each date about the points' trends. Motion that the whole
area shares goes with it, so the correction is opt-in.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.kinematics.batch import Batch, gets_no_result
from geoadj.insar.kinematics.calibration import rough_criterion
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.kernels import state
from geoadj.insar.kinematics.layout import Layout
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream

_FEWEST_POINTS = 10
_WILD = 20.0
"""A point that scatters this many times more than is usual would spread its faults to all."""

_RESOLUTION = 2.0**-40
"""Residuals are summed as integers, in this share of that limit, so no order of sums can differ."""


def estimate_reference_noise(stream: SeriesStream, sample: Floats, batch: Batch) -> Floats:
    """The mean residual of each date, in mm."""
    layout = batch.layout
    library = Library.of([], 0, **layout.library.settings)
    steady = Batch(
        Layout.of(library, layout.timeline, layout.drops_origin),
        NoiseModel(layout.timeline.dates),
        knows_sigma=True,
        schedule=batch.schedule,
    )
    scatter = _fit(steady, sample).numbers[state.SIGMA_POSTERIOR]
    limit = max(_WILD * np.nanmedian(scatter), 1.0) if np.isfinite(scatter).any() else 1000.0
    total, count = reduce(np.add, stream.map(partial(_sums, steady=steady, limit=limit)))
    if count.max() < _FEWEST_POINTS:
        raise InputError(
            f"reference noise is a mean over points and needs {_FEWEST_POINTS} or more, "
            f"but {count.max()} are usable; leave that correction out"
        )
    return (total / np.maximum(count, 1)).astype(np.float64) * limit * _RESOLUTION


def remove_reference_noise(displacement: NDArray[np.floating], noise: Floats) -> Any:
    """A corrected copy. Points without a result, such as the reference itself, stay as they are."""
    corrected, usable = displacement.copy(), ~gets_no_result(displacement)
    np.subtract(corrected, noise, out=corrected, where=usable[:, np.newaxis], casting="same_kind")
    return corrected


def _fit(steady: Batch, displacement: NDArray[np.floating]) -> state.Output:
    return steady.run(displacement, rough_criterion(steady, 0.01), (1.0, 0))


def _sums(series: TimeSeries, steady: Batch, limit: float) -> Any:
    """The sum and the number of each date's residuals, as Python integers."""
    output = _fit(steady, series.displacement)
    estimates = Estimates.of(steady.layout, output)
    tame = output.numbers[state.SIGMA_POSTERIOR] <= limit

    def sum_block(rows: slice) -> Any:
        residuals = series.displacement[rows] - estimates.take(rows).predict(steady.layout)
        known = ~np.isnan(residuals) & tame[rows, np.newaxis]
        whole = np.rint(np.where(known, residuals, 0.0) / (limit * _RESOLUTION)).astype(np.int64)
        return np.array([whole.sum(axis=0), known.sum(axis=0)]).astype(object)

    blocks = Schedule(steady.schedule.threads).for_row_cost(series.epochs)
    return sum(
        for_each_block(series.points, sum_block, blocks), np.zeros((2, series.epochs), object)
    )
