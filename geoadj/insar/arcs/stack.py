"""Wrapped interferometric phases of many points."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.angles import wrap as wrap
from geoadj.adjustment.arrays import Array, Indices, finite_array, read_only, real_array, require
from geoadj.errors import InputError
from geoadj.insar.dates import Dates, as_dates
from geoadj.insar.georeference import Georeference
from geoadj.insar.series import checked_rows, checked_wavelength, named_columns, per_point
from geoadj.network import ArcNetwork

_ROUNDED_PI = np.pi + 1e-3


@attrs.frozen(eq=False, init=False, repr=False)
class PhaseStack:
    """phase = −(4π/λ)·(displacement + baseline·height / (range·sin incidence)), wrapped.

    Parameters
    ----------
    phase
        ``(points, pairs)`` in radians, later date minus earlier. NaN marks a pair in which a point
        is not coherent. float32 and float64 arrays are used in place, and never changed.
    pairs
        ``(pairs, 2)`` dates, the earlier first.
    baselines
        The perpendicular baseline of each pair, in m.
    coordinates
        ``(points, 2)`` in m, on any plane axes.
    wavelength, slant_range, incidence
        In m, m and degrees. The last two may have a value for each point.
    phase_std
        The a priori standard deviation of each point's phase in each image, in radians:
        ``(points,)``, or ``(points, dates)`` in the order of ``dates``, with NaN only where a point
        has no phase. It weights a point's fit, and is the least noise that its precision assumes.
    ids, places, georeference, notes
        What results carry along: labels, named coordinates (by default ``coordinates`` as ``x``
        and ``y``), their system, and what a reader assumed.
    """

    phase: NDArray[np.floating]
    pairs: Dates
    baselines: Array
    coordinates: Array
    wavelength: float
    slant_range: Any
    incidence: Any
    phase_std: NDArray[np.floating] | None
    ids: NDArray[Any]
    places: Mapping[str, NDArray[Any]]
    georeference: Georeference
    notes: tuple[str, ...]

    def __init__(
        self,
        phase: Any,
        pairs: Any,
        baselines: Any,
        coordinates: Any,
        wavelength: float,
        slant_range: Any,
        incidence: Any,
        *,
        phase_std: Any = None,
        ids: Any = None,
        places: Mapping[str, Any] | None = None,
        georeference: Georeference | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        dates = checked_pairs(pairs)
        values = _checked_phase(phase, len(dates))
        points, xy = len(values), real_array(coordinates, "coordinates")
        if xy.shape != (points, 2):
            raise InputError(f"coordinates must have shape ({points}, 2), in m, not {xy.shape}")
        if (offsets := finite_array(baselines, "baselines")).shape != (len(dates),):
            raise InputError(
                f"baselines must hold one value for each of the {len(dates)} pairs, not shape "
                f"{offsets.shape}; that of a pair is its later image's less its earlier one's"
            )
        default = Georeference("x", "y") if places is None else Georeference()
        self.__attrs_init__(
            phase=values,
            pairs=dates,
            baselines=offsets,
            coordinates=xy,
            wavelength=checked_wavelength(wavelength),
            slant_range=_geometry(slant_range, "slant_range", points, (2000, 1e8), "give it in m"),
            incidence=_geometry(incidence, "incidence", points, (2, 89), "give it in degrees"),
            phase_std=_checked_std(phase_std, points, len(np.unique(dates))),
            ids=per_point("ids", np.arange(points) if ids is None else ids, points),
            places=named_columns("place", places or {"x": xy[:, 0], "y": xy[:, 1]}, points),
            georeference=georeference or default,
            notes=tuple(notes),
        )
        self._require_std_where_observed()

    @property
    def points(self) -> int:
        return len(self.phase)

    @cached_property
    def dates(self) -> Dates:
        """Of the images, ascending."""
        return read_only(np.unique(self.pairs))

    @cached_property
    def pair_graph(self) -> ArcNetwork:
        """With the images as its points, and the pairs as its arcs."""
        return ArcNetwork(np.searchsorted(self.dates, self.pairs), len(self.dates))

    @property
    def radians_per_mm(self) -> float:
        """Negative, since motion towards the satellite shortens the range."""
        return -4 * np.pi / (1000 * self.wavelength)

    @cached_property
    def height_scales(self) -> Array:
        """1 / (range·sin incidence) of each point, in 1/m."""
        scales = 1 / (self.slant_range * np.sin(np.radians(self.incidence)))
        return np.broadcast_to(scales, self.points)

    def observed_dates(self, rows: Any) -> NDArray[np.bool_]:
        """``(rows, dates)``: whether a point has a phase in any pair of that date."""
        return ~np.isnan(self.phase[rows]) @ abs(self.pair_graph.incidence).astype(np.float32) > 0

    def _require_std_where_observed(self) -> None:
        if self.phase_std is None or not self.points:
            return
        unknown = np.isnan(self.phase_std).reshape(self.points, -1)
        rows = np.flatnonzero(unknown.any(axis=1))
        for row, date in np.argwhere(unknown[rows] & self.observed_dates(rows))[:1]:
            raise InputError(
                f"phase_std is NaN in row {rows[row]} on {self.dates[date]}, where that point has "
                "a phase; give a standard deviation, or set its phases of that date to NaN"
            )

    def double_differences(self, arcs: Indices) -> Array:
        """``(arcs, pairs)``: the wrapped phase of each arc's end less that of its start."""
        return wrap(self.phase[arcs[:, 1]].astype(np.float64) - self.phase[arcs[:, 0]])

    def take(self, rows: Any) -> "PhaseStack":
        """The points in these rows, or under this mask."""
        rows = checked_rows(rows, self.points)
        names = "phase", "coordinates", "slant_range", "incidence", "phase_std", "ids"
        own = {name: values[rows] for name in names if np.ndim(values := getattr(self, name))}
        return self.replace(**own, places={name: at[rows] for name, at in self.places.items()})

    def replace(self, **changes: Any) -> "PhaseStack":
        """A stack with some of the constructor's arguments changed."""
        names = attrs.fields_dict(PhaseStack)
        for name in changes.keys() - names:
            raise InputError(f"a stack has no {name!r} to replace; it has {', '.join(names)}")
        return PhaseStack(**{name: getattr(self, name) for name in names} | changes)

    def __repr__(self) -> str:
        span = f"{len(self.dates)} dates from {self.dates[0]} to {self.dates[-1]}"
        return f"PhaseStack({self.points:,} points, {len(self.pairs)} pairs of {span})"


