"""Constants of radar missions, and what follows from a radar's design."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, finite_array, finite_number, require
from geoadj.errors import InputError
from geoadj.insar.series import checked_wavelength

__all__ = ["ALOS_2", "RADARSAT_2", "SENTINEL_1", "TERRASAR_X", "Sensor", "range_resolution"]

SENTINEL_1_WAVELENGTH = 0.055466
"""In m: the speed of light over the carrier frequency of 5.405 GHz."""

SPEED_OF_LIGHT = 299_792_458.0


def _positive_or_none(_: Any, attribute: "attrs.Attribute[Any]", value: Any) -> None:
    if value is not None and finite_number(value, attribute.name) <= 0:
        raise InputError(f"{attribute.name} must be positive, not {value!r}")


@attrs.frozen
class Sensor:
    """A radar mission. What its source does not give is None.

    Parameters
    ----------
    wavelength, altitude
        In m.
    repeat_days, inclination
        Of the orbit, in days and degrees.
    resolution
        In m, for the mode that the source used, and in its order.
    source
        Where the values are from. They are nominal: process with the wavelength of the product.
    """

    name: str
    wavelength: float = attrs.field(converter=checked_wavelength)
    repeat_days: float | None = attrs.field(default=None, validator=_positive_or_none)
    altitude: float | None = attrs.field(default=None, validator=_positive_or_none)
    inclination: float | None = attrs.field(default=None, validator=_positive_or_none)
    resolution: tuple[float, float] | None = None
    source: str | None = None

    @property
    def frequency(self) -> float:
        """Of the carrier, in Hz."""
        return SPEED_OF_LIGHT / self.wavelength

    @property
    def phase_per_mm(self) -> float:
        """4π/λ: radians for a millimetre of motion along the line of sight."""
        return 4 * np.pi / (1000 * self.wavelength)

    def height_ambiguity(self, baseline: Any, *, slant_range: Any, incidence: Any) -> Array:
        """The height of one fringe, λ·range·sin(incidence)/(2·|baseline|), in m and degrees.

        >>> print(TERRASAR_X.height_ambiguity(100, slant_range=514e3, incidence=30).round(3))
        39.835
        """
        angle = finite_array(incidence, "incidence")
        require((angle >= 2) & (angle <= 89), angle, "incidence", "give it in degrees")
        across = _range(slant_range) * np.sin(np.radians(angle))
        with np.errstate(divide="ignore"):
            return self.wavelength * across / (2 * np.abs(finite_array(baseline, "baseline")))

    def azimuth_resolution(self, antenna_length: Any, *, real_aperture_at: Any = None) -> Array:
        """In m: half the antenna's length, or λ·range/length for a real aperture at that range."""
        length = _positive(antenna_length, "antenna_length")
        if real_aperture_at is None:
            return length / 2
        return self.wavelength * _range(real_aperture_at) / length

    def ionospheric_delay(self, electron_content: Any) -> Array:
        """The one-way change of the phase path in m, −40.3·TEC/f², for electrons per m²."""
        return -40.3 * finite_array(electron_content, "electron_content") / self.frequency**2


def range_resolution(bandwidth: Any) -> Array:
    """c/(2·bandwidth) in m of slant range, for Hz.

    A plain pulse has the bandwidth 1/duration. With the sampling rate, this is the pixel spacing.
    """
    return SPEED_OF_LIGHT / (2 * _positive(bandwidth, "bandwidth"))


def _positive(values: Any, what: str) -> Array:
    found = finite_array(values, what)
    require(found > 0, found, what, "it must be positive")
    return found


def _range(values: Any) -> Array:
    found = finite_array(values, "the slant range")
    require(found >= 2000, found, "the slant range", "give it in m")
    return found


_THESIS = "Driebergen, MSc thesis, TU Delft"

TERRASAR_X = Sensor("TerraSAR-X", 0.031, 11, 514e3, 97.4, (1.2, 3.3), _THESIS)
RADARSAT_2 = Sensor("Radarsat-2", 0.055, 24, 800e3, 98.6, (5.0, 2.8), _THESIS)
ALOS_2 = Sensor("ALOS-2", 0.24, 14, source=_THESIS)
SENTINEL_1 = Sensor("Sentinel-1", SENTINEL_1_WAVELENGTH, source="the carrier frequency, 5.405 GHz")
