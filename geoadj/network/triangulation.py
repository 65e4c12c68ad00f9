"""Networks of short arcs between points in a plane.

Each has every point, and each arc once, as (lower index, higher index) in ascending order. A point
without finite coordinates gets no arc. Points at one place are joined to each other and to that
place's neighbours. Lengths are in the unit of the coordinates.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import spatial

from geoadj.adjustment.arrays import Array, Indices, finite_number, real_array, whole_number
from geoadj.errors import InputError
from geoadj.network.graph import ArcNetwork

_FLAT = 1e-9
_PENDING_ARCS_AT_MOST = 4_000_000


def delaunay_network(coordinates: Any, max_length: float | None = None) -> ArcNetwork:
    """The sides of the Delaunay triangles: about three arcs a point. A line becomes a chain.

    >>> delaunay_network([[0, 0], [10, 0], [0, 10], [12, 12]], max_length=13).arcs.tolist()
    [[0, 1], [0, 2], [1, 3], [2, 3]]
    """
    return _network(coordinates, _delaunay_links, max_length)


def local_delaunay_network(
    coordinates: Any,
    spacing: float = 100.0,
    radius: float = 750.0,
    *,
    max_length: float | None = None,
) -> ArcNetwork:
    """The merged triangulations of the points within ``radius`` of each node of a grid.

    The rims of the patches add arcs that skip a neighbour, up to twice the radius long.
    """
    spacing, radius = _positive(spacing, "spacing"), _positive(radius, "radius")
    if radius < spacing:
        raise InputError(
            f"radius is {radius:g} and spacing {spacing:g}; the radius must be at least the "
            "spacing, or the patches do not overlap"
        )
    return _network(coordinates, lambda places: _local_links(places, spacing, radius), max_length)


def nearest_network(
    coordinates: Any, neighbours: int = 8, *, max_length: float | None = None
) -> ArcNetwork:
    """Arcs from each point to its nearest ``neighbours``. Distant clusters stay apart.

    >>> nearest_network([[0, 0], [1, 0], [5, 0], [7, 0]], neighbours=1).arcs.tolist()
    [[0, 1], [2, 3]]
    """
    whole_number(neighbours, "neighbours")
    return _network(
        coordinates,
        lambda places: _nearest_links(places, np.arange(len(places)), neighbours),
        max_length,
    )


def plane_coordinates(coordinates: Any) -> Array:
    """``(points, 2)`` numbers, which may be NaN."""
    xy = real_array(coordinates, "coordinates")
    if xy.shape != (0,) and (xy.ndim != 2 or xy.shape[1] != 2):
        raise InputError(f"coordinates must have shape (points, 2), not {xy.shape}")
    return xy.reshape(-1, 2)


def _network(
    coordinates: Any, link: Callable[[Array], Indices], max_length: float | None
) -> ArcNetwork:
    xy = plane_coordinates(coordinates)
    limit = np.inf if max_length is None else _positive(max_length, "max_length")
    located = np.flatnonzero(np.isfinite(xy).all(axis=1))
    # Sorted places make ties, as on a pixel grid, fall the same way in any order of the points.
    rows = located[np.lexsort(xy[located].T[::-1])]
    is_first = np.ones(len(rows), bool)
    is_first[1:] = (xy[rows[1:]] != xy[rows[:-1]]).any(axis=1)
    places, links = xy[rows[is_first]], np.empty((0, 2), np.intp)
    if len(places) > 1:
        links = _distinct(link(places - places.min(axis=0)), len(places))
        links = links[np.hypot(*(places[links[:, 1]] - places[links[:, 0]]).T) <= limit]
    return ArcNetwork(_distinct(rows[_with_twins(links, is_first)], len(xy)), len(xy))


def _with_twins(links: Indices, is_first: np.ndarray) -> Indices:
    """Links between places as arcs between sorted points, of which some repeat a place."""
    first, twins = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    extra = np.diff(first, append=len(is_first)) - 1
    own_first = first[np.cumsum(is_first)[twins] - 1]
    arcs = [first[links], np.column_stack([twins - 1, twins]), np.column_stack([own_first, twins])]
    for here, there in links.T, links.T[::-1]:
        counts = extra[here]
        rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        twin = np.repeat(first[here], counts) + 1 + rank
        arcs.append(np.column_stack([twin, np.repeat(first[there], counts)]))
    return np.concatenate(arcs)


def _distinct(links: Indices, points: int) -> Indices:
    start, end = links.astype(np.int64).T
    keys = np.sort((np.minimum(start, end) * points + np.maximum(start, end))[start != end])
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(points, 1)))


def _delaunay_links(places: Array) -> Indices:
    centred = places - places.mean(axis=0)
    try:
        triangulation = spatial.Delaunay(centred)
    except spatial.QhullError:
        return _chain(centred)
    triangles = triangulation.simplices.astype(np.intp)
    if triangles.max() >= len(places) or _is_flat(centred):
        return _chain(centred)
    sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    # Qhull leaves out a point that it cannot tell from another.
    left_out = triangulation.coplanar[triangulation.coplanar[:, 0] < len(places)]
    if len(left_out):
        near = _nearest_links(places, left_out[:, 0].astype(np.intp), 6)
        return np.concatenate([sides, left_out[:, [0, 2]], near])
    return sides


def _is_flat(centred: Array) -> bool:
    along, across = np.linalg.svd(centred, compute_uv=False)
    return bool(across <= _FLAT * along)


def _chain(centred: Array) -> Indices:
    order = np.argsort(centred[:, np.ptp(centred, axis=0).argmax()], kind="stable")
    return np.column_stack([order[:-1], order[1:]])


def _nearest_links(places: Array, rows: Indices, neighbours: int) -> Indices:
    count = min(neighbours + 1, len(places))
    found = spatial.KDTree(places).query(places[rows], k=count)[1]
    return np.column_stack([np.repeat(rows, count), np.ravel(found)])


def _local_links(places: Array, spacing: float, radius: float) -> Indices:
    links, pending = [np.empty((0, 2), np.intp)], 0
    for patch in _patches(places, spacing, radius):
        links.append(patch[_delaunay_links(places[patch])])
        pending += len(links[-1])
        if pending > _PENDING_ARCS_AT_MOST:
            links, pending = [_distinct(np.concatenate(links), len(places))], 0
    return np.concatenate(links)


def _patches(places: Array, spacing: float, radius: float) -> Iterator[Indices]:
    """Only nodes near a point are visited, so that one stray point costs nothing."""
    tree, side = spatial.KDTree(places), int(np.ceil(radius / spacing))
    last = np.ceil(places.max(axis=0) / spacing)
    occupied = np.unique(places // (side * spacing), axis=0)
    around = np.indices((3, 3)).reshape(2, -1).T - 1
    within = np.indices((side, side)).reshape(2, -1).T
    for tile in np.unique((occupied[:, np.newaxis] + around).reshape(-1, 2), axis=0):
        nodes = tile * side + within
        nodes = nodes[((nodes >= 0) & (nodes <= last)).all(axis=1)]
        for patch in tree.query_ball_point(nodes * spacing, radius, return_sorted=True):
            if len(patch) > 1:
                yield np.array(patch)


def _positive(value: Any, what: str) -> float:
    if (number := finite_number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {number:g}")
    return number
