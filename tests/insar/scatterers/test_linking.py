import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.scatterers.linking import link_phases, linked_covariance, phase_covariance


def decaying(dates, start=0.7, floor=0.2):
    lag = np.abs(np.subtract.outer(*[np.arange(dates)] * 2))
    return np.where(lag, floor + (start - floor) * np.exp(-lag / 4), 1.0)


def sampled(magnitude, looks, count, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(-np.pi, np.pi, (count, len(magnitude)))
    noise = rng.normal(size=(*truth.shape, 2 * looks)).view(complex)
    pixels = np.exp(1j * truth)[..., None] * (np.linalg.cholesky(magnitude) @ noise)
    pixels /= np.linalg.norm(pixels, axis=2, keepdims=True)
    return pixels @ pixels.conj().swapaxes(1, 2), truth


def errors(phase, truth):
    turns = np.exp(1j * (phase - truth))
    angles = np.angle(turns * turns.sum(axis=1, keepdims=True).conj())
    return angles - angles.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("dates", [2, 3, 8, 13])
@pytest.mark.parametrize("looks", [1, 4.5, 1e6])
@pytest.mark.parametrize("floor", [0.6, 1.0])
def test_consistent_phases_come_back(dates, looks, floor):
    signal = np.exp(1j * np.random.default_rng(0).uniform(-3, 3, dates))
    matrix = decaying(dates, max(floor, 0.9), floor) * np.outer(signal, signal.conj())
    linked = link_phases(matrix, looks)
    assert linked.phase[0] == 0
    assert np.allclose(np.exp(1j * linked.phase), signal / signal[0], atol=1e-4)
    assert linked.fit == pytest.approx(1, abs=1e-5)
    values = np.linalg.eigvalsh(linked_covariance(matrix, looks, linked))
    assert abs(values[0]) < 1e-9 * values[-1] < values[1]


def test_fit_is_the_mean_cosine():
    matrices, _ = sampled(decaying(7), 5, 10)
    linked = link_phases(matrices, 5)
    i, j = np.triu_indices(7, 1)
    residuals = np.angle(matrices[:, i, j]) - linked.phase[:, i] + linked.phase[:, j]
    assert np.allclose(linked.fit, np.cos(residuals).mean(axis=1), atol=1e-5)


@pytest.mark.parametrize(("dates", "looks"), [(10, 60), (25, 20)])
def test_errors_are_near_the_bound_and_as_stated(dates, looks):
    matrices, truth = sampled(decaying(dates), looks, 200)
    linked = link_phases(matrices, looks)
    found = errors(linked.phase, truth)
    bound = np.diag(phase_covariance(decaying(dates), looks))
    assert 0.95 < np.sqrt(np.mean(found**2 / bound)) < 1.2
    covariance = linked_covariance(matrices, looks, linked)
    assert np.allclose(covariance.sum(axis=2), 0, atol=1e-10)
    assert 0.9 < np.sqrt(np.mean(found**2 / np.einsum("nii->ni", covariance))) < 1.1
    time = np.arange(dates)
    assert 0.8 < np.sqrt(np.mean((found @ time) ** 2 / (covariance @ time @ time))) < 1.25


def test_bound_matches_the_general_gaussian_information():
    G = decaying(5)
    slopes = [1j * (np.outer(unit, unit @ G) - np.outer(G @ unit, unit)) for unit in np.eye(5)]
    scaled = np.linalg.solve(G, slopes)
    expected = np.linalg.pinv(np.einsum("aij,bji->ab", scaled, scaled).real, 1e-10)
    assert np.allclose(phase_covariance([G, G], [1, 8]), [expected, expected / 8])
    assert np.allclose(phase_covariance(np.ones((4, 4)), 10), 0, atol=1e-8)


def test_what_is_unknown_is_stated_as_unknown():
    lone, halves = decaying(12, 0.9, 0.6), np.kron(np.eye(2), decaying(6, 0.9, 0.6))
    lone[3], lone[:, 3], lone[3, 3] = 0, 0, 1
    matrices = np.array([np.eye(12), np.ones((12, 12)), lone, halves])
    looks = [50, 1, 50, 50]
    linked = link_phases(matrices, looks)
    assert np.allclose(linked.phase, 0)
    assert linked.fit[0] == pytest.approx(0, abs=1e-6)
    Q = linked_covariance(matrices, looks, linked)
    apart = Q[:, :1, 0] + np.einsum("nii->ni", Q) - 2 * Q[:, 0]
    assert np.allclose(apart[:2, 1:], 2 * np.pi**2 / 3)
    assert apart[2, 3] > 3
    assert np.delete(apart[2], 3).max() < 0.05
    assert apart[3, 6:].min() > 3


@pytest.mark.parametrize("looks", [1, 2, 3, 6])
def test_few_looks_give_a_valid_covariance(looks):
    matrices, _ = sampled(decaying(12), looks, 40)
    Q = linked_covariance(matrices, looks, link_phases(matrices, looks))
    assert np.linalg.eigvalsh(Q)[:, 1].min() > 1e-9
    assert np.einsum("nii->ni", Q).min() > 1e-3


def test_faint_and_impossible_matrices_give_no_nan_or_negative_variance():
    rng = np.random.default_rng(0)
    shape = 150, 3, 3
    sizes = rng.random(shape) ** rng.choice([0.01, 1, 40], (150, 1, 1))
    upper = np.triu(sizes * np.exp(7j * rng.random(shape)), 1)
    matrices = upper + upper.conj().swapaxes(1, 2) + np.eye(3)
    Q = linked_covariance(matrices, 10, link_phases(matrices, 10))
    assert (np.einsum("nii->ni", Q) > 0).all()


def test_matrices_do_not_affect_each_other():
    matrices = sampled(decaying(9), 8, 12)[0].astype(np.complex64)
    matrices[4, 2, 1] = np.nan
    looks, before = np.linspace(5, 9, 12), matrices.copy()
    linked, backwards = link_phases(matrices, looks), link_phases(matrices[::-1], looks[::-1])
    assert np.isnan(linked.fit).tolist() == [index == 4 for index in range(12)]
    np.testing.assert_array_equal(linked.phase, backwards.phase[::-1])
    np.testing.assert_array_equal(
        linked_covariance(matrices, looks, linked),
        linked_covariance(matrices[::-1], looks[::-1], backwards)[::-1],
    )
    np.testing.assert_array_equal(matrices, before)
    assert matrices.flags.writeable
    assert link_phases(matrices[:0], 5).phase.shape == (0, 9)


def test_bad_input():
    G = decaying(4)
    for call, arguments, message in [
        (link_phases, (G[:3], 5), "dates, dates"),
        (link_phases, (2 * G, 5), "matrix 0 is no coherence"),
        (link_phases, ([G, np.triu(G)], 5), "matrix 1 is no coherence"),
        (link_phases, (G, 0), "independent pixels"),
        (link_phases, ([G, G], [1, 2, 3]), "looks must"),
        (linked_covariance, ([G, G], 5, link_phases(G, 5)), "same matrices"),
        (phase_covariance, (G + 0j, 5), "real numbers"),
        (phase_covariance, (-G, 5), "between 0 and 1"),
        (phase_covariance, (np.eye(3), 5), "no bound"),
        (phase_covariance, ([[1, 1, 0], [1, 1, 1], [0, 1, 1]], 5), "linked_covariance"),
    ]:
        with pytest.raises(InputError, match=message):
            call(*arguments)
