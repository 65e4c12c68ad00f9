"""The HDF5 layout of a stack of images, which docs/scatterer-files.md gives."""

import itertools
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from geoadj._version import __version__
from geoadj.adjustment.arrays import finite_array
from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.georeference import Grid
from geoadj.io.arrays.hdf5_grid import attributes, dataset, number, opened
from geoadj.io.images.dating import given_dates, settled_dates
from geoadj.io.images.found import FoundImages
from geoadj.io.images.lazy import LazyRaster, whole_numbers
from geoadj.io.images.options import ImageReadOptions
from geoadj.io.options import as_crs
from geoadj.io.phases.hdf5_stack import check_version, stored_values
from geoadj.io.results.quiet_file import QuietFile
from geoadj.io.results.result_tree import append

if TYPE_CHECKING:
    from geoadj.insar import ImageStack

FORMAT, FORMAT_VERSION = "geoadj image stack", 1
_NUMBERS = ("wavelength", "slant_range", "incidence")
_CHUNK, _TILE = 64, 256


def find_hdf5_images(path: Path, options: ImageReadOptions) -> FoundImages:
    with opened(path) as file:
        about = attributes(file)
        _check_format(file, about)
        images = dataset(file, "images")
        own = _dates(file)
        _check_images(images, own)
        epochs, rows, columns = shape = images.shape
        stated = {name: _stated(file, name) for name in (*_NUMBERS, "spacing", "transform")}
        geometry = {n: number(stated[n], n) for n in _NUMBERS if stated[n] is not None}
        spacing = {} if stated["spacing"] is None else {"spacing": stated["spacing"]}
        grid = Grid(rows, columns, _transform(stated["transform"]))
        crs = as_crs(about.get("crs") or None)
        baselines = None
        if "baselines" in file and options.baselines is None:
            baselines = finite_array(stored_values(file, "baselines"), "baselines")
        mask = _mask(path.absolute(), file, grid) if options.mask is None else None
        notes = np.ravel(stored_values(file, "notes")).tolist() if "notes" in file else []
    labels = [f"image {index} of {path}" for index in range(epochs)]
    if (given := given_dates(options, epochs)) is not None and own is not None:
        settled_dates(labels, [{day} for day in own.astype("datetime64[D]")], given)
    return FoundImages(
        name=str(path),
        files=[path.absolute()],
        labels=labels,
        read=partial(_read_images, path.absolute(), shape),
        grid=grid,
        crs=crs,
        dates=given if own is None else own,
        undated="there is no dataset dates",
        geometry=geometry | spacing,
        baselines=baselines,
        mask=mask,
        notes=list(map(str, notes)),
    )


def fill_hdf5_images(path: Path, stack: "ImageStack") -> None:
    """Ctrl-C is let through between tiles, but not while HDF5 is writing."""
    with QuietFile(path, "r+") as raw:
        file = None
        try:
            with raw.step():
                file = h5py.File(raw, "w", libver=("v110", "v110"), rdcc_nbytes=0)
                _describe(file, stack)
            for top, left in itertools.product(*(range(0, size, _TILE) for size in stack.shape)):
                rows = slice(top, min(top + _TILE, stack.shape[0]))
                columns = slice(left, min(left + _TILE, stack.shape[1]))
                tile = np.moveaxis(np.asarray(stack.images[rows, columns]), -1, 0)
                mask = None if stack.mask is None else np.ma.filled(stack.mask[rows, columns], 0)
                with raw.step():
                    file["images"][:, rows, columns] = np.ascontiguousarray(tile, np.complex64)
                    if mask is not None:
                        file["mask"][rows, columns] = whole_numbers(mask, rows, columns)
        finally:
            with raw.step():
                if file is not None:
                    file.close()


def _describe(file: h5py.File, stack: "ImageStack") -> None:
    where = stack.georeference
    texts = {"format": FORMAT, "geoadj_version": __version__, "crs": where.crs}
    for name, text in texts.items():
        if text:  # of fixed width, which HDF5's checksums cover
            file.attrs[name] = np.bytes_(text.encode())
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs.update({name: getattr(stack, name) for name in (*_NUMBERS, "spacing")})
    append(file, "dates", stack.dates.astype("S19"))
    append(file, "baselines", stack.baselines)
    append(file, "notes", np.array(stack.notes, str))
    if where.grid and where.grid.transform:
        append(file, "transform", np.array(where.grid.transform, float))
    chunk, shape = tuple(min(_CHUNK, size) for size in stack.shape), stack.shape
    file.create_dataset(
        "images", (len(stack.dates), *shape), np.complex64, chunks=(1, *chunk), fletcher32=True
    )
    if stack.mask is not None:
        file.create_dataset("mask", shape, np.int32, chunks=chunk, compression=1, fletcher32=True)


