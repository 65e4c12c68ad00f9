"""Linear least-squares adjustment: functional and stochastic models, and their solution."""

from geoadj.adjustment.block_covariance import BlockCovariance
from geoadj.adjustment.components import ComponentCovariance, VarianceComponent
from geoadj.adjustment.conditions import ConditionModel
from geoadj.adjustment.datum import InnerConstraints, STransformation
from geoadj.adjustment.equations import ObservationEquations
from geoadj.adjustment.functional import FunctionalModel
from geoadj.adjustment.gauss_markov import GaussMarkovModel
from geoadj.adjustment.gauss_newton import Iteration
from geoadj.adjustment.linear_constraints import LinearConstraints
from geoadj.adjustment.noise_components import (
    epoch_variances,
    exponential_noise,
    group_variances,
    power_law_noise,
    random_walk,
    white_noise,
)
from geoadj.adjustment.nonlinear import NonlinearAdjustment, NonlinearModel
from geoadj.adjustment.recursive import RecursiveAdjustment, update_adjustment
from geoadj.adjustment.result import Adjustment
from geoadj.adjustment.robust import RobustAdjustment, robust_adjust
from geoadj.adjustment.stochastic import (
    DiagonalCovariance,
    FullCovariance,
    ScalarCovariance,
    StochasticModel,
)
from geoadj.adjustment.symbolic import SymbolicEquations
from geoadj.adjustment.variance_estimation import (
    ComponentEstimate,
    ResidualSample,
    estimate_components,
    pool_components,
)

__all__ = [
    "Adjustment",
    "BlockCovariance",
    "ComponentCovariance",
    "ComponentEstimate",
    "ConditionModel",
    "DiagonalCovariance",
    "FullCovariance",
    "FunctionalModel",
    "GaussMarkovModel",
    "InnerConstraints",
    "Iteration",
    "LinearConstraints",
    "NonlinearAdjustment",
    "NonlinearModel",
    "ObservationEquations",
    "RecursiveAdjustment",
    "ResidualSample",
    "RobustAdjustment",
    "STransformation",
    "ScalarCovariance",
    "StochasticModel",
    "SymbolicEquations",
    "VarianceComponent",
    "epoch_variances",
    "estimate_components",
    "exponential_noise",
    "group_variances",
    "pool_components",
    "power_law_noise",
    "random_walk",
    "robust_adjust",
    "update_adjustment",
    "white_noise",
]
