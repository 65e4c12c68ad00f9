import attrs
import numpy as np
import pytest

from geoadj import GaussMarkovModel, survey
from geoadj.adjustment import ComponentCovariance, VarianceComponent, estimate_components
from geoadj.errors import InputError
from geoadj.survey import adjust_network, compare_epochs


def spoiled(batch, errors):
    values = batch.values.copy()
    values[list(errors)] += list(errors.values())
    return attrs.evolve(batch, values=values)


@pytest.fixture
def blundered(noisy):
    return noisy.network([spoiled(noisy.distances(), {3: 0.05, 11: -0.3}), noisy.directions()])


def test_blunders_are_ranked_but_kept_unless_asked(blundered):
    result = adjust_network(blundered)
    assert (result.ranking[0], result.observation_status[11], result.blunders) == (
        11,
        "suspect",
        (),
    )
    assert result.overall_test.rejected


@pytest.mark.parametrize("known", [True, False])
def test_the_repeated_search_takes_the_largest_first(noisy, blundered, known):
    result = adjust_network(blundered, remove_blunders=5, known_variance=known)
    assert [found.row for found in result.blunders] == [11, 3]
    assert result.residuals[[11, 3]] == pytest.approx([-0.3, 0.05], abs=0.006)
    assert result.blunders[1].size == pytest.approx(result.residuals[3], rel=1e-3)
    assert result.observation_status.count("removed") == 2
    assert noisy.error(result) < 0.005


@pytest.mark.parametrize("error", [0.02, 1.0, np.pi])
@pytest.mark.parametrize("row", [1, 8, 22])
def test_a_gross_direction_is_found_without_approximate_coordinates(noisy, row, error):
    network = noisy.network([spoiled(noisy.directions(), {row: error}), noisy.distances()])
    result = adjust_network(network, remove_blunders=3)
    assert [found.row for found in result.blunders] == [row]
    assert noisy.error(result) < 0.005


def test_a_blunder_in_one_loop_cannot_be_placed(site):
    loop = spoiled(site.rises([("A", "C"), ("C", "D"), ("D", "A")]), {1: 0.1})
    result = adjust_network(site.network(loop), remove_blunders=1)
    assert (result.blunders[0].row, result.blunders[0].indistinguishable) == (0, (1, 2))
    assert any("may as well be" in note for note in result.notes)


def test_an_error_of_the_mdb_shifts_w_by_the_noncentrality(site):
    distances = site.distances()
    mdb = adjust_network(site.network([distances, site.directions()])).mdb[4]
    result = adjust_network(site.network([spoiled(distances, {4: mdb}), site.directions()]))
    assert result.tests.statistic[4] == pytest.approx(3.2905 + 0.8416, abs=1e-3)


@pytest.mark.parametrize("method", ["huber", "l1"])
def test_robust_estimates_are_not_pulled(noisy, blundered, method):
    result = adjust_network(blundered, robust=method)
    assert noisy.error(result) < 0.005 < noisy.error(adjust_network(blundered)) / 4
    assert np.flatnonzero(result.tests.rejected).tolist() == [3, 11]
    levelled = noisy.network(spoiled(noisy.rises(), {4: 1.0}), fixed="", datum="ABCDEF")
    assert adjust_network(levelled, robust=method).residuals[4] == pytest.approx(1, abs=0.01)


def test_group_variances_equal_those_of_the_dense_estimator(noisy):
    network = noisy.network([attrs.evolve(noisy.distances(), std=0.01), noisy.directions()])
    fit, table = adjust_network(network).fit, network.rows
    parts = [
        VarianceComponent(name, (table.groups == name) * table.std**2, variance=1.0)
        for name in ("distance", "direction")
    ]
    model = GaussMarkovModel(fit.model.design.design.toarray(), ComponentCovariance(parts))
    result = adjust_network(network, variance_components=True)
    expected = estimate_components(model, fit.residuals).variances
    assert [group.applied for group in result.groups] == pytest.approx(expected, rel=1e-4)
    assert result.variance_factor == pytest.approx(1, abs=1e-4)


def test_a_group_without_redundancy_keeps_its_variance(noisy):
    observations = [noisy.distances(), noisy.azimuths([("A", "B")])]
    network = noisy.network(observations, fixed="A", given="BCDEF")
    result = adjust_network(network, variance_components=True)
    assert (result.held_groups, result.groups[1].applied) == (("azimuth",), 1.0)


def epoch(make_site, seed, moves=None, datum="ABCDEF", fixed="", **settings):
    start = make_site()
    places = {k: np.add(v, (moves or {}).get(k, 0)) for k, v in start.places.items()}
    site = make_site(places=places, seed=seed)
    points = start.points(fixed=fixed, given="ABCDEF", datum=datum)
    return adjust_network(survey.Network(points, [site.distances(), site.directions()], **settings))


@pytest.mark.parametrize("datum", [{"datum": "CE"}, {"datum": "", "fixed": "AB"}, {}])
@pytest.mark.parametrize("aposteriori", [False, True])
def test_moved_points_are_found_whatever_the_datum(make_site, datum, aposteriori):
    moves = {"C": (0.03, 0, 0), "E": (-0.01, 0.02, 0)}
    first = epoch(make_site, 1, aposteriori=aposteriori)
    found = compare_epochs(first, epoch(make_site, 4, moves, **datum))
    assert found.global_test.rejected
    assert found.stable_test.accepted
    assert set(found.moved) == {"C", "E"}
    assert found.displacements[2, :2] == pytest.approx([0, 0.03], abs=0.004)


def test_the_global_test_is_the_rise_in_misfit_of_a_joint_adjustment(make_site):
    first, second = epoch(make_site, 1), epoch(make_site, 2, datum="AB")
    again = [attrs.evolve(second.network.observations[1], setup=2), second.network.observations[0]]
    joint = attrs.evolve(first.network, observations=[*first.network.observations, *again])
    sums = [result.fit.weighted_square_sum for result in (adjust_network(joint), first, second)]
    test = compare_epochs(first, second).global_test
    assert test.statistic == pytest.approx(sums[0] - sums[1] - sums[2], rel=1e-3)
    assert test.degrees_of_freedom == (9,)


def test_reference_points_hold_when_most_others_move_together(make_site):
    second = epoch(make_site, 4, dict.fromkeys("CDEF", (0.05, 0, 0)))
    found = compare_epochs(epoch(make_site, 1), second, reference=["A", "B"])
    assert found.moved == ("C", "D", "E", "F")


def test_one_reference_height_is_not_said_to_be_stable(noisy):
    epochs = [adjust_network(noisy.network(noisy.rises(), fixed="", datum="AB")) for _ in range(2)]
    assert "too few reference points" in repr(compare_epochs(*epochs, reference="A"))


def test_other_fixed_coordinates_do_not_pass_for_motion(make_site, site):
    other = make_site(places=site.places | {"A": (0, 0, 10.01)})
    epochs = [adjust_network(s.network(s.rises(), fixed="A")) for s in (site, other)]
    with pytest.raises(InputError, match="point A is fixed at other coordinates"):
        compare_epochs(*epochs)
