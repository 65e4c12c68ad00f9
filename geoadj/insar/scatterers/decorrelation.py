"""The coherence to expect of a pair: the product of a thermal, a spatial and a temporal part."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, finite_array, require
from geoadj.insar.series import checked_wavelength


def thermal_coherence(signal_to_noise: Any) -> Array:
    """1/(1 + 1/SNR), for a ratio of powers, not decibels.

    >>> print(thermal_coherence(9))
    0.9
    """
    ratio = _not_negative(signal_to_noise, "signal_to_noise", "give a ratio of powers, not dB")
    return ratio / (1 + ratio)


def spatial_coherence(
    baseline: Any,
    *,
    wavelength: float,
    slant_range: Any,
    incidence: Any,
    ground_resolution: Any,
    slope: Any = 0.0,
) -> Array:
    """1 − |baseline|/critical baseline, and zero beyond, without filtering to the common band.

    Lengths are in m and angles in degrees. ``baseline`` is the perpendicular one, and ``slope`` is
    positive where the ground faces the radar. ``ground_resolution`` is that in range on level
    ground: the slant resolution over sin(incidence). A slope stretches it, so that the critical
    baseline is λ·range·tan(incidence − slope)/(2·slant resolution). Shadow has no coherence.
    """
    angle = finite_array(incidence, "incidence")
    require((angle >= 2) & (angle <= 89), angle, "incidence", "give it in degrees")
    distance = finite_array(slant_range, "slant_range")
    require(distance >= 2000, distance, "slant_range", "give it in m")
    cell = finite_array(ground_resolution, "ground_resolution")
    require(cell > 0, cell, "ground_resolution", "it must be positive")
    local = angle - finite_array(slope, "slope")
    critical = checked_wavelength(wavelength) * distance * np.abs(np.tan(np.radians(local)))
    critical = critical / (2 * cell * np.sin(np.radians(angle)))
    lost = np.abs(finite_array(baseline, "baseline")) / np.maximum(critical, 1e-12)
    return np.maximum(1 - lost, 0) * (np.abs(local) < 90)


def temporal_coherence(
    days: Any, *, wavelength: float, variance_rate: Any = 1.0, short_term: Any = 0.0
) -> Array:
    """exp(−κ²σ²/2), with κ = 4π/λ, for scatterers that each move at random in range.

    σ² is ``short_term``² + ``variance_rate``·|days|, with those in mm and in mm² a day.
    """
    rate = _not_negative(variance_rate, "variance_rate")
    variance = _not_negative(short_term, "short_term") ** 2 + rate * abs(finite_array(days, "days"))
    return np.exp(-_loss_per_variance(wavelength) * variance)


def days_to_coherence(
    coherence: Any, *, wavelength: float, variance_rate: Any = 1.0, short_term: Any = 0.0
) -> Array:
    """When `temporal_coherence` has fallen to this value; zero if it starts below.

    >>> print(days_to_coherence(0.4, wavelength=0.031).round(2))
    11.15
    """
    g = finite_array(coherence, "coherence")
    require((g > 0) & (g <= 1), g, "coherence", "it must be above 0 and at most 1")
    rate = _not_negative(variance_rate, "variance_rate")
    left = (
        -np.log(g) / _loss_per_variance(wavelength) - _not_negative(short_term, "short_term") ** 2
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(left > 0, left / rate, 0.0)[()]


def _loss_per_variance(wavelength: float) -> float:
    return (4 * np.pi / (1000 * checked_wavelength(wavelength))) ** 2 / 2


def _not_negative(values: Any, what: str, remedy: str = "it cannot be negative") -> Array:
    found = finite_array(values, what)
    require(found >= 0, found, what, remedy)
    return found
