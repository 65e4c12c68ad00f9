import attrs
import numpy as np
import pytest

from geoadj import survey
from geoadj.errors import InputError, RankDefectError
from geoadj.survey import Network, Point, adjust_network

ALL = "ABCDEF"


def named(network):
    with pytest.raises(RankDefectError) as raised:
        adjust_network(network)
    assert all(name in str(raised.value) for name in raised.value.parameters)
    return "".join(raised.value.parameters), str(raised.value)


@pytest.mark.parametrize(
    ("observe", "defect"),
    [
        (lambda site: [site.rises()], 1),
        (lambda site: [site.distances()], 3),
        (lambda site: [site.directions()], 4),
        (lambda site: [site.distances(), site.azimuths([("A", "B")])], 2),
        (lambda site: [site.directions(), *site.slopes_and_zeniths()], 4),
        (lambda site: [attrs.evolve(site.slopes_and_zeniths()[0], target_height=1.6)], 6),
    ],
)
def test_the_defect_is_found_and_the_datum_changes_no_residual(noisy, observe, defect):
    network = noisy.network(observe(noisy), fixed="", datum=ALL)
    whole, part = adjust_network(network), adjust_network(network.freed(["A", "C", "E"]))
    assert whole.defect == part.defect == defect
    assert whole.residuals == pytest.approx(part.residuals, abs=1e-8)
    assert np.nansum(whole.coordinates - network.coordinates, axis=0) == pytest.approx(0, abs=1e-9)
    assert np.nansum(whole.standard_deviations**2) < np.nansum(part.standard_deviations**2)


def test_a_tight_weighted_datum_is_a_fixed_one(noisy):
    observations = [noisy.distances(), noisy.directions()]
    control = [[*noisy.xyz(name)[:2], np.nan] for name in "AB"]
    weighted = survey.observed_coordinates(["A", "B"], control, 1e-14 * np.eye(4))
    fixed = adjust_network(noisy.network(observations))
    soft = adjust_network(noisy.network([*observations, weighted], fixed=""))
    assert soft["E"] == pytest.approx(fixed["E"], abs=1e-8)
    assert soft.redundancy == fixed.redundancy


@pytest.mark.parametrize(
    "roles",
    [
        {"fixed": "AB", "given": ALL},
        {"fixed": "BC", "datum": "ADEF"},
        {"fixed": "B", "datum": "ACDEF"},
        {"fixed": "", "datum": ALL},
        {"fixed": "", "datum": "BCD", "given": ALL},
    ],
)
@pytest.mark.parametrize("loose", ["F", "E"])
def test_a_point_on_one_line_is_named(site, roles, loose):
    lines = [line for line in site.lines if loose not in line]
    for hanging in site.distances([("B", loose)]), site.directions([("A", loose)]):
        observations = [site.distances(lines), site.directions(lines), hanging]
        assert named(site.network(observations, **roles))[0] == loose


def test_a_loose_point_in_space_is_named(site):
    lines = [line for line in site.lines if "A" not in line]
    observations = [site.directions(lines), *site.slopes_and_zeniths([*lines, ("B", "A")])]
    assert named(site.network(observations, fixed="", datum=ALL))[0] == "A"


def test_a_part_on_a_hinge_is_named(site):
    lines = [line for line in site.lines if not {"E", "F"} & {*line}]
    hinged = site.distances([*lines, ("A", "E"), ("A", "F"), ("E", "F")])
    assert named(site.network(hinged, fixed="", datum=ALL))[0] == "EF"


@pytest.mark.parametrize("roles", [{"fixed": "A"}, {"fixed": "", "datum": ALL}])
def test_a_disconnected_part_is_named(site, roles):
    lines = site.rises([("A", "B"), ("B", "C"), ("C", "D"), ("E", "F")])
    points, message = named(site.network(lines, **roles))
    assert points == "EF"
    assert "disconnected" in message


def test_parts_with_their_own_fixed_points_are_adjusted(site):
    lines = site.rises([("A", "B"), ("B", "C"), ("C", "D"), ("E", "F")])
    assert site.error(adjust_network(site.network(lines, fixed="AE"))) < 1e-12


@pytest.mark.parametrize(("datum", "cause"), [("", "no point is marked"), ("A", "too few")])
def test_a_missing_datum_is_not_made_up(site, datum, cause):
    message = named(site.network(site.distances(), fixed="", given=ALL, datum=datum))[1]
    assert "defect 3" in message
    assert cause in message


def test_nothing_vanishes(site):
    stray = survey.HeightDifferences([("A", "typo")], 1.0, 0.001)
    result = adjust_network(site.network([site.rises([("A", "C"), ("B", "C")]), stray]))
    assert result.observation_status == ["ok", "ok", "unused"]
    assert result.status[2:4] == ["adjusted", "not_observed"]
    assert result["D"] == {}
    assert "point typo is not defined" in result.notes[0]
    assert "point D, E, F" in result.notes[1]


def test_without_redundancy_the_precision_is_a_priori(site):
    network = attrs.evolve(site.network(site.rises([("A", "C")])), aposteriori=True)
    result = adjust_network(network)
    assert (result["C"]["z_std"], result.observation_status) == (
        pytest.approx(0.002),
        ["unchecked"],
    )
    assert "no redundancy" in result.notes[-1]


def test_sights_that_barely_cross_are_warned_of(make_site):
    site = make_site(places={"A": (0, 0, 0), "B": (100, 0, 0), "C": (300, 0.01, 0)})
    result = adjust_network(site.network(site.azimuths([("A", "C"), ("B", "C")])))
    assert "Point C is so weakly determined" in result.notes[0]


def test_coinciding_points_are_named():
    points = [Point("A", 0, 0, fixed="xy"), Point("B", 0, 0)]
    with pytest.raises(InputError, match="distance A – B has no derivative"):
        adjust_network(Network(points, survey.Distances([("A", "B")], 5.0, 0.01)))
