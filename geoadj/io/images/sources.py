"""Which files a folder, a pattern or a list stands for."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geoadj.errors import FileError, InputError
from geoadj.io.images.options import ImageReadOptions


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def image_stack_files(source: Any, options: ImageReadOptions | None = None) -> list[Path]:
    """Every file that `read_image_stack` may read, with those of dates, baselines and mask."""
    options = options or ImageReadOptions()
    named = [Path(one) for one in (options.dates, options.baselines, options.mask) if is_path(one)]
    return list(dict.fromkeys([*source_files(source), *named]))


def source_files(source: Any) -> list[Path]:
    """A list keeps its order, and what is found is in the order of the names."""
    entries = _entries(source)
    return [path for entry in entries for path in _found(entry)]


def is_searched(source: Any) -> bool:
    """Whether it is one folder or pattern, whose files the user has put in no order."""
    entries = _entries(source)
    return len(entries) == 1 and not entries[0].is_file()


def _entries(source: Any) -> list[Path]:
    entries = list(source) if isinstance(source, Iterable) and not is_path(source) else [source]
    if not all(map(is_path, entries)):
        raise InputError(
            f"images cannot be read from this {type(source).__name__}; give a file, a folder, a "
            "pattern or a list of files, or put arrays in ImageStack"
        )
    if not entries:
        raise InputError("the list of images is empty; name at least two files")
    return [Path(entry) for entry in entries]


def _found(entry: Path) -> list[Path]:
    if entry.is_dir():
        if not (found := _geotiffs(entry.glob("*")) or _geotiffs(entry.glob("*/*"))):
            raise InputError(
                f"{entry} holds no .tif or .tiff files; name a folder of complex GeoTIFFs, or an "
                "HDF5 image stack"
            )
    elif entry.exists() or not re.search(r"[*?[]", str(entry)):
        return [entry]
    else:
        matches = [Path(name) for name in glob.glob(str(entry), recursive=True)]  # noqa: PTH207
        # slc_* also matches what GDAL and the processors keep beside each image.
        if not (found := _geotiffs(matches) or [path for path in matches if path.is_file()]):
            raise FileError(f"no file matches {entry}; check the pattern and its folder")
    return sorted(found, key=_with_numbers_in_order)


def _geotiffs(paths: Iterable[Path]) -> list[Path]:
    visible = (path for path in paths if not path.name.startswith("."))
    return [path for path in visible if path.suffix.lower() in (".tif", ".tiff")]


def _with_numbers_in_order(path: Path) -> tuple[list[Any], Path]:
    """So that 2 comes before 10."""
    parts = re.split(r"(\d+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path
