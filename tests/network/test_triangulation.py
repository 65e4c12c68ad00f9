from itertools import combinations

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.network import delaunay_network, local_delaunay_network, nearest_network

every_builder = pytest.mark.parametrize(
    "build", [delaunay_network, local_delaunay_network, nearest_network]
)


def scatter(points, side=600.0, seed=0):
    return np.random.default_rng(seed).uniform(0, side, (points, 2))


def arc_set(arcs):
    return {tuple(sorted(arc)) for arc in np.asarray(arcs).tolist()}


def empty_circle_sides(xy):
    """Delaunay's definition, tried on every triple."""
    if len(xy) < 3:
        return set(combinations(range(len(xy)), 2))
    triples = np.array(list(combinations(range(len(xy)), 3)))
    corner, others = xy[triples[:, :1]], xy[triples[:, 1:]] - xy[triples[:, :1]]
    centres = np.linalg.solve(2 * others, (others**2).sum(axis=2, keepdims=True)).swapaxes(1, 2)
    distances = np.linalg.norm(xy - corner - centres, axis=2)
    empty = (distances > np.linalg.norm(centres, axis=2) - 1e-6).all(axis=1)
    return {side for triple in triples[empty].tolist() for side in combinations(triple, 2)}


def test_delaunay_arcs_have_empty_circles():
    xy = scatter(30)
    assert arc_set(delaunay_network(xy).arcs) == empty_circle_sides(xy)


@pytest.mark.parametrize(("points", "radius"), [(25, 150), (80, 200), (30, 900)])
def test_local_delaunay_merges_the_patches(points, radius):
    xy, expected = scatter(points), set()
    for node in np.ndindex(*(np.ceil(np.ptp(xy, axis=0) / 100).astype(int) + 1)):
        patch = np.flatnonzero(np.hypot(*(xy - xy.min(axis=0) - 100 * np.array(node)).T) <= radius)
        expected |= {(patch[a], patch[b]) for a, b in empty_circle_sides(xy[patch])}
    assert arc_set(local_delaunay_network(xy, radius=radius).arcs) == expected


def test_nearest_arcs_match_sorted_distances():
    xy = scatter(60)
    nearest = np.linalg.norm(xy[:, None] - xy, axis=2).argsort(axis=1)[:, 1:5]
    expected = arc_set([(point, other) for point, row in enumerate(nearest) for other in row])
    assert arc_set(nearest_network(xy, neighbours=4).arcs) == expected


@every_builder
def test_order_and_offset_change_nothing_even_on_a_grid(build):
    xy = 40.0 * np.indices((9, 9)).reshape(2, -1).T
    order, arcs = np.random.default_rng(1).permutation(len(xy)), build(xy).arcs
    assert arc_set(order[build(xy[order] + [500_000, 5_800_000]).arcs]) == arc_set(arcs)
    assert arcs.tolist() == sorted(map(list, arc_set(arcs)))


@every_builder
def test_long_arcs_are_dropped(build):
    xy = scatter(80)
    arcs = build(xy).arcs
    short = np.hypot(*(xy[arcs[:, 0]] - xy[arcs[:, 1]]).T) <= 90
    assert 0 < short.sum() < len(arcs)
    assert np.array_equal(build(xy, max_length=90).arcs, arcs[short])


@every_builder
def test_twins_share_neighbours_and_unplaced_points_have_none(build):
    xy = scatter(20)
    plain, network = build(xy), build(np.vstack([xy, xy[3], [np.nan, 1.0]]))
    neighbours = set(plain.arcs[(plain.arcs == 3).any(axis=1)].ravel())
    assert network.points == 22
    assert arc_set(network.arcs) == arc_set(plain.arcs) | {(other, 20) for other in neighbours}


@every_builder
@pytest.mark.parametrize(
    "xy",
    [
        np.empty((0, 2)),
        [[1, 2]],
        [[1, 2], [3, 4]],
        np.ones((5, 2)),
        np.outer(np.arange(30), [0, 7]),
        np.outer(np.arange(30), [3.1, 7.3]) + np.array([500_000, 5_800_000]),
        np.vstack([scatter(9), scatter(9) + 1e-13]),
    ],
)
def test_degenerate_layouts_are_connected(build, xy):
    network = build(xy)
    assert network.points == len(xy)
    assert not network.components.any()


def test_a_stray_point_does_not_fill_the_gap_with_patches():
    network = local_delaunay_network(np.vstack([scatter(10, 200) + 5e6, [0, 0]]))
    assert network.degrees[-1] == 0 < network.degrees[:-1].min()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: delaunay_network(np.ones((4, 3))), r"shape \(points, 2\)"),
        (lambda: delaunay_network(scatter(4), max_length=0), "max_length must be positive"),
        (lambda: nearest_network(scatter(4), neighbours=0), "neighbours"),
        (lambda: local_delaunay_network(scatter(4), radius=50), "do not overlap"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
