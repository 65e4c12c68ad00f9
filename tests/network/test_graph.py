import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj import GeoadjError
from geoadj.network import ArcNetwork


@pytest.mark.parametrize("seed", range(30))
def test_the_cycles_span_the_null_space_of_the_incidence_matrix(seed):
    random = np.random.default_rng(seed)
    points = int(random.integers(2, 25))
    arcs = random.integers(points, size=(random.integers(0, 40), 2))
    network = ArcNetwork(arcs[arcs[:, 0] != arcs[:, 1]], points)
    incidence, cycles = network.incidence.toarray(), network.cycle_basis().toarray()
    rank = np.linalg.matrix_rank(incidence) if len(network) else 0
    assert network.components.max() + 1 == points - rank
    assert len(cycles) == len(network) - rank
    assert_array_equal(cycles[:, network.closing_arcs], np.eye(len(cycles)))
    assert_array_equal(cycles @ incidence, 0)
    assert_array_equal(network.degrees, np.abs(incidence).sum(axis=0))
    assert_array_equal(network.bridges, ~cycles.any(axis=0))
    values = random.standard_normal((len(network), 2))
    assert_allclose(network.misclosures(values), cycles @ values, atol=1e-12)


def test_a_long_ring_has_one_misclosure():
    points = np.arange(100_000)
    ring = ArcNetwork(np.column_stack([points, np.roll(points, -1)]))
    assert ring.misclosures(np.ones(100_000)).tolist() == [100_000]


@pytest.mark.parametrize(
    ("arcs", "points", "message"),
    [
        ([[0, 1], [2, 2]], None, r"arc 1 is \[2, 2\]"),
        ([[0, -1]], None, "from 0 up"),
        ([[0.0, 1.0]], None, "must be integers"),
        ([[0, 1, 2]], None, "shape"),
        ([[0, 1], [2]], None, "ragged"),
        ([[0, 5]], 3, "need 6"),
    ],
)
def test_bad_arcs_are_named(arcs, points, message):
    with pytest.raises(GeoadjError, match=message):
        ArcNetwork(arcs, points)
