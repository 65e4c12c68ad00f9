"""Geodetic adjustment, testing and reliability."""

from geoadj._version import __version__
from geoadj.adjustment import Adjustment, FunctionalModel, GaussMarkovModel, StochasticModel
from geoadj.errors import GeoadjError
from geoadj.quality import BMethod

__all__ = [
    "Adjustment",
    "BMethod",
    "FunctionalModel",
    "GaussMarkovModel",
    "GeoadjError",
    "StochasticModel",
    "__version__",
]
