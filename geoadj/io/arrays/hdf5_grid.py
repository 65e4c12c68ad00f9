"""A (date, row, column) dataset in an HDF5 file, as a stream of pixels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import attrs
import h5py
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar import slabs
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.georeference import Georeference, Grid
from geoadj.insar.series import TimeSeries
from geoadj.io.arrays.array_options import ARRAY_OPTIONS, NoData, reading_from, refuse_all_but
from geoadj.io.arrays.hdf5_heaps import HeapCheckingFile
from geoadj.io.description import Description, FileStream
from geoadj.io.options import MILLIMETRES, ReadOptions
from geoadj.io.source import FilePath

_BEST_COMPRESSION = 2000  # gzip cannot exceed 1032


@contextmanager
def opened(path: FilePath, *, for_values: bool = False) -> Iterator[h5py.File]:
    """Values are read directly, which is faster. Text must pass the check of its heaps."""
    with reading_from(path), ExitStack() as stack:
        if for_values:  # Every chunk is read once, and a shared file system may lack locks.
            yield stack.enter_context(h5py.File(path, "r", rdcc_nbytes=0, locking="best-effort"))
        else:
            yield stack.enter_context(h5py.File(stack.enter_context(HeapCheckingFile(path)), "r"))


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """A dataset of a group whose values are in this file, and can be as many as it claims."""
    link = file.get(name, getlink=True) if "/" not in name else None
    if link is None:
        raise InputError(f"there is no dataset {name!r}; it has {', '.join(map(str, file))[:300]}")
    found = file[name] if isinstance(link, h5py.HardLink) else None
    if not isinstance(found, h5py.Dataset) or found.is_virtual or found.external:
        raise InputError(
            f"{name} is a link, a group, or stored in other files, and those are not followed; "
            "copy its values into a plain dataset"
        )
    _require_plain(found.id, name)
    claimed = max(found.nbytes, math.prod(found.chunks or ()) * found.dtype.itemsize)
    if claimed > max(slabs.SLAB_BYTES, _BEST_COMPRESSION * file.file.id.get_filesize()):
        raise InputError(
            f"{name} claims the shape {found.shape}, far more than the file can hold; "
            "it is damaged or was never filled"
        )
    return found


def attributes(file: h5py.File) -> dict[str, str]:
    """Those of the root, as text."""
    for name in file.attrs:
        _require_plain(file.attrs.get_id(name), name)
    return {name: text(value) for name, value in file.attrs.items()}


def _require_plain(stored: Any, name: str) -> None:
    """A string whose type is damaged passes for a sequence, and reading that crashes libhdf5."""
    if stored.get_type().get_class() == h5py.h5t.VLEN:
        raise InputError(f"{name} holds ragged values, or is damaged; export the file again")


def text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip()


def number(value: Any, name: str) -> float:
    try:
        if math.isfinite(result := float(text(value))):
            return result
    except ValueError:
        pass
    raise InputError(f"{name} must be a number, and is {text(value)[:40]!r}; correct it")


@attrs.frozen(kw_only=True)
class GridProduct:
    """What a producer's file says about itself.

    ``layers`` maps result columns to 2-D datasets, and ``constants`` to one value for all pixels.
    With ``zero_is_empty``, a pixel that is always zero has no data, unless it is the ``reference``.
    """

    name: str
    values: str
    dates: str
    unit: str
    transform: tuple[float, ...] | None = None
    geographic: bool = True
    crs: str | None = None
    wavelength: float | None = None
    layers: Mapping[str, str] = attrs.field(factory=dict)
    constants: Mapping[str, float] = attrs.field(factory=dict)
    no_data: tuple[float, ...] = ()
    zero_is_empty: bool = False
    reference: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class GridStream(FileStream):
    """The raster rows in ``slabs``, one pixel a point. ``product`` has the user's overrides."""

    path: FilePath
    description: Description
    product: GridProduct
    dates: Dates
    grid: Grid
    no_data: NoData
    slabs: Sequence[range]

    @property
    def points(self) -> int:
        return sum(map(len, self.slabs)) * self.grid.columns

    def parts(self) -> Sequence["GridStream"]:
        path = Path(self.path).absolute()
        return [attrs.evolve(self, path=path, slabs=[lines]) for lines in self.slabs]

    def head(self) -> TimeSeries:
        (head,) = attrs.evolve(self, slabs=[range(0)]).blocks()
        return head

    def blocks(self) -> Iterator[TimeSeries]:
        with opened(self.path, for_values=True) as file:
            for lines in self.slabs:
                yield from self._read(file, lines)

    def _read(self, file: h5py.File, lines: range) -> Iterator[TimeSeries]:
        product, width, window = self.product, self.grid.columns, slice(lines.start, lines.stop)
        stack = dataset(file, product.values)
        if stack.shape != (len(self.dates), self.grid.rows, width):
            raise InputError("it has changed since it was opened; run again")
        slab = stack[:, window].reshape(len(self.dates), -1).T
        layers = {name: _layer(file, source, window) for name, source in product.layers.items()}
        axes = ("lon", "lat") if product.geographic else ("easting", "northing")
        x, y = axes if product.transform else (None, None)
        for rows, values in slabs.blocks_of(slab):
            ids = lines.start * width + np.arange(rows.start, rows.stop)
            row, column = np.divmod(ids, width)
            self._convert(values, row, column)
            coordinates = {"row": row, "column": column}
            if product.transform:
                across, _, left, _, down, top = product.transform
                centres = left + across * (column + 0.5), top + down * (row + 0.5)
                coordinates.update(zip(axes, centres, strict=True))
            attributes = {name: layer[rows] for name, layer in layers.items()}
            for name, value in product.constants.items():
                attributes[name] = np.full(len(ids), value, np.float32)
            yield TimeSeries(
                values,
                self.dates,
                ids=ids,
                coordinates=coordinates,
                attributes=attributes,
                georeference=Georeference(x, y, product.crs, self.grid),
                wavelength=product.wavelength,
                notes=product.notes,
            )

    def _convert(self, values: NDArray[np.floating], row: Any, column: Any) -> None:
        product = self.product
        self.no_data(values)
        if product.zero_is_empty and not self.no_data.trusts_values:
            empty = ((values == 0) | np.isnan(values)).all(axis=1)
            if product.reference:
                empty &= (row != product.reference[0]) | (column != product.reference[1])
            values[empty] = np.nan
        sign = -1 if self.description.sign == "away" else 1
        slabs.scale(values, sign * MILLIMETRES[product.unit])


