"""The non-linear model, E{y} = f(x), and the result of adjusting observations with it."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    Array,
    distinct_names,
    finite_array,
    finite_number,
    listing,
    read_only,
    real_array,
    whole_number,
)
from geoadj.adjustment.equations import ObservationEquations
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.gauss_markov import GaussMarkovModel
from geoadj.adjustment.gauss_newton import Iteration, Linearisation, iterate, shifted_constraints
from geoadj.adjustment.result import Adjustment
from geoadj.adjustment.stochastic import StochasticModel, as_stochastic_model
from geoadj.adjustment.symbolic import SymbolicEquations
from geoadj.errors import ConvergenceError, InputError


def checked_limits(tolerance: Any, max_iterations: Any) -> None:
    if finite_number(tolerance, "tolerance") < 0:
        raise InputError(f"tolerance is {tolerance:g}; it must not be negative")
    whole_number(max_iterations, "max_iterations")


def finite_vector(values: Any, what: str) -> Array:
    vector = finite_array(values, what)
    if vector.ndim != 1 or vector.size == 0:
        raise InputError(f"{what} must be one non-empty vector, not of shape {vector.shape}")
    return vector


@attrs.frozen(eq=False, init=False, repr=False)
class NonlinearModel:
    """E{y} = f(x) and D{y} = Q.

    Parameters
    ----------
    equations
        `ObservationEquations` or `SymbolicEquations`.
    covariance, datum, constraints
        As in `GaussMarkovModel`. Constraints hold for the parameters themselves, and inner
        constraints make the total corrections to the starting values smallest.
    names
        One a parameter; by default the symbols' names, or ``x0``, ``x1``, ...

    Examples
    --------
    >>> stations = np.array([[0, 0], [6, 0], [3, 9]])
    >>> ranges = ObservationEquations(lambda x: np.hypot(*(x - stations).T))
    >>> NonlinearModel(ranges, 0.01**2).adjust([5, 5, 5], start=[2, 2]).parameters.round(9)
    array([3., 4.])
    """

    equations: ObservationEquations | SymbolicEquations
    covariance: Any
    names: tuple[str, ...] | None
    datum: Any
    constraints: Any

    def __init__(
        self,
        equations: ObservationEquations | SymbolicEquations,
        covariance: Any,
        *,
        names: Iterable[str] | None = None,
        datum: Any = None,
        constraints: Any = None,
    ) -> None:
        if not isinstance(equations, ObservationEquations | SymbolicEquations):
            raise InputError(
                "equations must be ObservationEquations or SymbolicEquations, "
                f"not {type(equations).__name__}"
            )
        if names is not None:
            names = distinct_names(names, "parameter")
        if isinstance(equations, SymbolicEquations):
            names = names or equations.parameters
            if len(names) != len(equations.parameters):
                raise InputError(f"give one name for each of {listing(equations.parameters)}")
        if not isinstance(covariance, StochasticModel):
            values = real_array(covariance, "covariance")
            covariance = as_stochastic_model(covariance, len(values)) if values.ndim else values[()]
        self.__attrs_init__(equations, covariance, names, datum, constraints)

    @property
    def _functions(self) -> ObservationEquations:
        """The equations as callables."""
        equations = self.equations
        return equations.compiled if isinstance(equations, SymbolicEquations) else equations

    def adjust(
        self, observations: Any, start: Any, *, tolerance: float = 1e-10, max_iterations: int = 100
    ) -> "NonlinearAdjustment":
        """The least-squares estimates that Gauss–Newton iteration reaches from ``start``.

        It stops at a step shorter than ``tolerance`` standard deviations, or at rounding level.
        Otherwise it raises a `ConvergenceError` that holds the ``history``.
        """
        checked_limits(tolerance, max_iterations)
        y, start = self._checked(observations, start)
        last, history = iterate(
            lambda x: self._linearise(y, x, start),
            lambda x: self._functions._trial_misclosures(y, x),
            start,
            tolerance,
            max_iterations,
        )
        parameters, linearised, origin = read_only(last.x + last.step), last.fit, start
        if self.datum is None:
            origin, linear = read_only(np.zeros(len(start))), linearised.model
            if self.constraints is not None:
                linear = self._linear_model(linear.design, origin)
            observations = read_only(last.jacobian @ parameters + linearised.residuals)
            linearised = Adjustment(linear, observations, parameters, linearised.residuals)
        return NonlinearAdjustment(self, y, parameters, linearised, origin, history)

    def _checked(self, y: Any, start: Any) -> tuple[Array, Array]:
        """The observations and the starting values as finite vectors."""
        y, start = finite_vector(y, "observations"), finite_vector(start, "start")
        if self.names is not None and len(self.names) != len(start):
            raise InputError(
                f"start has {len(start)} values; give one for each of {listing(self.names)}"
            )
        return y, start

    def _linearise(self, y: Array, x: Array, start: Array) -> Linearisation:
        """One iteration's linear adjustment, at ``x``, with the datum of ``start``."""
        misclosures = self._functions._misclosures(y, x)
        if len(undefined := np.flatnonzero(~np.isfinite(misclosures))):
            raise InputError(
                f"the predictions of observations {listing(undefined)} are not finite at the "
                "starting values; start where the equations are defined"
            )
        jacobian = self._functions.derivatives(x)
        self._check_derivatives(jacobian, len(y), len(x), at_start=x is start)
        origin = x if self.datum is None else start
        linear = self._linear_model(FunctionalModel(jacobian, self.names), origin)
        fit = linear.adjust(misclosures + jacobian @ (x - origin))
        return Linearisation(x, origin, y, misclosures, jacobian, fit)

    def _linear_model(self, design: FunctionalModel, origin: Array) -> GaussMarkovModel:
        model = GaussMarkovModel(
            design, self.covariance, datum=self.datum, constraints=self.constraints
        )
        if self.constraints is None or not origin.any():
            return model
        return attrs.evolve(model, constraints=shifted_constraints(self.constraints, origin))

    def _check_derivatives(self, jacobian: Any, size: int, count: int, at_start: bool) -> None:
        if jacobian.shape != (size, count):
            raise InputError(
                f"jacobian(x) has shape {jacobian.shape}; it must be ({size}, {count}), "
                "with a row an observation and a column a parameter"
            )
        if isinstance(jacobian, np.ndarray):
            rows, columns = np.nonzero(~np.isfinite(jacobian))
        else:
            entries = jacobian.tocoo()
            rows, columns = (index[~np.isfinite(entries.data)] for index in entries.coords)
        if len(rows):
            names = [self.names[j] if self.names else f"x{j}" for j in np.unique(columns)]
            cause = (
                f"the derivatives of observations {listing(np.unique(rows))} with respect to "
                f"{listing(names)} are not finite"
            )
            if at_start:
                raise InputError(f"{cause} at the starting values; do two points coincide?")
            raise ConvergenceError(cause)

    def __repr__(self) -> str:
        return f"NonlinearModel({listing(self.names or [type(self.equations).__name__])})"


