"""Constants of radar missions."""

SENTINEL_1_WAVELENGTH = 0.055466
"""In m: the speed of light over the carrier frequency of 5.405 GHz."""
