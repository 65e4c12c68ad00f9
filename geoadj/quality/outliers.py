"""The hypotheses of data snooping, one for each observation, prepared all at once."""

from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import Adjustment, GaussMarkovModel
from geoadj.adjustment.arrays import Array, read_only, scale_rows
from geoadj.adjustment.solver import Solver
from geoadj.quality.hypothesis import Hypothesis, residuals_of, solver_of

# Below this share of the weight, subtracting the explained part cancels too many digits.
_CANCELLATION = 1e-6


@attrs.frozen(eq=False)
class PreparedOutliers:
    """Equal to `Hypothesis.outlier` prepared for every row, but without an m × m matrix.

    >>> PreparedOutliers(GaussMarkovModel([1, 1, 0], 1.0)).detectability.round(3)
    array([0.707, 0.707, 1.   ])
    """

    model: GaussMarkovModel

    @cached_property
    def detectability(self) -> Array:
        """The roots of diag(WQêW): 0 where an error is absorbed, infinite if it contradicts Q."""
        solver = solver_of(self.model)
        if not isinstance(solver, Solver):
            return read_only(np.sqrt(solver.residual_weights))
        weights, exact = solver.whitening.weights, solver.whitening.exact
        squares = weights - solver.explained_weights
        delicate = squares <= _CANCELLATION * weights
        if exact is not None:
            delicate |= exact.shares > 0
        roots = np.sqrt(np.where(delicate, 0.0, squares))
        for row in np.flatnonzero(delicate):
            outlier = Hypothesis.outlier(int(row), self.model.size).prepare(self.model)
            roots[row] = outlier.detectability(np.ones(1))
        return read_only(roots)

    @property
    def testable(self) -> NDArray[np.bool_]:
        return np.isfinite(self.detectability) & (self.detectability > 0)

    def normalised(self, fit: Adjustment) -> Array:
        """Baarda's w of every observation; NaN where it cannot be tested."""
        residuals = np.atleast_2d(residuals_of(fit, self.model)).T
        w = self.of_whitened(self.model.solver.whitening.apply(residuals))
        return w.T.reshape(fit.residuals.shape)

    def of_whitened(self, whitened: Array) -> Array:
        """The same for whitened residuals, one vector a column."""
        solver = self.model.solver
        # Projecting again removes rounding, which a weakly checked observation would magnify.
        weighted = solver.reduce_transposed(solver.unexplained(whitened))
        return scale_rows(1 / np.where(self.testable, self.detectability, np.nan), weighted)
