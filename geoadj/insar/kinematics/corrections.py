"""The record of what was taken off the input."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.insar.kinematics.timeline import Floats
from geoadj.insar.series import TimeSeries

UNWRAPPING = np.dtype([("row", "i8"), ("epoch", "i8"), ("is_step", "?"), ("cycles", "i8")])


@attrs.frozen(eq=False)
class Corrections:
    """What was taken off the input; None where a correction was not asked for.

    ``reference_noise`` has mm for each date. ``unwrapping`` has a record for each jump of
    ``cycles`` times λ/2, which lasts from its epoch on if it ``is_step``.
    """

    reference_noise: Floats | None = None
    unwrapping: NDArray[Any] | None = None

    def table(self, series: TimeSeries) -> dict[str, NDArray[Any]]:
        """Columns ``id``, ``date``, ``kind``, ``cycles`` and ``removed`` (mm), one row each."""
        shared = np.empty(0) if self.reference_noise is None else self.reference_noise
        jumps = np.empty(0, UNWRAPPING) if self.unwrapping is None else self.unwrapping
        kinds = np.where(jumps["is_step"], "unwrapping_step", "unwrapping_outlier")
        return {
            "id": np.r_[np.full(len(shared), None), series.ids[jumps["row"]].astype(object)],
            "date": np.r_[series.dates[: len(shared)], series.dates[jumps["epoch"]]],
            "kind": np.r_[np.full(len(shared), "reference_noise", dtype=object), kinds],
            "cycles": np.r_[np.full(len(shared), None), jumps["cycles"].astype(object)],
            "removed": np.r_[shared, jumps["cycles"] * 500 * (series.wavelength or 0.0)],
        }
