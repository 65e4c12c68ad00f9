"""Networks that could give a plausible but wrong result."""

import attrs
import numpy as np
import pytest

from geoadj import survey
from geoadj.errors import ConvergenceError, InputError, RankDefectError
from geoadj.survey import Frame, Network, Point, adjust_network, compare_epochs

BASE = [Point("A", 0, 0, fixed="xy"), Point("B", 100, 0, fixed="xy")]


@pytest.mark.parametrize("datum", ["", "xy"])
def test_a_point_that_swings_about_a_fixed_one_is_named(datum):
    points = [*BASE, Point("P", 30, 40, datum=datum)]
    with pytest.raises(RankDefectError, match="do not determine point P;"):
        adjust_network(Network(points, survey.Distances([("A", "P")], 50, 0.002)))


def test_a_fixed_point_that_a_free_network_misses_is_noted(site):
    network = site.network(site.distances(), fixed="A", datum="BCDEF", axes="xy")
    network = attrs.evolve(network, points=[*network.points, Point("Far", 900, 0, fixed="xy")])
    assert "No observation reaches the fixed point Far" in adjust_network(network).notes[0]


@pytest.mark.parametrize("free", [False, True])
def test_a_point_in_line_with_its_two_distances_is_named(free):
    points = [*BASE, Point("C", 0, 75), Point("D", 100, 75), Point("P", 50, 0.3)]
    lines = [tuple(line) for line in ["AB", "AC", "BC", "AD", "BD", "CD", "AP", "BP"]]
    network = Network(points, survey.Distances(lines, [100, 75, 125, 125, 75, 100, 50, 50], 0.002))
    with pytest.raises(RankDefectError) as raised:
        adjust_network(network.freed() if free else network)
    assert raised.value.parameters == ("P",)


def test_a_loosely_weighted_datum_is_no_singular_geometry(site):
    known = survey.observed_coordinates(["A", "B"], [site.xyz(p) for p in "AB"], 1e8 * np.eye(6))
    observations = [site.distances(), site.rises(), known]
    assert site.error(adjust_network(site.network(observations, fixed="", given="ABCDEF"))) < 1e-3


def test_a_plumb_line_is_not_called_weak():
    points = [Point("A", 0, 0, 0, fixed="xyz"), Point("B", 0, 0, 5, fixed="xy")]
    lengths = survey.SlopeDistances([("A", "B")] * 2, [5, 5.001], 0.001)
    assert not adjust_network(Network(points, lengths)).notes


def test_a_network_mirrored_by_the_wrong_sense_is_noted():
    observations = [
        survey.Angles([("A", "B", "P")], np.arctan2(40, 30), 1e-5),
        survey.Distances([("A", "P"), ("B", "P")], [50, np.hypot(70, 40)], 0.002),
    ]
    points = [*BASE, Point("P", 30, 40)]
    assert not adjust_network(Network(points, observations)).notes
    mirrored = adjust_network(Network(points, observations, Frame(clockwise=False)))
    assert mirrored.overall_test.accepted
    assert "Point P ended up to 80.0 m" in mirrored.notes[0]


def test_an_id_cannot_pass_for_a_setup():
    odd = "A, setup 2"
    observations = [
        survey.Directions([("A", odd), ("A", "P")], [0, np.pi / 4], 1e-5, setup=2),
        survey.Directions([(odd, "A"), (odd, "P")], [0, -np.pi / 4], 1e-5),
    ]
    points = [BASE[0], Point(odd, 100, 0, fixed="xy"), Point("P", 49, 51)]
    assert adjust_network(Network(points, observations)).coordinates[2, :2] == pytest.approx(50)


@pytest.mark.parametrize("std", [1e-200, 1e200])
def test_a_precision_that_would_overflow_is_refused(std):
    with pytest.raises(InputError, match=r"A – B \(row 0\) has a standard deviation of 1e"):
        Network(BASE, survey.Distances([("A", "B")], 100, std))


def with_slipped_distance(site, factor):
    lengths = site.distances()
    slipped = attrs.evolve(lengths, values=lengths.values * np.where(np.arange(15) == 9, factor, 1))
    return site.network([slipped, site.directions()], given="CDEF")


@pytest.mark.parametrize("method", ["huber", "l1"])
def test_a_gross_blunder_does_not_distort_robust_precision(site, method):
    sound, slipped = (adjust_network(with_slipped_distance(site, f), robust=method) for f in (1, 2))
    assert site.error(slipped) < 0.003
    assert slipped.standard_deviations[:, :2] == pytest.approx(
        sound.standard_deviations[:, :2], rel=1e-3
    )


def test_a_blunder_that_stops_the_iteration_is_removed(site):
    network = with_slipped_distance(site, 1000)
    with pytest.raises(ConvergenceError, match="worst: distance C – D"):
        adjust_network(network)
    result = adjust_network(network, remove_blunders=3)
    assert [blunder.row for blunder in result.blunders] == [9]
    assert result.blunders[0].size == pytest.approx(999 * site.distances().values[9])
    assert site.error(result) < 1e-6


def test_a_displacement_of_metres_is_on_the_first_axes(site, make_site):
    later = make_site(places=site.places | {"C": (288.0, 236.0, 4.0)})
    epochs = [site.network(s.distances(), fixed="", datum="ABCDEF") for s in (site, later)]
    found = compare_epochs(*map(adjust_network, epochs))
    assert found.moved == ("C",)
    assert found.displacements[2, :2] == pytest.approx([-4, 3], abs=1e-5)


def test_fixed_points_may_be_the_reference(site, make_site):
    later = make_site(places=site.places | {"C": (285.0, 240.0, 4.05)})
    epochs = [adjust_network(site.network(s.rises())) for s in (site, later)]
    found = compare_epochs(*epochs, reference=["A", "B", "D"])
    assert found.moved == ("C",)
    assert found.displacements[0, 2] == pytest.approx(0.05)


def test_robust_epochs_are_compared_with_their_own_precision(noisy):
    epochs = [adjust_network(noisy.network(noisy.rises()), robust="l1") for _ in range(2)]
    expected = np.sqrt(2) * epochs[0].standard_deviations[2:, 2]
    assert compare_epochs(*epochs).standard_deviations[:, 2] == pytest.approx(expected)
