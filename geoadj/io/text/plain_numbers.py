"""A compiled reader for the numbers that most tables hold: short, and without an exponent.

It gives the same values as polars in a fraction of the time, and in the order of a series.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from geoadj.io.tables.numbers import Floats
from geoadj.io.tables.table import Indices
from geoadj.io.text.byte_scans import LANES, LOOP, Bytes, find
from geoadj.io.text.delimited import Rows
from geoadj.jit import cached_kernel

# A quotient of two exact floats is rounded correctly, and 15 digits are always exact.
_MOST_DIGITS = 15
_POWERS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])
_MINUS, _ZERO, _LOWER_N, _LOWER_A = b"-0na"
_LOWER_CASE = 0x20

_WORD = np.uint64
_EACH_BYTE = 0x0101010101010101
_ZEROS, _TO_HIGH_BIT, _HIGH_BITS = (_WORD(byte * _EACH_BYTE) for byte in (0x30, 0x76, 0x80))


def split_values(rows: Rows, columns: Sequence[int], mark: str) -> tuple[Floats, Rows] | None:
    """The values of ``columns``, and the rows without them; None if any is not plain."""
    wanted = np.array(columns, np.intp)
    others = np.setdiff1d(np.arange(rows.width), wanted)
    values = np.empty((len(rows.lines), len(columns)))
    data = np.frombuffer(rows.data, np.uint8)
    rest = np.empty(len(data) + 2 * len(values), np.uint8)
    words = np.ndarray(max(len(data) - 7, 0), "<u8", data, strides=(1,))  # one at every byte
    marks = ord(rows.separator), ord(rows.row_end), ord(mark)
    edges = np.empty(1 + rows.width + 2 * LANES, np.int64)  # of cells, from the row before
    scratch = edges, *np.zeros((2, len(wanted)), _WORD)
    size = _split((data, words), marks, (wanted, others), scratch, (values, rest))
    if size < 0:
        return None
    kept = [-1, *others.tolist()]
    return values, Rows(rest[:size].tobytes(), rows.lines, len(kept), rows.separator, kept)


@cached_kernel(**LOOP)
def _split(
    text: tuple[Bytes, Any],
    marks: tuple[int, int, int],
    columns: tuple[Indices, Indices],
    scratch: tuple[Any, ...],
    output: tuple[Floats, Bytes],
) -> int:
    """Each row must have every column, and its end. Returns the size of ``rest``, or -1."""
    (data, words), (separator, row_end, mark), (wanted, others) = text, marks, columns
    (edges, tails, lengths), (values, rest) = scratch, output
    mark = mark if mark != separator else 0  # which no text holds
    width, size = len(wanted) + len(others), 0
    ends = edges[1:]
    for row in range(len(values)):
        edges[0] = edges[width] if row else -1
        find(data, edges[0] + 1, separator, row_end, ends, width)
        rest[size] = _ZERO  # a first cell, so that no row is empty
        size += 1
        for cell in others:
            rest[size] = separator
            size += 1
            for place in range(edges[cell] + 1, ends[cell]):
                rest[_WORD(size)], size = data[_WORD(place)], size + 1
        rest[size] = row_end
        size += 1
        if edges[0] >= 7:  # in the first row, a word might start before the text
            for slot in range(len(wanted)):
                cell = _WORD(wanted[slot])
                tails[slot] = words[_WORD(ends[cell] - 8)]
                lengths[slot] = ends[cell] - edges[cell] - 1
        left = 0
        for slot in range(len(wanted)):
            values[row, slot] = value = _short_number(tails[slot], lengths[slot], mark)
            left += int(np.isnan(value))
        for slot in range(len(wanted) if left else 0):
            if np.isnan(values[row, slot]):
                values[row, slot], reached = _number(data, edges[wanted[slot]] + 1, mark)
                if reached != ends[wanted[slot]]:
                    return -1
    return size


@numba.njit(inline="always")
def _short_number(word: Any, length: Any, mark: int) -> float:
    """The number in the last bytes of a word, or NaN.

    There is no branch and no table here, so that the cells of a row fill vector registers.
    """
    one, byte, ones = _WORD(1), _WORD(8), ~_WORD(0)
    unused = (byte - min(max(length, one), byte)) * byte
    negative = (word >> unused) & _WORD(0xFF) == _WORD(_MINUS)
    own = (ones << unused) << (byte if negative else _WORD(0))
    digits = (word ^ _ZEROS) & own
    other = (((digits + _TO_HIGH_BIT) | digits) & _HIGH_BITS) >> _WORD(7)
    # What is no digit must be one decimal mark, after a digit.
    before, at_other = other - one, (other << byte) - other
    is_mark = (digits ^ _WORD(mark ^ _ZERO) * _WORD(_EACH_BYTE)) & at_other == 0
    plain = (length - one < byte) & is_mark & (other & before == 0) & (before & own != 0)
    closed = (digits & ~(before | at_other)) | ((digits & before) << byte)
    digits = closed if other else digits
    power = 10.0 if other & _WORD(0x0001000100010001) else 1.0
    power *= 100.0 if other & _WORD(0x0000010100000101) else 1.0
    power *= 1e4 if other & _WORD(0x0000000001010101) else 1.0
    digits = (digits * _WORD(10) + (digits >> byte)) & _WORD(0x00FF00FF00FF00FF)
    digits = (digits * _WORD(100) + (digits >> _WORD(16))) & _WORD(0x0000FFFF0000FFFF)
    whole = np.int32((digits * _WORD(10_000) + (digits >> _WORD(32))) & _WORD(0xFFFFFFFF))
    value = whole / (-power if negative else power)
    return value if plain else np.nan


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
