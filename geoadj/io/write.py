"""Writes tables in the format that the extension names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geoadj.errors import FileError, InputError
from geoadj.insar.series import TimeSeries
from geoadj.io.csv_writer import write_csv
from geoadj.io.destination import Inputs, check_destination, whole_file
from geoadj.io.plausibility import looks_like_metres
from geoadj.io.source import FilePath

_WRITERS = {".csv": write_csv}


def check_output(path: FilePath, inputs: Inputs = ()) -> None:
    """Raise now, before a long run, whatever `write_table` would raise about ``path``."""
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in _WRITERS:
        raise FileError(
            f"{path}: the extension sets the output format, and must be {' or '.join(_WRITERS)}"
        )


def write_table(columns: Mapping[str, Any], path: FilePath, inputs: Inputs = ()) -> None:
    """Write named columns of equal length. NaN, NaT and None are missing values.

    The file appears whole or not at all, and a ``path`` that is one of ``inputs`` is refused.
    """
    check_output(path, inputs)
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    shapes = {array.shape: name for name, array in arrays.items()}
    if [len(shape) for shape in shapes] != [1]:
        found = ", ".join(f"{name} has shape {shape}" for shape, name in shapes.items())
        raise InputError(
            f"a table needs one-dimensional columns of one length, but {found or 'has none'}"
        )
    with whole_file(path) as temporary:
        _WRITERS[Path(path).suffix.lower()](arrays, temporary)


def write_series(series: TimeSeries, path: FilePath, inputs: Inputs = ()) -> None:
    """Write ids, coordinates and one column a date, in mm, as `read_series` reads them."""
    # Without their unit, very small values would be refused as metres when read back.
    unit = " (mm)" if looks_like_metres(series.displacement) else ""
    # Bare digits are the one spelling that a spreadsheet saves again unchanged.
    names = [str(date).replace("-", "").replace(":", "") + unit for date in series.dates]
    epochs = dict(zip(names, series.displacement.T, strict=True))
    write_table({"id": series.ids, **series.coordinates, **epochs}, path, inputs)
