"""One reference for tracks that were each processed against their own."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy.spatial import KDTree

from geoadj.adjustment.arrays import finite_number
from geoadj.errors import InputError
from geoadj.insar.geometry.averaging import mean_series, point_lines
from geoadj.insar.geometry.options import positive
from geoadj.insar.geometry.track import Track, as_tracks
from geoadj.quality import critical_value

_FEWEST_POINTS = 10


@attrs.frozen
class ReferenceArea:
    """The points within ``radius`` m of a position. A small radius makes it a common point."""

    easting: float
    northing: float
    radius: float

    def __attrs_post_init__(self) -> None:
        finite_number(self.easting, "the easting of the reference")
        finite_number(self.northing, "the northing of the reference")
        positive(self.radius, "the radius of the reference")

    def __str__(self) -> str:
        return f"within {self.radius:g} m of {self.easting:.1f}, {self.northing:.1f}"


def connect_datum(tracks: Iterable[Any], area: ReferenceArea) -> list[Track]:
    """The tracks, each less the mean series of its points in ``area``.

    A date on which none of those has a value is lost.
    """
    return [_relative_to(track, area) for track in as_tracks(tracks)]


def find_stable_area(tracks: Iterable[Any], window: float = 500.0) -> ReferenceArea:
    """The circle, ``window`` m across, whose points move most like each track's median point.

    Being uniform is not enough, since a block that sinks as a whole is uniform too.
    """
    given, radius = as_tracks(tracks), positive(window, "window") / 2
    occupied = np.unique(np.round(given[0].positions[given[0].placed] / radius), axis=0)
    centres, scores = occupied * radius, np.zeros(len(occupied))
    for track in given:
        lines, usable = point_lines(track.series, track.name)
        usable &= track.placed
        if usable.sum() < _FEWEST_POINTS:
            scores[:] = np.inf
            break
        squares = (lines["velocity"][usable] - np.median(lines["velocity"][usable])) ** 2
        members = KDTree(track.positions[usable]).query_ball_point(centres, radius)
        counts = np.array([len(rows) for rows in members])
        # An upper confidence limit of the mean square, or a few lucky points would win.
        limits = [squares[rows].sum() for rows in members] / critical_value(0.99, counts.clip(1))
        scores += np.where(counts >= _FEWEST_POINTS, limits, np.inf)
    if np.isinf(scores).all():
        raise InputError(
            f"no area {window:g} m across has {_FEWEST_POINTS} points of every track; check that "
            "the tracks overlap, and widen --stable-area or give --reference"
        )
    easting, northing = centres[scores.argmin()].tolist()
    return ReferenceArea(easting, northing, radius)


def _relative_to(track: Track, area: ReferenceArea) -> Track:
    distances = np.linalg.norm(track.positions - [area.easting, area.northing], axis=1)
    inside = track.series.take(distances <= area.radius)
    if inside.points == 0:
        raise InputError(
            f"{track.name} has no point {area}; the nearest is {np.nanmin(distances):.1f} m away. "
            "Move the reference, or widen its radius"
        )
    lines, usable = point_lines(inside, track.name)
    # The track's own reference point may be among them.
    own_reference = lines["status"] == "reference"
    usable |= own_reference
    if not usable.any():
        raise InputError(f"{track.name} has no usable point {area}; move the reference")
    trends = np.where(own_reference[:, np.newaxis], 0.0, lines.fitted())[usable]
    mean = mean_series(inside.displacement[usable], trends, np.zeros(len(trends), np.intp), 1)
    series = track.series.replace(displacement=track.series.displacement - mean)
    return attrs.evolve(track, series=series)
