"""The settings of the local gradient method."""

from numbers import Real
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_array, finite_number
from geoadj.errors import InputError
from geoadj.insar.scatterers.homogeneous import checked_window


def _positive(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
    if not isinstance(value, Real) or finite_number(value, field.name) <= 0:
        raise InputError(f"{field.name} must be a positive number, not {value!r}")


def _stride(value: Any) -> tuple[int, int] | None:
    if value is None:
        return None
    steps = finite_array(value, "stride")
    if steps.shape not in ((), (2,)) or (steps % 1).any() or (steps < 1).any():
        raise InputError(f"stride must be one or two whole numbers from 1 up, not {value!r}")
    down, across = np.broadcast_to(steps, 2)
    return int(down), int(across)


@attrs.frozen(kw_only=True, eq=False)
class GradientOptions:
    """The settings of `local_gradients`.

    Parameters
    ----------
    window, test, homogeneity_alpha
        Of the homogeneous pixels, as in `homogeneous_pixels`. With ``test=None``, all pixels of the
        centre's surface are used: very coherent ground keeps its speckle, and fails every test.
    stride
        Pixels from one centre to the next; by default half a window.
    min_pixels, min_coherence
        What a window needs. Both limits rise where noise could otherwise pass.
    max_velocity_gradient, max_height_gradient
        The reach of the search, in mm/yr and in m from one pixel to the next.
    pairs
        (earlier date, later date) of the interferograms. By default each image is paired with the
        first, second, fourth and eighth after it.
    reference
        (row, column). Velocity and height are zero at the nearest window with gradients. By default
        that is the middle of the largest connected area.
    threads
        All cores by default.
    """

    window: tuple[int, int] = attrs.field(default=(9, 9), converter=checked_window)
    test: str | None = "ad"
    homogeneity_alpha: float = 0.05
    stride: tuple[int, int] | None = attrs.field(default=None, converter=_stride)
    min_pixels: float = attrs.field(default=20, validator=_positive)
    min_coherence: float = attrs.field(default=0.3, validator=_positive)
    max_velocity_gradient: float = attrs.field(default=1.0, validator=_positive)
    max_height_gradient: float = attrs.field(default=2.0, validator=_positive)
    pairs: Any = None
    reference: Any = None
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        if min(self.window) < 3 or self.window[0] * self.window[1] < self.min_pixels:
            raise InputError(
                f"a window of {self.window} is too small: it needs 3 rows and columns, and "
                f"min_pixels ({self.min_pixels:g}) in all"
            )
        if self.min_coherence >= 1:
            raise InputError(f"min_coherence must be below 1, not {self.min_coherence:g}")

    @property
    def steps(self) -> tuple[int, int]:
        return self.stride or (self.window[0] // 2, self.window[1] // 2)
