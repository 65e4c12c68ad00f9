"""Displacement time series of many points on one set of dates."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.georeference import Georeference


def checked_rows(rows: Any, points: int) -> Any:
    if isinstance(rows, slice):
        return rows
    try:
        return np.arange(points)[rows].reshape(-1)
    except (IndexError, ValueError):
        raise InputError(
            f"give rows of the {points:,} points, a slice or a mask over them; ids are no rows"
        ) from None


@attrs.frozen(eq=False, init=False, repr=False)
class TimeSeries:
    """Line-of-sight displacement of many points, in mm, positive towards the satellite.

    Parameters
    ----------
    displacement
        Shape ``(points, epochs)``, or one series. NaN or a masked value is a missing one.
        float32 and float64 arrays are used in place, and never changed.
    dates
        One distinct date an epoch. Unsorted dates are sorted, and the displacement with them.
        Other arrays with a value per epoch, such as temperatures, are still expected in the
        order in which the dates were given here; ``input_order`` holds that permutation.
    ids
        One label a point; row numbers by default.
    coordinates
        Named columns, such as ``{"easting": ..., "northing": ...}``, that results carry along.
    attributes
        Further named columns, such as the line of sight, that results carry along.
    georeference
        Which coordinates are x and y, their system, and the raster if the points are its cells.
    wavelength
        Radar wavelength in m.
    notes
        What a reader assumed about its file, for the summary of a run.

    Examples
    --------
    >>> series = TimeSeries([[2.0, 0.0, 1.0]], ["2020-03-01", "2020-01-01", "2020-02-01"])
    >>> series
    TimeSeries(1 points, 3 dates from 2020-01-01 to 2020-03-01)
    >>> series.displacement
    array([[0., 1., 2.]])
    """

    displacement: NDArray[np.floating]
    dates: Dates
    ids: NDArray[Any]
    coordinates: Mapping[str, NDArray[Any]]
    attributes: Mapping[str, NDArray[Any]]
    georeference: Georeference
    wavelength: float | None
    notes: tuple[str, ...]
    input_order: NDArray[np.intp]

    def __init__(
        self,
        displacement: Any,
        dates: Any,
        *,
        ids: Any = None,
        coordinates: Mapping[str, Any] | None = None,
        attributes: Mapping[str, Any] | None = None,
        georeference: Georeference | None = None,
        wavelength: float | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        values, dates = _as_displacement(displacement), as_dates(dates)
        points, epochs = values.shape
        if epochs != len(dates):
            hint = "; transpose it" if points == len(dates) else ""
            raise InputError(
                f"displacement has shape {values.shape} but there are {len(dates)} dates: "
                f"it must be (points, epochs){hint}"
            )
        if epochs == 0:
            raise InputError("a time series needs dates, and none were given")
        order = _sorting_order(dates)
        if (order != np.arange(epochs)).any():
            values = values.take(order, axis=1)
        self.__attrs_init__(
            displacement=_read_only(values),
            dates=_read_only(dates[order]),
            ids=per_point("ids", np.arange(points) if ids is None else ids, points),
            coordinates=named_columns("coordinate", coordinates, points),
            attributes=named_columns("attribute", attributes, points),
            georeference=georeference or Georeference(),
            wavelength=None if wavelength is None else checked_wavelength(wavelength),
            notes=tuple(notes),
            input_order=order,
        )

    @property
    def points(self) -> int:
        return self.displacement.shape[0]

    @property
    def epochs(self) -> int:
        return self.displacement.shape[1]

    def replace(self, **changes: Any) -> "TimeSeries":
        """A series with some of the constructor's arguments changed.

        Unless new dates are given, a new displacement follows the sorted ones, and
        ``input_order`` is kept, so the same temperatures serve both series.
        """
        names = [name for name in attrs.fields_dict(TimeSeries) if name != "input_order"]
        for name in changes.keys() - names:
            raise InputError(f"a series has no {name!r} to replace; it has {', '.join(names)}")
        changed = TimeSeries(**{name: getattr(self, name) for name in names} | changes)
        if "dates" not in changes:
            object.__setattr__(changed, "input_order", self.input_order)
        return changed

    def take(self, rows: Any) -> "TimeSeries":
        """Some of the points, by a slice, indices or a mask."""
        rows = checked_rows(rows, self.points)
        return self.replace(
            displacement=self.displacement[rows],
            ids=self.ids[rows],
            coordinates={name: column[rows] for name, column in self.coordinates.items()},
            attributes={name: column[rows] for name, column in self.attributes.items()},
        )

    @staticmethod
    def concatenate(blocks: Iterable["TimeSeries"]) -> "TimeSeries":
        """The points of blocks that share their dates and columns, with the notes of the last."""
        # A bytearray grows in place, where joining the blocks would hold all values twice.
        values, tables, last = bytearray(), [], None
        for block in blocks:
            if last is not None and not _alike(block, last):
                raise InputError("only series with the same dates, columns and type can be joined")
            values += np.ascontiguousarray(block.displacement).tobytes()
            tables.append((block.ids, block.coordinates, block.attributes))
            last = block
        if last is None:
            raise InputError("there are no series to join")
        ids, coordinates, attributes = zip(*tables, strict=True)
        return last.replace(
            displacement=np.frombuffer(values, last.displacement.dtype).reshape(-1, last.epochs),
            ids=np.concatenate(ids),
            coordinates={n: np.concatenate([c[n] for c in coordinates]) for n in last.coordinates},
            attributes={n: np.concatenate([a[n] for a in attributes]) for n in last.attributes},
        )

    def __repr__(self) -> str:
        span = f"from {self.dates[0]} to {self.dates[-1]}"
        return f"TimeSeries({self.points} points, {self.epochs} dates {span})"


def _alike(one: TimeSeries, other: TimeSeries) -> bool:
    return (
        np.array_equal(one.dates, other.dates)
        and one.displacement.dtype == other.displacement.dtype
        and one.coordinates.keys() == other.coordinates.keys()
        and one.attributes.keys() == other.attributes.keys()
    )


def checked_wavelength(wavelength: Any) -> float:
    """A radar wavelength in m, refused if it is more likely one in cm or mm."""
    if not isinstance(wavelength, int | float | np.number) or not 0.001 <= wavelength <= 1.0:
        raise InputError(
            f"wavelength must be in metres, from 0.001 to 1 (Sentinel-1: 0.055466), "
            f"not {wavelength!r}"
        )
    return float(wavelength)


def _as_displacement(displacement: Any) -> NDArray[np.floating]:
    try:
        # Only np.ma keeps the masks of a list's rows.
        masked = isinstance(displacement, list | tuple) and any(map(np.ma.isMA, displacement))
        values = np.ma.array(displacement) if masked else np.asanyarray(displacement)
        if values.dtype.kind in "cmM":
            raise TypeError(f"it holds {values.dtype} values")
        if values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"displacement must be an array of real numbers in mm: {error}") from None
    if values.ndim not in (1, 2):
        raise InputError(f"displacement must have shape (points, epochs), not {values.shape}")
    return np.atleast_2d(np.asarray(np.ma.filled(values, np.nan)))


def _sorting_order(dates: Dates) -> NDArray[np.intp]:
    order = np.argsort(dates, kind="stable")
    repeats = np.flatnonzero(dates[order][1:] == dates[order][:-1])
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"the date {dates[first]} is repeated, at positions {first} and {second}; "
            "drop one of the two or average them"
        )
    return order


def named_columns(what: str, columns: Any, points: int) -> dict[str, NDArray[Any]]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"{what}s must be named columns, such as {{'x': ..., 'y': ...}}")
    named = (columns or {}).items()
    return {name: per_point(f"{what} {name!r}", column, points) for name, column in named}


def per_point(what: str, column: Any, points: int) -> NDArray[Any]:
    try:
        values = np.asarray(column)
    except ValueError:
        raise InputError(f"{what} must hold one value a point, not a ragged sequence") from None
    if values.shape != (points,):
        raise InputError(f"{what} must hold one value a point ({points}), not shape {values.shape}")
    return _read_only(values)


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view