@attrs.frozen(eq=False, repr=False)
class NonlinearAdjustment:
    """Estimates x̂ and residuals y − f(x̂), as `NonlinearModel.adjust` returns them.

    ``linearised`` is the ordinary `Adjustment` at the solution, for tests and reliability. Its
    parameters are x̂ − ``origin``. The origin is zero, unless the model has a datum: then it is
    the starting values, to which the datum refers. Covariances are a priori, to first order.
    """

    model: NonlinearModel
    observations: Array
    parameters: Array
    linearised: Adjustment
    origin: Array
    history: tuple[Iteration, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.linearised.names

    @property
    def residuals(self) -> Array:
        return self.linearised.residuals

    @property
    def adjusted(self) -> Array:
        return self.observations - self.residuals

    @property
    def covariance(self) -> Array:
        return self.linearised.covariance

    @property
    def standard_deviations(self) -> Array:
        return self.linearised.standard_deviations

    @property
    def redundancy(self) -> int:
        return self.linearised.redundancy

    @property
    def weighted_square_sum(self) -> float:
        return self.linearised.weighted_square_sum

    @property
    def variance_factor(self) -> float:
        return self.linearised.variance_factor

    def __getitem__(self, name: str) -> float:
        return float(self.parameters[self.linearised.model.design.index(name)])

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def standard_deviation(self, name: str) -> float:
        return self.linearised.standard_deviation(name)

    def summary(self) -> str:
        table = attrs.evolve(self.linearised, parameters=self.parameters)
        return f"{table!r}\nConverged in {len(self.history)} iterations"

    def __repr__(self) -> str:
        return self.summary()
