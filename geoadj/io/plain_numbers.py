"""A compiled reader for the numbers that most tables hold: short, and without an exponent.

It gives the same values as polars in a fraction of the time, and in the order of a series.
"""

from collections.abc import Sequence
from typing import Any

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

_WORD = np.uint64
_EACH_BYTE = 0x0101010101010101
_ZEROS, _TO_HIGH_BIT, _HIGH_BITS = (_WORD(byte * _EACH_BYTE) for byte in (0x30, 0x76, 0x80))
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], _WORD)


def split_values(rows: Rows, columns: Sequence[int], mark: str) -> tuple[Floats, Rows] | None:
    """The values of ``columns``, and the rows without them; None if any is not plain."""
    slots = np.full(rows.width, -1)
    slots[list(columns)] = np.arange(len(columns))
    values = np.empty((len(rows.lines), len(columns)))
    data = np.frombuffer(rows.data, np.uint8)
    rest = np.empty(len(data) + 2 * len(values), np.uint8)
    words = np.ndarray(max(len(data) - 7, 0), "<u8", data, strides=(1,))  # one at every byte
    size = _split(
        (data, words), (ord(rows.separator), ord(rows.row_end), ord(mark)), slots, values, rest
    )
    if size < 0:
        return None
    others = [-1, *np.flatnonzero(slots < 0).tolist()]
    return values, Rows(rest[:size].tobytes(), rows.lines, len(others), rows.separator, others)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _split(
    text: tuple[Bytes, Any],
    marks: tuple[int, int, int],
    slots: NDArray[np.intp],
    values: Floats,
    rest: Bytes,
) -> int:
    """Each row must have a cell for each slot, and its end. Returns the size of ``rest``, or -1."""
    (data, words), (separator, row_end, mark) = text, marks
    mark = mark if mark != separator else -1
    ends, at, size = np.empty(len(slots) + 1, np.int64), 0, 0
    for row in range(len(values)):
        # With the ends known beforehand, no cell has to wait for the one before it.
        start, found = at, 0
        while found < len(slots):
            byte = data[_WORD(at)]
            ends[_WORD(found)] = at
            found, at = found + ((byte == separator) | (byte == row_end)), at + 1
        rest[size] = _ZERO  # a first cell, so that no row is empty
        size += 1
        for cell in range(len(slots)):
            end = ends[cell]
            if slots[cell] < 0:
                rest[size] = separator
                size += 1
                for place in range(start, end):
                    rest[size], size = data[place], size + 1
            else:
                value, negative = np.nan, int(data[_WORD(start)] == _MINUS)
                if end >= 8 and 0 < end - start - negative <= 8:
                    value = _short_number(words[_WORD(end - 8)], end - start - negative, mark)
                    value *= 1 - 2 * negative
                if np.isnan(value):
                    value, reached = _number(data, start, mark)
                    if reached != end:
                        return -1
                values[row, _WORD(slots[cell])] = value
            start = end + 1
        rest[size] = row_end
        size += 1
    return size


@numba.njit(inline="always")
def _short_number(word: Any, length: int, mark: int) -> float:
    """The unsigned number in the last bytes of a word, or NaN.

    All bytes are handled at once, since a branch on each one is mispredicted in every number.
    """
    own, one, byte = _LAST_BYTES[_WORD(length)], _WORD(1), _WORD(8)
    digits, decimals = (word ^ _ZEROS) & own, _WORD(0)
    other = (((digits + _TO_HIGH_BIT) | digits) & _HIGH_BITS) >> _WORD(7)
    if other:  # it must be one decimal mark, after a digit
        before = other - one
        is_mark = digits & (other * _WORD(0xFF)) == other * _WORD(mark ^ _ZERO)
        if other & before or not is_mark or not before & own:
            return np.nan
        digits = (digits & ~((other << byte) - one)) | ((digits & before) << byte)
        decimals = (other * _WORD(0x0706050403020100)) >> _WORD(56)
    digits = (digits * _WORD(10) + (digits >> byte)) & _WORD(0x00FF00FF00FF00FF)
    digits = (digits * _WORD(100) + (digits >> _WORD(16))) & _WORD(0x0000FFFF0000FFFF)
    digits = (digits * _WORD(10_000) + (digits >> _WORD(32))) & _WORD(0xFFFFFFFF)
    return np.int64(digits) / _POWERS[decimals]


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
