"""The sparse path against the dense one, and both against the bordered normal equations."""

import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from geoadj import FunctionalModel, GaussMarkovModel, Hypothesis, Reliability, dia
from geoadj.adjustment import BlockCovariance, InnerConstraints, LinearConstraints
from geoadj.errors import InputError, RankDefectError
from geoadj.quality import (
    ObservationReliability,
    criterion_matrix_test,
    data_snooping,
    hypothesis_test,
    significance_test,
)

both_paths = pytest.mark.parametrize("path", [False, True], ids=["dense", "sparse"])


def incidence(starts, ends, count):
    rows = np.tile(np.arange(len(starts)), 2)
    signs = np.repeat([-1.0, 1.0], len(starts))
    return sparse.csr_array((signs, (rows, np.r_[starts, ends])), shape=(len(starts), count))


def neighbours(random, count):
    """A band of points, so that the tree of fronts has some depth, with a spur at the end."""
    starts = np.r_[np.arange(count - 1), random.integers(0, count - 9, count)]
    return starts, starts + np.r_[np.ones(count - 1, int), random.integers(2, 8, count)]


def plane(xy, starts, ends, distances=True):
    """Directions both ways with an orientation for each point, and distances: x, y, o a point."""
    a, b = np.r_[starts, ends], np.r_[ends, starts]
    delta = xy[b] - xy[a]
    length = np.hypot(*delta.T)[:, None]
    across, along = delta[:, ::-1] * [1, -1] / length**2, delta / length
    columns = np.column_stack([3 * a, 3 * a + 1, 3 * b, 3 * b + 1, 3 * a + 2])
    values = np.column_stack([-across, across, -np.ones(len(a))])
    variances = np.full(len(a), 1e-10)
    if distances:
        half = len(starts)
        columns = np.vstack([columns, columns[:half]])
        values = np.vstack([values, np.column_stack([-along, along, np.zeros(len(a))])[:half]])
        variances = np.r_[variances, np.full(half, 4e-6)]
    rows = np.repeat(np.arange(len(values)), 5)
    shape = (len(values), 3 * len(xy))
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=shape), variances


