"""How well correlation measures an offset."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, finite_array, require


def offset_precision(coherence: Any, samples: Any, oversampling: Any = 1.0) -> Array:
    """The standard deviation in pixels of an offset from complex correlation (Zhang 2011).

    It is √(3/2N)·√(1 − γ²)/(πγ)·χ^(3/2) for a window of N ``samples`` and ``oversampling`` χ along
    the offset. If the other axis is oversampled too, divide N by that factor.

    >>> print(offset_precision(0.8, 256).round(4))
    0.0183
    """
    g, count = finite_array(coherence, "coherence"), finite_array(samples, "samples")
    factor = finite_array(oversampling, "oversampling")
    require((g >= 0) & (g <= 1), g, "coherence", "it lies from 0 to 1")
    require(count > 0, count, "samples", "it must be positive")
    require(factor >= 1, factor, "oversampling", "it is sampling rate over bandwidth, from 1 up")
    with np.errstate(divide="ignore"):
        return np.sqrt(1.5 / count * (1 - g**2) * factor**3) / (np.pi * g)
