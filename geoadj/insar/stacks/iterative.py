"""Hlaváčová's iterative unwrapping correction: a spatial start, rounding, and release."""

import heapq
import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
from geoadj.insar.stacks.batch import Observations
from geoadj.insar.stacks.network import PairNetwork, free_date_model

_CYCLE = 2 * np.pi
_CANDIDATES = 200
_BRANCHES = 3
_OFFSETS = list(itertools.product(range(-4, 5), repeat=2))
_RINGS = [
    [(down, across) for down, across in _OFFSETS if down**2 + across**2 == distance]
    for distance in sorted({down**2 + across**2 for down, across in _OFFSETS} - {0})
]
Cell = tuple[int, int]


def repair_iteratively(
    network: PairNetwork, observations: Observations, coordinates: Mapping[str, Any], seed: int
) -> NDArray[np.int32]:
    """The cycles to take off each pair. On a raster, pixels start from their solved neighbours."""

    @lru_cache(maxsize=32)
    def matrices(pattern: bytes) -> tuple[Array, Any]:
        present = np.frombuffer(pattern, bool)
        own = PairNetwork(network.pairs[present])
        return free_date_model(own.graph)[0].residual_covariance, own.loops

    phase = np.where(observations.weights > 0, observations.phase, np.nan)
    cycles = np.zeros(phase.shape, np.int32)
    rows = np.flatnonzero(observations.weights.any(axis=1)).tolist()
    order: Any = ((row, []) for row in rows)
    if {"row", "column"} <= coordinates.keys():
        cells = list(zip(coordinates["row"].tolist(), coordinates["column"].tolist(), strict=True))
        order = _growing({cells[row]: row for row in rows}, cells[seed])
    for row, neighbours in order:
        present = np.isfinite(phase[row])
        if neighbours:
            around = phase[neighbours] - _CYCLE * cycles[neighbours]
            counts = np.isfinite(around).sum(axis=0)
            known = present & (counts > 0)
            mean = np.nansum(around, axis=0)[known] / counts[known]
            cycles[row, known] = np.rint((phase[row, known] - mean) / _CYCLE)
        start = (phase[row] - _CYCLE * cycles[row])[present]
        closed = _close(start, *matrices(present.tobytes()))
        cycles[row, present] += np.rint((start - closed) / _CYCLE).astype(np.int32)
    return cycles


def _growing(pixels: dict[Cell, int], seed: Cell) -> Iterator[tuple[int, list[int]]]:
    """Pixels with the most solved neighbours first, each with its nearest ring of solved ones."""
    solved: dict[Cell, int] = {}
    counts = dict.fromkeys(pixels, 0)
    queue = [(0, (r - seed[0]) ** 2 + (c - seed[1]) ** 2, (r, c)) for r, c in pixels]
    heapq.heapify(queue)
    while queue:
        r, c = cell = heapq.heappop(queue)[2]
        if cell in solved:
            continue
        rings = (
            [solved[at] for i, j in ring if (at := (r + i, c + j)) in solved] for ring in _RINGS
        )
        yield pixels[cell], next(filter(None, rings), [])
        solved[cell] = pixels[cell]
        for i, j in _RINGS[0] + _RINGS[1]:
            if (near := (r + i, c + j)) in pixels and near not in solved:
                counts[near] += 1
                distance = (near[0] - seed[0]) ** 2 + (near[1] - seed[1]) ** 2
                heapq.heappush(queue, (-counts[near], distance, near))


def _close(phase: Array, projector: Array, loops: Any) -> Array:
    phase = _round_residuals(phase, projector)
    best, queue, seen = (np.inf, phase), [(0.0, 0, phase)], {bytes(4 * len(phase))}
    while queue and len(seen) < _CANDIDATES:
        candidate = heapq.heappop(queue)[2]
        misclosures, residuals = loops @ candidate, projector @ candidate
        if not (np.abs(misclosures) > np.pi).any():
            return candidate
        blame = (loops.T @ misclosures) / np.maximum(abs(loops).sum(axis=0), 1) * residuals
        for pair in np.argsort(-blame)[:_BRANCHES]:
            released = candidate.copy()
            released[pair] -= _CYCLE * np.sign(residuals[pair])
            key = np.rint((released - phase) / _CYCLE).astype(np.int32).tobytes()
            if key not in seen:
                seen.add(key)
                square_sum = float(released @ projector @ released)
                heapq.heappush(queue, (square_sum, len(seen), released))
                if square_sum < best[0] and not (np.abs(loops @ released) > np.pi).any():
                    best = square_sum, released
    return best[1]


def _round_residuals(phase: Array, projector: Array) -> Array:
    phase = phase.copy()
    while True:
        residuals = projector @ phase
        worst = np.abs(residuals).argmax()
        if abs(residuals[worst]) <= np.pi + 1e-6:
            return phase
        phase[worst] -= _CYCLE * np.rint(residuals[worst] / _CYCLE)
