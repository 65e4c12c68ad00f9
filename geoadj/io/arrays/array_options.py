"""What the reading options mean for formats that hold arrays, and their errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import FileError, GeoadjError, InputError, MissingExtraError
from geoadj.io.options import ReadOptions
from geoadj.io.plausibility import find_no_data_code
from geoadj.io.source import FilePath

ARRAY_OPTIONS = ("unit", "sign", "crs", "wavelength", "no_data", "keep", "layer")


class NeedlessOptionError(InputError):
    """An option has no meaning for a file."""


def refuse_all_but(applicable: tuple[str, ...], options: ReadOptions, kind: str) -> None:
    for name, value in attrs.asdict(options, recurse=False).items():
        if name not in ("format", *applicable) and value not in (None, ()):
            flag = "--" + name.replace("_", "-")
            raise NeedlessOptionError(
                f"{flag} does not apply to {kind}; leave it out, or give it with the original input"
            )


@contextmanager
def reading_from(path: FilePath) -> Iterator[None]:
    """Errors name the file. A library that meets damage may raise any kind of exception."""
    place = os.fspath(path)
    if not os.access(path, os.F_OK):  # Zarr would take a store that is not there for all gaps
        raise FileError(
            f"{place} does not exist; check its name, and on a cluster that the workers see it"
        )
    try:
        yield
    except (MemoryError, MissingExtraError):
        raise
    except GeoadjError as error:
        if not str(error).startswith(place):
            error.args = (f"{place}: {error}",)
        raise
    except Exception as error:
        raise FileError(
            f"{place} cannot be read: it is damaged, incomplete or being written "
            f"({type(error).__name__}: {str(error)[:200]}); copy or export it again"
        ) from None


@attrs.frozen
class NoData:
    """Blanks the ``codes`` in a block, and unless ``trusts_values``, refuses other usual codes."""

    codes: tuple[float, ...]
    trusts_values: bool

    @classmethod
    def of(cls, options: ReadOptions, *stated: float) -> "NoData":
        codes = list(stated)
        for word in options.no_data:
            try:
                codes += [] if word == "none" else [float(word.replace(",", "."))]
            except ValueError:
                raise NeedlessOptionError(
                    f"--no-data={word} is no number, and an array holds no words; leave it out"
                ) from None
        return cls(tuple(codes), "none" in options.no_data)

    def __call__(self, values: NDArray[Any]) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            for code in self.codes:
                if 1e30 < abs(code) < 1e300:  # the largest float32, typed to any number of digits
                    values[np.abs(values / np.float64(code) - 1) < 0.01] = np.nan
                else:
                    values[values == values.dtype.type(code)] = np.nan
            place = None if self.trusts_values else find_no_data_code(values)
        if place:
            text = str(values[place]).removesuffix(".0")
            raise InputError(
                f"{text} looks like a code for no data; set --no-data={text} to leave such values "
                "out, or --no-data=none if they are measurements"
            )