def _check_format(file: h5py.File, about: dict[str, str]) -> None:
    if (stated := about.get("format", "")) == FORMAT:
        return check_version(about, FORMAT_VERSION)
    if stated == "geoadj phase stack":
        raise InputError("this holds the phases of points, not images; it can go to geoadj arcs")
    if stated.startswith("geoadj") and "series" in file:
        raise InputError("this is a result, not a stack of images; it can go to geoadj select")
    raise InputError(
        f"this is no stack of images: it holds {', '.join(file)[:200] or 'nothing'}, and its "
        f"attribute format is not {FORMAT!r}; see docs/scatterer-files.md for the layout"
    )


def _check_images(images: h5py.Dataset, dates: Dates | None) -> None:
    if images.dtype.kind != "c":
        kind = "real-valued" if images.dtype.kind in "fiu" else "not complex"
        raise InputError(
            f"the images are {kind} ({images.dtype}); store single-look complex images as "
            "complex64, such as I + 1j * Q"
        )
    shape: tuple[int, ...] = images.shape or ()
    if len(shape) != 3 or 0 in shape or (dates is not None and len(dates) != len(images)):
        count = "" if dates is None else f"{len(dates)} "
        last = dates is not None and shape[2:] == (len(dates),)
        remedy = "store np.moveaxis(images, -1, 0)" if last else "store one image for each date"
        raise InputError(
            f"images has shape {shape}, but must be ({count}dates, rows, columns); {remedy}"
        )


def _dates(file: h5py.File) -> Dates | None:
    if "dates" not in file:
        return None
    dates = stored_values(file, "dates")
    return as_dates(dates.astype(str) if dates.dtype.kind in "iu" else dates)  # as 20200103


def _stated(file: h5py.File, name: str) -> Any:
    if name in file and name in file.attrs:
        raise InputError(f"{name} is both an attribute and a dataset; keep one")
    return stored_values(file, name) if name in file else file.attrs.get(name)


def _transform(stated: Any) -> tuple[float, ...] | None:
    if stated is None:
        return None
    values = finite_array(stated, "transform").ravel().tolist()
    if values[6:] == [0, 0, 1]:  # all of an affine matrix
        del values[6:]
    if len(values) == 6:
        a, b, _, d, e, _ = values
        down, across = np.hypot(b, e), np.hypot(a, d)
        # In GDAL's order, which starts with the origin, the pixels come out as slivers.
        if abs(a * e - b * d) > 0.5 * down * across and 0.02 < down / across < 50:
            return tuple(values)
    raise InputError(
        f"transform is {values[:9]}, but must be (a, b, c, d, e, f) with x = a·column + b·row + c "
        "and y = d·column + e·row + f; that is rasterio's order, and not GDAL's"
    )


def _mask(path: Path, file: h5py.File, grid: Grid) -> LazyRaster | None:
    if "mask" not in file:
        return None
    mask, shape = dataset(file, "mask"), (grid.rows, grid.columns)
    if mask.shape != shape or mask.dtype.kind not in "biuf":
        raise InputError(
            f"mask has shape {mask.shape} and type {mask.dtype}; store whole numbers or truth "
            f"values in the shape of an image, {shape}"
        )
    return LazyRaster(shape, np.dtype(np.int32), partial(_read_mask, path, shape), (path,))


def _window(file: h5py.File, name: str, shape: tuple[int, ...], *window: slice) -> NDArray[Any]:
    if (stored := dataset(file, name)).shape != shape:
        raise InputError("it has changed since it was opened; run again")
    return stored[..., *window]


def _read_images(path: Path, shape: tuple[int, ...], rows: slice, columns: slice) -> NDArray[Any]:
    with opened(path, for_values=True) as file, np.errstate(over="ignore"):
        return _window(file, "images", shape, rows, columns).astype(np.complex64, copy=False)


def _read_mask(path: Path, shape: tuple[int, ...], rows: slice, columns: slice) -> NDArray[Any]:
    with opened(path, for_values=True) as file:
        return whole_numbers(_window(file, "mask", shape, rows, columns), rows, columns)
