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
from geoadj.insar.kinematics.analysis import Analysis, gets_no_result
from geoadj.insar.kinematics.calibration import roughly
from geoadj.insar.kinematics.library import Library
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.outcome import analyse
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream

FEWEST_POINTS = 10
_WILD = 20.0
"""A point that scatters this many times more than is usual would spread its faults to all."""

_RESOLUTION = 2.0**-40
"""Residuals are summed as integers, in this share of that limit, so no order of sums can differ."""


def estimate_reference_noise(stream: SeriesStream, sample: Floats, batch: Analysis) -> Floats:
    """The mean residual of each date, in mm."""
    steady = plain_lines(batch)
    scatter = analyse(steady, sample, (1.0, 0))["sigma_posterior"]
    limit = max(_WILD * np.nanmedian(scatter), 1.0) if np.isfinite(scatter).any() else 1000.0
    total, count = reduce(np.add, stream.map(partial(_sums, steady=steady, limit=limit)))
    if count.max() < FEWEST_POINTS:
        raise InputError(
            f"reference noise is a mean over points and needs {FEWEST_POINTS} or more, "
            f"but {count.max()} are usable; leave that correction out"
        )
    return (total / np.maximum(count, 1)).astype(np.float64) * limit * _RESOLUTION


def remove_reference_noise(displacement: NDArray[np.floating], noise: Floats) -> Any:
    """A corrected copy. Points without a result, such as the reference itself, stay as they are."""
    corrected, usable = displacement.copy(), ~gets_no_result(displacement)
    np.subtract(corrected, noise, out=corrected, where=usable[:, np.newaxis], casting="same_kind")
    return corrected


def plain_lines(batch: Analysis) -> Analysis:
    """Fits steady state with equal weights."""
    layout = batch.layout.with_library(Library.of([], 0, **batch.layout.library.settings))
    noise = NoiseModel(layout.timeline.dates)
    return roughly(Analysis(layout, noise, knows_sigma=True, schedule=batch.schedule))


def _sums(series: TimeSeries, steady: Analysis, limit: float) -> Any:
    """The sum and the number of each date's residuals, as Python integers."""
    outcome = analyse(steady, series.displacement, (1.0, 0))
    estimates, tame = outcome.estimates(steady), outcome["sigma_posterior"] <= limit

    def sum_block(rows: slice) -> Any:
        residuals = series.displacement[rows] - estimates.take(rows).predict(steady.layout)
        known = ~np.isnan(residuals) & tame[rows, np.newaxis]
        whole = np.rint(np.where(known, residuals, 0.0) / (limit * _RESOLUTION)).astype(np.int64)
        return np.array([whole.sum(axis=0), known.sum(axis=0)]).astype(object)

    blocks = Schedule(steady.schedule.threads).for_row_cost(series.epochs)
    return sum(
        for_each_block(series.points, sum_block, blocks), np.zeros((2, series.epochs), object)
    )
