"""The result of adjusting observations with a Gauss–Markov model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, read_only, square_sums
from geoadj.adjustment.display import Display

if TYPE_CHECKING:
    from geoadj.adjustment.gauss_markov import GaussMarkovModel

_PARAMETERS_SHOWN = 20


@attrs.frozen(eq=False, repr=False)
class Adjustment:
    """Estimates x̂ and residuals y − Ax̂, as `GaussMarkovModel.adjust` returns them.

    For many vectors, whatever depends on the observations has a leading axis of vectors.
    Covariances are a priori: multiply by ``variance_factor`` if Q is known only up to a factor.

    >>> from geoadj import FunctionalModel, GaussMarkovModel
    >>> fit = GaussMarkovModel(FunctionalModel([1, 1, 1, 1], ["mean"]), 1.0).adjust([1, 2, 3, 6])
    >>> float(fit["mean"]), fit.standard_deviation("mean"), float(fit.weighted_square_sum)
    (3.0, 0.5, 14.0)
    >>> fit
    Adjustment of 4 observations, redundancy 3
      parameter  estimate  std
      mean              3  0.5
    Variance factor 4.667; standard deviations are a priori
    """

    model: "GaussMarkovModel"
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

    def summary(self) -> str:
        return self._display().text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._display().html()
