"""A compiled reader for the numbers that most tables hold: short, and without an exponent.

It gives the same values as polars in about half the time, and in the order of a series.
"""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from geoadj.io.delimited import Rows
from geoadj.io.numbers import Floats

Bytes = NDArray[np.uint8]

# A quotient of two exact floats is rounded correctly, and 15 digits are always exact.
_MOST_DIGITS = 15
_POWERS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])
_MINUS, _ZERO, _LOWER_N, _LOWER_A = b"-0na"
_LOWER_CASE = 0x20


def split_values(rows: Rows, columns: Sequence[int], mark: str) -> tuple[Floats, Rows] | None:
    """The values of ``columns``, and the rows without them; None if any is not plain."""
    slots = np.full(rows.width, -1)
    slots[list(columns)] = np.arange(len(columns))
    values = np.empty((len(rows.lines), len(columns)))
    data = np.frombuffer(rows.data, np.uint8)
    rest = np.empty(len(data) + 2 * len(values), np.uint8)
    size = _split(data, (ord(rows.separator), ord(rows.row_end), ord(mark)), slots, values, rest)
    if size < 0:
        return None
    others = [-1, *np.flatnonzero(slots < 0).tolist()]
    return values, Rows(rest[:size].tobytes(), rows.lines, len(others), rows.separator, others)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _split(
    data: Bytes, marks: tuple[int, int, int], slots: NDArray[np.intp], values: Floats, rest: Bytes
) -> int:
    """Each row must have a cell for each slot, and its end. Returns the size of ``rest``, or -1."""
    separator, row_end, mark = marks
    at, size = 0, 0
    for row in range(len(values)):
        rest[size] = _ZERO  # a first cell, so that no row is empty
        size += 1
        for slot in slots:
            if slot < 0:
                rest[size] = separator
                size += 1
                while data[at] != separator and data[at] != row_end:
                    rest[size] = data[at]
                    at, size = at + 1, size + 1
            else:
                values[row, slot], at = _number(data, at, mark if mark != separator else -1)
                if at < 0 or (data[at] != separator and data[at] != row_end):
                    return -1
            at += 1
        rest[size] = row_end
        size += 1
    return size


@numba.njit(inline="always")
def _number(data: Bytes, at: int, mark: int) -> tuple[float, int]:
    """The number that starts here, and where it ends: -1 if it is too long."""
    start, negative = at, int(data[at] == _MINUS)
    at += negative
    whole = decimals = 0
    while _ZERO <= data[at] <= _ZERO + 9:
        whole, at = 10 * whole + int(data[at]) - _ZERO, at + 1
    digits = at - start - negative
    if digits == 0:  # empty, NA or NaN; the caller refuses whatever else follows
        at = start
        if data[at] | _LOWER_CASE == _LOWER_N and data[at + 1] | _LOWER_CASE == _LOWER_A:
            at += 2 + int(data[at + 2] | _LOWER_CASE == _LOWER_N)
        return np.nan, at
    if data[at] == mark:
        at += 1
        while _ZERO <= data[at] <= _ZERO + 9:
            whole, at, decimals = 10 * whole + int(data[at]) - _ZERO, at + 1, decimals + 1
    if digits + decimals > _MOST_DIGITS:
        return np.nan, -1
    return (1 - 2 * negative) * (whole / _POWERS[decimals]), at
