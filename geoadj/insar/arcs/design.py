"""The functional model of a double difference: a height, and linear terms of the library."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import FunctionalModel
from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.arcs.stack import PhaseStack
from geoadj.insar.kinematics.events import Relaxation
from geoadj.insar.kinematics.model import KinematicModel
from geoadj.insar.kinematics.timeline import Timeline

HEIGHT, VELOCITY = "height", "velocity"
_LEAVE_TO_SELECTION = "leave it out here, and let select_models find it in the series"


@attrs.frozen(eq=False, init=False)
class DoubleDifferenceDesign(FunctionalModel):  # type: ignore[override]
    """Radians in each pair for a unit of each parameter: first the motion's, and last the height.

    ``motion`` has mm on each date for the former. The height is in m at the mean geometry.
    """

    kinematics: KinematicModel
    timeline: Timeline
    motion: Array

    def __init__(
        self, stack: PhaseStack, kinematics: KinematicModel, celsius: Any, baselines: Array | None
    ) -> None:
        timeline = Timeline(stack.dates, celsius)
        if Relaxation() in kinematics.events:  # a date would not help
            raise InputError(f"the term 'relaxation' is not linear; {_LEAVE_TO_SELECTION}")
        for event in kinematics.events:
            raise InputError(f"an arc's {event.name} needs its date, as {event.name}@2021-05-03")
        for term in kinematics.terms:
            if term.shape_parameters(timeline):
                raise InputError(f"the term {term.name!r} is not linear; {_LEAVE_TO_SELECTION}")
        motion = kinematics.functional_model(timeline, offset=False)
        names = [VELOCITY if name == "linear" else name for name in motion.names]
        design = stack.radians_per_mm * stack.pair_graph.differences(motion.design)
        if baselines is not None:
            per_metre = 1000 * stack.radians_per_mm * stack.height_scales.mean() * baselines
            design, names = np.column_stack([design, per_metre]), [*names, HEIGHT]
        FunctionalModel.__init__(self, design, names)
        for name, value in {"kinematics": kinematics, "timeline": timeline}.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "motion", motion.design)

    @property
    def mean_rate(self) -> Array:
        """The velocity, as a function of the parameters."""
        terms, rates = self.kinematics.terms, np.zeros(len(self.names))
        moves = [term.in_velocity for term in terms for _ in term.parameters]
        rates[: len(moves)] = moves * (self.motion[-1] - self.motion[0]) / self.timeline.span
        return rates
