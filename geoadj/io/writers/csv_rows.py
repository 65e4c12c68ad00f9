"""Compiled CSV rows: the same bytes as polars writes, in less time.

A result is mostly empty cells and repeated numbers, and polars spends long on each.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import polars as pl
from numpy.typing import NDArray

from geoadj.io.text.byte_scans import LOOP, Bytes
from geoadj.jit import cached_kernel

Labelled = tuple[NDArray[np.integer], pl.Series]
"""Indices into the texts of a column's cells; −1 is an empty cell."""

_WORD = np.uint64
# Between these, a number has no exponent, and 128 bits hold all of its arithmetic exactly.
_SMALLEST, _LARGEST = 1e-5, 1e15
_FIVES = np.array([5**power for power in range(22)], _WORD)
_TENS = np.array([10**power for power in range(20)], _WORD)
_WIDEST = 24
_COMMA, _NEWLINE, _MINUS, _ZERO = b",\n-0"
_POINT_ZERO = int.from_bytes(b".0", "little")


def csv_rows(columns: Sequence[NDArray[np.float64] | Labelled]) -> Bytes:
    """One line a row. NaN is an empty cell, and texts are written as they are."""
    is_number = np.array([isinstance(column, np.ndarray) for column in columns])
    labelled = [column for column in columns if isinstance(column, tuple)]
    rows = len(labelled[0][0] if labelled else columns[0])
    numbers = np.array([c for c in columns if isinstance(c, np.ndarray)]).reshape(-1, rows)
    codes = np.array([codes for codes, _ in labelled], np.int32).reshape(-1, rows)
    rare = pl.DataFrame([_rare_numbers(numbers)]).write_csv(include_header=False).splitlines()
    groups = [*(texts for _, texts in labelled), pl.Series(rare, dtype=pl.String)]
    texts = pl.concat(groups).fill_null("")
    edges = np.r_[0, texts.str.len_bytes().to_numpy().cumsum(dtype=np.int64)]
    firsts = np.cumsum([0, *map(len, groups[:-1])])
    pool = np.frombuffer(texts.str.join("").item().encode() + bytes(8), np.uint8)
    size = _text_size(codes, firsts, edges) + rows * (len(columns) + _WIDEST * len(numbers))
    text = np.empty(size + 3 * _WIDEST, np.uint8)
    # The bits, place and length of recent numbers, by a hash of the bits.
    recent = np.full((256, 3), ~_WORD(0))
    cells = is_number, numbers, numbers.view(_WORD), codes, recent
    return text[: _write_rows(cells, (_words(pool), edges, firsts), text, _words(text))]


def _words(data: Bytes) -> Any:
    """The eight bytes from every place, to copy short texts without a loop."""
    return np.ndarray(len(data) - 7, "<u8", data, strides=(1,))


@numba.njit(forceinline=True, **LOOP)
def _is_rare(value: float) -> bool:
    return (abs(value) >= _LARGEST) | ((abs(value) < _SMALLEST) & (value != 0))


