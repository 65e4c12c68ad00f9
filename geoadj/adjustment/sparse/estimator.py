"""The matrices U and F of the dense solver, as operators on a sparse factorisation."""

import attrs

from geoadj.adjustment.arrays import Array, scale_rows
from geoadj.adjustment.sparse.factor import SparseQR
from geoadj.adjustment.sparse.restrictions import Restrictions


@attrs.frozen(eq=False)
class Estimator:
    """x̂ = F U'Ty and Qx = FF'. Each method multiplies a vector or a matrix."""

    factor: SparseQR
    restrictions: Restrictions
    scale: Array

    def coordinates(self, whitened: Array) -> Array:
        """U'."""
        return self.restrictions.allowed(self.factor.project(whitened))

    def unexplained(self, whitened: Array) -> Array:
        """I − UU'."""
        return whitened - self.factor.expand(self.coordinates(whitened))

    def root(self, coordinates: Array) -> Array:
        """F."""
        solution = self.factor.solve(self.restrictions.allowed(coordinates))
        return scale_rows(self.scale, self.restrictions.settling._apply(solution))

    def root_transposed(self, columns: Array) -> Array:
        """F'."""
        settled = self.restrictions.settling._apply_transposed(scale_rows(self.scale, columns))
        return self.restrictions.allowed(self.factor.solve_transposed(settled))
