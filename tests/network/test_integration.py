import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from geoadj import GaussMarkovModel, GeoadjError, dia
from geoadj.network import ArcNetwork, integrate_arcs


def scene(points, seed=0, width=()):
    """Each point has arcs from two triangulations, so about ten."""
    random = np.random.default_rng(seed)
    places = random.random((points, 2))
    triangles = np.vstack([Delaunay(places * stretch).simplices for stretch in ([1, 3], [3, 1])])
    sides = np.vstack([triangles[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    network = ArcNetwork(np.unique(np.sort(sides), axis=0))
    truth = 10 * random.standard_normal((points, *width))
    noise = random.standard_normal((len(network), *width))
    return network, truth - truth[0], network.differences(truth) + noise, random


def test_without_tests_it_is_least_squares_with_the_references_held():
    network, _, values, random = scene(40, width=(2,))
    variances, shared = random.uniform(0.5, 2, len(network)), np.array([[4, 1], [1, 0.5]])
    known = {3: [1.0, 2.0], 17: [-4.0, 0.5]}
    found = integrate_arcs(network, values, variances, known, covariance=shared, level=None)
    design = np.vstack([network.incidence.toarray(), np.eye(40)[[3, 17]]])
    model = GaussMarkovModel(
        np.kron(design, np.eye(2)), np.kron(np.diag([*variances, 0, 0]), shared)
    )
    fit = model.adjust(np.vstack([values, *known.values()]).ravel())
    assert_allclose(found.values.ravel(), fit.parameters, atol=1e-9)
    assert_allclose(found.standard_deviations.ravel(), fit.standard_deviations, atol=1e-9)
    assert_allclose(found.residuals.ravel(), fit.residuals[:-4], atol=1e-9)


def test_a_few_wrong_arcs_are_those_of_the_cores_dia():
    network, _, values, _ = scene(60, seed=2)
    values[[5, 90, 200]] += [30, -12, 9]
    found = integrate_arcs(network, values, 1.0)
    plain = dia(GaussMarkovModel(network.incidence.toarray()[:, 1:], 1.0).adjust(values))
    wrong = np.flatnonzero(found.arc_status == "wrong")
    assert {f"observation {arc}" for arc in wrong} >= set(plain.adapted)
    assert {5, 90, 200} <= set(wrong)
    assert len(wrong) <= 4
    assert_allclose(found.values[1:], plain.adjustment.parameters[:59], atol=0.5)


def test_many_wrong_arcs_and_points_go_and_the_rest_has_its_precision():
    network, truth, values, random = scene(2500)
    bad_points = (random.random(2500) < 0.04) & ~np.isin(np.arange(2500), [0])
    bad_arcs = random.random(len(network)) < 0.04
    values += (
        bad_arcs * random.choice([-1, 1], len(network)) * random.uniform(10, 1000, len(network))
    )
    values += bad_points[network.arcs].any(axis=1) * random.uniform(-500, 500, len(network))
    found = integrate_arcs(network, values, 1.0)
    kept = found.status == "ok"
    assert (found.status[bad_points] == "wrong").mean() > 0.97
    assert kept[~bad_points].mean() > 0.99
    assert not (bad_arcs & (found.arc_status == "used") & kept[network.arcs].all(axis=1)).any()
    good = ~bad_arcs & kept[network.arcs].all(axis=1)
    assert (found.arc_status[good] == "wrong").mean() < 0.003
    assert np.abs((found.values - truth)[kept] / found.standard_deviations[kept]).max() < 4.5


def test_clean_arcs_are_rejected_at_about_the_level():
    network, _, values, _ = scene(2500, seed=1)
    found = integrate_arcs(network, values, 1.0, level=0.01)
    assert (found.arc_status != "used").mean() == pytest.approx(0.01, abs=0.003)
    assert (found.status == "ok").sum() == 2499


def test_what_cannot_be_checked_or_identified_says_so():
    complete = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]
    # Point 4 hangs on one arc, 5 on two that disagree, 6 and 7 on each other, 8 on a missing one.
    network = ArcNetwork([*complete, [3, 4], [1, 5], [2, 5], [6, 7], [0, 8]])
    found = integrate_arcs(network, [0] * 6 + [9, 0, 50, 1, np.nan], 1.0)
    assert found.status.tolist() == [
        *["reference", "ok", "ok", "ok", "unchecked", "wrong"],
        *["disconnected"] * 3,
    ]
    assert found.arc_status.tolist() == ["used"] * 7 + ["unused"] * 3 + ["missing"]
    assert_allclose(found.values, [0, 0, 0, 0, 9, *[np.nan] * 4], atol=1e-9)
    assert repr(found).startswith("Integration(points: 3 ok")


def test_references_alone_and_no_arcs():
    both = integrate_arcs(ArcNetwork([[0, 1], [0, 1]]), [1.0, 9.0], 0.1, {0: 0.0, 1: 1.0})
    assert both.arc_status.tolist() == ["used", "wrong"]
    assert integrate_arcs(ArcNetwork([], 2), [], 1.0).status.tolist() == [
        "reference",
        "disconnected",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0], 1.0), "each of the 2 arcs"),
        (([1.0, np.inf], 1.0), r"values\[1\] is inf"),
        (([1.0, 1.0], [1.0, 0.0]), r"variances\[1\] is 0"),
        (([1.0, 1.0], [1.0] * 3), "one variance"),
        (([1.0, 1.0], 1.0, 3), "from 0 to 2"),
        (([1.0, 1.0], 1.0, {0: [1, 2]}), "needs 1 values"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(GeoadjError, match=message):
        integrate_arcs(ArcNetwork([[0, 1], [1, 2]]), *arguments)
