"""Survey networks: levelling, total station and GNSS observations in a local Cartesian frame.

A `Network` of `Point`s and `Observations` goes to `adjust_network`, which builds the core's
models from it. Lengths are in metres and angles in radians.
"""

from geoadj.survey.adjust import adjust_network
from geoadj.survey.blunders import Blunder
from geoadj.survey.congruence import Congruence, compare_epochs
from geoadj.survey.correlated import Correlated
from geoadj.survey.ellipses import Ellipses
from geoadj.survey.frame import Frame
from geoadj.survey.linear_types import (
    CoordinateComponents,
    HeightDifferences,
    VectorComponents,
    gnss_vectors,
    observed_coordinates,
)
from geoadj.survey.network import Network
from geoadj.survey.observations import Observations
from geoadj.survey.options import SurveyOptions
from geoadj.survey.points import Point
from geoadj.survey.result import SurveyAdjustment
from geoadj.survey.sight_types import (
    Angles,
    Azimuths,
    Directions,
    Distances,
    SlopeDistances,
    ZenithAngles,
)
from geoadj.survey.variance_groups import Group

__all__ = [
    "Angles",
    "Azimuths",
    "Blunder",
    "Congruence",
    "CoordinateComponents",
    "Correlated",
    "Directions",
    "Distances",
    "Ellipses",
    "Frame",
    "Group",
    "HeightDifferences",
    "Network",
    "Observations",
    "Point",
    "SlopeDistances",
    "SurveyAdjustment",
    "SurveyOptions",
    "VectorComponents",
    "ZenithAngles",
    "adjust_network",
    "compare_epochs",
    "gnss_vectors",
    "observed_coordinates",
]
