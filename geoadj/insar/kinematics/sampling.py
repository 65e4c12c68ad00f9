"""A sample of points that depends on their values alone, not on their order or their blocks."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.kinematics.analysis import FEWEST_EPOCHS
from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream

SAMPLE_SIZE = 2000
_SEED = 2015

Hashes = NDArray[np.uint64]


def sample_series(stream: SeriesStream, schedule: Schedule) -> Floats:
    """The distinct series with the lowest seeded hashes, among those long enough to be of use."""
    candidates = stream.map(partial(_candidates, schedule=schedule))
    hashes, sample = next(candidates)
    for more_hashes, more in candidates:
        hashes, sample = _lowest(np.r_[hashes, more_hashes], np.vstack([sample, more]))
    return sample


def _lowest(hashes: Hashes, series: NDArray[np.floating]) -> tuple[Hashes, Floats]:
    distinct, rows = np.unique(hashes, return_index=True)
    return distinct[:SAMPLE_SIZE], series[rows[:SAMPLE_SIZE]].astype(np.float64)


def _candidates(series: TimeSeries, schedule: Schedule) -> tuple[Hashes, Floats]:
    random = np.random.default_rng(_SEED)
    multipliers = 2 * random.integers(1 << 62, size=series.epochs).astype(np.uint64) + 1

    def hash_block(rows: slice) -> Hashes:
        with np.errstate(over="ignore"):  # single precision, so that both float types agree
            values = series.displacement[rows].astype(np.float32, order="C")
        missing = np.isnan(values)
        values[missing] = np.nan  # of the many bit patterns
        hashes = values.view(np.uint32).astype(np.uint64) @ multipliers
        hashes ^= hashes >> np.uint64(31)
        hashes *= np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which mixes well
        hashes[series.epochs - missing.sum(axis=1) < FEWEST_EPOCHS[False]] = np.iinfo(np.uint64).max
        return hashes

    blocks = for_each_block(series.points, hash_block, schedule.for_row_cost(series.epochs))
    return _lowest(np.concatenate([np.empty(0, np.uint64), *blocks]), series.displacement)
