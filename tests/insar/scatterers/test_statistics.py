from math import gamma

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

from geoadj.errors import InputError
from geoadj.insar.scatterers import statistics as st


def series_density(phase, g, L):
    """The finite series of Tough et al. (1995), for whole L."""
    b = g * np.cos(phase)
    u = 1 - b**2
    K = gamma(2 * L - 1) / (gamma(L) ** 2 * 2 ** (2 * L - 2))
    first = K * ((2 * L - 1) * b * (np.pi / 2 + np.arcsin(b)) / u ** (L + 0.5) + 1 / u**L)
    rest = sum(
        gamma(L - 0.5) / gamma(L - 0.5 - r) * gamma(L - 1 - r) / gamma(L - 1)
        * (1 + (2 * r + 1) * b**2) / u ** (r + 2) / (2 * (L - 1))
        for r in range(L - 1)
    )  # fmt: skip
    return (1 - g**2) ** L / (2 * np.pi) * (first + rest)


@pytest.mark.parametrize("looks", [1, 2, 10])
def test_the_density_is_that_of_the_series(looks):
    phase = np.linspace(-np.pi, np.pi, 21)
    assert st.phase_density(phase, 0.5, looks) == pytest.approx(series_density(phase, 0.5, looks))


@pytest.mark.parametrize(("g", "looks"), [(0.99, 5000), (0.2, 2.5), (0.7, 400)])
def test_the_density_integrates_to_one_where_the_series_overflows(g, looks):
    area = integrate.quad(lambda x: st.phase_density(x, g, looks), 0, np.pi, points=[0.003, 0.1])
    assert area[0] == pytest.approx(0.5)


def test_the_single_look_variance_has_its_closed_form():
    g = np.array([0, 0.3, 0.5, 0.9, 0.999, 1])
    closed = np.pi**2 / 3 - np.pi * np.arcsin(g) + np.arcsin(g) ** 2 - special.spence(1 - g**2) / 2
    assert st.phase_variance(g, 1) == pytest.approx(closed, abs=1e-9)


def test_many_looks_reach_the_cramer_rao_bound():
    assert st.phase_variance(0.9, 10_000) == pytest.approx(0.19 / (2e4 * 0.81), rel=1e-3)


@pytest.mark.parametrize(("g", "L"), [(0, 4), (0.3, 2.5), (0.8, 10), (0.97, 3), (0.6, 150)])
def test_the_expected_coherence_is_the_hypergeometric_one(g, L):
    factor = mpmath.gamma(L) * mpmath.gamma(1.5) / mpmath.gamma(L + 0.5) * (1 - g**2) ** L
    expected = float(factor * mpmath.hyp3f2(1.5, L, L, L + 0.5, 1, g**2))
    assert st.expected_coherence(g, L) == pytest.approx(expected, rel=1e-7)


def test_the_correction_undoes_the_bias():
    g = np.linspace(0.05, 1, 20)
    assert st.corrected_coherence(st.expected_coherence(g, 12.5), 12.5) == pytest.approx(
        g, abs=2e-3
    )
    tabulated = st.variance_of_estimate(st.expected_coherence(g[:-1], 12.5), 12.5)
    assert tabulated == pytest.approx(st.phase_variance(g[:-1], 12.5), rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: st.phase_variance(1.2, 5), "from 0 to 1"),
        (lambda: st.phase_variance(np.nan, 5), "coherence"),
        (lambda: st.expected_coherence(0.5, 0.5), "at least 1"),
        (lambda: st.corrected_coherence(0.9, 1), "say nothing"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
