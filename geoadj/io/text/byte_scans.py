"""Compiled searches through large blocks of text, 64 bytes at a time."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from geoadj.jit import cached_kernel

Bytes = NDArray[np.uint8]

LANES = 64
_WORD = np.uint64
# Such a loop allocates nothing, and counting references to its arrays would double its time.
LOOP: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_TAB, _NEWLINE, _SPACE, _QUOTE = b'\t\n "'


def where(data: Bytes, at: int, byte: int) -> np.uint64:
    """A bit for each of the 64 bytes from ``at``, which must all exist: whether it is ``byte``."""
    return np.packbits(data[at : at + LANES] == byte, bitorder="little").view("<u8")[0]


def count_bits(mask: np.uint64) -> int:
    return int(mask).bit_count()


@intrinsic
def _where(_: Any, data: Any, at: Any, byte: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = numba.core.cgutils.ir.VectorType(arguments[2].type, LANES)
        memory = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        start = builder.bitcast(builder.gep(memory, [arguments[1]]), vector.as_pointer())
        first = builder.insert_element(vector(None), arguments[2], arguments[1].type(0))
        zeros = numba.core.cgutils.ir.VectorType(numba.core.cgutils.int32_t, LANES)(None)
        wanted = builder.shuffle_vector(first, first, zeros)
        found = builder.icmp_unsigned("==", builder.load(start, align=1), wanted)
        return builder.bitcast(found, context.get_value_type(numba.uint64))

    return numba.uint64(data, numba.intp, numba.uint8), generate


@intrinsic
def _count_bits(_: Any, mask: Any) -> Any:
    return numba.int64(numba.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


overload(where)(lambda data, at, byte: lambda data, at, byte: _where(data, at, byte))
overload(count_bits)(lambda mask: lambda mask: _count_bits(mask))


@numba.njit(**LOOP)
def find(
    data: Bytes, at: int, one: int, other: int, places: NDArray[np.int64], wanted: int
) -> None:
    """The next ``wanted`` places of either byte, which must exist, with room for 64 more."""
    found = 0
    while found < wanted and at + LANES <= len(data):
        mask = where(data, at, one) | where(data, at, other)
        count = count_bits(mask)
        # In fours, since a loop whose length changes every time is mispredicted.
        for start in range(found, found + count, 4):
            for place in range(4):
                below = mask - _WORD(mask != 0)
                places[_WORD(start + place)] = at + count_bits(below & ~mask)
                mask &= below
        found, at = found + count, at + LANES
    while found < wanted:
        places[found] = at
        found, at = found + int(data[at] == one or data[at] == other), at + 1


@cached_kernel(**LOOP)
def count_lines(data: Bytes) -> int:
    """The line feeds, or −1 if there is any other control character than a tab."""
    lines, whole = 0, len(data) - len(data) % 4096
    for start in range(0, whole, 4096):
        lowest = np.uint8(255)
        for at in range(start, start + 4096):
            byte = data[_WORD(at)]
            lowest = min(lowest, np.uint8(255) if _TAB <= byte <= _NEWLINE else byte)
        if lowest < _SPACE:
            return -1
        for at in range(start, start + 4096, LANES):
            lines += count_bits(where(data, at, _NEWLINE))
    for byte in data[whole:]:
        if byte < _SPACE and byte != _TAB and byte != _NEWLINE:
            return -1
        lines += int(byte == _NEWLINE)
    return lines


@cached_kernel(**LOOP)
def count_plain_rows(data: Bytes, separator: int, width: int) -> int:
    """The lines, if all have ``width`` cells, no quotes, and start with a cell; or else 0."""
    rows = at = 0
    while at < len(data):
        if data[at] <= _SPACE or data[at] == separator:
            return 0
        cells = 1
        while at + LANES <= len(data):
            ends = where(data, at, _NEWLINE)
            own = (ends - _WORD(1)) & ~ends if ends else ~ends
            if where(data, at, _QUOTE):
                return 0
            cells += count_bits(where(data, at, separator) & own)
            if ends:
                at += count_bits(own)
                break
            at += LANES
        while at < len(data) and data[at] != _NEWLINE:
            if data[at] == _QUOTE:
                return 0
            cells, at = cells + int(data[at] == separator), at + 1
        if cells != width:
            return 0
        rows, at = rows + 1, at + 1
    return rows
