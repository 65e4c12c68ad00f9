"""A sample of points that depends on their values alone, not on their order."""

import numpy as np
from numpy.typing import NDArray

from geoadj.blocks import Schedule, for_each_block
from geoadj.insar.kinematics.batch import FEWEST_EPOCHS
from geoadj.insar.kinematics.timeline import Floats

_SEED = 2015


def sample_series(displacement: NDArray[np.floating], size: int, schedule: Schedule) -> Floats:
    """The distinct series with the lowest seeded hashes, among those long enough to be of use."""
    points, epochs = displacement.shape
    random = np.random.default_rng(_SEED)
    multipliers = 2 * random.integers(1 << 62, size=epochs).astype(np.uint64) + 1

    def hash_block(rows: slice) -> NDArray[np.uint64]:
        with np.errstate(over="ignore"):  # single precision, so that both float types agree
            values = displacement[rows].astype(np.float32, order="C")
        missing = np.isnan(values)
        values[missing] = np.nan  # of the many bit patterns
        hashes = values.view(np.uint32).astype(np.uint64) @ multipliers
        hashes ^= hashes >> np.uint64(31)
        hashes *= np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which mixes well
        hashes[epochs - missing.sum(axis=1) < FEWEST_EPOCHS[False]] = np.iinfo(np.uint64).max
        return hashes

    blocks = for_each_block(points, hash_block, schedule.for_row_cost(epochs))
    _, rows = np.unique(np.concatenate([np.empty(0, np.uint64), *blocks]), return_index=True)
    return displacement[rows[:size]].astype(np.float64)
