"""Huber and L1 estimation, which a few gross errors cannot pull far."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import EPSILON, Array, finite_number, read_only
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.gauss_markov import GaussMarkovModel
from geoadj.adjustment.gauss_newton import HALVINGS, Linearisation
from geoadj.adjustment.nonlinear import NonlinearModel, checked_limits, finite_vector
from geoadj.adjustment.result import Adjustment
from geoadj.adjustment.robust_losses import Corrections, Huber, LeastAbsolute, huber_weights
from geoadj.adjustment.stochastic import StochasticModel
from geoadj.adjustment.whitening import DenseWhitening
from geoadj.errors import ConvergenceError, InputError


@attrs.frozen(eq=False)
class RobustAdjustment:
    """What `robust_adjust` returns. It has no covariance, as the estimator is not linear.

    ``standardised_residuals`` are the residuals in units of the observations' deviations, and
    ``loss`` is the sum over them that was minimised. ``weights`` are Huber's factors,
    min(1, threshold / |standardised residual|); for L1 they only mark the large residuals.
    """

    method: str
    parameters: Array
    residuals: Array = attrs.field(repr=False)
    standardised_residuals: Array = attrs.field(repr=False)
    weights: Array = attrs.field(repr=False)
    loss: float
    iterations: int
    _design: FunctionalModel = attrs.field(repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self._design.names

    def __getitem__(self, name: str) -> float:
        return float(self.parameters[self._design.index(name)])

    def __contains__(self, name: object) -> bool:
        return name in self.names


def robust_adjust(
    model: GaussMarkovModel | NonlinearModel,
    observations: Any,
    method: str = "huber",
    *,
    start: Any = None,
    threshold: float = 1.345,
    tolerance: float = 1e-10,
    max_iterations: int = 200,
) -> RobustAdjustment:
    """Minimise the ``huber`` or the ``l1`` loss of the standardised residuals.

    The covariance sets the scale: ``threshold`` is in its standard deviations. Correlated
    observations are decorrelated in their order, so each residual is standardised given the
    earlier ones. The datum, constraints and exact observations hold. A `NonlinearModel` needs
    ``start``. Where several solutions have the least loss, one of them is returned.

    >>> mean = GaussMarkovModel([1, 1, 1, 1, 1], 1.0)
    >>> robust_adjust(mean, [1, 2, 3, 4, 90], "l1").parameters
    array([3.])
    """
    checked_limits(tolerance, max_iterations)
    if finite_number(threshold, "threshold") <= 0:
        raise InputError(f"threshold is {threshold:g}; it must be positive")
    if not isinstance(method, str) or method not in ("huber", "l1"):
        raise InputError(f"there is no method {method!r}; choose from huber, l1")
    if not isinstance(model, GaussMarkovModel | NonlinearModel):
        raise InputError(f"model must be a GaussMarkovModel or a NonlinearModel, not {model!r}")
    if isinstance(model, NonlinearModel) == (start is None):
        raise InputError("start must be given for a NonlinearModel, and only for that")
    limits = tolerance, max_iterations
    estimator = Huber(threshold, *limits) if method == "huber" else LeastAbsolute(*limits)
    if isinstance(model, NonlinearModel):
        y, start = model._checked(observations, start)
        parameters, linear, iterations = _nonlinear(model, y, start, estimator)
        residuals = model._functions._misclosures(y, parameters)
    else:
        linear, fit = model, model.adjust(finite_vector(observations, "observations"))
        change, iterations = _from_least_squares(fit, estimator)
        parameters, residuals = (
            fit.parameters + change,
            fit.residuals - model.design.design @ change,
        )
    standardised = np.zeros(linear.size)
    standardised[linear.covariance.variances > 0] = linear.covariance.whiten(residuals)
    arrays = parameters, residuals, standardised, huber_weights(standardised, threshold)
    parameters, residuals, standardised, weights = map(read_only, arrays)
    loss = estimator.loss(standardised)
    return RobustAdjustment(
        method, parameters, residuals, standardised, weights, loss, iterations, linear.design
    )


def _from_least_squares(fit: Adjustment, estimator: Huber | LeastAbsolute) -> tuple[Array, int]:
    """What to add to the least-squares parameters, and the number of iterations."""
    _require_residual_for_each(fit.model.covariance)
    corrections = Corrections.of(fit.model)
    if fit.redundancy == 0 or corrections.design.shape[1] == 0:
        return np.zeros(len(fit.names)), 0
    c, iterations = estimator.minimise(corrections, fit.model.covariance.whiten(fit.residuals))
    return corrections.of_parameters(c), iterations


def _require_residual_for_each(covariance: StochasticModel) -> None:
    whitening, random = covariance.whitening, covariance.variances > 0
    if isinstance(whitening, DenseWhitening) and (
        whitening.rank < random.sum() or np.triu(whitening.matrix[:, random], 1).any()
    ):
        raise InputError(
            "the observations are so strongly correlated that they have no residuals of their "
            "own to weight; leave out those that the others determine"
        )


def _nonlinear(
    model: NonlinearModel, y: Array, start: Array, estimator: Huber | LeastAbsolute
) -> tuple[Array, GaussMarkovModel, int]:
    """Solve robustly at each linearisation, and shorten the step until the true loss falls."""
    x = start
    for iteration in range(1, estimator.max_iterations + 1):
        here = model._linearise(y, x, start)
        whiten, drift = here.whitening.apply, _drift(here)
        step = here.step + _from_least_squares(here.fit, estimator)[0] - drift
        base = here.misclosures - here.jacobian @ drift
        loss = estimator.loss(whiten(base))
        promised = loss - estimator.loss(whiten(base - here.jacobian @ step))
        rounding = np.sqrt(here.whitening.weights) * here.rounding
        unresolved = estimator.loss(rounding) + estimator.negligible(loss)
        blur = estimator.loss(np.abs(whiten(base)) + rounding[here.whitening.weights > 0]) - loss
        x = x + drift
        before = estimator.loss(whiten(model._functions._trial_misclosures(y, x)))
        for size in 0.5 ** np.arange(HALVINGS):
            after = estimator.loss(whiten(model._functions._trial_misclosures(y, x + size * step)))
            if before - after + 2 * blur + 8 * EPSILON * loss >= 0.1 * size * promised:
                x = x + size * step
                break
        if promised <= unresolved and _is_settled(here, drift):
            return x, here.fit.model, iteration
    raise ConvergenceError(
        f"the robust adjustment did not converge in {estimator.max_iterations} iterations: the "
        f"loss {loss:.6g} may still fall by {promised:.3g}; give better starting values, check "
        "the derivatives, or raise the tolerance"
    )


def _drift(here: Linearisation) -> Array:
    """The part of any step that restores the datum, the constraints and exact observations."""
    model, moved = here.fit.model, here.x - here.origin
    exact = np.where(model.covariance.variances > 0, 0.0, here.misclosures)
    return model.adjust(here.jacobian @ moved + exact).parameters - moved


def _is_settled(here: Linearisation, drift: Array) -> bool:
    near = np.linalg.norm(here.sensitivity * drift) <= 1e-7 * here.unit + 4 * here.rounding_length
    return bool(near) and not here.violation(here.misclosures)