def network(kind, random):
    if kind == "plane":
        xy = np.column_stack([100.0 * np.arange(45), np.zeros(45)]) + random.normal(0, 80, (45, 2))
        return *plane(xy, *neighbours(random, 45)), 3
    if kind == "levelling":
        design = incidence(*neighbours(random, 130), 130)
        return design, random.uniform(0.1, 10, design.shape[0]), 1
    design = sparse.kron(incidence(*neighbours(random, 45), 45), np.eye(3), format="csr")
    roots = random.normal(size=(design.shape[0] // 3, 3, 5))
    return design, BlockCovariance([np.diag(roots[0] @ roots[0].T), *(roots @ roots.mT)[1:]]), 3


def restricted(kind, restriction, seed=0):
    """A sparse model, and the rows and values of all that restricts its parameters."""
    random = np.random.default_rng(seed)
    design, covariance, defect = network(kind, random)
    count = design.shape[1]
    null = np.linalg.svd(design.toarray())[2][-defect:]
    rows, datum, chosen = np.zeros((0, count)), None, np.ones(count, bool)
    if restriction == "fixed":
        rows = np.eye(count)[[0, 1, 2, 60, 61]]
    elif restriction == "constrained":
        rows = np.vstack([np.eye(count)[7], random.normal(size=(defect + 2, count))])
    else:
        if restriction != "free":
            chosen = random.random(count) < 0.2
        if restriction == "strained":
            rows = random.normal(size=(2, design.shape[0])) @ design
        datum = InnerConstraints(None if restriction == "free" else chosen, max_defect=defect)
    values = 0.01 * random.normal(size=len(rows))
    constraints = LinearConstraints(rows, values) if len(rows) else None
    model = GaussMarkovModel(design, covariance, datum=datum, constraints=constraints, sparse=True)
    if datum is not None:
        rows, values = np.vstack([rows, null * chosen]), np.r_[values, np.zeros(defect)]
    return model, rows, values


def noise(model, *shape):
    normal = np.random.default_rng(5).normal(size=(model.size, *shape))
    return model.covariance.whitening.colour(normal).T


def close(found, expected, tolerance=1e-8):
    size = np.abs(expected[np.isfinite(expected)]).max()
    assert_allclose(found, expected, rtol=tolerance, atol=tolerance * size)


every_model = pytest.mark.parametrize(
    ("kind", "restriction"),
    [
        (kind, restriction)
        for kind in ("levelling", "plane", "vectors")
        for restriction in ("free", "partial", "fixed", "constrained", "strained")
    ],
)


@both_paths
@every_model
def test_estimates_and_precision_equal_the_bordered_normal_equations(kind, restriction, path):
    model, rows, values = restricted(kind, restriction)
    model = attrs.evolve(model, sparse=path)
    design, covariance = model.design.design.toarray(), model.covariance.matrix
    weight, count, y = np.linalg.inv(covariance), design.shape[1], noise(model, 2)
    normal = design.T @ weight @ design
    inverse = np.linalg.inv(np.block([[normal, rows.T], [rows, np.zeros((len(rows),) * 2)]]))
    qx = inverse[:count, :count]
    qe = covariance - design @ qx @ design.T
    fit = model.adjust(y)
    close(fit.parameters, y @ weight @ design @ qx + inverse[:count, count:] @ values, 1e-6)
    assert model.redundancy == model.size - count + len(rows)
    close(fit.covariance, qx, 1e-6)
    close(fit.standard_deviations**2, np.diag(qx), 1e-6)
    close(model.redundancy_numbers, np.diag(qe @ weight), 1e-6)
    close(model.residual_variances, np.diag(qe), 1e-6)
    close(model.adjusted_variances, np.diag(covariance - qe), 1e-6)
    random = np.random.default_rng(1)
    some = random.integers(0, count, (40, 3))
    close(model.covariance_blocks(some), qx[some[:, :, None], some[:, None, :]], 1e-6)
    some = np.vstack([random.integers(0, model.size, (40, 3)), np.arange(60).reshape(-1, 3)])
    expected = (weight @ qe @ weight)[some[:, :, None], some[:, None, :]]
    close(model.residual_weight_blocks(some), expected, 1e-6)


@every_model
def test_tests_and_reliability_equal_the_dense_path(kind, restriction):
    model = restricted(kind, restriction, seed=1)[0]
    y = noise(model)
    bias = Hypothesis("pair", np.eye(model.size)[:, [20, 70]])
    results = []
    for each in (model, attrs.evolve(model, sparse=False)):
        fit, single, pair = each.adjust(y), ObservationReliability(each), Reliability(each, bias)
        numbers = [
            fit.weighted_square_sum,
            hypothesis_test(fit, bias).statistic,
            significance_test(fit, ["x30", "x100"]).statistic,
            criterion_matrix_test(each, 1.0, ["x30", "x100"]).largest,
            pair.mdv([1, 2]),
            pair.bias_to_noise([1, 2]),
        ]
        arrays = [data_snooping(fit).statistic, single.mdv(), pair.external([1, 2])]
        tested = np.isfinite(single.mdv())
        arrays += [single.bias_to_noise()[tested], single.external()[tested], fit.parameters]
        results.append([*np.array(numbers)[:, None], *arrays, each.residual_covariance])
    for found, expected in zip(*results, strict=True):
        close(found, expected)


@pytest.mark.parametrize("restriction", ["free", "fixed"])
def test_dia_finds_the_same_blunders_and_keeps_them_out_of_the_datum(restriction):
    model = restricted("levelling", restriction)[0]
    y = noise(model)
    y[[150, 200]] += 80
    found, expected = (dia(attrs.evolve(model, sparse=path).adjust(y)) for path in (True, False))
    assert found.adjustment.model.is_sparse
    assert found.adapted == expected.adapted
    assert {"observation 150", "observation 200"} <= set(found.adapted)
    kept = np.ones(model.size, bool)
    kept[[int(name.split()[1]) for name in found.adapted]] = False
    close(found.adjustment.parameters[:130], model.subset(kept).adjust(y[kept]).parameters)


@pytest.mark.parametrize("ratio", [1e8, 1e14])
@pytest.mark.parametrize("kind", ["levelling", "plane"])
def test_weights_far_apart_change_neither_rank_nor_statistics(kind, ratio):
    model = restricted(kind, "partial")[0]
    heavy = np.random.default_rng(2).random(model.size) < 0.3
    model = attrs.evolve(model, covariance=model.covariance.variances / np.where(heavy, ratio, 1))
    dense, y = attrs.evolve(model, sparse=False), noise(model)
    assert model.defect == dense.defect == model.datum.max_defect
    close(model.adjust(y).parameters, dense.adjust(y).parameters, 1e-5)
    assert_allclose(model.standard_deviations, dense.standard_deviations, rtol=1e-5)
    found, expected = (ObservationReliability(each).mdv() for each in (model, dense))
    assert_allclose(found, expected, rtol=1e-5)


def test_a_long_open_traverse_has_the_textbook_precision_and_no_redundancy():
    count, leg = 3000, 100.0
    xy = np.column_stack([leg * np.arange(count), np.zeros(count)])
    design, variances = plane(xy, np.arange(count - 1), np.arange(1, count))
    free = GaussMarkovModel(design, variances, datum=InnerConstraints([0, 1, 2]))
    for model in (free, GaussMarkovModel(design[:, 3:], variances)):
        assert model.is_sparse
        assert model.redundancy == 0
        assert np.isinf(ObservationReliability(model).mdv()).all()
        arms = leg * np.arange(1, count)
        across = 1e-10 * (2 * np.sum(arms**2) - arms[-1] ** 2)
        assert_allclose(model.standard_deviations[-3:-1] ** 2, [4e-6 * (count - 1), across], 1e-7)
    assert free.defect == 3


@both_paths
def test_directions_alone_leave_the_scale_free_too(path):
    random = np.random.default_rng(3)
    starts = np.r_[np.arange(59), np.arange(58)]
    ends = starts + np.repeat([1, 2], [59, 58])
    design, variances = plane(random.uniform(0, 1e4, (60, 2)), starts, ends, distances=False)
    model = GaussMarkovModel(design, variances, datum=InnerConstraints(), sparse=path)
    assert model.defect == 4
    assert np.abs(design @ model.null_space).max() < 1e-13
    assert_allclose(model.null_space.T @ model.null_space, np.eye(4), atol=1e-13)


@both_paths
@pytest.mark.parametrize(("directions", "defect"), [(False, 6), (True, 4)])
def test_the_defect_of_a_flat_network_in_space(path, directions, defect):
    random = np.random.default_rng(6)
    xyz = random.uniform(0, [5e3, 5e3, 30], (50, 3)) + 4e6
    starts = np.concatenate([np.arange(50 - step) for step in range(1, 5)])
    ends = starts + np.repeat(np.arange(1, 5), 50 - np.arange(1, 5))
    delta, arcs = xyz[ends] - xyz[starts], incidence(starts, ends, 50).toarray()
    units = delta / np.linalg.norm(delta, axis=1, keepdims=True)
    design, variances = np.hstack([arcs * units[:, [axis]] for axis in range(3)]), 1e-6
    if directions:
        flat = plane(xyz[:, :2], starts, ends, distances=False)[0].toarray()
        turned = np.hstack([flat[:, ::3], flat[:, 1::3], 0 * flat[:, ::3], flat[:, 2::3]])
        design = np.vstack([np.pad(design, ((0, 0), (0, 50))), turned])
        variances = np.repeat([1e-6, 1e-10], [len(starts), len(turned)])
    model = GaussMarkovModel(design, variances, datum=InnerConstraints(range(150)), sparse=path)
    assert model.defect == defect
    assert model.redundancy_numbers.sum() == pytest.approx(model.redundancy)


@both_paths
def test_the_smaller_disconnected_part_is_named(path):
    main = incidence(*neighbours(np.random.default_rng(0), 80), 80)
    design = sparse.block_diag([incidence([0, 1], [1, 2], 3), main], format="csr")
    fixed = LinearConstraints(np.eye(83)[50])
    for options in (
        {"datum": InnerConstraints(max_defect=1)},
        {"datum": InnerConstraints(["x10", "x20"])},
        {"constraints": fixed},
    ):
        with pytest.raises(RankDefectError) as caught:
            GaussMarkovModel(design, 1.0, sparse=path, **options).adjust(np.zeros(design.shape[0]))
        assert caught.value.parameters == ("x0", "x1", "x2")
    assert GaussMarkovModel(design, 1.0, datum=InnerConstraints(), sparse=path).defect == 2


@both_paths
def test_a_point_on_one_distance_does_not_hide_in_a_free_datum(path):
    design, variances, _ = network("plane", np.random.default_rng(4))
    tie = np.zeros((1, 137))
    tie[0, [0, 1, 135, 136]] = -0.6, -0.8, 0.6, 0.8
    design = sparse.vstack([sparse.hstack([design, np.zeros((len(variances), 2))]), tie])
    datum = InnerConstraints(max_defect=3)
    with pytest.raises(RankDefectError, match="defect is 4 where at most 3") as caught:
        _ = GaussMarkovModel(design, np.r_[variances, 1e-6], datum=datum, sparse=path).defect
    assert caught.value.parameters == ("x135", "x136")


def test_many_unobserved_parameters_are_all_named():
    design = sparse.hstack([sparse.eye_array(400), sparse.csr_array((400, 100))])
    with pytest.raises(RankDefectError, match="rank defect 100") as caught:
        _ = GaussMarkovModel(design, 1.0).redundancy
    assert caught.value.parameters == tuple(f"x{i}" for i in range(400, 500))


@both_paths
def test_a_tie_as_weak_as_rounding_is_refused(path):
    design = incidence([0, 1, 2], [1, 2, 3], 4)
    model = GaussMarkovModel(design, [1, 1e23, 1], datum=InnerConstraints(), sparse=path)
    with pytest.raises(RankDefectError, match="rounding hides"):
        _ = model.defect


def test_a_dependence_that_no_pivot_shows_is_found():
    design = sparse.diags_array([np.ones(300), np.full(299, -1.3)], offsets=[0, 1])
    model = GaussMarkovModel(design, 1.0, datum=InnerConstraints(), sparse=True)
    assert model.defect == 300 - np.linalg.matrix_rank(design.toarray()) == 1


def test_the_path_follows_size_and_covariance():
    assert not GaussMarkovModel(sparse.eye_array(20), 1.0).is_sparse
    large = sparse.eye_array(400)
    assert GaussMarkovModel(FunctionalModel(large), 1.0).is_sparse
    assert not GaussMarkovModel(large.toarray(), 1.0).is_sparse
    assert not GaussMarkovModel(large, np.arange(400.0)).is_sparse
    with pytest.raises(InputError, match="LinearConstraints"):
        GaussMarkovModel(large, np.arange(400.0), sparse=True)
    with pytest.raises(InputError, match=r"design\[1, 0\] is nan"):
        GaussMarkovModel(sparse.csr_array([[1.0], [np.nan]]), 1.0)


def test_huge_dense_results_are_refused():
    model = GaussMarkovModel(sparse.eye_array(11_000), 4.0)
    assert_allclose(model.standard_deviations, 2.0)
    for name in ("parameter_covariance", "adjusted_covariance", "residual_covariance"):
        with pytest.raises(InputError, match="dense 11,000 × 11,000"):
            getattr(model, name)
    with pytest.raises(InputError, match="dense 11,000 × 11,000"):
        ObservationReliability(model).external()


def test_a_result_can_be_pickled():
    model = restricted("vectors", "strained")[0]
    fit = model.adjust(noise(model))
    expected = data_snooping(fit).statistic
    assert_allclose(data_snooping(pickle.loads(pickle.dumps(fit))).statistic, expected)
