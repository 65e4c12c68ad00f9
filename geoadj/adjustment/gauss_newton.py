"""Gauss–Newton iteration: how far to go along a step, and when to stop."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import EPSILON, Array, square_sums
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.adjustment.result import Adjustment
from geoadj.adjustment.whitening import Whitening
from geoadj.errors import ConvergenceError, RankDefectError

HALVINGS = 40
_SHARE_OF_PROMISED_DECREASE = 0.1
# In standard deviations. Predictions can be noisier than their size shows, so the misfit is not
# asked to judge steps below the first length, and steps that stall below the second are noise.
_TOO_SHORT_TO_JUDGE = 1e-2
_NOISE_IF_STALLED = 1e-5


@attrs.frozen
class Iteration:
    """One entry of a history.

    ``misfit`` is the weighted square sum before the step. ``step_length`` is that of the full
    step in standard deviations: no estimable function of the parameters moves by more.
    ``step_size`` is the fraction of it that was taken.
    """

    misfit: float
    step_length: float
    step_size: float


@attrs.frozen(eq=False)
class Linearisation:
    """The linear model at the point ``x``, whose parameters are counted from ``origin``."""

    x: Array
    origin: Array
    y: Array
    misclosures: Array
    jacobian: Any
    fit: Adjustment

    @cached_property
    def step(self) -> Array:
        return self.fit.parameters - (self.x - self.origin)

    @cached_property
    def change(self) -> Array:
        """What the step adds to the predictions, to first order."""
        return self.jacobian @ self.step

    @cached_property
    def rounding(self) -> Array:
        """Of each misclosure, from that of the observations and the parameters."""
        sizes = np.abs(self.y) + np.abs(self.misclosures) + abs(self.jacobian) @ np.abs(self.x)
        return 2 * EPSILON * sizes

    @property
    def whitening(self) -> Whitening:
        return self.fit.model.covariance.whitening

    def weighted(self, values: Array) -> float:
        """v'Wv."""
        with np.errstate(all="ignore"):
            return float(square_sums(self.whitening.apply(values)))

    @cached_property
    def misfit(self) -> float:
        return self.weighted(self.misclosures)

    @cached_property
    def length(self) -> float:
        return math.sqrt(self.weighted(self.change))

    @cached_property
    def rounding_length(self) -> float:
        return math.sqrt(self.whitening.weights @ self.rounding**2)

    @property
    def unit(self) -> float:
        """A standard deviation, or the scatter if that is less: Q may be far too large."""
        return min(1.0, math.sqrt(self.misfit / len(self.y)))

    @cached_property
    def sensitivity(self) -> Array:
        """The reciprocal of each parameter's deviation, if the others were known."""
        return np.sqrt((self.jacobian**2).T @ self.whitening.weights)

    @cached_property
    def moves(self) -> Array:
        """Each parameter's step beyond rounding. Unlike `length`, it sees a shift of the datum."""
        return self.sensitivity * np.maximum(np.abs(self.step) - 2 * EPSILON * np.abs(self.x), 0)

    def violation(self, values: Array) -> float:
        """The size of ``values`` in the directions without variance, if more than rounding."""
        exact = self.whitening.exact
        if exact is None:
            return 0.0
        size = float(np.linalg.norm(exact.apply(values[:, None])))
        rounding = np.linalg.norm(self.rounding[exact.rows])
        if exact.combinations.shape[1]:
            rounding += np.linalg.norm(exact.standardise(self.rounding))
        return 0.0 if size <= 16 * rounding else size


def shifted_constraints(constraints: LinearConstraints, origin: Array) -> LinearConstraints:
    """The constraints on x − origin."""
    from scipy.sparse.linalg import lsqr

    matrix = constraints.matrix
    values = constraints.values - matrix @ origin
    # The subtraction leaves rounding, by which dependent constraints would contradict each other.
    consistent = matrix @ lsqr(matrix, values, atol=0, btol=0, conlim=0, iter_lim=200)[0]
    rounding = 64 * EPSILON * (abs(matrix) @ np.abs(origin) + np.abs(constraints.values))
    close = np.abs(consistent - values) <= rounding
    return LinearConstraints(matrix, consistent if close.all() else values)


