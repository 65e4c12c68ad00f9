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
    from geoadj.insar.geometry.datum import ReferenceArea, connect_datum, find_stable_area
    from geoadj.insar.geometry.decomposition import decompose
    from geoadj.insar.geometry.epochs import ComponentSeries
    from geoadj.insar.geometry.heights import HeightOffset, SurfaceModel, correct_heights
    from geoadj.insar.geometry.joining import join_vertical
    from geoadj.insar.geometry.line import Line
    from geoadj.insar.geometry.options import DecompositionOptions
    from geoadj.insar.geometry.profile import Profile, line_profile
    from geoadj.insar.geometry.result import Decomposition
    from geoadj.insar.geometry.track import Track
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
    from geoadj.insar.scatterers.dike.estimation import estimate_dike
    from geoadj.insar.scatterers.dike.options import DikeOptions
    from geoadj.insar.scatterers.dike.result import DikeEstimates
    from geoadj.insar.scatterers.gradients import local_gradients
    from geoadj.insar.scatterers.homogeneous import homogeneous_pixels
    from geoadj.insar.scatterers.offsets.pair import coregister
    from geoadj.insar.scatterers.offsets.whole_stack import coregister_stack
    from geoadj.insar.scatterers.options import ScattererOptions
    from geoadj.insar.scatterers.result import Scatterers
    from geoadj.insar.scatterers.search import find_scatterers
    from geoadj.insar.scatterers.simulation import ImageSimulator
    from geoadj.insar.scatterers.stack import ImageStack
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
    "ComponentSeries",
    "Criterion",
    "Decomposition",
    "DecompositionOptions",
    "DikeEstimates",
    "DikeOptions",
    "Exponential",
    "Georeference",
    "Grid",
    "HeightOffset",
    "ImageSimulator",
    "ImageStack",
    "InterferogramStack",
    "Interval",
    "Inversion",
    "InversionOptions",
    "KinematicModel",
    "Line",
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
    "Profile",
    "Quadratic",
    "ReferenceArea",
    "RequiredSpan",
    "Rule",
    "ScattererOptions",
    "Scatterers",
    "Seasonal",
    "Selection",
    "SelectionOptions",
    "SeriesStream",
    "Simulator",
    "StackSimulator",
    "Step",
    "SurfaceModel",
    "SymbolicTerm",
    "Temperature",
    "Term",
    "TimeSeries",
    "Timeline",
    "Track",
    "UpdateOptions",
    "choose_reference_image",
    "connect_datum",
    "coregister",
    "coregister_stack",
    "correct_heights",
    "correct_orbit",
    "decompose",
    "estimate_dike",
    "estimate_points",
    "filter_atmosphere",
    "find_scatterers",
    "find_stable_area",
    "fit_model",
    "form_pairs",
    "homogeneous_pixels",
    "invert_blocks",
    "invert_stack",
    "join_vertical",
    "line_profile",
    "local_gradients",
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
    "ReferenceArea": "geometry.datum",
    "connect_datum": "geometry.datum",
    "find_stable_area": "geometry.datum",
    "decompose": "geometry.decomposition",
    "ComponentSeries": "geometry.epochs",
    "HeightOffset": "geometry.heights",
    "SurfaceModel": "geometry.heights",
    "correct_heights": "geometry.heights",
    "join_vertical": "geometry.joining",
    "Line": "geometry.line",
    "DecompositionOptions": "geometry.options",
    "Profile": "geometry.profile",
    "line_profile": "geometry.profile",
    "Decomposition": "geometry.result",
    "Track": "geometry.track",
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
    "coregister": "scatterers.offsets.pair",
    "local_gradients": "scatterers.gradients",
    "coregister_stack": "scatterers.offsets.whole_stack",
    "find_scatterers": "scatterers.search",
    "ScattererOptions": "scatterers.options",
    "Scatterers": "scatterers.result",
    "homogeneous_pixels": "scatterers.homogeneous",
    "ImageSimulator": "scatterers.simulation",
    "estimate_dike": "scatterers.dike.estimation",
    "DikeOptions": "scatterers.dike.options",
    "DikeEstimates": "scatterers.dike.result",
    "ImageStack": "scatterers.stack",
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
