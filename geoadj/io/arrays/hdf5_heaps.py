"""A guard for libhdf5, which loops for ever, deaf to Ctrl-C, on a damaged heap of strings."""

import io
from typing import Any

_SIGNATURE = b"GCOL\x01"
_HEADER = 16  # of a heap and of each object in it; both end with a size of 8 bytes


class HeapCheckingFile(io.FileIO):
    """A file for ``h5py.File``, which walks each global heap before the library gets to."""

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            self._walk(start)
            self.seek(start + count)
        return count

    def _walk(self, start: int) -> None:
        end, place = start + self._header(start)[1], start + _HEADER
        while place + _HEADER <= end:
            index, size = self._header(place)
            # Object 0 is the free space, and its size includes its header.
            step = _HEADER + (size + 7) // 8 * 8 if index else size
            if not 0 < step <= end - place:
                raise OSError(f"the heap of strings at byte {start} is broken")
            place += step

    def _header(self, place: int) -> tuple[int, int]:
        self.seek(place)
        header = self.read(_HEADER)
        return int.from_bytes(header[:2], "little"), int.from_bytes(header[8:], "little")
