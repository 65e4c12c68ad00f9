"""The fast path of LS-VCE for one white and one exponentially correlated component."""

import attrs
import numpy as np

from geoadj.adjustment import FunctionalModel
from geoadj.errors import ConvergenceError, RankDefectError
from geoadj.insar.kinematics.timeline import Floats


@attrs.frozen(eq=False)
class Spectrum:
    """White and correlated noise on the contrasts that make both diagonal.

    There an iteration of `pool_components` costs the number of dates, and not its cube.
    """

    cofactors: Floats
    squares: Floats
    counts: Floats

    @classmethod
    def of(
        cls, parts: list[tuple[Floats, FunctionalModel, Floats, float]], correlation_days: float
    ) -> "Spectrum":
        """From each window's days, orthonormal design, scatter and number of series."""
        rows = []
        for days, model, scatter, count in parts:
            basis = model.design
            correlation = np.exp(-np.abs(days[:, np.newaxis] - days) / correlation_days)
            correlation -= basis @ (basis.T @ correlation)
            correlation -= (correlation @ basis + basis) @ basis.T  # the design's own go to −1
            values, vectors = np.linalg.eigh(correlation)
            squares = (vectors * (scatter @ vectors)).sum(axis=0)
            every = [np.ones(len(days)), values, squares, np.full(len(days), count)]
            rows.append(np.array(every)[:, basis.shape[1] :])
        joined = np.hstack(rows)
        return cls(joined[:2], joined[2], joined[3])

    def estimate(self, variances: Floats, tolerance: float) -> tuple[Floats, float]:
        """The two variances from a start, and their restricted log likelihood."""
        likelihood = self._log_likelihood(variances)
        for _ in range(500):
            proposal, errors = self._solve(variances)
            if (np.abs(proposal - variances) <= tolerance * errors).all():
                break
            for length in 3.0 ** -np.arange(20):  # the plain iteration can oscillate
                trial = length * proposal + (1 - length) * variances
                if (reached := self._log_likelihood(trial)) > likelihood:
                    variances, likelihood = trial, reached
                    break
            else:
                break
        else:
            raise ConvergenceError("the variance components did not settle")
        return np.where(proposal == 0, 0.0, variances), likelihood

    def _totals(self, variances: Floats) -> Floats:
        if not variances.sum() > 0:
            raise RankDefectError("there are no residuals")
        return np.where(variances > 0, variances, 1e-9 * variances.sum()) @ self.cofactors

    def _log_likelihood(self, variances: Floats) -> float:
        totals = self._totals(variances)
        return -float(self.counts @ (np.log(totals) + self.squares / totals)) / 2

    def _solve(self, variances: Floats) -> tuple[Floats, Floats]:
        """The non-negative solution of the normal equations, and its standard deviations."""
        weighted = self.cofactors * self.counts / (2 * self._totals(variances) ** 2)
        normal, right = weighted @ self.cofactors.T, weighted @ self.squares
        diagonal = np.diag(normal)
        if not abs(normal[0, 1]) < (1 - 1e-12) * np.sqrt(diagonal.prod()):
            raise RankDefectError("the residuals do not determine both components")
        covariance = np.linalg.inv(normal)
        solution = covariance @ right
        if (solution < 0).any():
            alone = np.maximum(right, 0.0) / diagonal
            solution = np.where(np.arange(2) == np.argmax(alone * right), alone, 0.0)
        return solution, np.sqrt(np.diag(covariance))
