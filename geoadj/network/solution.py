"""One adjustment of the arcs that are in use, with the statistics of their tests."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment, GaussMarkovModel
from geoadj.adjustment.arrays import Array, Indices
from geoadj.network.graph import ArcNetwork

Mask = NDArray[np.bool_]

_UNCHECKED_BELOW = 1e-7


@attrs.frozen(eq=False)
class Problem:
    """``values`` (arcs, q) have uncorrelated columns, which share each arc's variance."""

    network: ArcNetwork
    values: Array
    variances: Array
    references: Indices
    known: Array


@attrs.frozen(eq=False)
class Solution:
    """``used`` are the active arcs that hang on a reference; other points have NaN ``values``."""

    problem: Problem
    used: Mask
    free: Mask
    values: Array
    fit: Adjustment | None

    @classmethod
    def of(cls, problem: Problem, active: Mask) -> "Solution":
        network = problem.network
        free = network.subset(active).connected_to(problem.references)
        used = active & free[network.arcs[:, 0]]
        values = np.where(free[:, np.newaxis], np.zeros(problem.values.shape[1]), np.nan)
        values[problem.references], free[problem.references], fit = problem.known, False, None
        if free.any():
            own = network.subset(used)
            model = GaussMarkovModel(own.incidence[:, free], problem.variances[used])
            fit = model.adjust((problem.values[used] - own.differences(values)).T)
            values[free] = fit.parameters.T
        return cls(problem, used, free, values, fit)

    @cached_property
    def residuals(self) -> Array:
        """Of every arc between two points with a value, used or not."""
        return self.problem.values - self.problem.network.differences(self.values)

    @cached_property
    def misfits(self) -> Array:
        """Each arc's squared residuals over its variance."""
        return (self.residuals**2).sum(axis=1) / self.problem.variances

    @cached_property
    def redundancy_numbers(self) -> Array:
        """Zero for an arc that no loop checks, and NaN for one that is not used."""
        numbers = np.full(len(self.used), np.nan)
        numbers[self.used] = 1.0 if self.fit is None else self.fit.redundancy_numbers
        return np.where(numbers < _UNCHECKED_BELOW, 0.0, numbers)

    @property
    def statistics(self) -> Array:
        """T of an error in each arc, which is the sum of its w²; NaN if it cannot be tested."""
        numbers: Any = self.redundancy_numbers
        return self.misfits / np.where(numbers > 0, numbers, np.nan)

    @property
    def deviations(self) -> Array:
        deviations = np.where(np.isnan(self.values[:, 0]), np.nan, 0.0)
        if self.fit is not None:
            deviations[self.free] = self.fit.standard_deviations
        return deviations
