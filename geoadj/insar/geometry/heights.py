"""The height error that all points of a track share, and the sideways shift that it causes."""

from typing import Any

import attrs
import numpy as np
from scipy import ndimage

from geoadj.adjustment.arrays import Array, real_array
from geoadj.errors import InputError
from geoadj.insar.geometry import plane
from geoadj.insar.geometry.averaging import group_sums
from geoadj.insar.geometry.options import positive
from geoadj.insar.geometry.track import Track

_SAMPLE, _SEED, _DRAWS, _BLOCKS_A_SIDE = 10_000, 2015, 200, 8
_FEWEST_POINTS, _LEAST_MATCH, _RIVAL = 30, 0.2, 0.8


def _heights(values: Any) -> Array:
    return real_array(values, "the heights of a surface model")


@attrs.frozen(eq=False)
class SurfaceModel:
    """A raster of heights in m, with NaN for none. ``transform`` is as for ``Grid``.

    Without a ``crs``, it is in the system of the track.

    >>> SurfaceModel([[1.0, 3.0]], (10, 0, 0, 0, -10, 10)).at(np.array([[10.0, 5.0]]))
    array([2.])
    """

    heights: Array = attrs.field(converter=_heights, repr=False)
    transform: tuple[float, ...] = attrs.field(converter=tuple)
    crs: str | None = None

    def __attrs_post_init__(self) -> None:
        t = self.transform
        if self.heights.ndim != 2 or len(t) != 6 or t[0] * t[4] == t[1] * t[3]:
            raise InputError(
                "a surface model needs heights (rows, columns) and six numbers that place them, "
                f"not shape {self.heights.shape} and {t}"
            )

    def at(self, xy: Array) -> Array:
        """Interpolated between the centres of cells; NaN outside them."""
        affine = np.reshape(self.transform, (2, 3))
        cells = np.linalg.inv(affine[:, :2]) @ (xy - affine[:, 2]).T - 0.5
        return ndimage.map_coordinates(self.heights, cells[::-1], order=1, cval=np.nan)


@attrs.frozen(eq=False)
class HeightOffset:
    """The points were ``offset`` ± ``std`` m too high; ``matched`` is the share on the surface.

    ``track`` has the corrected positions, and ``heights`` are the corrected heights.
    """

    offset: float
    std: float
    matched: float
    track: Track = attrs.field(repr=False)
    heights: Array = attrs.field(repr=False)


def correct_heights(
    track: Track,
    surface: SurfaceModel,
    heights: Array | None = None,
    *,
    tolerance: float = 1.0,
    search: float = 50.0,
) -> HeightOffset:
    """The offset, up to ``search`` m, that puts most points within ``tolerance`` m of a surface.

    A point that is H too high was geocoded H / tan(incidence) too far from the satellite, so
    each trial offset moves the points as well. ``heights`` are by default the track's column
    ``height_ortho``, ``height``, ``elevation`` or ``z``. They must be in the surface's datum.
    """
    tolerance, search = positive(tolerance, "tolerance"), positive(search, "search")
    if heights is None:
        heights = track.column("height_ortho|height|elevation|z")
    if heights is None or np.shape(heights) != (track.series.points,):
        raise InputError(f"{track.name} needs one height a point; name them with --height-column")
    heights = real_array(heights, "heights")
    rows = np.flatnonzero(track.placed & np.isfinite(heights))
    horizontal, up = track.line_of_sight[:, :2], track.line_of_sight[:, 2:]
    axes = plane.ground_axes(np.nanmedian(track.positions, axis=0)[np.newaxis], track.crs)[0]
    shifts = horizontal * up / (horizontal**2).sum(axis=1, keepdims=True) @ axes.T
    start, end = track.positions[rows], track.positions[rows] + shifts[rows]
    if surface.crs is not None:
        if track.crs is None:
            raise InputError(
                f"{track.name} is in an unknown system, unlike the surface; give --crs"
            )
        start, end = (plane.reproject(xy, track.crs, surface.crs) for xy in (start, end))
    covered = np.flatnonzero(np.isfinite(surface.at(start)))
    if len(covered) < _FEWEST_POINTS:
        raise InputError(
            f"the surface model covers {len(covered)} points of {track.name} that have a height, "
            f"and {_FEWEST_POINTS} are needed; check its extent and coordinate system"
        )
    covered = covered[np.lexsort(start[covered].T)][:: len(covered) // _SAMPLE + 1]
    start, step, sample = start[covered], (end - start)[covered], heights[rows[covered]]

    def closeness(offsets: Array) -> Array:
        above = np.array([sample - H - surface.at(start + H * step) for H in offsets])
        return np.nan_to_num(np.exp(-0.5 * (above / tolerance) ** 2))

    coarse = np.linspace(-search, search, int(4 * search / tolerance) + 3)
    best = _clear_peak(coarse, closeness(coarse).mean(axis=1), tolerance, track.name)
    fine = best + tolerance * np.linspace(-1, 1, 201)
    scores = closeness(fine)
    peak = scores.sum(axis=1).argmax()
    offset, matched = float(fine[peak]), float(np.mean(scores[peak] >= np.exp(-0.5)))
    moved = attrs.evolve(track, positions=track.positions + offset * shifts)
    return HeightOffset(offset, _std(fine, scores, start), matched, moved, heights - offset)


def _clear_peak(offsets: Array, scores: Array, tolerance: float, name: str) -> float:
    best = scores.argmax()
    if scores[best] < _LEAST_MATCH or best in (0, len(offsets) - 1):
        raise InputError(
            f"no height offset within {offsets[-1]:g} m puts {_LEAST_MATCH:.0%} of {name} on the "
            "surface model; check the height datum, or raise --height-tolerance"
        )
    rivals = np.where(np.abs(offsets - offsets[best]) > 4 * tolerance, scores, 0.0)
    if rivals.max() > _RIVAL * scores[best]:
        raise InputError(
            f"the height offset of {name} is ambiguous: {offsets[best]:.1f} and "
            f"{offsets[rivals.argmax()]:.1f} m fit about as well; use a finer surface model, or "
            "raise --height-tolerance if the heights are noisy"
        )
    return float(offsets[best])


def _std(offsets: Array, scores: Array, xy: Array) -> float:
    """A bootstrap over blocks of the map, since neighbours share their errors."""
    ranks = xy.argsort(axis=0).argsort(axis=0) * _BLOCKS_A_SIDE // len(xy)
    blocks, labels = np.unique(ranks @ [_BLOCKS_A_SIDE, 1], return_inverse=True)
    sums, count = group_sums(scores.T, labels, len(blocks)), len(blocks)
    draws = np.random.default_rng(_SEED).multinomial(count, np.ones(count) / count, _DRAWS)
    return float(np.hypot(offsets[(draws @ sums).argmax(axis=1)].std(), offsets[1] - offsets[0]))
