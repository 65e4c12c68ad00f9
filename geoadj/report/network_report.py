"""The report of a survey network."""

from collections import Counter
from functools import partial

import numpy as np

from geoadj.report import network_tables as tables
from geoadj.report.drawing import page_style
from geoadj.report.network_figures import plot_network, plot_observation_tests
from geoadj.report.page import Page, Section
from geoadj.survey import Congruence, SurveyAdjustment
from geoadj.survey.summary import congruence_verdict, statistic_name

_RANKED = 10


def network_page(
    result: SurveyAdjustment,
    congruence: Congruence | None = None,
    *,
    title: str | None = None,
    source: str = "",
) -> Page:
    """``source`` is the line under the title, such as the name of the input."""
    section = partial(Section.of, result=result, statistic=statistic_name(result))
    spread = np.sqrt(np.nansum(result.standard_deviations**2, axis=1))
    listed = tables.listed_observations(result)
    with page_style():
        sections = [
            section(
                "summary",
                "Summary",
                "network/summary.html",
                points=Counter(result.status),
                observations=Counter(result.observation_status),
                weakest=(result.network.ids[spread.argmax()], 1e3 * spread.max()),
                verdict=congruence_verdict(congruence) if congruence else "",
                figure=plot_network(result, congruence),
            ),
            section(
                "tests",
                "Tests and reliability",
                "network/tests.html",
                figure=plot_observation_tests(result) if len(result.ranking) else None,
                ranking=tables.observation_table(result, result.ranking[:_RANKED]),
                blunders=tables.blunder_table(result),
                groups=tables.group_table(result),
            ),
            section(
                "coordinates", "Points", "network/points.html", table=tables.point_table(result)
            ),
            section(
                "observations",
                "Observations",
                "network/observations.html",
                table=tables.observation_table(result, listed),
            ),
        ]
    if congruence:
        values = {"congruence": congruence, "table": tables.displacement_table(congruence)}
        sections.insert(1, section("epochs", "Displacements", "network/epochs.html", **values))
    return Page(title or "Network adjustment", source, sections)
