from itertools import permutations

import numpy as np
import pytest

from geoadj import survey
from geoadj.errors import RankDefectError
from geoadj.survey import adjust_network


def pairs(text):
    return [tuple(word) for word in text.split()]


CASES = {
    "polar": ("AB", lambda s: [s.directions(pairs("AB AC")), s.distances(pairs("AC"))]),
    "intersection": ("AB", lambda s: [s.directions(pairs("AB AC BA BC"))]),
    "resection": ("ABC", lambda s: [s.directions(pairs("FA FB FC"))]),
    "resection by angles": ("ABC", lambda s: [s.angles(pairs("EAB EBC"))]),
    "side intersection": ("AB", lambda s: [s.angles(pairs("ABC CAB"))]),
    "free station": ("AB", lambda s: [s.directions(pairs("EA EB")), s.distances(pairs("EA EB"))]),
    "three distances": ("ABC", lambda s: [s.distances(pairs("AE BE CE"))]),
    "sides settled later": ("ABC", lambda s: [s.distances(pairs("AD BD BF CF DF"))]),
    "Hansen": ("AB", lambda s: [s.directions(pairs("CA CB CD DA DB DC"))]),
    "azimuth at the far end": (
        "A",
        lambda s: [s.angles(pairs("BAC")), s.distances(pairs("AB BC")), s.azimuths(pairs("CB"))],
    ),
    "traverse without orientation": (
        "AD",
        lambda s: [s.angles(pairs("FAB BFC CBD")), s.distances(pairs("AF FB BC CD"))],
    ),
    "intersection in space": (
        "AB",
        lambda s: [s.directions(pairs("AB AE BA BE")), s.slopes_and_zeniths(pairs("AE"))[1]],
    ),
    "slopes with levelling": (
        "ABC",
        lambda s: [s.slopes_and_zeniths(pairs("AE BE CE"))[0], s.rises(pairs("AE"))],
    ),
    "slopes alone": ("ABCE", lambda s: [s.slopes_and_zeniths(pairs("AD BD CD ED"))[0]]),
    "vector": (
        "A",
        lambda s: [survey.gnss_vectors(pairs("CA"), [-s.xyz("C") + s.xyz("A")], np.eye(3))],
    ),
}


@pytest.mark.parametrize("axes", ["ne", "en"])
@pytest.mark.parametrize("case", CASES)
def test_the_start_is_the_truth(make_site, case, axes):
    site, (fixed, observe) = make_site(axes), CASES[case]
    result = adjust_network(site.network(observe(site), fixed=fixed))
    truth = np.array([site.xyz(name) for name in site.places])
    assert np.abs(result._solution.equations.start - truth)[result._layout.unknown].max() < 1e-6


@pytest.mark.parametrize("lines", ["AC BC", "AC BC AD BD CD"])
def test_a_mirror_image_is_not_guessed(noisy, lines):
    with pytest.raises(RankDefectError, match=r"point C.* in two places"):
        adjust_network(noisy.network(noisy.distances(pairs(lines))))


def test_a_part_is_not_turned_at_will_while_an_azimuth_waits(site):
    observations = [site.directions(pairs("AC AE")), site.distances(pairs("AB AC AE BC CE"))]
    with pytest.raises(RankDefectError, match="no approximate coordinates"):
        adjust_network(site.network([*observations, site.azimuths(pairs("CB"))], fixed="A"))


def test_a_free_network_needs_no_coordinates_at_all(site):
    points = [survey.Point(name, datum="xy") for name in site.places]
    result = adjust_network(survey.Network(points, [site.directions(), site.distances()]))
    assert np.abs(result.residuals).max() < 1e-9
    assert "arbitrary" in result.notes[0]


@pytest.mark.parametrize("with_distances", [True, False])
def test_errors_do_not_run_away_in_a_wide_network(make_site, with_distances):
    random, cells = np.random.default_rng(1), list(np.ndindex(20, 20))
    places = {
        f"{i}/{j}": (*(100 * np.array([i, j]) + random.normal(0, 15, 2)), 0) for i, j in cells
    }
    site = make_site(places=places, seed=2)
    near = [
        (a, b) for a, b in permutations(cells, 2) if max(abs(a[0] - b[0]), abs(a[1] - b[1])) < 2
    ]
    lines = [tuple(f"{i}/{j}" for i, j in line) for line in near]
    observations = [site.directions(lines)] + [site.distances(lines)] * with_distances
    points = site.points(fixed=["0/0", "19/19"], given=[], datum=[])
    result = adjust_network(survey.Network(points, observations))
    assert site.error(result) < 0.02
    assert np.nanmax(np.abs(result._solution.equations.start - result.coordinates)) < 1


def test_errors_do_not_run_away_over_many_free_stations(make_site):
    random, cells = np.random.default_rng(1), list(np.ndindex(41, 41))
    cells = [(i, j) for i, j in cells if i % 2 == j % 2]
    places = {
        f"{i}/{j}": (*(100 * np.array([i, j]) + random.normal(0, 15, 2)), 0) for i, j in cells
    }
    site, sides = make_site(places=places, seed=2), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    lines = [(f"{i}/{j}", f"{i + a}/{j + b}") for i, j in cells if i % 2 for a, b in sides]
    points = site.points(fixed=["0/0", "40/40"], given=[], datum=[])
    result = adjust_network(survey.Network(points, [site.directions(lines), site.distances(lines)]))
    assert np.nanmax(np.abs(result._solution.equations.start - result.coordinates)) < 2