@cached_kernel(nogil=True)
def _rare_numbers(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """Those that are left to polars, in the order in which they are written."""
    counts = np.zeros(numbers.shape[1], np.int64)
    for column in range(len(numbers)):
        for row in range(len(counts)):
            counts[row] += np.int64(_is_rare(numbers[column, row]))
    found, size = np.empty(counts.sum()), 0
    for rare_row in np.flatnonzero(counts):
        for value in numbers[:, rare_row]:
            if _is_rare(value):
                found[size], size = value, size + 1
    return found


@cached_kernel(nogil=True)
def _text_size(codes: Any, firsts: Any, edges: Any) -> int:
    size: Any = 0
    for column in range(len(codes)):
        for code in codes[column]:
            if code >= 0:
                size += edges[firsts[column] + code + 1] - edges[firsts[column] + code]
    return size


@cached_kernel(**LOOP)
def _write_rows(cells: Any, texts: Any, text: Bytes, words: Any) -> int:
    (is_number, numbers, bits, codes, recent), (pool, edges, firsts) = cells, texts
    size: Any = 0
    next_rare = firsts[-1]
    for row in range(codes.shape[1]):
        number = label = 0
        for column in range(len(is_number)):
            wanted = -1
            if not is_number[column]:
                if codes[label, row] >= 0:
                    wanted = firsts[label] + codes[label, row]
                label += 1
            else:
                value, key, number = numbers[number, row], bits[number, row], number + 1
                if _is_rare(value):
                    wanted, next_rare = next_rare, next_rare + 1
                elif not np.isnan(value):
                    slot = (key * _WORD(0x9E3779B97F4A7C15)) >> _WORD(56)
                    if recent[slot, 0] == key:
                        _copy(words, recent[slot, 1], size)
                    else:
                        recent[slot, 0], recent[slot, 1] = key, size
                        recent[slot, 2] = _write_number(value, key, text, words, size) - size
                    size += np.int64(recent[slot, 2])
            if wanted >= 0:
                start, length = edges[wanted], edges[wanted + 1] - edges[wanted]
                for place in range(0, length, 8):
                    words[_WORD(size + place)] = pool[_WORD(start + place)]
                size += length
            text[_WORD(size)], size = _COMMA, size + 1
        text[size - 1] = _NEWLINE
    return size


@numba.njit(forceinline=True, **LOOP)
def _copy(words: Any, source: Any, target: int) -> None:
    """Move 24 bytes, which may overlap."""
    at, to, one, two = _WORD(source), _WORD(target), _WORD(8), _WORD(16)
    words[to], words[to + one], words[to + two] = words[at], words[at + one], words[at + two]


@numba.njit(forceinline=True, **LOOP)
def _write_number(value: float, bits: Any, text: Bytes, words: Any, at: Any) -> int:
    """Write a float that is not rare, and return where it ends."""
    text[_WORD(at)], at = _MINUS, at + np.int64(bits >> _WORD(63))
    whole, length = _WORD(np.int64(abs(value))), 1
    while whole >= _TENS[_WORD(length)]:
        length += 1
    at = _write_digits(whole, length, words, at)
    words[_WORD(at)] = _POINT_ZERO
    if whole == abs(value):
        return at + 2
    digits, decimals = _shortest(bits)
    at = _write_digits(digits - whole * _TENS[_WORD(min(decimals, 19))], decimals, words, at + 1)
    while text[_WORD(at - 1)] == _ZERO:
        at -= 1
    return at


@numba.njit(forceinline=True, **LOOP)
def _write_digits(number: Any, count: int, words: Any, at: int) -> int:
    """Up to 24 digits, with leading zeros."""
    if count == 1:
        words[_WORD(at)] = number | _WORD(_ZERO)
        return at + 1
    eight = _WORD(10**8)
    parts = number // (eight * eight), number // eight % eight, number % eight
    for group in range(3):
        length, part = min(count - 16 + 8 * group, 8), parts[group]
        if length > 0:
            words[_WORD(at)], at = _eight_digits(part) >> _WORD(64 - 8 * length), at + length
    return at


@numba.njit(forceinline=True, **LOOP)
def _shortest(bits: Any) -> tuple[Any, Any]:
    """The digits, and how many are decimals, of the shortest number that reads back the same.

    Scaled so that neighbouring floats are 1 to 10 apart, it is the multiple of ten that is nearer
    to this float than to the others, if there is one, and else the nearest integer.
    """
    one, half, ten = _WORD(1), _WORD(32), _WORD(10)
    mantissa = (bits & _WORD(2**52 - 1)) | _WORD(2**52)
    exponent = np.int64((bits >> _WORD(52)) & _WORD(0x7FF)) - 1075
    decimals = -((exponent * 315_653) >> 20)  # log10(2), in 20 bits
    spacing, shift = _FIVES[decimals], _WORD(-exponent - decimals)
    a, b = mantissa >> half, mantissa & _WORD(2**32 - 1)
    c, d = spacing >> half, spacing & _WORD(2**32 - 1)
    high, low = a * c + ((a * d + b * c + ((b * d) >> half)) >> half), mantissa * spacing
    whole, rest = (high << (_WORD(64) - shift)) | (low >> shift), low & ((one << shift) - one)
    last = whole % ten
    above_ten = (last << shift) + rest
    if above_ten + above_ten < spacing:
        return whole - last, decimals
    if ((ten << shift) - above_ten) << one < spacing:
        return whole - last + ten, decimals
    return whole + _WORD(rest + rest + (whole & one) > one << shift), decimals


@numba.njit(forceinline=True, **LOOP)
def _eight_digits(number: Any) -> Any:
    """As text in one word: split in halves three times, with all parts divided at once."""
    parts = (number // _WORD(10_000)) | ((number % _WORD(10_000)) << _WORD(32))
    upper = ((parts * _WORD(10_486)) >> _WORD(20)) & _WORD(0x0000007F0000007F)
    parts = upper | ((parts - upper * _WORD(100)) << _WORD(16))
    upper = ((parts * _WORD(103)) >> _WORD(10)) & _WORD(0x000F000F000F000F)
    return upper | ((parts - upper * _WORD(10)) << _WORD(8)) | _WORD(0x3030303030303030)
