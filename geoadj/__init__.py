"""Geodetic adjustment, testing and reliability."""

from geoadj._version import __version__
from geoadj.adjustment import Adjustment, FunctionalModel, GaussMarkovModel, StochasticModel
from geoadj.errors import GeoadjError
from geoadj.quality import BMethod, Hypothesis, Reliability, dia

__all__ = [
    "Adjustment",
    "BMethod",
    "FunctionalModel",
    "GaussMarkovModel",
    "GeoadjError",
    "Hypothesis",
    "Reliability",
    "StochasticModel",
    "__version__",
    "dia",
]
