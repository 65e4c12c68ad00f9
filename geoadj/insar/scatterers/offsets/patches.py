"""Cutting patches out of a scene."""

from itertools import product
from typing import Any

import numpy as np

from geoadj.insar.scatterers.stack import Pixels


def cut(images: Any, corner: Any, size: Any) -> Pixels:
    """A copy of ``size`` pixels from ``corner``; zero outside the image and where not finite."""
    start = np.asarray(corner, int)
    stop = start + size
    patch = np.zeros((*(stop - start), *images.shape[2:]), np.complex64)
    low, high = np.maximum(start, 0), np.minimum(stop, images.shape[:2])
    if (high > low).all():
        (top, left), (bottom, right) = low.tolist(), high.tolist()
        patch[tuple(map(slice, low - start, high - start))] = images[top:bottom, left:right]
        patch[~np.isfinite(patch)] = 0
    return patch


def spread(shape: Any, size: Any, most: int, overlap: int = 1) -> np.ndarray:
    """The corners of at most so many patches, which overlap only if ``overlap`` is above 1."""
    extent, size = np.asarray(shape), np.broadcast_to(size, 2)
    counts = np.maximum((extent - size) * overlap // size + 1, 1)
    while counts.prod() > most:
        counts[np.argmax(np.where(counts > 2, counts, 0) / np.sqrt(extent))] -= 1
    starts = (
        np.linspace(0, max(room, 0), count).astype(int)
        for room, count in zip(extent - size, counts, strict=True)
    )
    return np.array(list(product(*starts)))


def covering(shape: Any, size: int) -> np.ndarray:
    """The corners of patches that cover the scene once."""
    return np.array(list(product(*(range(0, extent, size) for extent in shape))))
