"""Units of displacement, and whether values can be in mm."""

import numpy as np
from numpy.typing import NDArray

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
SAMPLE_POINTS = 2000


def looks_like_metres(values: NDArray[np.floating]) -> bool:
    """Whether series move far less, from date to date and in all, than any do in mm."""
    sample = values[:: len(values) // SAMPLE_POINTS + 1].astype(np.float64)
    sample[np.isinf(sample)] = np.nan
    # Gaps go to the end of each row, so that the steps across them count too.
    packed = np.take_along_axis(sample, np.isnan(sample).argsort(axis=1, kind="stable"), axis=1)
    steps = np.abs(np.diff(packed, axis=1))
    spans = np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1)
    steps, spans = steps[steps > 0], spans[spans > 0]
    return bool(steps.size and np.median(steps) < 0.05 and np.median(spans) < 2.0)
