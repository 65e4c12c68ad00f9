"""Which points are joined by arcs."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError
from geoadj.insar.arcs.options import ArcOptions
from geoadj.network import ArcNetwork, delaunay_network, local_delaunay_network, nearest_network

Mask = NDArray[np.bool_]

_SECOND_CHANCES = 3


def first_arcs(coordinates: Array, usable: Mask, options: ArcOptions) -> Indices:
    kind, limit = options.network, options.max_length
    if isinstance(kind, ArcNetwork):
        if kind.points > len(usable):
            raise InputError(f"the network has {kind.points} points, and the stack {len(usable)}")
        return _short(kind.arcs[usable[kind.arcs].all(axis=1)], coordinates, limit)
    places = np.where(usable[:, np.newaxis], coordinates, np.nan)
    if kind == "nearest":
        return nearest_network(places, options.neighbours, limit).arcs
    return (delaunay_network if kind == "delaunay" else local_delaunay_network)(
        places, max_length=limit
    ).arcs


def further_arcs(
    coordinates: Array, usable: Mask, tried: Indices, accepted: Indices, options: ArcOptions
) -> Indices:
    """Arcs across the points that have no accepted one, and from those to the nearest that have."""
    promising = np.bincount(accepted.ravel(), minlength=len(usable)) > 0
    lost, kept = np.flatnonzero(usable & ~promising), np.flatnonzero(promising)
    if (
        not options.reconnect
        or isinstance(options.network, ArcNetwork)
        or not len(lost) * len(kept)
    ):
        return tried[:0]
    count = min(_SECOND_CHANCES, len(kept))
    _, nearest = KDTree(coordinates[kept]).query(coordinates[lost], count)
    links = np.column_stack([np.repeat(lost, count), kept[np.ravel(nearest)]])
    links = _short(links, coordinates, options.max_length)
    wanted = np.sort(np.vstack([first_arcs(coordinates, promising, options), links]), axis=1)
    keys = np.setdiff1d(wanted @ [len(usable), 1], tried @ [len(usable), 1])
    return np.column_stack(np.divmod(keys, len(usable)))


def _short(arcs: Indices, coordinates: Array, limit: float | None) -> Indices:
    lengths = np.hypot(*(coordinates[arcs[:, 1]] - coordinates[arcs[:, 0]]).T)
    return arcs if limit is None else arcs[lengths <= limit]
