"""The distributions of multilooked coherence and phase, for circular Gaussian speckle."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array, finite_array, finite_number, require
from geoadj.errors import InputError

_HIGHEST = 1 - 1e-9
_TERMS = 4000
_TABULATED = np.sin(np.linspace(0, np.arcsin(0.99999), 161))
"""Coherences, closer together towards one."""


def phase_density(phase: Any, coherence: Any, looks: float) -> Array:
    """Of a multilooked phase about its expectation, in 1/rad. ``looks`` need not be whole.

    Given the power of one image, the phase is that of a constant in Gaussian noise. The mean over
    that power leaves a Student distribution, which does not overflow as the usual series does.

    >>> float(phase_density(1.0, 0.0, 10).round(4))
    0.1592
    """
    g, L = np.minimum(_checked_coherence(coherence), _HIGHEST), _checked_looks(looks)
    phase = finite_array(phase, "phase")
    beta, loss = g * np.cos(phase), 1 - g**2
    u = loss + (g * np.sin(phase)) ** 2
    peak = special.poch(L, 0.5) / np.sqrt(np.pi * u) * beta * (loss / u) ** L
    peak *= special.stdtr(2 * L + 1, beta * np.sqrt((2 * L + 1) / u))
    return np.maximum(loss**L / (2 * np.pi) + peak, 0)


def phase_variance(coherence: Any, looks: float) -> Array:
    """Of a multilooked phase, in rad², for the true ``coherence``.

    >>> np.sqrt(phase_variance([0.0, 0.5], 10)).round(4)
    array([1.8138, 0.4731])
    """
    g = _checked_coherence(coherence)
    # Evenly in the logarithm of the phase, so that a narrow peak is resolved too.
    nodes, weights = _legendre()
    variance = np.zeros(g.shape)
    for block in np.array_split(np.arange(len(nodes)), min(g.size // 1000 + 1, len(nodes))):
        phase = np.pi * np.exp(-8 * (nodes[block] + 1))
        variance += phase_density(phase, g[..., np.newaxis], looks) @ (
            16 * weights[block] * phase**3
        )
    return np.where(g < 1, variance, 0.0)


@lru_cache(1)
def _legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(200)


def expected_coherence(coherence: Any, looks: float) -> Array:
    """The mean of the estimated magnitude, which exceeds the true ``coherence``.

    >>> expected_coherence([0.1, 0.5], 10).round(4)
    array([0.2958, 0.5339])
    """
    g, L = _checked_coherence(coherence), _checked_looks(looks)
    return np.reshape([_expected(float(each), L) for each in g.flat], g.shape)


def _expected(g: float, L: float) -> float:
    """The squared estimate is Beta(k + 1, L − 1), with k negative binomial."""
    if g >= _HIGHEST:
        return 1.0
    mean, deviation = L * g**2 / (1 - g**2), np.sqrt(L) * g / (1 - g**2)
    low, high = max(np.floor(mean - 12 * deviation), 0), mean + 30 * deviation + 30
    k = np.arange(low, high, np.ceil((high - low) / _TERMS))
    logs = special.gammaln(k + L) - special.gammaln(k + 1) + special.xlogy(k, g**2)
    means = special.poch(k + 1, 0.5) / special.poch(k + L, 0.5)
    return float(special.softmax(logs) @ means)


def corrected_coherence(estimate: Any, looks: float) -> Array:
    """The coherence whose expected estimate is ``estimate``; zero if noise expects as much.

    >>> corrected_coherence([0.2, 0.5339], 10).round(3)
    array([0. , 0.5])
    """
    if (looks := _checked_looks(looks)) < 1.5:
        raise InputError(f"{looks:g} looks say nothing of coherence: its estimate is about one")
    squares = np.interp(_checked_coherence(estimate), _tables(looks)[0], np.r_[_TABULATED, 1] ** 2)
    return np.sqrt(squares)


def variance_of_estimate(estimate: Array, looks: float) -> Array:
    """`phase_variance` at the `corrected_coherence`, from a table."""
    expected, variances = _tables(looks)
    return np.exp(np.interp(estimate, expected[:-1], np.log(variances)))


@lru_cache(1024)
def _tables(looks: float) -> tuple[Array, Array]:
    expected = np.r_[expected_coherence(_TABULATED, looks), 1]
    return expected, phase_variance(_TABULATED, looks)


def chance_coherence(looks: Any, probability: float) -> Array:
    """The estimate that pure noise exceeds with this ``probability``.

    >>> float(chance_coherence(9, 63 / 13695).round(2))
    0.7
    """
    return np.sqrt(1 - probability ** (1 / np.maximum(np.asarray(looks) - 1, 1e-9)))


def _checked_coherence(coherence: Any) -> Array:
    values = finite_array(coherence, "coherence")
    require((values >= 0) & (values <= 1 + 1e-5), values, "coherence", "it lies from 0 to 1")
    return np.minimum(values, 1)


def _checked_looks(looks: Any) -> float:
    if (number := finite_number(looks, "looks")) < 1:
        raise InputError(f"looks must be at least 1, not {looks}")
    return number