def checked_pairs(pairs: Any, hint: str = "") -> Dates:
    """``(pairs, 2)`` dates, distinct, and each with the earlier date first."""
    try:
        given = np.asarray(pairs)
    except ValueError:
        raise InputError("pairs must each have two dates, but they differ in length") from None
    if given.ndim != 2 or given.shape[1] != 2 or not len(given):
        raise InputError(f"pairs must be dates of shape (pairs, 2), not of shape {given.shape}")
    dates = as_dates(given.ravel()).reshape(-1, 2)
    for row in np.flatnonzero(dates[:, 0] >= dates[:, 1])[:1]:
        raise InputError(
            f"pair {row} is ({dates[row, 0]}, {dates[row, 1]}), but must have the earlier date "
            "first; swap the two and negate its phase and baseline, or drop it if they are equal"
            + hint
        )
    _, first, inverse = np.unique(
        dates.view(np.int64), return_index=True, return_inverse=True, axis=0
    )
    for row in np.flatnonzero(first[inverse.ravel()] != np.arange(len(dates)))[:1]:
        raise InputError(f"pair {row}, ({dates[row, 0]}, {dates[row, 1]}), is repeated; drop it")
    return read_only(dates)


def _checked_phase(phase: Any, pairs: int) -> NDArray[np.floating]:
    if getattr(phase, "dtype", np.dtype(float)).kind == "c":
        raise InputError("phase must be in radians, not complex; take np.angle of it")
    values = _in_place(phase, "phase")
    if values.ndim != 2 or values.shape[1] != pairs:
        hint = "; transpose it" if values.ndim == 2 and len(values) == pairs else ""
        raise InputError(
            f"phase has shape {values.shape}, but must be (points, {pairs} pairs){hint}"
        )
    remedy = "wrapped phases lie within ±π, in radians; wrap them, or mark missing ones with NaN"
    require(~((values > _ROUNDED_PI) | (values < -_ROUNDED_PI)), values, "phase", remedy)
    return values


def _checked_std(given: Any, points: int, dates: int) -> NDArray[np.floating] | None:
    if given is None:
        return None
    values = _in_place(given, "phase_std")
    if values.shape not in ((points,), (points, dates)):
        raise InputError(
            f"phase_std has shape {values.shape}, but must be ({points},) or ({points}, {dates} "
            "dates): it is of the images, the shared one too, and not of the pairs"
        )
    remedy = "give a positive, finite number of radians, or NaN where the point has no phase"
    require(~((values <= 0) | np.isinf(values)), values, "phase_std", remedy)
    return values


def _in_place(given: Any, name: str) -> NDArray[np.floating]:
    usable = type(given) is np.ndarray and given.dtype in (np.float32, np.float64)
    return read_only(given.view()) if usable else real_array(given, name)


def _geometry(given: Any, name: str, points: int, bounds: tuple[float, float], remedy: str) -> Any:
    values = finite_array(given, name)
    if values.shape not in ((), (points,)):
        raise InputError(f"{name} must be one number, or one a point, not shape {values.shape}")
    require((values >= bounds[0]) & (values <= bounds[1]), values, name, remedy)
    return values if values.ndim else float(values)
