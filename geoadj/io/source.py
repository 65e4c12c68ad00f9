"""The bytes of a table, from a plain file or from inside an archive."""

import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from geoadj.errors import FileError, GeoadjError, InputError
from geoadj.io.limits import ANY_RATIO_BYTES, MAX_PACKING_RATIO, MAX_UNPACKED_BYTES

FilePath = str | os.PathLike[str]

CHUNK_BYTES = 16 << 20
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")

_QUICK_CHUNK_BYTES = 1 << 20
_GZIP_SIGNATURE = b"\x1f\x8b"
# Looking for the cause of an error must not take as long as the job.
_VERIFIED_BYTES = 64 << 20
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
def open_source(path: FilePath, quick: bool = False) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name of the table for messages, and its bytes in chunks: small ones if ``quick``."""
    name = os.fspath(path)
    with ExitStack() as stack:
        stream = file = stack.enter_context(open_file(Path(path)))
        with reading(name, packed=False):
            start = file.peek(4)
        packed = start.startswith((*ZIP_SIGNATURES, _GZIP_SIGNATURE))
        with reading(name, packed):
            if start.startswith(ZIP_SIGNATURES):
                archive = stack.enter_context(zipfile.ZipFile(file))
                member = archive.getinfo(_only_table(archive.namelist(), name))
                check_unpacked(name, member.file_size, member.compress_size)
                stream = stack.enter_context(archive.open(member))
                name = f"{name} ({member.filename})"
            elif packed:
                stream = stack.enter_context(gzip.open(file))

        def chunks() -> Iterator[bytes]:
            size, done = min(CHUNK_BYTES, _QUICK_CHUNK_BYTES) if quick else CHUNK_BYTES, 0
            with reading(name, packed):
                while chunk := stream.read(size if packed else _to_line_end(file, size)):
                    done += len(chunk)
                    if packed:  # gzip does not state its size
                        check_unpacked(name, done, file.tell())
                    yield chunk

        yield name, chunks()


def _to_line_end(file: Any, size: int) -> int:
    """A little more than ``size``, if a line ends there: whole lines need not be copied."""
    start = file.tell()
    file.seek(start + size)
    more = file.read(size >> 8).find(b"\n") + 1
    file.seek(start)
    return size + more


def verify_archive(path: FilePath) -> None:
    """Read a packed file up to its checksum, which may show that damage caused an error."""
    with open_file(Path(path)) as file:
        packed = file.peek(4).startswith((*ZIP_SIGNATURES, _GZIP_SIGNATURE))
    if packed and Path(path).stat().st_size <= _VERIFIED_BYTES:
        with open_source(path) as (_, chunks):
            for _ in zip(range(0, 4 * _VERIFIED_BYTES, CHUNK_BYTES), chunks, strict=False):
                pass


def check_unpacked(name: str, unpacked: int, packed: int, most: int = MAX_UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise FileError(f"{name} unpacks to more than {most >> 30} GB; use a plain CSV file")
    if unpacked > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise FileError(
            f"{name} unpacks to more than {MAX_PACKING_RATIO} times its size, which no table of "
            "measurements does; if you trust it, unpack it and name the table"
        )


def open_file(path: Path) -> Any:
    try:
        if path.is_dir():
            raise FileError(f"{path} is a folder; name the CSV or zip file in it")
        if path.exists() and not path.is_file():
            raise FileError(f"{path} is a pipe or device, but is read twice; save it as a file")
        return path.open("rb")
    except FileNotFoundError:
        raise FileError(f"{path} does not exist; check its name and folder") from None
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be opened ({error}); check name and permissions") from None


@contextmanager
def reading(name: str, packed: bool) -> Iterator[None]:
    try:
        yield
    except GeoadjError:
        raise
    except _DAMAGE as error:
        if not packed:
            raise FileError(f"{name} cannot be read ({error}); check the disk") from None
        raise FileError(
            f"{name}: the archive is damaged, incomplete or encrypted ({error}); "
            "download it again, or unpack it and name the CSV file"
        ) from None


def choose_layer(
    name: str, layers: Sequence[str], wanted: str | None, likely: Sequence[str] = ()
) -> str:
    """The sheet or layer that is ``wanted``, or else the only ``likely`` one."""
    found = likely or layers
    problem = "it is not clear which sheet or layer holds the time series"
    if wanted is not None:
        found = [layer for layer in layers if layer.lower() == wanted.lower()]
        problem = f"there is no sheet or layer {wanted!r}"
    if len(found) != 1:
        raise InputError(f"{name}: {problem}; set --layer to one of: {', '.join(layers[:20])}")
    return found[0]


def members_ending(members: list[str], extensions: tuple[str, ...]) -> list[str]:
    # macOS adds a hidden twin of each file to the archives it makes.
    visible = [member for member in members if not PurePosixPath(member).name.startswith(".")]
    return [member for member in visible if member.lower().endswith(extensions)]


def _only_table(members: list[str], name: str) -> str:
    for extensions in (".csv", ".tsv"), (".txt",):
        tables = members_ending(members, extensions)
        if len(tables) == 1:
            return tables[0]
        if tables:
            raise InputError(
                f"{name} holds several tables ({', '.join(tables[:5])}); "
                "unpack it and name the one to read"
            )
    content = ", ".join(members[:5]) or "nothing"
    raise InputError(f"{name} holds no CSV table, but {content}; name an archive that has one")
