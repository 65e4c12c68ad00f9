"""Output files that appear whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from geoadj.errors import FileError
from geoadj.io.source import FilePath

Inputs = Iterable[FilePath | None] | FilePath

STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_unfinished: set[Path] = set()


def check_destination(path: FilePath, inputs: Inputs) -> None:
    """Raise `FileError` unless a file can be, and may be, written at ``path``."""
    with writing(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise FileError(f"the folder of {path} does not exist; create it or choose another")
        for source in _input_paths(inputs):
            if target.exists() and target.samefile(source):
                raise FileError(f"{path} is the input file {source}; choose another output")
            if any(folder.samefile(source) for folder in target.parents):
                raise FileError(f"{path} is inside the input {source}; write it somewhere else")
        if target.exists():
            if not target.is_file():
                raise FileError(f"{path} is a folder or a device; name a file to write")
            if not os.access(target, os.W_OK):
                raise FileError(f"{path} is read-only; allow writing or choose another output")
        # Only trying tells on network drives, and under access control lists.
        with signals_deferred():
            probe = _temporary_name(target)
            probe.touch(exist_ok=False)
            probe.unlink()


def _input_paths(inputs: Inputs) -> list[Path]:
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    paths = [Path(source) for source in given if source is not None]
    paths += [
        path.with_suffix(suffix)
        for path in paths
        if path.suffix.lower() in _SHAPEFILE_PARTS
        for part in _SHAPEFILE_PARTS
        for suffix in (part, part.upper())
    ]
    return [path for path in paths if path.exists()]


@contextmanager
def whole_files(paths: Sequence[FilePath]) -> Iterator[list[Path]]:
    """Temporary files to fill, which replace ``paths`` if the block ends without an error."""
    targets = [Path(os.path.realpath(path)) for path in paths]  # A link keeps its place.
    temporaries = [_temporary_name(target) for target in targets]
    files = list(zip(paths, temporaries, targets, strict=True))
    # By default these signals end the process at once, which would leave the files behind.
    fatal = [number for number in STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    with handling(fatal, lambda number, _: sys.exit(128 + number)):
        try:
            _unfinished.update(temporaries)
            for path, temporary, _ in files:
                with writing(path):
                    temporary.touch(exist_ok=False)
            yield temporaries
            for path, temporary, target in files:
                with writing(path), temporary.open("r+b") as file:
                    os.fsync(file.fileno())
                with suppress(OSError):  # no earlier file, or a file system without modes
                    shutil.copymode(target, temporary)
            with signals_deferred():
                for path, temporary, target in files:
                    with writing(path):
                        temporary.replace(target)
        finally:
            with signals_deferred():
                remove_unfinished(temporaries)


def start_saving(file: Any) -> None:
    """Have the system move a large file to the disk meanwhile, not all of it at the end."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def remove_unfinished(temporaries: Iterable[Path] | None = None) -> None:
    """Delete these temporary files; or all, for a process that is about to end abruptly."""
    for temporary in list(_unfinished if temporaries is None else temporaries):
        with suppress(OSError):
            temporary.unlink()
        _unfinished.discard(temporary)


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, Any], Any]) -> Iterator[None]:
    """Handle these signals for a while, unless they are ignored. Only the main thread gets any."""
    earlier = {}
    try:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) not in (None, signal.SIG_IGN):
                earlier[number] = signal.signal(number, handler)
        yield
    finally:
        for number, restored in earlier.items():
            signal.signal(number, restored)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Let Ctrl-C wait for a short step that must not be cut in two."""
    received: list[int] = []
    try:
        with handling(STOP_SIGNALS, lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def _temporary_name(target: Path) -> Path:
    return target.with_name(f".geoadj-{secrets.token_hex(6)}.part")


@contextmanager
def writing(path: FilePath) -> Iterator[None]:
    """Turn what the system says about a failed write into a `FileError` about ``path``."""
    try:
        yield
    except OSError as error:
        raise FileError(
            f"{path} cannot be written ({error.strerror or error}); check the free space and "
            "the permissions of its folder, and that no other program has it open"
        ) from None
