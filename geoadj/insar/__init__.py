"""InSAR time series and their kinematic models."""

import importlib
from typing import TYPE_CHECKING, Any

from geoadj.insar.georeference import Georeference, Grid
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
from geoadj.insar.kinematics.shapes import Choice, Interval
from geoadj.insar.kinematics.symbolic import SymbolicTerm
from geoadj.insar.kinematics.terms import Term
from geoadj.insar.kinematics.timeline import Timeline
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream

if TYPE_CHECKING:
    from geoadj.insar.arcs.corrections import correct_orbit, filter_atmosphere
    from geoadj.insar.arcs.detectors import AmbiguityDetector
    from geoadj.insar.arcs.estimation import estimate_points
    from geoadj.insar.arcs.noise import Atmosphere
    from geoadj.insar.arcs.options import ArcOptions
    from geoadj.insar.arcs.pairs import (
        choose_reference_image,
        form_pairs,
        select_pairs,
        single_reference_pairs,
    )
    from geoadj.insar.arcs.resolvers import AmbiguityResolver
    from geoadj.insar.arcs.result import PointEstimates
    from geoadj.insar.arcs.simulation import StackSimulator
    from geoadj.insar.arcs.stack import PhaseStack
    from geoadj.insar.kinematics.criterion import Comparison, Criterion
    from geoadj.insar.kinematics.monitoring.result import Monitoring
    from geoadj.insar.kinematics.monitoring.update import (
        UpdateOptions,
        update_blocks,
        update_models,
    )
    from geoadj.insar.kinematics.noise import NoiseModel
    from geoadj.insar.kinematics.options import SelectionOptions
    from geoadj.insar.kinematics.planning.forward import plan_observations
    from geoadj.insar.kinematics.planning.results import Plan, RequiredSpan
    from geoadj.insar.kinematics.planning.reverse import required_span
    from geoadj.insar.kinematics.rules import PenaltyRule, Rule
    from geoadj.insar.kinematics.select import fit_model, select_blocks, select_models
    from geoadj.insar.kinematics.selection import Selection
    from geoadj.insar.simulation import Simulator
    from geoadj.insar.stacks.inversion import invert_blocks, invert_stack
    from geoadj.insar.stacks.network import PairNetwork
    from geoadj.insar.stacks.options import InversionOptions
    from geoadj.insar.stacks.result import Inversion
    from geoadj.insar.stacks.stack import InterferogramStack

__all__ = [
    "AmbiguityDetector",
    "AmbiguityResolver",
    "ArcOptions",
    "Atmosphere",
    "Breakpoint",
    "Choice",
    "Comparison",
    "Criterion",
    "Exponential",
    "Georeference",
    "Grid",
    "InterferogramStack",
    "Interval",
    "Inversion",
    "InversionOptions",
    "KinematicModel",
    "Linear",
    "Monitoring",
    "NoiseModel",
    "Offset",
    "Outlier",
    "PairNetwork",
    "PenaltyRule",
    "PhaseStack",
    "Plan",
    "PointEstimates",
    "Quadratic",
    "RequiredSpan",
    "Rule",
    "Seasonal",
    "Selection",
    "SelectionOptions",
    "SeriesStream",
    "Simulator",
    "StackSimulator",
    "Step",
    "SymbolicTerm",
    "Temperature",
    "Term",
    "TimeSeries",
    "Timeline",
    "UpdateOptions",
    "choose_reference_image",
    "correct_orbit",
    "estimate_points",
    "filter_atmosphere",
    "fit_model",
    "form_pairs",
    "invert_blocks",
    "invert_stack",
    "plan_observations",
    "required_span",
    "select_blocks",
    "select_models",
    "select_pairs",
    "single_reference_pairs",
    "update_blocks",
    "update_models",
]

# These need numba, which is slow to import and of no use to someone who only reads a file.
_ON_FIRST_USE = {
    "filter_atmosphere": "arcs.corrections",
    "correct_orbit": "arcs.corrections",
    "single_reference_pairs": "arcs.pairs",
    "select_pairs": "arcs.pairs",
    "form_pairs": "arcs.pairs",
    "choose_reference_image": "arcs.pairs",
    "StackSimulator": "arcs.simulation",
    "PhaseStack": "arcs.stack",
    "ArcOptions": "arcs.options",
    "Atmosphere": "arcs.noise",
    "PointEstimates": "arcs.result",
    "estimate_points": "arcs.estimation",
    "AmbiguityDetector": "arcs.detectors",
    "AmbiguityResolver": "arcs.resolvers",
    "Comparison": "kinematics.criterion",
    "Criterion": "kinematics.criterion",
    "Monitoring": "kinematics.monitoring.result",
    "UpdateOptions": "kinematics.monitoring.update",
    "update_blocks": "kinematics.monitoring.update",
    "update_models": "kinematics.monitoring.update",
    "NoiseModel": "kinematics.noise",
    "SelectionOptions": "kinematics.options",
    "plan_observations": "kinematics.planning.forward",
    "Plan": "kinematics.planning.results",
    "RequiredSpan": "kinematics.planning.results",
    "required_span": "kinematics.planning.reverse",
    "PenaltyRule": "kinematics.rules",
    "Rule": "kinematics.rules",
    "fit_model": "kinematics.select",
    "select_blocks": "kinematics.select",
    "select_models": "kinematics.select",
    "Selection": "kinematics.selection",
    "Simulator": "simulation",
    "InterferogramStack": "stacks.stack",
    "Inversion": "stacks.result",
    "InversionOptions": "stacks.options",
    "PairNetwork": "stacks.network",
    "invert_blocks": "stacks.inversion",
    "invert_stack": "stacks.inversion",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would accept any mistyped name

    def __getattr__(name: str) -> Any:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
