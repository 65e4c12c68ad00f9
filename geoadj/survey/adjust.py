"""Adjusts a survey network."""

from typing import Any

from geoadj.adjustment.arrays import require_type
from geoadj.settings import with_settings
from geoadj.survey.blunders import without_blunders
from geoadj.survey.connection import check_connected
from geoadj.survey.equations import Equations, starting_coordinates
from geoadj.survey.layout import Layout
from geoadj.survey.network import Network
from geoadj.survey.options import SurveyOptions
from geoadj.survey.result import SurveyAdjustment
from geoadj.survey.robust import RobustSurveyAdjustment
from geoadj.survey.solution import check_geometry
from geoadj.survey.variance_groups import reweighted


def adjust_network(
    network: Network, options: SurveyOptions | None = None, **settings: Any
) -> SurveyAdjustment:
    """Coordinates with their precision, tests and reliability. See `SurveyOptions` for keywords.

    >>> from geoadj.survey import HeightDifferences, Point
    >>> lines = HeightDifferences([("A", "B"), ("B", "A")], [1.502, -1.500], std=0.001)
    >>> result = adjust_network(Network([Point("A", z=10, fixed="z"), Point("B")], lines))
    >>> round(result["B"]["z"], 4), round(result["B"]["z_std"], 4), result.redundancy
    (11.501, 0.0007, 1)
    """
    require_type(network, Network, "network")
    options, layout = with_settings(SurveyOptions, options, settings), Layout.of(network)
    check_connected(layout)
    equations = Equations(layout, starting_coordinates(layout))
    if options.robust:
        return RobustSurveyAdjustment.of(equations, options)
    solution, blunders = without_blunders(equations, options)
    check_geometry(solution)
    held: list[str] = []
    if options.variance_components:
        solution, held = reweighted(solution)
    return SurveyAdjustment(solution, options, tuple(blunders), tuple(held))
