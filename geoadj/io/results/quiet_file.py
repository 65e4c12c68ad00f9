"""Writing HDF5 so that a full disk or Ctrl-C is an ordinary exception."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from geoadj.io.destination import signals_deferred


class QuietFile(io.FileIO):
    """Keeps a failure to itself, since HDF5 cannot close a file after one, and may crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = OSError(*error.args)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or OSError(*error.args)
            return 0

    @contextmanager
    def step(self) -> Iterator[None]:
        """HDF5 calls back into Python to write, and an interrupt must not strike there."""
        with signals_deferred():
            try:
                yield
            finally:
                if self.failure:
                    raise self.failure


@contextmanager
def new_hdf5(path: Path) -> Iterator[h5py.File]:
    """For a file that is written in one go."""
    with (
        QuietFile(path, "r+") as raw,
        raw.step(),
        h5py.File(raw, "w", libver=("v110", "v110"), rdcc_nbytes=0) as file,
    ):
        yield file
