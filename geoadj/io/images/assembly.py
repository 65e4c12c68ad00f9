"""From what the files state and what the user gives, to an `ImageStack`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, finite_array
from geoadj.errors import InputError
from geoadj.insar import Georeference, ImageStack
from geoadj.insar.dates import Dates
from geoadj.io.images.dating import date_order
from geoadj.io.images.found import FoundImages
from geoadj.io.images.geotiffs import open_mask
from geoadj.io.images.lazy import LazyRaster, ReadWindow
from geoadj.io.images.options import ImageReadOptions
from geoadj.io.images.sources import is_path
from geoadj.io.images.spacing import map_spacing
from geoadj.io.phases.acquisitions import baselines_on_dates
from geoadj.io.phases.baseline_file import read_baselines

_FLAGS = {
    "wavelength": "--wavelength M",
    "slant_range": "--slant-range M",
    "incidence": "--incidence DEGREES",
    "spacing": "--spacing (m on the ground between rows, and between columns)",
}
_SIGN = "Sign: an image's phase was taken to grow with motion"


def assembled(found: FoundImages, options: ImageReadOptions) -> ImageStack:
    grid, crs, notes = found.grid, options.crs or found.crs, list(found.notes)
    if options.crs and not grid.transform:
        raise InputError(f"--crs does not apply to {found.name}, without a transform; leave it out")
    given = {name: value for name in _FLAGS if (value := getattr(options, name)) is not None}
    geometry = {**found.geometry, **given}
    if "spacing" not in geometry and (spacing := map_spacing(grid, crs)):
        geometry["spacing"] = spacing
        notes.append(
            f"Spacing: {spacing[0]:.3g} m between rows and {spacing[1]:.3g} m between columns, "
            "from the map transform"
        )
    dates = _require_complete(found, geometry, options)
    order = date_order(found.labels, dates)
    baselines = _baselines(found, dates, options)
    notes += _notes(found, order, options)
    read = partial(_by_pixel, found.read, order, options.sign == "away")
    shape = grid.rows, grid.columns, len(order)
    mask = found.mask if options.mask is None else options.mask
    mask = open_mask(Path(mask), found) if is_path(mask) else mask
    where = Georeference("x", "y", crs, grid) if grid.transform else Georeference(grid=grid)
    try:
        return ImageStack(
            LazyRaster(shape, np.dtype(np.complex64), read, tuple(found.files)),
            dates[order],
            baselines[order],
            **geometry,
            mask=mask,
            georeference=where,
            notes=tuple(dict.fromkeys(notes)),
        )
    except InputError as error:
        raise InputError(f"{found.name}: {error}") from None


def _require_complete(
    found: FoundImages, geometry: dict[str, Any], options: ImageReadOptions
) -> Dates:
    """One message for all that is lacking, so that a user need not find it out run by run."""
    lacking = {}
    if found.dates is None:
        lacking[f"dates ({found.undated})"] = "--dates FILE (one a line, in the images' order)"
    if options.needs_baselines and options.baselines is None and found.baselines is None:
        lacking["baselines"] = "--baselines FILE (rows of a date and metres)"
    lacking |= {n.replace("_", " "): flag for n, flag in _FLAGS.items() if n not in geometry}
    if lacking or found.dates is None:
        raise InputError(
            f"{found.name}: found no {', no '.join(lacking)}; give {', '.join(lacking.values())}"
        )
    return found.dates


def _baselines(found: FoundImages, dates: Dates, options: ImageReadOptions) -> Array:
    if is_path(options.baselines):
        return baselines_on_dates(read_baselines(options.baselines, options.of_text), dates)
    given = found.baselines if options.baselines is None else options.baselines
    baselines = np.zeros(len(dates)) if given is None else finite_array(given, "baselines")
    if baselines.shape != dates.shape:
        raise InputError(
            f"{found.name}: baselines must hold one value for each of the {len(dates)} images, "
            f"not shape {baselines.shape}"
        )
    return baselines


def _notes(found: FoundImages, order: list[int], options: ImageReadOptions) -> Iterator[str]:
    if options.sign == "away":
        yield f"{_SIGN} away from the satellite, so the images were conjugated"
    elif options.sign:
        yield f"{_SIGN} towards the satellite"
    elif not any(note.startswith(_SIGN) for note in found.notes):  # as a written stack has
        yield f"{_SIGN} towards the satellite (assumed; see --sign)"
    if options.dates is not None and found.dates is not None:
        ends = (f"{found.labels[index]} is of {found.dates[index]}" for index in (0, -1))
        yield f"The dates were given: {', and '.join(ends)}"
    if order != sorted(order):
        yield "The images were sorted by date."
    if options.baselines is None and found.baselines is None:
        yield "There are no baselines, so the phase of heights counts as noise."


def _by_pixel(
    read: ReadWindow, order: list[int], conjugate: bool, rows: slice, columns: slice
) -> NDArray[np.complex64]:
    layers = read(rows, columns)
    layers[~np.isfinite(layers)] = 0
    if conjugate:
        np.conjugate(layers, out=layers)
    return np.moveaxis(layers if order == sorted(order) else layers[order], 0, -1)
