"""The time series of one viewing geometry, placed on a map."""

import re
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, real_array
from geoadj.errors import InputError
from geoadj.insar.geometry import frames, plane
from geoadj.insar.series import TimeSeries

_INCIDENCE, _HEADING = "(incidence|inc)_?angle|incidence", "(heading|track)_?angle|heading"
_UNIT_TOLERANCE = 0.02


@attrs.frozen(eq=False)
class Track:
    """A series with its geometry. Make one with :meth:`of`.

    ``positions`` are easting and northing in m, in the system ``crs``. ``line_of_sight`` has a
    unit vector a point, from the ground to the satellite, in true east, north and up. A point
    with NaN in either is not used.
    """

    series: TimeSeries
    positions: Array = attrs.field(repr=False)
    line_of_sight: Array = attrs.field(repr=False)
    crs: str | None = None
    name: str = "the track"

    def __attrs_post_init__(self) -> None:
        for name, width in ("positions", 2), ("line_of_sight", 3):
            if (shape := np.shape(getattr(self, name))) != (self.series.points, width):
                raise InputError(
                    f"{name} must have shape ({self.series.points}, {width}), not {shape}; "
                    "Track.of makes it from a series, an incidence angle and a heading"
                )

    @classmethod
    def of(
        cls,
        source: Any,
        *,
        incidence: Any = None,
        heading: Any = None,
        metric_crs: str | None = None,
        name: str = "the track",
    ) -> "Track":
        """From a ``TimeSeries``, or a result that holds one.

        ``incidence`` and ``heading`` (the direction of flight, looking right) are in degrees, one
        in all or one a point, and replace the series' own. Points are projected to ``metric_crs``.

        >>> series = TimeSeries([0.0], ["2020-01-01"], coordinates={"x": [500], "y": [900]})
        >>> Track.of(series, incidence=39.0, heading=350.0).line_of_sight.round(2)
        array([[-0.62, -0.11,  0.78]])
        """
        series = source if isinstance(source, TimeSeries) else getattr(source, "series", None)
        if not isinstance(series, TimeSeries):
            raise InputError(
                f"{name} must be a TimeSeries or a selection, not {type(source).__name__}; "
                "geoadj.io.read_series reads a file"
            )
        positions, crs = _positions(series, metric_crs, name)
        return cls(series, positions, _sight(series, incidence, heading, name), crs, name)

    @property
    def placed(self) -> Any:
        """Which points have a position and a line of sight."""
        return np.isfinite(self.positions).all(axis=1) & np.isfinite(self.line_of_sight).all(axis=1)

    def column(self, pattern: str) -> Array | None:
        """The first coordinate or attribute whose name matches."""
        return _column(self.series, pattern)


def as_tracks(sources: Iterable[Any]) -> list[Track]:
    """Two or more tracks in one coordinate system."""
    given = list(sources) if isinstance(sources, Iterable) else [sources]
    if len(given) < 2:
        raise InputError(f"give a list of two or more tracks, not {len(given)}")
    tracks = []
    for number, source in enumerate(given, start=1):
        track = source if isinstance(source, Track) else Track.of(source, name=f"track {number}")
        unnamed = track.name == attrs.fields(Track).name.default
        tracks.append(attrs.evolve(track, name=f"track {number}") if unnamed else track)
    for track in tracks[1:]:
        if not plane.same_system(tracks[0].crs, track.crs):
            one, other = (
                f"{t.name} is in {(t.crs or 'an unknown one')[:60]}" for t in (tracks[0], track)
            )
            raise InputError(
                f"the coordinate systems differ: {one}, and {other}; name an unknown system with "
                "--crs (one an input, with commas), and project all to one with --metric-crs"
            )
    return tracks


def _column(series: TimeSeries, pattern: str) -> Array | None:
    for name, column in {**series.coordinates, **series.attributes}.items():
        if re.fullmatch(f"(pnt_)?({pattern})(_deg)?", name, re.IGNORECASE):
            return real_array(column, f"the column {name}")
    return None


def _positions(series: TimeSeries, metric_crs: str | None, name: str) -> tuple[Array, str | None]:
    where, crs = series.georeference, series.georeference.crs
    candidates = [("easting|x", "northing|y", crs), ("lon|longitude", "lat|latitude", "EPSG:4326")]
    if where.x and where.y:
        candidates = [(re.escape(where.x), re.escape(where.y), crs)]
    for x_name, y_name, system in candidates:
        x, y, crs = _column(series, x_name), _column(series, y_name), system
        if x is not None and y is not None and np.isfinite(x + y).any():
            break
    else:
        raise InputError(
            f"{name} has no map coordinates; geocode it, or name them with --x-column and "
            "--y-column"
        )
    xy = np.column_stack([x, y])
    if metric_crs is not None:
        if crs is None:
            raise InputError(f"{name} cannot be projected from an unknown system; give --crs")
        xy, crs = plane.reproject(xy, crs, metric_crs), metric_crs
    placed = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    if not placed.any():
        raise InputError(f"{name} lies outside {metric_crs}; check --crs and --metric-crs")
    plane.require_metres(xy[placed], crs, name)
    return np.where(placed[:, np.newaxis], xy, np.nan), crs


def _sight(series: TimeSeries, incidence: Any, heading: Any, name: str) -> Array:
    parts: list[Any] = [_column(series, f"los_{axis}") for axis in ("east", "north", "up")]
    if incidence is None and heading is None and all(part is not None for part in parts):
        vectors = np.column_stack(parts)
        lengths = np.linalg.norm(vectors, axis=1)
        valid = (np.abs(lengths - 1) < _UNIT_TOLERANCE) & (vectors[:, 2] > 0)
        if not valid.any():
            raise InputError(
                f"{name}: los_east, los_north and los_up are not a unit vector up to the "
                f"satellite, but {vectors[0]}; give --incidence and --heading"
            )
        return vectors / np.where(valid, lengths, np.nan)[:, np.newaxis]
    tilt = _angle(series, incidence, _INCIDENCE, "incidence", name)
    course = _angle(series, heading, _HEADING, "heading", name)
    # No radar looks within 5° of the nadir, and every incidence in radians is below that.
    valid = (tilt > 5) & (tilt < 85) & np.isfinite(course)
    if not valid.any():
        raise InputError(
            f"{name}: the incidence must be 5 to 85 degrees and the heading a number, not "
            f"{tilt[0]:g} and {course[0]:g}"
        )
    return frames.line_of_sight(np.where(valid, tilt, np.nan), np.where(valid, course, np.nan))


def _angle(series: TimeSeries, given: Any, pattern: str, what: str, name: str) -> Array:
    angle = _column(series, pattern) if given is None else real_array(given, what)
    if angle is None:
        raise InputError(
            f"{name} does not state its {what}; give --incidence and --heading in degrees, one "
            "for each input (in Python, to Track.of)"
        )
    if angle.shape not in ((), (series.points,)):
        raise InputError(f"{name}: give one {what}, or one a point, not shape {angle.shape}")
    return np.broadcast_to(angle, series.points)
