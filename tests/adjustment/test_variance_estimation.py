"""LS-VCE against direct maximisation of the likelihood of error contrasts."""

import numpy as np
import pytest
from scipy import linalg, optimize

from geoadj import GaussMarkovModel
from geoadj.adjustment import (
    ComponentCovariance,
    ResidualSample,
    VarianceComponent,
    epoch_variances,
    estimate_components,
    exponential_noise,
    group_variances,
    pool_components,
    power_law_noise,
    random_walk,
    white_noise,
)
from geoadj.errors import ConvergenceError, InputError, RankDefectError

TIMES = np.sort(np.random.default_rng(0).choice(50, 30, replace=False)).astype(float)
LINE = np.vander(TIMES / 50, 2)
WHITE, CORRELATED = white_noise(30), exponential_noise(TIMES, 6)


def model_of(*parts, design=LINE):
    return GaussMarkovModel(design, ComponentCovariance(parts))


def matrix_of(parts, variances):
    full = [np.diag(p.cofactor) if p.cofactor.ndim == 1 else p.cofactor for p in parts]
    return sum(variances.get(p.name, p.variance) * q for p, q in zip(parts, full, strict=True))


def draw(parts, variances, count, seed=1):
    named = dict(zip([part.name for part in parts], variances, strict=True))
    covariance = matrix_of(parts, named)
    return np.random.default_rng(seed).multivariate_normal(0 * covariance[0], covariance, count)


def assert_maximum(estimate, *samples):
    """``samples`` are (model, observations)."""
    contrasts = [linalg.null_space(model.design.design.T) for model, _ in samples]

    def cost(values):
        total, named = 0.0, dict(zip(estimate.names, values, strict=True))
        for (model, y), basis in zip(samples, contrasts, strict=True):
            covariance = basis.T @ matrix_of(model.covariance.components, named) @ basis
            total += len(y) * np.linalg.slogdet(covariance)[1]
            total += np.vdot((y @ basis).T, np.linalg.solve(covariance, (y @ basis).T))
        return total / 2

    start, options = np.ones(len(estimate.names)), {"ftol": 1e-14, "gtol": 1e-7}
    best = optimize.minimize(cost, start, bounds=[(1e-7, None)] * len(start), options=options)
    assert (np.abs(estimate.variances - best.x) < 1e-3 * estimate.standard_deviations).all()
    assert estimate.log_likelihood == pytest.approx(-best.fun, abs=1e-3)


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize(
    "parts",
    [
        [WHITE, CORRELATED],
        [WHITE, random_walk(TIMES)],
        [WHITE, power_law_noise(TIMES, -1)],
        group_variances("abc" * 10),
    ],
    ids=["exponential", "random walk", "flicker", "groups"],
)
def test_the_estimate_maximises_the_restricted_likelihood(parts, count):
    y = draw(parts, [2, 0.8, 5][: len(parts)], count) + LINE @ [70, -300]
    assert_maximum(estimate_components(model_of(*parts), y), (model_of(*parts), y))


def test_a_component_on_the_boundary_is_exactly_zero():
    y = np.diff(np.random.default_rng(1).normal(size=(5, 31)))  # negatively correlated
    estimate = estimate_components(model_of(WHITE, CORRELATED), y)
    assert estimate["exponential"] == 0
    assert_maximum(estimate, (model_of(WHITE, CORRELATED), y))


def test_a_known_component_is_held():
    model = model_of(white_noise(30, 1.5), CORRELATED)
    y = draw([WHITE, CORRELATED], [2, 3], 10)
    estimate = estimate_components(model, y, known="white")
    assert estimate.names == ("exponential",)
    assert_maximum(estimate, (model, y))
    np.testing.assert_allclose(estimate.model.covariance.variances, 1.5 + estimate["exponential"])


def test_a_variance_for_each_epoch_from_many_series():
    model = model_of(*epoch_variances(8), design=LINE[:8])
    y = draw(epoch_variances(8), np.linspace(0.5, 4, 8), 300)
    assert_maximum(estimate_components(model, y), (model, y))


def test_samples_of_different_designs_share_components_by_name():
    short = [white_noise(12), random_walk(TIMES[:12])]
    samples = [
        (model_of(WHITE, CORRELATED), draw([WHITE, CORRELATED], [2, 3], 4)),
        (model_of(*short, design=np.vander(TIMES[:12] / 20, 3)), draw(short, [2, 1], 9, seed=2)),
    ]
    estimate = pool_components(ResidualSample.of(*sample) for sample in samples)
    assert estimate.names == ("white", "exponential", "random_walk")
    assert_maximum(estimate, *samples)


