"""Linear least-squares adjustment: functional and stochastic models, and their solution."""

from geoadj.adjustment.components import ComponentCovariance, VarianceComponent
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.gauss_markov import Adjustment, GaussMarkovModel
from geoadj.adjustment.stochastic import (
    DiagonalCovariance,
    FullCovariance,
    ScalarCovariance,
    StochasticModel,
    as_stochastic_model,
)

__all__ = [
    "Adjustment",
    "ComponentCovariance",
    "DiagonalCovariance",
    "FullCovariance",
    "FunctionalModel",
    "GaussMarkovModel",
    "ScalarCovariance",
    "StochasticModel",
    "VarianceComponent",
    "as_stochastic_model",
]
