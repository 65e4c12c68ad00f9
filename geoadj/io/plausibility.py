"""Numbers that parse well and still are no displacement in mm."""

import numpy as np
from numpy.typing import NDArray

_CODES = (99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_INTEGER_LIMITS = (32767.0, 32768.0, 65535.0)
_IMPOSSIBLE = 1e6
_CACHED_VALUES = 1 << 17


def find_no_data_code(values: NDArray[np.floating]) -> tuple[int, int] | None:
    """Row and column of a value that seems to stand for no data.

    Ground does subside by 999.0 mm, so a usual code counts only if it is far from
    every other value of its point.

    >>> find_no_data_code(np.array([[-990.0, -999.0], [1.5, -999.0]]))
    (1, 1)
    """
    flat = values.ravel(order="K")
    pieces = np.array_split(flat, len(flat) // _CACHED_VALUES + 1)
    extremes = (max(np.fmax.reduce(p, initial=0), -np.fmin.reduce(p, initial=0)) for p in pieces)
    if max(extremes) < min(_CODES):
        return None
    large = (values >= min(_CODES)) | (values <= -min(_CODES))
    large &= np.isfinite(values)  # infinity cannot pass for motion: its point gets a status
    candidates = np.flatnonzero(large.any(axis=1))
    values, suspect = values[candidates], large[candidates]
    size = np.abs(values)
    usual = np.array(_CODES + _INTEGER_LIMITS, values.dtype)
    suspect[suspect] = np.isin(size[suspect], usual) | (size[suspect] >= _IMPOSSIBLE)
    rows = np.flatnonzero(suspect.any(axis=1))
    if not rows.size:
        return None
    columns = np.where(suspect[rows], size[rows], 0).argmax(axis=1)
    codes = values[rows, columns, None].clip(-_IMPOSSIBLE, _IMPOSSIBLE)
    near = ~suspect[rows] & (np.abs(values[rows] - codes) < np.abs(codes) / 2)
    alone = np.flatnonzero(~near.any(axis=1) | (np.abs(codes[:, 0]) == _IMPOSSIBLE))
    return (int(candidates[rows[alone[0]]]), int(columns[alone[0]])) if alone.size else None


def moving_rows(values: NDArray[np.floating]) -> NDArray[np.floating]:
    """The series that have two different values."""
    return values[np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)]
