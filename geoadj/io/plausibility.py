"""Numbers that parse well and still are no displacement in mm."""

import numpy as np
from numpy.typing import NDArray

from geoadj.io.numbers import Floats

_CODES = (99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_INTEGER_LIMITS = (32767.0, 32768.0, 65535.0)
_IMPOSSIBLE = 1e6
_SAMPLE_POINTS = 2000


def find_no_data_code(values: Floats) -> tuple[int, int] | None:
    """Row and column of a value that seems to stand for no data.

    Ground does subside by 999.0 mm, so a usual code counts only if it is far from
    every other value of its point.

    >>> find_no_data_code(np.array([[-990.0, -999.0], [1.5, -999.0]]))
    (1, 1)
    """
    size = np.abs(values)
    suspect = size >= min(_CODES)
    large = size[suspect]
    suspect[suspect] = np.isin(large, _CODES + _INTEGER_LIMITS) | (large >= _IMPOSSIBLE)
    rows = np.flatnonzero(suspect.any(axis=1))
    if not rows.size:
        return None
    columns = np.where(suspect[rows], size[rows], 0).argmax(axis=1)
    codes = values[rows, columns, None].clip(-_IMPOSSIBLE, _IMPOSSIBLE)
    near = ~suspect[rows] & (np.abs(values[rows] - codes) < np.abs(codes) / 2)
    alone = np.flatnonzero(~near.any(axis=1) | (np.abs(codes[:, 0]) == _IMPOSSIBLE))
    return (int(rows[alone[0]]), int(columns[alone[0]])) if alone.size else None


def looks_like_metres(values: NDArray[np.floating]) -> bool:
    """Whether series move far less, from date to date and in all, than any do in mm."""
    sample = values[:: len(values) // _SAMPLE_POINTS + 1].astype(np.float64)
    sample[np.isinf(sample)] = np.nan
    # Gaps go to the end of each row, so that the steps across them count too.
    packed = np.take_along_axis(sample, np.isnan(sample).argsort(axis=1, kind="stable"), axis=1)
    steps = np.abs(np.diff(packed, axis=1))
    spans = np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1)
    steps, spans = steps[steps > 0], spans[spans > 0]
    return bool(steps.size and np.median(steps) < 0.05 and np.median(spans) < 2.0)
