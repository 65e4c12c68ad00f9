"""Error ellipses in the plane."""

import attrs
import numpy as np
from scipy import special

from geoadj.adjustment.arrays import Array
from geoadj.quality import critical_value
from geoadj.survey.frame import Frame


@attrs.frozen(eq=False)
class Ellipses:
    """Standard ellipses: semi-axes in metres, NaN where a point has none.

    ``bearing`` is that of the major axis: from the x axis, in the frame's sense, 0 to π.

    >>> ellipse = Ellipses._of(np.array([[[1.0, 0.0], [0.0, 4.0]]]), Frame())
    >>> ellipse.major, ellipse.minor, np.degrees(ellipse.bearing)
    (array([2.]), array([1.]), array([90.]))
    """

    major: Array
    minor: Array
    bearing: Array

    @classmethod
    def _of(cls, covariances: Array, frame: Frame) -> "Ellipses":
        xx, yy, xy = covariances[:, 0, 0], covariances[:, 1, 1], covariances[:, 0, 1]
        mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
        bearing = frame.bearing(xx - yy, 2 * xy) / 2 % np.pi
        return cls(np.sqrt(mean + radius), np.sqrt(np.maximum(mean - radius, 0.0)), bearing)


def confidence_factor(confidence: float, redundancy: int | None = None) -> float:
    """From a standard ellipse to a confidence ellipse; give the redundancy if σ is estimated.

    >>> round(confidence_factor(0.95), 3), round(confidence_factor(0.95, 8), 3)
    (2.448, 2.986)
    """
    if redundancy is None:
        return float(np.sqrt(critical_value(1 - confidence, 2)))
    return float(np.sqrt(2 * special.fdtri(2, redundancy, confidence)))
