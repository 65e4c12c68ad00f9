"""InSAR time series and their kinematic models."""

from geoadj.insar.kinematics.canonical import (
    Exponential,
    Linear,
    Offset,
    Quadratic,
    Seasonal,
    Temperature,
)
from geoadj.insar.kinematics.events import Breakpoint, Outlier, Step
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.options import SelectionOptions
from geoadj.insar.kinematics.rules import PenaltyRule, Rule
from geoadj.insar.kinematics.select import fit_model, select_models
from geoadj.insar.kinematics.selection import Selection
from geoadj.insar.kinematics.shapes import Choice, Interval
from geoadj.insar.kinematics.symbolic import SymbolicTerm
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Timeline
from geoadj.insar.series import TimeSeries
from geoadj.insar.simulation import Simulator

__all__ = [
    "Breakpoint",
    "Choice",
    "Exponential",
    "Interval",
    "KinematicModel",
    "Linear",
    "NoiseModel",
    "Offset",
    "Outlier",
    "PenaltyRule",
    "Quadratic",
    "Rule",
    "Seasonal",
    "Selection",
    "SelectionOptions",
    "Simulator",
    "Step",
    "SymbolicTerm",
    "Temperature",
    "Term",
    "TimeSeries",
    "Timeline",
    "fit_model",
    "select_models",
]
