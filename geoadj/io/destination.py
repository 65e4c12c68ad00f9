"""Output files that appear whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geoadj.errors import FileError
from geoadj.io.source import FilePath

Inputs = Iterable[FilePath | None] | FilePath


def check_destination(path: FilePath, inputs: Inputs) -> None:
    """Raise `FileError` unless a file can be, and may be, written at ``path``."""
    with _writing(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise FileError(f"the folder of {path} does not exist; create it or choose another")
        if target.exists():
            for source in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
                if source is not None and Path(source).exists() and target.samefile(source):
                    raise FileError(f"{path} is the input file {source}; choose another output")
            if not target.is_file():
                raise FileError(f"{path} is a folder or a device; name a file to write")
            if not os.access(target, os.W_OK):
                raise FileError(f"{path} is read-only; allow writing or choose another output")
        # Only trying tells on network drives, and under access control lists.
        probe = _temporary_name(target)
        probe.touch(exist_ok=False)
        probe.unlink()


@contextmanager
def whole_file(path: FilePath) -> Iterator[Path]:
    """A temporary file to fill, which replaces ``path`` if the block ends without an error."""
    target = Path(os.path.realpath(path))  # A link keeps pointing at the new content.
    temporary = _temporary_name(target)
    with _writing(path):
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # no earlier file, or a file system without modes
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _temporary_name(target: Path) -> Path:
    return target.with_name(f".geoadj-{secrets.token_hex(6)}.part")


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            f"{path} cannot be written ({error.strerror or error}); check the free space and "
            "the permissions of its folder, and that no other program has it open"
        ) from None
