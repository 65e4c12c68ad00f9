"""The test of an arc against noise, which allows for shared images and for the search."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array, Indices

_FIRST_DRAWS, _VALUES_AT_ONCE = 24, 1 << 20


def chance_of_fit(
    phasors: Array, pairs: Indices, nodes: Any, alpha: float, random: np.random.Generator
) -> float:
    """The p-value of the best Σ weight·cos(phase − node), given weight·exp(i·phase) by pair.

    Turning each image of a window of noise by a random angle gives noise again, with the same
    coherences, and so the same pairs and weights. The best fit among such turned copies is
    therefore the exact yardstick, whatever the pairs share. Drawing stops once ``alpha`` is out
    of reach (Besag and Clifford 1991); the least p-value is a quarter of it.
    """
    steering = np.stack([np.cos(nodes.T), np.sin(nodes.T)], axis=1).reshape(-1, len(nodes))
    phasors, images = phasors.astype(np.complex64), pairs.max() + 1
    # The margin makes a tie, as between two exact fits, count against the arc.
    observed = (phasors.view(np.float32) @ steering).max() - 1e-5 * np.abs(phasors).sum()
    draws, done, as_good = int(np.ceil(4 / alpha)) - 1, 0, 0
    while done < draws and 1 + as_good <= alpha * (draws + 1):
        size = min(max(done, _FIRST_DRAWS), draws - done, _VALUES_AT_ONCE // max(nodes.shape) + 1)
        turns = np.exp(2j * np.pi * random.random((size, images))).astype(np.complex64)
        copies = np.ascontiguousarray(
            turns[:, pairs[:, 0]] * turns[:, pairs[:, 1]].conj() * phasors
        )
        as_good += int(((copies.view(np.float32) @ steering).max(axis=1) >= observed).sum())
        done += size
    return (1 + as_good) / (1 + done)
