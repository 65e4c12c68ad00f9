"""From two or more lines of sight to east and up, or to the frame of a line."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.geometry.averaging import FEWEST_DATES, View, default_model, view_of
from geoadj.insar.geometry.options import DecompositionOptions
from geoadj.insar.geometry.pairing import pair_points
from geoadj.insar.geometry.result import Decomposition
from geoadj.insar.geometry.solution import solve
from geoadj.insar.geometry.track import Track, as_tracks

_SMALLEST_ANGLE = 15.0


def decompose(
    tracks: Iterable[Any], options: DecompositionOptions | None = None, **settings: Any
) -> Decomposition:
    """East and up velocities, or with ``line`` transversal and normal ones, with covariances.

    Each of ``tracks`` is a :class:`Track`, or a series or selection that states its line of
    sight. ``settings`` are the fields of :class:`DecompositionOptions`, such as ``cell=100``.
    Only the period that all tracks cover is used.
    """
    options, given = DecompositionOptions.of(options, settings), as_tracks(tracks)
    _require_two_directions(given)
    places = pair_points(given, options)
    current = _in_common_period(given)
    model = default_model(current[0].series.dates) if options.model is None else options.model
    views = [
        view_of(track, labels, len(places), model, options.sigma)
        for track, labels in zip(current, places.labels, strict=True)
    ]
    design = np.stack([view.line_of_sight for view in views], axis=1)
    if places.line and places.chainage is not None:
        design = design @ places.line.frames(places.chainage)
    solution = solve(design, *_velocities(views), options.neglected_variance)
    options = attrs.evolve(options, model=model)
    return Decomposition(options, given[0].crs, places, views, design, solution)


def _velocities(views: Sequence[View]) -> tuple[Array, Array]:
    velocities = np.column_stack([view.fit["velocity"] for view in views])
    if np.isfinite(velocities).sum(axis=1).max() < 2:
        raise InputError(
            "the tracks overlap, but no place has a velocity from two of them; their points "
            "there are constant or have too few dates"
        )
    return velocities, np.column_stack([view.variance for view in views])


def _require_two_directions(tracks: Sequence[Track]) -> None:
    sights = np.array([np.nanmean(track.line_of_sight, axis=0) for track in tracks])
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    angle = np.degrees(np.arccos(min((sights @ sights.T).min(), 1.0)))
    if angle < _SMALLEST_ANGLE:
        raise InputError(
            f"{' and '.join(track.name for track in tracks)} have nearly the same geometry: their "
            f"lines of sight are {angle:.1f} degrees apart, and two components need "
            f"{_SMALLEST_ANGLE:g}. Give an ascending and a descending track, and check --heading"
        )


def _in_common_period(tracks: Sequence[Track]) -> list[Track]:
    """Each keeps a date on or beyond either end, if one is near, to interpolate from."""
    start = max(track.series.dates[0] for track in tracks)
    end = min(track.series.dates[-1] for track in tracks)
    cut = []
    for track in tracks:
        dates = track.series.dates
        inside = np.flatnonzero((dates >= start) & (dates <= end))
        if len(inside) < FEWEST_DATES:
            periods = "; ".join(
                f"{t.name} runs from {t.series.dates[0]} to {t.series.dates[-1]}" for t in tracks
            )
            raise InputError(
                f"the tracks do not overlap in time by {FEWEST_DATES} dates: {periods}. "
                "Successive sensors are joined with --join (in Python, join_vertical)"
            )
        near = 2 * np.median(np.diff(dates))
        first, last = inside[0], inside[-1]
        first -= dates[first] > start and start - dates[first - 1] <= near
        last += dates[last] < end and dates[last + 1] - end <= near
        kept = slice(first, last + 1)
        series = track.series.replace(
            displacement=track.series.displacement[:, kept], dates=dates[kept]
        )
        cut.append(attrs.evolve(track, series=series))
    return cut