def iterate(
    linearise: Callable[[Array], Linearisation],
    misclosures: Callable[[Array], Array],
    start: Array,
    tolerance: float,
    max_iterations: int,
) -> tuple[Linearisation, tuple[Iteration, ...]]:
    """The last linearisation, whose step is negligible, and the history."""
    history: list[Iteration] = []
    x, previous, shortest, stalls = start, None, math.inf, 0
    while len(history) < max_iterations:
        try:
            here = linearise(x)
        except (RankDefectError, ConvergenceError) as error:
            if not history:
                raise
            raise _failure(f"at the point reached, {error}", history) from error
        move = float(np.linalg.norm(here.moves))
        if move < shortest or not _is_short(here, _NOISE_IF_STALLED):
            shortest, stalls = move, 0
        else:
            stalls += 1
        if _has_converged(here, tolerance, stalls):
            return here, (*history, Iteration(here.misfit, here.length, 1.0))
        size = _first_size(here, previous, history[-1].step_size) if previous else 1.0
        size = _accepted_size(here, misclosures, size)
        history.append(Iteration(here.misfit, here.length, size))
        if size == 0:
            raise _failure("no part of the step lowers the misfit; check the derivatives", history)
        x, previous = x + size * here.step, here
    raise _failure(f"max_iterations is {max_iterations}", history)


def _is_short(here: Linearisation, limit: float) -> bool:
    unresolved = here.rounding_length + math.sqrt(EPSILON * here.misfit)
    return here.length <= limit * here.unit + unresolved


def _has_converged(here: Linearisation, tolerance: float, stalls: int) -> bool:
    if here.violation(here.change):
        return False
    allowed = tolerance * here.unit
    if here.length <= allowed + here.rounding_length:
        return stalls > 0 or bool(here.moves.max() <= allowed)
    return stalls > 3


def _first_size(here: Linearisation, previous: Linearisation, previous_size: float) -> float:
    """Less than 1 if the last step overshot near the minimum, where misfits are too alike."""
    if not 0 < previous.length**2 < 0.01 * previous.misfit:
        return 1.0
    before, now = here.whitening.apply(previous.change), here.whitening.apply(here.change)
    curvature = (1 - now @ before / previous.length**2) / previous_size
    return max(float(1 / curvature), 1e-3) if curvature > 1.25 else 1.0


def _accepted_size(
    here: Linearisation, misclosures: Callable[[Array], Array], size: float
) -> float:
    """Halve the step until it gives a share of what the linear model promises; 0 if never."""
    noise = here.rounding_length * (2 * math.sqrt(here.misfit) + here.rounding_length)
    if here.length <= _TOO_SHORT_TO_JUDGE * here.unit:
        noise += (_TOO_SHORT_TO_JUDGE * here.unit) ** 2
    violation = here.violation(here.misclosures)
    # Only a step that has to restore constraints can promise a worse fit.
    restores = not violation and here.weighted(here.misclosures - here.change) > here.misfit + noise
    for _ in range(HALVINGS):
        trial = misclosures(here.x + size * here.step)
        if np.isfinite(trial).all() and math.isfinite(misfit := here.weighted(trial)):
            promised = here.misfit - here.weighted(here.misclosures - size * here.change)
            gain = here.misfit - misfit + noise
            if restores or gain >= _SHARE_OF_PROMISED_DECREASE * max(promised, 0.0):
                return size
            if here.violation(trial) < violation:
                return size
        size /= 2
    return 0.0


def _failure(reason: str, history: list[Iteration]) -> ConvergenceError:
    last = history[-1]
    return ConvergenceError(
        f"the adjustment did not converge after {len(history)} iterations: {reason}. The misfit "
        f"went from {history[0].misfit:.6g} to {last.misfit:.6g}, and the last step was "
        f"{last.step_length:.3g} standard deviations long; give better starting values, and "
        "look for gross errors in the observations",
        tuple(history),
    )