def test_a_singular_covariance():
    parts = group_variances("ab" * 15)
    parts[0] = VarianceComponent("a", np.r_[0, parts[0].cofactor[1:]])  # an exact first value
    y = draw(parts, [2, 0.5], 6)
    assert_maximum(estimate_components(model_of(*parts), y), (model_of(*parts), y))


@pytest.mark.parametrize("unit", [1e-15, 1e-3, 1e12])
def test_the_unit_of_the_observations_does_not_matter(unit):
    model, y = model_of(WHITE, CORRELATED), draw([WHITE, CORRELATED], [2, 3], 5)
    scaled = estimate_components(model, y * unit).variances / unit**2
    np.testing.assert_allclose(scaled, estimate_components(model, y).variances, rtol=1e-4)


def test_groups_in_very_different_units():
    parts = group_variances(["angle"] * 15 + ["distance"] * 15)
    units, y = np.repeat([1e-7, 1.0], 15), draw(parts, [2, 3], 5)
    expected = estimate_components(model_of(*parts), y)
    mixed = estimate_components(model_of(*parts, design=LINE * units[:, None]), y * units)
    for name in ("variances", "standard_deviations"):
        np.testing.assert_allclose(getattr(mixed, name), getattr(expected, name) * [1e-14, 1], 1e-4)
    np.testing.assert_allclose(
        mixed.model.standard_deviations, expected.model.standard_deviations, rtol=1e-4
    )


def test_the_covariance_of_the_components_is_that_of_repeated_estimates():
    model, runs = model_of(WHITE, CORRELATED), 250
    scenes = draw([WHITE, CORRELATED], [2, 3], 20 * runs).reshape(runs, 20, -1)
    estimates = [pool_components([ResidualSample.of(model, y)], tolerance=0.05) for y in scenes]
    root = np.linalg.cholesky(np.mean([estimate.covariance for estimate in estimates], axis=0))
    errors = np.linalg.solve(root, np.array([e.variances - [2, 3] for e in estimates]).T)
    np.testing.assert_allclose(errors.mean(axis=1), 0, atol=3 / np.sqrt(runs))
    np.testing.assert_allclose(np.cov(errors), np.eye(2), atol=3 * np.sqrt(2 / runs))


@pytest.mark.parametrize(
    ("extra", "names"),
    [
        (white_noise(30, name="twin"), ("white", "twin")),
        (VarianceComponent("common", np.ones((30, 30))), ("common",)),
    ],
)
def test_components_that_cannot_be_separated_are_named(extra, names):
    with pytest.raises(RankDefectError, match=", ".join(names)) as caught:
        estimate_components(model_of(WHITE, CORRELATED, extra), draw([WHITE], [1], 3))
    assert caught.value.parameters == names


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model, y: estimate_components(LINE, y), "ComponentCovariance"),
        (lambda model, y: estimate_components(GaussMarkovModel(LINE, 1), y), "ComponentCovariance"),
        (lambda model, y: estimate_components(model, y.T), "transpose"),
        (lambda model, y: estimate_components(model, y * np.nan), "missing observations"),
        (lambda model, y: estimate_components(model, y * 0), "lack of residuals"),
        (lambda model, y: estimate_components(model, y[:0]), "positive count"),
        (lambda model, y: estimate_components(model, y, known=["pink"]), "'pink'"),
        (lambda model, y: estimate_components(model, y, known=["white"]), "left to estimate"),
        (lambda model, y: estimate_components(model, y)["pink"], "'pink'"),
        (lambda model, y: pool_components(ResidualSample.of(model, y)), "a list"),
        (lambda model, y: ResidualSample(model, np.eye(3)), "not size 3"),
        (lambda model, y: ResidualSample(model, np.eye(30), np.inf), "count is inf"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call(model_of(WHITE), draw([WHITE], [1], 3))


def test_an_unfinished_iteration_is_an_error():
    sample = ResidualSample.of(model_of(WHITE, CORRELATED), draw([WHITE], [9], 3))
    with pytest.raises(ConvergenceError, match="1 iterations"):
        pool_components([sample], max_iterations=1)