def open_grid(
    path: FilePath, file: h5py.File, product: GridProduct, options: ReadOptions
) -> GridStream:
    refuse_all_but(ARRAY_OPTIONS, options, f"a {product.name}")
    product = _overridden(product, options)
    stack = dataset(file, product.values)
    if stack.ndim != 3 or stack.dtype.kind not in "fiu":
        raise InputError(
            f"{product.values} must hold numbers by date, row and column, and has the shape "
            f"{stack.shape} and the type {stack.dtype}; --layer names another dataset"
        )
    epochs, rows, columns = stack.shape
    slabs.check_size(epochs, (rows, columns))
    labels = dataset(file, product.dates)
    if labels.shape != (epochs,):
        raise InputError(
            f"{product.values} has {epochs} dates, but {product.dates} has the shape {labels.shape}"
        )
    for name in product.layers.values():
        layer = dataset(file, name)
        if layer.shape != (rows, columns) or layer.dtype.kind not in "fiub":
            raise InputError(f"{name} is not one number a pixel, so it cannot be kept (--keep)")
    used = {product.values, product.dates, *product.layers.values()}
    description = Description(
        format=product.name,
        unit=product.unit,
        sign=options.sign or "towards",
        ignored=tuple(text(name) for name in file if name not in used),
        layer=product.values,
    )
    row_bytes = epochs * columns * slabs.float_type(stack.dtype).itemsize
    stream = GridStream(
        path,
        description,
        product,
        as_dates([_iso(text(label)) for label in labels[()]]),
        Grid(rows, columns, product.transform),
        NoData.of(options, *product.no_data),
        slabs.slabs(range(rows), row_bytes, stack.chunks[1] if stack.chunks else 1),
    )
    stream.head()  # checks the dates and the wavelength
    return stream


def _overridden(product: GridProduct, options: ReadOptions) -> GridProduct:
    if options.crs and not product.transform:
        raise InputError("it is in radar geometry, so --crs does not apply; geocode it first")
    if product.transform and not (product.transform[0] and product.transform[4]):
        raise InputError("its pixels have a size of zero; correct the georeferencing")
    unit = options.unit or product.unit
    notes = [f"Read as a {product.name}.", *product.notes]
    notes += [f"Values were converted from {unit} to mm."] * (unit != "mm")
    notes += ["Signs were turned to be positive towards the satellite."] * (options.sign == "away")
    return attrs.evolve(
        product,
        values=options.layer or product.values,
        unit=unit,
        crs=options.crs or product.crs,
        wavelength=product.wavelength if options.wavelength is None else options.wavelength,
        layers={**product.layers, **{name: name for name in options.keep}},
        notes=tuple(notes),
    )


def _layer(file: h5py.File, name: str, window: slice) -> NDArray[Any]:
    values = dataset(file, name)[window].ravel()
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _iso(label: str) -> str:
    """A time of day is written as in 20190105T0630 or 20190105T063012."""
    day, _, clock = label.partition("T")
    if not (len(day) == 8 and day.isdecimal() and clock.isdecimal()):
        return label
    return f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:4] or '00'}:{clock[4:] or '00'}"
