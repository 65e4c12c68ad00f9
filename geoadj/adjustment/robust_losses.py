"""Minimising the Huber or the L1 loss of the standardised residuals of a linear adjustment."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import EPSILON, Array
from geoadj.adjustment.gauss_markov import GaussMarkovModel
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.errors import ConvergenceError

# Huber's loss has no curvature beyond the threshold. A little keeps Newton's system regular.
_OUTLIER_CURVATURE, _LEAST_CURVATURE = 1e-3, 1e-7
_LARGEST_COST = 1e8
_HIGHS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@attrs.frozen(eq=False)
class Corrections:
    """The changes c that a least-squares solution can undergo within its datum and constraints.

    The standardised residuals change by −``design`` @ c, where ``held`` @ c = 0.
    """

    model: GaussMarkovModel
    design: Any
    held: Any

    @classmethod
    def of(cls, model: GaussMarkovModel) -> "Corrections":
        from scipy import sparse

        if not model.is_sparse:
            return cls(model, model.solver.basis, None)
        whitening: Any = model.covariance.whitening
        T = getattr(whitening, "matrix", None)
        T = sparse.diags_array(whitening.inverse_deviations) if T is None else T
        rows = [] if model.constraints is None else [model.constraints.matrix]
        if model.datum is not None and model.defect:
            rows.append(model.s_transformation(model.datum).conditions)
        held = sparse.vstack([sparse.csr_array(part) for part in rows]) if rows else None
        return cls(model, sparse.csr_array(T @ model.design.design), held)

    def weighted_fit(self, values: Array, weights: Array) -> Array:
        if not self.model.is_sparse:
            return GaussMarkovModel(self.design, 1 / weights).adjust(values).parameters
        model, constraints = self.model, self.model.constraints
        design = attrs.evolve(model.design, design=self.design)
        constraints = constraints and LinearConstraints(constraints.matrix)
        model = attrs.evolve(model, design=design, covariance=1 / weights, constraints=constraints)
        return model.adjust(values).parameters

    def of_parameters(self, c: Array) -> Array:
        return c if self.model.is_sparse else self.model.solver.root @ c


@attrs.frozen
class Huber:
    """r²/2 up to the threshold, and linear beyond (Huber 1964), by Newton's method."""

    threshold: float
    tolerance: float
    max_iterations: int

    def loss(self, r: Array) -> float:
        inner = self._slopes(r)
        return float(inner @ (r - inner / 2))

    def negligible(self, loss: float) -> float:
        return (self.tolerance**2 + 64 * EPSILON) * loss

    def minimise(self, corrections: Corrections, residuals: Array) -> tuple[Array, int]:
        """The change c, and the number of iterations."""
        G, r = corrections.design, residuals
        c = np.zeros(G.shape[1])
        for iteration in range(1, self.max_iterations + 1):
            weights = huber_weights(r, self.threshold)
            outer = np.maximum(_OUTLIER_CURVATURE * weights, _LEAST_CURVATURE)
            curvatures, slopes = np.where(weights == 1, 1.0, outer), self._slopes(r)
            step = corrections.weighted_fit(slopes / curvatures, curvatures)
            change = G @ step
            if curvatures @ change**2 <= (self.tolerance**2 + 1e-24) * (slopes @ slopes):
                return c, iteration
            size = self._best_size(r, change)
            if size == 0:  # rounding hides the descent
                return c, iteration
            c, r = c + size * step, r - size * change
        raise ConvergenceError(
            f"Huber's estimate did not converge in {self.max_iterations} iterations; raise "
            "max_iterations. If most residuals exceed the threshold, the covariance is too small"
        )

    def _slopes(self, r: Array) -> Array:
        return np.clip(r, -self.threshold, self.threshold)

    def _best_size(self, r: Array, change: Array) -> float:
        from scipy.optimize import brentq

        def descent(size: float) -> float:
            return float(self._slopes(r - size * change) @ change)

        if descent(0.0) <= 0:
            return 0.0
        upper = 1.0
        while descent(upper) > 0:
            upper *= 4
        return brentq(descent, 0.0, upper, xtol=1e-300, rtol=1e-10, maxiter=500, disp=False)


@attrs.frozen
class LeastAbsolute:
    """Σ|r|, as a linear programme. Its dual, max r'u with G'u = 0 and |u| ≤ 1, is the smaller."""

    tolerance: float
    max_iterations: int

    def loss(self, r: Array) -> float:
        return float(np.abs(r).sum())

    def negligible(self, loss: float) -> float:
        return (self.tolerance + 64 * EPSILON) * loss

    def minimise(self, corrections: Corrections, residuals: Array) -> tuple[Array, int]:
        """The change c, and the number of programmes solved.

        HiGHS has absolute tolerances. What they leave shows as a duality gap, and is magnified
        and solved again.
        """
        G, r = corrections.design, residuals
        c, scale = np.zeros(G.shape[1]), np.abs(r).mean()
        if scale == 0:
            return c, 0
        for iteration in range(1, self.max_iterations + 1):
            step, u = _dual_programme(
                corrections, np.clip(r / scale, -_LARGEST_COST, _LARGEST_COST)
            )
            c = c + scale * step
            r = residuals - G @ c
            gaps = np.abs(r) - np.clip(u, -1, 1) * r
            rounding = 64 * EPSILON * (np.abs(residuals) + abs(G) @ np.abs(c)).sum()
            # Blunders are capped, or they would excuse any gap.
            if gaps.sum() <= self.negligible(np.minimum(np.abs(r), 1).sum()) + rounding:
                return c, iteration
            scale = gaps.max()
        raise ConvergenceError(
            f"the L1 estimate did not converge in {self.max_iterations} linear programmes"
        )


def huber_weights(r: Array, threshold: float) -> Array:
    return threshold / np.maximum(np.abs(r), threshold)


def _dual_programme(corrections: Corrections, r: Array) -> tuple[Array, Array]:
    from scipy import sparse
    from scipy.optimize import linprog

    rows: Any = sparse.csr_array(corrections.design)
    norms = np.sqrt(rows.power(2).sum(axis=0))
    scales = 1 / np.where(norms > 0, norms, 1.0)
    rows = rows * scales
    if corrections.held is not None:
        held = sparse.csr_array(corrections.held * scales)
        lengths = np.sqrt(held.power(2).sum(axis=1))
        rows = sparse.vstack([rows, held / np.where(lengths > 0, lengths, 1.0)[:, None]])
    free = rows.shape[0] - len(r)
    bounds: Any = np.outer(np.concatenate([np.ones(len(r)), np.full(free, np.inf)]), [-1, 1])
    options: Any = _HIGHS
    result = linprog(
        np.pad(-r, (0, free)),
        A_eq=rows.T,
        b_eq=np.zeros(len(norms)),
        bounds=bounds,
        options=options,
    )
    if result.x is None or not result.success:
        raise ConvergenceError(f"the linear programme of the L1 estimate failed: {result.message}")
    return -scales * result.eqlin.marginals, result.x[: len(r)]
