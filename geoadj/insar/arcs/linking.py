"""Which points are joined by arcs."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError
from geoadj.insar.arcs.options import ArcOptions
from geoadj.insar.arcs.resolution import ResolvedArcs
from geoadj.network import ArcNetwork, delaunay_network, local_delaunay_network, nearest_network

Mask = NDArray[np.bool_]

_SECOND_CHANCES = 3
_NEGLIGIBLE_SHARE = 0.001
_STRONG, _STRONG_SHARE_AT_LEAST = 0.85, 0.1
"""The coherence from which an arc seldom slips a cycle, and the share of points kept anyway."""


def first_arcs(coordinates: Array, usable: Mask, options: ArcOptions) -> Indices:
    kind, limit = options.network, options.max_length
    if isinstance(kind, ArcNetwork):
        if kind.points > len(usable):
            raise InputError(f"the network has {kind.points} points, and the stack {len(usable)}")
        return _short(kind.arcs[usable[kind.arcs].all(axis=1)], coordinates, limit)
    places = np.where(usable[:, np.newaxis], coordinates, np.nan)
    if kind == "nearest":
        return nearest_network(places, options.neighbours, max_length=limit).arcs
    build = delaunay_network if kind == "delaunay" else local_delaunay_network
    network = build(places, max_length=limit)
    if len(network.closing_arcs):
        return network.arcs
    # Points on a line form no triangle, so arcs to the next but one must give the loops.
    touching = abs(network.incidence).T @ abs(network.incidence)
    within_two = np.column_stack(sparse.triu(touching @ touching, 1).nonzero()).astype(np.intp)
    return _short(within_two, coordinates, limit)


def further_arcs(
    coordinates: Array, usable: Mask, tried: ResolvedArcs, options: ArcOptions
) -> Indices:
    """Arcs across the points that have no accepted arc, and across those with no strong one.

    Along a chain of noisy points, a cycle that slips on one date passes to all points behind it.
    """
    if not options.reconnect or isinstance(options.network, ArcNetwork) or not tried.used.any():
        return tried.arcs[:0]
    best = np.full(len(usable), -np.inf)
    np.maximum.at(best, tried.arcs[tried.used].ravel(), np.repeat(tried.coherence[tried.used], 2))
    promising = np.isfinite(best)
    strong = best >= min(_STRONG, np.quantile(best[promising], 1 - _STRONG_SHARE_AT_LEAST))
    is_clean = strong.sum() >= (1 - _NEGLIGIBLE_SHARE) * promising.sum()
    levels = [promising] if is_clean else [promising, strong]
    wanted = np.vstack([_across(coordinates, usable, chosen, options) for chosen in levels])
    keys = np.setdiff1d(np.sort(wanted, axis=1) @ [len(usable), 1], tried.arcs @ [len(usable), 1])
    return np.column_stack(np.divmod(keys, len(usable)))


def _across(coordinates: Array, usable: Mask, chosen: Mask, options: ArcOptions) -> Indices:
    """The network of the chosen points alone, and arcs from each other one to the nearest."""
    others, kept = np.flatnonzero(usable & ~chosen), np.flatnonzero(chosen)
    if not len(others):
        return np.empty((0, 2), np.intp)
    count = min(_SECOND_CHANCES, len(kept))
    _, nearest = KDTree(coordinates[kept]).query(coordinates[others], count)
    links = np.column_stack([np.repeat(others, count), kept[np.ravel(nearest)]])
    links = _short(links, coordinates, options.max_length)
    return np.vstack([first_arcs(coordinates, chosen, options), links])


def _short(arcs: Indices, coordinates: Array, limit: float | None) -> Indices:
    lengths = np.hypot(*(coordinates[arcs[:, 1]] - coordinates[arcs[:, 0]]).T)
    return arcs if limit is None else arcs[lengths <= limit]
