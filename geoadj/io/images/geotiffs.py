"""Complex GeoTIFFs: a file for each image, or one file with a band for each."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import listing
from geoadj.errors import InputError
from geoadj.insar.georeference import Grid
from geoadj.io.arrays.geotiff import grid_of, is_moved, opened_geotiff
from geoadj.io.arrays.hdf5_grid import number
from geoadj.io.images.dating import Days, days_in, given_dates, settled_dates
from geoadj.io.images.found import FoundImages
from geoadj.io.images.lazy import LazyRaster, whole_numbers
from geoadj.io.images.options import ImageReadOptions

# With the share by which the images of one track may differ.
_TAGS = {
    "wavelength": ("WAVELENGTH_METRES", 1e-4),
    "slant_range": ("SLANT_RANGE_METRES", 0.01),
    "incidence": ("INCIDENCE_DEGREES", 0.01),
}


@attrs.frozen(eq=False)
class _Header:
    path: Path
    grid: Grid
    crs: Any
    kind: str
    bands: tuple[str, ...]
    tags: Mapping[str, str]

    @classmethod
    def of(cls, path: Path) -> "_Header":
        with opened_geotiff(path) as raster:
            rows, columns = raster.shape
            # A file that was cut short should fail now, and not at the last tile.
            raster.read(raster.count, window=((rows - 1, rows), (columns - 1, columns)))
            bands = tuple(text or "" for text in raster.descriptions)
            return cls(path, grid_of(raster), raster.crs, raster.dtypes[0], bands, raster.tags())

    @property
    def is_complex(self) -> bool:
        return self.kind.startswith("complex")


def find_geotiffs(paths: Sequence[Path], searched: bool, options: ImageReadOptions) -> FoundImages:
    """``searched`` says that the files are those of a folder or a pattern."""
    headers, notes = _complex_only([_Header.of(path) for path in paths], searched, options)
    labels, named = _labels_and_days(headers, options.date_order)
    if searched and len(headers) > 1 and all(len(days) == 1 for days in named):
        headers = [headers[i] for i in sorted(range(len(named)), key=lambda i: min(named[i]))]
        labels, named = _labels_and_days(headers, options.date_order)
    first = headers[0]
    for other in headers[1:]:
        _require_same_grid(first.path, first.grid, other, first.crs != other.crs)
    dates, undated = settled_dates(labels, named, given_dates(options, len(labels)))
    grid, crs = first.grid, first.crs.to_string() if first.crs else None
    if grid.transform and not (crs or options.crs):
        grid = attrs.evolve(grid, transform=None)
        notes.append("The images have a transform but no system (see --crs), so it was not used.")
    files = [header.path.absolute() for header in headers]
    return FoundImages(
        name=str(first.path) + f" and the {len(headers) - 1} other files" * (len(headers) > 1),
        files=files,
        labels=labels,
        read=partial(_read_images, files, (len(first.bands), grid.rows, grid.columns)),
        grid=grid,
        crs=crs,
        dates=dates,
        undated=undated,
        geometry=_tagged(headers, options),
        notes=notes,
    )


def open_mask(path: Path, images: FoundImages) -> LazyRaster:
    header, grid = _Header.of(path), images.grid
    if header.is_complex or len(header.bands) != 1:
        raise InputError(f"{path} is no mask; that is one band of whole numbers, with 0 for out")
    if not (grid.transform and header.grid.transform):  # then only the size can be compared
        grid = attrs.evolve(grid, transform=header.grid.transform)
    other_system = bool(header.crs and images.crs and header.crs != images.crs)
    _require_same_grid(images.files[0], grid, header, other_system)
    shape, path = (grid.rows, grid.columns), path.absolute()
    return LazyRaster(shape, np.dtype(np.int32), partial(_read_mask, path, shape), (path,))


def _complex_only(
    headers: list[_Header], searched: bool, options: ImageReadOptions
) -> tuple[list[_Header], list[str]]:
    """A folder may also hold heights or amplitudes, but no date may get lost among those."""
    images, others = ([h for h in headers if h.is_complex is own] for own in (True, False))
    known = {day for image in images for day in days_in(image.path.name, options.date_order)}
    for other in others:
        if not (searched and images and days_in(other.path.name, options.date_order) <= known):
            raise InputError(
                f"{other.path} is real-valued ({other.kind}), so it lacks either phase or "
                "amplitude; export single-look complex images as CFloat32 or CInt16, with I and Q "
                "in one band. Unwrapped interferograms go to geoadj invert"
            )
    names = listing([other.path.name for other in others], 3)
    return images, [f"Real-valued GeoTIFFs were not read: {names}."] * bool(others)


def _labels_and_days(headers: list[_Header], order: str | None) -> tuple[list[str], list[Days]]:
    if len(headers) == 1:
        path, bands = headers[0].path, headers[0].bands
        if len(bands) == 1:
            raise InputError(f"{path} is one image; name the folder that holds all of them")
        labels = [f"band {band} of {path}" for band in range(1, len(bands) + 1)]
        return labels, [days_in(text, order) for text in bands]
    for header in headers:
        if len(header.bands) != 1:
            raise InputError(
                f"{header.path} has {len(header.bands)} bands; give files of one band each, all of "
                "one polarisation, or a single file with a band for each date"
            )
    paths = [header.path for header in headers]
    named = [days_in(path.name, order) for path in paths]
    if not any(named) and len({path.parent for path in paths}) == len(paths):
        named = [days_in(path.parent.name, order) for path in paths]
    return list(map(str, paths)), named


def _require_same_grid(path: Path, grid: Grid, other: _Header, other_system: bool) -> None:
    sizes = [f"{own.rows} × {own.columns}" for own in (grid, other.grid)]
    remedy = "resample them to one grid"
    if sizes[0] != sizes[1]:
        raise InputError(
            f"{other.path} has {sizes[1]} pixels, but {path} has {sizes[0]}; crop or {remedy}"
        )
    if other_system:
        raise InputError(f"{other.path} and {path} differ in their coordinate system; {remedy}")
    if is_moved(grid, other.grid):
        raise InputError(
            f"{other.path} and {path} both have {sizes[0]} pixels, but in different places: their "
            f"transforms are {other.grid.transform} and {grid.transform}; {remedy}"
        )


def _tagged(headers: list[_Header], options: ImageReadOptions) -> dict[str, float]:
    geometry = {}
    for name, (tag, share) in _TAGS.items():
        stated = [own for own in headers if tag in own.tags]
        if stated and getattr(options, name) is None:
            values = np.array([number(own.tags[tag], f"{tag} of {own.path}") for own in stated])
            if np.ptp(values) > share * np.abs(values).max():
                raise InputError(
                    f"{stated[values.argmin()].path} has {tag} {values.min():g}, but "
                    f"{stated[values.argmax()].path} has {values.max():g}; keep the images of one "
                    f"sensor and track, or set --{name.replace('_', '-')}"
                )
            geometry[name] = float(np.median(values))
    return geometry


def _read_images(
    files: Sequence[Path], shape: tuple[int, int, int], rows: slice, columns: slice
) -> NDArray[np.complex64]:
    window = (rows.start, rows.stop), (columns.start, columns.stop)
    sizes = rows.stop - rows.start, columns.stop - columns.start
    layers = np.empty((len(files), shape[0], *sizes), np.complex64)
    for bands, path in zip(layers, files, strict=True):
        with opened_geotiff(path) as raster, np.errstate(over="ignore", invalid="ignore"):
            if (raster.count, *raster.shape) != shape:
                raise InputError("it has changed since it was opened; run again")
            if any(raster.offsets):
                raise InputError("it states an offset, which changes the phases; export it without")
            bands[:] = raster.read(window=window)
            # GDAL's own mask goes by the real part alone, and would take 0 + 5i for a gap.
            if raster.nodata:
                code = np.float32(raster.nodata)
                bands[(bands.real == code) & ((bands.imag == 0) | (bands.imag == code))] = 0
            if any(flag.name == "per_dataset" for flag in raster.mask_flag_enums[0]):
                bands[:, raster.read_masks(1, window=window) == 0] = 0
            if set(raster.scales) != {1}:
                bands *= np.float32(raster.scales).reshape(-1, 1, 1)
    return layers.reshape(-1, *sizes)


def _read_mask(path: Path, shape: tuple[int, int], rows: slice, columns: slice) -> NDArray[Any]:
    with opened_geotiff(path) as raster:
        if raster.shape != shape:
            raise InputError("it has changed since it was opened; run again")
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        return whole_numbers(raster.read(1, window=window, masked=True).filled(0), rows, columns)
