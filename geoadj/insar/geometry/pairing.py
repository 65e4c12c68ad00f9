"""Which points of several tracks count as one place."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.geometry.line import Line
from geoadj.insar.geometry.options import DecompositionOptions
from geoadj.insar.geometry.track import Track

Labels = NDArray[np.intp]


@attrs.frozen(eq=False)
class Places:
    """Cells, stretches or pairs. ``labels`` has, for each track, each point's place or −1."""

    ids: NDArray[Any]
    positions: Array
    labels: Sequence[Labels]
    line: Line | None = None
    chainage: Array | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def coordinates(self) -> dict[str, Array]:
        along = {} if self.chainage is None else {"chainage": self.chainage}
        return {"easting": self.positions[:, 0], "northing": self.positions[:, 1], **along}


def pair_points(tracks: Sequence[Track], options: DecompositionOptions) -> Places:
    positions = [np.where(t.placed[:, np.newaxis], t.positions, np.nan) for t in tracks]
    line = options.line and options.line.in_system(tracks[0].crs)
    chainages = [line.locate(xy, options.width) for xy in positions] if line else []
    for track, xy, chainage in zip(tracks, positions, chainages, strict=False):
        if line and np.isnan(chainage).all():
            raise InputError(
                f"no point of {track.name} ({_extent(xy)}) is within {options.width:g} m of the "
                f"line ({_extent(line.vertices)}); check its coordinates, or raise --width"
            )
        xy[np.isnan(chainage)] = np.nan
    if options.cell is None:
        assert options.distance is not None
        rows, labels = _nearest(positions, options.distance)
        along = chainages[0][rows] if line else None
        places = Places(tracks[0].series.ids[rows], positions[0][rows], labels, line, along)
    elif line:
        last = np.ceil(line.length / options.cell) - 1
        keys, labels = _distinct([np.minimum(c // options.cell, last)[:, None] for c in chainages])
        starts = keys[:, 0] * options.cell
        middles = (starts + np.minimum(starts + options.cell, line.length)) / 2
        places = Places(np.arange(len(keys)), line.at(middles), labels, line, middles)
    else:
        keys, labels = _distinct([np.floor(xy / options.cell) for xy in positions])
        places = Places(np.arange(len(keys)), (keys + 0.5) * options.cell, labels)
    _require_overlap(tracks, places, "--distance" if options.cell is None else "--cell")
    return places


def _distinct(keys: list[Array]) -> tuple[Array, list[Labels]]:
    joined = np.concatenate(keys)
    known, labels = np.isfinite(joined).all(axis=1), np.full(len(joined), -1)
    distinct, inverse = np.unique(joined[known], axis=0, return_inverse=True)
    labels[known] = inverse.ravel()
    return distinct, np.split(labels, np.cumsum([len(key) for key in keys])[:-1])


def _nearest(positions: list[Array], distance: float) -> tuple[Labels, list[Labels]]:
    """Only points that are each other's nearest are paired, so that none counts twice."""
    rows = [np.flatnonzero(np.isfinite(xy[:, 0])) for xy in positions]
    anchors = positions[0][rows[0]]
    tree, labels = KDTree(anchors), [np.full(len(xy), -1) for xy in positions]
    labels[0][rows[0]] = np.arange(len(anchors))
    for xy, own, label in zip(positions[1:], rows[1:], labels[1:], strict=True):
        apart, anchor = map(np.asarray, tree.query(xy[own]))
        partner = np.asarray(KDTree(xy[own]).query(anchors)[1])
        mutual = (apart <= distance) & (partner[anchor] == np.arange(len(own)))
        label[own[mutual]] = anchor[mutual]
    return rows[0], labels


def _require_overlap(tracks: Sequence[Track], places: Places, flag: str) -> None:
    seen = np.array([np.isin(np.arange(len(places)), labels) for labels in places.labels])
    shared = (seen & (seen.sum(axis=0) > 1)).any(axis=1)
    if not shared.all():
        extents = "; ".join(f"{track.name} covers {_extent(track.positions)}" for track in tracks)
        raise InputError(
            f"{tracks[shared.argmin()].name} does not overlap with another track: {extents}. "
            f"Check the inputs and their coordinate systems, or raise {flag}"
        )


def _extent(xy: Array) -> str:
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    return f"x {low[0]:.0f} to {high[0]:.0f}, y {low[1]:.0f} to {high[1]:.0f}"
