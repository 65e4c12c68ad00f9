"""The bytes of a table, from a plain file or from inside an archive."""

import gzip
import lzma
import os
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from geoadj.errors import FileError, InputError

FilePath = str | os.PathLike[str]

CHUNK_BYTES = 8 << 20

_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"SQLite format": "a GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"II*\x00": "a TIFF image",
}
# zipfile reports encryption as RuntimeError, and a garbled directory as ValueError or OSError.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


@contextmanager
def open_source(path: FilePath) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name of the table for messages, and its bytes in chunks."""
    name = os.fspath(path)
    with ExitStack() as stack:
        stream: Any = stack.enter_context(_open_file(Path(path)))
        with _reading(name, packed=False):
            start = stream.peek(16)
        for signature, kind in _OTHER_FORMATS.items():
            if start.startswith(signature):
                raise _other_format(name, kind)
        zipped = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        packed = zipped or start.startswith(b"\x1f\x8b")
        with _reading(name, packed):
            if zipped:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                member = _only_table(archive.namelist(), name)
                stream, name = stack.enter_context(archive.open(member)), f"{name} ({member})"
            elif packed:
                stream = stack.enter_context(gzip.open(stream))
        chunks = _chunks(stream, name, packed)
        try:
            yield name, chunks
        except InputError:
            if packed:  # The checksum comes last, and may show that damage is the real cause.
                deque(chunks, maxlen=0)
            raise


def _open_file(path: Path) -> Any:
    try:
        if path.is_dir():
            raise FileError(f"{path} is a folder; name the CSV or zip file in it")
        return path.open("rb")
    except FileNotFoundError:
        raise FileError(f"{path} does not exist; check its name and folder") from None
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be opened ({error}); check name and permissions") from None


def _chunks(stream: Any, name: str, packed: bool) -> Iterator[bytes]:
    with _reading(name, packed):
        while chunk := stream.read(CHUNK_BYTES):
            yield chunk


@contextmanager
def _reading(name: str, packed: bool) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        if not packed:
            raise FileError(f"{name} cannot be read ({error}); check the disk") from None
        raise FileError(
            f"{name}: the archive is damaged, incomplete or encrypted ({error}); "
            "download it again, or unpack it and name the CSV file"
        ) from None


def _only_table(members: list[str], name: str) -> str:
    if "xl/workbook.xml" in members or "content.xml" in members:
        raise _other_format(name, "a spreadsheet workbook")
    # macOS adds a hidden twin of each file to the archives it makes.
    visible = [member for member in members if not PurePosixPath(member).name.startswith(".")]
    for extensions in (".csv", ".tsv"), (".txt",):
        tables = [member for member in visible if member.lower().endswith(extensions)]
        if len(tables) == 1:
            return tables[0]
        if tables:
            raise InputError(
                f"{name} holds several tables ({', '.join(tables[:5])}); "
                "unpack it and name the one to read"
            )
    content = ", ".join(visible[:5]) or "nothing"
    raise InputError(f"{name} holds no CSV table, but {content}; name an archive that has one")


def _other_format(name: str, kind: str) -> InputError:
    return InputError(f"{name} is {kind}, which geoadj does not read; export the table as CSV")
