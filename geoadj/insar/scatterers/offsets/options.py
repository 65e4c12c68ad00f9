"""The settings of a coregistration."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_array, finite_number
from geoadj.errors import InputError

SMALL_WINDOWS = 4, 6, 8


def _degree(value: Any) -> int | None:
    if value is not None and not (isinstance(value, int | np.integer) and 0 <= value <= 3):
        raise InputError(f"degree must be 0, 1, 2, 3 or None, not {value!r}")
    return None if value is None else int(value)


def _windows(value: Any) -> tuple[int, ...]:
    sizes = np.unique(finite_array(value, "windows"))
    if len(sizes) < 3 or (sizes % 1).any() or sizes[0] < 3 or sizes[-1] > 64:
        raise InputError(f"windows must be three or more whole sizes from 3 to 64, not {value!r}")
    return tuple(int(size) for size in sizes)


def _stability(value: Any) -> float:
    if not 0 < (limit := finite_number(value, "stability")) <= 0.5:
        raise InputError(f"stability is in pixels, above 0 and up to 0.5, not {value!r}")
    return limit


def _initial(value: Any) -> tuple[float, float]:
    if (offset := finite_array(value, "initial")).shape != (2,):
        raise InputError(f"initial must be an offset in rows and one in columns, not {value!r}")
    return float(offset[0]), float(offset[1])


@attrs.frozen(kw_only=True)
class OffsetOptions:
    """How points are chosen, and what is fitted to them.

    Parameters
    ----------
    degree
        Of the polynomial. By default 1, or 2 if the quadratic terms are significant.
    windows, stability
        A point is kept if its offsets in windows of these sizes have a standard deviation below
        ``stability`` pixels. Lone bright targets in incoherent clutter need small ones: (4, 6, 8).
    initial
        A first guess in rows and columns, as from the orbits, for offsets above a quarter of the
        image or 64 pixels.
    """

    degree: int | None = attrs.field(default=None, converter=_degree)
    windows: tuple[int, ...] = attrs.field(default=(4, 8, 16, 32), converter=_windows)
    stability: float = attrs.field(default=0.1, converter=_stability)
    initial: tuple[float, float] = attrs.field(default=(0.0, 0.0), converter=_initial)

    @property
    def cell(self) -> int:
        """Each square of this size gives one observation at most, so that no two share a pixel."""
        return 16 if self.windows[-1] >= 16 else 8
