"""Where a network's axes point, and which way its angles turn."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import require_flag
from geoadj.errors import InputError

AXES = "xyz"
# Far beyond any survey, and far enough from overflow to square and divide such numbers.
LARGEST, SMALLEST_STD = 1e15, 1e-20

# As east + i·north.
_COMPASS = {"e": 1 + 0j, "n": 1j, "w": -1 + 0j, "s": -1j}
_PAIRS = ("ne", "sw", "es", "wn", "en", "nw", "se", "ws")


@attrs.frozen
class Frame:
    """A local Cartesian frame with z up. ``axes`` gives the compass points of x and y.

    >>> Frame("ne").sense, Frame("en").sense, Frame("en", clockwise=False).sense
    (1, -1, 1)
    """

    axes: str = attrs.field(default="ne")
    clockwise: bool = True

    @axes.validator
    def _known(self, _: Any, axes: str) -> None:
        if not isinstance(axes, str) or axes not in _PAIRS:
            raise InputError(f"the axes must be one of {', '.join(_PAIRS)}, not {axes!r}")

    def __attrs_post_init__(self) -> None:
        require_flag(self.clockwise, "clockwise")

    @property
    def sense(self) -> int:
        """1 if angles grow from x towards y, and otherwise −1."""
        anticlockwise = (_COMPASS[self.axes[1]] / _COMPASS[self.axes[0]]).imag > 0
        return -1 if anticlockwise == self.clockwise else 1

    @property
    def north(self) -> float:
        """The bearing of north."""
        turn = float(np.angle(1j / _COMPASS[self.axes[0]]))
        return -turn if self.clockwise else turn

    def bearing(self, dx: Any, dy: Any) -> Any:
        """The angle from the x axis, in radians and in the sense of the observations."""
        return np.arctan2(self.sense * dy, dx)

    def on_map(self, x: Any, y: Any) -> Any:
        """As east + i·north."""
        return x * _COMPASS[self.axes[0]] + y * _COMPASS[self.axes[1]]
