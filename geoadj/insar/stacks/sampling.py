"""The pixels from which everything that a whole stack shares is estimated."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from geoadj.insar.stacks.stack import InterferogramStack

SAMPLE_SIZE = 2048
LARGEST_PHASE = 9000.0
"""In radians: 40 m at C-band. What lies beyond is a code for no data, such as −9999."""


def draw_sample(blocks: Iterable[InterferogramStack]) -> InterferogramStack:
    """Pixels with data, chosen by a hash of their phases, so order and blocks do not matter."""
    kept: list[InterferogramStack] = []
    keys = np.empty(0, np.uint64)
    for block in blocks:
        rows = np.flatnonzero((np.abs(block.phase) < LARGEST_PHASE).any(axis=1))
        new = _hashes(block.phase)[rows]
        best = np.argsort(new, kind="stable")[:SAMPLE_SIZE]
        keys = np.concatenate([keys, new[best]])
        order = np.argsort(keys, kind="stable")[:SAMPLE_SIZE]
        joined = InterferogramStack.concatenate([*kept, block.take(rows[best])])
        kept, keys = [joined.take(order)], keys[order]
    return kept[0]


def _hashes(phase: NDArray[np.floating]) -> NDArray[np.uint64]:
    with np.errstate(over="ignore"):  # in float32, so that rounding errors keep the sample
        bits = phase.astype(np.float32, copy=False).view(np.uint32).sum(axis=1, dtype=np.uint64)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(multiplier)
    return bits
