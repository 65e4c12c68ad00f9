"""The one place that decodes text: any encoding and line end in, UTF-8 lines out."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.io.compiled import worth_compiling
from geoadj.io.limits import MAX_LINE_BYTES
from geoadj.io.source import FilePath, open_source, verify_archive

HEAD_LINES = 200
SCAN_BYTES = 1 << 17

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# No text holds these, and the table reader uses the last two as its own delimiters.
_CONTROLS = (b"\x00", b"\x1e", b"\x1f")


class TextFile:
    """A text that is read once. ``head`` holds its first lines, ``notes`` what was assumed."""

    def __init__(self, name: str, chunks: Iterator[bytes], encoding: str | None) -> None:
        self.name = name
        self.notes: list[str] = []
        self.code_page_guessed = False
        self._lines_read = 0
        self._blocks = self._whole_lines(self._as_utf8(chunks, encoding))
        start = b""
        for block in self._blocks:
            start += block
            if self._lines_read >= HEAD_LINES:
                break
        self._start = start.removeprefix(codecs.BOM_UTF8)
        if not self._start.strip():
            raise self.error("the file is empty; export it again")
        self.head = [line.decode() for line in self._start.split(b"\n", HEAD_LINES)[:-1]]

    def blocks(self, skip: int) -> Iterator[bytes]:
        """Whole lines in blocks, after the first ``skip`` lines of the head."""
        return chain([self._start.split(b"\n", skip)[-1]], self._blocks)

    def error(self, problem: str, line: int | None = None, column: str = "") -> InputError:
        """An error that starts with the place."""
        place = [self.name, line and f"line {line}", column and f"column {column}"]
        return InputError(f"{', '.join(part for part in place if part)}: {problem}")

    def _as_utf8(self, chunks: Iterator[bytes], given: str | None) -> Iterator[bytes]:
        decoder = None
        for index, chunk in enumerate(chain(chunks, [b""])):
            if index == 0:
                encoding = _marked_encoding(chunk) or given or _wide_encoding(chunk)
            if decoder is None:
                if encoding is None and chunk.isascii():
                    yield chunk
                    continue
                encoding = encoding or self._narrow_encoding(chunk)
                decoder = codecs.getincrementaldecoder(encoding)()
            try:
                yield decoder.decode(chunk, final=not chunk).encode()
            except UnicodeError as error:
                before = chunk[: getattr(error, "start", 0)]
                raise self.error(
                    f"this is not {encoding} text; if the file is a text table, "
                    "name its encoding with --encoding, such as cp1250",
                    self._lines_read + before.count(b"\n") + 1,
                ) from None

    def _narrow_encoding(self, chunk: bytes) -> str:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(chunk)
        except UnicodeError:
            self.notes.append("The text is not UTF-8, and was read as cp1252 (--encoding).")
            self.code_page_guessed = True
            return "cp1252"
        return "utf-8"

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            # A final CR waits for the next chunk, which may start with its LF.
            cut = chunk.rfind(b"\n") + 1
            cut = max(cut, chunk.rfind(b"\r", cut, -1) + 1)
            if cut:
                whole = not rest and cut == len(chunk)
                yield self._checked(chunk if whole else b"".join([rest, memoryview(chunk)[:cut]]))
                rest = b""
            rest += chunk[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise self.error(
                    f"the line is longer than {MAX_LINE_BYTES >> 20} MB; "
                    "a table needs a line end after each row",
                    self._lines_read + 1,
                )
        if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
            if not rest.endswith(b"\r"):
                self.notes.append("The last line has no line end: check that it is complete.")
            yield self._checked(rest + b"\n")

    def _checked(self, block: bytes) -> bytes:
        if worth_compiling(len(block)):
            from geoadj.io.text.byte_scans import count_lines

            if (lines := count_lines(np.frombuffer(block, np.uint8))) >= 0:
                self._lines_read += lines
                return block
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        for control in _CONTROLS:
            if control in block:
                raise self.error(
                    "binary data, so the file is damaged or no text table; export it again as CSV",
                    self._lines_read + block.count(b"\n", 0, block.index(control)) + 1,
                )
        self._lines_read += sum(int(np.count_nonzero(found)) for found in matches(block, "\n"))
        return block


@contextmanager
def open_text(path: FilePath, encoding: str | None, quick: bool = False) -> Iterator[TextFile]:
    with open_source(path, quick) as (name, chunks):
        try:
            yield TextFile(name, chunks, encoding)
        except InputError:
            verify_archive(path)
            raise


def matches(block: bytes, character: str) -> Iterator[NDArray[np.bool_]]:
    """Where the character is, in consecutive slices that stay in the processor's cache."""
    data = np.frombuffer(block, np.uint8)
    for start in range(0, len(data), SCAN_BYTES):
        yield data[start : start + SCAN_BYTES] == ord(character)


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of each ASCII character."""
    if re.match(rb"([^\0]\0){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){2}", start) else None
