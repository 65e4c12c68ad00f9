"""Directions in (east, north, up). Angles are in degrees, and azimuths clockwise from north."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array


def line_of_sight(incidence: Any, heading: Any) -> Array:
    """The unit vector from the ground to a satellite that looks to its right.

    >>> line_of_sight(30.0, 0.0).round(3)
    array([-0.5  ,  0.   ,  0.866])
    """
    tilt, course = np.broadcast_arrays(np.radians(incidence), np.radians(heading))
    parts = -np.sin(tilt) * np.cos(course), np.sin(tilt) * np.sin(course), np.cos(tilt)
    return np.stack(parts, axis=-1)


def track_frame(azimuth: Any, slope: Any = 0.0, cant: Any = 0.0) -> Array:
    """``(..., 3, 3)``, with the transversal, longitudinal and normal axes as columns.

    Longitudinal points along the azimuth, uphill for a positive slope. Transversal points to the
    right of that, which is the lower side for a positive cant.

    >>> track_frame(90.0).round().astype(int).T
    array([[ 0, -1,  0],
           [ 1,  0,  0],
           [ 0,  0,  1]])
    """
    a, s, c = np.broadcast_arrays(np.radians(azimuth), np.radians(slope), np.radians(cant))
    forward = np.stack([np.sin(a) * np.cos(s), np.cos(a) * np.cos(s), np.sin(s)], axis=-1)
    right = np.stack([np.cos(a), -np.sin(a), np.zeros_like(a)], axis=-1)
    above, cosine, sine = np.cross(right, forward), np.cos(c)[..., None], np.sin(c)[..., None]
    return np.stack([cosine * right - sine * above, forward, sine * right + cosine * above], -1)
