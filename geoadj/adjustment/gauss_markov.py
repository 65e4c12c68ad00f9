"""The Gauss–Markov model and the result of adjusting observations with it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import (
    Array,
    column_norms,
    read_only,
    real_array,
    require,
    square_sums,
)
from geoadj.adjustment.display import Display
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.solver import Solver
from geoadj.adjustment.stochastic import StochasticModel, as_stochastic_model
from geoadj.errors import InputError

_PARAMETERS_SHOWN = 20


@attrs.frozen(eq=False, init=False, repr=False)
class GaussMarkovModel:
    """E{y} = Ax and D{y} = Q. It is factorised once, on first use.

    Parameters
    ----------
    design
        A matrix, or a `FunctionalModel`; the attribute is always the latter.
    covariance
        A variance, a vector of variances, a matrix, or a `StochasticModel`; the attribute is
        always the latter. Directions without variance act as exact constraints.

    Examples
    --------
    >>> line = FunctionalModel([[1, 0], [1, 1], [1, 2]], ["offset", "rate"])
    >>> model = GaussMarkovModel(line, 0.25)
    >>> model.redundancy_numbers.round(3)
    array([0.167, 0.667, 0.167])
    >>> model.adjust([1.0, 3.3, 5.0]).parameters
    array([1.1, 2. ])
    """

    design: FunctionalModel
    covariance: StochasticModel

    def __init__(self, design: Any, covariance: Any) -> None:
        functional = design if isinstance(design, FunctionalModel) else FunctionalModel(design)
        object.__setattr__(self, "design", functional)
        object.__setattr__(self, "covariance", as_stochastic_model(covariance, functional.size))

    @cached_property
    def solver(self) -> Solver:
        """The factorisation, on which tests and reliability build."""
        return Solver.of(self.design, self.covariance.whitening)

    @property
    def size(self) -> int:
        """The number of observations, m."""
        return self.design.size

    @property
    def names(self) -> tuple[str, ...]:
        return self.design.names

    @property
    def redundancy(self) -> int:
        """rank([Q A]) − n, which is m − n for a regular Q."""
        return self.solver.redundancy

    @cached_property
    def parameter_covariance(self) -> Array:
        """Qx = (A'WA)⁻¹."""
        return read_only(self.solver.root @ self.solver.root.T)

    @property
    def standard_deviations(self) -> Array:
        """Of the parameters: the roots of the diagonal of Qx."""
        return column_norms(self.solver.root.T)

    @property
    def adjusted_covariance(self) -> Array:
        """Qŷ = A Qx A', an m × m matrix built on each request."""
        root = self.solver.whitening.colour(self.solver.basis)
        return root @ root.T

    @property
    def residual_covariance(self) -> Array:
        """Qê = Q − Qŷ, an m × m matrix built on each request."""
        return self.covariance.matrix - self.adjusted_covariance

    @cached_property
    def redundancy_numbers(self) -> Array:
        """The diagonal of Qê W, which sums to the redundancy.

        They lie between 0 and 1 if the observations are uncorrelated.
        """
        whitening, basis = self.solver.whitening, self.solver.basis
        leverage = np.einsum("ij,ij->i", whitening.colour(basis), whitening.apply_transposed(basis))
        exact = 0.0 if whitening.exact is None else whitening.exact.shares
        return read_only(1 - exact - leverage)

    def subset(self, rows: Any) -> "GaussMarkovModel":
        """The model of some observations, chosen by a mask, a slice or indices."""
        return GaussMarkovModel(self.design.subset(rows), self.covariance.subset(rows))

    def extended(self, columns: Any, names: Iterable[str]) -> "GaussMarkovModel":
        """The model with further parameters, and the same covariance."""
        return GaussMarkovModel(self.design.extended(columns, names), self.covariance)

    def adjust(self, y: Any) -> "Adjustment":
        """The best linear unbiased estimates from ``y``, of shape ``(m,)`` or ``(vectors, m)``."""
        observations = self._checked(y)
        parameters, residuals = self.solver.solve(observations.reshape(-1, self.size).T)
        if observations.ndim == 1:
            parameters, residuals = parameters[:, 0], residuals[:, 0]
        return Adjustment(self, observations, read_only(parameters.T), read_only(residuals.T))

    def _checked(self, y: Any) -> Array:
        values, size = real_array(y, "y"), self.size
        if values.ndim not in (1, 2) or values.shape[-1] != size:
            hint = "; transpose it" if values.ndim == 2 and len(values) == size else ""
            raise InputError(
                f"y has shape {values.shape} but the model has {size} observations: "
                f"it must be ({size},) or (vectors, {size}){hint}"
            )
        remedy = "leave missing observations out with model.subset(rows).adjust(y[..., rows])"
        require(np.isfinite(values), values, "y", remedy)
        return values

    def __repr__(self) -> str:
        return f"GaussMarkovModel({self.size} observations, {len(self.names)} parameters)"


@attrs.frozen(eq=False, repr=False)
class Adjustment:
    """Estimates x̂ and residuals y − Ax̂, as `GaussMarkovModel.adjust` returns them.

    For many vectors, whatever depends on the observations has a leading axis of vectors.
    Covariances are a priori: multiply by ``variance_factor`` if Q is known only up to a factor.

    >>> fit = GaussMarkovModel(FunctionalModel([1, 1, 1, 1], ["mean"]), 1.0).adjust([1, 2, 3, 6])
    >>> float(fit["mean"]), fit.standard_deviation("mean"), float(fit.weighted_square_sum)
    (3.0, 0.5, 14.0)
    >>> fit
    Adjustment of 4 observations, redundancy 3
      parameter  estimate  std
      mean              3  0.5
    Variance factor 4.667; standard deviations are a priori
    """

    model: GaussMarkovModel
    observations: Array = attrs.field(repr=False)
    parameters: Array
    residuals: Array = attrs.field(repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.names

    @property
    def covariance(self) -> Array:
        """Qx, not scaled by the variance factor."""
        return self.model.parameter_covariance

    @property
    def standard_deviations(self) -> Array:
        return self.model.standard_deviations

    @property
    def adjusted(self) -> Array:
        """ŷ = Ax̂."""
        return self.observations - self.residuals

    @property
    def adjusted_covariance(self) -> Array:
        return self.model.adjusted_covariance

    @property
    def residual_covariance(self) -> Array:
        return self.model.residual_covariance

    @property
    def redundancy(self) -> int:
        return self.model.redundancy

    @property
    def redundancy_numbers(self) -> Array:
        return self.model.redundancy_numbers

    @cached_property
    def weighted_square_sum(self) -> Any:
        """ê'Wê: a number, or one for each vector."""
        sums = square_sums(self.model.solver.whitening.apply(self.residuals.T))
        return read_only(np.asarray(sums))[()]

    @property
    def variance_factor(self) -> Any:
        """ê'Wê over the redundancy; NaN if there is none."""
        return self.weighted_square_sum / (self.redundancy or np.nan)

    def __getitem__(self, name: str) -> Any:
        """The estimate of the parameter with this name."""
        return self.parameters.T[self.model.design.index(name)]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def standard_deviation(self, name: str) -> float:
        """The a priori standard deviation of the parameter with this name."""
        return float(self.standard_deviations[self.model.design.index(name)])

    def _display(self) -> Display:
        title = f"Adjustment of {self.model.size:,} observations, redundancy {self.redundancy:,}"
        shown = slice(_PARAMETERS_SHOWN)
        columns = {"parameter": [str(name) for name in self.names[shown]]}
        if self.parameters.ndim == 1:
            columns["estimate"] = [f"{value:.11g}" for value in self.parameters[shown]]
            note = f"Variance factor {self.variance_factor:.4g}"
        else:
            note = f"{len(self.parameters):,} vectors of observations"
        columns["std"] = [f"{value:.3g}" for value in self.standard_deviations[shown]]
        hidden = len(self.names) - _PARAMETERS_SHOWN
        notes = [f"and {hidden:,} more parameters"] * (hidden > 0)
        notes.append(f"{note}; standard deviations are a priori")
        return Display(title, list(columns), list(zip(*columns.values(), strict=True)), notes)

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()
