"""What the kernels need of a network, and their results under names."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.stacks.kernels.repair import repair_pixels
from geoadj.insar.stacks.kernels.solving import adjust_pixels
from geoadj.insar.stacks.kernels.statistics import close_loops, residual_contrasts
from geoadj.insar.stacks.network import PairNetwork


class Observations(NamedTuple):
    """``(points, pairs)`` in float64. Both are zero where a pixel lacks a pair."""

    phase: Array
    weights: Array

    def less(self, phase: Any) -> "Observations":
        return Observations(np.where(self.weights > 0, self.phase - phase, 0.0), self.weights)

    def only(self, pairs: NDArray[np.bool_]) -> "Observations":
        return Observations(self.phase * pairs, self.weights * pairs)


class FreeFit(NamedTuple):
    """A phase for every date, relative to its root: the first date that it is joined to."""

    values: Array
    variances: Array
    roots: Indices
    residuals: Array
    redundancy_numbers: Array
    square_sums: Array

    @property
    def rank(self) -> Indices:
        return (self.roots != np.arange(self.roots.shape[1])).sum(axis=1)

    @property
    def redundancy(self) -> Indices:
        return np.rint(self.redundancy_numbers.sum(axis=1)).astype(np.intp)

    def w_statistics(self, weights: Array) -> Array:
        """Zero for a pair that nothing checks."""
        return self.residuals * np.sqrt(weights / np.maximum(self.redundancy_numbers, 1e-30))


class BatchSolver:
    def __init__(self, network: PairNetwork) -> None:
        arcs, count = np.array(network.graph.arcs, order="C"), len(network.dates)
        reach = np.arange(count)
        np.maximum.at(reach, arcs[:, 0], arcs[:, 1])
        offsets = np.concatenate([[0], np.cumsum(network.graph.degrees)])
        links = offsets, np.argsort(arcs.ravel(), kind="stable") // 2
        self._arcs, self._reach = arcs, np.maximum.accumulate(reach) + 1
        self._graph = arcs, links, np.array(network.years)
        loops = network.loops
        self._loops = loops.indptr.astype(np.uintp), loops.indices.astype(np.uintp), loops.data

    def adjust(self, observations: Observations) -> FreeFit:
        return FreeFit(*adjust_pixels(self._arcs, self._reach, *observations))

    def repair(self, observations: Observations) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        return repair_pixels(self._graph, self._reach, *observations)

    def closures(self, observations: Observations) -> tuple[Array, Array]:
        return close_loops(*self._loops, *observations)

    def contrasts(self, fit: FreeFit, weights: Array) -> Array:
        return residual_contrasts(self._arcs, self._reach, fit.residuals, weights)
