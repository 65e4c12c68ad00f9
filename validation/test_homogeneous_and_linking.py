"""Levels of the tests for homogeneous pixels, and phase linking against its bound."""

import numpy as np
import pytest

from geoadj.insar.scatterers.homogeneous import TESTS, Homogeneity, homogeneous_pixels
from geoadj.insar.scatterers.linking import link_phases, linked_covariance, phase_covariance
from validation.coherence_models import coherence_models, phase_errors, rms, speckle
from validation.tables import print_table

PAIRS = 40_000


def rejected(amplitude, test, alpha):
    return float(1 - homogeneous_pixels(amplitude, test, (1, 3), alpha)[:, 0, 0, 2].mean())


def test_levels():
    rng, rows = np.random.default_rng(1), []
    for epochs in 10, 20, 30, 60, 166:
        amplitude = rng.rayleigh(size=(PAIRS, 2, epochs)).astype(np.float32)
        for alpha in 0.01, 0.05:
            mean, ks, ad = (rejected(amplitude, test, alpha) for test in TESTS)
            rows.append([epochs, alpha, *(f"{share:.2%}" for share in (mean, ks, ad))])
            scatter = 4 * np.sqrt(alpha / PAIRS)
            assert (mean, ad) == pytest.approx((alpha, alpha), abs=scatter)
            assert alpha / 6 < ks < alpha + scatter
    print_table("Rejected, of equal pixels", ["Images", "Level", *TESTS], rows)


def test_levels_with_ties():
    rng, rows = np.random.default_rng(2), []
    for step in 0.1, 0.5, 1.5:
        amplitude = np.ceil(rng.rayleigh(size=(PAIRS, 2, 30)) / step)
        rows.append([str(step), *(rejected(amplitude, test, 0.05) for test in TESTS)])
        assert max(rows[-1][1:]) < 0.06
    print_table("Rejected at 5%, rounded amplitudes", ["Step / Rayleigh scale", *TESTS], rows)


def test_coherent_amplitudes_are_rejected_more_often():
    rng, rows = np.random.default_rng(3), []
    for name, magnitude in coherence_models(30).items():
        amplitude = np.abs(speckle(rng, magnitude, (PAIRS // 2, 2)))
        rows.append([name, *(rejected(amplitude, test, 0.05) for test in TESTS)])
        assert min(rows[-1][1:]) > 0.05
    print_table("Rejected at 5%, of equal pixels, 30 images", ["Coherence", *TESTS], rows)


def test_published_limits():
    asymptotic = np.sqrt(-np.log(0.025) / 166)
    assert asymptotic == pytest.approx(0.14907, abs=5e-6)
    # D is a multiple of 1/166, and the exact limit is the first one above the asymptotic.
    assert Homogeneity("ks", 9, 0.05, 166).limit == np.ceil(166 * asymptotic) / 166
    for alpha, limit in (0.1, 1.933), (0.05, 2.492):
        assert Homogeneity("ad", 9, alpha, 166).limit == pytest.approx(limit, abs=0.015)


def test_taking_the_centre_as_exact_rejects_a_sixth():
    amplitude = np.random.default_rng(4).rayleigh(size=(PAIRS, 2, 166))
    gap = np.diff(amplitude.mean(axis=2))[:, 0]
    share = np.mean(np.abs(gap) > 1.96 * amplitude[:, 0].std(axis=1, ddof=1) / np.sqrt(166))
    print(f"\nWith the centre's mean taken as exact, a 5% test rejects {share:.1%}")
    assert share == pytest.approx(0.166, abs=0.008)


def linking_figures(rng, magnitude, looks):
    """The error in radians; real over stated for a date, a rate, and a rate weighted by Q⁻¹."""
    dates = len(magnitude)
    truth = rng.uniform(-np.pi, np.pi, (max(20_000 // dates, 250), dates))
    pixels = speckle(rng, magnitude, (len(truth), looks))
    pixels *= np.exp(1j * truth[:, None]) / np.linalg.norm(pixels, axis=1, keepdims=True)
    matrices = pixels.swapaxes(1, 2) @ pixels.conj()
    linked = link_phases(matrices, looks)
    errors, Q = phase_errors(linked.phase, truth), linked_covariance(matrices, looks, linked)
    time = np.arange(dates) - (dates - 1) / 2
    gain = np.linalg.solve(Q + 1 / dates, time)
    weighted = rms((gain * errors).sum(axis=1) / np.sqrt(gain @ time))
    single = rms(errors / np.sqrt(np.einsum("nii->ni", Q)))
    return rms(errors), single, rms(errors @ time / np.sqrt(Q @ time @ time)), weighted


@pytest.mark.parametrize(
    ("dates", "looks"), [(10, 10), (10, 50), (30, 10), (30, 50), (30, 200), (100, 25), (100, 100)]
)
def test_linking(dates, looks):
    rng, rows = np.random.default_rng([dates, looks]), []
    for name, magnitude in coherence_models(dates).items():
        bound = np.sqrt(np.trace(phase_covariance(magnitude, looks)) / dates)
        error, *ratios = linking_figures(rng, magnitude, looks)
        rows.append([name, *(f"{value:.2f}" for value in (bound, error / bound, *ratios))])
    header = [
        "Coherence",
        "Bound, rad",
        "Real / bound",
        "Real / stated, date",
        "Rate",
        "Rate by Q⁻¹",
    ]
    print_table(f"Phase linking, {dates} dates, {looks} looks", header, rows)
    for name, *figures in rows:
        bound, excess, single, rate, _ = map(float, figures)
        assert excess < (1.4 if bound < 0.25 else 1.8)
        # The linearisation is poor for dates without coherence, and for a long chain of few looks.
        strained = name == "bad dates" or (name == "decay to 0" and looks < dates)
        assert 0.75 < min(single, rate) <= max(single, rate) < (1.5 if strained else 1.25)


@pytest.mark.parametrize(("dates", "looks"), [(10, 10), (30, 50)])
def test_noise_is_not_given_a_precision(dates, looks):
    error, single, rate, _ = linking_figures(np.random.default_rng(5), np.eye(dates), looks)
    print(f"\nNoise: {error:.2f} rad; real / stated {single:.2f} for a date, {rate:.2f} for a rate")
    assert max(single, rate) < 1.1
