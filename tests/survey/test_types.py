import pickle

import attrs
import numpy as np
import pytest

from geoadj import survey
from geoadj.errors import CovarianceError, InputError
from geoadj.survey import Network, Observations, Point, adjust_network

AB = [("A", "B")]


def everything(site):
    corners = [("A", "B", "C"), ("E", "D", "F")]
    return [
        site.rises(),
        site.distances(),
        site.directions(),
        site.azimuths([("A", "C"), ("E", "B")]),
        site.angles(corners),
        *site.slopes_and_zeniths(),
    ]


@pytest.mark.parametrize("clockwise", [True, False])
@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
def test_every_type_in_every_frame(make_site, axes, clockwise):
    site = make_site(axes, clockwise)
    result = adjust_network(site.network(everything(site), fixed="A"))
    assert site.error(result) < 1e-9
    assert np.abs(result.residuals).max() < 1e-9
    assert result._solution.equations.start == pytest.approx(result.coordinates, abs=1e-6)


def test_derivatives_equal_central_differences(make_site):
    site, random = make_site("en"), np.random.default_rng(0)
    second_face = survey.ZenithAngles(AB, 5.0, 1e-5)
    for batch in [*everything(site), second_face]:
        xyz = random.normal(0, 50, (*batch.points.shape, 3))
        numerical = Observations.gradient(batch, xyz, site.frame)
        assert batch.gradient(xyz, site.frame) == pytest.approx(numerical, abs=1e-8)


def test_a_second_face_says_the_same(site):
    slopes, zeniths = site.slopes_and_zeniths()
    turned = attrs.evolve(zeniths, values=2 * np.pi - zeniths.values)
    assert site.error(adjust_network(site.network([site.directions(), slopes, turned]))) < 1e-9


def test_each_setup_has_its_orientation(site):
    first = site.directions()
    second = attrs.evolve(first, values=first.values + 1, setup=2)
    result = adjust_network(site.network([first, second]))
    turn = result.offsets["orientation at C"][0] - result.offsets["orientation at C, setup 2"][0]
    assert (turn % (2 * np.pi), len(result.offsets)) == (pytest.approx(1), 12)


def test_correlated_vectors_give_their_weighted_mean():
    values = np.array([[10.0, 20.0, 3.0], [10.004, 19.997, 3.002]])
    blocks = 1e-6 * np.array(
        [[[4, 1, 2], [1, 3, -1], [2, -1, 9]], [[2, -1, 0], [-1, 5, 1], [0, 1, 4]]]
    )
    points = [Point("A", 0, 0, 0, fixed="xyz"), Point("B")]
    result = adjust_network(Network(points, survey.gnss_vectors(AB * 2, values, blocks)))
    weights = np.linalg.inv(blocks)
    covariance = np.linalg.inv(weights.sum(axis=0))
    mean = covariance @ np.einsum("kij,kj->i", weights, values)
    assert result.coordinates[1] == pytest.approx(mean, abs=1e-12)
    assert result.covariances[1] == pytest.approx(covariance, rel=1e-9)


def test_angles_with_their_correlation_equal_directions(noisy):
    lines = [("E", target) for target in "ABCD"]
    directions = noisy.directions(lines)
    corners = [("E", *pair) for pair in ("AB", "BC", "CD")]
    differences = np.diff(np.eye(4), axis=0)
    angles = survey.Correlated(
        survey.Angles(corners, differences @ directions.values), 1e-10 * differences @ differences.T
    )
    one, other = (adjust_network(noisy.network(o, fixed="ABCD")) for o in (directions, angles))
    assert one["E"] == pytest.approx(other["E"], abs=1e-9)


def test_predicted_ellipses_hold_the_scatter(make_site):
    site, inside = make_site("en", seed=5), []
    for _ in range(100):
        sights = site.azimuths([("A", "C"), ("E", "C")])
        result = adjust_network(site.network(sights, fixed="AE", given="C"))
        ellipses, (east, north, _) = result.ellipses, result.coordinates[2] - site.xyz("C")
        # The bearing runs clockwise from x, which is east.
        local = complex(east, north) * np.exp(1j * ellipses.bearing[2])
        inside.append((local.real / ellipses.major[2]) ** 2 + (local.imag / ellipses.minor[2]) ** 2)
    assert ellipses.major[2] > 5 * ellipses.minor[2]
    assert np.mean(inside) == pytest.approx(2, abs=0.5)


def test_a_type_of_ones_own_with_an_offset(site):
    class GaugeReadings(Observations):
        kind, roles, axes = "gauge", ("point",), "z"

        def predict(self, xyz, frame):
            return xyz[:, 0, 2]

        def offsets(self):
            return ["water level"] * len(self)

    gauges = GaugeReadings(["A", "B", "C"], [3.0, 15.0, -3.0], 0.001)
    result = adjust_network(site.network(gauges, fixed="A", given="BC"))
    assert result.offsets["water level"] == pytest.approx((7.0, 0.001))


def test_a_result_survives_pickling(noisy):
    result = adjust_network(noisy.network(everything(noisy)))
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: survey.Distances(AB, 5.0, 0.0), "distance A – B needs a finite standard"),
        (lambda: survey.Distances(AB, -5.0, 0.1), "not above zero"),
        (lambda: survey.Distances(AB, np.nan, 0.1), "not finite"),
        (lambda: survey.Distances(AB, [1, 2], 0.1), "one for each of 1 rows"),
        (lambda: survey.Angles([("A", "B", "A")], 1.0, 0.1), "same point twice"),
        (lambda: survey.Angles(AB, 1.0, 0.1), "backsight"),
        (lambda: Point("A", fixed="z"), "fixed in z, but has no z"),
        (lambda: Point("A", x=1.0), "only one of x and y"),
        (lambda: Network([Point("A"), Point("A")], survey.Distances(AB, 1, 1)), "occurs 2 times"),
        (lambda: Network([], survey.Distances(AB, 1.0)), "no standard deviation"),
        (lambda: adjust_network(Network([], survey.Distances(AB, 1, 1))), "B is not defined"),
        (lambda: adjust_network(Network([], survey.Distances(AB, 1, 1)), sigma=1), "no setting"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_covariance_must_be_positive_definite():
    with pytest.raises(CovarianceError, match="not positive definite"):
        survey.Correlated(survey.Distances(AB * 2, 1.0), [[1, 2], [2, 1]])
