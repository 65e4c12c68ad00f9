"""The settings for finding scatterers."""

from typing import Any

import attrs

from geoadj.adjustment.arrays import finite_number, whole_number
from geoadj.blocks import Schedule
from geoadj.errors import InputError
from geoadj.insar.scatterers.homogeneous import TESTS, checked_window


def require_within(options: Any, bounds: dict[str, tuple[float, float]]) -> None:
    """Each of these settings is None, or lies between its bounds."""
    for name, (low, high) in bounds.items():
        value = getattr(options, name)
        if value is not None and not low <= finite_number(value, name) <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}")


@attrs.frozen(kw_only=True)
class ScattererOptions:
    """Settings of ``find_scatterers``, which also takes them as keywords.

    Parameters
    ----------
    max_dispersion, min_scr, max_consistency
        A point scatterer meets those that are not None: the amplitude dispersion, the
        signal-to-clutter ratio, and the spatio-temporal consistency in mm.
    calibrate
        Whether to bring all images to the same mean amplitude first.
    distributed
        Whether to look for distributed scatterers too.
    test, window, homogeneity_alpha
        As for `homogeneous_pixels`. Only pixels that are connected to the centre count.
    stride
        Pixels from one window to the next. By default windows do not overlap.
    min_pixels
        The homogeneous pixels that a window needs.
    min_distance
        Pixels closer than this to a point scatterer, in m, are kept out of every window.
    pixels_per_look
        How many pixels make one independent look. By default it is measured.
    alpha
        The chance that a window of pure noise is taken for a scatterer.
    threads, tile_size
        How the work is shared out; the side of a tile in pixels.
    """

    max_dispersion: float | None = 0.25
    min_scr: float | None = None
    max_consistency: float | None = None
    calibrate: bool = False
    distributed: bool = True
    test: str = "ks"
    window: tuple[int, int] = attrs.field(default=(9, 9), converter=checked_window)
    homogeneity_alpha: float = 0.05
    stride: int | None = None
    min_pixels: int = 25
    min_distance: float = 6.0
    pixels_per_look: float | None = None
    alpha: float = 0.01
    threads: int | None = None
    tile_size: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.max_dispersion is None and self.min_scr is None:
            raise InputError("point scatterers need max_dispersion or min_scr; give one")
        if self.test not in TESTS:
            raise InputError(f"there is no test {self.test!r}; choose from {', '.join(TESTS)}")
        for name in ("stride", "tile_size", "min_pixels"):
            if (value := getattr(self, name)) is not None:
                whole_number(value, name)
        pixels = self.window[0] * self.window[1]
        if self.distributed and self.min_pixels > pixels:
            raise InputError(
                f"a window of {pixels} pixels cannot have min_pixels = {self.min_pixels}; lower "
                "that, or widen the window"
            )
        bounds = {"max_dispersion": (0.01, 1), "min_scr": (0.5, 1e6), "max_consistency": (0, 1e3)}
        bounds |= {"homogeneity_alpha": (1e-6, 0.5), "alpha": (1e-4, 0.2)}
        require_within(self, bounds | {"min_distance": (0, 200), "pixels_per_look": (1, 100)})
        Schedule(self.threads)

    @property
    def strides(self) -> tuple[int, int]:
        return (self.stride, self.stride) if self.stride else self.window
