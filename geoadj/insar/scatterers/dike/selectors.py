"""Which interferograms of a window to use."""

from typing import Any

import numpy as np

from geoadj.errors import InputError
from geoadj.insar.scatterers.stack import Mask

SELECTORS = ("threshold", "diagonal", "mean")


def coherent_pairs(
    coherence: Any,
    selector: str = "threshold",
    min_coherence: float = 0.4,
    *,
    bandwidth: int = 10,
    mean_coherence: float = 0.4,
) -> Mask:
    """True above the diagonal of the matrix for each pair whose coherence exceeds the minimum.

    ``diagonal`` also wants the images at most ``bandwidth`` apart. ``mean`` also wants each of the
    two to have a mean coherence with the other images above ``mean_coherence``.

    >>> coherent_pairs([[1, 0.8, 0.5], [0.8, 1, 0.3], [0.5, 0.3, 1]], "diagonal", bandwidth=1) * 1
    array([[0, 1, 0],
           [0, 0, 0],
           [0, 0, 0]])
    """
    magnitude = np.abs(coherence)
    if magnitude.ndim != 2 or not 2 <= len(magnitude) == magnitude.shape[1]:
        raise InputError(f"coherence must be one square matrix, not of shape {magnitude.shape}")
    chosen = np.triu(magnitude > min_coherence, 1)
    if checked_selector(selector) == "diagonal":
        return np.tril(chosen, bandwidth)
    if selector == "mean":
        good = (magnitude.sum(axis=1) - magnitude.diagonal()) / (len(chosen) - 1) > mean_coherence
        return chosen & good & good[:, np.newaxis]
    return chosen


def checked_selector(selector: str) -> str:
    if selector not in SELECTORS:
        raise InputError(f"there is no selector {selector!r}; choose from {', '.join(SELECTORS)}")
    return selector
