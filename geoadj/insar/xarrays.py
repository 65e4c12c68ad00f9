"""An xarray dataset as a stream. xarray itself is not imported: whoever has a dataset has it."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.extras import require
from geoadj.insar import slabs, tasks
from geoadj.insar import xarray_layout as layout
from geoadj.insar.dates import Dates
from geoadj.insar.plausibility import MILLIMETRES, SAMPLE_POINTS, looks_like_metres
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import Result, SeriesStream

Screen = Callable[[NDArray[np.floating]], None]


def is_xarray(data: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.Dataset | xarray.DataArray)


@attrs.frozen(kw_only=True)
class Choices:
    """What a caller says about a dataset. ``screen`` blanks no-data values, in place.

    The remedies tell that caller, in messages, how to name a variable and a unit.
    """

    variable: str | None = None
    unit: str | None = None
    away: bool = False
    id_variable: str | None = None
    axes: tuple[Any, ...] = ()
    keep: tuple[str, ...] = ()
    crs: str | None = None
    wavelength: float | None = None
    screen: Screen | None = None
    variable_remedy: str = "choose one, as in dataset[name]"
    unit_remedy: str = "set the variable's attribute units"


@attrs.frozen(eq=False)
class Reading:
    """How any piece of a dataset becomes series. The columns are named by their variables."""

    variable: Any
    time: Any
    space: tuple[Any, ...]
    dates: Dates
    id_variable: Any
    coordinates: tuple[Any, ...]
    attributes: tuple[Any, ...]
    shared: Mapping[str, Any]
    choices: Choices
    unit: str = "mm"

    def values(self, piece: Any) -> Iterator[tuple[slice, NDArray[np.floating]]]:
        """Blocks in the dataset's own unit."""
        # Loaded first, since transposing what is still on disk makes reading slow.
        stored = piece[self.variable].variable.compute().transpose(self.time, *self.space).values
        for rows, block in slabs.blocks_of(stored.reshape(len(self.dates), -1).T):
            if self.choices.screen:
                self.choices.screen(block)
            yield rows, block

    def blocks(self, piece: Any, first_line: int) -> Iterator[TimeSeries]:
        sizes = {dim: piece.sizes[dim] for dim in self.space}
        width = math.prod(list(sizes.values())[1:])
        numbers = first_line * width + np.arange(math.prod(sizes.values()))

        def column(name: Any) -> NDArray[Any]:
            flat = piece[name].variable.compute().set_dims(sizes).values.ravel()
            if flat.dtype.kind == "S":
                flat = np.char.decode(flat, "utf-8", "replace")
            return flat.astype(object) if flat.dtype.kind in "UT" else flat

        ids = numbers if self.id_variable is None else column(self.id_variable)
        coordinates = {str(name): column(name) for name in self.coordinates}
        if len(sizes) == 2:
            coordinates = {"row": numbers // width, "column": numbers % width} | coordinates
        attributes = {str(name): column(name) for name in self.attributes}
        for rows, block in self.values(piece):
            slabs.scale(block, MILLIMETRES[self.unit] * (-1 if self.choices.away else 1))
            yield TimeSeries(
                block,
                self.dates,
                ids=ids[rows],
                coordinates={name: values[rows] for name, values in coordinates.items()},
                attributes={name: values[rows] for name, values in attributes.items()},
                **self.shared,
            )

    def apply(
        self, function: Callable[[TimeSeries], Result], first_line: int, piece: Any
    ) -> list[Result]:
        return [function(block) for block in self.blocks(piece, first_line)]


@attrs.frozen(eq=False)
class DatasetStream(SeriesStream):
    """The series of a dataset, or of a piece that starts at a later point or raster row."""

    dataset: Any
    reading: Reading
    first_line: int = 0

    @classmethod
    def of(cls, data: Any, choices: Choices | None = None) -> "DatasetStream":
        """From a ``Dataset`` or ``DataArray`` with dimensions (space, time) or (time, y, x)."""
        choices = choices or Choices()
        if not hasattr(data, "data_vars"):
            name = "displacement" if data.name is None else data.name
            data, choices = data.to_dataset(name=name), attrs.evolve(choices, variable=name)
        stacked = [
            dim for dim in data.dims if dim in data.indexes and data.indexes[dim].nlevels > 1
        ]
        data = data.reset_index(stacked)
        reading = _reading(data, choices)
        used = {reading.variable, reading.id_variable, *reading.coordinates, *reading.attributes}
        stream = cls(data.drop_vars(data.variables.keys() - used), reading)
        unit, note = stream._unit()
        notes = [f"Displacement was read from the variable {reading.variable}.", note]
        notes += ["Signs were turned to be positive towards the satellite."] * choices.away
        shared = {**reading.shared, "notes": tuple(filter(None, notes))}
        stream = cls(stream.dataset, attrs.evolve(reading, unit=unit, shared=shared))
        stream.head()  # checks the dates and the wavelength
        return stream

    @property
    def points(self) -> int:
        return math.prod(self.dataset.sizes[dim] for dim in self.reading.space)

    @property
    def uses_dask(self) -> bool:
        return self._array.chunks is not None

    def head(self) -> TimeSeries:
        piece = self._piece(range(0))
        # dask would compute a whole chunk to cut nothing from it.
        lazy = {name: v for name, v in piece.variables.items() if v.chunks and not v.size}
        empty = {name: (v.dims, np.empty(v.shape, v.dtype)) for name, v in lazy.items()}
        return next(self.reading.blocks(piece.assign(empty), 0))

    def blocks(self) -> Iterator[TimeSeries]:
        for lines in self._slabs():
            yield from self.reading.blocks(self._piece(lines), self.first_line + lines.start)

    def parts(self) -> Sequence["DatasetStream"]:
        return [
            DatasetStream(self._piece(lines), self.reading, self.first_line + lines.start)
            for lines in self._slabs()
        ]

    def map(self, function: Callable[[TimeSeries], Result]) -> Iterator[Result]:
        if not self.uses_dask:
            return super().map(function)
        dask = require("dask", "dask", "a dataset in chunks")

        def task(lines: range) -> Any:
            work = partial(self.reading.apply, function, self.first_line + lines.start)
            return dask.delayed(partial(tasks.outcome, work), pure=False)(self._piece(lines))

        return chain.from_iterable(tasks.computed(map(task, self._slabs())))

    @property
    def _array(self) -> Any:
        return self.dataset[self.reading.variable]

    @property
    def _lines(self) -> int:
        return self.dataset.sizes[self.reading.space[0]]

    def _piece(self, lines: range) -> Any:
        return self.dataset.isel({self.reading.space[0]: slice(lines.start, lines.stop)})

    def _slabs(self) -> list[range]:
        array, lead = self._array, self.reading.space[0]
        line_bytes = array.size // self._lines * slabs.float_type(array.dtype).itemsize
        if not self.uses_dask:
            chunk = array.encoding.get("preferred_chunks", {}).get(lead, 1)
            return slabs.slabs(range(self._lines), line_bytes, int(np.max(chunk)))
        edges = pairwise(accumulate(array.variable.chunksizes[lead], initial=0))
        size = slabs.BLOCK_BYTES // line_bytes
        return [lines for edge in edges for lines in slabs.cut(range(*edge), size)]

    def _unit(self) -> tuple[str, str | None]:
        """The unit of the values, and a note on it."""
        reading, remedy = self.reading, self.reading.choices.unit_remedy
        if unit := reading.choices.unit or layout.stated_unit(self._array, remedy):
            return unit, None if unit == "mm" else f"Values were converted from {unit} to mm."
        if not looks_like_metres(self._sample()):
            return "mm", "Values were taken to be mm."
        if (reading.variable, *reading.space, reading.time) == ("deformation", "space", "time"):
            return "m", "Values were converted from m, the unit of stmtools, to mm."
        raise InputError(
            f"the values of {reading.variable} change by less than 0.05 from date to date, so they "
            f"look like metres, not mm; {remedy} to m, or to mm if they are that small"
        )

    def _sample(self) -> NDArray[np.floating]:
        """From several places, since a raster may start with nothing but sea."""
        length = max(SAMPLE_POINTS * self._lines // (8 * self.points), 1)
        starts = (2 * np.arange(8) + 1) * self._lines // 16 - length // 2
        lines = np.unique(np.add.outer(starts, np.arange(length)).clip(0, self._lines - 1))
        piece = self.dataset[[self.reading.variable]].isel({self.reading.space[0]: lines})
        return np.concatenate([block for _, block in self.reading.values(piece)])


def _reading(dataset: Any, choices: Choices) -> Reading:
    variable = layout.find_displacement(dataset, choices.variable, choices.variable_remedy)
    array = dataset[variable]
    if array.dtype.kind not in "fiu":
        raise InputError(f"{variable} holds {array.dtype} values, and displacement is real numbers")
    time = layout.time_dimension(dataset, array)
    space = layout.space_dimensions(array, time)
    slabs.check_size(array.sizes[time], tuple(array.sizes[dim] for dim in space))
    columns = [name for name, v in dataset.variables.items() if v.dims and {*v.dims} <= {*space}]
    for name in filter(None, (choices.id_variable, *choices.axes, *choices.keep)):
        if name not in columns:
            raise InputError(
                f"no variable {name!r} has one value a point; those are {layout.listed(columns)}"
            )
    id_variable = choices.id_variable or layout.find_id(dataset, columns, space)
    numeric = [name for name in columns if dataset[name].dtype.kind in "fiu"]
    for name in set(choices.axes).difference(numeric):
        raise InputError(f"{name} holds no numbers, so it cannot be a coordinate; name another")
    places = [name for name in numeric if layout.is_place(name) or name in choices.axes]
    carried = [name for name in columns if name in dataset.coords and name not in space]
    attributes = [n for n in dict.fromkeys([*carried, *choices.keep]) if n not in places]
    georeference = layout.find_georeference(dataset, array, places, space, choices.axes)
    stated = array.attrs.get("wavelength", dataset.attrs.get("wavelength"))
    shared = {
        "georeference": attrs.evolve(georeference, crs=choices.crs or georeference.crs),
        "wavelength": stated if choices.wavelength is None else choices.wavelength,
    }
    dates = layout.find_dates(dataset, time)
    others = tuple(name for name in attributes if name != id_variable)
    return Reading(
        variable, time, space, dates, id_variable, tuple(places), others, shared, choices
    )
