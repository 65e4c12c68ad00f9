"""Arithmetic on angles and phases, in radians."""

from typing import Any

import numpy as np


def wrap(angle: Any) -> Any:
    """Into [−π, π], keeping every digit of a small angle.

    >>> wrap(np.array([0.5, 7.0])).round(3)
    array([0.5  , 0.717])
    """
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def middle_angle(angles: Any) -> float:
    """The median of angles that lie close together, apart from blunders."""
    centre = np.angle(np.exp(1j * np.asarray(angles)).sum())
    return float(centre + np.median(wrap(angles - centre)))
